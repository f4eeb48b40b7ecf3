//! A geometry made ready for calculation: its edges on the unit sphere, under a tree of balls.
//!
//! Each ball of the tree holds a run of consecutive edges, which mostly lie together. A search skips
//! the balls that are too far away, so a polygon of n edges answers for one point in about log n steps.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;

use gquery_primitives::{Meter, Result};
use s2::edgeutil::distance_from_segment;
use s2::latlng::LatLng;
use s2::point::Point as Unit;
use s2::r3::vector::Vector;

use super::Point;
use super::cell::Circle;
use super::figure::{Figure, Path, Position};
use crate::steps;

const EDGES_MAX: usize = 1_000_000;
const LEAF_EDGES_MAX: usize = 4;

#[derive(Clone, Default)]
pub(super) struct Body {
    pub(super) edges: Vec<Edge>,
    pub(super) parts: Vec<Part>,
    /// The root is first. Ball n has the balls 2n + 1 and 2n + 2 below it, each with half its edges.
    balls: Vec<Ball>,
}

/// The shorter arc between two places. For a point, they are the same.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) from: Vector,
    pub(super) to: Vector,
    /// Its place among the parts.
    pub(super) part: usize,
}

/// A point, a line or a polygon.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) edges: Range<usize>,
    /// For a polygon, the middle of a hemisphere that holds it.
    pub(super) hemisphere: Option<Vector>,
}

/// A ball in space, whose centre need not lie on the sphere.
#[derive(Clone, Copy, Default)]
pub(super) struct Ball {
    pub(super) centre: Vector,
    pub(super) radius: f64,
}

impl Body {
    pub(super) fn new(figure: &Figure) -> Result<Self, String> {
        let mut body = Self::default();
        body.add(figure, figure.start().ok_or("it is empty")?)?;
        let leaves = body
            .edges
            .len()
            .div_ceil(LEAF_EDGES_MAX)
            .next_power_of_two();
        body.balls = vec![Ball::default(); 2 * leaves - 1];
        body.enclose(0, 0..body.edges.len());
        Ok(body)
    }

    fn add(&mut self, figure: &Figure, start: &Position) -> Result<(), String> {
        let point = |body: &mut Self, it: &Position| body.add_part(&[vec![*it; 2]], false, start);
        let line =
            |body: &mut Self, it: &Path| body.add_part(std::slice::from_ref(it), false, start);
        figure.start().ok_or("a part of it is empty")?;
        match figure {
            Figure::Point { coordinates } => point(self, coordinates),
            Figure::LineString { coordinates } => line(self, coordinates),
            Figure::Polygon { coordinates } => self.add_part(coordinates, true, start),
            Figure::MultiPoint { coordinates } => {
                coordinates.iter().try_for_each(|it| point(self, it))
            }
            Figure::MultiLineString { coordinates } => {
                coordinates.iter().try_for_each(|it| line(self, it))
            }
            Figure::MultiPolygon { coordinates } => coordinates
                .iter()
                .try_for_each(|it| self.add_part(it, true, start)),
            Figure::GeometryCollection { geometries } => {
                geometries.iter().try_for_each(|it| self.add(it, start))
            }
        }
    }

    fn add_part(
        &mut self,
        paths: &[Path],
        is_polygon: bool,
        start: &Position,
    ) -> Result<(), String> {
        let (first_edge, part) = (self.edges.len(), self.parts.len());
        for path in paths {
            let problem = match path.len() {
                ..4 if is_polygon => "a ring needs four positions",
                ..2 => "a line needs two positions",
                _ if is_polygon && path.first() != path.last() => "a ring must end where it starts",
                _ if path.iter().any(|it| it.0.crs() != start.0.crs()) => {
                    "only some of its positions have a height"
                }
                len if self.edges.len() + len > EDGES_MAX => "it has over a million positions",
                _ => "",
            };
            if !problem.is_empty() {
                return Err(problem.into());
            }
            let mut from = vector(path[0].0);
            for to in path[1..].iter().map(|it| vector(it.0)) {
                if (from + to).norm() < 1e-6 {
                    return Err("an edge joins opposite ends of the Earth".into());
                }
                self.edges.push(Edge { from, to, part });
                from = to;
            }
        }
        let edges = first_edge..self.edges.len();
        let hemisphere = match &self.edges[edges.clone()] {
            [] => return Err("a part of it is empty".into()),
            rings if is_polygon => {
                Some(hemisphere(rings).ok_or("a polygon must fit into one half of the Earth")?)
            }
            _ => None,
        };
        self.parts.push(Part { edges, hemisphere });
        Ok(())
    }

