//! Subqueries that only count the relationships of one node, such as `(n)-[:KNOWS]->()`. The engine
//! answers those from the sizes of lists, and can list the nodes that have so many.

use gquery_graph::{Direction, Value};
use gquery_primitives::Result;
use gquery_rows::{Expr, Way};

use super::conditions::Narrowing;
use super::{Holds, Lowerer};
use crate::syntax::{self, ClauseKind, ExprKind, NodePattern, Operator, Query, SubqueryKind};

impl<'a> Lowerer<'_, 'a, '_> {
    /// The relationships that `query` has a row for, if it asks for nothing else.
    pub(super) fn bare_hop(&mut self, query: &Query) -> Result<Option<Way<'a>>> {
        let [clauses] = &query.parts[..] else {
            return Ok(None);
        };
        let [
            syntax::Clause {
                kind:
                    ClauseKind::Match {
                        is_optional: false,
                        patterns,
                        condition: None,
                    },
                ..
            },
        ] = &clauses[..]
        else {
            return Ok(None);
        };
        let [pattern @ syntax::Pattern { shortest: None, .. }] = &patterns[..] else {
            return Ok(None);
        };
        let [(hop, end)] = &pattern.hops[..] else {
            return Ok(None);
        };
        let is_bare = |it: &NodePattern| {
            it.labels.is_none() && it.properties.is_none() && it.condition.is_none()
        };
        let bound =
            |name: &Option<syntax::Name>| self.scope.names.get(&name.as_ref()?.text).copied();
        let (near, direction) = match (
            bound(&pattern.start.variable),
            bound(&end.variable),
            hop.direction,
        ) {
            (Some(near), None, direction) => (near, direction),
            (None, Some(near), direction) => (near, direction.map(Direction::reversed)),
            _ => return Ok(None),
        };
        if near.holds != Holds::Node
            || !is_bare(&pattern.start)
            || !is_bare(end)
            || bound(&hop.variable).is_some()
            || hop.lengths.is_some()
            || hop.properties.is_some()
            || hop.condition.is_some()
        {
            return Ok(None);
        }
        let types = self.types(hop)?;
        Ok(Some(Way {
            from: near.var,
            relation: self
                .graph
                .relationships(&types, direction.is_none(), self.meter)?,
            direction: direction.unwrap_or_default(),
        }))
    }

    /// The narrowing of a `condition` that asks for at least one such relationship.
    pub(super) fn degree_narrowing(
        &mut self,
        condition: &syntax::Expr,
    ) -> Result<Option<Narrowing<'a>>> {
        let (query, counts) = match &*condition.kind {
            ExprKind::Subquery(SubqueryKind::Exists | SubqueryKind::Pattern, query) => {
                (query, 1..=u32::MAX)
            }
            ExprKind::Binary(operator, count, bound)
                if let ExprKind::Subquery(SubqueryKind::Count, query) = &*count.kind
                    && !super::conditions::has_subquery(bound)
                    && let Expr::Constant(Value::Int(bound)) = self.value(bound)?
                    && let Ok(bound) = u32::try_from(bound) =>
            {
                match operator {
                    Operator::Equal if bound > 0 => (query, bound..=bound),
                    Operator::GreaterOrEqual if bound > 0 => (query, bound..=u32::MAX),
                    Operator::Greater if bound < u32::MAX => (query, bound + 1..=u32::MAX),
                    _ => return Ok(None),
                }
            }
            _ => return Ok(None),
        };
        Ok(self
            .bare_hop(query)?
            .map(|way| Narrowing::listing(way.from, Expr::Has(way, counts), true)))
    }
}
