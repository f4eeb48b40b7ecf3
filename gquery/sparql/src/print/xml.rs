//! What XML cannot say. The serializers would write it all the same, and no client could read that.

use gquery_graph::scanner::quoted;
use gquery_primitives::Result;
use oxrdf::TermRef;

use super::unprintable;

/// Fails for a character that XML 1.0 has not even an escape for.
pub(super) fn check_characters(term: TermRef) -> Result<()> {
    let is_missing = |it: &char| {
        matches!(it, '\0'..' ' | '\u{fffe}' | '\u{ffff}') && !matches!(it, '\t' | '\n' | '\r')
    };
    let texts = match term {
        TermRef::NamedNode(iri) => [iri.as_str(), ""],
        TermRef::Literal(literal) => [literal.value(), literal.datatype().as_str()],
        _ => return Ok(()),
    };
    match texts.into_iter().flat_map(str::chars).find(is_missing) {
        Some(it) => Err(unprintable(format_args!(
            "XML has no character U+{:04X}",
            u32::from(it)
        ))),
        None => Ok(()),
    }
}

/// Fails unless `iri` is a namespace and a name, of which RDF/XML makes an element.
pub(super) fn check_predicate(iri: &str) -> Result<()> {
    let starts_name = |it: char| it.is_alphabetic() || it == '_';
    let is_in_name = |it: char| starts_name(it) || it.is_numeric() || "-.".contains(it);
    match iri.rsplit_once(|it| !is_in_name(it)) {
        Some((_, end)) if end.contains(starts_name) => Ok(()),
        _ => Err(unprintable(format_args!(
            "the predicate {} is not a namespace followed by an XML name",
            quoted(iri)
        ))),
    }
}
