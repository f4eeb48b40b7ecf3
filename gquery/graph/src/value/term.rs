//! Literals as RDF tells them apart: by how they are written, and not by what they mean.

use gindex::Id;

use super::{Annotation, Value};

const STRING: &[u8] = b"http://www.w3.org/2001/XMLSchema#string";
const INTEGER: &[u8] = b"http://www.w3.org/2001/XMLSchema#integer";

impl<'a> Value<'a> {
    /// The one value that stands for a literal as a term, so that two are equal only if they are the
    /// same term. `right` is the node of its `annotation`.
    ///
    /// A string is [`Self::Text`], an `xsd:integer` in its shortest spelling [`Self::Int`] if that can
    /// hold it, and any other literal [`Self::Written`].
    #[inline]
    pub fn term(text: &'a [u8], annotation: Annotation, right: Option<Id>) -> Self {
        match (annotation, right) {
            (Annotation::Plain | Annotation::Datatype(STRING), _) | (_, None) => {
                Self::Text(text.into())
            }
            (Annotation::Datatype(INTEGER), _) if let Some(number) = shortest_integer(text) => {
                Self::Int(number)
            }
            (_, Some(right)) => Self::Written(text.into(), right),
        }
    }
}

fn shortest_integer(text: &[u8]) -> Option<i64> {
    match text {
        [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => {
            str::from_utf8(text).ok()?.parse().ok()
        }
        _ => None,
    }
}
