//! How two geometries lie to one another, and how far apart, as the OGC's simple features define it.
//!
//! A point that was meant to lie on an edge seldom does after rounding. So whatever comes within
//! [`TOUCH`] of an edge is on it.

use std::cell::Cell;

use gquery_primitives::{Meter, Result};
use s2::r3::vector::Vector;
use smallvec::SmallVec;

use super::body::{Ball, Body, Edge, Part};

/// Less than a millimetre, in radians.
pub(super) const TOUCH: f64 = 1e-10;

/// How one geometry may lie to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topology {
    /// None of it lies outside the other, and not all of it on the other's boundary.
    Within,
    /// The other lies within it.
    Contains,
    /// They have a point in common.
    Intersects,
}

/// Where a place lies. The boundary of a polygon is its rings, and that of a line its two ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Outside,
    Boundary,
    Inside,
}

impl Topology {
    pub(super) fn holds(self, a: &Body, b: &Body, meter: &mut Meter) -> Result<bool> {
        match self {
            Self::Within => a.is_within(b, meter),
            Self::Contains => b.is_within(a, meter),
            Self::Intersects => a.is_near(b, 0.0, meter),
        }
    }
}

impl Body {
    /// Whether it comes within `angle` of `other`.
    pub(super) fn is_near(&self, other: &Self, angle: f64, meter: &mut Meter) -> Result<bool> {
        Ok(self.angle_to(other, angle, angle + 2.0 * TOUCH, meter)? <= angle)
    }

