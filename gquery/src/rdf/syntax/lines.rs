//! N-Triples and N-Quads: one statement to a line.

use memchr::memchr2;
use oxrdf::Quad;
use oxttl::NQuadsParser;

use super::batch::Batch;
use super::plain;
use super::scanner::{Fault, Scanner};
use crate::rdf::blocks::{BYTE_ORDER_MARK, Block};
use crate::rdf::error::{Failure, Result};

/// The statements of `block`, whose text they share.
pub(super) fn parse(block: Block) -> Result<Batch> {
    let end = block.text.len();
    let mut batch = Batch {
        text: block.text,
        statements: Vec::new(),
    };
    let mut at = 0;
    while at < end {
        if matches!(batch.text[at], b'\n' | b'\r') {
            at += 1;
        } else if let Some((statement, line_end)) = plain::parse(&batch.text[..end], at) {
            batch.statements.push(statement);
            at = line_end;
        } else {
            let line_end =
                memchr2(b'\n', b'\r', &batch.text[at..end]).map_or(end, |length| at + length);
            match parse_line(&batch.text[at..line_end]) {
                Ok(None) => {}
                Ok(Some(quad)) => batch.push_quad(&quad, ""),
                Err(Fault { offset, cause }) => {
                    let text = batch.text;
                    return Err(Failure::at(
                        Block { text, ..block }.position(at + offset),
                        cause,
                    ));
                }
            }
            at = line_end;
        }
    }
    Ok(batch)
}

/// The statement on a line, unless it is blank or a comment.
pub(super) fn parse_line(line: &[u8]) -> Result<Option<Quad>, Fault> {
    // Files that were joined have a mark wherever one of them began.
    let text = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    let start = line.len() - text.len();

    let (mut scanner, mut at) = (Scanner::default(), start);
    while scanner.next_relative_iri(line, &mut at)?.is_some() {}

    NQuadsParser::new()
        .lenient()
        .for_slice(text)
        .try_fold(None, |_, quad| {
            quad.map(Some).map_err(|error| Fault {
                offset: start + error.location().start.offset as usize,
                cause: error.message().to_owned(),
            })
        })
}
