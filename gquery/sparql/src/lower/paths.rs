//! Property paths. A sequence is a join and an alternative a union; `*`, `+` and `?` are searches.

use std::ops::RangeInclusive;
use std::sync::Arc;

use gindex::Linkage;
use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::Equal;
use gquery_rows::{Batch, Expr, Hop, NodeSet, PathKind, Paths, Plan, Step, Var};
use spargebra::algebra::PropertyPathExpression as Path;

use super::scope::Place;
use super::triples::{Matching, Predicate};
use super::{Lowering, Name, Scope, Slot, only};

/// `path*`, `path+` or `path?`.
#[derive(Clone)]
struct Closure<'a> {
    path: &'a Path,
    lengths: RangeInclusive<usize>,
    /// Whether it is searched from its end.
    is_reversed: bool,
}

/// Whether `path` has a step forward, and whether one backward.
fn directions(path: &Path, is_reversed: bool) -> [bool; 2] {
    let (mut found, mut rest) = ([false; 2], vec![(path, is_reversed)]);
    while let Some((path, is_reversed)) = rest.pop() {
        match path {
            Path::NamedNode(_) | Path::NegatedPropertySet(_) => {
                found[usize::from(is_reversed)] = true
            }
            Path::Reverse(inner) => rest.push((inner, !is_reversed)),
            Path::Sequence(a, b) | Path::Alternative(a, b) => {
                rest.extend([(&**a, is_reversed), (b, is_reversed)])
            }
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) | Path::ZeroOrOne(inner) => {
                rest.push((inner, is_reversed))
            }
        }
    }
    found
}

impl<'a> Lowering<'_, '_, 'a> {
    /// Extends the rows by the paths from `subject` to `object`, and adds those to `scope`.
    pub(super) fn path(
        &mut self,
        subject: Place<'a>,
        path: &'a Path,
        object: Place<'a>,
        scope: &mut Scope<'a>,
        offered: &Scope<'a>,
    ) -> Result<()> {
        let closure = |path, lengths| Closure {
            path,
            lengths,
            is_reversed: false,
        };
        self.descend(|it| match path {
            Path::NamedNode(iri) => it.step(subject, Predicate::Named(iri), object, scope, offered),
            Path::NegatedPropertySet(iris) => {
                it.step(subject, Predicate::Except(iris), object, scope, offered)
            }
            Path::Reverse(inner) => it.path(object, inner, subject, scope, offered),
            Path::Sequence(first, second) => {
                let middle = Place::Open(it.hidden()?);
                let mut halves = [(subject, first, middle.clone()), (middle, second, object)];
                if it.slot_or_term(&halves[0].0, scope, offered).is_none() {
                    halves.reverse();
                }
                (halves.into_iter())
                    .try_for_each(|(from, path, to)| it.path(from, path, to, scope, offered))
            }
            Path::Alternative(..) => {
                let (visible, mut branches, mut rest) =
                    (offered.with(scope, |_| true), Vec::new(), vec![path]);
                while let Some(path) = rest.pop() {
                    if let Path::Alternative(left, right) = path {
                        rest.extend([&**right, &**left]);
                        continue;
                    }
                    let (subject, object, mut own) =
                        (subject.clone(), object.clone(), Scope::default());
                    branches.push(it.nested(|it| {
                        it.path(subject, path, object, &mut own, &visible)
                            .map(|()| own)
                    })?);
                }
                let ends = it.union(branches)?;
                it.merge(scope, ends)
            }
            Path::ZeroOrMore(inner) => it.closure(
                subject,
                closure(inner, 0..=usize::MAX),
                object,
                scope,
                offered,
            ),
            Path::OneOrMore(inner) => it.closure(
                subject,
                closure(inner, 1..=usize::MAX),
                object,
                scope,
                offered,
            ),
            Path::ZeroOrOne(inner) => {
                it.closure(subject, closure(inner, 0..=1), object, scope, offered)
            }
        })
    }

