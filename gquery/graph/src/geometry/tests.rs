use std::f64::consts::{PI, TAU};

use fastrand::Rng;

use super::Topology::*;
use super::*;
use crate::Literals;

fn wkt(text: &str) -> Value<'static> {
    parse(text).unwrap_or_else(|problem| panic!("{text}: {problem}"))
}

fn holds(a: &Value, topology: Topology, b: &Value) -> bool {
    relate(a, topology, b, &mut Meter::unlimited())
        .unwrap()
        .unwrap()
}

fn metres(a: &Value, b: &Value) -> f64 {
    distance(a, b, &mut Meter::unlimited()).unwrap().unwrap()
}

#[test]
fn each_figure_is_read_and_written_in_both_notations() {
    for text in [
        "POINT(2.35 48.86)",
        "POINT Z(1 2 -3)",
        "LINESTRING(179 0, -179 0.5)",
        "POLYGON((0 0, 9 0, 9 9, 0 0), (5 1, 7 1, 7 3, 5 1))",
        "MULTIPOINT Z((1 2 3), (4 5 6))",
        "MULTILINESTRING((0 0, 1 1), (2 2, 3 3))",
        "MULTIPOLYGON(((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
        "GEOMETRYCOLLECTION(POINT(1 2), LINESTRING(0 0, 1 1))",
    ] {
        let value = wkt(text);
        assert_eq!(value.spelling(), text);
        assert_eq!(wkt(&to_geojson(&value).unwrap()), value);
    }
    for text in [
        " Point (2.35 48.86)\n",
        "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(48.86 2.35)",
        "{'type': 'Point', 'coordinates': [2.35, 48.86]}",
        r#"{"coordinates": [2.35, 4886e-2], "name": "l'Ile", "type": "Point"}"#,
    ] {
        assert_eq!(wkt(text).spelling(), "POINT(2.35 48.86)");
    }
}

#[test]
fn what_is_no_geometry_is_refused_with_its_reason() {
    let deep = format!(
        "{}POINT(1 1){}",
        "GEOMETRYCOLLECTION(".repeat(9999),
        ")".repeat(9999)
    );
    for (text, reason) in [
        ("Paris", "neither GeoJSON nor"),
        ("POINT(48 120)", "latitude from -90 to 90"),
        ("POINT(1 2) and more", "something follows"),
        ("POINT M(1 2 3)", "measure"),
        (
            "<http://www.wikidata.org/entity/Q405> Point(1 2)",
            "coordinate system",
        ),
        ("LINESTRING(0 0)", "two positions"),
        ("LINESTRING(0 0, 180 0)", "opposite ends"),
        ("POLYGON((0 0, 1 0, 1 1, 0 1))", "end where it starts"),
        ("POLYGON((0 0, 120 0, -120 0, 0 0))", "half of the Earth"),
        ("{'type': 'MultiPolygon', 'coordinates': []}", "empty"),
        (
            "{'type': 'LineString', 'coordinates': [[0, 0], [1, 1, 1]]}",
            "height",
        ),
        ("{'type': 'Circle', 'coordinates': [0, 0]}", "Circle"),
        (&deep, "too deeply"),
    ] {
        let problem = parse(text).unwrap_err();
        assert!(problem.contains(reason), "{problem}");
    }
}

