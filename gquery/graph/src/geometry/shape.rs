//! Any geometry but a point, and the order of all geometries.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use super::body::Body;
use super::cell;
use super::figure::Figure;
use crate::Value;

/// A line, a polygon, or several geometries, on the Earth.
pub struct Shape {
    cell: u64,
    pub(super) figure: Figure,
    pub(super) body: Body,
}

impl Shape {
    pub(super) fn new(figure: Figure) -> Result<Self, String> {
        let body = Body::new(&figure)?;
        let cell = cell::of_circle(body.circle());
        Ok(Self { cell, figure, body })
    }

    /// An empty shape, which sorts just before all that lies in `cell`. It only serves to bound a range.
    pub(super) fn bound(cell: u64) -> Value<'static> {
        let (geometries, body) = (Vec::new(), Body::default());
        let figure = Figure::GeometryCollection { geometries };
        Value::Shape(Arc::new(Self { cell, figure, body }))
    }

    /// The cell of a [bound](Self::bound).
    pub(crate) fn bounded_cell(&self) -> Option<u64> {
        self.body.edges.is_empty().then_some(self.cell)
    }

    /// About the memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + 160 * self.body.edges.len()
    }
}

impl Value<'_> {
    /// The cell of a geometry.
    #[inline]
    pub(crate) fn cell(&self) -> Option<u64> {
        match self {
            Self::Point(point) => Some(cell::of_point(*point)),
            Self::Shape(shape) => Some(shape.cell),
            _ => None,
        }
    }
}

/// How two geometries sort: by their cells, and then by their coordinates. `None` for other values.
pub(crate) fn order(a: &Value, b: &Value) -> Option<Ordering> {
    let within_cell = || match (a, b) {
        (Value::Point(a), Value::Point(b)) => a.partial_cmp(b),
        (Value::Shape(a), Value::Shape(b)) => (a.bounded_cell().is_none(), &a.figure)
            .partial_cmp(&(b.bounded_cell().is_none(), &b.figure)),
        // Only a bound can share a cell with a point.
        (Value::Shape(_), _) => Some(Ordering::Less),
        _ => Some(Ordering::Greater),
    };
    match a.cell()?.cmp(&b.cell()?) {
        Ordering::Equal => within_cell(),
        ordering => Some(ordering),
    }
}

/// Well-known text.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.figure.fmt(f)
    }
}

impl fmt::Debug for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} in {:#x}", self.cell)
    }
}
