//! The IRIs of the datatypes with which values are [written](super::Value::to_literal).

/// An integer of any size.
pub const INTEGER: &str = "http://www.w3.org/2001/XMLSchema#integer";
/// An exact decimal.
pub const DECIMAL: &str = "http://www.w3.org/2001/XMLSchema#decimal";
/// A float.
pub const DOUBLE: &str = "http://www.w3.org/2001/XMLSchema#double";
/// A truth value.
pub const BOOLEAN: &str = "http://www.w3.org/2001/XMLSchema#boolean";
/// A byte string.
pub const BASE64: &str = "http://www.w3.org/2001/XMLSchema#base64Binary";
/// A day.
pub const DATE: &str = "http://www.w3.org/2001/XMLSchema#date";
/// A time of day, with or without an offset.
pub const TIME: &str = "http://www.w3.org/2001/XMLSchema#time";
/// A day and a time of day, with or without an offset.
pub const DATE_TIME: &str = "http://www.w3.org/2001/XMLSchema#dateTime";
/// A duration whose parts have one sign.
pub const DURATION: &str = "http://www.w3.org/2001/XMLSchema#duration";
/// A geometry, as well-known text.
pub const WKT: &str = "http://www.opengis.net/ont/geosparql#wktLiteral";
/// A geometry, as GeoJSON.
pub const GEOJSON: &str = "http://www.opengis.net/ont/geosparql#geoJSONLiteral";
/// A time of day whose offset has seconds, or is over 14 hours.
pub const ZONED_TIME: &str = "urn:graphd:datatype:zonedTime";
/// A day and a time of day with such an offset, or with a named zone.
pub const ZONED_DATE_TIME: &str = "urn:graphd:datatype:zonedDateTime";
/// A duration whose parts differ in sign.
pub const MIXED_DURATION: &str = "urn:graphd:datatype:duration";
/// A list, as a JSON array.
pub const LIST: &str = "urn:graphd:datatype:list";
