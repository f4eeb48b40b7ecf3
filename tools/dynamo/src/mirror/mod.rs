//! `gdynamo mirror`: a table follows the log, step by step.
//!
//! A step records its target, writes the items that differ, and then moves the horizon. All its
//! writes are whole items, so any of them may be made twice.

mod lease;
mod ledger;
pub(crate) mod verify;
mod writer;

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use gindex::{Id, Snapshot};
use greplica::History;
use gtools::common::{counted, note};

use self::lease::Lease;
use self::writer::Writer;
use crate::flags::{LayoutFlags, WriteFlags};
use crate::layout::{Mark, OWNER, Settings, Sink, Stage};
use crate::replica::{Replica, Source};
use crate::state::{State, Step};
use crate::stop::{Stop, TICK};
use crate::table::{Read, Role, Table, Write};

const REPORT_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct Options<'o> {
    pub(crate) layout: &'o LayoutFlags,
    pub(crate) writing: &'o WriteFlags,
    /// Whether to end with what the server has at the start.
    pub(crate) is_once: bool,
    pub(crate) is_quiet: bool,
}

struct Mirror<'m> {
    table: &'m Table,
    replica: &'m Replica,
    lease: &'m Lease<'m>,
    writer: Writer<'m>,
    options: &'m Options<'m>,
    /// The node whose items are arriving, and the share of the step before it.
    position: (Id, f64),
    /// The nodes below this one were written before the last restart.
    first_node: Id,
    last_report: Instant,
    /// The steps that no report has shown yet: their items, and their time.
    unreported: Option<(u64, Duration)>,
}

/// Gives the number of items that it has put or deleted in the graph table.
pub(crate) fn run(source: &Source, table: &Table, options: &Options) -> Result<u64> {
    let replica = Replica::start(source, true)?;
    table.ensure()?;
    let stored = State::read(table)?;
    let is_new = stored.is_none();
    let state = match stored {
        // Nothing has been written, so nothing has been settled.
        Some(state) if state.furthest().position.horizon == 0 => State {
            settings: options.layout.over(state.settings),
            ..state
        },
        Some(state) => state,
        None => {
            require_empty(table)?;
            let settings = options.layout.over(Settings::new(&table.name.text));
            State::new(settings, replica.database_id, Mark::default())
        }
    };
    require_database(&state, table, &replica)?;
    options.layout.require(&state.settings, &table.name.text)?;
    state.type_table(table).ensure()?;

    let table = &table.clone().patient();
    let lease = &Lease::take(table, state, is_new, options.writing.lease)?;
    let mut mirror = Mirror {
        table,
        replica: &replica,
        lease,
        writer: Writer::new(lease, table.clone(), options.writing.write_rate),
        options,
        position: (0, 0.0),
        first_node: 0,
        last_report: Instant::now(),
        unreported: None,
    };
    lease.keep(|| mirror.follow())?;
    Ok(mirror.writer.written)
}

fn require_empty(table: &Table) -> Result<()> {
    table.read(&Read::Everything, |item| match item.key == State::key() {
        true => bail!(
            "another mirror has just taken the table {}",
            table.name.text
        ),
        false => bail!(
            "the table {} has items, and mirrors no database",
            table.name.text
        ),
    })
}

fn require_database(state: &State, table: &Table, replica: &Replica) -> Result<()> {
    let (name, theirs, ours) = (&table.name.text, state.database_id, replica.database_id);
    // An empty database takes another id when it is restored.
    ensure!(
        theirs == ours || state.furthest().position.horizon == 0,
        "the table {name} mirrors the database {theirs:x}, and the server has {ours:x}"
    );
    Ok(())
}

fn leads_through(snapshot: &Snapshot, mark: Mark) -> Result<bool> {
    Ok(mark.position.horizon == 0 || snapshot.position(mark.position.horizon)? == mark.position)
}

fn require_history(snapshot: &Snapshot, state: &State, table: &Table) -> Result<()> {
    let (name, mark) = (&table.name.text, state.furthest());
    let (theirs, ours) = (mark.position.horizon, snapshot.horizon());
    let cure = "`verify --repair` brings the table to the server's";
    ensure!(
        theirs <= ours,
        "the table {name} is at horizon {theirs}, and the server only at {ours}. Either it is a \
         replica that lags, or its history has been replaced, and then {cure}"
    );
    ensure!(
        leads_through(snapshot, mark)?,
        "the history that the table {name} mirrors has been replaced; {cure}"
    );
    Ok(())
}

