//! An overlay against a plain list of facts, its costs in counted work, and conflicts.

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use gindex::{Id, Options, Snapshot, Writer};
use gquery_primitives::{Cost, Label, Meter, Result};
use tempfile::TempDir;

use super::{Changes, Editor, Identity, Numbering, Overlaid, Overlay};
use crate::mapping::{Fact, Term, Triple};
use crate::schema::Kind;
use crate::value::{Annotation, Family, Value};
use crate::{
    Appender, Direction, Facts, Flow, Languages, Literals, Local, NO_NODE, Range, Relation, Scan,
    Selector, Source, Wanted,
};
use gindex::text::Needle;
use gquery_primitives::tree::ValueTest;

const INTEGER: &str = "http://www.w3.org/2001/XMLSchema#integer";

struct Database(Writer, #[expect(dead_code)] TempDir);

impl Database {
    fn new() -> Self {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        options.sync = false;
        Self(Writer::open(&folder, options).unwrap(), folder)
    }

    fn snapshot(&self) -> Snapshot {
        self.0.store().snapshot()
    }

    fn commit(&mut self, changes: &Changes, start: &Snapshot) -> Result<Numbering> {
        let meter = &mut Meter::unlimited();
        let ids = Appender::run(&mut self.0, |it| changes.commit(start.horizon(), it, meter))?;
        self.0.commit().unwrap();
        Ok(ids)
    }

    /// Commits one statement, and gives the ids that `write` returns as they are in the log.
    fn write(&mut self, write: impl FnOnce(&mut Editor, &mut Meter) -> Vec<Id>) -> Vec<Id> {
        let (snapshot, mut overlay) = (self.snapshot(), Overlay::default());
        let provisional = edit(&snapshot, &mut overlay, write);
        let ids = self.commit(overlay.changes(), &snapshot).unwrap();
        provisional.into_iter().map(|id| ids.get(id)).collect()
    }

    fn nodes(&mut self, count: usize) -> Vec<Id> {
        self.write(|editor, meter| {
            (0..count)
                .map(|_| editor.blank_node(meter).unwrap())
                .collect()
        })
    }

    fn term(&mut self, term: Term, text: &str) -> Id {
        self.write(|editor, meter| vec![editor.node(term, text, meter).unwrap()])[0]
    }
}

fn edit<T>(
    snapshot: &Snapshot,
    overlay: &mut Overlay,
    write: impl FnOnce(&mut Editor, &mut Meter) -> T,
) -> T {
    let mut editor = Editor::new(snapshot, overlay, snapshot, usize::MAX);
    let outcome = write(&mut editor, &mut Meter::unlimited());
    overlay.apply(editor.finish().unwrap());
    outcome
}

/// A fact of the predicate `p`, in the model.
#[derive(Clone, Debug)]
enum Object {
    Node(Id),
    Int(String),
    Text(String),
    English(String),
}

impl Object {
    fn random(rng: &mut Rng, nodes: &[Id]) -> Self {
        let word = ["ash", "birch tree", "7", "oak tree", "07"][rng.usize(..5)].to_owned();
        match rng.u8(..6) {
            0 | 1 => Self::Node(nodes[rng.usize(..nodes.len())]),
            2 | 3 => Self::Int(rng.i8(-3..9).to_string()),
            4 => Self::Text(word),
            _ => Self::English(word),
        }
    }

    fn add(&self, subject: Id, name: &str, editor: &mut Editor, meter: &mut Meter) -> Id {
        let mut node = |term, text| editor.node(term, text, meter).unwrap();
        let predicate = node(Term::Predicate, name);
        let (right, literal) = match self {
            Self::Node(object) => (Some(*object), None),
            Self::Int(text) => (Some(node(Term::Iri, INTEGER)), Some(text.as_bytes())),
            Self::Text(text) => (None, Some(text.as_bytes())),
            Self::English(text) => (Some(node(Term::Language, "en")), Some(text.as_bytes())),
        };
        editor
            .add(
                Triple {
                    subject,
                    predicate,
                    right,
                    literal,
                    graph: None,
                },
                meter,
            )
            .unwrap()
    }

    /// Its value, if `selector` takes it.
    fn select(&self, selector: &Selector, english: Id) -> Option<Value<'_>> {
        let (text, annotation) = match self {
            Self::Node(node) => return selector.edges.then_some(Value::Node(*node)),
            Self::Int(text) => (text.as_bytes(), Annotation::Datatype(INTEGER.as_bytes())),
            Self::Text(text) => (text.as_bytes(), Annotation::Plain),
            Self::English(text) => (text.as_bytes(), Annotation::Language(english)),
        };
        let literals = selector.literals.as_ref()?;
        let value = Value::read(text, annotation, literals.reading);
        literals
            .admit(|| text, &value, &mut Meter::unlimited())
            .unwrap()
            .then_some(value)
    }
}

