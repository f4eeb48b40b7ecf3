//! Reckons how far a text grows when a parser spells out its bases and prefixes.
//!
//! Each may be defined by an earlier one, so together they can grow with the square of the text. The
//! parsers keep them all, and cannot be stopped before they give a triple.

use foldhash::HashSet;
use gquery_primitives::{Meter, Result};
use oxiri::Iri;
use serde_json::Value as Json;

use super::lexer::{Kind, Lexer};

/// The most bytes that the `declared` IRI stands for, under a base of at most `base_bytes`.
pub(super) fn resolved_bytes(declared: &str, base_bytes: usize) -> usize {
    match Iri::parse(declared) {
        Ok(_) => declared.len(),
        Err(_) => base_bytes + declared.len(),
    }
}

fn charge(bytes: usize, meter: &mut Meter) -> Result<()> {
    meter.hold(bytes)?;
    meter.spend(bytes as i64)
}

/// Charges for the declarations of a Turtle text, and for the terms that its open brackets keep.
pub(crate) fn charge_turtle(text: &str, base: &str, meter: &mut Meter) -> Result<()> {
    let (mut longest, mut is_declaring) = (base.len(), false);
    let (mut base_bytes, mut is_base) = (base.len(), false);
    let (mut depth, mut open_bytes) = (0usize, 0);
    // The tokens are SPARQL's. At a faulty one the parser stops too, and names the fault.
    for token in Lexer::new(text).map_while(Result::ok) {
        match token.kind {
            _ if token.is("BASE") || token.text == "@base" => {
                (is_declaring, is_base) = (true, true);
            }
            _ if token.is("PREFIX") || token.text == "@prefix" => {
                (is_declaring, is_base) = (true, false);
            }
            Kind::Iri if std::mem::take(&mut is_declaring) => {
                let bytes = resolved_bytes(&token.text[1..token.text.len() - 1], base_bytes);
                charge(bytes, meter)?;
                longest = longest.max(bytes);
                base_bytes = if is_base { bytes } else { base_bytes };
            }
            Kind::Mark(b'[' | b'(') => {
                depth += 1;
                let more = depth.saturating_mul(longest).saturating_sub(open_bytes);
                charge(more, meter)?;
                open_bytes += more;
            }
            Kind::Mark(b']' | b')') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// Charges for the terms that the contexts of a JSON-LD document define. At worst each starts with
/// all the definitions that others refer to.
pub(crate) fn charge_json_ld(document: &Json, meter: &mut Meter) -> Result<()> {
    let (mut rest, mut definitions) = (vec![("", document, false)], Vec::new());
    while let Some((key, value, is_in_context)) = rest.pop() {
        match value {
            Json::String(iri) if is_in_context => definitions.push((key, &**iri)),
            Json::Array(items) => rest.extend(items.iter().map(|it| ("", it, is_in_context))),
            Json::Object(entries) => rest.extend(entries.iter().map(|(name, it)| {
                let term = if name == "@id" { key } else { name };
                (term, it, is_in_context || name == "@context")
            })),
            _ => {}
        }
    }
    let mut referred = HashSet::from_iter(["@base", "@vocab"]);
    for &(term, iri) in &definitions {
        referred.extend(iri.split(':').next());
        referred.extend(term.split_once(':').map(|it| it.0));
    }
    // A context that is repeated for each of many objects makes no IRI longer.
    let terms = HashSet::from_iter(definitions.iter().copied());
    let shared = terms.iter().filter(|it| referred.contains(it.0));
    let shared_bytes: usize = shared.map(|it| it.1.len()).sum();
    charge(terms.len().saturating_mul(shared_bytes), meter)
}
