//! The graph that `PUT` or `POST` sends to the Graph Store.

use gquery_graph::steps;
use gquery_primitives::{Meter, Result};
use oxrdf::{NamedOrBlankNode, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};

use crate::request::malformed;
use crate::syntax::{NO_BASE, charge_json_ld, charge_turtle};

/// The most memory that the parser of JSON-LD makes of one byte, before it gives any triple.
const BUFFERED_BYTES_PER_BYTE: usize = 64;

/// Relative IRIs are resolved against `graph` if that is absolute, and otherwise stay as they are.
pub(super) fn triples(
    text: &str,
    format: RdfFormat,
    graph: Option<&str>,
    meter: &mut Meter,
) -> Result<Vec<Triple>> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let wrong = |cause: &dyn std::fmt::Display| {
        malformed(format!(
            "the {} is wrong: {:.300}",
            format.name(),
            cause.to_string()
        ))
    };
    meter.spend(text.len() as i64)?;
    let base = graph
        .filter(|it| oxiri::Iri::parse(*it).is_ok())
        .unwrap_or(NO_BASE);
    match format {
        // Entities within entities grow exponentially.
        RdfFormat::RdfXml if text.contains("<!ENTITY") => {
            return Err(wrong(&"it declares entities, which only `gload` expands"));
        }
        // This bounds the nesting, by which the parser recurses.
        RdfFormat::JsonLd { .. } => {
            meter.hold(text.len().saturating_mul(BUFFERED_BYTES_PER_BYTE))?;
            charge_json_ld(&serde_json::from_str(text).map_err(|it| wrong(&it))?, meter)?;
        }
        RdfFormat::RdfXml => {}
        _ => charge_turtle(text, base, meter)?,
    }
    // N-Triples is a part of Turtle, whose parser can also take relative IRIs.
    let syntax = if format == RdfFormat::NTriples {
        RdfFormat::Turtle
    } else {
        format
    };
    let parser = RdfParser::from_format(syntax)
        .with_base_iri(base)
        .map_err(|it| wrong(&it))?;
    let mut triples = Vec::new();
    for quad in parser.without_named_graphs().for_slice(text) {
        let triple = Triple::from(quad.map_err(|it| wrong(&it))?);
        let subject_bytes = match &triple.subject {
            NamedOrBlankNode::NamedNode(iri) => iri.as_str().len(),
            NamedOrBlankNode::BlankNode(label) => label.as_str().len(),
        };
        let object_bytes = match &triple.object {
            Term::NamedNode(iri) => iri.as_str().len(),
            Term::BlankNode(label) => label.as_str().len(),
            Term::Literal(literal) => literal.value().len() + literal.datatype().as_str().len(),
        };
        let bytes =
            size_of::<Triple>() + subject_bytes + triple.predicate.as_str().len() + object_bytes;
        meter.hold(bytes)?;
        meter.spend(steps::NAME + bytes as i64 / 8)?;
        triples.push(triple);
    }
    Ok(triples)
}
