//! Lowers the functions of geometry.

use gquery_graph::Literals;
use gquery_graph::geometry::Region;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;
use gquery_rows::{Expr, Var};

use super::{Run, senseless};
use crate::syntax::{Attribute, Place, PlaceTest};

impl<'a> Run<'a, '_, '_> {
    /// That the node of `var` has a geometry in `place`. `None` if no node can.
    pub(super) fn place(
        &mut self,
        var: Var,
        attribute: &'a Attribute,
        place: &Place,
    ) -> Result<Option<Expr<'a>>> {
        let property = self.property(attribute)?;
        if let Some(kind) = property
            .declared_kind()
            .filter(|it| !matches!(it, Kind::Geo | Kind::Default))
        {
            let (name, kind) = (quoted(&attribute.key()), kind.name());
            return Err(senseless(format!(
                "{name} holds {kind} values, and no geo values"
            )));
        }
        self.meter.hold(place.geometry.bytes())?;
        let region = match place.test {
            PlaceTest::Near(metres) => Region::near(&place.geometry, metres),
            PlaceTest::Related(topology) => Region::related(topology, &place.geometry),
        };
        let region =
            region.ok_or_else(|| senseless("a Cartesian point is no place on the Earth".into()))?;
        let literals = region.narrow(Literals {
            reading: Kind::Geo,
            ..property.literals()
        });
        Ok(self
            .way(var, &property, false, Some(literals))?
            .map(Expr::has))
    }
}
