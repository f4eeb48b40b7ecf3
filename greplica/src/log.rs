//! What replication needs of a database. The simulation puts a plain list behind these traits.

use gindex::{HistoryHash, Horizon, Id, Primitive, Snapshot};

use crate::{Commit, Result, Standing};

/// A state of one history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The number of primitives.
    pub horizon: Horizon,
    /// Stands for all of them, and for the database id.
    pub hash: HistoryHash,
}

/// A history that can be sent. It never changes, and it ends between two requests.
pub trait History {
    /// The id under which its GUIDs were issued.
    fn database_id(&self) -> u64;
    /// The number of its primitives.
    fn horizon(&self) -> Horizon;
    /// Its state at `horizon`, or at its end if that is earlier. Fails if this or any earlier call
    /// has met damage.
    fn position(&self, horizon: Horizon) -> Result<Position>;
    /// One of its primitives.
    fn primitive(&self, id: Id) -> Primitive<'_>;
}

impl History for Snapshot {
    fn database_id(&self) -> u64 {
        self.database_id()
    }

    fn horizon(&self) -> Horizon {
        self.horizon()
    }

    fn position(&self, horizon: Horizon) -> Result<Position> {
        let horizon = horizon.min(self.horizon());
        let hash = self.history_hash_at(horizon);
        self.check()?;
        Ok(Position { horizon, hash })
    }

    fn primitive(&self, id: Id) -> Primitive<'_> {
        self.primitive(id)
    }
}

/// A copy of an upstream's history. All horizons and ids are the upstream's.
pub trait Log {
    /// The number of primitives that are committed.
    fn horizon(&self) -> Horizon;
    /// The latest committed state at or below `horizon` whose hash it knows.
    fn position(&self, horizon: Horizon) -> Result<Position>;
    /// Prepares to copy that database. If the log is not empty, their histories agree.
    fn adopt(&mut self, database_id: u64) -> Result<()>;
    /// Adds the next primitive, uncommitted.
    fn append(&mut self, primitive: &Primitive) -> Result<()>;
    /// Makes what was appended durable, provided that it leads to the commit's position.
    fn commit(&mut self, commit: &Commit) -> Result<()>;
    /// Drops what is uncommitted.
    fn roll_back(&mut self);

    /// Lets readers see the primitives below `horizon`, and no others. Only clusters call this
    /// method and those below.
    fn reveal(&mut self, horizon: Horizon);
    /// Moves the primitives from `horizon` on out of the history, durably, and keeps them aside.
    fn set_aside(&mut self, horizon: Horizon) -> Result<()>;
    /// Stores `standing` durably, for the next start.
    fn remember(&mut self, standing: &Standing) -> Result<()>;

    /// As [`Self::set_aside`], after a takeover, for primitives that may have been acknowledged. It
    /// cuts between two requests, at or before the primitive `first`.
    fn abandon(&mut self, first: Id) -> Result<()> {
        let _ = first;
        self.set_aside(0)
    }

    /// The id under which its GUIDs were issued, if it can tell.
    fn database_id(&self) -> Option<u64> {
        None
    }

    /// Fails if a commit would now fail, as far as a trial can show.
    fn probe(&mut self) -> Result<()> {
        Ok(())
    }
}
