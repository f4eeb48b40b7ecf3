//! A random graph with a history, kept twice: in a store, and as a plain list of facts.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use gindex::{Id, Options, Primitive, Snapshot, Timestamp, Tuning, Writer};
use gquery_graph::mapping::{self, Term, Triple};
use gquery_graph::schema::Kind;
use gquery_graph::transaction::Editor;
use gquery_graph::value::Time;
use gquery_graph::{Appender, Overlay, Value};
use gquery_primitives::Meter;
use tempfile::TempDir;

/// The predicates, by what their facts hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Predicate {
    /// Edges, with hubs, loops and parallel ones.
    Knows,
    /// One edge at most.
    Boss,
    /// One integer at most.
    Age,
    /// Any number of floats.
    Score,
    /// Texts, some with a language.
    Name,
    /// One time at most.
    Born,
    /// Edges, and literals of every kind.
    Mixed,
    /// Integers whose subjects are edges.
    Weight,
    /// No facts.
    Unused,
}

impl Predicate {
    pub(crate) const ALL: [Self; 9] = {
        use Predicate::*;
        [Knows, Boss, Age, Score, Name, Born, Mixed, Weight, Unused]
    };
}

/// What can stand beside a literal's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    English,
    French,
    Integer,
    Double,
    Decimal,
    Boolean,
    DateTime,
}

#[derive(Clone, Debug)]
pub(crate) enum Object {
    Node(Id),
    Literal(String, Option<Tag>),
}

#[derive(Clone, Debug)]
pub(crate) struct Fact {
    pub(crate) link: Id,
    pub(crate) subject: Id,
    pub(crate) predicate: Id,
    pub(crate) object: Object,
}

/// One state, as the model sees it.
#[derive(Clone, Default)]
pub(crate) struct Graph {
    /// Ascending by link.
    pub(crate) facts: Vec<Fact>,
    /// Every node that has been made, even if it is gone.
    pub(crate) nodes: Vec<Id>,
    /// The nodes and links that are neither deleted nor replaced.
    /// The links that replace others.
    versions: HashSet<Id>,
    pub(crate) existing: BTreeSet<Id>,
    predicates: Vec<Id>,
    tags: Vec<Id>,
}

pub(crate) const WORDS: [&str; 7] = [
    "ash",
    "Ash",
    "birch tree",
    "oak tree",
    "a long shared prefix, one",
    "a long shared prefix, two",
    "7",
];
const BIG_INTEGER: &str = "100000000000000000001";
/// The valuetypes of an edge and of a literal.
const NULL: u8 = 1;
const STRING: u8 = 2;

pub(crate) fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

impl Graph {
    pub(crate) fn predicate(&self, predicate: Predicate) -> Id {
        self.predicates[predicate as usize]
    }

    pub(crate) fn tag(&self, tag: Tag) -> Id {
        self.tags[tag as usize]
    }

