//! What a plan may cost, in counted steps and bytes.

use gindex::{Id, Snapshot, Tuning};
use gquery_graph::{Direction, Flow, Literals, Local, Rel, Selector, Source, Value};
use gquery_primitives::tree::Operator;
use gquery_primitives::{Cost, Error, Label, Limits, Meter, Result};
use gquery_rows::{
    Aggregate, Aggregation, Batch, Engine, Expr, Function, Hop, JoinKind, Match, Options, Page,
    PathKind, Paths, Pattern, Pick, Plan, Sort, SortKey, Step, Var, Way,
};

use crate::random::rows_of;
use crate::world::{Object, Predicate, Tag, World};

/// Each of so many nodes knows all. So five hops make 2^30 paths, a billion.
const NODES: usize = 32;
const SLICE: u64 = Meter::SLICE_STEPS as u64;
/// Beyond the variables of any chain here.
const RESULT: Var = Var(20);

struct Clique {
    world: World,
    snapshot: Snapshot,
}

impl Clique {
    fn new(add_more: impl FnOnce(&mut World, &[Id])) -> Self {
        let mut world = World::new(NODES, Tuning::default());
        let nodes = world.graph.nodes.clone();
        for &subject in &nodes {
            (nodes.iter()).for_each(|&it| world.add(subject, Predicate::Knows, Object::Node(it)));
        }
        add_more(&mut world, &nodes);
        let snapshot = world.snapshot();
        Self { world, snapshot }
    }

    fn relation<'a>(&self, source: &'a Local, predicate: Predicate) -> Rel<'a> {
        let id = self.world.graph.predicate(predicate);
        let selector = match predicate {
            Predicate::Name => Selector::literals(id, Literals::default()),
            _ => Selector::edges(id),
        };
        source.relation(selector, &mut Meter::unlimited()).unwrap()
    }
}

fn pattern<'a>(subject: u32, relation: &Rel<'a>, object: u32) -> Pattern<'a> {
    Pattern::along(way(subject, relation), Var(object))
}

fn way<'a>(from: u32, relation: &Rel<'a>) -> Way<'a> {
    Way {
        from: Var(from),
        relation: relation.clone(),
        direction: Direction::Forward,
    }
}

fn matching<'a>(patterns: impl IntoIterator<Item = Pattern<'a>>) -> Step<'a> {
    Step::Match(Match {
        patterns: patterns.into_iter().collect(),
        conditions: Vec::new(),
    })
}

/// The paths through these variables.
fn chain<'a>(knows: &Rel<'a>, vars: std::ops::Range<u32>) -> Step<'a> {
    matching(vars.map(|from| pattern(from, knows, from + 1)))
}

fn vars(count: u32) -> Vec<Var> {
    (0..count).map(Var).collect()
}

fn aggregate<'a>(keys: Vec<Var>, function: Aggregate, argument: Expr<'a>) -> Step<'a> {
    let results = vec![(RESULT, function, argument)];
    Step::Aggregate(Aggregation { keys, results })
}

fn count<'a>() -> Step<'a> {
    aggregate(Vec::new(), Aggregate::Count, Expr::Constant(Value::Int(1)))
}

fn first(rows: usize) -> Page {
    Page {
        skip: 0,
        limit: Some(rows),
    }
}

/// Paths from the variable 0 to the variable 1.
fn paths<'a>(knows: &Rel<'a>, kind: PathKind, length: usize) -> Step<'a> {
    let link = Some(Hop::LABEL);
    let step = Pattern {
        link,
        ..pattern(Hop::FROM.0, knows, Hop::TO.0)
    };
    let (forward, backward) = (vec![matching([step])], None);
    Step::Paths(Box::new(Paths {
        from: Var(0),
        to: Var(1),
        hop: Hop { forward, backward },
        lengths: length..=length,
        kind,
    }))
}

fn everyone<'a>(knows: &Rel<'a>) -> Step<'a> {
    Step::Match(Match {
        patterns: Vec::new(),
        conditions: vec![Expr::Has(way(0, knows), 4..=u32::MAX)],
    })
}

