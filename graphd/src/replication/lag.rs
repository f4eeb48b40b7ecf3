//! Virtual time: the waits of a server that may be behind its master.
//!
//! A dateline of the server's own database is waited for as on any server. Here are the cases in
//! which a request may speak of a later state, and the server cannot tell by itself.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use gindex::{Guid, Snapshot};
use gquery::protocol::{Request, Settings};
use parking_lot::Mutex;
use tokio::time::timeout;

use super::submit;
use crate::connection::Services;
use crate::request::{Language, Parsed, Received};
use crate::shared::Shared;

/// How long a request waits before it is looked at again, if nothing wakes it.
const PAUSE: Duration = Duration::from_millis(100);

const TOUCHES_MAX: usize = 1024;

/// When the master was lately asked for its horizon, and its answers.
#[derive(Default)]
pub(super) struct Touches(Mutex<BTreeMap<Instant, u64>>);

/// Why a request must wait.
#[derive(Clone, Copy)]
pub(crate) enum Lag {
    /// More must arrive from the upstream.
    Behind,
    /// Only the master can say whether there is more.
    Unsure,
}

impl Lag {
    #[inline]
    pub(crate) fn of(
        shared: &Shared,
        request: &Request<'_>,
        snapshot: &Snapshot,
        received: Instant,
    ) -> Option<Self> {
        let hub = &shared.replication;
        if !hub.is_dependent() {
            return None;
        }
        let is_foreign = |it: &Guid| it.database_id() != snapshot.database_id() && it.serial() > 0;
        let mut foreign = request.datelines().filter(is_foreign);
        if shared.config.replication.concentric {
            let is_ahead = |wanted: Guid| match hub.present.lock().mirrored {
                Some((held, horizon)) if held.database_id() == wanted.database_id() => {
                    held.serial() < wanted.serial() || snapshot.horizon() < horizon
                }
                mirrored => mirrored.is_none(),
            };
            return foreign.any(is_ahead).then_some(Self::Behind);
        }
        // An empty copy may not have learned yet which database it is.
        if !(snapshot.horizon() == 0 && foreign.next().is_some() || request.outruns(snapshot)) {
            return None;
        }
        match hub.touches.0.lock().range(received..).next() {
            Some((_, &horizon)) => (horizon > snapshot.horizon().into()).then_some(Self::Behind),
            None => Some(Self::Unsure),
        }
    }

    /// Returns when the request is worth another attempt.
    pub(crate) async fn settled(self, services: &Services, received: &Received) {
        let mut changes = services.shared.changes.subscribe();
        if matches!(self, Self::Unsure) && touch(services, received).await.is_some() {
            return;
        }
        let _ = timeout(PAUSE, changes.changed()).await;
    }
}

/// The dateline of `snapshot`, in quotes.
pub(crate) fn dateline(snapshot: &Snapshot, settings: &Settings) -> String {
    format!(
        "\"{}\"",
        settings.dateline(snapshot.database_id(), snapshot.horizon())
    )
}

/// Asks the master for its horizon, and notes the answer.
async fn touch(services: &Services, on_behalf: &Received) -> Option<()> {
    let hub = &services.shared.replication;
    let text = match hub.situation.borrow().speaks_original {
        true => "status dateline=\"\" (pid)\n",
        false => "touch dateline=\"\" ()\n",
    };
    let request = Received {
        language: Language::Text,
        text: Bytes::from_static(text.as_bytes()),
        at: Instant::now(),
        ..on_behalf.clone()
    };
    let asked = request.at;
    let reply = submit(services, vec![Parsed::new(request, None)], false, false)
        .await
        .ok()?;
    let quoted = reply.strip_prefix(b"ok dateline=\"")?;
    let dateline = quoted.split(|&byte| byte == b'"').next()?;
    let horizon = Guid::parse(dateline.rsplit(|&byte| byte == b',').next()?)?.serial();
    let mut touches = hub.touches.0.lock();
    touches.insert(asked, horizon);
    if touches.len() > TOUCHES_MAX {
        touches.pop_first();
    }
    Some(())
}