#[test]
fn boundaries_holes_poles_and_the_antimeridian() {
    let frame = "POLYGON((0 0, 10 0, 10 10, 0 10, 0 0), (4 4, 6 4, 6 6, 4 6, 4 4))";
    let fiji = "POLYGON((177 -19, -178 -19, -178 -16, 177 -16, 177 -19))";
    let arctic = "POLYGON((0 70, -90 70, 180 70, 90 70, 0 70))";
    let road = "LINESTRING(0 0, 5 0, 5 5)";
    // Each with whether the first lies within the second, and whether they intersect.
    for (a, b, expected) in [
        ("POINT(2 2)", frame, [true, true]),
        ("POINT(5 5)", frame, [false, false]),
        ("POINT(10 3)", frame, [false, true]),
        ("POINT(-178 -2)", frame, [false, false]),
        (frame, frame, [true, true]),
        ("LINESTRING(0 1, 0 9)", frame, [false, true]),
        ("LINESTRING(0 1, 4 4)", frame, [true, true]),
        ("LINESTRING(1 5, 9 5)", frame, [false, true]),
        ("POLYGON((0 0, 3 0, 0 3, 0 0))", frame, [true, true]),
        ("POLYGON((4 4, 6 4, 6 6, 4 6, 4 4))", frame, [false, true]),
        ("POLYGON((3 3, 7 3, 7 7, 3 7, 3 3))", frame, [false, true]),
        ("POLYGON((5 5, 5.5 5, 5 5.5, 5 5))", frame, [false, false]),
        ("POLYGON((10 2, 12 2, 10 4, 10 2))", frame, [false, true]),
        ("MULTIPOINT((1 1), (0 0))", frame, [true, true]),
        ("POINT(180 -17)", fiji, [true, true]),
        ("POINT(-179 -17)", fiji, [true, true]),
        ("POINT(0 -17)", fiji, [false, false]),
        ("POINT(33 90)", arctic, [true, true]),
        ("LINESTRING(10 85, -170 85)", arctic, [true, true]),
        ("POINT(0 -90)", arctic, [false, false]),
        ("POINT(0 90)", "POINT(77 90)", [true, true]),
        ("POINT(180 5)", "POINT(-180 5)", [true, true]),
        ("POINT(5 0)", road, [true, true]),
        ("POINT(0 0)", road, [false, true]),
        ("LINESTRING(2 0, 5 0, 5 1)", road, [true, true]),
        ("LINESTRING(6 0, 8 0)", road, [false, false]),
        (
            "POLYGON((0 0, 1 0, 1 1, 0 0))",
            "LINESTRING(0 0, 1 0, 1 1, 0 0)",
            [false, true],
        ),
    ] {
        let (a, b) = (wkt(a), wkt(b));
        assert_eq!(
            [Within, Intersects].map(|it| holds(&a, it, &b)),
            expected,
            "{a:?} {b:?}"
        );
        assert_eq!(
            [Contains, Intersects].map(|it| holds(&b, it, &a)),
            expected,
            "{a:?} {b:?}"
        );
    }
    let degree = EARTH_RADIUS_METRES.to_radians();
    for (a, b, degrees) in [
        ("POINT(179.5 0)", "POINT(-179.5 0)", 1.0),
        ("POINT(0 89)", "POINT(180 89)", 2.0),
        ("POINT(10 20)", "POINT(-170 -20)", 180.0),
        ("POINT(5 -3)", frame, 3.0),
    ] {
        assert!(
            (metres(&wkt(a), &wkt(b)) - degrees * degree).abs() < 0.5,
            "{a} {b}"
        );
    }
}

/// A geometry in a plane that touches the Earth, where great circles are straight lines. It is the
/// model that the sphere's code is held against, by school geometry and without any tree.
struct Flat {
    paths: Vec<Vec<[f64; 2]>>,
    is_polygon: bool,
}

impl Flat {
    fn any(rng: &mut Rng) -> Self {
        let [x, y] = [(); 2].map(|()| rng.f64() - 0.5);
        let size = rng.f64();
        // Its corners go once round, so it never crosses itself, and it holds any third as small.
        let mut star = |size: f64| {
            let corners = rng.usize(6..14);
            let mut ring = Vec::from_iter((0..corners).map(|corner| {
                let turn = TAU * (corner as f64 + 0.5 * rng.f64()) / corners as f64;
                let reach = size * (0.5 + 0.5 * rng.f64());
                [x + reach * turn.cos(), y + reach * turn.sin()]
            }));
            ring.push(ring[0]);
            ring
        };
        let (outer, hole) = (star(size), star(size / 3.0));
        let (paths, is_polygon) = match rng.u8(..5) {
            0 => (vec![vec![[x, y]]], false),
            1 => (vec![hole[..4].to_vec()], false),
            2 => (vec![hole], true),
            3 => (vec![outer.into_iter().rev().collect()], true),
            _ => (vec![outer, hole], true),
        };
        Self { paths, is_polygon }
    }

    fn edges(&self) -> impl Iterator<Item = &[[f64; 2]]> {
        self.paths.iter().flat_map(|path| path.windows(2))
    }

