//! Which syntax a file has.

use std::path::Path;

use gindex::Guid;

use super::blocks::Block;
use super::gograph;
use super::lines::{self, Lines};
use super::turtle::Turtle;
use crate::error::{Failure, Result};
use crate::{Format, Options};

/// The format that the options name, or else the one that the file's name or first block tells.
pub(super) fn format(path: &Path, options: &Options, first: &Block) -> Result<Format> {
    refuse_other_formats(&first.text)?;
    match options.format.or_else(|| Format::of_name(path)) {
        Some(format) => Ok(format),
        None => guess(&first.text),
    }
}

/// Turtle includes N-Triples, so the first line that only one parser takes decides.
fn guess(text: &[u8]) -> Result<Format> {
    let lenient = Options::default();
    let quads = Lines::new(Format::NQuads, &lenient)?;
    for line in text.split(|&byte| byte == b'\n' || byte == b'\r') {
        let line = line.trim_ascii();
        match quads.parse_line(line) {
            Ok(Some(quad)) if !quad.graph_name.is_default_graph() => break,
            Ok(_) => {}
            Err(_) if gograph::starts(line) => return Ok(Format::GoGraph),
            Err(_) if is_directive(line) || begins_turtle(line)? => return Ok(Format::TriG),
            Err(_) if matches!(lines::facets(line), Ok(Some(_))) => break,
            // A mistake in any syntax.
            Err(_) => {}
        }
    }
    Ok(Format::NQuads)
}

fn is_directive(line: &[u8]) -> bool {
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

fn refuse_other_formats(text: &[u8]) -> Result<()> {
    const CONVERT: &str = "convert it to N-Triples, N-Quads or Turtle";
    let starts =
        |text: &[u8], marks: &[&str]| marks.iter().any(|mark| text.starts_with(mark.as_bytes()));
    let text = text.trim_ascii_start();
    let in_list = text.strip_prefix(b"[").unwrap_or(text).trim_ascii_start();
    let in_braces = in_list
        .strip_prefix(b"{")
        .unwrap_or_default()
        .trim_ascii_start();
    let (format, advice) = if starts(
        text,
        &["<?xml", "<rdf:RDF ", "<!DOCTYPE", "<!doctype", "<html"],
    ) {
        ("XML or HTML", CONVERT)
    } else if starts(in_braces, &["\""]) {
        ("JSON", CONVERT)
    } else if starts(in_braces, &["set {", "set{", "delete {", "delete{"]) {
        (
            "a DQL mutation",
            "send it to /mutate, or keep only its triples",
        )
    } else if is_dump(text) {
        ("a dump", "grestore takes it")
    } else {
        return Ok(());
    };
    Err(Failure::new(format_args!("the file is {format}; {advice}")))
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
