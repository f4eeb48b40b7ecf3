//! Names with a prefix, such as `schema:name`, which stand for IRIs.
//!
//! Where an alias may stand, that text has always meant the predicate `name` under the alias
//! `schema`. It still does, unless the graph has the IRI as a predicate and has no `name`.

use std::cell::OnceCell;

use gquery_graph::Source;
use gquery_graph::mapping::Term;
use gquery_graph::prefixes::Prefixes;
use gquery_graph::scanner::is_name_byte;
use gquery_graph::schema::is_reserved;
use gquery_primitives::Meter;

use super::Parser;

/// What may follow an alias and is no predicate.
const FUNCTIONS: [&str; 8] = ["avg", "count", "expand", "math", "max", "min", "sum", "val"];

/// The names that a graph knows.
pub(super) struct Names<'a> {
    source: &'a dyn Source,
    prefixes: OnceCell<Prefixes>,
}

impl<'a> Names<'a> {
    pub(super) fn of(source: &'a dyn Source) -> Self {
        let prefixes = OnceCell::new();
        Self { source, prefixes }
    }

    /// The request has paid for the length of its text, which bounds these lookups.
    fn has(&self, term: Term, name: &str) -> bool {
        let found = self.source.node(term, name, &mut Meter::unlimited());
        found.is_ok_and(|it| it.is_some()) || self.source.declaration(name).is_some()
    }

    /// The IRI that `name` stands for, unless that is the name itself.
    pub(super) fn expand(&self, term: Term, name: &str) -> Option<String> {
        if !name.contains(':') || self.has(term, name) {
            return None;
        }
        (self.prefixes.get_or_init(|| self.source.prefixes())).expand(name)
    }
}

impl<'a> Parser<'a> {
    /// Takes a prefixed name, if one is next. Gives it as written, and the IRI that it stands for.
    pub(super) fn prefixed(&mut self, term: Term, may_be_alias: bool) -> Option<(&'a str, String)> {
        let (names, rest) = (self.names.as_ref()?, self.scanner.rest());
        let word = |text: &'a str| &text[..text.bytes().take_while(|&it| is_name_byte(it)).count()];
        let prefix = word(rest);
        let local =
            Some(word(rest[prefix.len()..].strip_prefix(':')?)).filter(|it| !it.is_empty())?;
        if may_be_alias && (is_reserved(local) || names.has(term, local)) {
            return None;
        }
        let written = &rest[..prefix.len() + 1 + local.len()];
        let is_call = FUNCTIONS.contains(&local) && rest[written.len()..].starts_with('(');
        let iri = match names.expand(term, written) {
            Some(iri) if !may_be_alias || names.has(term, &iri) && !is_call => iri,
            None if !may_be_alias && names.has(term, written) => written.into(),
            _ => return None,
        };
        self.scanner.advance(written.len());
        Some((written, iri))
    }
}
