//! Asks the upstream short questions in the text protocol, beside the stream that comes from it.

use std::time::Duration;

use bytes::Bytes;
use greplica::Upstream;
use tokio::sync::watch;

use super::link::Dialed;
use super::{Condition, Situation};
use crate::shared::Shared;

pub(crate) struct UpstreamCaller<'a> {
    shared: &'a Shared,
    situation: watch::Receiver<Situation>,
    /// Whom the last question was for.
    upstream: Option<Upstream>,
    link: Option<Dialed>,
}

/// The upstream, if its stream is arriving and it is a server of our own kind.
fn followed(situation: &Situation) -> Option<&Upstream> {
    let is_following = situation.link == Condition::Following && !situation.speaks_original;
    situation.upstream.as_ref().filter(|_| is_following)
}

impl<'a> UpstreamCaller<'a> {
    pub(crate) fn new(shared: &'a Shared) -> Self {
        Self {
            shared,
            situation: shared.replication.situation.subscribe(),
            upstream: None,
            link: None,
        }
    }

    /// The reply to `request`. `None` if this server is not following any, or that does not answer.
    pub(crate) async fn ask(&mut self, request: &str) -> Option<Bytes> {
        let present = followed(&self.situation.borrow()).cloned();
        let kept = self.link.take().filter(|_| self.upstream == present);
        self.upstream = present;
        let (upstream, dialer) = (self.upstream.as_ref()?, &self.shared.replication.dialer);
        let call = async {
            let mut link = match kept {
                Some(link) => link,
                None => dialer.dial(&upstream.address).await.ok()?,
            };
            Some((link.ask(request).await.ok()?, link))
        };
        let (reply, link) = tokio::select! {
            answered = call => answered?,
            _ = self.situation.wait_for(|it| followed(it) != Some(upstream)) => return None,
        };
        self.link = Some(link);
        Some(reply)
    }

    /// Waits for `time`, unless the next question would go elsewhere than the last. Tells whether so.
    pub(crate) async fn changes_within(&mut self, time: Duration) -> bool {
        let changed = (self.situation).wait_for(|it| followed(it) != self.upstream.as_ref());
        tokio::time::timeout(time, changed).await.is_ok()
    }
}