/// A plan for each operator, each with a billion rows or more. With `size` 1 they are small.
fn heavy_plans<'a>(knows: &Rel<'a>, size: u32) -> Vec<(&'static str, Plan<'a>)> {
    let (all, paths_of) = (vars(size + 1), |vars| chain(knows, vars));
    let after = |step| vec![paths_of(0..size), step];
    let from_everyone = |step| vec![everyone(knows), step];
    let differ = Expr::compare(Expr::Var(Var(0)), Operator::NotEqual, Expr::Var(Var(size)));
    let sort = |page| {
        let keys = all.iter().map(|&var| SortKey::ascending(Expr::Var(var)));
        let (within, keys) = (None, keys.collect());
        Step::Sort(Sort { within, keys, page })
    };
    let unwind = |at| Step::Unwind(Var(at + 1), Expr::Property(way(at, knows), Pick::All));
    let neighbours = |at| Step::Neighbours(way(at, knows), Var(at + 1));
    let cycle = (0..=size).map(|at| pattern(at, knows, (at + 1) % (size + 1)));
    let product = (0..size).map(|at| pattern(2 * at, knows, 2 * at + 1));
    let [labels, nodes] = [Var(2), Var(3)];
    let shortest = PathKind::Shortest {
        count: NODES.pow(size),
        nodes,
        labels,
    };
    let trails = PathKind::Trails {
        is_symmetric: false,
        labels: Some(labels),
    };
    let to_others = vec![
        everyone(knows),
        neighbours(0),
        Step::Slice(first(3)),
        paths(knows, shortest, size as usize + 1),
    ];
    vec![
        ("expand", vec![paths_of(0..size)]),
        (
            "neighbours",
            [everyone(knows)]
                .into_iter()
                .chain((0..size).map(neighbours))
                .collect(),
        ),
        (
            "unwind",
            [everyone(knows)]
                .into_iter()
                .chain((0..size).map(unwind))
                .collect(),
        ),
        ("cycle", vec![matching(cycle)]),
        ("product", vec![matching(product)]),
        ("filter", after(Step::Filter(differ.clone()))),
        ("compute", after(Step::Compute(RESULT, differ.clone()))),
        (
            "apply",
            from_everyone(Step::Apply(JoinKind::Optional, vec![paths_of(0..size)])),
        ),
        (
            "union",
            from_everyone(Step::Union(vec![vec![paths_of(0..size)]; 2])),
        ),
        ("distinct", after(Step::Distinct(all.clone()))),
        ("trails", from_everyone(paths(knows, trails, size as usize))),
        // Those from here on hold much before they give a row.
        (
            "hash join",
            from_everyone(Step::Join(JoinKind::Inner, vec![paths_of(0..size)])),
        ),
        ("sort", after(sort(Page::default()))),
        (
            "inner sort",
            from_everyone(Step::Apply(JoinKind::Inner, after(sort(Page::default())))),
        ),
        (
            "groups",
            after(aggregate(all.clone(), Aggregate::Max, differ.clone())),
        ),
        (
            "collect",
            after(aggregate(Vec::new(), Aggregate::Collect, differ)),
        ),
        ("shortest", to_others),
        // And those from here on hold little, however long they run.
        ("top", after(sort(first(3)))),
        (
            "reach",
            from_everyone(paths(knows, PathKind::Reachable, NODES.pow(size - 1))),
        ),
    ]
}

const STREAMING: std::ops::Range<usize> = 0..11;
const HOLDING: std::ops::Range<usize> = 11..17;

fn options(threads: usize) -> Options {
    let mut options = Options::default();
    (options.threads, options.batch_rows) = (Some(threads), 256);
    options.solo_steps = 2_000;
    // Races would take up most of the steps that a test allows, so only one test has them.
    options.race_rows_min = u64::MAX;
    options
}

/// Lets `run` take so many steps at most, and so much memory.
fn limited<T>(
    steps_max: u64,
    memory_bytes_max: u64,
    run: impl FnOnce(&mut Meter) -> Result<T>,
) -> Result<T> {
    let limits = Limits {
        steps_max,
        memory_bytes_max,
        ..Limits::default()
    };
    run(&mut Meter::limited(limits, None))
}

#[test]
fn a_limit_or_a_sink_stops_the_work_upstream() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    for (name, plan) in &heavy_plans(&knows, 6)[STREAMING] {
        for threads in [1, 3] {
            let engine = Engine::new(&source, options(threads));
            let page = [&plan[..], &[Step::Slice(first(10))]].concat();
            let rows = limited(50 * SLICE, 4 << 20, |meter| {
                engine.collect(page, Batch::new(1), &vars(12), meter)
            });
            assert_eq!(rows.map(|rows| rows.len()), Ok(10), "{name}");

            let mut batches = 0;
            let outcome = limited(50 * SLICE, 4 << 20, |meter| {
                engine.stream(
                    plan.clone(),
                    Batch::new(1),
                    &vars(12),
                    meter,
                    &mut |_, _| {
                        batches += 1;
                        Ok(Flow::Break(()))
                    },
                )
            });
            assert_eq!((outcome, batches), (Ok(()), 1), "{name}");
        }
    }
}

