//! N-Triples and N-Quads: one statement to a line.

use std::ops::Range;

use memchr::{memchr2, memrchr};
use oxiri::Iri;
use oxrdf::{GraphName, Quad};
use oxttl::{NQuadsParser, NTriplesParser, TurtleSyntaxError};

use super::blocks::{BYTE_ORDER_MARK, Block};
use super::plain;
use super::scanner::{Fault, Scanner, has_scheme, utf8};
use crate::batch::{Batch, Kind, Span};
use crate::error::{Failure, Result};
use crate::{Format, Options};

pub(super) struct Lines<'a> {
    format: Format,
    options: &'a Options,
    base: Option<Iri<&'a str>>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(format: Format, options: &'a Options) -> Result<Self> {
        let parse = |iri| {
            let wrong = |error| Failure::new(format_args!("the base <{iri}> is no IRI: {error}"));
            Iri::parse(iri).map_err(wrong)
        };
        Ok(Self {
            format,
            options,
            base: options.base.as_deref().map(parse).transpose()?,
        })
    }

    /// The statements of `block`, whose text they share.
    pub(super) fn parse(&self, mut block: Block) -> Result<Batch> {
        let is_fast = !self.options.strict && utf8(&block.text).is_ok();
        let end = block.text.len();
        let mut batch = Batch {
            text: std::mem::take(&mut block.text),
            ..Batch::default()
        };
        let mut at = 0;
        while at < end {
            if matches!(batch.text[at], b'\n' | b'\r') {
                at += 1;
            } else if is_fast
                && let Some((statement, line_end)) = plain::parse(&batch.text[..end], at)
            {
                batch.statements.push(statement);
                at = line_end;
            } else {
                let length = memchr2(b'\n', b'\r', &batch.text[at..end]).unwrap_or(end - at);
                let line = at..at + length;
                at = line.end;
                match self.parse_line(&batch.text[line.clone()]) {
                    Ok(None) => {}
                    Ok(Some(quad)) => batch.push_quad(&quad, |iri| iri.into()),
                    Err(fault) => {
                        if block.text.is_empty() {
                            block.text = batch.text[..end].to_vec();
                        }
                        let failure = fault.within(&block, line.start);
                        batch.reject(self.options.skip_errors, &block.text[line], failure)?;
                    }
                }
            }
        }
        if let Some(base) = &self.base {
            resolve(base, &mut batch);
        }
        Ok(batch)
    }

    /// The statement on a line, unless it is blank or a comment.
    pub(super) fn parse_line(&self, line: &[u8]) -> Result<Option<Quad>, Fault> {
        utf8(line)?;
        let Some(facets) = facets(line)?.filter(|_| !self.options.strict) else {
            return self.parse_statement(line);
        };
        let mut bare = line.to_vec();
        bare[facets.clone()].fill(b' ');
        match self.parse_statement(&bare) {
            Ok(quad) if self.options.drop_facets => Ok(quad),
            Ok(_) => Err(Fault::new(
                facets.start,
                "Dgraph's facets are not supported; --drop-facets loads the triples without them",
            )),
            Err(_) => self.parse_statement(line),
        }
    }

    fn parse_statement(&self, line: &[u8]) -> Result<Option<Quad>, Fault> {
        // Files that were joined have a mark wherever one of them began.
        let text = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
        let only = |found: Option<Quad>, next: Result<Quad, TurtleSyntaxError>| {
            let quad = next.map_err(|error| {
                let offset = line.len() - text.len() + error.location().start.offset as usize;
                Fault::new(offset, error.message())
            })?;
            match found {
                Some(_) => Err(Fault::new(0, "a line has one statement at most")),
                None => Ok(Some(quad)),
            }
        };
        match (self.options.strict, self.format) {
            (false, _) => NQuadsParser::new()
                .lenient()
                .for_slice(text)
                .try_fold(None, only),
            (true, Format::NQuads) => NQuadsParser::new().for_slice(text).try_fold(None, only),
            (true, _) => NTriplesParser::new()
                .for_slice(text)
                .map(|triple| Ok(triple?.in_graph(GraphName::DefaultGraph)))
                .try_fold(None, only),
        }
    }
}

/// Where `line` has something in parentheses, as Dgraph writes facets. It is scanned up to there.
pub(super) fn facets(line: &[u8]) -> Result<Option<Range<usize>>, Fault> {
    let (mut scanner, mut at) = (Scanner::default(), 0);
    while let Some(start) = scanner.next_landmark(line, &mut at)? {
        if line[start] == b'(' {
            return Ok(memrchr(b')', &line[start..]).map(|length| start..start + length + 1));
        }
    }
    Ok(None)
}

fn resolve(base: &Iri<&str>, batch: &mut Batch) {
    let mut statements = std::mem::take(&mut batch.statements);
    let mut resolve = |span: &mut Span| {
        if !has_scheme(batch.bytes(*span)) {
            let resolved = base.resolve_unchecked(&String::from_utf8_lossy(batch.bytes(*span)));
            *span = batch.push_text(resolved.as_str());
        }
    };
    for statement in &mut statements {
        resolve(&mut statement.predicate);
        let iris = statement.terms_mut().filter(|term| term.kind == Kind::Iri);
        iris.for_each(|term| resolve(&mut term.span));
    }
    batch.statements = statements;
}