/// A search for values that have all of some words.
#[derive(Debug)]
struct Words(Vec<Vec<Needle>>);

impl ValueTest for Words {
    fn passes(&self, value: &[u8]) -> bool {
        self.0.iter().all(|word| word[0].finds(value))
    }

    fn steps(&self, _: usize) -> u64 {
        1
    }

    fn needles(&self) -> &[Vec<Needle>] {
        &self.0
    }
}

fn searching(words: &str) -> Literals<'static> {
    let needles = words.split(' ').map(|word| vec![Needle::Word(word.into())]);
    Literals {
        search: Some(Arc::new(Words(needles.collect()))),
        ..Literals::default()
    }
}

fn random_selector(rng: &mut Rng, predicate: Id) -> Selector<'static> {
    let mut literals = match rng.u8(..5) {
        0 => searching("tree"),
        _ => Literals::default(),
    };
    literals.reading = [Kind::Default, Kind::Int, Kind::String][rng.usize(..3)];
    literals.languages = [Languages::Any, Languages::Untagged][rng.usize(..2)].clone();
    let mut bound = || match (rng.u8(..3), Value::Int(rng.i64(-3..9))) {
        (0, _) => std::ops::Bound::Unbounded,
        (1, value) => std::ops::Bound::Included(value),
        (_, value) => std::ops::Bound::Excluded(value),
    };
    let numbers = Range {
        family: Family::Number,
        lower: bound(),
        upper: bound(),
    };
    literals.ranges = match rng.u8(..4) {
        0 => Some(Arc::from([numbers, Range::whole(Family::Text)])),
        1 => Some(Range::points(vec![
            Value::Int(7),
            Value::Text(b"ash".into()),
        ])),
        _ => None,
    };
    match rng.u8(..4) {
        0 => Selector::edges(predicate),
        1 => Selector {
            edges: true,
            ..Selector::literals(predicate, literals)
        },
        _ => Selector::literals(predicate, literals),
    }
}

/// The rows of a scan, up to the batch that reaches `limit`.
fn scan<'a>(
    relation: &dyn Relation<'a>,
    scan: Scan,
    limit: usize,
    meter: &mut Meter,
) -> Option<Facts<'a>> {
    let (morsels, mut all) = (relation.scan(scan, meter).unwrap()?, Facts::default());
    for morsel in 0..morsels.count() {
        let flow = morsels.read(morsel, meter, &mut |facts, _| {
            assert!(facts.len > 0);
            all.append(facts);
            Ok(if all.len < limit {
                Flow::Continue(())
            } else {
                Flow::Break(())
            })
        });
        if flow.unwrap().is_break() {
            break;
        }
    }
    Some(all)
}

type Row<'a> = (Id, Value<'a>, Id);

fn rows<'a>(facts: &Facts<'a>) -> Vec<Row<'a>> {
    (0..facts.len)
        .map(|row| (facts.near[row], facts.far.get(row), facts.links[row]))
        .collect()
}