/// What the type table needs so that it has the types of `stage`.
fn type_changes(state: &State, table: &Table, stage: &Stage) -> Result<Vec<Write>> {
    let (own, others) = state.type_rows(table)?;
    let [mut own, others] = [own, others]
        .map(|rows| BTreeMap::from_iter(rows.into_iter().map(|it| (it.key.clone(), it))));
    let mut writes = Vec::new();
    for row in stage.catalog().rows(&state.settings.owner) {
        if let Some(other) = others.get(&row.key) {
            bail!(
                "the row {} of {} belongs to {}; give a new table a --type-table of its own",
                row.key.display(Role::Types),
                state.settings.type_table,
                other.text(OWNER).unwrap_or("another program"),
            );
        } else if own.remove(&row.key).is_none_or(|stored| stored != row) {
            writes.push(Write::Put(row));
        }
    }
    writes.extend(own.into_keys().map(Write::Delete));
    Ok(writes)
}

fn write_types(
    lease: &Lease,
    table: &Table,
    writes: Vec<Write>,
    rate: Option<NonZeroU32>,
) -> Result<()> {
    let mut writer = Writer::new(lease, lease.state().type_table(table), rate);
    (writes.into_iter()).try_for_each(|write| writer.push(write).map(drop))?;
    writer.flush()
}

impl Mirror<'_> {
    fn stop(&self) -> &Stop {
        &self.table.connection.stop
    }

    fn follow(&mut self) -> Result<()> {
        let (state, present) = (self.lease.state(), self.replica.present(self.stop())?);
        require_history(&present, &state, self.table)?;
        let mut stage = Stage::at(&present, state.reached, &state.settings, self.stop())?;
        if let Some(step) = state.step {
            let target = |stop: &Stop| Stage::at(&present, step.target, &state.settings, stop);
            stage = self.step(&stage, target, step.next_node)?;
        }
        if present.horizon() > stage.horizon() {
            stage = self.step(&stage, |stop| stage.next(present, stop), 0)?;
        }
        self.report(&stage);
        while !self.options.is_once {
            match self.replica.beyond(stage.horizon())? {
                Some(snapshot) => {
                    stage = self.step(&stage, |stop| stage.next(snapshot, stop), 0)?
                }
                None => self.stop().sleep(TICK)?,
            }
            self.lease.age()?;
            if self.unreported.is_some() && self.last_report.elapsed() >= REPORT_INTERVAL {
                self.report(&stage);
            }
        }
        Ok(())
    }

    /// Goes to the stage that `plan` gives. The nodes below `next_node` are there already.
    fn step(
        &mut self,
        old: &Stage,
        plan: impl FnOnce(&Stop) -> Result<Stage>,
        next_node: Id,
    ) -> Result<Stage> {
        let (start, written) = (Instant::now(), self.writer.written);
        let new = plan(self.stop())?;
        let target = new.mark()?;
        let types = match old.catalog() == new.catalog() {
            true => Vec::new(),
            false => type_changes(&self.lease.state(), self.table, &new)?,
        };
        self.lease.change(|state| {
            state.database_id = new.database_id();
            state.step = Some(Step { target, next_node });
        })?;
        self.first_node = next_node;
        let losses = new.write_changes(Some(old), self)?;
        self.writer.flush()?;
        write_types(
            self.lease,
            self.table,
            types,
            self.options.writing.write_rate,
        )?;
        if !losses.is_empty() {
            note(&losses.to_string());
        }
        self.lease
            .change(|state| (state.reached, state.step) = (target, None))?;
        let (items, time) = self.unreported.get_or_insert_default();
        *items += self.writer.written - written;
        *time += start.elapsed();
        Ok(new)
    }

    fn report(&mut self, stage: &Stage) {
        let (items, time) = self.unreported.take().unwrap_or_default();
        let (horizon, items, seconds) =
            (stage.horizon(), counted(items, "item"), time.as_secs_f64());
        self.say(
            &format!("At horizon {horizon}: wrote {items} in {seconds:.3} s"),
            horizon,
        );
    }

    fn say(&mut self, news: &str, horizon: Id) {
        self.last_report = Instant::now();
        let lag = counted(
            self.replica.upstream().saturating_sub(horizon).into(),
            "primitive",
        );
        if !self.options.is_quiet {
            note(&format!("{news}, {lag} behind."));
        }
    }
}

impl Sink for Mirror<'_> {
    fn write(&mut self, write: Write) -> Result<()> {
        let (node, share) = self.position;
        if node < self.first_node || !self.writer.push(write)? {
            return Ok(());
        }
        self.lease
            .change(|state| state.step.iter_mut().for_each(|it| it.next_node = node))?;
        if self.last_report.elapsed() >= REPORT_INTERVAL {
            let (state, percent) = (self.lease.state(), (100.0 * share) as u8);
            let (target, items) = (
                state.furthest().position.horizon,
                counted(self.writer.written, "item"),
            );
            let news =
                format!("{percent}% of the way to horizon {target}: {items} since the start");
            self.say(&news, state.reached.position.horizon);
        }
        Ok(())
    }

    fn reach(&mut self, node: Id, share: f64) -> Result<()> {
        self.position = (node, share);
        self.stop().check()
    }
}
