//! Random plans whose answers are determined.
//!
//! Some steps leave a choice: which rows a page has where the order ties, or in which order a list
//! is collected. The variables that could show the choice are dropped from the [`Scope`], so nothing
//! reads them again. Equal values may differ in form, so no function here tells them apart.

use std::ops::Bound;
use std::sync::Arc;

use fastrand::Rng;
use gindex::text::Needle;
use gquery_graph::schema::Kind;
use gquery_graph::{Direction, Languages, Literals, Range, Rel, Selector, Source, Value};
use gquery_primitives::Meter;
use gquery_primitives::tree::{Operator, ValueTest};
use gquery_rows::{
    Aggregate, Aggregation, Expr, Fold, Function, Gathered, Hop, JoinKind, Match, NodeMap, NodeSet,
    Options, Page, PathKind, Paths, Pattern, Pick, Plan, Sort, SortKey, Step, Var, Way,
};

use crate::world::Predicate::{self, *};
use crate::world::{Graph, Object, Tag, pick};

/// What a variable holds besides null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Node,
    Link,
    /// Numbers whose sums are exact in any order.
    Number,
    Any,
}

#[derive(Clone, Default)]
pub(crate) struct Scope {
    pub(crate) vars: Vec<(Var, Type)>,
    /// Whether the order of the rows is determined.
    pub(crate) is_ordered: bool,
}

pub(crate) struct Generator<'g, 'a> {
    pub(crate) rng: &'g mut Rng,
    pub(crate) graph: &'g Graph,
    pub(crate) source: &'a dyn Source,
    pub(crate) next_var: u32,
}

/// A search for a word, with or without the help of the index.
#[derive(Debug)]
struct Word(&'static str, Vec<Vec<Needle>>);

impl ValueTest for Word {
    fn passes(&self, text: &[u8]) -> bool {
        (text.split(|&byte| byte == b' ')).any(|word| word == self.0.as_bytes())
    }

    fn steps(&self, _: usize) -> u64 {
        1
    }

    fn needles(&self) -> &[Vec<Needle>] {
        &self.1
    }
}

fn call<'a>(name: &'a str, argument: Expr<'a>, apply: fn(&Value<'a>) -> Value<'a>) -> Expr<'a> {
    let function = Function::new(name, move |values| Ok(apply(&values[0])));
    Expr::Call(function, vec![argument])
}

/// The argument rounded, if it is a small number.
fn rounded(argument: Expr) -> Expr {
    call("round", argument, |value| {
        let number = value.to_float().filter(|number| number.abs() < 1e6);
        number.map_or(Value::Null, |number| Value::Int(number.round() as i64))
    })
}

fn sorted(list: Expr) -> Expr {
    call("sort", list, |list| {
        let mut items = items(list);
        items.sort();
        Value::List(items.into())
    })
}

fn items<'a>(list: &Value<'a>) -> Vec<Value<'a>> {
    match list {
        Value::List(items) => items.to_vec(),
        _ => Vec::new(),
    }
}

