//! Writes and restores, in no language's terms.
//!
//! A write goes through three stages. Its GUIDs become ids; `lookup` decides which drafts stand
//! for primitives that exist; and `append` writes the others. The first two see the state before
//! the request. The caller makes it atomic, by rolling the writer back on an error.
//!
//! A snapshot of all that the writer has appended must first be indexed, which costs more than the
//! rest of a small write. Only lookups and foreign GUIDs always need one.

mod anchor;
mod append;
mod cluster;
mod key;
mod lineages;
mod lookup;
mod records;
pub mod restore;
pub mod tree;

use gindex::{Guid, Id, Linkage, Primitive, Snapshot, Writer};

use crate::{Error, Label, Meter, Result, types};
use tree::{Draft, Link, Reference};

/// What a front end tells the write path about a request.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    /// The longest name or value.
    pub value_bytes_max: usize,
    /// Makes an error that names a place in the request.
    pub error_at: &'a dyn Fn(usize, Label, &str) -> Error,
}

impl Origin<'_> {
    fn fail<T>(&self, offset: usize, label: Label, message: &str) -> Result<T> {
        Err((self.error_at)(offset, label, message))
    }

    fn check_sizes(&self, offset: usize, texts: [Option<&[u8]>; 3]) -> Result<()> {
        let limit = self.value_bytes_max;
        match texts.into_iter().flatten().find(|text| text.len() > limit) {
            Some(text) => {
                let message = format!(
                    "a name or value may have at most {limit} bytes, and this one has {}",
                    text.len()
                );
                self.fail(offset, Label::TooBig, &message)
            }
            None => Ok(()),
        }
    }
}

/// What is known about a draft in one database.
#[derive(Clone, Copy, Debug, Default)]
struct Plan {
    /// Its links to stored primitives, among them a type that exists.
    links: [Option<Id>; 4],
    /// The version that it replaces, which was the newest before the request.
    replaces: Option<Id>,
    /// The primitive that it stands for. If there is one, nothing is written for it.
    kept: Option<Id>,
}

/// Writes a tree of drafts, and gives the id of each.
pub fn execute(
    writer: &mut Writer,
    drafts: &[Draft],
    origin: Origin,
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    let mut plans = Vec::with_capacity(drafts.len());
    for draft in drafts {
        meter.spend(4)?;
        plans.push(plan(writer, draft, origin)?);
    }
    if drafts.iter().any(Draft::asks_for_lookup) {
        let snapshot = writer.snapshot()?;
        let decided = lookup::decide(snapshot, drafts, &mut plans, origin, meter);
        snapshot.check()?;
        decided?;
    }
    append::all(writer, drafts, &plans, origin, meter)
}

fn plan(writer: &mut Writer, draft: &Draft, origin: Origin) -> Result<Plan> {
    origin.check_sizes(
        draft.offset,
        [draft.name(), draft.value(), draft.type_name()],
    )?;
    let mut plan = Plan::default();
    for linkage in Linkage::ALL {
        if let Some(&Link::Stored(reference)) = draft.link(linkage) {
            plan.links[linkage as usize] = Some(resolve(writer, reference, draft, origin)?);
        }
    }
    if let Some(name) = draft.type_name() {
        plan.links[Linkage::Type as usize] = types::find_appended(writer, name)?;
    }
    if let Some(reference) = draft.replaces {
        let id = resolve(writer, reference, draft, origin)?;
        let newest = newest(writer, id)?;
        if newest != id {
            let message = format!(
                "{} is no longer the newest version; {} is",
                writer.guid(id)?,
                writer.guid(newest)?
            );
            return origin.fail(draft.offset, Label::Outdated, &message);
        }
        plan.replaces = Some(id);
    }
    Ok(plan)
}

fn resolve(writer: &mut Writer, reference: Reference, draft: &Draft, origin: Origin) -> Result<Id> {
    let (Reference::Exact(guid) | Reference::Newest(guid)) = reference;
    let id = match native_id(writer, guid)? {
        Some(id) => Some(id),
        None => look(writer, |snapshot| crate::twins::resolve(snapshot, guid))?,
    };
    match (id, reference) {
        (None, _) => origin.fail(
            draft.offset,
            Label::Semantics,
            &format!("no primitive has the GUID {guid}"),
        ),
        (Some(id), Reference::Exact(_)) => Ok(id),
        (Some(id), Reference::Newest(_)) => newest(writer, id),
    }
}

/// The id of a GUID that this database issued. It takes no index to find.
fn native_id(writer: &Writer, guid: Guid) -> Result<Option<Id>> {
    let id = Id::try_from(guid.serial())
        .ok()
        .filter(|&id| id < writer.horizon());
    match id {
        Some(id) if guid.database_id() == writer.database_id() && writer.guid(id)? == guid => {
            Ok(Some(id))
        }
        _ => Ok(None),
    }
}

/// The last version of `id`, with everything appended so far.
fn newest(writer: &mut Writer, id: Id) -> Result<Id> {
    let may_replace = |before: &Snapshot, new: &Primitive| {
        let is_old = |id| id < before.horizon();
        let is_related = |other| is_old(other) && before.original(other) == before.original(id);
        !is_old(id) || new.previous.is_some_and(is_related)
    };
    Ok(writer.ask(may_replace, |snapshot| snapshot.newest(id))?)
}

/// Asks about everything appended so far.
fn look<T>(writer: &mut Writer, question: impl FnOnce(&Snapshot) -> T) -> Result<T> {
    Ok(writer.ask(|_, _| true, question)?)
}
