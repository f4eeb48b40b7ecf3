//! Geometry: points, in the plane or on the Earth.

mod point;

pub use self::point::{Crs, Point};
