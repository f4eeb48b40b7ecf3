//! Geometries in a mutation's JSON.

use serde_json::{Value as Json, json};

use super::json_tree::{Object, Tree};

const GEOMETRY_MEMBERS: [&str; 5] = ["type", "coordinates", "geometries", "bbox", "crs"];

/// Whether `object` is a geometry of GeoJSON, and not a node. Any other member makes it a node, since
/// a geometry would lose that member.
pub(super) fn is_geometry(object: &Object) -> bool {
    match object.get("type") {
        _ if (object.keys()).any(|key| !GEOMETRY_MEMBERS.contains(&key.as_str())) => false,
        Some(Tree::String(kind)) if kind == "GeometryCollection" => {
            object.contains_key("geometries")
        }
        Some(_) => object.contains_key("coordinates"),
        None => false,
    }
}

pub(super) fn geojson(object: Object) -> String {
    plain(Tree::Object(object)).to_string()
}

fn plain(tree: Tree) -> Json {
    match tree {
        Tree::Null => Json::Null,
        Tree::Bool(truth) => json!(truth),
        Tree::Integer(digits) | Tree::Decimal(digits) => json!(digits.parse::<f64>().ok()),
        Tree::Float(number) => json!(number),
        Tree::String(text) => json!(text),
        Tree::Array(items) => items.into_iter().map(plain).collect(),
        Tree::Object(members) => members
            .into_iter()
            .map(|(key, value)| (key, plain(value)))
            .collect(),
    }
}