    fn hidden(&mut self) -> Result<Name<'a>> {
        self.fresh_var().map(Name::Hidden)
    }

    fn step(
        &mut self,
        subject: Place<'a>,
        predicate: Predicate<'a>,
        object: Place<'a>,
        scope: &mut Scope<'a>,
        offered: &Scope<'a>,
    ) -> Result<()> {
        let mut matching = Matching {
            scope,
            offered,
            hints: &[],
            triples: &[],
        };
        let link = self.triple(subject, predicate, object, &mut matching)?;
        self.keep_to_graph(link.into_iter().collect());
        Ok(())
    }

    /// What `place` is in the rows so far, unless it is still open.
    fn slot_or_term(&self, place: &Place<'a>, scope: &Scope, offered: &Scope) -> Option<Expr<'a>> {
        match place {
            Place::Term(term) => Some(Expr::Constant(term.clone())),
            Place::Open(name) => self.known(*name, scope, offered).map(Slot::expr),
        }
    }

    /// Binds `place` to `slot`, or else requires the two to agree.
    fn arrive(&mut self, place: Place<'a>, mut slot: Slot, scope: &mut Scope<'a>, offered: &Scope) {
        if let Some(known) = self.slot_or_term(&place, scope, offered) {
            self.require(Expr::compare(slot.expr(), Equal, known));
        }
        if let Place::Open(name) = place {
            slot.var = self
                .known(name, scope, offered)
                .map_or(slot.var, |it| it.var);
            scope.set(name, slot);
        }
    }

    fn closure(
        &mut self,
        mut from: Place<'a>,
        mut closure: Closure<'a>,
        mut to: Place<'a>,
        scope: &mut Scope<'a>,
        offered: &Scope<'a>,
    ) -> Result<()> {
        if let Some((graph, _)) = self.graph.each {
            return self.closure_in_each(graph, from, closure, to, scope, offered);
        }
        let fixity = |place| {
            self.slot_or_term(place, scope, offered)
                .map(|it| matches!(it, Expr::Constant(_)))
        };
        if fixity(&to) > fixity(&from) {
            (from, to, closure.is_reversed) = (to, from, true);
        }
        let name = match (from, &to) {
            (Place::Term(start), &Place::Open(name)) => {
                return self.closure_from_term(start, closure, name, scope, offered);
            }
            (Place::Term(start), _) => {
                let start = Slot::certain(
                    self.compute(Expr::Constant(start.clone()))?,
                    start.node().is_some(),
                );
                let end = self.search_from(start, closure)?;
                self.arrive(to, end, scope, offered);
                return Ok(());
            }
            (Place::Open(name), _) => name,
        };
        let mut start = match self.known(name, scope, offered) {
            Some(start) => start,
            None => self.starts(&closure)?,
        };
        // Between two variables, a path of no steps joins only what the graph has.
        let is_substituted = self.substituted.get(name).is_some();
        if closure.lengths.contains(&0)
            && start.occurs_in != Some(self.graph.number)
            && !is_substituted
        {
            self.require_in_graph(start);
        }
        start.occurs_in = Some(self.graph.number);
        scope.set(name, start);
        let end = self.search_from(start, closure)?;
        self.arrive(
            to,
            Slot {
                occurs_in: start.occurs_in,
                ..end
            },
            scope,
            offered,
        );
        Ok(())
    }

    /// A hop knows nothing of the row that it started from, so each graph needs a plan of its own.
    fn closure_in_each(
        &mut self,
        graph: Var,
        from: Place<'a>,
        closure: Closure<'a>,
        to: Place<'a>,
        scope: &mut Scope<'a>,
        offered: &Scope<'a>,
    ) -> Result<()> {
        let (graphs, visible) = (self.named_graphs()?, offered.with(scope, |_| true));
        let mut branches = Vec::new();
        // Without any graph there are no rows, but the variables must still be bound.
        for &node in graphs
            .nodes()
            .iter()
            .chain(graphs.nodes().is_empty().then_some(&gquery_graph::NO_NODE))
        {
            let (from, closure, to, mut own) =
                (from.clone(), closure.clone(), to.clone(), Scope::default());
            let active = self.one_graph(node)?;
            branches.push(self.nested(|it| {
                it.push(Step::Filter(Expr::Among(graph, only(node))));
                it.within(active, |it| {
                    it.closure(from, closure, to, &mut own, &visible)
                })
                .map(|()| own)
            })?);
        }
        let ends = self.union(branches)?;
        self.merge(scope, ends)
    }

    /// Searches at once, so that the optimizer can weigh the set of the ends against other starts.
    fn closure_from_term(
        &mut self,
        start: Value<'a>,
        closure: Closure<'a>,
        name: Name<'a>,
        scope: &mut Scope<'a>,
        offered: &Scope<'a>,
    ) -> Result<()> {
        let (from, to) = (self.fresh_var()?, self.fresh_var()?);
        let paths = self.paths(from, start.node().is_some(), closure, to)?.0;
        let input = Batch::of_nodes(from, vec![self.terms.boxed(start, self.meter)?]);
        let mut ends = self
            .setting
            .engine
            .collect(vec![paths], input, &[to], self.meter)?;
        let ends = Arc::new(NodeSet::new(ends.remove(to).into_nodes()));
        if ends
            .nodes()
            .iter()
            .all(|&id| self.terms.unboxed(id).is_none())
        {
            let var = self.known(name, scope, offered).map_or(to, |it| it.var);
            self.steps.open.conditions.push(Expr::Among(var, ends));
            scope.set(name, Slot::certain(var, true));
            return Ok(());
        }
        let (plan, var) = self.detached(|it| {
            it.steps.open.conditions.push(Expr::Among(to, ends));
            it.compute(Expr::Call(it.functions.unboxed(), vec![Expr::Var(to)]))
        })?;
        let ends = Scope(vec![(name, Slot::certain(var, false))]);
        let ends = self.attach(plan, ends, &offered.with(scope, |_| true));
        self.merge(scope, ends)
    }

    /// Extends the rows by each term at which a path of `closure` may start.
    fn starts(&mut self, closure: &Closure<'a>) -> Result<Slot> {
        let (start, other) = (self.hidden()?, self.hidden()?);
        let (plan, scope) = self.detached(|it| {
            let ([a, b], mut scope, none) = (
                [start, other].map(Place::Open),
                Scope::default(),
                Scope::default(),
            );
            if closure.lengths.contains(&0) {
                let branches = [[a.clone(), b.clone()], [b, a]].map(|[subject, object]| {
                    let mut own = Scope::default();
                    it.nested(|it| {
                        it.step(subject, Predicate::Except(&[]), object, &mut own, &none)
                            .map(|()| own)
                    })
                });
                scope = it.union(branches.into_iter().collect::<Result<_>>()?)?;
            } else {
                it.path(a, closure.path, b, &mut scope, &none)?;
            }
            scope.0.retain(|it| it.0 == start);
            it.push(Step::Distinct(scope.vars()));
            Ok(scope)
        })?;
        Ok(self.attach(plan, scope, &Scope::default()).0[0].1)
    }

    fn require_in_graph(&mut self, slot: Slot) {
        self.note_read(None);
        let triples = self.triples();
        let occurs = self.functions.strict("occurs", move |call, it| {
            let outcome = match it[0].node() {
                Some(node) => match triples.mention(Linkage::Left, node, call.meter) {
                    Ok(false) => triples.mention(Linkage::Right, node, call.meter),
                    outcome => outcome,
                },
                None => triples
                    .clone()
                    .with_literal(it[0].clone())
                    .have_the_literal(call.meter),
            };
            call.check(outcome).map(Value::Bool)
        });
        self.push(Step::Filter(Expr::Call(occurs, vec![slot.expr()])));
    }

    /// Extends each row by the ends of the paths from `start`.
    fn search_from(&mut self, start: Slot, closure: Closure<'a>) -> Result<Slot> {
        let from = match start.is_node {
            true => start.var,
            false => self.compute(Expr::Call(self.functions.boxed(), vec![start.expr()]))?,
        };
        let to = self.fresh_var()?;
        let (paths, is_node) = self.paths(from, start.is_node, closure, to)?;
        self.push(paths);
        Ok(match is_node {
            true => Slot::certain(to, true),
            false => Slot::certain(
                self.compute(Expr::Call(self.functions.unboxed(), vec![Expr::Var(to)]))?,
                false,
            ),
        })
    }

    /// The step that searches between two [boxed](crate::terms::Terms::boxed) terms, and whether
    /// all that it finds are nodes.
    fn paths(
        &mut self,
        from: Var,
        starts_at_node: bool,
        closure: Closure<'a>,
        to: Var,
    ) -> Result<(Step<'a>, bool)> {
        // Only a step forward reaches a literal, and only one backward leaves it.
        let [has_forward, has_backward] = directions(closure.path, closure.is_reversed);
        let leaves_literals = has_backward && (has_forward || !starts_at_node);
        let (forward, reaches_nodes) = self.hop(&closure, leaves_literals)?;
        let paths = Paths {
            from,
            to,
            hop: Hop {
                forward,
                backward: None,
            },
            lengths: closure.lengths,
            kind: PathKind::Reachable,
        };
        Ok((
            Step::Paths(Box::new(paths)),
            starts_at_node && reaches_nodes,
        ))
    }

    fn hop(&mut self, closure: &Closure<'a>, leaves_literals: bool) -> Result<(Plan<'a>, bool)> {
        let (near, far) = (self.hidden()?, self.hidden()?);
        self.nested(|it| {
            let from = Expr::Var(Hop::FROM);
            let var = it.compute(if leaves_literals {
                Expr::Call(it.functions.unboxed(), vec![from])
            } else {
                from
            })?;
            let start = Slot {
                occurs_in: Some(it.graph.number),
                ..Slot::certain(var, !leaves_literals)
            };
            let (mut scope, ends) = (
                Scope(vec![(near, start)]),
                if closure.is_reversed {
                    [far, near]
                } else {
                    [near, far]
                },
            );
            let [subject, object] = ends.map(Place::Open);
            it.path(subject, closure.path, object, &mut scope, &Scope::default())?;
            let end = scope.get(far).unwrap_or(start);
            let boxed = if end.is_node {
                end.expr()
            } else {
                Expr::Call(it.functions.boxed(), vec![end.expr()])
            };
            it.push(Step::Compute(Hop::TO, boxed));
            Ok(end.is_node)
        })
    }
}
