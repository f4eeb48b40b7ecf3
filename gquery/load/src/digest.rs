//! What identifies the first so many statements of a file, however it is packed and laid out.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3Default;

use super::batch::{Batch, Kind, Role, Span, Statement, Term};

/// The parser names anonymous nodes at random, with labels that are never as short as this.
const WRITTEN_LABEL_BYTES_MAX: usize = 16;

pub(crate) type Digest = u128;

/// A place in a file's statements, and all that precede it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(crate) triples: u64,
    pub(crate) digest: Digest,
}

#[derive(Clone, Default)]
pub(crate) struct Digester {
    hasher: Xxh3Default,
    triples: u64,
}

impl Digester {
    /// Takes in `statements` of `batch`, whose blank nodes have been numbered.
    pub(crate) fn update(&mut self, batch: &Batch, statements: &[Statement]) {
        let mut bytes = Vec::new();
        // The hasher is slow on small pieces.
        for statements in statements.chunks(64) {
            bytes.clear();
            for statement in statements {
                push_term(batch, Some(statement.subject), &mut bytes);
                push_text(batch, statement.predicate, &mut bytes);
                push_term(batch, statement.right, &mut bytes);
                push_term(batch, statement.graph, &mut bytes);
                bytes.push(2 * statement.role.tag() + u8::from(statement.literal.is_some()));
                if let Role::Reified(ordinal) = statement.role {
                    bytes.extend_from_slice(&ordinal.to_le_bytes());
                }
                if let Some(literal) = statement.literal {
                    push_text(batch, literal, &mut bytes);
                }
            }
            self.hasher.update(&bytes);
        }
        self.triples += statements.len() as u64;
    }

    pub(crate) fn triples(&self) -> u64 {
        self.triples
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark {
            triples: self.triples,
            digest: self.hasher.digest128(),
        }
    }
}

#[inline]
fn push_term(batch: &Batch, term: Option<Term>, bytes: &mut Vec<u8>) {
    let Some(term) = term else {
        return bytes.push(0);
    };
    bytes.push(1 + term.kind as u8);
    let mut span = term.span;
    if matches!(term.kind, Kind::Blank | Kind::Stored) {
        bytes.extend_from_slice(&term.number.to_le_bytes());
        if batch.bytes(span).len() > WRITTEN_LABEL_BYTES_MAX {
            span = Span::default();
        }
    }
    push_text(batch, span, bytes);
}

#[inline]
fn push_text(batch: &Batch, span: Span, bytes: &mut Vec<u8>) {
    let text = batch.bytes(span);
    bytes.extend_from_slice(&(text.len() as u32).to_le_bytes());
    bytes.extend_from_slice(text);
}
