//! Which syntax a file has.

use std::path::Path;

use gindex::Guid;

use super::blocks::Block;
use super::gograph;
use super::lines::{self, Extra, Lines};
use super::turtle::Turtle;
use crate::error::{Failure, Result};
use crate::{Format, Options};

/// The format that the options name, or else the one that the file's `head`, name or `first` block
/// tells. The extensions `.rdf` and `.json` tell nothing, since Dgraph uses them too.
pub(super) fn format(
    path: &Path,
    options: &Options,
    head: &[u8],
    first: impl FnOnce() -> Result<Block>,
) -> Result<Format> {
    let named = Format::of_name(path);
    match (options.format, named) {
        (Some(format @ (Format::RdfXml | Format::JsonLd | Format::DgraphJson)), _) => Ok(format),
        (None, Some(Format::JsonLd)) => Ok(Format::JsonLd),
        _ => match (document(head)?, options.format) {
            (Some(_), Some(_)) => Err(Failure::new("the file is XML or JSON; leave out --format")),
            (told, stated) => told
                .or(stated)
                .or(named)
                .map_or_else(|| guess(&first()?.text), Ok),
        },
    }
}

/// Turtle includes N-Triples, so the first line that only one parser takes decides.
fn guess(text: &[u8]) -> Result<Format> {
    let lenient = Options::default();
    let quads = Lines::new(Format::NQuads, &lenient)?;
    for line in text.split(|&byte| byte == b'\n' || byte == b'\r') {
        let line = line.trim_ascii();
        match quads.parse_line(line) {
            Ok(Some(line)) if !line.is_turtle_too() => break,
            Ok(_) => {}
            Err(_) if gograph::starts(line) => return Ok(Format::GoGraph),
            Err(_) if is_directive(line) || begins_turtle(line)? => return Ok(Format::TriG),
            Err(_) if matches!(lines::extra(line), Ok(Some(Extra::Facets(_)))) => break,
            // A mistake in any syntax.
            Err(_) => {}
        }
    }
    Ok(Format::NQuads)
}

pub(super) fn is_directive(line: &[u8]) -> bool {
    let word = line
        .split(u8::is_ascii_whitespace)
        .next()
        .unwrap_or_default();
    let word = word.strip_prefix(b"@").unwrap_or(word);
    word.eq_ignore_ascii_case(b"prefix") || word.eq_ignore_ascii_case(b"base")
}

fn begins_turtle(line: &[u8]) -> Result<bool> {
    let block = Block {
        text: [line, b"\n"].concat(),
        first_line: 1,
    };
    let mut turtle = Turtle::new(Format::TriG, &Options::default())?;
    Ok(turtle.parse(&block, &mut |_| Ok(())).is_ok())
}

/// The format of a text that is one document of XML or JSON. It fails for what is no RDF.
fn document(head: &[u8]) -> Result<Option<Format>> {
    let starts =
        |text: &[u8], marks: &[&str]| marks.iter().any(|it| text.starts_with(it.as_bytes()));
    let has = |word: &str| memchr::memmem::find(head, word.as_bytes()).is_some();
    let text = head.trim_ascii_start();
    let in_list = text.strip_prefix(b"[").unwrap_or(text).trim_ascii_start();
    let in_braces = in_list
        .strip_prefix(b"{")
        .unwrap_or_default()
        .trim_ascii_start();
    let tag = text.split(|&byte| byte == b'>').next().unwrap_or_default();
    let is_xml = starts(
        text,
        &[
            "<?xml",
            "<!--",
            "<!DOCTYPE",
            "<!doctype",
            "<html>",
            "<html ",
        ],
    ) || text.starts_with(b"<")
        && memchr::memmem::find(tag, b"xmlns").is_some()
        && tag.iter().any(u8::is_ascii_whitespace);
    let is_json = starts(in_braces, &["\""]);
    let at = |word: &str| memchr::memmem::find(head, word.as_bytes()).unwrap_or(usize::MAX);
    let refusal = if is_xml && at("22-rdf-syntax-ns").min(at("rdf:RDF")) < at("<html") {
        return Ok(Some(Format::RdfXml));
    } else if is_xml {
        "HTML, or XML without the namespace of RDF"
    } else if is_json
        && ["@context", "@id", "@graph", "@type"]
            .iter()
            .any(|it| has(&format!("\"{it}\"")))
    {
        return Ok(Some(Format::JsonLd));
    } else if is_json && text.starts_with(b"[") && has("\"uid\"") {
        return Ok(Some(Format::DgraphJson));
    } else if is_json {
        "JSON, but neither JSON-LD nor an export of Dgraph; --format can overrule that"
    } else if starts(in_braces, &["set {", "set{", "delete {", "delete{"]) {
        "a DQL mutation; send it to /mutate, or keep only its triples"
    } else if is_dump(text) {
        "a dump; grestore takes it"
    } else {
        return Ok(None);
    };
    Err(Failure::new(format_args!("the file is {refusal}")))
}

/// A list in Turtle may start like a dump, but not go on with a GUID after its three numbers.
fn is_dump(text: &[u8]) -> bool {
    let text = text.strip_prefix(b"ok ").unwrap_or(text);
    let mut words = text
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty());
    matches!(words.next(), Some([b'(', b'"', b'1'..=b'6', b'"']))
        && matches!(words.nth(2), Some([b'(', guid @ ..]) if Guid::parse(guid).is_some())
}