impl<'a> Generator<'_, 'a> {
    fn one_in(&mut self, times: u32) -> bool {
        self.rng.u32(..times) == 0
    }

    fn several<T>(&mut self, counts: &[usize], mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..pick(self.rng, counts)).map(|_| make(self)).collect()
    }

    fn hidden_var(&mut self) -> Var {
        // Now and then the numbers pass 64, where a set of variables needs a second word.
        self.next_var += if self.one_in(200) { 60 } else { 1 };
        Var(self.next_var - 1)
    }

    pub(crate) fn bind(&mut self, scope: &mut Scope, holds: Type) -> Var {
        let var = self.hidden_var();
        scope.vars.push((var, holds));
        var
    }

    /// A variable of one of these types. Later ones are likelier, which makes chains.
    fn var(&mut self, scope: &Scope, types: &[Type]) -> Option<Var> {
        let fitting = scope.vars.iter().filter(|it| types.contains(&it.1));
        let vars = Vec::from_iter(fitting.map(|it| it.0));
        match self.rng.bool() {
            true => vars.last().copied(),
            false => self.rng.choice(vars),
        }
    }

    fn any_var(&mut self, scope: &Scope) -> Option<Var> {
        self.rng.choice(&scope.vars).map(|it| it.0)
    }

    fn node_var(&mut self, scope: &Scope) -> Option<Var> {
        match self.one_in(8) {
            true => self.any_var(scope),
            false => self.var(scope, &[Type::Node]),
        }
    }

    fn some_vars(&mut self, scope: &Scope, counts: &[usize]) -> Vec<(Var, Type)> {
        let mut vars = scope.vars.clone();
        self.rng.shuffle(&mut vars);
        vars.truncate(pick(self.rng, counts));
        vars
    }

    fn constant(&mut self, predicate: Predicate, reading: Kind) -> Value<'a> {
        match self.graph.random_object(predicate, self.rng) {
            Object::Node(node) => Value::Node(node),
            Object::Literal(text, tag) => match self.graph.read(&text, tag, reading) {
                Value::Float(it) if it.fract() == 0.0 && self.rng.bool() => Value::Int(it as i64),
                value => value,
            },
        }
    }

    fn set(&mut self) -> Arc<NodeSet> {
        let counts = [0, 1, 2, 5, 8, self.graph.nodes.len()];
        Arc::new(NodeSet::new(
            self.several(&counts, |it| it.graph.random_node(it.rng)),
        ))
    }

    fn ranges(&mut self, predicate: Predicate, reading: Kind) -> Arc<[Range<'a>]> {
        let mut values = self.several(&[0, 1, 1, 2, 2, 3, 12], |it| {
            it.constant(predicate, reading)
        });
        if self.rng.bool() {
            return Range::points(values);
        }
        values.sort();
        values.dedup();
        let mut bound = |value: Option<&Value<'a>>| match (value.cloned(), self.rng.bool()) {
            (None, _) => Bound::Unbounded,
            (Some(value), true) => Bound::Included(value),
            (Some(value), false) => Bound::Excluded(value),
        };
        let mut ranges = Vec::new();
        for alike in values.chunk_by(|a, b| a.family() == b.family()) {
            let is_open_below = values.len().is_multiple_of(3);
            let ends = is_open_below.then_some(None).into_iter();
            let ends = Vec::from_iter(ends.chain(alike.iter().map(Some)));
            ranges.extend(ends.chunks(2).map(|pair| Range {
                family: alike[0].family(),
                lower: bound(pair[0]),
                upper: bound(pair.get(1).copied().flatten()),
            }));
        }
        ranges.into()
    }

    fn literals(&mut self, predicate: Predicate) -> Literals<'a> {
        let mut literals = Literals::default();
        if self.one_in(4) {
            literals.reading = match predicate {
                Age | Score | Weight => pick(self.rng, &[Kind::Int, Kind::Float]),
                _ => {
                    use Kind::*;
                    pick(self.rng, &[Int, Float, Bool, DateTime, String])
                }
            };
        }
        if self.one_in(3) {
            literals.ranges = Some(self.ranges(predicate, literals.reading));
        }
        let has_texts = matches!(predicate, Name | Mixed);
        if self.one_in(if has_texts { 3 } else { 20 }) {
            let tags = [Tag::English, Tag::French].map(|tag| self.graph.tag(tag));
            literals.languages = match self.rng.usize(..3) {
                0 => Languages::Untagged,
                count => Languages::Among(tags[..count].into()),
            };
        }
        if has_texts && self.one_in(4) {
            let word = pick(self.rng, &["tree", "ash", "prefix,", "7"]);
            let needle = vec![Needle::Word(word.trim_end_matches(',').into())];
            let needles = Vec::from_iter(self.rng.bool().then_some(needle));
            literals.search = Some(Arc::new(Word(word, needles)));
        }
        literals
    }

    /// Some facts of one of `predicates`, and what their objects are.
    fn relation(&mut self, predicates: &[Predicate]) -> (Rel<'a>, Type) {
        let predicate = match self.one_in(60) {
            true => Unused,
            false => pick(self.rng, predicates),
        };
        let (edges, has_literals) = match predicate {
            Mixed => pick(self.rng, &[(true, true), (true, false), (false, true)]),
            _ if self.one_in(10) => (true, true),
            Knows | Boss => (true, false),
            _ => (false, true),
        };
        let selector = Selector {
            predicate: self.graph.predicate(predicate),
            edges,
            literals: has_literals.then(|| self.literals(predicate)),
            of_edges: predicate == Weight,
        };
        let holds = match predicate {
            Age | Score | Weight => Type::Number,
            Knows | Boss => Type::Node,
            _ if !has_literals => Type::Node,
            _ => Type::Any,
        };
        let relation = self.source.relation(selector, &mut Meter::unlimited());
        (relation.unwrap(), holds)
    }

    const EDGES: &'static [Predicate] = &[Knows, Knows, Knows, Boss, Mixed];
    const VALUES: &'static [Predicate] = &[Age, Age, Score, Name, Born, Mixed];

    fn way(&mut self, from: Var, predicates: &[Predicate]) -> Way<'a> {
        let relation = self.relation(predicates).0;
        let is_backward = self.one_in(if relation.selector().edges { 2 } else { 40 });
        Way {
            from,
            relation,
            direction: [Direction::Forward, Direction::Backward][usize::from(is_backward)],
        }
    }

    fn any_way(&mut self, from: Var, scope: &Scope) -> Way<'a> {
        let predicates = match scope.vars.contains(&(from, Type::Link)) {
            true => &[Weight],
            false => pick(self.rng, &[Self::EDGES, Self::VALUES]),
        };
        self.way(from, predicates)
    }

    /// A condition that names the candidates for `var`.
    fn listing(&mut self, var: Var, scope: &Scope) -> Expr<'a> {
        match self.rng.u8(..12) {
            0..2 => Expr::Among(var, self.set()),
            2..4 => Expr::LeadsTo(self.way(var, Self::EDGES), self.set()),
            4 => {
                let counts = pick(self.rng, &[1..=1, 2..=3, 2..=u32::MAX, 4..=u32::MAX]);
                Expr::Has(self.any_way(var, scope), counts)
            }
            5 => Expr::Any(self.several(&[1, 2, 3], |it| it.listing(var, scope))),
            6 => Expr::All(self.several(&[1, 2], |it| it.listing(var, scope))),
            _ => Expr::has(self.any_way(var, scope)),
        }
    }

    fn condition(&mut self, scope: &Scope, depth: u32) -> Expr<'a> {
        let var = match self.one_in(4) {
            true => self.any_var(scope),
            false => self.node_var(scope),
        };
        let inner = depth.saturating_sub(1);
        match (self.rng.u8(if depth == 0 { 0..8 } else { 0..14 }), var) {
            (0..3, Some(var)) => self.listing(var, scope),
            (3, Some(var)) => Expr::Exists(var),
            (4, Some(var)) => Expr::Has(self.any_way(var, scope), 0..=self.rng.u32(..3)),
            (5, Some(var)) => Expr::HasValue(self.any_way(var, scope), self.expr(scope, 0).into()),
            (8, _) => Expr::All(self.several(&[0, 2, 2], |it| it.condition(scope, inner))),
            (9, _) => Expr::Any(self.several(&[0, 2, 2, 3], |it| it.condition(scope, inner))),
            (10 | 11, _) => Expr::Not(self.condition(scope, inner).into()),
            (12, _) => Expr::IsNull(self.expr(scope, inner).into()),
            (13, _) if self.one_in(3) => self.expr(scope, inner),
            _ => {
                use Operator::*;
                let operators = [Less, LessOrEqual, Equal, NotEqual, GreaterOrEqual, Greater];
                let holds = pick(self.rng, &[Type::Node, Type::Number, Type::Any]);
                let [left, right] = [(); 2].map(|()| match self.var(scope, &[holds]) {
                    Some(var) if !self.one_in(3) => Expr::Var(var),
                    _ if holds == Type::Any => self.expr(scope, inner),
                    _ if holds == Type::Node => Expr::Constant(self.constant(Knows, Kind::Default)),
                    _ => self.number(scope),
                });
                Expr::compare(left, pick(self.rng, &operators), right)
            }
        }
    }

    fn number(&mut self, scope: &Scope) -> Expr<'a> {
        match (self.rng.u8(..6), self.node_var(scope)) {
            (0..3, _) if let Some(var) = self.var(scope, &[Type::Number]) => Expr::Var(var),
            (0..3, Some(var)) => Expr::Property(self.way(var, &[Age, Score]), Pick::Least),
            (3, Some(var)) => Expr::Degree(self.any_way(var, scope)),
            (4, _) => rounded(self.expr(scope, 0)),
            _ => Expr::Constant(self.constant(Score, Kind::Default)),
        }
    }

    fn expr(&mut self, scope: &Scope, depth: u32) -> Expr<'a> {
        let (node, inner) = (self.node_var(scope), depth.saturating_sub(1));
        match (self.rng.u8(if depth == 0 { 0..9 } else { 0..16 }), node) {
            (0..4, _) if let Some(var) = self.any_var(scope) => Expr::Var(var),
            (4..7, Some(var)) => {
                let picks = [Pick::Least, Pick::Greatest, Pick::All, Pick::OneOrAll];
                Expr::Property(self.any_way(var, scope), pick(self.rng, &picks))
            }
            (7, Some(var)) => {
                let (nodes, like) = (self.set().nodes().to_vec(), pick(self.rng, Self::VALUES));
                let values =
                    Vec::from_iter(nodes.iter().map(|_| self.constant(like, Kind::Default)));
                let values = values.into();
                Expr::Lookup(var, Arc::new(NodeMap { nodes, values }))
            }
            (9, _) => self.number(scope),
            (10 | 11, _) => self.condition(scope, inner),
            (12, _) => {
                let [then, otherwise] = [(); 2].map(|()| self.expr(scope, inner));
                Expr::If(Box::new([self.condition(scope, inner), then, otherwise]))
            }
            (13, _) => Expr::Coalesce(self.several(&[0, 2, 3], |it| it.expr(scope, inner))),
            (14, Some(_)) => {
                let first_own = Var(self.next_var);
                let (inner, plan) = self.inner(scope.vars.clone(), 1);
                let result = match self.any_var(&inner).filter(|_| self.one_in(3)) {
                    Some(item) => Gathered::List(item),
                    None => pick(self.rng, &[Gathered::Any, Gathered::Count]),
                };
                let gather = Expr::gather(plan, |it| it >= first_own, result, Options::default());
                if matches!(result, Gathered::List(_)) {
                    sorted(gather)
                } else {
                    gather
                }
            }
            (15, Some(var)) => {
                let list = Expr::Property(self.any_way(var, scope), Pick::All);
                let (initial, mut scope) = (self.expr(scope, 0), scope.clone());
                let [total, item] = [(); 2].map(|()| self.bind(&mut scope, Type::Any));
                let parts = [initial, list, self.expr(&scope, inner)];
                Expr::Fold(Box::new(Fold { total, item, parts }))
            }
            _ if self.one_in(5) => Expr::Constant(Value::Null),
            _ => Expr::Constant(self.constant(Mixed, Kind::Default)),
        }
    }

    fn pattern(&mut self, scope: &mut Scope, links: &mut Scope) -> Pattern<'a> {
        let predicates = pick(self.rng, &[Self::EDGES, Self::EDGES, Self::VALUES]);
        let (relation, holds) = self.relation(predicates);
        let subject = self.node_var(scope);
        let object = match self.one_in(10) {
            true => self.any_var(scope),
            false => self.var(scope, &[holds]),
        };
        let (subject, object) = match self.rng.u8(..20) {
            0 => (None, None),
            1..6 if subject != object || self.one_in(3) => (subject, object),
            1..11 if object.is_some() => (None, object),
            _ => (subject, None),
        };
        let subject = subject.unwrap_or_else(|| self.bind(scope, Type::Node));
        Pattern {
            subject,
            relation,
            object: match object {
                None if self.one_in(30) => subject,
                _ => object.unwrap_or_else(|| self.bind(scope, holds)),
            },
            link: match self.rng.u8(..40) {
                0 => self.var(links, &[Type::Link]),
                1 => self.node_var(scope),
                2..10 => Some(self.bind(links, Type::Link)),
                _ => None,
            },
        }
    }

    /// Edges in a row, in either direction, which may close a cycle.
    fn chain(&mut self, scope: &mut Scope) -> Vec<Pattern<'a>> {
        let first = self.node_var(scope);
        let mut nodes = vec![first.unwrap_or_else(|| self.bind(scope, Type::Node))];
        nodes.extend(self.several(&[1, 2, 2, 3, 4], |it| it.bind(scope, Type::Node)));
        nodes.extend(self.rng.bool().then_some(nodes[0]));
        let hops = nodes.windows(2);
        let patterns = hops.map(|ends| Pattern::along(self.way(ends[0], &[Knows, Boss]), ends[1]));
        patterns.collect()
    }

    fn conjunction(&mut self, scope: &mut Scope) -> Step<'a> {
        let mut links = Scope::default();
        let mut patterns = self.several(&[0, 0, 1, 1, 1, 2, 3], |it| it.pattern(scope, &mut links));
        if self.one_in(4) {
            patterns.extend(self.chain(scope));
        }
        scope.vars.extend(links.vars);
        let mut conditions = Vec::new();
        if self.one_in(15) || patterns.is_empty() && (scope.vars.is_empty() || self.one_in(3)) {
            let var = self.bind(scope, Type::Node);
            conditions.push(self.listing(var, scope));
        }
        if self.one_in(8) {
            // A node that can be sought by a value of the row.
            let (value, var) = (self.expr(scope, 0), self.bind(scope, Type::Node));
            let way = self.way(var, Self::VALUES);
            conditions.extend([Expr::has(way.clone()), Expr::HasValue(way, value.into())]);
        }
        let mut paths = Vec::new();
        if let Some(known) = self.var(scope, &[Type::Node]).filter(|_| self.one_in(8)) {
            paths.push(self.trails(known, scope, &mut conditions));
        }
        conditions.extend(self.several(&[0, 0, 0, 1, 1, 2], |it| it.condition(scope, 1)));
        if self.one_in(10)
            && let Some(var) = self.any_var(scope)
        {
            conditions.push(Expr::compare(
                Expr::Var(var),
                Operator::Equal,
                self.expr(scope, 0),
            ));
        }
        if self.one_in(100) {
            // So many are planned in another way.
            conditions = conditions.iter().cycle().take(70).cloned().collect();
        }
        scope.is_ordered = false;
        let conjunction = Match {
            patterns,
            conditions,
        };
        match paths.is_empty() {
            true => Step::Match(conjunction),
            false => Step::MatchPaths(conjunction, paths),
        }
    }

    /// Trails from or to the node `known`, perhaps along edges taken either way.
    fn trails(
        &mut self,
        known: Var,
        scope: &mut Scope,
        conditions: &mut Vec<Expr<'a>>,
    ) -> Paths<'a> {
        let other = self.var(scope, &[Type::Node]).filter(|_| self.one_in(4));
        let other = other.unwrap_or_else(|| self.bind(scope, Type::Node));
        let (relation, is_symmetric) = (self.relation(&[Knows, Boss]).0, self.rng.bool());
        let is_symmetric = is_symmetric && relation.selector().literals.is_none();
        let [along, against] =
            [[Hop::FROM, Hop::TO], [Hop::TO, Hop::FROM]].map(|[subject, object]| {
                let (relation, link) = (relation.clone(), Some(Hop::LABEL));
                let patterns = vec![Pattern {
                    subject,
                    relation,
                    object,
                    link,
                }];
                vec![Step::Match(Match {
                    patterns,
                    conditions: Vec::new(),
                })]
            });
        let [forward, backward] = match is_symmetric {
            true => [(); 2].map(|()| vec![Step::Union(vec![along.clone(), against.clone()])]),
            false => [along, against],
        };
        if self.one_in(4) {
            conditions.push(Expr::compare(
                Expr::Var(known),
                Operator::NotEqual,
                Expr::Var(other),
            ));
        }
        let [from, to] = pick(self.rng, &[[known, other], [other, known]]);
        let labels = self.one_in(3).then(|| self.bind(scope, Type::Any));
        Paths {
            from,
            to,
            hop: Hop {
                forward,
                backward: Some(backward),
            },
            lengths: pick(self.rng, &[0, 1, 1, 1, 2])..=pick(self.rng, &[1, 2, 3, 4]),
            kind: PathKind::Trails {
                labels,
                is_symmetric,
            },
        }
    }

    fn page(&mut self) -> Page {
        let limits = [None, Some(1), Some(2), Some(3), Some(7), Some(usize::MAX)];
        Page {
            skip: pick(self.rng, &[0, 0, 0, 1, 3]),
            limit: match self.one_in(20) {
                true => Some(0),
                false => pick(self.rng, &limits),
            },
        }
    }

    fn key(&mut self, by: Expr<'a>) -> SortKey<'a> {
        SortKey {
            by,
            descending: self.one_in(3),
            nulls_first: self.one_in(5),
        }
    }

    fn sort(&mut self, mut keys: Vec<SortKey<'a>>, scope: &mut Scope, plan: &mut Plan<'a>) {
        let within = self.var(scope, &[Type::Node]).filter(|_| self.one_in(6));
        let mut computed = Vec::new();
        if self.one_in(3) {
            // Rows may tie, so only their keys are determined.
            scope.vars.retain(|it| Some(it.0) == within);
            let compute =
                |key: &SortKey<'a>| Step::Compute(self.bind(scope, Type::Any), key.by.clone());
            computed.extend(keys.iter().map(compute));
        } else {
            scope.vars = self.some_vars(scope, &[1, 2, 3, 9]);
            keys.extend(scope.vars.iter().map(|it| self.key(Expr::Var(it.0))));
        }
        let page = self.page();
        plan.push(Step::Sort(Sort { within, keys, page }));
        plan.extend(computed);
        scope.is_ordered = true;
    }

    /// The first nodes by a property, which invites a walk along its order.
    fn top(&mut self, scope: &mut Scope, plan: &mut Plan<'a>) {
        let var = self.bind(scope, Type::Node);
        let way = self.way(var, Self::VALUES);
        let mut conditions = vec![match self.rng.u8(..3) {
            0 => Expr::has(way.clone()),
            _ => self.listing(var, scope),
        }];
        conditions.extend(self.several(&[0, 0, 1], |it| it.condition(scope, 1)));
        let patterns = self.several(&[0, 0, 1], |it| {
            let way = it.way(var, &[Knows, Boss]);
            Pattern::along(way, it.bind(scope, Type::Any))
        });
        plan.push(Step::Match(Match {
            patterns,
            conditions,
        }));
        let (pick, descending) = pick(
            self.rng,
            &[
                (Pick::Least, false),
                (Pick::Greatest, true),
                (Pick::OneOrAll, false),
            ],
        );
        let key = SortKey {
            descending: descending != self.one_in(10),
            ..self.key(Expr::Property(way, pick))
        };
        self.sort(vec![key], scope, plan);
    }

    fn aggregate(&mut self, scope: &mut Scope, plan: &mut Plan<'a>) {
        use Aggregate::*;
        let before = std::mem::take(scope);
        scope.vars = self.some_vars(&before, &[0, 0, 1, 1, 2]);
        let (keys, mut sorts) = (scope.vars.iter().map(|it| it.0).collect(), Vec::new());
        let results = self.several(&[0, 1, 1, 1, 2, 3], |it| {
            let function = pick(
                it.rng,
                &[
                    Count,
                    Count,
                    CountDistinct,
                    Sum,
                    Mean,
                    Min,
                    Max,
                    Collect,
                    CollectDistinct,
                ],
            );
            let argument = match function {
                Count if !it.one_in(3) => Expr::Constant(Value::Int(1)),
                Sum | Mean => it.number(&before),
                _ if it.one_in(3) => it.number(&before),
                _ => it.expr(&before, 1),
            };
            let var = match function {
                Count | CountDistinct | Sum => it.bind(scope, Type::Number),
                Collect | CollectDistinct if !before.is_ordered => {
                    let list = it.hidden_var();
                    sorts.push(Step::Compute(
                        it.bind(scope, Type::Any),
                        sorted(Expr::Var(list)),
                    ));
                    list
                }
                _ => it.bind(scope, Type::Any),
            };
            (var, function, argument)
        });
        plan.push(Step::Aggregate(Aggregation { keys, results }));
        plan.extend(sorts);
    }

    fn hop(&mut self) -> Hop<'a> {
        let (from, to, label) = (Hop::FROM, Hop::TO, Hop::LABEL);
        let relation = self.relation(Self::EDGES).0;
        let weighed = Expr::Not(Expr::has(self.way(label, &[Weight])).into());
        let conditions = Vec::from_iter(self.one_in(4).then_some(weighed));
        let [along, against] = [(from, to), (to, from)].map(|(subject, object)| {
            let patterns = vec![Pattern {
                subject,
                relation: relation.clone(),
                object,
                link: Some(label),
            }];
            let conditions = conditions.clone();
            vec![Step::Match(Match {
                patterns,
                conditions,
            })]
        });
        let (forward, backward) = match self.rng.u8(..8) {
            0 => {
                let both = vec![Step::Union(vec![along, against])];
                (both.clone(), Some(both))
            }
            1 => {
                let page = Page {
                    skip: 0,
                    limit: Some(2),
                };
                let neighbours = Step::Neighbours(self.way(from, Self::EDGES), to);
                let labelled = Step::Compute(label, Expr::Var(to));
                (vec![neighbours, Step::Slice(page), labelled], None)
            }
            2 => (along, None),
            3 => (against, Some(along)),
            _ => (along, Some(against)),
        };
        Hop { forward, backward }
    }

    fn paths(&mut self, from: Var, scope: &mut Scope, plan: &mut Plan<'a>) {
        let lengths = pick(self.rng, &[0, 1, 1, 2, 3])..=pick(self.rng, &[0, 2, 3, 4, usize::MAX]);
        let mut measure = None;
        let (kind, to) = match (self.rng.u8(..6), self.any_var(scope)) {
            (5, Some(to)) => {
                let labels = self.bind(scope, Type::Any);
                (PathKind::AllShortest { labels }, to)
            }
            (0..2, Some(to)) => {
                let count = pick(self.rng, &[0, 1, 1, 3, usize::MAX, usize::MAX]);
                let [nodes, labels] = [(); 2].map(|()| self.hidden_var());
                if count == usize::MAX {
                    scope.vars.extend([(nodes, Type::Any), (labels, Type::Any)]);
                } else {
                    // Of equally short paths, any may come.
                    let len = call("len", Expr::Var(nodes), |it| {
                        Value::Int(items(it).len() as i64)
                    });
                    measure = Some(Step::Compute(self.bind(scope, Type::Number), len));
                }
                let kind = PathKind::Shortest {
                    count,
                    nodes,
                    labels,
                };
                (kind, to)
            }
            (2, _) => {
                let labels = self.rng.bool().then(|| self.bind(scope, Type::Any));
                let is_symmetric = false;
                (
                    PathKind::Trails {
                        labels,
                        is_symmetric,
                    },
                    self.bind(scope, Type::Node),
                )
            }
            _ => (PathKind::Reachable, self.bind(scope, Type::Node)),
        };
        plan.push(Step::Paths(Box::new(Paths {
            from,
            to,
            hop: self.hop(),
            lengths,
            kind,
        })));
        plan.extend(measure);
        scope.is_ordered = false;
    }

    fn join_kind(&mut self, inner: Scope, scope: &mut Scope) -> JoinKind {
        use JoinKind::*;
        let kind = match self.one_in(6) {
            true => Mark(self.bind(scope, Type::Any)),
            false => pick(self.rng, &[Inner, Optional, Optional, Semi, Anti]),
        };
        let is_new = |it: &(Var, Type)| scope.vars.iter().all(|own| own.0 != it.0);
        let new = Vec::from_iter(inner.vars.into_iter().filter(is_new));
        scope
            .vars
            .extend(new.into_iter().filter(|_| matches!(kind, Inner | Optional)));
        scope.is_ordered = false;
        kind
    }

    /// Makes `plan` end by binding `var` to one of its own variables, or to anything.
    fn alias(&mut self, (var, holds): (Var, Type), inner: &Scope, plan: &mut Plan<'a>) {
        plan.push(Step::Compute(
            var,
            match self.var(inner, &[holds]) {
                Some(own) => Expr::Var(own),
                None if holds == Type::Any => self.expr(inner, 0),
                None => Expr::Constant(Value::Null),
            },
        ));
    }

    fn step(&mut self, scope: &mut Scope, plan: &mut Plan<'a>, depth: u32) {
        let node = self.node_var(scope);
        match (self.rng.u8(if depth == 0 { 0..22 } else { 0..30 }), node) {
            (0, _) if scope.vars.is_empty() => self.top(scope, plan),
            _ if scope.vars.is_empty() => match self.one_in(6) {
                true => self.top(scope, plan),
                false => plan.push(self.conjunction(scope)),
            },
            (0..2, Some(from)) => {
                let way = self.way(from, Self::EDGES);
                plan.push(Step::Neighbours(way, self.bind(scope, Type::Node)));
            }
            (2, _) => plan.push(Step::Filter(self.condition(scope, 2))),
            (3 | 4, _) => {
                let expr = self.expr(scope, 2);
                plan.push(Step::Compute(self.bind(scope, Type::Any), expr));
            }
            (5, _) => {
                let list = self.expr(scope, 1);
                plan.push(Step::Unwind(self.bind(scope, Type::Any), list));
            }
            (6..8, _) => {
                (scope.vars, scope.is_ordered) =
                    (self.some_vars(scope, &[0, 1, 1, 1, 2, 3]), false);
                plan.push(Step::Distinct(scope.vars.iter().map(|it| it.0).collect()));
            }
            (8..12, _) => self.aggregate(scope, plan),
            (12..14, _) => {
                let keys = self.several(&[0, 0, 1, 2], |it| {
                    let by = it.expr(scope, 1);
                    it.key(by)
                });
                self.sort(keys, scope, plan);
            }
            (14, _) => {
                plan.push(Step::Slice(self.page()));
                scope.vars.retain(|_| scope.is_ordered);
            }
            (15..18, Some(from)) => self.paths(from, scope, plan),
            (22..26, _) => {
                let (inner, steps) = self.inner(scope.vars.clone(), depth);
                plan.push(Step::Apply(self.join_kind(inner, scope), steps));
            }
            (26..28, _) => {
                let (inner, mut steps) = self.inner(Vec::new(), depth);
                for shared in self.some_vars(scope, &[0, 1, 1, 1, 2]) {
                    self.alias(shared, &inner, &mut steps);
                }
                plan.push(Step::Join(self.join_kind(inner, scope), steps));
            }
            (28..30, _) => {
                let (outer, holds) = (scope.vars.clone(), pick(self.rng, &[Type::Node, Type::Any]));
                let common = (self.bind(scope, holds), holds);
                plan.push(Step::Union(self.several(&[0, 2, 2, 2, 3], |it| {
                    let (inner, mut steps) = it.inner(outer.clone(), depth);
                    it.alias(common, &inner, &mut steps);
                    let own = inner.vars.into_iter().filter(|var| !outer.contains(var));
                    scope.vars.extend(own.take(1));
                    steps
                })));
                // Without a branch, nothing binds it.
                if matches!(plan.last(), Some(Step::Union(branches)) if branches.is_empty()) {
                    scope.vars.pop();
                }
                scope.is_ordered = false;
            }
            _ => plan.push(self.conjunction(scope)),
        }
    }

    fn inner(&mut self, vars: Vec<(Var, Type)>, depth: u32) -> (Scope, Plan<'a>) {
        let (is_ordered, mut plan) = (true, Vec::new());
        let mut scope = Scope { vars, is_ordered };
        plan.extend(self.rng.bool().then(|| self.conjunction(&mut scope)));
        self.several(&[0, 1, 1, 2], |it| {
            it.step(&mut scope, &mut plan, depth - 1)
        });
        (scope, plan)
    }

    /// A plan that starts from rows with the variables of `scope`, and leaves its outputs there.
    pub(crate) fn plan(&mut self, scope: &mut Scope, steps_max: usize) -> Plan<'a> {
        let mut plan = Vec::new();
        for _ in 0..self.rng.usize(1..=steps_max) {
            self.step(scope, &mut plan, 2);
        }
        scope.vars = self.some_vars(scope, &[1, 2, 99, 99]);
        plan
    }
}
