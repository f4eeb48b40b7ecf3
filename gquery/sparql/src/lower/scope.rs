//! Which variables of a plan hold the variables of a query, and how two such scopes are joined.

use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::Equal;
use gquery_rows::{Expr, Plan, Step, Var};

use super::Lowering;

/// What a pattern calls a term that it leaves open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Name<'a> {
    Variable(&'a str),
    BlankNode(&'a str),
    /// A node within a path.
    Hidden(Var),
}

/// A variable of the plan, and what is known of it.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub(super) var: Var,
    /// It is bound in every row.
    pub(super) is_certain: bool,
    /// It holds no literal.
    pub(super) is_node: bool,
    /// The [number](super::graphs::Active::number) of a graph in whose triples its terms occur.
    pub(super) occurs_in: Option<u32>,
}

/// The variables that a pattern binds.
#[derive(Clone, Default)]
pub(crate) struct Scope<'a>(pub(super) Vec<(Name<'a>, Slot)>);

impl Slot {
    pub(super) fn certain(var: Var, is_node: bool) -> Self {
        Self {
            is_certain: true,
            is_node,
            ..Self::uncertain(var)
        }
    }

    pub(super) fn uncertain(var: Var) -> Self {
        Self {
            var,
            is_certain: false,
            is_node: false,
            occurs_in: None,
        }
    }

    pub(super) fn expr<'a>(self) -> Expr<'a> {
        Expr::Var(self.var)
    }

    pub(super) fn is_unbound<'a>(self) -> Expr<'a> {
        Expr::IsNull(self.expr().into())
    }

    pub(super) fn is_bound<'a>(self) -> Expr<'a> {
        Expr::Not(self.is_unbound().into())
    }

    /// Whether the two hold one term, or either holds none.
    pub(super) fn agrees_with<'a>(self, other: Self) -> Expr<'a> {
        let same = Expr::compare(self.expr(), Equal, other.expr());
        let open = [self, other].into_iter().filter(|it| !it.is_certain);
        match Vec::from_iter(open.map(Self::is_unbound)) {
            none if none.is_empty() => same,
            unbound => Expr::Any([unbound, vec![same]].concat()),
        }
    }
}

impl<'a> Scope<'a> {
    pub(super) fn get(&self, name: Name) -> Option<Slot> {
        self.0.iter().find(|it| it.0 == name).map(|it| it.1)
    }

    /// The variable of the plan for a variable of the query, unless nothing binds that.
    pub(crate) fn var(&self, name: &str) -> Option<Var> {
        self.get(Name::Variable(name)).map(|it| it.var)
    }

    pub(super) fn set(&mut self, name: Name<'a>, slot: Slot) {
        match self.0.iter_mut().find(|it| it.0 == name) {
            Some(known) => known.1 = slot,
            None => self.0.push((name, slot)),
        }
    }

    /// Itself, with those of `more` that pass `test` in place of its own.
    pub(super) fn with(&self, more: &Self, test: impl Fn(Slot) -> bool) -> Self {
        let mut all = self.clone();
        (more.0.iter().filter(|it| test(it.1))).for_each(|&(name, slot)| all.set(name, slot));
        all
    }

    pub(super) fn vars(&self) -> Vec<Var> {
        self.0.iter().map(|it| it.1.var).collect()
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    /// Adds `right` to `scope`, and keeps the rows in which the two agree.
    pub(super) fn merge(&mut self, scope: &mut Scope<'a>, right: Scope<'a>) -> Result<()> {
        self.meter
            .spend((scope.0.len() * right.0.len() / 4) as i64)?;
        for (name, new) in right.0 {
            let Some(old) = scope.get(name) else {
                scope.0.push((name, new));
                continue;
            };
            if old.var != new.var {
                self.require(old.agrees_with(new));
            }
            let merged = match (old.is_certain, new.is_certain) {
                (true, true) => Slot {
                    is_node: old.is_node || new.is_node,
                    occurs_in: new.occurs_in.or(old.occurs_in),
                    ..old
                },
                (true, false) => old,
                (false, true) => new,
                (false, false) => self.either(old, new)?,
            };
            scope.set(name, merged);
        }
        Ok(())
    }

    /// The first of two that is bound.
    pub(super) fn either(&mut self, first: Slot, second: Slot) -> Result<Slot> {
        let var = self.compute(Expr::Coalesce(vec![first.expr(), second.expr()]))?;
        Ok(Slot {
            is_node: first.is_node && second.is_node,
            ..Slot::uncertain(var)
        })
    }

    /// Extends each row by the rows of all `branches`.
    pub(super) fn union(&mut self, mut branches: Vec<(Plan<'a>, Scope<'a>)>) -> Result<Scope<'a>> {
        let mut all = Scope::default();
        for (_, scope) in &branches {
            self.meter.spend((scope.0.len() * all.0.len() / 4) as i64)?;
            all = all.with(scope, |_| true);
        }
        for (name, joint) in &mut all.0 {
            self.meter.spend(4 * branches.len() as i64)?;
            let slots = Vec::from_iter(branches.iter().map(|it| it.1.get(*name)));
            let always = |test: &dyn Fn(Slot) -> bool| slots.iter().all(|it| it.is_some_and(test));
            let last = *joint;
            let is_shared = always(&|it| it.var == last.var);
            *joint = Slot {
                var: if is_shared {
                    last.var
                } else {
                    self.fresh_var()?
                },
                is_certain: always(&|it| it.is_certain),
                is_node: slots.iter().flatten().all(|it| it.is_node),
                occurs_in: last
                    .occurs_in
                    .filter(|_| always(&|it| it.occurs_in == last.occurs_in)),
            };
            for ((plan, _), slot) in branches.iter_mut().zip(slots).filter(|_| !is_shared) {
                plan.extend(slot.map(|it| Step::Compute(joint.var, it.expr())));
            }
        }
        self.push(Step::Union(branches.into_iter().map(|it| it.0).collect()));
        Ok(all)
    }

    /// Joins the rows with those of `plan`, which runs on its own and binds `scope`.
    pub(super) fn attach(
        &mut self,
        mut plan: Plan<'a>,
        mut scope: Scope<'a>,
        offered: &Scope<'a>,
    ) -> Scope<'a> {
        if self.is_at_start() {
            self.steps.plan = plan;
            return scope;
        }
        let mut keys = Vec::new();
        for (name, slot) in scope.0.iter_mut().filter(|it| it.1.is_certain) {
            // The engine joins on the variables that both sides bind.
            if let Some(outer) = self
                .visible(*name, offered)
                .filter(|it| !keys.contains(&it.var))
            {
                plan.push(Step::Compute(outer.var, slot.expr()));
                keys.push(outer.var);
                slot.var = outer.var;
            }
        }
        self.push(Step::Join(gquery_rows::JoinKind::Inner, plan));
        scope
    }
}

/// A subject, a predicate or an object of a pattern.
#[derive(Clone)]
pub(super) enum Place<'a> {
    Open(Name<'a>),
    Term(Value<'a>),
}