    /// What a literal of this graph means under `reading`.
    pub(crate) fn read(&self, text: &str, tag: Option<Tag>, reading: Kind) -> Value<'static> {
        let bytes = || text.as_bytes().to_vec().into();
        let kind = match (tag, reading) {
            (Some(tag @ (Tag::English | Tag::French)), _) => {
                return Value::Tagged(bytes(), self.tag(tag));
            }
            (Some(Tag::Integer), Kind::Default) => Kind::Int,
            (Some(Tag::Double | Tag::Decimal), Kind::Default) => Kind::Float,
            (Some(Tag::Boolean), Kind::Default) => Kind::Bool,
            (Some(Tag::DateTime), Kind::Default) => Kind::DateTime,
            _ => reading,
        };
        // The other numbers are all exact as floats, and equal values need not have one form.
        let typed = match (kind, text) {
            (Kind::Int | Kind::Float, BIG_INTEGER) => Some(Value::BigInt(BIG_INTEGER.into())),
            (Kind::Int | Kind::Float, _) => text.parse().ok().map(Value::Float),
            (Kind::Bool, "true" | "1") => Some(Value::Bool(true)),
            (Kind::Bool, "false" | "0") => Some(Value::Bool(false)),
            (Kind::DateTime, _) => Time::parse(text.as_bytes()).map(Value::Time),
            _ => None,
        };
        typed.unwrap_or_else(|| Value::Text(bytes()))
    }

    /// Any node, but often one of two hubs.
    pub(crate) fn random_node(&self, rng: &mut Rng) -> Id {
        let among = if rng.u8(..4) == 0 { 2 } else { usize::MAX };
        self.nodes[rng.usize(..self.nodes.len().min(among))]
    }

    pub(crate) fn random_object(&self, predicate: Predicate, rng: &mut Rng) -> Object {
        use Predicate::*;
        let literal = |text: &str, tag| Object::Literal(text.into(), tag);
        let spread = 4 + self.nodes.len() as i64 / 4;
        match predicate {
            Knows | Boss | Unused => Object::Node(self.random_node(rng)),
            Age | Weight => literal(&rng.i64(-2..spread).to_string(), Some(Tag::Integer)),
            Score => {
                let score = rng.i64(-4..2 * spread) as f64 / 2.0;
                literal(&score.to_string(), Some(Tag::Double))
            }
            Name => {
                let tags = [None, None, Some(Tag::English), Some(Tag::French)];
                literal(pick(rng, &WORDS), pick(rng, &tags))
            }
            Born => {
                let zone = pick(rng, &["T01:00:00Z", "T02:00:00+01:00", ""]);
                let time = format!("{}-03-01{zone}", 1968 + rng.u32(..5));
                literal(&time, Some(Tag::DateTime))
            }
            Mixed if rng.u8(..3) > 0 => {
                let like = pick(rng, &[Knows, Knows, Age, Score, Name, Born]);
                self.random_object(like, rng)
            }
            Mixed => {
                let odd = [
                    ("01", Some(Tag::Integer)),
                    ("1.0", Some(Tag::Double)),
                    ("1.50", Some(Tag::Decimal)),
                    ("-0", Some(Tag::Double)),
                    ("NaN", Some(Tag::Double)),
                    ("INF", Some(Tag::Double)),
                    (BIG_INTEGER, Some(Tag::Integer)),
                    ("ash", Some(Tag::Integer)),
                    ("true", Some(Tag::Boolean)),
                    ("0", Some(Tag::Boolean)),
                    ("1", None),
                    ("", None),
                ];
                let (text, tag) = pick(rng, &odd);
                literal(text, tag)
            }
        }
    }

    fn random_fact(&self, predicate: Predicate, rng: &mut Rng) -> Fact {
        let subject = match predicate {
            Predicate::Weight if !self.facts.is_empty() => {
                // A property hangs on the first version of its link.
                let firsts = (self.facts.iter()).filter(|it| !self.versions.contains(&it.link));
                pick(
                    rng,
                    &Vec::from_iter(firsts.take(3 * self.nodes.len()).map(|it| it.link)),
                )
            }
            _ => self.random_node(rng),
        };
        let object = match self.random_object(predicate, rng) {
            Object::Node(_) if rng.u8(..16) == 0 => Object::Node(subject),
            object => object,
        };
        self.fact(subject, predicate, object)
    }

    fn fact(&self, subject: Id, predicate: Predicate, object: Object) -> Fact {
        Fact {
            link: 0,
            subject,
            predicate: self.predicate(predicate),
            object,
        }
    }

    fn triple<'f>(&self, fact: &'f Fact) -> Triple<'f> {
        let (right, literal) = match &fact.object {
            Object::Node(node) => (Some(*node), None),
            Object::Literal(text, tag) => (tag.map(|it| self.tag(it)), Some(text.as_bytes())),
        };
        Triple {
            subject: fact.subject,
            predicate: fact.predicate,
            right,
            literal,
            graph: None,
        }
    }

    fn note(&mut self, link: Id, fact: Fact) {
        self.existing.insert(link);
        self.facts.push(Fact { link, ..fact });
    }

    fn forget(&mut self, id: Id) {
        self.existing.remove(&id);
        self.facts.retain(|fact| fact.link != id);
    }
}

pub(crate) struct World {
    pub(crate) graph: Graph,
    writer: Writer,
    options: Options,
    folder: TempDir,
}

impl World {
    /// So many nodes, without facts.
    pub(crate) fn new(nodes: usize, tuning: Tuning) -> Self {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        (options.sync, options.tuning) = (false, tuning);
        let mut this = Self {
            graph: Graph::default(),
            writer: Writer::open(&folder, options.clone()).unwrap(),
            options,
            folder,
        };
        (0..nodes).for_each(|_| this.add_node(None));
        for predicate in Predicate::ALL {
            let name = format!("{predicate:?}");
            let id = this.term(Term::Predicate, &name);
            this.graph.predicates.push(id);
        }
        for language in ["en", "fr"] {
            let id = this.term(Term::Language, language);
            this.graph.tags.push(id);
        }
        for datatype in ["integer", "double", "decimal", "boolean", "dateTime"] {
            let iri = format!("http://www.w3.org/2001/XMLSchema#{datatype}");
            let id = this.term(Term::Iri, &iri);
            this.graph.tags.push(id);
        }
        this
    }

    /// Commits, and gives the state.
    pub(crate) fn snapshot(&mut self) -> Snapshot {
        self.writer.commit().unwrap();
        self.writer.store().snapshot()
    }

    pub(crate) fn reopened(mut self) -> Self {
        self.writer.commit().unwrap();
        self.writer.close().unwrap();
        let writer = Writer::open(&self.folder, self.options.clone()).unwrap();
        Self { writer, ..self }
    }

    fn append(&mut self, primitive: Primitive) -> Id {
        let timestamp = self.writer.tick();
        let id = self.writer.append(&Primitive {
            timestamp,
            ..primitive
        });
        id.unwrap()
    }

    fn term(&mut self, term: Term, text: &str) -> Id {
        Appender::run(&mut self.writer, |it| it.term(term, text.as_bytes())).unwrap()
    }

