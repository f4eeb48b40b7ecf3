//! From an overlay to the log.
//!
//! Conflicts are found in the log itself, so a write in any language can cause one.

use gindex::{Horizon, Id, Linkage, Snapshot, Versions};

use super::Appender;
use super::apply::identity;
use crate::graph::{Fact, Graph, Property, declaration};
use crate::overlay::{Overlay, Slot};
use crate::transactions::aborted;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Predicate;
use gquery_primitives::{Meter, Result};

/// Fails if anything that `overlay` has written has changed between `start` and `now`.
pub(crate) fn check_conflicts(
    overlay: &Overlay,
    start: Horizon,
    now: &Snapshot,
    meter: &mut Meter,
) -> Result<()> {
    let mut with_unique_values = foldhash::HashSet::default();
    for (&predicate, written) in &overlay.predicates {
        meter.spend(200)?;
        if declaration(now, &written.name) != written.declared {
            return Err(aborted(format_args!(
                "the type of {} has changed",
                quoted(&written.name)
            )));
        }
        let directives = Predicate::find(now, &written.name).map(|found| found.directives);
        with_unique_values.extend(
            directives
                .iter()
                .flatten()
                .filter(|it| *it == "@upsert")
                .map(|_| predicate),
        );
    }
    // A tombstone of the text protocol has no subject, so it shows only at the link that it ends.
    meter.spend((overlay.removed.len() + overlay.kept.len()) as i64)?;
    let mut relied_on = overlay.removed.iter().chain(&overlay.kept);
    if relied_on.any(|&link| !now.is_current(link)) {
        return Err(aborted(
            "another write has replaced or deleted what it changes",
        ));
    }
    let graph = Graph::new(now, None);
    for (&(subject, predicate), slot) in &overlay.slots {
        let written = &overlay.predicates[&predicate];
        let property = Property {
            id: Some(predicate),
            declared: written.declared,
            ..Property::default()
        };
        if has_changed(&graph, start, subject, &property, slot, meter)?
            || with_unique_values.contains(&predicate)
                && shares_a_value(now, start, predicate, slot, meter)?
        {
            let name = quoted(&written.name);
            return Err(aborted(format_args!(
                "another write conflicts with {name} of {subject:#x}"
            )));
        }
    }
    Ok(now.check()?)
}

fn has_changed(
    graph: &Graph,
    start: Horizon,
    subject: Id,
    property: &Property,
    slot: &Slot,
    meter: &mut Meter,
) -> Result<bool> {
    let (now, Some(predicate)) = (graph.snapshot, property.id) else {
        return Ok(false);
    };
    meter.spend(8)?;
    for id in now
        .index(Versions::All)
        .likely_links(Linkage::Left, subject, predicate)
        .iter_from(start)
    {
        meter.spend(8)?;
        let is_claimed = |link| {
            let fact = Fact {
                link: Some(link),
                other: now.record(link).link(Linkage::Right),
                text: now.value(link),
            };
            slot.claimed
                .contains(&identity(graph, fact, property.declared_kind()))
        };
        if now.record(id).link(Linkage::Type) == Some(predicate)
            && (slot.claims_all || is_claimed(id) || now.previous(id).is_some_and(is_claimed))
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Under `@upsert`, two transactions cannot give one value to two nodes.
fn shares_a_value(
    now: &Snapshot,
    start: Horizon,
    predicate: Id,
    slot: &Slot,
    meter: &mut Meter,
) -> Result<bool> {
    for text in slot
        .added
        .iter()
        .filter_map(|object| object.text.as_deref())
    {
        for id in now
            .index(Versions::Current)
            .values_like(text)
            .iter_from(start)
        {
            meter.spend(4)?;
            if now.record(id).link(Linkage::Type) == Some(predicate)
                && now.value(id) == Some(text)
                && now.is_current(id)
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

pub(crate) fn append(overlay: &Overlay, appender: &mut Appender, meter: &mut Meter) -> Result<()> {
    overlay
        .removed
        .iter()
        .try_for_each(|&link| appender.delete(link, meter))?;
    for (&(subject, predicate), slot) in &overlay.slots {
        slot.added
            .iter()
            .try_for_each(|object| appender.link(subject, predicate, object, meter))?;
    }
    Ok(())
}
