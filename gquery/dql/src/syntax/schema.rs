//! `schema(pred: [a, b]) { type index }`.

use std::borrow::Cow;

use gquery_primitives::Result;

use super::{Block, Parser, Root, Selection};

const PARTS: &[&str] = &[
    "predicate",
    "type",
    "list",
    "index",
    "tokenizer",
    "reverse",
    "count",
    "upsert",
    "lang",
    "unique",
    "noconflict",
    "no_conflict",
];

/// What `schema` is asked for. If neither predicates nor types are named, it gives all of both.
#[derive(Debug, Default)]
pub struct Declarations<'a> {
    pub(crate) predicates: Vec<Cow<'a, str>>,
    pub(crate) types: Vec<Cow<'a, str>>,
    /// What is shown of a predicate beside its name. If it is empty, all is shown.
    pub(crate) parts: Vec<&'a str>,
}

impl<'a> Parser<'a> {
    /// What follows the word `schema`.
    pub(super) fn schema(&mut self) -> Result<Block<'a>> {
        let mut asked = Declarations::default();
        if self.scanner.take(b'(') {
            while !self.scanner.take(b')') {
                let names = match self.argument_name()? {
                    (_, "pred") => &mut asked.predicates,
                    (_, "type") => &mut asked.types,
                    (offset, name) => {
                        return Err(self.scanner.unknown(
                            offset,
                            "argument",
                            name,
                            &["pred", "type"],
                        ));
                    }
                };
                match self.scanner.take(b'[') {
                    true => names.extend(self.list(b']', Self::declared_name)?),
                    false => names.push(self.declared_name()?),
                }
                self.scanner.take(b',');
            }
        }
        self.scanner.expect(b'{')?;
        while !self.scanner.take(b'}') {
            match (self.scanner.offset(), self.scanner.word("a field or `}`")?) {
                (_, "noconflict") => asked.parts.push("no_conflict"),
                (_, part) if PARTS.contains(&part) => asked.parts.push(part),
                (offset, part) => return Err(self.scanner.unknown(offset, "field", part, PARTS)),
            }
            self.scanner.take(b',');
        }
        // They are looked up for each declaration.
        asked.predicates.sort_unstable();
        asked.types.sort_unstable();
        asked.parts.sort_unstable();
        let is_whole =
            asked.predicates.is_empty() && asked.types.is_empty() && asked.parts.is_empty();
        Ok(Block {
            name: "schema",
            variable: None,
            root: if is_whole {
                Root::Schema
            } else {
                Root::Declarations(Box::new(asked))
            },
            recursion: None,
            selection: Selection::default(),
        })
    }

    /// Whether what follows the word `schema` is that, and not a block of this name.
    pub(super) fn starts_schema(&self) -> bool {
        let mut ahead = self.scanner.clone();
        ahead.peek() == Some(b'{')
            || ahead.take(b'(') && (ahead.keyword("pred") || ahead.keyword("type"))
    }

    fn declared_name(&mut self) -> Result<Cow<'a, str>> {
        match self.scanner.peek() {
            Some(b'<') => self.scanner.iri(),
            _ => self.text(),
        }
    }
}