#[test]
fn a_race_costs_little_however_large_the_query() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let plan = vec![chain(&knows, 0..6), Step::Slice(first(10))];
    let engine = Engine::new(&source, Options::default());
    let rows = limited(100 * SLICE, 4 << 20, |meter| {
        engine.collect(plan, Batch::new(1), &vars(7), meter)
    });
    assert_eq!(rows.map(|rows| rows.len()), Ok(10));
}

#[test]
fn a_billion_paths_are_counted_without_being_listed() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let counted = |step| {
        let engine = Engine::new(&source, Options::default());
        let rows = limited(40 * SLICE, 1 << 20, |meter| {
            engine.collect(vec![step, count()], Batch::new(1), &[RESULT], meter)
        });
        rows.map(|rows| rows_of(&rows, &[RESULT]).concat())
    };
    let star = matching((1..6).map(|leaf| pattern(0, &knows, leaf)));
    let product = matching((0..3).map(|at| pattern(2 * at, &knows, 2 * at + 1)));
    for step in [chain(&knows, 0..5), star, product] {
        assert_eq!(counted(step), Ok(vec![Value::Int(1 << 30)]));
    }
    assert_eq!(counted(chain(&knows, 0..11)), Ok(vec![Value::Int(1 << 60)]));
    let error = counted(chain(&knows, 0..14)).unwrap_err();
    assert_eq!(error, Error::new(Label::TooBig, "the `count` is too large"));
}

#[test]
fn the_first_of_a_billion_trails_come_in_bounded_memory() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let trails = PathKind::Trails {
        is_symmetric: false,
        labels: Some(RESULT),
    };
    let plan = vec![everyone(&knows), paths(&knows, trails, 6)];
    let (engine, mut rows) = (Engine::new(&source, Options::default()), 0);
    let outcome = limited(400 * SLICE, 1 << 20, |meter| {
        engine.stream(plan, Batch::new(1), &[RESULT], meter, &mut |batch, _| {
            rows += batch.len();
            Ok(if rows < 50_000 {
                Flow::Continue(())
            } else {
                Flow::Break(())
            })
        })
    });
    assert_eq!(outcome, Ok(()));
    assert!(rows >= 50_000);
}

#[test]
fn a_supervisor_stops_every_operator() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let stop = || Error::new(Label::Cost, "enough");
    for (name, plan) in heavy_plans(&knows, 6) {
        for threads in [1, 3] {
            let mut calls = 0;
            let mut supervisor = |_: &Cost| {
                calls += 1;
                if calls < 8 { Ok(()) } else { Err(stop()) }
            };
            let meter = &mut Meter::supervised(Meter::SLICE_STEPS, &mut supervisor);
            let engine = Engine::new(&source, options(threads));
            let outcome = engine.collect(plan.clone(), Batch::new(1), &vars(21), meter);
            assert_eq!((outcome.err(), calls), (Some(stop()), 8), "{name}");
        }
    }
}

#[test]
fn rows_cost_steps_even_if_the_sink_counts_none() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let plan = vec![
        chain(&knows, 0..1),
        Step::Join(JoinKind::Inner, vec![chain(&knows, 2..3)]),
    ];
    let (engine, meter) = (Engine::new(&source, options(1)), &mut Meter::unlimited());
    let outcome = engine.stream(plan, Batch::new(1), &[], meter, &mut |_, _| {
        Ok(Flow::Continue(()))
    });
    assert_eq!(outcome, Ok(()));
    assert!(meter.steps() > (1 << 20) / 8);
}

#[test]
fn a_long_plan_does_not_overflow_the_stack() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let rows = |plan| {
        let engine = Engine::new(&source, Options::default());
        let rows = engine.collect(plan, Batch::new(1), &[], &mut Meter::unlimited());
        rows.map(|rows| rows.len()).map_err(|it| it.to_string())
    };
    let conditions = vec![Expr::Has(way(0, &knows), 1..=99); 20_000];
    let patterns = Vec::new();
    assert_eq!(
        rows(vec![Step::Match(Match {
            patterns,
            conditions
        })]),
        Ok(NODES)
    );

    let filters = |count| vec![Step::Filter(Expr::Constant(Value::Bool(true))); count];
    let nested = vec![Step::Apply(JoinKind::Inner, filters(100)); 100];
    for plan in [filters(20_000), nested, vec![chain(&knows, 0..20_000)]] {
        assert!(rows(plan).unwrap_err().contains("a query may have at most"));
    }
}

