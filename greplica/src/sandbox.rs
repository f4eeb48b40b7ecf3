//! Concentric replicas: databases of their own that also take in an upstream's stream.
//!
//! Each upstream commit becomes a *run* of local primitives, one for one and under their upstream
//! GUIDs, and then a *marker* that says which they are. So ids map by ranges, and the position in
//! the stream is committed with the primitives that it covers. A marker is a tombstone that is its
//! own scope, which no write can make.

use std::collections::{BTreeMap, HashMap};

use gindex::{Guid, Horizon, Id, IdSet, Linkage, Primitive, Snapshot, Versions, Writer};
use gquery::twins::{self, Twins};

use crate::{Error, Position, Result};

const MARKER_NAME: &[u8] = b"graphd:upstream";
const MARKER_MAGIC: &str = "1";
const STRING_VALUETYPE: u8 = 2;
/// How many runs are kept in memory. The others are looked up by their markers.
const CACHED_RUNS_MAX: usize = 1 << 16;

/// Turns an upstream's primitives into local ones.
#[derive(Debug)]
pub struct Sandbox {
    upstream_id: u64,
    /// How many of the upstream's primitives are committed.
    horizon: Horizon,
    /// By their first upstream id.
    runs: BTreeMap<Id, Run>,
    open: Option<OpenRun>,
}

#[derive(Clone, Copy, Debug)]
struct Run {
    upstream_id: u64,
    start: Id,
    end: Position,
    marker: Id,
}

/// The run that is being appended.
#[derive(Debug)]
struct OpenRun {
    /// Looks at the database as it was before the run.
    twins: Twins,
    /// The number of upstream primitives that it has taken.
    count: u32,
    /// A node without text waits for the next primitive, which may show that it is a type.
    held: Option<Primitive<'static>>,
    aliases: HashMap<Id, Id>,
    successors: HashMap<Id, Id>,
}

impl Sandbox {
    /// Goes on where the database has left off.
    pub fn open(snapshot: &Snapshot) -> Result<Self> {
        let last = last_run(snapshot, &markers(snapshot), snapshot.horizon());
        snapshot.check()?;
        Ok(Self {
            upstream_id: last.map_or(0, |run| run.upstream_id),
            horizon: last.map_or(0, |run| run.end.horizon),
            runs: BTreeMap::new(),
            open: None,
        })
    }

    /// The upstream's dateline that the database has reached, unless it has nothing of any.
    pub fn dateline(&self) -> Option<Guid> {
        (self.horizon > 0).then(|| Guid::new(self.upstream_id, self.horizon.into()))
    }

    pub(crate) fn horizon(&self) -> Horizon {
        self.horizon
    }

    pub(crate) fn position(&self, snapshot: &Snapshot, horizon: Horizon) -> Result<Position> {
        let run = latest_run(snapshot, |run| run.end.horizon <= horizon);
        snapshot.check()?;
        Ok(run.map(|run| run.end).unwrap_or_default())
    }

    pub(crate) fn adopt(&mut self, writer: &Writer, database_id: u64) -> Result<()> {
        if database_id == writer.database_id() {
            return Err(Error::Protocol(
                "a concentric replica needs a database id of its own; give it a new folder",
            ));
        }
        // A restore may have replaced the markers while nothing was followed.
        *self = Self::open(&writer.store().committed())?;
        self.upstream_id = database_id;
        Ok(())
    }

    pub(crate) fn append(&mut self, writer: &mut Writer, upstream: &Primitive) -> Result<()> {
        let mut open = self.open.take().unwrap_or_else(|| OpenRun::new(writer));
        let mut local = *upstream;
        let guid = Guid::new(
            self.upstream_id,
            u64::from(self.horizon) + u64::from(open.count),
        );
        local.foreign_guid = upstream.foreign_guid.or(Some(guid));
        for id in local
            .links
            .iter_mut()
            .chain([&mut local.previous])
            .flatten()
        {
            *id = self.local_id(&open, *id)?;
        }
        open.take(writer, local)?;
        self.open = Some(open);
        Ok(())
    }

    pub(crate) fn commit(&mut self, writer: &mut Writer, end: Position) -> Result<()> {
        let Some(mut open) = self.open.take() else {
            return Ok(());
        };
        if let Some(node) = open.held.take() {
            open.store(writer, &node, None)?;
        }
        open.twins.snapshot().check()?;
        let run = Run {
            upstream_id: self.upstream_id,
            start: self.horizon,
            end,
            marker: writer.horizon(),
        };
        let blank = Primitive::node(writer.tick());
        writer.append(&Primitive {
            links: [None, None, None, Some(run.marker)],
            name: Some(MARKER_NAME),
            value: Some(run.print().as_bytes()),
            valuetype: STRING_VALUETYPE,
            live: false,
            ..blank
        })?;
        writer.commit()?;
        self.horizon = end.horizon;
        self.cache(run);
        Ok(())
    }

    pub(crate) fn roll_back(&mut self) {
        self.open = None;
    }

