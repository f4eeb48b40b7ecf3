//! A group: runs of joins, with `OPTIONAL`, `MINUS`, `BIND` and `LATERAL` between them, and its filters.

use gquery_primitives::Result;
use gquery_rows::{Expr, JoinKind, Step};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::Variable;

use super::expression::{conjuncts, is_determined_by};
use super::hints::{Hint, is_enforced};
use super::{Lowering, Name, Scope, Slot};

enum Element<'a> {
    /// Patterns that may be joined in any order.
    Joins(Vec<&'a GraphPattern>),
    Optional(&'a GraphPattern, Option<&'a Expression>),
    Minus(&'a GraphPattern),
    Bind(&'a Variable, &'a Expression),
    Lateral(&'a GraphPattern),
}

/// The elements of a group, from the tree that leans left with each of them. The first is a run.
fn elements(mut pattern: &GraphPattern) -> Vec<Element<'_>> {
    let (mut elements, mut run) = (Vec::new(), Vec::new());
    let has_values = |run: &[&GraphPattern]| {
        run.iter()
            .any(|it| matches!(it, GraphPattern::Values { .. }))
    };
    loop {
        let (left, element) = match pattern {
            GraphPattern::Join { left, right } => {
                run.push(&**right);
                pattern = left;
                continue;
            }
            // Inline data is better joined with all that comes before it, and first.
            _ if has_values(&run) => break,
            GraphPattern::LeftJoin {
                left,
                right,
                expression,
            } => (left, Element::Optional(right, expression.as_ref())),
            GraphPattern::Minus { left, right } => (left, Element::Minus(right)),
            GraphPattern::Lateral { left, right } => (left, Element::Lateral(right)),
            GraphPattern::Extend {
                inner,
                variable,
                expression,
            } => (inner, Element::Bind(variable, expression)),
            _ => break,
        };
        if !run.is_empty() {
            elements.push(Element::Joins(run.drain(..).rev().collect()));
        }
        elements.push(element);
        pattern = left;
    }
    run.push(pattern);
    run.reverse();
    elements.push(Element::Joins(run));
    elements.reverse();
    elements
}

impl<'a> Lowering<'_, '_, 'a> {
    /// Extends the rows by those of `pattern`, and gives what that binds. It may leave out those that
    /// differ from the `offered` variables, or that go against `hints`.
    pub(super) fn group(
        &mut self,
        pattern: &'a GraphPattern,
        offered: &Scope<'a>,
        hints: &[Hint<'a>],
    ) -> Result<Scope<'a>> {
        self.descend(|it| {
            let (pattern, mut filters) = match pattern {
                GraphPattern::Filter { expr, inner } => (&**inner, conjuncts(expr)),
                _ => (pattern, Vec::new()),
            };
            let mut hints = hints.to_vec();
            it.add_hints(&filters, &mut hints)?;
            let mut scope = Scope::default();
            for element in elements(pattern) {
                it.element(element, &mut scope, offered, &hints)?;
                it.meter
                    .spend((filters.len() * (1 + scope.0.len() / 4)) as i64)?;
                // A variable that is certainly bound keeps its term, so these need not wait.
                let is_certain = |name: &str| {
                    scope
                        .get(Name::Variable(name))
                        .is_some_and(|it| it.is_certain)
                };
                let ready =
                    Vec::from_iter(filters.extract_if(.., |it| is_determined_by(it, &is_certain)));
                it.filters(&ready, &scope, &hints)?;
            }
            it.filters(&filters, &scope, &hints)?;
            Ok(scope)
        })
    }

    fn filters(
        &mut self,
        filters: &[&'a Expression],
        scope: &Scope<'a>,
        hints: &[Hint<'a>],
    ) -> Result<()> {
        let mut open = filters.iter().filter(|it| !is_enforced(it, hints));
        open.try_for_each(|filter| self.filter(filter, scope))
    }

    fn element(
        &mut self,
        element: Element<'a>,
        scope: &mut Scope<'a>,
        offered: &Scope<'a>,
        hints: &[Hint<'a>],
    ) -> Result<()> {
        match element {
            Element::Joins(run) => {
                let right = self.beside(scope, offered, &run, &|it, offered| {
                    it.joins(&run, offered, hints)
                })?;
                self.merge(scope, right)
            }
            Element::Optional(right, condition) => self.optional(right, condition, scope),
            Element::Minus(right) => self.minus(right, scope),
            Element::Bind(variable, expression) => {
                let slot = self.bind(expression, scope)?;
                scope.set(Name::Variable(variable.as_str()), slot);
                Ok(())
            }
            Element::Lateral(right) => self.substitute(right, scope).map(|all| *scope = all),
        }
    }

    /// Has `lower` extend the rows of `left` by `patterns`, offering it what can be offered.
    ///
    /// A variable that may be unbound cannot, and so its triples would all be read for each row. For
    /// the first such variable, the rows that do bind it get a branch of their own.
    fn beside(
        &mut self,
        left: &Scope<'a>,
        offered: &Scope<'a>,
        patterns: &[&'a GraphPattern],
        lower: &dyn Fn(&mut Self, &Scope<'a>) -> Result<Scope<'a>>,
    ) -> Result<Scope<'a>> {
        self.meter
            .spend((left.0.len() * (1 + offered.0.len() + left.0.len()) / 8) as i64)?;
        let (mut offered, mut doubtful) = (offered.with(left, |it| it.is_certain), None);
        for pattern in patterns
            .iter()
            .filter(|_| left.0.iter().any(|it| !it.1.is_certain))
        {
            pattern.on_in_scope_variable(|variable| {
                let name = Name::Variable(variable.as_str());
                let slot = left.get(name).filter(|_| offered.get(name).is_none());
                doubtful = doubtful.or(slot.map(|slot| (name, slot)));
            });
        }
        let Some((name, slot)) = doubtful else {
            return lower(self, &offered);
        };
        let mut branch = |condition, offered: &Scope<'a>| {
            self.nested(|it| {
                it.push(Step::Filter(condition));
                lower(it, offered)
            })
        };
        let unbound = branch(slot.is_unbound(), &offered)?;
        offered.set(
            name,
            Slot {
                is_certain: true,
                ..slot
            },
        );
        let bound = branch(slot.is_bound(), &offered)?;
        self.union(vec![bound, unbound])
    }

    fn optional(
        &mut self,
        right: &'a GraphPattern,
        condition: Option<&'a Expression>,
        scope: &mut Scope<'a>,
    ) -> Result<()> {
        let (filters, mut hints) = (condition.map(conjuncts).unwrap_or_default(), Vec::new());
        self.add_hints(&filters, &mut hints)?;
        let (plan, joined) = self.nested(|it| {
            let right = it.beside(scope, &Scope::default(), &[right], &|it, offered| {
                it.group(right, offered, &hints)
            })?;
            let mut joined = scope.clone();
            it.merge(&mut joined, right)?;
            it.filters(&filters, &joined, &hints).map(|()| joined)
        })?;
        self.push(Step::Apply(JoinKind::Optional, plan));
        for (name, new) in joined.0 {
            let new = Slot {
                is_certain: false,
                ..new
            };
            match scope.get(name) {
                None => scope.0.push((name, new)),
                Some(old) if old.is_certain || old.var == new.var => {}
                Some(old) => scope.set(name, self.either(old, new)?),
            }
        }
        Ok(())
    }

    fn minus(&mut self, right: &'a GraphPattern, scope: &Scope<'a>) -> Result<()> {
        let (plan, shares_any) = self.nested(|it| {
            let right = it.beside(scope, &Scope::default(), &[right], &|it, offered| {
                it.group(right, offered, &[])
            })?;
            let shared = Vec::from_iter(
                (right.0.iter()).filter_map(|&(name, new)| Some([scope.get(name)?, new])),
            );
            it.merge(&mut scope.clone(), right)?;
            if !shared
                .iter()
                .any(|pair| pair.iter().all(|it| it.is_certain))
            {
                let are_bound = |pair: &[Slot; 2]| Expr::All(pair.map(Slot::is_bound).into());
                it.require(Expr::Any(shared.iter().map(are_bound).collect()));
            }
            Ok(!shared.is_empty())
        })?;
        if shares_any {
            self.push(Step::Apply(JoinKind::Anti, plan));
        }
        Ok(())
    }

    /// Extends the rows by those of `pattern`, in which the variables of `scope` stand for their terms.
    /// Gives the variables of both.
    pub(super) fn substitute(
        &mut self,
        pattern: &'a GraphPattern,
        scope: &Scope<'a>,
    ) -> Result<Scope<'a>> {
        let mut all = self.substituted.with(scope, |_| true);
        let outer = std::mem::replace(&mut self.substituted, all.clone());
        let right = self.beside(&all, &Scope::default(), &[pattern], &|it, offered| {
            it.group(pattern, offered, &[])
        })?;
        self.substituted = outer;
        self.merge(&mut all, right)?;
        Ok(all)
    }
}
