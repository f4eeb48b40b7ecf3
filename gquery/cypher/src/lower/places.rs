//! Narrows nodes by where a point of theirs lies, so that the index of cells can list them.

use gquery_graph::Value;
use gquery_graph::geometry::Region;
use gquery_primitives::Result;
use gquery_rows::{Expr, Var};

use super::Lowerer;
use super::conditions::{Narrowing, has_subquery};
use crate::functions::EARTH_RADIUS_METRES;
use crate::graph::{Key, forward};
use crate::syntax::{self, ExprKind, Operator};

impl<'a> Lowerer<'_, 'a, '_> {
    /// For `point.distance(n.key, centre) < reach`, however it is turned, and for
    /// `point.withinBBox(n.key, lower, upper)`. All but `n` must be constant.
    pub(super) fn place_narrowing(
        &mut self,
        condition: &syntax::Expr,
    ) -> Result<Option<Narrowing<'a>>> {
        use Operator::*;
        let found = match &*condition.kind {
            ExprKind::Binary(operator @ (Less | LessOrEqual), distance, reach)
            | ExprKind::Binary(operator @ (Greater | GreaterOrEqual), reach, distance) => {
                self.around(distance, reach, matches!(operator, Less | Greater))?
            }
            ExprKind::Function(name, arguments)
                if let ("point.withinbbox", [point, lower, upper]) = (&**name, &arguments[..]) =>
            {
                match (
                    self.against_constant(point, lower)?,
                    self.constant_value(upper)?,
                ) {
                    (Some((var, key, Value::Point(lower))), Some(Value::Point(upper))) => {
                        Some((var, key, Region::in_box(lower, upper)))
                    }
                    _ => None,
                }
            }
            _ => None,
        };
        let Some((var, key, region)) = found else {
            return Ok(None);
        };
        let facts = key.candidates(|it| *it = region.narrow(it.clone()), self.graph, self.meter)?;
        Ok(Some(Narrowing::listing(
            var,
            Expr::has(forward(var, facts)),
            key.is_plain(),
        )))
    }

    fn around(
        &mut self,
        distance: &syntax::Expr,
        reach: &syntax::Expr,
        is_strict: bool,
    ) -> Result<Option<(Var, Key<'a>, Region)>> {
        let ExprKind::Function(name, arguments) = &*distance.kind else {
            return Ok(None);
        };
        let ("point.distance", [a, b]) = (&**name, &arguments[..]) else {
            return Ok(None);
        };
        let (point, centre) = if self.node_property(a).is_some() {
            (a, b)
        } else {
            (b, a)
        };
        let (Some((var, key, Value::Point(centre))), Some(reach)) = (
            self.against_constant(point, centre)?,
            self.constant_value(reach)?.and_then(|it| it.to_float()),
        ) else {
            return Ok(None);
        };
        let reach = if is_strict { reach.next_down() } else { reach };
        Ok(Some((
            var,
            key,
            Region::around(centre, reach, EARTH_RADIUS_METRES),
        )))
    }

    fn constant_value(&mut self, expr: &syntax::Expr) -> Result<Option<Value<'a>>> {
        Ok(
            match (!has_subquery(expr))
                .then(|| self.value(expr))
                .transpose()?
            {
                Some(Expr::Constant(value)) => Some(value),
                _ => None,
            },
        )
    }
}
