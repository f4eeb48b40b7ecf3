//! Random plans give what the model gives, however the graph is stored and the plan is run.

use std::collections::BTreeSet;

use fastrand::Rng;
use gindex::{Snapshot, Tuning};
use gquery_graph::{Flow, Local, Overlaid, Selector, Source, Value};
use gquery_primitives::Meter;
use gquery_rows::{Batch, Engine, Explained, Options, Var};

use crate::generate::{Generator, Scope, Type};
use crate::model::{Model, Row};
use crate::world::{Graph, Predicate, World, pick, transaction};

const STEPS_MAX: u64 = 20_000_000;

/// `PLAN_SEEDS` asks for a longer run: so many times the usual seeds.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("PLAN_SEEDS").map_or(1, |times| times.parse().unwrap())
}

/// Where the projections of a graph lie.
#[derive(Clone, Copy)]
enum Projections {
    Files,
    Nowhere,
    Memory,
}

const ANYWHERE: &[Projections] = &[
    Projections::Files,
    Projections::Nowhere,
    Projections::Memory,
];

#[derive(Clone, Copy)]
struct Size {
    /// The seeds take turns among these.
    projections: &'static [Projections],
    nodes: usize,
    /// For each state.
    plans: usize,
    steps_max: usize,
    /// A plan is passed over if the model needs more rows than this.
    rows_max: usize,
    batch_rows: [usize; 3],
}

struct Trial {
    size: Size,
    /// What has really happened: the operators that gave rows, and the ways of storing.
    seen: BTreeSet<String>,
    plans_with_rows: usize,
    given_up: usize,
}

pub(crate) fn rows_of<'a>(batch: &Batch<'a>, vars: &[Var]) -> Vec<Vec<Value<'a>>> {
    let value = |row, var| batch.column(var).map_or(Value::Null, |it| it.get(row));
    let row = |row| vars.iter().map(|&var| value(row, var)).collect();
    (0..batch.len()).map(row).collect()
}

impl Trial {
    fn run(size: Size, seeds: std::ops::Range<u64>) -> Self {
        let mut this = Self {
            size,
            seen: BTreeSet::new(),
            plans_with_rows: 0,
            given_up: 0,
        };
        seeds.for_each(|seed| this.history(seed));
        this
    }

    /// Asks a graph at each state of its history.
    fn history(&mut self, seed: u64) {
        let (rng, mut tuning) = (&mut Rng::with_seed(seed), Tuning::default());
        tuning.inline_weight = self.size.nodes as u64 / 2;
        tuning.checkpoint_weight = self.size.nodes as u64;
        tuning.segment_weight_max = 4 * self.size.nodes as u64;
        match self.size.projections[seed as usize % self.size.projections.len()] {
            Projections::Files => tuning.projection_inline_links = 0,
            Projections::Nowhere => tuning.projection_links_max = 0,
            Projections::Memory => tuning.projection_inline_links = u64::MAX,
        }
        let mut world = World::new(self.size.nodes, tuning);
        world.populate(rng);
        let mut states = Vec::new();
        for round in 0..4 {
            match round {
                0 => {}
                // A layer of this size outlasts the next small change, which makes a third.
                1 => {
                    use Predicate::*;
                    world.add_random(pick(rng, &[Knows, Mixed]), 36, rng);
                    world.add_random(pick(rng, &[Score, Name]), 36, rng);
                    world.change(10, rng);
                }
                _ => world.change(8, rng),
            }
            if round == 3 && rng.bool() {
                world = world.reopened();
            }
            let snapshot = world.snapshot();
            self.state(
                &snapshot,
                &world.graph,
                &format!("{seed}, round {round}"),
                rng,
            );
            states.push((snapshot.horizon(), world.graph.clone()));
        }
        let mut snapshot = world.snapshot();
        let (overlay, graph) = transaction(&snapshot, &world.graph, rng);
        let local = Local::new(&snapshot);
        let place = format!("{seed}, in a transaction");
        self.ask(&Overlaid::new(&local, &overlay), &graph, &place, rng);

        let (horizon, graph) = &states[rng.usize(..3)];
        snapshot.rewind(*horizon);
        self.state(&snapshot, graph, &format!("{seed}, in the past"), rng);
    }

