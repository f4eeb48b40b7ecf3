//! Reads: from a constraint tree to ids, and from ids to the atoms of a result.
//!
//! - `plan` resolves a template against a snapshot, into conjunctions of conditions.
//! - `iterate` finds the matches of a conjunction. It runs on budgets, and races the ways to do it.
//! - `reader` drives those iterators slice by slice; `page` and `sort` choose the rows.
//! - `shape` turns rows into atoms, which a front end prints.

mod checksum;
mod cursor;
mod explain;
mod iterate;
pub mod lab;
mod page;
mod plan;
mod reader;
mod shape;
mod sort;

use gindex::{Id, Snapshot};

pub use self::cursor::{latest_cursor, rewind_to_cursors};
use self::iterate::Search;
use self::page::{Needs, Place};
use self::plan::TemplateId;
use self::reader::Reader;
pub use self::shape::{Atom, Sink};
use crate::tree::Template;
use crate::{Label, Meter, Result};

/// The first `limit` matches of `template`, ascending. Its own count, sort, page and result play no
/// part; the counts of its subtemplates do.
pub fn find(
    snapshot: &Snapshot,
    template: &Template,
    limit: usize,
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    first_matches(Reader::new(snapshot, template, meter)?, limit)
}

fn first_matches(mut reader: Reader, limit: usize) -> Result<Vec<Id>> {
    let root = reader.plan[TemplateId::ROOT].conjunction;
    let mut search = Search::new(root).wanting(limit as u64);
    let mut ids = Vec::new();
    while ids.len() < limit
        && let Some(id) = reader.drive(|plan, budget| search.next(plan, budget))?
    {
        reader.plan.work.hold(size_of::<Id>());
        ids.push(id);
    }
    reader.finish().map(|()| ids)
}

/// As [`find`], in the order of the template's sort.
pub fn find_sorted(
    snapshot: &Snapshot,
    template: &Template,
    limit: usize,
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    let mut reader = Reader::new(snapshot, template, meter)?;
    let shapes = shape::compile(&mut reader)?;
    let root = Place {
        template: TemplateId::ROOT,
        parent: None,
    };
    let needs = Needs {
        rows: limit as u64,
        ..Needs::default()
    };
    let page = reader.page(&shapes, root, needs)?;
    let ids = reader.rows[page.rows].to_vec();
    reader.finish().map(|()| ids)
}

/// The number of matches that [`find`] would give without a limit.
pub fn count(snapshot: &Snapshot, template: &Template, meter: &mut Meter) -> Result<u64> {
    let mut reader = Reader::new(snapshot, template, meter)?;
    let mut search = Search::new(reader.plan[TemplateId::ROOT].conjunction);
    let mut total = 0;
    reader.drive(|plan, budget| search.count(plan, budget, &mut total, u64::MAX))?;
    reader.finish().map(|()| total)
}

/// Gives the result of `template` to `sink`. [`rewind_to_cursors`] comes first.
pub fn evaluate<'a>(
    snapshot: &'a Snapshot,
    template: &'a Template<'a>,
    meter: &mut Meter,
    sink: &mut impl Sink<'a>,
) -> Result<()> {
    let mut reader = Reader::new(snapshot, template, meter)?;
    let outcome =
        shape::compile(&mut reader).and_then(|shapes| shapes.emit_root(&mut reader, sink));
    // Damage explains any other failure, such as an empty result.
    reader.finish().and(outcome)
}

/// Runs `template` in full, and gives its plan to `sink` in place of its result, even if that is empty.
pub fn explain<'a>(
    snapshot: &'a Snapshot,
    template: &'a Template<'a>,
    meter: &mut Meter,
    sink: &mut impl Sink<'a>,
) -> Result<()> {
    let mut reader = Reader::new(snapshot, template, meter)?;
    match shape::compile(&mut reader)?.emit_root(&mut reader, &mut shape::Discard) {
        Err(error) if error.label() != Label::Empty => return Err(error),
        _ => explain::plan(
            &reader.plan,
            reader.plan[TemplateId::ROOT].conjunction,
            sink,
        ),
    }
    reader.finish()
}
