//! Well-known text, which in GeoSPARQL may start with the IRI of a coordinate system.

use std::fmt::{self, Display, Formatter};

use wkt::Wkt;
use wkt::types::{Coord, LineString, Polygon};

use super::Point;
use super::figure::{Figure, Path, Position};

const CARTESIAN: &str = "urn:graphd:crs:cartesian";
/// The parser recurses, so collections may only lie so deep in one another.
const PARENTHESES_OPEN_MAX: usize = 16;

/// What the two numbers of a position are.
#[derive(Clone, Copy, PartialEq)]
enum Axes {
    LongitudeFirst,
    LatitudeFirst,
    Cartesian,
}

pub(super) fn read(text: &str) -> Result<Figure, String> {
    let (axes, text) = match text.strip_prefix('<').and_then(|rest| rest.split_once('>')) {
        None => (Axes::LongitudeFirst, text),
        Some(("http://www.opengis.net/def/crs/OGC/1.3/CRS84", rest)) => {
            (Axes::LongitudeFirst, rest)
        }
        Some(("http://www.opengis.net/def/crs/EPSG/0/4326", rest)) => (Axes::LatitudeFirst, rest),
        Some((CARTESIAN, rest)) => (Axes::Cartesian, rest),
        Some(_) => return Err("its coordinate system is neither CRS84 nor EPSG 4326".into()),
    };
    check_parentheses(text)?;
    match axes.figure(&text.parse()?)? {
        point @ Figure::Point { .. } => Ok(point),
        _ if axes == Axes::Cartesian => Err("only a point can be Cartesian".into()),
        figure => Ok(figure),
    }
}

/// The parser would also ignore whatever follows the geometry.
fn check_parentheses(text: &str) -> Result<(), &'static str> {
    let mut open = 0;
    for at in memchr::memchr2_iter(b'(', b')', text.as_bytes()) {
        match text.as_bytes()[at] {
            b'(' if open == PARENTHESES_OPEN_MAX => return Err("it is nested too deeply"),
            b'(' => open += 1,
            _ if open > 1 => open -= 1,
            _ if at + 1 < text.len() => return Err("something follows its last parenthesis"),
            _ => return Ok(()),
        }
    }
    Err("it is neither GeoJSON nor well-known text such as `POINT(2.35 48.86)`")
}

fn each<T, R>(items: &[T], convert: impl Fn(&T) -> Result<R, String>) -> Result<Vec<R>, String> {
    items.iter().map(convert).collect()
}

impl Axes {
    fn figure(self, parsed: &Wkt) -> Result<Figure, String> {
        let point = |point: &wkt::types::Point| self.position(point.coord().ok_or("it is empty")?);
        let path = |line: &LineString| each(line.coords(), |it| self.position(it));
        let rings = |polygon: &Polygon| each(polygon.rings(), path);
        Ok(match parsed {
            Wkt::Point(it) => Figure::Point {
                coordinates: point(it)?,
            },
            Wkt::LineString(it) => Figure::LineString {
                coordinates: path(it)?,
            },
            Wkt::Polygon(it) => Figure::Polygon {
                coordinates: rings(it)?,
            },
            Wkt::MultiPoint(it) => Figure::MultiPoint {
                coordinates: each(it.points(), point)?,
            },
            Wkt::MultiLineString(it) => Figure::MultiLineString {
                coordinates: each(it.line_strings(), path)?,
            },
            Wkt::MultiPolygon(it) => Figure::MultiPolygon {
                coordinates: each(it.polygons(), rings)?,
            },
            Wkt::GeometryCollection(it) => Figure::GeometryCollection {
                geometries: each(it.geometries(), |it| self.figure(it))?,
            },
        })
    }

    fn position(self, &Coord { x, y, z, m }: &Coord) -> Result<Position, String> {
        let (x, y) = if self == Self::LatitudeFirst {
            (y, x)
        } else {
            (x, y)
        };
        let coordinates = &[x, y, z.unwrap_or(0.0)][..2 + usize::from(z.is_some())];
        match m {
            None => Position::new(self != Self::Cartesian, coordinates),
            Some(_) => Err("a position cannot have a measure".into()),
        }
    }
}

/// Well-known text.
impl Display for Point {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if !self.crs().is_geographic() {
            write!(f, "<{CARTESIAN}> ")?;
        }
        Figure::point(*self).fmt(f)
    }
}

impl Display for Figure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let alone = |position: &Position, f: &mut Formatter| list(&[*position], f, Position::fmt);
        let path = |path: &Path, f: &mut Formatter| list(path, f, Position::fmt);
        let rings = |rings: &Vec<Path>, f: &mut Formatter| list(rings, f, path);
        let has_z = self.start().is_some_and(|start| start.0.z().is_some());
        let mut head = |name: &str| write!(f, "{name}{}", if has_z { " Z" } else { "" });
        match self {
            Self::Point { coordinates } => head("POINT").and_then(|()| alone(coordinates, f)),
            Self::LineString { coordinates } => {
                head("LINESTRING").and_then(|()| path(coordinates, f))
            }
            Self::Polygon { coordinates } => head("POLYGON").and_then(|()| rings(coordinates, f)),
            Self::MultiPoint { coordinates } => {
                head("MULTIPOINT").and_then(|()| list(coordinates, f, alone))
            }
            Self::MultiLineString { coordinates } => {
                head("MULTILINESTRING").and_then(|()| rings(coordinates, f))
            }
            Self::MultiPolygon { coordinates } => {
                head("MULTIPOLYGON").and_then(|()| list(coordinates, f, rings))
            }
            Self::GeometryCollection { geometries } => {
                head("GEOMETRYCOLLECTION").and_then(|()| list(geometries, f, Self::fmt))
            }
        }
    }
}

impl Display for Position {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.0.x(), self.0.y())?;
        self.0.z().map_or(Ok(()), |z| write!(f, " {z}"))
    }
}

fn list<T>(
    items: &[T],
    f: &mut Formatter,
    write: impl Fn(&T, &mut Formatter) -> fmt::Result,
) -> fmt::Result {
    f.write_str("(")?;
    for (place, item) in items.iter().enumerate() {
        f.write_str(if place == 0 { "" } else { ", " })?;
        write(item, f)?;
    }
    f.write_str(")")
}
