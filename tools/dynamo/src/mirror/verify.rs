//! `gdynamo verify`: the items that a table has, against those that it should have.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::{Context, Result};
use foldhash::HashSet;
use gindex::Id;
use gtools::common::{counted, harmless};

use super::lease::Lease;
use super::ledger::{Difference, Ledger, Side};
use super::writer::Writer;
use super::{leads_through, require_database, require_history, type_changes, write_types};
use crate::flags::WriteFlags;
use crate::layout::{Losses, Sink, Stage};
use crate::replica::{Replica, Source};
use crate::state::State;
use crate::stop::Stop;
use crate::table::{Item, Key, Read, Role, Table, Write};

const EXAMPLES_MAX: usize = 20;
/// The most items that one pass over the graph puts back.
const MENDED_KEYS_MAX: usize = 1 << 20;

#[derive(Debug, Default)]
pub(crate) struct Report {
    horizon: Id,
    items: u64,
    pub(crate) differences: u64,
    examples: BTreeSet<String>,
    /// Differences that a step under way explains.
    pub(crate) in_flux: u64,
    pub(crate) losses: Losses,
}

/// Hands each item to a function.
struct Visitor<'v, F>(&'v Stop, F);

impl<F: FnMut(Item) -> Result<()>> Sink for Visitor<'_, F> {
    fn write(&mut self, write: Write) -> Result<()> {
        match write {
            Write::Put(item) => self.1(item),
            Write::Delete(_) => Ok(()),
        }
    }

    fn reach(&mut self, _: Id, _: f64) -> Result<()> {
        self.0.check()
    }
}

/// Only reads, and so may run beside a mirror.
pub(crate) fn check(source: &Source, table: &Table) -> Result<Report> {
    let (state, stop) = (State::require(table)?, &table.connection.stop);
    let replica = Replica::start(source, false)?;
    require_database(&state, table, &replica)?;
    let present = replica.present(stop)?;
    require_history(&present, &state, table)?;
    let stage = Stage::at(&present, state.reached, &state.settings, stop)?;
    let types = type_changes(&state, table, &stage)?;
    let (ledger, mut report) = Report::of_items(&stage, table)?;

    let end = State::require(table)?.furthest();
    let has_moved = end != state.reached;
    let mut in_flux = Some(HashSet::default());
    if has_moved {
        let later = replica.reach(end.position.horizon, stop)?;
        in_flux = Stage::at(&later, end, &state.settings, stop)?.keys_in_flux(&stage)?;
    }
    let undecided = "the table differs, and its mirror has been copying or reshaping it; \
                     verify it when that is done";
    for write in &types {
        in_flux.as_ref().context(undecided)?;
        report.add_type_row(write);
    }
    for differences in ledger.differences() {
        let mut differences = differences?;
        let before = differences.len();
        if has_moved && before > 0 {
            let in_flux = in_flux.as_ref().context(undecided)?;
            differences.retain(|(_, key)| !in_flux.contains(key));
            drop_vanished(&mut differences, table)?;
        }
        report.in_flux += (before - differences.len()) as u64;
        (differences.iter()).for_each(|(it, key)| report.add(*it, key, Role::Graph));
    }
    Ok(report)
}

/// Drops the extra items that one step has put and a later one deleted.
fn drop_vanished(differences: &mut Vec<(Difference, Key)>, table: &Table) -> Result<()> {
    let extras = differences
        .iter()
        .filter(|(it, _)| *it == Difference::Extra);
    let found = table.get(&Vec::from_iter(extras.map(|(_, key)| key.clone())), true)?;
    let found = HashSet::from_iter(found.into_iter().map(|item| item.key));
    differences.retain(|(it, key)| *it != Difference::Extra || found.contains(key));
    Ok(())
}

