//! JSON-LD, with the contexts that the file itself holds.

use std::io::{self, Read};

use oxjsonld::{JsonLdParseError, JsonLdParser};

use super::quads::unchanged;
use super::scanner::has_scheme;
use super::{Open, bad_base, without_mark};
use crate::Options;
use crate::batch::{Batch, Emit};
use crate::error::{Failure, Position, Result};

/// The parser's time grows with the square of the nesting.
const DEPTH_MAX: usize = 256;

pub(super) fn parse(options: &Options, open: Open, emit: Emit) -> Result<()> {
    let mut parser = JsonLdParser::new();
    // Otherwise a triple with a relative or untidy IRI is dropped without a word.
    if !options.strict {
        parser = parser.lenient();
    }
    if let Some(iri) = &options.base {
        parser = parser.with_base_iri(iri).map_err(|it| bad_base(iri, it))?;
    }
    let text = Shallow::new(without_mark(open(options.encoding)?)?);
    let mut quads = parser.for_reader(text).with_load_document_callback(|_, _| {
        Err(
            "nothing is fetched; put the context in its place, or one such as \
             {\"@vocab\": \"http://schema.org/\"}"
                .into(),
        )
    });
    let (mut batch, mut prefixes, mut has_warned) = (Batch::default(), Vec::new(), false);
    while let Some(quad) = quads.next() {
        let quad = quad.map_err(failure)?;
        if prefixes.is_empty() {
            let named = quads.prefixes().filter(|(name, _)| !name.is_empty());
            prefixes.extend(named.map(|(name, iri)| (name.into(), iri.into())));
        }
        if !has_warned && !has_scheme(quad.predicate.as_str().as_bytes()) {
            let key = quad.predicate.as_str();
            batch.remarks.push(format!(
                "the context gives no IRI to keys such as {key:?}, so they are predicates as written; \
                 --strict drops them, as the standard does"
            ));
            has_warned = true;
        }
        batch.push_quad(&quad, unchanged);
        if batch.is_full() {
            emit(std::mem::take(&mut batch))?;
        }
    }
    prefixes.sort_unstable();
    batch.notes.prefixes = prefixes;
    emit(batch)
}

fn failure(error: JsonLdParseError) -> Failure {
    let JsonLdParseError::Syntax(syntax) = &error else {
        return Failure::new(error);
    };
    let Some(start) = syntax.location().map(|range| range.start) else {
        return Failure::new(error);
    };
    let (line, column, message) = (start.line + 1, start.column + 1, error.to_string());
    let cause = message.split_once(": ").map_or(&*message, |it| it.1);
    Failure::at(Position { line, column }, cause)
}

/// JSON that fails to read where it nests too deeply.
struct Shallow<R> {
    text: R,
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl<R> Shallow<R> {
    fn new(text: R) -> Self {
        Self {
            text,
            depth: 0,
            is_in_string: false,
            is_escaped: false,
        }
    }
}

impl<R: Read> Read for Shallow<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(buffer)?;
        for byte in &buffer[..length] {
            match (self.is_in_string, byte) {
                _ if self.is_escaped => self.is_escaped = false,
                (true, b'\\') => self.is_escaped = true,
                (_, b'"') => self.is_in_string ^= true,
                (false, b'[' | b'{') if self.depth == DEPTH_MAX => {
                    return Err(io::Error::other(format!(
                        "the JSON nests deeper than {DEPTH_MAX}"
                    )));
                }
                (false, b'[' | b'{') => self.depth += 1,
                (false, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
        }
        Ok(length)
    }
}