/// Compares every way to read `relation` with `facts`, which ascend by link. Counts the ordered scans.
fn compare<'a>(
    relation: &dyn Relation<'a>,
    facts: &[Row<'a>],
    nodes: &[Id],
    rng: &mut Rng,
) -> usize {
    let (meter, mut served) = (&mut Meter::unlimited(), 0);
    let statistics = relation.statistics();
    assert!(statistics.facts > 0 || facts.is_empty());
    assert!(!statistics.is_exact || statistics.facts == facts.len() as u64);
    let mut found = rows(&scan(relation, Scan::Facts(Wanted::ALL), usize::MAX, meter).unwrap());
    found.sort_by_key(|row| row.2);
    assert_eq!(found, facts);

    let backward = facts
        .iter()
        .filter_map(|(near, far, link)| Some((far.node()?, Value::Node(*near), *link)));
    for (direction, mut facts) in [
        (Direction::Forward, facts.to_vec()),
        (Direction::Backward, backward.collect()),
    ] {
        facts.sort_by_key(|(near, far, link)| (*near, far.node().unwrap_or(NO_NODE), *link));
        let at = |node: Id| facts.iter().filter(move |row| row.0 == node);
        let mut asked = Vec::from_iter((0..30).map(|_| nodes[rng.usize(..nodes.len())]));
        asked.push(NO_NODE);
        let (found, covered) = relation
            .expand(direction, &asked, Wanted::ALL, meter)
            .unwrap();
        let expected = (0..)
            .zip(&asked[..covered])
            .flat_map(|(place, &node)| at(node).map(move |row| (place, row.1.clone(), row.2)));
        assert_eq!(rows(&found), Vec::from_iter(expected));
        let counts = relation.count(direction, &asked, u32::MAX, meter).unwrap();
        assert_eq!(
            counts,
            Vec::from_iter(asked.iter().map(|&node| at(node).count() as u32))
        );

        let facts_min = rng.u32(1..6);
        if let Some(found) = scan(
            relation,
            Scan::Nodes {
                direction,
                facts_min,
                counted: true,
            },
            usize::MAX,
            meter,
        ) {
            let busy = |&(_, count): &(Id, u32)| count >= facts_min;
            let expected = facts
                .chunk_by(|a, b| a.0 == b.0)
                .map(|it| (it[0].0, it.len() as u32));
            let found = found.near.into_iter().zip(found.counts);
            assert_eq!(
                Vec::from_iter(found.filter(busy)),
                Vec::from_iter(expected.filter(busy))
            );
            served += 1;
        }
    }

    let mut literals = Vec::from_iter(facts.iter().filter(|row| row.1.node().is_none()).cloned());
    let descending = rng.bool();
    if let Some(found) = scan(
        relation,
        Scan::ByValue {
            descending,
            links: true,
        },
        usize::MAX,
        meter,
    ) {
        literals.sort_by(|a, b| {
            if descending {
                b.1.cmp(&a.1)
            } else {
                a.1.cmp(&b.1)
            }
            .then(a.0.cmp(&b.0))
        });
        let ends = |rows: &[Row<'a>]| Vec::from_iter(rows.iter().map(|row| (row.0, row.1.clone())));
        assert_eq!(ends(&rows(&found)), ends(&literals));
        served += 1;
    }
    if let Some(found) = scan(relation, Scan::Values, usize::MAX, meter) {
        assert_eq!(found.counts.iter().sum::<u32>() as usize, literals.len());
    }
    served
}

#[test]
fn an_overlay_reads_like_a_list_of_its_facts_and_commits_them() {
    let mut served = 0;
    for seed in 0..12 {
        let (mut database, rng) = (Database::new(), &mut Rng::with_seed(seed));
        let mut nodes = database.nodes(25);
        let predicate = database.term(Term::Predicate, "p");
        let english = database.term(Term::Language, "en");
        let fact = |rng: &mut Rng, nodes: &[Id]| {
            (nodes[rng.usize(..nodes.len())], Object::random(rng, nodes))
        };
        let stored =
            Vec::from_iter((0..[0, 20, 400][seed as usize % 3]).map(|_| fact(rng, &nodes)));
        let links = database.write(|editor, meter| {
            stored
                .iter()
                .map(|(subject, object)| object.add(*subject, "p", editor, meter))
                .collect()
        });
        let mut model = BTreeMap::from_iter(links.into_iter().zip(stored));
        let (snapshot, mut overlay) = (database.snapshot(), Overlay::default());
        let local = Local::new(&snapshot);
        for round in 0..12 {
            edit(&snapshot, &mut overlay, |editor, meter| {
                for link in Vec::from_iter(model.keys().copied()) {
                    if round > 2 && rng.u8(..15) == 0 {
                        editor.remove(link, meter).unwrap();
                        model.remove(&link);
                    }
                }
                nodes.push(editor.blank_node(meter).unwrap());
                for _ in 0..rng.usize(..20) {
                    let (subject, object) = fact(rng, &nodes);
                    model.insert(object.add(subject, "p", editor, meter), (subject, object));
                }
            });
            let graph = Overlaid::new(&local, &overlay);
            for _ in 0..12 {
                let (selector, meter) = (random_selector(rng, predicate), &mut Meter::unlimited());
                let facts = model.iter().filter_map(|(&link, (subject, object))| {
                    Some((*subject, object.select(&selector, english)?, link))
                });
                let facts = Vec::from_iter(facts);
                let relation = graph.relation(selector, meter).unwrap();
                relation
                    .prepare(if seed % 2 == 0 { 0 } else { 1 << 20 }, meter)
                    .unwrap();
                served += compare(&*relation, &facts, &nodes, rng);
            }
        }
        let ids = database.commit(overlay.changes(), &snapshot).unwrap();
        let after = database.snapshot();
        let current = (0..after.horizon()).filter_map(|link| Fact::current(&after, link));
        let expected = model.iter().map(|(&link, (subject, object))| Fact {
            link: ids.get(link),
            subject: ids.get(*subject),
            predicate,
            target: if let Object::Node(node) = object {
                Some(ids.get(*node))
            } else {
                None
            },
        });
        assert_eq!(Vec::from_iter(current), Vec::from_iter(expected));
    }
    assert!(served > 2000, "{served}");
}

/// Nodes and edges share the predicate `p`. Some edges are the next versions of empty nodes.
#[test]
fn properties_of_edges_are_apart_from_the_facts_of_nodes() {
    for seed in 0..8 {
        let (mut database, rng) = (Database::new(), &mut Rng::with_seed(seed));
        let (nodes, reserved) = (database.nodes(12), database.nodes(3 * (seed as usize % 2)));
        let predicate = database.term(Term::Predicate, "p");
        let english = database.term(Term::Language, "en");
        let (mut edges, mut model, mut states) = (Vec::new(), BTreeMap::new(), Vec::new());
        let check = |graph: &dyn Source,
                     model: &BTreeMap<Id, (Id, Object)>,
                     edges: &[Id],
                     rng: &mut Rng| {
            let (all, meter) = ([&nodes[..], edges].concat(), &mut Meter::unlimited());
            for _ in 0..10 {
                let selector = Selector {
                    of_edges: rng.bool(),
                    ..random_selector(rng, predicate)
                };
                let facts = model
                    .iter()
                    .filter(|(_, it)| edges.contains(&it.0) == selector.of_edges);
                let facts = Vec::from_iter(facts.filter_map(|(&link, (subject, object))| {
                    Some((*subject, object.select(&selector, english)?, link))
                }));
                let relation = graph.relation(selector, meter).unwrap();
                relation
                    .prepare(if seed % 4 < 2 { 0 } else { 1 << 20 }, meter)
                    .unwrap();
                compare(&*relation, &facts, &all, rng);
            }
            for &edge in edges {
                let has_any = model.values().any(|it| it.0 == edge);
                assert_eq!(
                    graph.predicates_at(edge, meter).unwrap(),
                    ["p"][..has_any.into()]
                );
            }
        };
        for round in 0..6 {
            let (snapshot, mut overlay) = (database.snapshot(), Overlay::default());
            let local = Local::new(&snapshot);
            let edge = edit(&snapshot, &mut overlay, |editor, meter| {
                let edge = Object::Node(nodes[1]).add(nodes[0], "met", editor, meter);
                edges.push(edge);
                model.retain(|&link, _| rng.u8(..6) > 0 || editor.remove(link, meter).is_err());
                for _ in 0..25 {
                    let subjects = if rng.bool() { &edges } else { &nodes };
                    let (subject, object) =
                        (*rng.choice(subjects).unwrap(), Object::random(rng, &nodes));
                    let link = object.add(local.original(subject), "p", editor, meter);
                    model.insert(link, (subject, object));
                }
                edge
            });
            check(&Overlaid::new(&local, &overlay), &model, &edges, rng);
            overlay.assign(reserved.get(round).map(|&node| (edge, node)));
            let ids = database.commit(overlay.changes(), &snapshot).unwrap();
            let after = database.snapshot();
            let stored = |id| after.newest(ids.get(id));
            edges = edges.into_iter().map(stored).collect();
            model = (model.into_iter())
                .map(|(link, it)| (stored(link), (stored(it.0), it.1)))
                .collect();
            check(&Local::new(&after), &model, &edges, rng);
            states.push((after.horizon(), model.clone(), edges.clone()));
        }
        for (horizon, model, edges) in &states {
            let mut past = database.snapshot();
            past.rewind(*horizon);
            check(&Local::new(&past), model, edges, rng);
        }
        let now = database.snapshot();
        assert!((0..now.horizon()).all(|id| now.verify(id).is_empty()));
    }
}

/// The steps that `work` spends.
fn steps(work: impl FnOnce(&mut Meter)) -> u64 {
    let mut slices = 0;
    let mut count = |_: &Cost| {
        slices += 1;
        Ok(())
    };
    let mut meter = Meter::supervised(1, &mut count);
    work(&mut meter);
    let Cost {
        index_entries_read,
        primitives_read,
        ..
    } = meter.cost;
    slices + index_entries_read + primitives_read
}

#[test]
fn a_statement_and_a_read_cost_no_more_after_many_changes() {
    let mut database = Database::new();
    let hub = database.nodes(1)[0];
    let (snapshot, mut overlay) = (database.snapshot(), Overlay::default());
    let mut costs = Vec::new();
    for number in 0..3000 {
        costs.push(steps(|meter| {
            let mut editor = Editor::new(&snapshot, &overlay, &snapshot, usize::MAX);
            let node = editor.blank_node(meter).unwrap();
            let [size, name, knows] = ["size", "name", "knows"]
                .map(|it| editor.node(Term::Predicate, it, meter).unwrap());
            assert!(
                editor
                    .facts(hub, knows, Some(&Identity::Node(node)), meter)
                    .unwrap()
                    .is_empty()
            );
            Object::Int(number.to_string()).add(node, "size", &mut editor, meter);
            Object::Text(format!("tree w{number}x")).add(node, "name", &mut editor, meter);
            Object::Node(node).add(hub, "knows", &mut editor, meter);
            overlay.apply(editor.finish().unwrap());

            let local = Local::new(&snapshot);
            let graph = Overlaid::new(&local, &overlay);
            let mut first = |selector, how| {
                let relation = graph.relation(selector, meter).unwrap();
                scan(&*relation, how, 1, meter).unwrap().near[0]
            };
            let equal = Literals {
                ranges: Some(Range::points(vec![Value::Int(number)])),
                ..Literals::default()
            };
            let (all, facts) = (
                Selector::literals(size, Literals::default()),
                Scan::Facts(Wanted::ENDS),
            );
            assert_eq!(first(Selector::literals(size, equal), facts), node);
            assert_eq!(
                first(
                    Selector::literals(name, searching(&format!("tree w{number}x"))),
                    facts
                ),
                node
            );
            assert_eq!(
                first(
                    all.clone(),
                    Scan::ByValue {
                        descending: true,
                        links: false
                    }
                ),
                node
            );
            assert!(
                first(
                    all,
                    Scan::Nodes {
                        direction: Direction::Forward,
                        facts_min: 1,
                        counted: false
                    }
                ) <= node
            );
            let edges = graph.relation(Selector::edges(knows), meter).unwrap();
            assert_eq!(
                edges
                    .count(Direction::Forward, &[hub], u32::MAX, meter)
                    .unwrap(),
                [number as u32 + 1]
            );
            assert_eq!(
                edges
                    .expand(Direction::Backward, &[node], Wanted::ENDS, meter)
                    .unwrap()
                    .0
                    .len,
                1
            );
        }));
    }
    assert_eq!(costs[2999], costs[100]);
}

#[test]
fn a_change_to_one_predicate_does_not_slow_another() {
    let mut database = Database::new();
    let nodes = database.nodes(3000);
    database.write(|editor, meter| {
        let score = |node: &Id| Object::Int(node.to_string()).add(*node, "score", editor, meter);
        nodes.iter().map(score).collect()
    });
    let score = database.term(Term::Predicate, "score");
    let (snapshot, mut overlay) = (database.snapshot(), Overlay::default());
    edit(&snapshot, &mut overlay, |editor, meter| {
        Object::Text("x".into()).add(nodes[2999], "name", editor, meter)
    });
    let top = |graph: &dyn Source| {
        steps(|meter| {
            let relation = graph
                .relation(Selector::literals(score, Literals::default()), meter)
                .unwrap();
            relation.prepare(1 << 20, meter).unwrap();
            let best = scan(
                &*relation,
                Scan::ByValue {
                    descending: true,
                    links: false,
                },
                2,
                meter,
            );
            assert_eq!(best.unwrap().near[..2], [nodes[2999], nodes[2998]]);
        })
    };
    let local = Local::new(&snapshot);
    // The first read builds the predicate's order.
    top(&local);
    assert_eq!(top(&Overlaid::new(&local, &overlay)), top(&local));
    assert!(top(&local) < 300);
}

#[test]
fn parallel_edges_keep_their_own_properties() {
    let mut database = Database::new();
    let nodes = database.nodes(2);
    let links = database.write(|editor, meter| {
        let edge = |year: &str| {
            let edge = Object::Node(nodes[1]).add(nodes[0], "met", editor, meter);
            [
                edge,
                Object::Int(year.into()).add(edge, "in", editor, meter),
            ]
        };
        ["1990", "2020"].map(edge).concat()
    });
    let (snapshot, mut overlay) = (database.snapshot(), Overlay::default());
    assert_eq!(Fact::properties(&snapshot, links[2])[0].link, links[3]);
    let added = edit(&snapshot, &mut overlay, |editor, meter| {
        Object::Text("x".into()).add(links[0], "note", editor, meter)
    });
    edit(&snapshot, &mut overlay, |editor, meter| {
        editor.remove(links[0], meter)
    })
    .unwrap();
    let local = Local::new(&snapshot);
    let graph = Overlaid::new(&local, &overlay);
    let exists = |&link: &Id| graph.exists(link, &mut Meter::unlimited()).unwrap();
    assert_eq!(
        [links[1], added, links[2], links[3]].each_ref().map(exists),
        [false, false, true, true]
    );

    database.commit(overlay.changes(), &snapshot).unwrap();
    let after = database.snapshot();
    let current = (0..after.horizon()).filter(|&link| Fact::current(&after, link).is_some());
    assert_eq!(Vec::from_iter(current), links[2..]);

    // A property that the deleting transaction has not seen would be left dangling.
    let mut overlay = Overlay::default();
    edit(&after, &mut overlay, |editor, meter| {
        editor.remove(links[2], meter)
    })
    .unwrap();
    database
        .write(|editor, meter| vec![Object::Text("y".into()).add(links[2], "note", editor, meter)]);
    let refusal = database.commit(overlay.changes(), &after).unwrap_err();
    assert_eq!(refusal.label(), Label::Outdated);
}

#[test]
fn two_transactions_that_make_one_iri_share_its_node() {
    let mut database = Database::new();
    let snapshot = database.snapshot();
    let overlays = ["a", "b", "a"].map(|tag| {
        let mut overlay = Overlay::default();
        let io = edit(&snapshot, &mut overlay, |editor, meter| {
            let io = editor.node(Term::Iri, "io", meter).unwrap();
            Object::Text(tag.into()).add(io, "tag", editor, meter);
            let predicate = editor.node(Term::Predicate, "tag", meter).unwrap();
            let object = Identity::Literal(tag.as_bytes().into(), None);
            editor
                .claim(io, predicate, Some(object), meter)
                .map(|()| io)
        });
        (overlay, io.unwrap())
    });
    let [first, second, third] = overlays.map(|(it, io)| {
        database
            .commit(it.changes(), &snapshot)
            .map(|ids| ids.get(io))
    });
    assert_eq!(first.clone().unwrap(), second.unwrap());
    let expected = format!(
        "another write conflicts with `tag` of {:#x}",
        first.unwrap()
    );
    assert_eq!(third.unwrap_err().message(), expected);
}