    fn encloses(&self, [x, y]: [f64; 2]) -> bool {
        let passes = |edge: &&[[f64; 2]]| {
            let ([x0, y0], [x1, y1]) = (edge[0], edge[1]);
            (y0 > y) != (y1 > y) && x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)
        };
        self.is_polygon && self.edges().filter(passes).count() % 2 == 1
    }

    fn crosses(&self, other: &Self) -> bool {
        let parts = |line: &[[f64; 2]], ends: &[[f64; 2]]| {
            let ([x0, y0], [x1, y1]) = (line[0], line[1]);
            let is_left = |[x, y]: [f64; 2]| (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0);
            is_left(ends[0]) != is_left(ends[1])
        };
        self.edges()
            .any(|a| other.edges().any(|b| parts(a, b) && parts(b, a)))
    }

    fn holds_a_path_of(&self, other: &Self) -> bool {
        other.paths.iter().any(|path| self.encloses(path[0]))
    }
}

/// Where the plane touches the Earth, and how large its unit is.
#[derive(Clone, Copy)]
struct Plane([f64; 2], f64);

impl Plane {
    fn any(rng: &mut Rng) -> Self {
        let anywhere = [360.0 * rng.f64() - 180.0, 180.0 * rng.f64() - 90.0];
        let places = [
            [180.0, anywhere[1]],
            [0.0, 90.0],
            [50.0, -89.99],
            [0.0, 0.0],
            anywhere,
        ];
        Self(places[rng.usize(..5)], 10f64.powf(-4.0 * rng.f64()) * 2.0)
    }

    fn place(self, [x, y]: [f64; 2]) -> [f64; 2] {
        let (east, north, (sin, cos)) = (x * self.1, y * self.1, self.0[1].to_radians().sin_cos());
        let (outward, up) = (cos - north * sin, sin + north * cos);
        [
            self.0[0] + east.atan2(outward).to_degrees(),
            up.atan2(outward.hypot(east)).to_degrees(),
        ]
    }

    fn value(self, flat: &Flat) -> Value<'static> {
        let paths = Vec::from_iter(
            flat.paths
                .iter()
                .map(|it| Vec::from_iter(it.iter().map(|&it| self.place(it)))),
        );
        wkt(&match paths[0].len() {
            _ if flat.is_polygon => format!("{{'type': 'Polygon', 'coordinates': {paths:?}}}"),
            1 => format!("{{'type': 'Point', 'coordinates': {:?}}}", paths[0][0]),
            _ => format!("{{'type': 'LineString', 'coordinates': {:?}}}", paths[0]),
        })
    }

    /// The least angle from a corner of `a` to an edge of `b`, found by narrowing in on it.
    fn least_angle(self, a: &Flat, b: &Flat) -> f64 {
        let point = |flat| Point::new(Crs::Wgs84, &self.place(flat)).unwrap();
        let mut least = PI;
        for corner in a.paths.iter().flatten().map(|&it| point(it)) {
            least = least.min(corner.angle(point(b.paths[0][0])));
            for edge in b.edges() {
                let at = |t: f64| {
                    corner.angle(point(
                        [0, 1].map(|it| edge[0][it] + t * (edge[1][it] - edge[0][it])),
                    ))
                };
                let (mut low, mut high) = (0.0, 1.0);
                for _ in 0..30 {
                    let middle = f64::midpoint(low, high);
                    *(if at(middle) < at(middle + 1e-6) {
                        &mut high
                    } else {
                        &mut low
                    }) = middle;
                }
                least = least.min(at(low)).min(at(0.0)).min(at(1.0));
            }
        }
        least
    }
}

