//! `near`, `within`, `contains` and `intersects`.

use gquery_graph::Value;
use gquery_graph::geometry::{self, Topology};
use gquery_primitives::Result;

use super::{Attribute, Function, Parser};

/// What a function asks of a geometry.
#[derive(Debug)]
pub struct Place {
    pub(crate) geometry: Value<'static>,
    pub(crate) test: PlaceTest,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum PlaceTest {
    /// Within so many metres.
    Near(f64),
    Related(Topology),
}

impl<'a> Parser<'a> {
    /// The arguments after the predicate.
    pub(super) fn place(&mut self, name: &str, attribute: Attribute<'a>) -> Result<Function<'a>> {
        let offset = self.scanner.offset();
        let geometry = self.geometry()?;
        let test = match name {
            "within" | "intersects" if matches!(geometry, Value::Point(_)) => {
                let message =
                    format_args!("`{name}` takes a polygon; for a point, use `near` or `contains`");
                return Err(self.scanner.error_at(offset, message));
            }
            "within" => PlaceTest::Related(Topology::Within),
            "intersects" => PlaceTest::Related(Topology::Intersects),
            "contains" => PlaceTest::Related(Topology::Contains),
            _ => PlaceTest::Near(self.metres()?),
        };
        Ok(Function::Place(attribute, Place { geometry, test }))
    }

    fn metres(&mut self) -> Result<f64> {
        self.scanner.expect(b',')?;
        let offset = self.scanner.offset();
        match self.parsed("a distance in metres")? {
            metres @ 0.0.. => Ok(metres),
            _ => Err(self
                .scanner
                .error_at(offset, "a distance must be 0 or more")),
        }
    }

    /// Coordinates as GeoJSON has them; or a string with those, with GeoJSON, or with well-known text.
    fn geometry(&mut self) -> Result<Value<'static>> {
        let offset = self.scanner.offset();
        let mut text = String::new();
        match self.scanner.peek() {
            Some(b'[') => self.coordinates(&mut text)?,
            _ => text.push_str(&self.text()?),
        }
        let opening = text.bytes().filter(|byte| !byte.is_ascii_whitespace());
        let typed =
            |kind, coordinates: &str| format!(r#"{{"type":"{kind}","coordinates":{coordinates}}}"#);
        let text = match opening.take_while(|&byte| byte == b'[').count() {
            0 => text,
            1 => typed("Point", &text),
            2 => typed("Polygon", &format!("[{text}]")),
            3 => typed("Polygon", &text),
            _ => typed("MultiPolygon", &text),
        };
        geometry::parse(&text).map_err(|problem| {
            self.scanner
                .error_at(offset, format_args!("this is no geometry: {problem}"))
        })
    }

    /// Writes a number, or a list of what this takes, as JSON. A number may be a parameter.
    fn coordinates(&mut self, json: &mut String) -> Result<()> {
        if !self.scanner.take(b'[') {
            let number: f64 = self.parsed("a coordinate")?;
            json.push_str(&format!("{number:?}"));
            return Ok(());
        }
        self.scanner.enter()?;
        json.push('[');
        self.coordinates(json)?;
        while self.scanner.take(b',') {
            json.push(',');
            self.coordinates(json)?;
        }
        json.push(']');
        self.scanner.leave(1);
        self.scanner.expect(b']')
    }
}