    fn state(&mut self, snapshot: &Snapshot, graph: &Graph, place: &str, rng: &mut Rng) {
        let (source, meter) = (Local::new(snapshot), &mut Meter::unlimited());
        // The other predicates get their projections in the middle of some plan, or never.
        for predicate in Predicate::ALL.into_iter().filter(|_| rng.u8(..4) > 0) {
            let relation = source.relation(Selector::edges(graph.predicate(predicate)), meter);
            let relation = relation.unwrap();
            relation.prepare(1 << 40, meter).unwrap();
            let is_projected = relation.statistics().is_ordered;
            self.note(if is_projected { "projected" } else { "plain" });
        }
        if snapshot.segment_count() > 2 {
            self.note("segments");
        }
        self.ask(&source, graph, place, rng);
        snapshot.check().unwrap();
    }

    fn ask(&mut self, source: &dyn Source, graph: &Graph, place: &str, rng: &mut Rng) {
        for number in 0..self.size.plans {
            let place = format!("seed {place}, plan {number}");
            self.compare(source, graph, &place, &mut rng.fork());
        }
    }

    fn compare(&mut self, source: &dyn Source, graph: &Graph, place: &str, rng: &mut Rng) {
        let (mut scope, next_var) = (Scope::default(), 0);
        let mut generator = Generator {
            rng,
            graph,
            source,
            next_var,
        };
        let (mut input, mut rows) = (Batch::new(1), vec![Row::default()]);
        if generator.rng.u8(..4) == 0 {
            let var = generator.bind(&mut scope, Type::Node);
            let nodes = (0..pick(generator.rng, &[0, 1, 1, 5, 40])).map(|_| {
                let node = Value::Node(graph.random_node(generator.rng));
                Some(node)
                    .filter(|_| generator.rng.u8(..10) > 0)
                    .unwrap_or_default()
            });
            let nodes = Vec::from_iter(nodes);
            rows = Vec::from_iter(nodes.iter().map(|it| Row::default().with(var, it.clone())));
            input = Batch::of_nodes(var, gquery_graph::Column::from(nodes).into_nodes());
        }
        scope.is_ordered = true;
        let bound = scope.vars.iter().map(|it| it.0).collect();
        let plan = generator.plan(&mut scope, self.size.steps_max);
        let outputs = Vec::from_iter(scope.vars.iter().map(|it| it.0));
        let Some(rows) = Model::new(graph, self.size.rows_max).run(&plan, rows, &bound) else {
            return;
        };
        let settled = |mut rows: Vec<_>| {
            if !scope.is_ordered {
                rows.sort();
            }
            rows
        };
        let expected = settled(rows.iter().map(|row| row.values(&outputs)).collect());
        self.plans_with_rows += usize::from(!expected.is_empty());

        for explains in [true, false] {
            let mut options = Options::default();
            options.explains = explains;
            options.batch_rows = pick(rng, &self.size.batch_rows);
            options.threads = Some(pick(rng, &[1, 1, 3]));
            options.solo_steps = pick(rng, &[0, options.solo_steps]);
            options.race_rows_min = pick(rng, &[0, u64::MAX]);
            let (engine, meter) = (Engine::new(source, options), &mut Meter::unlimited());
            let (plan, input, mut found) = (plan.clone(), input.clone(), Vec::new());
            // A rare plan suits the order in which it is written, and takes the engine minutes.
            let outcome = meter.trial(STEPS_MAX, |meter| {
                if rng.bool() {
                    let batch = engine.collect(plan, input, &outputs, meter);
                    batch.map(|batch| found = rows_of(&batch, &outputs))
                } else {
                    engine.stream(plan, input, &outputs, meter, &mut |batch, _| {
                        assert!(!batch.is_empty(), "{place}");
                        found.extend(rows_of(&batch, &outputs));
                        Ok(Flow::Continue(()))
                    })
                }
            });
            if outcome
                .unwrap_or_else(|error| panic!("{place}: {error}"))
                .is_none()
            {
                self.given_up += 1;
                assert!(self.given_up <= 2 + self.plans_with_rows / 100, "{place}");
                return;
            }
            let (found, operators) = (settled(found), engine.explanation().concat());
            let same = found
                .iter()
                .zip(&expected)
                .take_while(|(a, b)| a == b)
                .count();
            assert!(
                found == expected,
                "{place}, {options:?}\n{} rows of {outputs:?} for {}, and row {same} is {:?} for {:?}\n{}",
                found.len(),
                expected.len(),
                found.get(same),
                expected.get(same),
                outline(&operators, 0),
            );
            self.note_operators(&operators);
        }
    }