#[test]
fn relations_and_distances_agree_with_the_plane() {
    let (mut rng, mut seen) = (Rng::with_seed(1), [0; 3]);
    for round in 0..3000 {
        let (plane, a, b) = (
            Plane::any(&mut rng),
            Flat::any(&mut rng),
            Flat::any(&mut rng),
        );
        let (a_value, b_value) = (plane.value(&a), plane.value(&b));
        let is_within = !a.crosses(&b) && b.encloses(a.paths[0][0]) && !a.holds_a_path_of(&b);
        let meets = a.crosses(&b) || a.holds_a_path_of(&b) || b.holds_a_path_of(&a);
        let found = [Within, Intersects].map(|it| holds(&a_value, it, &b_value));
        assert_eq!(found, [is_within, meets], "{a_value:?} {b_value:?}");
        seen[usize::from(is_within) + usize::from(meets)] += 1;
        if !meets && round % 10 == 0 {
            let expected =
                EARTH_RADIUS_METRES * plane.least_angle(&a, &b).min(plane.least_angle(&b, &a));
            assert!(
                (metres(&a_value, &b_value) / expected - 1.0).abs() < 1e-5,
                "{a_value:?} {b_value:?}"
            );
        }
    }
    assert!(seen.iter().all(|&count| count > 100), "{seen:?}");
}

/// Whether a selector takes `value`: by its ranges, by its cell alone if that tells, and by the test.
fn selects(literals: &Literals, value: &Value) -> bool {
    let is_taken = literals
        .admit(|| &[], value, &mut Meter::unlimited())
        .unwrap();
    let by_cell = literals
        .region
        .as_ref()
        .unwrap()
        .admits_cell(value.cell().unwrap());
    assert!(by_cell.is_none_or(|it| it == is_taken), "{value:?}");
    is_taken
}

#[test]
fn the_cells_of_a_region_hold_all_that_passes() {
    let (mut rng, mut passed) = (Rng::with_seed(2), 0);
    for _ in 0..150 {
        let plane = Plane::any(&mut rng);
        let values = Vec::from_iter((0..30).map(|_| {
            Plane(plane.0, (plane.1 * 10f64.powi(rng.i32(-1..=1))).min(2.0))
                .value(&Flat::any(&mut rng))
        }));
        let (other, reach) = (&values[0], EARTH_RADIUS_METRES * plane.1 * rng.f64());
        let near = Region::near(other, reach)
            .unwrap()
            .narrow(Literals::default());
        let related = [Within, Contains, Intersects].map(|it| {
            (
                it,
                Region::related(it, other)
                    .unwrap()
                    .narrow(Literals::default()),
            )
        });
        for value in &values {
            assert_eq!(
                selects(&near, value),
                metres(value, other) <= reach,
                "{value:?} {other:?}"
            );
            for (topology, literals) in &related {
                assert_eq!(
                    selects(literals, value),
                    holds(value, *topology, other),
                    "{value:?} {other:?}"
                );
                passed += usize::from(selects(literals, value));
            }
        }
    }
    assert!(passed > 1000, "{passed}");
}

#[test]
fn the_cells_around_a_point_or_of_a_box_hold_all_that_passes() {
    let (mut rng, mut passed) = (Rng::with_seed(3), [0; 2]);
    for _ in 0..400 {
        let (plane, crs) = (Plane::any(&mut rng), Crs::of(rng.bool(), rng.bool()));
        let unit = plane.1
            * if crs.is_geographic() {
                EARTH_RADIUS_METRES
            } else {
                60.0
            };
        let points = Vec::from_iter((0..40).map(|_| {
            let [x, y] = plane.place([rng.f64() - 0.5, rng.f64() - 0.5]);
            let crs = if rng.u8(..8) == 0 {
                Crs::of(rng.bool(), rng.bool())
            } else {
                crs
            };
            Point::new(
                crs,
                &[x, y, unit * (rng.f64() - 0.5)][..2 + usize::from(crs.has_z())],
            )
            .unwrap()
        }));
        let (centre, corner, reach) = (points[0], points[1], unit * rng.f64());
        let around = Region::around(centre, reach, EARTH_RADIUS_METRES).narrow(Literals::default());
        let in_box = Region::in_box(centre, corner).narrow(Literals::default());
        for point in points {
            let is_near = point
                .distance(centre, EARTH_RADIUS_METRES)
                .is_some_and(|it| it <= reach);
            let expected = [is_near, point.is_in_box(centre, corner) == Some(true)];
            assert_eq!(
                [&around, &in_box].map(|it| selects(it, &Value::Point(point))),
                expected
            );
            passed = [0, 1].map(|test| passed[test] + usize::from(expected[test]));
        }
    }
    assert!(passed.iter().all(|&count| count > 500), "{passed:?}");
}
