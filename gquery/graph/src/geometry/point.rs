//! Points, and the systems that their coordinates belong to.

/// A coordinate reference system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Crs {
    /// Longitude and latitude, in degrees.
    Wgs84,
    /// The same, and a height in metres.
    Wgs84Height,
    /// The plane.
    Cartesian,
    /// Space.
    Cartesian3d,
}

impl Crs {
    const ALL: [Self; 4] = [
        Self::Wgs84,
        Self::Wgs84Height,
        Self::Cartesian,
        Self::Cartesian3d,
    ];

    /// The one that is on the Earth or not, with a third coordinate or not.
    pub fn of(is_geographic: bool, has_z: bool) -> Self {
        Self::ALL[2 * usize::from(!is_geographic) + usize::from(has_z)]
    }

    /// The one with this number.
    pub fn from_srid(srid: i64) -> Option<Self> {
        Self::ALL.into_iter().find(|crs| crs.srid() == srid)
    }

    /// The one with this name, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        (Self::ALL.into_iter()).find(|crs| crs.name().eq_ignore_ascii_case(name))
    }

    /// Its number in Cypher and Bolt.
    pub fn srid(self) -> i64 {
        [4326, 4979, 7203, 9157][self as usize]
    }

    /// Its name in Cypher.
    pub fn name(self) -> &'static str {
        ["wgs-84", "wgs-84-3d", "cartesian", "cartesian-3d"][self as usize]
    }

    /// Whether its points lie on the Earth.
    pub fn is_geographic(self) -> bool {
        matches!(self, Self::Wgs84 | Self::Wgs84Height)
    }

    /// Whether its points have a third coordinate.
    pub fn has_z(self) -> bool {
        matches!(self, Self::Wgs84Height | Self::Cartesian3d)
    }
}

/// A point with finite coordinates. On the Earth, x is its longitude and y its latitude.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
// Without padding, it fits into a value beside the tag.
#[repr(Rust, packed(4))]
pub struct Point {
    coordinates: [f64; 3],
    crs: Crs,
}

impl Point {
    /// `None` unless there are as many `coordinates` as `crs` has, all finite, and a latitude lies
    /// between the poles. A longitude is wrapped around the Earth.
    pub fn new(crs: Crs, coordinates: &[f64]) -> Option<Self> {
        let [mut x, y, z] = match (crs.has_z(), coordinates) {
            (false, &[x, y]) => [x, y, 0.0],
            (true, &[x, y, z]) => [x, y, z],
            _ => return None,
        };
        if crs.is_geographic() && x.abs() > 180.0 {
            x = (x + 180.0).rem_euclid(360.0) - 180.0;
        }
        let is_sound = coordinates.iter().all(|it| it.is_finite())
            && (!crs.is_geographic() || y.abs() <= 90.0);
        // Adding zero turns -0 into 0, so that equal points have equal bits.
        let coordinates = [x, y, z].map(|it| it + 0.0);
        is_sound.then_some(Self { coordinates, crs })
    }

    /// A place whose degrees are known to be in range.
    pub(super) fn on_earth(longitude: f64, latitude: f64) -> Self {
        Self {
            coordinates: [longitude, latitude, 0.0],
            crs: Crs::Wgs84,
        }
    }

    /// The system of its coordinates.
    pub fn crs(self) -> Crs {
        self.crs
    }

    /// Its first coordinate.
    pub fn x(self) -> f64 {
        self.coordinates[0]
    }

    /// Its second coordinate.
    pub fn y(self) -> f64 {
        self.coordinates[1]
    }

    /// Its third coordinate, if it has one.
    pub fn z(self) -> Option<f64> {
        self.crs.has_z().then_some(self.coordinates[2])
    }

    /// How far it is from a point of the same system. On the Earth that is along a sphere of
    /// `radius`, at the mean of the two heights, and then up or down.
    pub fn distance(self, other: Self, radius: f64) -> Option<f64> {
        let ([x, y, z], [other_x, other_y, other_z]) = (self.coordinates, other.coordinates);
        let level = match self.crs.is_geographic() {
            true => (radius + z.midpoint(other_z)) * self.angle(other),
            false => (other_x - x).hypot(other_y - y),
        };
        (self.crs == other.crs).then(|| level.hypot(other_z - z))
    }

    /// The angle between two places at the centre of the Earth, in radians.
    pub(super) fn angle(self, other: Self) -> f64 {
        let haversine = self.haversine(other);
        2.0 * haversine.sqrt().atan2((1.0 - haversine).max(0.0).sqrt())
    }

    /// The [`haversine`] of that angle, which rises with it and is quicker to have.
    #[inline]
    pub(super) fn haversine(self, other: Self) -> f64 {
        let narrowing = self.y().to_radians().cos() * other.y().to_radians().cos();
        haversine((other.y() - self.y()).to_radians())
            + narrowing * haversine((other.x() - self.x()).to_radians())
    }

    /// Whether it lies in the box with these corners, if all three are of one system. On the Earth a box
    /// runs east from `lower`, across the antimeridian if need be.
    pub fn is_in_box(self, lower: Self, upper: Self) -> Option<bool> {
        let (own, from, to) = (self.coordinates, lower.coordinates, upper.coordinates);
        let is_between = |axis: usize| match (own[axis] >= from[axis], own[axis] <= to[axis]) {
            (is_after, is_before) if axis == 0 && self.crs.is_geographic() && from[0] > to[0] => {
                is_after || is_before
            }
            (is_after, is_before) => is_after && is_before,
        };
        (self.crs == lower.crs && self.crs == upper.crs).then(|| (0..3).all(is_between))
    }
}

/// The square of the sine of half of `angle`.
#[inline]
pub(super) fn haversine(angle: f64) -> f64 {
    (angle / 2.0).sin().powi(2)
}