    fn note(&mut self, what: &str) {
        self.seen.insert(what.into());
    }

    fn note_operators(&mut self, operators: &[Explained]) {
        for operator in operators.iter().filter(|it| it.actual_rows > 0) {
            let (name, detail) = (operator.name, operator.detail.as_str());
            let has = |part| detail.contains(part);
            let variant = match name {
                "apply" | "hash join" => detail.split([' ', ',']).next().unwrap(),
                "scan" => match (detail.starts_with('_'), detail.ends_with('_')) {
                    (true, true) => "neither end",
                    (true, false) => "objects",
                    (false, true) => "subjects",
                    (false, false) => "both ends",
                },
                "nodes" if has(" or ") => "union",
                "nodes" if has("leads to") => "before",
                "nodes" if has("has(") => "ends",
                "nodes" => "given",
                "walk" if operator.inner[0][0].actual_rows > 0 => "lost",
                "distinct" if has(",") => "of several",
                "sort" if has("within") => "within",
                _ => "",
            };
            self.note(format!("{name} {variant}").trim_end());
            (operator.inner.iter()).for_each(|inner| self.note_operators(inner));
        }
    }

    fn assert_seen(&self, wanted: &str) {
        let missing = Vec::from_iter(wanted.split(", ").filter(|&it| !self.seen.contains(it)));
        assert!(missing.is_empty(), "no plan had {missing:?}");
    }
}

fn outline(operators: &[Explained], depth: usize) -> String {
    let line = |it: &Explained| {
        let inner = it.inner.iter().map(|inner| outline(inner, depth + 4));
        let (name, detail, rows) = (it.name, &it.detail, it.actual_rows);
        format!("{:depth$}{name} {detail}: {rows}\n", "") + &String::from_iter(inner)
    };
    operators.iter().map(line).collect()
}

#[test]
fn small_graphs_meet_every_operator() {
    let size = Size {
        projections: ANYWHERE,
        nodes: 12,
        plans: 70,
        steps_max: 5,
        rows_max: 3_000,
        batch_rows: [1, 3, Options::default().batch_rows],
    };
    let trial = Trial::run(size, seeds(9));
    trial.assert_seen(
        "plain, projected, segments, \
         scan both ends, scan subjects, scan objects, scan neither end, \
         nodes given, nodes ends, nodes before, nodes union, \
         expand, check, weigh, intersect, filter, compute, unwind, union, \
         apply inner, apply optional, apply semi, apply anti, apply mark, \
         hash join inner, hash join optional, hash join semi, hash join anti, hash join mark, \
         seek, all shortest, reach, trails, shortest, slice, distinct, distinct of several, collapse, aggregate, \
         sort, sort within",
    );
    assert!(trial.plans_with_rows > 1_000, "{}", trial.plans_with_rows);
}

#[test]
fn middling_graphs_are_walked_in_order() {
    let size = Size {
        projections: ANYWHERE,
        nodes: 300,
        plans: 50,
        steps_max: 3,
        rows_max: 8_000,
        batch_rows: [1, 50, Options::default().batch_rows],
    };
    Trial::run(size, seeds(3)).assert_seen("walk, walk lost, intersect");
}

/// Its scans have several morsels, and its hubs more facts than a batch has rows.
#[test]
fn the_projections_of_large_graphs_are_read_in_morsels() {
    let size = Size {
        projections: &[Projections::Files, Projections::Memory],
        nodes: 18_000,
        plans: 3,
        steps_max: 2,
        rows_max: 150_000,
        batch_rows: [500, 2_000, Options::default().batch_rows],
    };
    Trial::run(size, seeds(1)).assert_seen("projected, scan both ends, nodes ends");
}

#[test]
fn the_links_of_large_graphs_are_read_in_morsels() {
    let size = Size {
        projections: &[Projections::Nowhere],
        nodes: 3_000,
        plans: 5,
        steps_max: 2,
        rows_max: 30_000,
        batch_rows: [100, 500, Options::default().batch_rows],
    };
    Trial::run(size, seeds(1)).assert_seen("plain, scan both ends, nodes ends");
}
