//! A log as a plain list.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use gindex::{Horizon, Id, Primitive, Timestamp};
use greplica::{Commit, Error, History, Log, Position, Result, Standing};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    /// Unique to the write that made it.
    mark: u64,
    pub(super) txstart: bool,
    /// Of the history up to and including it.
    pub(super) hash: u64,
}

#[derive(Clone, Debug)]
pub(super) struct List {
    database_id: u64,
    pub(super) entries: Rc<Vec<Entry>>,
    pub(super) horizon: Horizon,
}

impl List {
    fn hash(&self, horizon: Horizon) -> u64 {
        let last = horizon.checked_sub(1);
        last.map_or(self.database_id, |id| self.entries[id as usize].hash)
    }
}

impl History for List {
    fn database_id(&self) -> u64 {
        self.database_id
    }

    fn horizon(&self) -> Horizon {
        self.horizon
    }

    fn position(&self, horizon: Horizon) -> Result<Position> {
        let (horizon, mut hash) = (horizon.min(self.horizon), [0; 32]);
        hash[..8].copy_from_slice(&self.hash(horizon).to_le_bytes());
        Ok(Position { horizon, hash })
    }

    fn primitive(&self, id: Id) -> Primitive<'_> {
        let Entry { mark, txstart, .. } = self.entries[id as usize];
        let node = Primitive::node(Timestamp::from_ticks(mark));
        Primitive { txstart, ..node }
    }
}

/// The removal of the end of a log.
#[derive(Clone, Debug)]
pub(super) struct Cut {
    pub(super) horizon: Horizon,
    /// The entry that was at that horizon.
    pub(super) first: Entry,
    pub(super) was_visible: bool,
    pub(super) is_by_takeover: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Disk {
    /// Its horizon is the committed one.
    pub(super) list: List,
    pub(super) standing: Standing,
    pub(super) revealed: Horizon,
    /// Those that the judge has yet to see.
    pub(super) cuts: Vec<Cut>,
    /// Whether the next change fails.
    pub(super) fails_once: bool,
    /// Whether every change fails.
    pub(super) is_full: bool,
}

impl Disk {
    pub(super) fn new(server: u64) -> Self {
        Self {
            list: List {
                database_id: server,
                entries: Rc::default(),
                horizon: 0,
            },
            standing: Standing {
                server,
                ..Standing::default()
            },
            revealed: Horizon::MAX,
            cuts: Vec::new(),
            fails_once: false,
            is_full: false,
        }
    }

    pub(super) fn visible(&self) -> List {
        let horizon = self.list.horizon.min(self.revealed);
        List {
            horizon,
            ..self.list.clone()
        }
    }

    /// Commits one request of a client.
    pub(super) fn write(&mut self, mark: u64, primitives: u32) -> Result<()> {
        self.change()?;
        (0..primitives).for_each(|at| self.push(mark, at == 0));
        self.list.horizon += primitives;
        Ok(())
    }

    fn cut(&mut self, horizon: Horizon, is_by_takeover: bool) -> Result<()> {
        self.change()?;
        self.cuts.push(Cut {
            horizon,
            first: self.list.entries[horizon as usize],
            was_visible: horizon < self.revealed,
            is_by_takeover,
        });
        self.list.horizon = horizon;
        self.roll_back();
        Ok(())
    }

    fn push(&mut self, mark: u64, txstart: bool) {
        let mut hasher = DefaultHasher::new();
        (
            self.list.hash(self.list.entries.len() as Horizon),
            mark,
            txstart,
        )
            .hash(&mut hasher);
        let hash = hasher.finish();
        Rc::make_mut(&mut self.list.entries).push(Entry {
            mark,
            txstart,
            hash,
        });
    }

    fn change(&mut self) -> Result<()> {
        match std::mem::take(&mut self.fails_once) || self.is_full {
            true => Err(std::io::Error::from(std::io::ErrorKind::StorageFull).into()),
            false => Ok(()),
        }
    }
}

impl Log for Disk {
    fn horizon(&self) -> Horizon {
        self.list.horizon
    }

    fn position(&self, horizon: Horizon) -> Result<Position> {
        self.list.position(horizon)
    }

    fn adopt(&mut self, database_id: u64) -> Result<()> {
        self.list.database_id = database_id;
        Ok(())
    }

    fn append(&mut self, primitive: &Primitive) -> Result<()> {
        self.push(primitive.timestamp.ticks(), primitive.txstart);
        Ok(())
    }

    fn commit(&mut self, commit: &Commit) -> Result<()> {
        let horizon = self.list.entries.len() as Horizon;
        if horizon > self.list.horizon {
            self.change()?;
        }
        let list = List {
            horizon,
            ..self.list.clone()
        };
        if list.position(horizon)? != commit.position {
            return Err(Error::Protocol("wrong hash"));
        }
        self.list = list;
        Ok(())
    }

    fn roll_back(&mut self) {
        Rc::make_mut(&mut self.list.entries).truncate(self.list.horizon as usize);
    }

    fn reveal(&mut self, horizon: Horizon) {
        self.revealed = horizon;
    }

    fn set_aside(&mut self, horizon: Horizon) -> Result<()> {
        self.cut(horizon, false)
    }

    #[cfg(not(first_release))]
    fn abandon(&mut self, first: Id) -> Result<()> {
        let request = (0..=first).rfind(|&id| self.list.entries[id as usize].txstart);
        self.cut(request.unwrap(), true)
    }

    #[cfg(not(first_release))]
    fn database_id(&self) -> Option<u64> {
        Some(self.list.database_id)
    }

    #[cfg(not(first_release))]
    fn probe(&mut self) -> Result<()> {
        self.change()
    }

    fn remember(&mut self, standing: &Standing) -> Result<()> {
        self.change()?;
        self.standing = *standing;
        Ok(())
    }
}