#[test]
fn a_memory_limit_stops_every_operator() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    for (at, (name, plan)) in heavy_plans(&knows, 6)[..HOLDING.end].iter().enumerate() {
        for threads in [1, 3] {
            let (engine, plan) = (Engine::new(&source, options(threads)), plan.clone());
            let outcome = limited(1_000 * SLICE, 200_000, |meter| {
                match HOLDING.contains(&at) {
                    true => engine.stream(plan, Batch::new(1), &vars(21), meter, &mut |_, _| {
                        Ok(Flow::Continue(()))
                    }),
                    false => engine
                        .collect(plan, Batch::new(1), &vars(21), meter)
                        .map(drop),
                }
            });
            let error = outcome.expect_err(name).to_string();
            assert!(error.contains("200000 bytes of memory"), "{name}: {error}");
        }
    }
}

#[test]
fn only_the_result_stays_counted() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    for (name, plan) in heavy_plans(&knows, 1) {
        let page = [&plan[..], &[Step::Slice(first(10))]].concat();
        for (threads, plan) in [(1, plan.clone()), (3, plan), (3, page)] {
            let (engine, meter) = (
                Engine::new(&source, options(threads)),
                &mut Meter::unlimited(),
            );
            // So that giving back too much shows as well.
            meter.hold(1 << 20).unwrap();
            let rows = engine
                .collect(plan, Batch::new(1), &vars(21), meter)
                .unwrap();
            assert!(!rows.is_empty(), "{name}");
            assert_eq!(
                meter.cost.memory_bytes as usize - rows.bytes(),
                1 << 20,
                "{name}"
            );
        }
    }
}

#[test]
fn a_product_of_parallel_edges_is_refused_before_it_is_made() {
    let clique = Clique::new(|world, nodes| {
        (0..3_000).for_each(|_| world.add(nodes[0], Predicate::Boss, Object::Node(nodes[1])));
    });
    let source = Local::new(&clique.snapshot);
    let boss = clique.relation(&source, Predicate::Boss);
    let plan = vec![matching(vec![pattern(0, &boss, 1); 4])];
    let input = Batch::of_nodes(Var(0), vec![clique.world.graph.nodes[0]]);
    let engine = Engine::new(&source, Options::default());
    let outcome = limited(400 * SLICE, 100 << 20, |meter| {
        engine.collect(plan, input, &vars(2), meter)
    });
    assert!(outcome.unwrap_err().to_string().contains("bytes of memory"));
}

/// The random plans add only small numbers.
#[test]
fn a_sum_is_exact_at_any_size_and_takes_only_numbers() {
    let clique = Clique::new(|_, _| {});
    let source = Local::new(&clique.snapshot);
    let knows = clique.relation(&source, Predicate::Knows);
    let sum = |value| {
        let sum = aggregate(Vec::new(), Aggregate::Sum, Expr::Constant(value));
        let (engine, plan) = (
            Engine::new(&source, options(3)),
            vec![chain(&knows, 0..5), sum],
        );
        let rows = engine.collect(plan, Batch::new(1), &[RESULT], &mut Meter::unlimited());
        rows.map(|rows| rows_of(&rows, &[RESULT])[0][0].spelling().into_owned())
    };
    assert_eq!(
        sum(Value::Int(i64::MAX)),
        Ok((i128::from(i64::MAX) << 30).to_string())
    );
    assert_eq!(sum(Value::Decimal("0.1".into())), Ok("107374182.4".into()));
    let error = sum(Value::Bool(true)).unwrap_err().to_string();
    assert!(error.contains("`sum` cannot take the bool"), "{error}");
}

/// The random plans cannot tell equal values apart, but a function of a front end can.
#[test]
fn counting_keeps_apart_the_languages_of_one_text() {
    let clique = Clique::new(|world, nodes| {
        for tag in [Tag::English, Tag::French] {
            world.add(
                nodes[0],
                Predicate::Name,
                Object::Literal("Paris".into(), Some(tag)),
            );
        }
    });
    let source = Local::new(&clique.snapshot);
    let [knows, name] = [Predicate::Knows, Predicate::Name].map(|it| clique.relation(&source, it));
    let language = Function::new("language", |it| {
        Ok(it[0].language().map_or(Value::Null, Value::Node))
    });
    let plan = vec![
        matching([pattern(0, &name, 10)]),
        chain(&knows, 0..3),
        Step::Compute(Var(11), Expr::Call(language, vec![Expr::Var(Var(10))])),
        aggregate(
            vec![Var(11)],
            Aggregate::Count,
            Expr::Constant(Value::Int(1)),
        ),
    ];
    let engine = Engine::new(&source, Options::default());
    let rows = limited(40 * SLICE, 1 << 20, |meter| {
        engine.collect(plan, Batch::new(1), &[RESULT], meter)
    });
    assert_eq!(
        rows_of(&rows.unwrap(), &[RESULT]).concat(),
        vec![Value::Int(1 << 15); 2]
    );
}
