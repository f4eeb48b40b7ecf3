//! Functions of points.

use gquery_graph::Value;
use gquery_graph::geometry::{Crs, Point};
use gquery_primitives::Result;

use super::{Builtin, Context, Types as T, described, mismatch, string};
use crate::status::Mistake;

/// The Earth's radius as Neo4j has it, which is that of the equator.
pub(crate) const EARTH_RADIUS_METRES: f64 = 6_378_140.0;

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("point", 1..=1, [T::MAP.or(T::POINT)] -> T::POINT, point),
    builtin!("point.distance", 2..=2, [T::ANY, T::ANY] -> T::FLOAT, |it, _| Ok(distance(it).map_or(Value::Null, Value::Float))),
    builtin!("point.withinBBox", 3..=3, [T::ANY, T::ANY, T::ANY] -> T::BOOLEAN, |it, _| Ok(is_in_box(it).map_or(Value::Null, Value::Bool))),
];

fn point<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    let Value::Map(entries) = &arguments[0] else {
        return Ok(arguments[0].clone());
    };
    if entries.iter().any(|(_, value)| value.is_null()) {
        return Ok(Value::Null);
    }
    let field = |name: &str| {
        entries
            .iter()
            .find(|it| it.0.eq_ignore_ascii_case(name))
            .map(|it| &it.1)
    };
    let wrong = |message: String| Mistake::Argument.error(message);
    let (is_geographic, x, y) = match ["x", "y", "longitude", "latitude"].map(field) {
        [Some(x), Some(y), None, None] => (false, x, y),
        [None, None, Some(x), Some(y)] => (true, x, y),
        _ => {
            return Err(wrong(
                "point() needs either x and y, or longitude and latitude".into(),
            ));
        }
    };
    let given = [x, y].into_iter().chain(field("z").or(field("height")));
    let number = |it: &Value| {
        it.to_float()
            .ok_or_else(|| mismatch("a coordinate", T::NUMBER, it))
    };
    let coordinates: Vec<f64> = given.map(number).collect::<Result<_>>()?;
    let crs = match (field("crs"), field("srid")) {
        (None, None) => Crs::of(is_geographic, coordinates.len() == 3),
        (Some(_), Some(_)) => {
            return Err(wrong("point() takes a crs or an srid, but not both".into()));
        }
        (Some(name), None) | (None, Some(name)) => match *name {
            Value::Int(srid) => Crs::from_srid(srid),
            _ => name.text().and_then(|_| Crs::from_name(&name.spelling())),
        }
        .ok_or_else(|| {
            wrong(format!(
                "No coordinate system is known by {}",
                described(name)
            ))
        })?,
    };
    let point = Point::new(crs, &coordinates).filter(|_| crs.is_geographic() || !is_geographic);
    point.map(Value::Point).ok_or_else(|| {
        let (name, count) = (crs.name(), 2 + usize::from(crs.has_z()));
        let rule = if crs.is_geographic() {
            "with a latitude from -90 to 90"
        } else {
            "called x, y and z"
        };
        wrong(format!(
            "A {name} point has {count} finite coordinates, {rule}, but got {coordinates:?}"
        ))
    })
}

/// `point.key`, for a key in lower case.
pub(super) fn member(point: Point, key: &str) -> Option<Value<'static>> {
    let crs = point.crs();
    Some(match (key, crs.is_geographic()) {
        ("x", _) | ("longitude", true) => Value::Float(point.x()),
        ("y", _) | ("latitude", true) => Value::Float(point.y()),
        ("z", _) | ("height", true) => Value::Float(point.z()?),
        ("crs", _) => string(crs.name()),
        ("srid", _) => Value::Int(crs.srid()),
        _ => return None,
    })
}

fn distance(arguments: &[Value]) -> Option<f64> {
    match arguments {
        [Value::Point(a), Value::Point(b)] => a.distance(*b, EARTH_RADIUS_METRES),
        _ => None,
    }
}

fn is_in_box(arguments: &[Value]) -> Option<bool> {
    match arguments {
        [
            Value::Point(point),
            Value::Point(lower),
            Value::Point(upper),
        ] => point.is_in_box(*lower, *upper),
        _ => None,
    }
}
