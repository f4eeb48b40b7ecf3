//! The clauses around a pattern: projection, `DISTINCT`, `ORDER BY` and slices; and subqueries.

use gquery_primitives::Result;
use gquery_rows::{Expr, JoinKind, Page, Sort, SortKey, Step};
use spargebra::algebra::{Expression, GraphPattern, OrderExpression};
use spargebra::term::Variable;

use super::expression::is_determined_by;
use super::graphs::Progress;
use super::{Lowering, Name, Scope, Slot};

/// The clauses of a query, as the algebra nests them.
struct Clauses<'a> {
    page: Page,
    is_distinct: bool,
    projected: Option<&'a [Variable]>,
    order: &'a [OrderExpression],
    inner: &'a GraphPattern,
}

impl<'a> Clauses<'a> {
    fn of(pattern: &'a GraphPattern) -> Self {
        let mut clauses = Self {
            page: Page::default(),
            is_distinct: false,
            projected: None,
            order: &[],
            inner: pattern,
        };
        if let &GraphPattern::Slice {
            ref inner,
            start,
            length,
        } = clauses.inner
        {
            (clauses.page, clauses.inner) = (
                Page {
                    skip: start,
                    limit: length,
                },
                inner,
            );
        }
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = clauses.inner {
            (clauses.is_distinct, clauses.inner) = (
                matches!(clauses.inner, GraphPattern::Distinct { .. }),
                inner,
            );
        }
        if let GraphPattern::Project { inner, variables } = clauses.inner {
            (clauses.projected, clauses.inner) = (Some(&variables[..]), inner);
        }
        if let GraphPattern::OrderBy { inner, expression } = clauses.inner {
            (clauses.order, clauses.inner) = (expression, inner);
        }
        clauses
    }

    fn projects(&self, name: &str) -> bool {
        self.projected
            .is_none_or(|all| all.iter().any(|it| it.as_str() == name))
    }

    /// Those of `scope` that it projects.
    fn projection(&self, scope: &Scope<'a>) -> Scope<'a> {
        let mut scope = scope.clone();
        scope
            .0
            .retain(|it| matches!(it.0, Name::Variable(name) if self.projects(name)));
        scope
    }
}

fn parts(key: &OrderExpression) -> (&Expression, bool) {
    match key {
        OrderExpression::Asc(by) => (by, false),
        OrderExpression::Desc(by) => (by, true),
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    /// Lowers a query, or the pattern of an update, into a plan that is still empty.
    pub(super) fn select(&mut self, pattern: &'a GraphPattern) -> Result<Scope<'a>> {
        let clauses = Clauses::of(pattern);
        let all = match clauses.inner {
            GraphPattern::Group {
                inner,
                variables,
                aggregates,
            } => self.aggregation(inner, variables, aggregates)?,
            inner => self.group(inner, &Scope::default(), &[])?,
        };
        self.meter.spend((all.0.len() * all.0.len() / 4) as i64)?;
        let projection = clauses.projection(&all);
        let distinct = || Step::Distinct(projection.vars());
        // If the order needs only the projected variables, it can come last and keep just its page.
        let is_sorted_last = !clauses.is_distinct
            || (clauses.order.iter())
                .all(|it| is_determined_by(parts(it).0, &|name| clauses.projects(name)));
        if clauses.is_distinct && is_sorted_last {
            self.push(distinct());
        }
        let mut page = clauses.page;
        if !clauses.order.is_empty() {
            let own = if is_sorted_last {
                std::mem::take(&mut page)
            } else {
                Page::default()
            };
            self.sort(clauses.order, own, &all)?;
        }
        if !is_sorted_last {
            self.push(distinct());
        }
        if page != Page::default() {
            self.push(Step::Slice(page));
        }
        Ok(projection)
    }

    fn sort(&mut self, order: &'a [OrderExpression], page: Page, scope: &Scope<'a>) -> Result<()> {
        let mut keys = Vec::new();
        for (by, descending) in order.iter().map(parts) {
            keys.push(SortKey {
                by: Expr::Call(self.functions.sort_key(), vec![self.term(by, scope)?]),
                descending,
                nulls_first: !descending,
            });
        }
        let sort = Sort {
            within: None,
            keys,
            page,
        };
        match self.slot(parts(&order[0]).0, scope) {
            Some(first) if page.limit.is_some() => self.sort_by_walking(sort, first.var),
            _ => {
                self.push(Step::Sort(sort));
                Ok(())
            }
        }
    }

    pub(super) fn subquery(
        &mut self,
        pattern: &'a GraphPattern,
        offered: &Scope<'a>,
    ) -> Result<Scope<'a>> {
        // A grouping is part of the query around it, and so hides nothing that is substituted there.
        let substituted = Clauses::of(pattern).projection(&self.substituted);
        if !substituted.0.is_empty() {
            let outer = std::mem::replace(&mut self.substituted, substituted);
            let (plan, scope) = self.nested(|it| it.select(pattern))?;
            self.substituted = outer;
            self.push(Step::Apply(JoinKind::Inner, plan));
            return Ok(scope);
        }
        let Some((outer_graph, _)) = self.graph.each else {
            let (plan, scope) = self.detached(|it| it.select(pattern))?;
            return Ok(self.attach(plan, scope, offered));
        };
        // It runs once for each graph, and is joined on the graph too.
        let graph = self.fresh_var()?;
        let active = self.each_graph(graph, Progress::Unbound)?;
        let (plan, mut scope) = self.detached(|it| {
            it.within(active, |it| {
                it.settle_graph()?;
                let (plan, scope) = it.nested(|it| it.select(pattern))?;
                it.push(Step::Apply(JoinKind::Inner, plan));
                Ok(scope)
            })
        })?;
        let (name, mut offered) = (Name::Hidden(graph), offered.clone());
        scope.0.insert(0, (name, Slot::certain(graph, true)));
        offered.set(name, Slot::certain(outer_graph, true));
        let mut scope = self.attach(plan, scope, &offered);
        scope.0.remove(0);
        Ok(scope)
    }
}