    /// The angle between the nearest points of the two, but at most `ceiling`. The search ends with the
    /// first pair that is no more than `enough` apart.
    pub(super) fn angle_to(
        &self,
        other: &Self,
        enough: f64,
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<f64> {
        if self.edges.len() > other.edges.len() {
            return other.angle_to(self, enough, ceiling, meter);
        }
        let least = Cell::new(ceiling);
        for edge in &self.edges {
            let measure = |far: &Edge| least.set(least.get().min(angle_between(edge, far)));
            other.search(|ball| ball.gap(edge.ball()) < least.get(), measure, meter)?;
            match least.get() {
                ..=TOUCH => return Ok(0.0),
                angle if angle <= enough => return Ok(angle),
                _ => {}
            }
        }
        // No edges meet, so each part lies wholly inside the other geometry or wholly outside.
        for (inner, outer) in [(self, other), (other, self)] {
            for part in &inner.parts {
                if outer.encloses(inner.edges[part.edges.start].from, meter)? {
                    return Ok(0.0);
                }
            }
        }
        Ok(least.get())
    }

    fn is_within(&self, outer: &Self, meter: &mut Meter) -> Result<bool> {
        let mut reaches_inside = false;
        for edge in &self.edges {
            for place in outer.samples(edge, meter)? {
                match outer.side(place, meter)? {
                    Side::Outside => return Ok(false),
                    side => reaches_inside |= side == Side::Inside,
                }
            }
        }
        // Its rings lie within. But a polygon could still fill a hole, or lie around one.
        let mut has_area = false;
        for polygon in self.parts.iter().filter(|part| part.hemisphere.is_some()) {
            if let Some(place) = self.place_inside(polygon, meter)? {
                has_area = true;
                if !outer.encloses(place, meter)? {
                    return Ok(false);
                }
            }
        }
        let is_ring = |edge: &&Edge| has_area && outer.parts[edge.part].hemisphere.is_some();
        for edge in outer.edges.iter().filter(is_ring) {
            for place in self.samples(edge, meter)? {
                if self.encloses(place, meter)? && self.side(place, meter)? == Side::Inside {
                    return Ok(false);
                }
            }
        }
        Ok(reaches_inside || has_area)
    }

    /// Cuts `edge` wherever it meets this geometry. Gives its ends and the middle of each piece, which
    /// lies on one side throughout.
    fn samples(&self, edge: &Edge, meter: &mut Meter) -> Result<SmallVec<[Vector; 4]>> {
        let mut cuts = SmallVec::from_slice(&[edge.from]);
        if edge.from == edge.to {
            return Ok(cuts);
        }
        let normal = edge.normal();
        let cut = |own: &Edge| {
            let meetings = [own.from, own.to].into_iter().chain(own.crossing(normal));
            cuts.extend(meetings.filter(|&place| edge.angle_to(place) <= TOUCH));
        };
        self.search(|ball| ball.gap(edge.ball()) <= TOUCH, cut, meter)?;
        cuts.push(edge.to);
        let along = |place: &Vector| (*place - edge.from).norm2();
        cuts.sort_by(|a, b| along(a).total_cmp(&along(b)));
        let middles = cuts
            .windows(2)
            .map(|piece| (piece[0] + piece[1]).normalize());
        Ok(middles.chain([edge.from, edge.to]).collect())
    }

    fn side(&self, place: Vector, meter: &mut Meter) -> Result<Side> {
        let is_at = |end: Vector| (end - place).norm() <= TOUCH;
        let mut side = Side::Outside;
        let touch = |edge: &Edge| {
            if edge.angle_to(place) <= TOUCH {
                let part = &self.parts[edge.part];
                let (start, end) = (
                    self.edges[part.edges.start].from,
                    self.edges[part.edges.end - 1].to,
                );
                let is_boundary = part.hemisphere.is_some() || is_at(start) != is_at(end);
                side = side.max(if is_boundary {
                    Side::Boundary
                } else {
                    Side::Inside
                });
            }
        };
        let dot = Ball {
            centre: place,
            radius: TOUCH,
        };
        self.search(|ball| ball.gap(dot) <= 0.0, touch, meter)?;
        Ok(match side {
            Side::Outside if self.encloses(place, meter)? => Side::Inside,
            _ => side,
        })
    }

    /// Whether `place` lies in one of its polygons. If a polygon's hemisphere holds it, the opposite
    /// place lies outside, and the way there crosses the rings an odd number of times from inside.
    fn encloses(&self, place: Vector, meter: &mut Meter) -> Result<bool> {
        let ahead = place.ortho();
        let normal = place.cross(&ahead);
        let mut crossed = SmallVec::<[usize; 8]>::new();
        let cross = |edge: &Edge| {
            let is_near = self.parts[edge.part]
                .hemisphere
                .is_some_and(|it| it.dot(&place) > 0.0);
            if is_near && edge.crossing(normal).is_some_and(|it| it.dot(&ahead) > 0.0) {
                crossed.push(edge.part);
            }
        };
        self.search(
            |ball| ball.centre.dot(&normal).abs() <= ball.radius + TOUCH,
            cross,
            meter,
        )?;
        // Edges are visited in order, so those of a polygon come together.
        Ok(crossed
            .chunk_by(usize::eq)
            .any(|crossings| crossings.len() % 2 == 1))
    }

    /// A place just inside `polygon`, unless it is too thin to have any.
    fn place_inside(&self, polygon: &Part, meter: &mut Meter) -> Result<Option<Vector>> {
        for edge in &self.edges[polygon.edges.clone()] {
            for step in [10.0 * TOUCH, -10.0 * TOUCH] {
                let place = ((edge.from + edge.to).normalize() + edge.normal() * step).normalize();
                if self.side(place, meter)? == Side::Inside {
                    return Ok(Some(place));
                }
            }
        }
        Ok(None)
    }
}

/// Two edges are nearest at an end of one, or where one passes through the plane of the other.
fn angle_between(a: &Edge, b: &Edge) -> f64 {
    if a.from == a.to {
        return b.angle_to(a.from);
    }
    let of_b = [b.from, b.to].into_iter().chain(b.crossing(a.normal()));
    let angles = of_b
        .map(|place| a.angle_to(place))
        .chain([a.from, a.to].map(|place| b.angle_to(place)));
    angles.fold(f64::INFINITY, f64::min)
}
