//! States of the database as clients name them, for every front end.

use gindex::{Guid, Horizon, Snapshot, Timestamp};

use super::Settings;
use super::dateline::Dateline;
use super::parse::timestamp;
use crate::{Error, Label, Result};

/// A past state.
#[derive(Debug)]
pub(crate) enum AsOf {
    /// Just after this primitive.
    Guid(Guid),
    /// Up to and including this time.
    Timestamp(Timestamp),
    Dateline(Dateline),
}

impl AsOf {
    /// Reads a timestamp or else a dateline, where no quotes tell the latter from a GUID.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let dateline = || Dateline::parse(text).filter(|dateline| !dateline.entries.is_empty());
        (timestamp::parse(text).map(Self::Timestamp)).or_else(|| dateline().map(Self::Dateline))
    }

    /// `None` if no primitive has its GUID.
    pub(crate) fn horizon(&self, snapshot: &Snapshot) -> Option<Horizon> {
        match self {
            Self::Timestamp(time) => Some(snapshot.horizon_at(*time)),
            Self::Dateline(dateline) => {
                let count = dateline.count(snapshot.database_id());
                let count = count.and_then(|count| count.try_into().ok());
                Some(count.unwrap_or(Horizon::MAX))
            }
            Self::Guid(guid) => Some(snapshot.id_of(*guid)? + 1),
        }
    }
}

impl Dateline {
    /// The horizon that a database must reach before a request with this dateline runs.
    pub(crate) fn awaited_horizon(&self, settings: &Settings, database_id: u64) -> Result<u64> {
        if self.instance_id != settings.instance_id {
            let [theirs, ours] = [&self.instance_id, &settings.instance_id].map(|id| match id {
                Some(id) => format!("the instance id `{id}`"),
                None => "no instance id".to_owned(),
            });
            let message = format!("the dateline has {theirs}, and this server has {ours}");
            return Err(Error::new(Label::Dateline, message));
        }
        Ok(self.count(database_id).unwrap_or(0))
    }
}