    fn add_node(&mut self, previous: Option<Id>) {
        let node = self.append(Primitive {
            previous,
            ..Primitive::node(Timestamp::MIN)
        });
        previous.inspect(|&old| self.graph.forget(old));
        self.graph.nodes.push(node);
        self.graph.existing.insert(node);
    }

    pub(crate) fn add(&mut self, subject: Id, predicate: Predicate, object: Object) {
        self.write(self.graph.fact(subject, predicate, object), None);
    }

    fn write(&mut self, fact: Fact, previous: Option<Id>) {
        let triple = self.graph.triple(&fact);
        let link = self.append(Primitive {
            links: triple.links(),
            value: triple.literal,
            valuetype: triple.literal.map_or(NULL, |_| STRING),
            previous,
            ..Primitive::node(Timestamp::MIN)
        });
        previous.inspect(|&old| self.graph.forget(old));
        self.graph.versions.extend(previous.map(|_| link));
        self.graph.note(link, fact);
    }

    fn delete(&mut self, id: Id, links: [Option<Id>; 4]) {
        self.append(Primitive {
            links,
            previous: Some(id),
            live: false,
            ..Primitive::node(Timestamp::MIN)
        });
        self.graph.forget(id);
    }

    /// Gives the nodes their first facts, in several commits.
    pub(crate) fn populate(&mut self, rng: &mut Rng) {
        use Predicate::*;
        let nodes = self.graph.nodes.clone();
        for (predicate, percent) in [(Knows, 180), (Score, 70), (Name, 90), (Mixed, 120)] {
            self.add_random(predicate, nodes.len() * percent / 100, rng);
            self.writer.commit().unwrap();
        }
        self.add_random(Weight, nodes.len() / 2, rng);
        for (predicate, percent) in [(Age, 95), (Boss, 60), (Born, 30)] {
            for &node in &nodes {
                if rng.u8(..100) < percent {
                    self.add(node, predicate, self.graph.random_object(predicate, rng));
                }
            }
            self.writer.commit().unwrap();
        }
    }

    pub(crate) fn add_random(&mut self, predicate: Predicate, count: usize, rng: &mut Rng) {
        for _ in 0..count {
            self.write(self.graph.random_fact(predicate, rng), None);
        }
    }

    /// Adds, replaces and deletes facts and nodes.
    pub(crate) fn change(&mut self, count: usize, rng: &mut Rng) {
        for _ in 0..count {
            let (old, node) = (pick(rng, &self.graph.facts), pick(rng, &self.graph.nodes));
            let place = (self.graph.predicates.iter()).position(|&it| it == old.predicate);
            let predicate = Predicate::ALL[place.unwrap()];
            match rng.u8(..12) {
                0..3 => self.add_random(predicate, 1, rng),
                // The versions of edges with properties are tested in the graph layer.
                3..9 if self.graph.facts.iter().any(|it| it.subject == old.link) => {}
                3..6 => {
                    let (link, object) = (old.link, self.graph.random_object(predicate, rng));
                    self.write(Fact { object, ..old }, Some(link));
                }
                6..9 => {
                    let links = [Some(old.subject), None, Some(old.predicate), None];
                    self.delete(old.link, links);
                }
                9 if self.graph.existing.contains(&node) => self.delete(node, [None; 4]),
                10 if self.graph.existing.contains(&node) => self.add_node(Some(node)),
                _ => self.add_node(None),
            }
        }
    }
}

/// An open transaction of two statements on `snapshot`, and what it makes of `graph`.
pub(crate) fn transaction(snapshot: &Snapshot, graph: &Graph, rng: &mut Rng) -> (Overlay, Graph) {
    let (mut overlay, mut graph) = (Overlay::default(), graph.clone());
    let meter = &mut Meter::unlimited();
    for _ in 0..2 {
        let mut editor = Editor::new(snapshot, &overlay, snapshot, usize::MAX);
        // Removing an edge takes its properties along, which is not what is tested here.
        let subjects = HashSet::<Id>::from_iter(graph.facts.iter().map(|fact| fact.subject));
        for _ in 0..rng.usize(..8) {
            let link = pick(rng, &graph.facts).link;
            let is_version = link < snapshot.horizon() && snapshot.previous(link).is_some();
            if !subjects.contains(&link) && !is_version {
                editor.remove(link, meter).unwrap();
                graph.forget(link);
            }
        }
        let node = editor.blank_node(meter).unwrap();
        graph.nodes.insert(1, node);
        graph.existing.insert(node);
        for &tag in &graph.tags {
            let (term, text) = mapping::term(snapshot, tag).unwrap();
            editor
                .find(term, str::from_utf8(text).unwrap(), meter)
                .unwrap();
        }
        for _ in 0..rng.usize(..16) {
            let fact = graph.random_fact(pick(rng, &Predicate::ALL[..8]), rng);
            graph.note(editor.add(graph.triple(&fact), meter).unwrap(), fact);
        }
        overlay.apply(editor.finish().unwrap());
    }
    (overlay, graph)
}
