//! Finds the region in which a filter asks a variable's geometry to lie.

use gquery_graph::Value;
use gquery_graph::geometry::{Region, Topology};
use gquery_primitives::Result;
use spargebra::algebra::{Expression, Function};

use super::Lowering;
use super::hints::variable;
use crate::functions::{GeoFunction, unit_metres};

/// A region is made this much wider, so that it loses nothing that the filter rounds another way.
const MARGIN_METRES: f64 = 0.001;

impl<'a> Lowering<'_, '_, 'a> {
    /// For `geof:sfWithin(?place, constant)` and its kin, and for `geof:distance(?place, constant, unit)
    /// < constant`, however they are turned.
    pub(super) fn region(&mut self, filter: &'a Expression) -> Result<Option<(&'a str, Region)>> {
        use Expression::*;
        let (call, limit) = match filter {
            Less(call, limit)
            | LessOrEqual(call, limit)
            | Greater(limit, call)
            | GreaterOrEqual(limit, call) => (&**call, Some(&**limit)),
            _ => (filter, None),
        };
        let FunctionCall(Function::Custom(iri), arguments) = call else {
            return Ok(None);
        };
        let (Some(function), [a, b, rest @ ..]) = (GeoFunction::of(iri.as_str()), &arguments[..])
        else {
            return Ok(None);
        };
        let (name, other, is_turned) = match (variable(a), variable(b)) {
            (Some(name), _) => (name, b, false),
            (_, Some(name)) => (name, a, true),
            _ => return Ok(None),
        };
        let other = self.constant_meaning(other)?;
        let region = match (function, rest, limit) {
            (GeoFunction::Test(topology), [], None) => {
                let topology = match topology {
                    Topology::Within if is_turned => Topology::Contains,
                    Topology::Contains if is_turned => Topology::Within,
                    _ => topology,
                };
                Region::related(topology, &other)
            }
            (GeoFunction::Distance, [unit], Some(limit)) => {
                let unit = unit_metres(&self.constant_meaning(unit)?, self.terms, self.meter)?;
                (unit.zip(self.constant_meaning(limit)?.to_float()))
                    .and_then(|(unit, limit)| Region::near(&other, unit * limit + MARGIN_METRES))
            }
            _ => None,
        };
        Ok(region.map(|region| (name, region)))
    }

    /// What `expression` always means, or null if it reads a variable.
    fn constant_meaning(&mut self, expression: &'a Expression) -> Result<Value<'a>> {
        let term = self.constant(expression)?.unwrap_or_default();
        self.terms.meaning(term, self.meter)
    }
}
