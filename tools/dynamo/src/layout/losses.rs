//! What the layout cannot hold.

use std::collections::BTreeMap;
use std::fmt;

use gindex::Id;
use gtools::common::{counted, harmless};

/// The most lines of a report. What goes beyond is counted by its cause alone.
const LINES_MAX: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    Nameless,
    OtherKind,
    NotUtf8,
    OutOfRange,
    TooLarge,
    List,
    Property,
    GraphName,
    NoTriple,
}

/// By cause and predicate: how many, and the uid of the first.
#[derive(Debug, Default)]
pub(crate) struct Losses(BTreeMap<(Cause, Option<String>), (u64, Id)>);

impl Cause {
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Nameless => (
                "triple",
                "its predicate has no name that the type table can hold",
            ),
            Self::OtherKind => (
                "triple",
                "the predicate holds another kind of object on this type",
            ),
            Self::NotUtf8 => ("value", "it is not UTF-8"),
            Self::OutOfRange => ("number", "it lies outside DynamoDB's range"),
            Self::TooLarge => ("value", "its item would be larger than 400 KB"),
            Self::List => ("value", "it is a list in one literal"),
            Self::Property => ("facet", "a table holds no properties of edges"),
            Self::GraphName => ("graph name", "a table holds one graph"),
            Self::NoTriple => ("primitive", "it is no triple, or holds more than one"),
        }
    }
}

impl Losses {
    pub(super) fn add(&mut self, cause: Cause, predicate: Option<&str>, at: Id, count: usize) {
        let mut key = (cause, predicate.map(String::from));
        if self.0.len() >= LINES_MAX && !self.0.contains_key(&key) {
            key.1 = None;
        }
        self.0.entry(key).or_insert((0, at)).0 += count as u64;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a query could miss something.
    pub(crate) fn has_triples(&self) -> bool {
        (self.0.keys()).any(|(cause, _)| {
            !matches!(cause, Cause::Property | Cause::GraphName | Cause::NoTriple)
        })
    }
}

impl fmt::Display for Losses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (line, ((cause, predicate), (count, first))) in self.0.iter().enumerate() {
            let (noun, reason) = cause.words();
            let start = if line == 0 { "" } else { "\n" };
            write!(f, "{start}Left out {}", counted(*count, noun))?;
            if let Some(predicate) = predicate {
                write!(f, " of <{}>", harmless(predicate.as_bytes()))?;
            }
            write!(f, ", first at {first:#x}: {reason}.")?;
        }
        Ok(())
    }
}