    /// Computes the ball at `place`, and those below it.
    fn enclose(&mut self, place: usize, edges: Range<usize>) -> Ball {
        self.balls[place] = match halves(&edges) {
            None => self.edges[edges]
                .iter()
                .map(Edge::ball)
                .reduce(Ball::with)
                .unwrap_or_default(),
            Some([left, right]) => self
                .enclose(2 * place + 1, left)
                .with(self.enclose(2 * place + 2, right)),
        };
        self.balls[place]
    }

    /// Shows `visit` each edge that lies in no ball that `is_wanted` rejects.
    pub(super) fn search(
        &self,
        is_wanted: impl Fn(Ball) -> bool,
        mut visit: impl FnMut(&Edge),
        meter: &mut Meter,
    ) -> Result<()> {
        let mut pending = smallvec::SmallVec::<[_; 24]>::new();
        pending.extend((!self.edges.is_empty()).then_some((0, 0..self.edges.len())));
        while let Some((place, edges)) = pending.pop() {
            meter.spend(steps::VALUE)?;
            match halves(&edges) {
                _ if !is_wanted(self.balls[place]) => {}
                Some([left, right]) => {
                    pending.extend([(2 * place + 2, right), (2 * place + 1, left)])
                }
                None => {
                    meter.spend(steps::ARC * edges.len() as i64)?;
                    self.edges[edges].iter().for_each(&mut visit);
                }
            }
        }
        Ok(())
    }

    /// A circle that holds all of it.
    pub(super) fn circle(&self) -> Circle {
        let Ball { centre, radius } = self.balls.first().copied().unwrap_or_default();
        let chord = radius + (1.0 - centre.norm()).abs();
        let radius = 2.0 * (chord / 2.0).min(1.0).asin();
        let place = LatLng::from(Unit(centre));
        Circle {
            centre: Point::on_earth(place.lng.deg(), place.lat.deg()),
            // Only a circle smaller than a hemisphere is sure to hold what its rings enclose.
            radius: if radius < FRAC_PI_2 { radius } else { PI },
        }
    }
}

fn halves(edges: &Range<usize>) -> Option<[Range<usize>; 2]> {
    let middle = edges.start.midpoint(edges.end);
    (edges.len() > LEAF_EDGES_MAX).then_some([edges.start..middle, middle..edges.end])
}

fn vector(point: Point) -> Vector {
    Unit::from(LatLng::from_degrees(point.y(), point.x())).0
}

/// The middle of a hemisphere that holds all of `edges`. This is Gilbert's algorithm: it walks through
/// their convex hull toward the centre of the Earth, until no corner lies behind it.
fn hemisphere(edges: &[Edge]) -> Option<Vector> {
    let mut middle = edges.first()?.from;
    for _ in 0..200 {
        let corners = edges.iter().map(|edge| edge.from);
        let farthest = corners.min_by(|a, b| a.dot(&middle).total_cmp(&b.dot(&middle)))?;
        if farthest.dot(&middle) > 1e-6 {
            return Some(middle);
        }
        let step = farthest - middle;
        middle = middle + step * (-middle.dot(&step) / step.norm2());
    }
    None
}

impl Edge {
    pub(super) fn ball(&self) -> Ball {
        Ball {
            centre: (self.from + self.to) * 0.5,
            radius: (self.from - self.to).norm() / 2.0,
        }
    }

    /// A unit vector at right angles to its plane.
    pub(super) fn normal(&self) -> Vector {
        Unit(self.from).cross(&Unit(self.to)).0.normalize()
    }

    /// The angle from `place` to the nearest point of it.
    pub(super) fn angle_to(&self, place: Vector) -> f64 {
        distance_from_segment(&Unit(place), &Unit(self.from), &Unit(self.to))
            .rad()
            .min(PI)
    }

    /// Where it passes through the plane with this `normal`. An end in the plane counts as behind it, so
    /// that a ring passes through an even number of times.
    pub(super) fn crossing(&self, normal: Vector) -> Option<Vector> {
        let (from, to) = (self.from.dot(&normal), self.to.dot(&normal));
        let share = from / (from - to);
        ((from > 0.0) != (to > 0.0))
            .then(|| (self.from + (self.to - self.from) * share).normalize())
    }
}

impl Ball {
    /// The smallest ball around both.
    fn with(self, other: Self) -> Self {
        let apart = (other.centre - self.centre).norm();
        let radius = (apart + self.radius + other.radius) / 2.0;
        if radius <= self.radius.max(other.radius) || apart == 0.0 {
            return if self.radius < other.radius {
                other
            } else {
                self
            };
        }
        let centre = self.centre + (other.centre - self.centre) * ((radius - self.radius) / apart);
        Self { centre, radius }
    }

    /// The room between the two. No angle between their places on the sphere is smaller.
    pub(super) fn gap(self, other: Self) -> f64 {
        (other.centre - self.centre).norm() - self.radius - other.radius
    }
}
