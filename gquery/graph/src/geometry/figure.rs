//! A geometry as it was written. Its layout is that of GeoJSON.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Crs, Point, Shape};
use crate::Value;

#[derive(Clone, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(tag = "type")]
pub(super) enum Figure {
    Point {
        coordinates: Position,
    },
    LineString {
        coordinates: Path,
    },
    /// The outer ring, and then the holes. Each ends where it starts.
    Polygon {
        coordinates: Vec<Path>,
    },
    MultiPoint {
        coordinates: Path,
    },
    MultiLineString {
        coordinates: Vec<Path>,
    },
    MultiPolygon {
        coordinates: Vec<Vec<Path>>,
    },
    GeometryCollection {
        geometries: Vec<Figure>,
    },
}

pub(super) type Path = Vec<Position>;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "Vec<f64>", into = "Vec<f64>")]
pub(super) struct Position(pub(super) Point);

impl Figure {
    pub(super) fn point(point: Point) -> Self {
        let coordinates = Position(point);
        Self::Point { coordinates }
    }

    /// Also takes single quotes for double ones, as Dgraph does.
    pub(super) fn from_geojson(text: &str) -> Result<Self, String> {
        serde_json::from_str(&text.replace('\'', "\""))
            .or_else(|error| serde_json::from_str(text).map_err(|_| error.to_string()))
    }

    pub(super) fn into_value(self) -> Result<Value<'static>, String> {
        match self {
            Self::Point { coordinates } => Ok(Value::Point(coordinates.0)),
            _ => Ok(Value::Shape(Arc::new(Shape::new(self)?))),
        }
    }

    /// Its first position, if it has any.
    pub(super) fn start(&self) -> Option<&Position> {
        match self {
            Self::Point { coordinates } => Some(coordinates),
            Self::LineString { coordinates } | Self::MultiPoint { coordinates } => {
                coordinates.first()
            }
            Self::Polygon { coordinates } | Self::MultiLineString { coordinates } => {
                coordinates.first()?.first()
            }
            Self::MultiPolygon { coordinates } => coordinates.first()?.first()?.first(),
            Self::GeometryCollection { geometries } => geometries.first()?.start(),
        }
    }
}

impl Position {
    pub(super) fn new(is_geographic: bool, coordinates: &[f64]) -> Result<Self, String> {
        let point = Point::new(Crs::of(is_geographic, coordinates.len() == 3), coordinates);
        point.map(Self).ok_or_else(|| {
            let shown = &coordinates[..coordinates.len().min(4)];
            format!("a position is a longitude, a latitude from -90 to 90 and perhaps a height, not {shown:?}")
        })
    }
}

impl TryFrom<Vec<f64>> for Position {
    type Error = String;

    fn try_from(coordinates: Vec<f64>) -> Result<Self, String> {
        Self::new(true, &coordinates)
    }
}

impl From<Position> for Vec<f64> {
    fn from(Position(point): Position) -> Self {
        [point.x(), point.y()]
            .into_iter()
            .chain(point.z())
            .collect()
    }
}
