//! GeoSPARQL's `geof:distance`, `geof:sfWithin`, `geof:sfContains` and `geof:sfIntersects`.

use gquery_graph::Value;
use gquery_graph::geometry::{self, EARTH_RADIUS_METRES, Topology};
use gquery_primitives::{Meter, Result};
use gquery_rows::Expr;

use super::custom::misused;
use super::{Call, Function, Functions};
use crate::terms::{Name, Terms};

/// A function of two geometries.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GeoFunction {
    Distance,
    Test(Topology),
}

impl GeoFunction {
    pub(crate) fn of(iri: &str) -> Option<Self> {
        match iri.strip_prefix("http://www.opengis.net/def/function/geosparql/")? {
            "distance" => Some(Self::Distance),
            "sfWithin" => Some(Self::Test(Topology::Within)),
            "sfContains" => Some(Self::Test(Topology::Contains)),
            "sfIntersects" => Some(Self::Test(Topology::Intersects)),
            _ => None,
        }
    }
}

/// The metres in the unit that `term` names, as an IRI or as a literal.
pub(crate) fn unit_metres<'a>(
    term: &Value,
    terms: &'a Terms<'a>,
    meter: &mut Meter,
) -> Result<Option<f64>> {
    let iri = match term {
        Value::Node(node) if let Name::Iri(iri) = terms.name(*node, meter)? => iri,
        Value::Text(iri) | Value::Written(iri, _) => iri,
        _ => return Ok(None),
    };
    let name = iri.strip_prefix(b"http://www.opengis.net/def/uom/OGC/1.0/");
    Ok(
        match name.or(iri.strip_prefix(b"http://qudt.org/vocab/unit/")) {
            Some(b"metre" | b"meter" | b"M") => Some(1.0),
            Some(b"kilometre" | b"kilometer" | b"KiloM") => Some(1000.0),
            Some(b"degree" | b"DEG") => Some(EARTH_RADIUS_METRES.to_radians()),
            Some(b"radian" | b"RAD") => Some(EARTH_RADIUS_METRES),
            _ => None,
        },
    )
}

impl<'a> Functions<'a> {
    /// `function`, which is called `iri`, for a call with these `arguments`.
    pub(super) fn geo(
        self,
        function: GeoFunction,
        iri: &'a str,
        arguments: &[Expr<'a>],
        meter: &mut Meter,
    ) -> Result<Function<'a>> {
        let is_fit = match (function, arguments) {
            (GeoFunction::Distance, [_, _, Expr::Constant(unit)]) => {
                unit_metres(unit, self.terms, meter)?.is_some()
            }
            (GeoFunction::Distance, [_, _, _]) | (GeoFunction::Test(_), [_, _]) => true,
            _ => false,
        };
        if !is_fit {
            return Err(misused(
                iri,
                match function {
                    GeoFunction::Distance => {
                        "two geometries and a unit: uom:metre, uom:kilometre, uom:degree or uom:radian"
                    }
                    GeoFunction::Test(_) => "two geometries",
                },
            ));
        }
        // A constant may be a large polygon, so it is read only once.
        let mut constants = [None, None];
        for (constant, argument) in constants.iter_mut().zip(arguments) {
            if let Expr::Constant(term) = argument {
                *constant = Some(self.terms.meaning(term.clone(), meter)?);
            }
        }
        Ok(self.strict(iri, move |call, it| {
            let mut geometry = |at: usize| constants[at].clone().or_else(|| call.meaning(&it[at]));
            let (a, b) = (geometry(0)?, geometry(1)?);
            if let GeoFunction::Test(topology) = function {
                let holds = geometry::relate(&a, topology, &b, call.meter);
                return call.check(holds)?.map(Value::Bool);
            }
            let metres = geometry::distance(&a, &b, call.meter);
            let unit = unit_metres(&it[2], call.terms, call.meter);
            Some(Value::Float(call.check(metres)?? / call.check(unit)??))
        }))
    }
}

impl<'a> Call<'_, '_, 'a> {
    fn meaning(&mut self, term: &Value<'a>) -> Option<Value<'a>> {
        let outcome = self.terms.meaning(term.clone(), self.meter);
        self.check(outcome)
    }
}
