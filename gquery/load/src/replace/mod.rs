//! Makes some graphs equal to a file, by writing only the difference.
//!
//! The file's blank nodes are first [matched](matching) with those of the graphs. Then it is added
//! like any other, which finds most of its triples stored already, and the links that it has not
//! claimed are deleted.

mod matching;

use foldhash::HashMap;
use gindex::{Id, Linkage, Snapshot, Trait, Versions, Writer};
use gquery_graph::mapping::{self, Fact, MARK, Reader, Triple};
use gquery_graph::{Appender, steps, transaction};
use gquery_primitives::{Meter, Result};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use self::matching::{Edge, End};
use super::batch::{Batch, Kind, Term};
use super::graph::{Ending, Graph, Report};
use super::ledger::Heading;

/// What comparing takes in memory for each stored link.
const LINK_BYTES: usize = 128;

/// Replaces the graphs in which `batches` have triples, and the one named `graph`, as one request and
/// without committing it. A file without statements has no `heading`.
pub(crate) fn run(
    writer: &mut Writer,
    graph: Option<&str>,
    (heading, ending): (Option<&Heading>, Ending),
    batches: &[Batch],
    meter: &mut Meter,
) -> Result<Report> {
    Appender::run(writer, |appender| {
        appender.bootstrap()?;
        let before = appender.before().clone();
        let stored = stored_links(&before, graph, batches, meter)?;
        let mut blank_nodes = Vec::new();
        for matched in match_blank_nodes(&before, &stored, batches, meter)? {
            blank_nodes.push(matched.map_or_else(|| appender.blank_node(), Ok)?);
        }
        let mut adder = Graph::new(appender, &before, &mut blank_nodes).claiming();
        batches
            .iter()
            .try_for_each(|batch| adder.add_metered(batch, meter))?;
        let claimed = adder.take_claimed();
        let mut report = adder.finish(ending.notes.as_ref())?;

        for link in stored {
            meter.spend(steps::LINKS + steps::APPEND)?;
            let properties = Fact::properties(&before, link)
                .into_iter()
                .map(|it| it.link);
            for link in properties.chain([link]).filter(|&it| !claimed.contains(it)) {
                appender.delete(link)?;
                report.removed += 1;
            }
        }
        transaction::check_appended(appender, meter)?;
        // So that a plain load of the same file is skipped.
        if let Some(heading) = heading.filter(|it| !it.has_rival(&before, ending.reached)) {
            heading.append(appender, ending.reached, true)?;
        }
        Ok(report)
    })
}

/// The current links of the graphs that are replaced, without their properties and without marks.
fn stored_links(
    snapshot: &Snapshot,
    graph: Option<&str>,
    batches: &[Batch],
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    let mut names = std::collections::BTreeSet::from_iter(graph.map(|iri| Some(iri.as_bytes())));
    for batch in batches {
        let graphs = batch
            .statements
            .iter()
            .filter(|it| !it.is_property())
            .map(|it| it.graph);
        let named = graphs.filter(|graph| graph.is_none_or(|it| it.kind == Kind::Iri));
        names.extend(named.map(|graph| graph.map(|it| batch.bytes(it.span))));
    }
    let (index, mut links) = (snapshot.index(Versions::Current), Vec::new());
    let marks = mapping::Term::Bookkeeping.find(snapshot, MARK);
    for name in names {
        let (scope, candidates) = match name.map(|iri| mapping::iri_node(snapshot, iri)) {
            None => (None, index.with_trait(Trait::Link(Linkage::Left, true))),
            Some(Some(node)) => (Some(node), index.links(Linkage::Scope, node)),
            Some(None) => continue,
        };
        for link in candidates.iter() {
            meter.spend(3 * steps::RECORD)?;
            if let Some(fact) = Fact::current(snapshot, link)
                && snapshot.record(link).link(Linkage::Scope) == scope
                && Some(fact.predicate) != marks
                && snapshot
                    .record(snapshot.newest(fact.subject))
                    .link(Linkage::Left)
                    .is_none()
            {
                meter.hold(LINK_BYTES)?;
                links.push(link);
            }
        }
    }
    Ok(links)
}

/// For each blank node of the file, the stored one that it is taken to be.
fn match_blank_nodes(
    snapshot: &Snapshot,
    stored: &[Id],
    batches: &[Batch],
    meter: &mut Meter,
) -> Result<Vec<Option<Id>>> {
    let (mut new, mut count) = (Vec::new(), 0);
    for batch in batches {
        let end = |term: Term| match term.kind {
            Kind::Blank => End::Blank(term.number),
            _ => End::Ground(hash(batch.bytes(term.span), 0)),
        };
        for statement in &batch.statements {
            // They are numbered in the order of their first use.
            for term in statement.terms().filter(|it| it.kind == Kind::Blank) {
                count += u32::from(term.number == count);
            }
            let ends =
                [Some(statement.subject), statement.right, statement.graph].map(|it| it.map(end));
            let literal = statement.literal.map(|span| batch.bytes(span));
            new.extend(
                edge(batch.bytes(statement.predicate), ends, literal)
                    .filter(|_| !statement.is_property()),
            );
        }
    }
    new.retain(|edge| {
        edge.ends
            .iter()
            .all(|it| !matches!(it, End::Blank(number) if *number >= count))
    });

    let (mut numbers, mut nodes) = (HashMap::<Id, u32>::default(), Vec::new());
    let (mut old, mut names, reader) = (Vec::new(), HashMap::default(), Reader::new(snapshot));
    for triple in stored
        .iter()
        .filter(|_| count > 0)
        .filter_map(|&it| Triple::of(snapshot, it))
    {
        meter.spend(4 * steps::RECORD)?;
        let mut end = |node: Id| match mapping::term(snapshot, node) {
            Some((_, text)) => End::Ground(hash(text, 0)),
            None => End::Blank(*numbers.entry(node).or_insert_with(|| {
                nodes.push(node);
                nodes.len() as u32 - 1
            })),
        };
        let ends = [Some(triple.subject), triple.right, triple.graph].map(|it| it.map(&mut end));
        let name = names
            .entry(triple.predicate)
            .or_insert_with(|| reader.predicate_name(triple.predicate));
        old.extend(edge(
            name.unwrap_or_default().as_bytes(),
            ends,
            triple.literal,
        ));
    }
    let matches = matching::pair([(&new, count), (&old, nodes.len() as u32)], meter)?;
    Ok(Vec::from_iter(
        matches
            .into_iter()
            .map(|it| it.map(|number| nodes[number as usize])),
    ))
}

/// A triple by the texts of its terms, if it has a blank node at an end.
fn edge(
    predicate: &[u8],
    [subject, right, graph]: [Option<End>; 3],
    literal: Option<&[u8]>,
) -> Option<Edge> {
    let seed = |end: Option<End>| end.map_or(0, End::ground);
    let object = literal
        .map(|text| End::Ground(hash(text, seed(right) ^ 1)))
        .or(right);
    let (ends, label) = ([subject?, object?], hash(predicate, seed(graph)));
    ends.iter()
        .any(|it| matches!(it, End::Blank(_)))
        .then_some(Edge { ends, label })
}

fn hash(text: &[u8], seed: u64) -> u64 {
    xxh3_64_with_seed(text, seed)
}
