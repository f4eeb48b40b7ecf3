//! Cells: a number for each geometry, such that the geometries near a place lie in few runs of numbers.
//!
//! A cell is a grid's number, in 4 bits, and a square of that grid, in 60. The square's column and row
//! have their bits interleaved (the Z-order curve), so each aligned block of 4ⁿ squares is one run. On
//! the Earth a square is at most 4 cm wide.
//!
//! Points have one grid for each coordinate system. A shape is filed under the centre of a circle around
//! it, in one of five grids by the size of that circle. So a search widens its own circle by the largest
//! radius that a grid holds, and a small shape is found as easily astride the equator as anywhere.

use std::f64::consts::PI;
use std::ops::Range;

use super::{Crs, Point};

const AXIS_BITS: u32 = 30;
const AXIS_MAX: u32 = (1 << AXIS_BITS) - 1;
/// The grids below this one are those of the points.
const FIRST_SHAPE_GRID: u64 = 4;
/// The largest radius in each grid of shapes, in radians: about 1.6, 12, 100 and 800 km, and any.
const SHAPE_RADII: [f64; 5] = [1.0 / 4096.0, 1.0 / 512.0, 1.0 / 64.0, 1.0 / 8.0, PI];
/// More blocks fit a box more tightly, but each costs two searches.
const POINT_BLOCKS_MAX: u64 = 16;
const SHAPE_BLOCKS_MAX: u64 = 4;
/// An angle above the diagonal of a square, and so far above any error of rounding.
pub(super) const SLACK: f64 = 1e-8;

/// The places on the Earth within an angle of its centre, in radians.
#[derive(Clone, Copy, Debug)]
pub(super) struct Circle {
    pub(super) centre: Point,
    pub(super) radius: f64,
}

/// The least x and y, and the greatest. On the Earth, it may run east across the antimeridian.
pub(super) type Rectangle = [[f64; 2]; 2];

pub(super) fn of_point(point: Point) -> u64 {
    let [column, row] = square(point.crs().is_geographic(), [point.x(), point.y()]);
    cell(point.crs() as u64, column, row)
}

pub(super) fn of_circle(circle: Circle) -> u64 {
    let size = SHAPE_RADII[..4].partition_point(|&radius| radius < circle.radius);
    let [column, row] = square(true, [circle.centre.x(), circle.centre.y()]);
    cell(FIRST_SHAPE_GRID + size as u64, column, row)
}

/// A corner of the square of `cell`, if that holds points on the Earth without a height.
#[inline]
pub(super) fn corner(cell: u64) -> Option<Point> {
    let share = |bits: u64| f64::from(gather(bits)) / f64::from(AXIS_MAX + 1);
    let is_of_points = cell >> (2 * AXIS_BITS) == Crs::Wgs84 as u64;
    is_of_points
        .then(|| Point::on_earth(360.0 * share(cell) - 180.0, 180.0 * share(cell >> 1) - 90.0))
}

/// Adds the runs of cells that hold all points of `crs` in `rectangle`.
pub(super) fn cover_points(crs: Crs, rectangle: Rectangle, runs: &mut Vec<Range<u64>>) {
    cover(
        crs as u64,
        crs.is_geographic(),
        rectangle,
        POINT_BLOCKS_MAX,
        runs,
    );
}

/// Adds the runs of cells that hold all shapes that may reach into `circle`.
pub(super) fn cover_shapes(circle: Circle, runs: &mut Vec<Range<u64>>) {
    for (grid, radius) in (FIRST_SHAPE_GRID..).zip(SHAPE_RADII) {
        cover(
            grid,
            true,
            circle.widened(radius).rectangle(),
            SHAPE_BLOCKS_MAX,
            runs,
        );
    }
}

impl Circle {
    pub(super) fn widened(mut self, angle: f64) -> Self {
        self.radius += angle;
        self
    }

    /// The longitudes and latitudes that it reaches.
    pub(super) fn rectangle(self) -> Rectangle {
        let (x, y, radius) = (self.centre.x(), self.centre.y(), self.radius + SLACK);
        let (south, north) = (y - radius.to_degrees(), y + radius.to_degrees());
        if south <= -90.0 || north >= 90.0 {
            return [[-180.0, south], [180.0, north]];
        }
        let reach = (radius.sin() / y.to_radians().cos())
            .min(1.0)
            .asin()
            .to_degrees();
        let wrapped = |longitude: f64| (longitude + 180.0).rem_euclid(360.0) - 180.0;
        [[wrapped(x - reach), south], [wrapped(x + reach), north]]
    }
}

/// Covers `rectangle` with the smallest aligned blocks of which few enough do.
fn cover(
    grid: u64,
    is_geographic: bool,
    rectangle: Rectangle,
    blocks_max: u64,
    runs: &mut Vec<Range<u64>>,
) {
    let [[west, south], [east, north]] = rectangle;
    if is_geographic && west > east {
        cover(
            grid,
            true,
            [[west, south], [180.0, north]],
            blocks_max,
            runs,
        );
        return cover(
            grid,
            true,
            [[-180.0, south], [east, north]],
            blocks_max,
            runs,
        );
    }
    let [first, last] = rectangle.map(|corner| square(is_geographic, corner));
    let blocks = |axis: usize, shift: u32| first[axis] >> shift..(last[axis] >> shift) + 1;
    let count = |shift| blocks(0, shift).len() as u64 * blocks(1, shift).len() as u64;
    let shift = (0..AXIS_BITS)
        .find(|&shift| count(shift) <= blocks_max)
        .unwrap_or(AXIS_BITS);
    if count(shift) == 0 {
        return;
    }
    for column in blocks(0, shift) {
        let starts = blocks(1, shift).map(|row| cell(grid, column << shift, row << shift));
        runs.extend(starts.map(|start| start..start + (1 << (2 * shift))));
    }
}

/// The column and the row, which never fall as the coordinates rise.
fn square(is_geographic: bool, [x, y]: [f64; 2]) -> [u32; 2] {
    if !is_geographic {
        // The plane has no scale, so its squares grow with their distance from the axes.
        return [x, y].map(|it| (crate::value::float_order(it) >> (u64::BITS - AXIS_BITS)) as u32);
    }
    let shares = [(x + 180.0) / 360.0, (y + 90.0) / 180.0];
    shares.map(|share| ((share * f64::from(AXIS_MAX + 1)) as u32).min(AXIS_MAX))
}

fn cell(grid: u64, column: u32, row: u32) -> u64 {
    grid << (2 * AXIS_BITS) | spread(row) << 1 | spread(column)
}

/// Mask n keeps every other run of 2ⁿ bits.
const MASKS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves bit n to place 2n.
fn spread(bits: u32) -> u64 {
    (0..5).rev().fold(bits.into(), |bits, step| {
        (bits | bits << (1 << step)) & MASKS[step]
    })
}

/// The reverse of [`spread`]. It ignores the odd places.
fn gather(bits: u64) -> u32 {
    (0..5).fold(bits & MASKS[0], |bits, step| {
        (bits | bits >> (1 << step)) & MASKS[step + 1]
    }) as u32
}