/// Brings the table to its mirror's horizon, or to the present if that is of another history.
pub(crate) fn repair(source: &Source, table: &Table, flags: &WriteFlags) -> Result<Report> {
    let state = State::require(table)?;
    let replica = Replica::start(source, false)?;
    require_database(&state, table, &replica)?;
    state.type_table(table).ensure()?;
    let (table, stop) = (&table.clone().patient(), &table.connection.stop);
    let lease = &Lease::take(table, state, false, flags.lease)?;
    lease.keep(|| {
        let (state, present) = (lease.state(), replica.present(stop)?);
        let stage = if leads_through(&present, state.furthest())? {
            Stage::at(&present, state.furthest(), &state.settings, stop)?
        } else {
            // Until the repair is whole, the table is of no history, and no mirror goes on with it.
            lease.change(|state| {
                (state.reached, state.step) = (state.furthest(), None);
                state.reached.position.hash = Default::default();
            })?;
            Stage::new(present, &state.settings, stop)?
        };
        let types = type_changes(&state, table, &stage)?;
        let (ledger, mut report) = Report::of_items(&stage, table)?;
        mend(
            &stage,
            ledger,
            Writer::new(lease, table.clone(), flags.write_rate),
            &mut report,
            stop,
        )?;
        types.iter().for_each(|write| report.add_type_row(write));
        write_types(lease, table, types, flags.write_rate)?;
        let mark = stage.mark()?;
        lease.change(|state| (state.reached, state.step) = (mark, None))?;
        Ok(report)
    })
}

fn mend(
    stage: &Stage,
    ledger: Ledger,
    mut writer: Writer,
    report: &mut Report,
    stop: &Stop,
) -> Result<()> {
    let (mut wanted, mut parts) = (HashSet::default(), ledger.differences().peekable());
    while let Some(differences) = parts.next() {
        for (difference, key) in differences? {
            report.add(difference, &key, Role::Graph);
            match difference {
                Difference::Extra => writer.push(Write::Delete(key))?,
                _ => wanted.insert(key),
            };
        }
        if wanted.len() >= MENDED_KEYS_MAX || parts.peek().is_none() && !wanted.is_empty() {
            stage.write_all(&mut Visitor(stop, |item: Item| {
                match wanted.remove(&item.key) {
                    true => writer.push(Write::Put(item)).map(drop),
                    false => Ok(()),
                }
            }))?;
        }
    }
    writer.flush()
}

impl Report {
    fn of_items(stage: &Stage, table: &Table) -> Result<(Ledger, Self)> {
        let (mut ledger, mut items, own) = (Ledger::new(stage.horizon())?, 0, State::key());
        table.read(&Read::Everything, |item| match item.key == own {
            true => Ok(()),
            false => ledger.add(Side::Found, &item),
        })?;
        let losses = stage.write_all(&mut Visitor(&table.connection.stop, |item| {
            items += 1;
            ledger.add(Side::Expected, &item)
        }))?;
        let report = Self {
            horizon: stage.horizon(),
            items,
            losses,
            ..Self::default()
        };
        Ok((ledger, report))
    }

    fn add_type_row(&mut self, write: &Write) {
        let difference = match write {
            Write::Put(_) => Difference::Wrong,
            Write::Delete(_) => Difference::Extra,
        };
        self.add(difference, write.key(), Role::Types);
    }

    fn add(&mut self, difference: Difference, key: &Key, role: Role) {
        self.differences += 1;
        if self.examples.len() < EXAMPLES_MAX {
            let example = format!("{difference:?}: {}", key.display(role));
            self.examples.insert(harmless(example.as_bytes()));
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.examples
            .iter()
            .try_for_each(|it| writeln!(f, "{it}"))?;
        let (items, differences) = (
            counted(self.items, "item"),
            counted(self.differences, "difference"),
        );
        write!(
            f,
            "Compared {items} at horizon {}: {differences}.",
            self.horizon
        )?;
        if self.in_flux > 0 {
            write!(f, " Later steps explain {} more.", self.in_flux)?;
        }
        Ok(())
    }
}