    fn local_id(&mut self, open: &OpenRun, upstream: Id) -> Result<Id> {
        let before = open.twins.snapshot();
        if let Some(offset) = upstream.checked_sub(self.horizon) {
            let id = before.horizon().saturating_add(offset);
            return Ok(open.aliases.get(&id).copied().unwrap_or(id));
        }
        let cached = self
            .runs
            .range(..=upstream)
            .next_back()
            .map(|(_, run)| *run);
        let run = match cached.filter(|run| upstream < run.end.horizon) {
            Some(run) => run,
            None => {
                let run = latest_run(before, |run| run.start <= upstream);
                let run = run.filter(|run| upstream < run.end.horizon);
                self.cache(run.ok_or(Error::Protocol("a marker of the upstream is missing"))?)
            }
        };
        Ok(twins::meaning(
            before,
            run.marker - (run.end.horizon - upstream),
        ))
    }

    fn cache(&mut self, run: Run) -> Run {
        if self.runs.len() == CACHED_RUNS_MAX {
            self.runs.clear();
        }
        self.runs.insert(run.start, run);
        run
    }
}

impl OpenRun {
    fn new(writer: &Writer) -> Self {
        Self {
            twins: Twins::new(writer.store().committed()),
            count: 0,
            held: None,
            aliases: HashMap::new(),
            successors: HashMap::new(),
        }
    }

    /// Takes the next primitive, whose references are local ids.
    fn take(&mut self, writer: &mut Writer, mut primitive: Primitive) -> Result<()> {
        self.count += 1;
        if let Some(node) = self.held.take() {
            let is_named = primitive.link(Linkage::Right) == Some(writer.horizon());
            let twin = is_named.then(|| self.twins.named_by(&primitive)).flatten();
            if twin.is_some() {
                primitive.links[Linkage::Right as usize] = twin;
            }
            self.store(writer, &node, twin)?;
        }
        if let Primitive {
            name: None,
            value: None,
            previous: None,
            links: [None, None, ..],
            ..
        } = primitive
        {
            self.held = Some(Primitive {
                foreign_guid: primitive.foreign_guid,
                links: primitive.links,
                valuetype: primitive.valuetype,
                live: primitive.live,
                archival: primitive.archival,
                txstart: primitive.txstart,
                ..Primitive::node(primitive.timestamp)
            });
            return Ok(());
        }
        self.store(writer, &primitive, self.twins.of(&primitive))
    }

    fn store(
        &mut self,
        writer: &mut Writer,
        primitive: &Primitive,
        twin: Option<Id>,
    ) -> Result<()> {
        if let Some(twin) = twin {
            let id = writer.append(&twins::alias(primitive, twin))?;
            self.aliases.insert(id, twin);
            return Ok(());
        }
        // The upstream wins: its version follows any that were written here.
        let previous = primitive.previous.map(|id| self.newest(id));
        let id = writer.append(&Primitive {
            previous,
            ..*primitive
        })?;
        self.successors
            .extend(previous.map(|previous| (previous, id)));
        Ok(())
    }

    fn newest(&self, mut id: Id) -> Id {
        let before = self.twins.snapshot();
        if id < before.horizon() {
            id = before.newest(id);
        }
        while let Some(&successor) = self.successors.get(&id) {
            id = successor;
        }
        id
    }
}

impl Run {
    fn print(&self) -> String {
        let Position { horizon, hash } = self.end;
        let hash = hash.map(|byte| format!("{byte:02x}")).concat();
        format!(
            "{MARKER_MAGIC} {} {} {horizon} {hash}",
            self.upstream_id, self.start
        )
    }

    /// The run that the primitive `marker` marks, if it is one of this database's own markers.
    fn read(snapshot: &Snapshot, marker: Id) -> Option<Self> {
        let primitive = snapshot.primitive(marker);
        let is_own = primitive.link(Linkage::Scope) == Some(marker)
            && (primitive.name, primitive.foreign_guid) == (Some(MARKER_NAME), None);
        let text = str::from_utf8(primitive.value.filter(|_| is_own)?).ok()?;
        let [MARKER_MAGIC, upstream_id, start, horizon, hex] =
            text.split(' ').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let (start, horizon): (Id, Horizon) = (start.parse().ok()?, horizon.parse().ok()?);
        let mut hash = [0; 32];
        for (at, byte) in hash.iter_mut().enumerate() {
            *byte = u8::from_str_radix(hex.get(2 * at..2 * at + 2)?, 16).ok()?;
        }
        (horizon.checked_sub(start)? <= marker).then_some(Self {
            upstream_id: upstream_id.parse().ok()?,
            start,
            end: Position { horizon, hash },
            marker,
        })
    }
}

fn markers(snapshot: &Snapshot) -> IdSet<'_> {
    snapshot.index(Versions::All).names_like(MARKER_NAME)
}

/// The last run whose marker lies below `end`.
fn last_run(snapshot: &Snapshot, markers: &IdSet, end: Id) -> Option<Run> {
    std::iter::successors(markers.last_below(end), |&id| markers.last_below(id))
        .find_map(|id| Run::read(snapshot, id))
}

/// The last run that `is_early`, given that those before such a run are too.
fn latest_run(snapshot: &Snapshot, is_early: impl Fn(&Run) -> bool) -> Option<Run> {
    let markers = markers(snapshot);
    let (mut low, mut high) = (0, snapshot.horizon());
    while low < high {
        let middle = high - (high - low) / 2;
        match last_run(snapshot, &markers, middle).is_none_or(|run| is_early(&run)) {
            true => low = middle,
            false => high = middle - 1,
        }
    }
    last_run(snapshot, &markers, low)
}
