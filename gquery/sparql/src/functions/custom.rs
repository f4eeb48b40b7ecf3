//! The functions that have IRIs: casts, and the search for words.

use std::sync::Arc;

use gquery_graph::Value;
use gquery_graph::scanner::quoted;
use gquery_graph::search::Search;
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Error, Label, Meter, Result};
use gquery_rows::Expr;

use super::cast::Target;
use super::{Function, Functions, GeoFunction};
use crate::syntax::{OWN_NAMESPACE, written};

/// The test of a call such as `graphd:allofterms(?text, "some words")`, if `iri` is such a function.
/// `settings` are its arguments after the first.
pub(crate) fn word_search(
    iri: &str,
    settings: &[Expr],
    meter: &mut Meter,
) -> Result<Option<Arc<dyn ValueTest + Send>>> {
    let (all, stemmed) = match iri.strip_prefix(OWN_NAMESPACE) {
        Some("allofterms") => (true, false),
        Some("anyofterms") => (false, false),
        Some("alloftext") => (true, true),
        Some("anyoftext") => (false, true),
        _ => return Ok(None),
    };
    let texts = settings.iter().map(|it| match it {
        Expr::Constant(Value::Text(text)) => str::from_utf8(text).ok(),
        _ => None,
    });
    let (words, language) = match texts.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[words]) => (words, None),
        Some(&[words, language]) if stemmed => (words, Some(language)),
        _ => {
            let more = if stemmed {
                ", and perhaps their language"
            } else {
                ""
            };
            return Err(misused(
                iri,
                &format!("a text, and then the words as a constant string{more}"),
            ));
        }
    };
    Search::Words { all, stemmed }
        .shared_test(words, language, meter)
        .map(Some)
}

pub(super) fn misused(iri: &str, expected: &str) -> Error {
    Error::new(
        Label::Semantics,
        format!("{} takes {expected}", quoted(iri)),
    )
}

impl<'a> Functions<'a> {
    /// The function `iri`, for a call with these `arguments`.
    pub(crate) fn custom(
        self,
        iri: &'a str,
        arguments: &[Expr<'a>],
        meter: &mut Meter,
    ) -> Result<Function<'a>> {
        if let Some(target) = Target::of(iri) {
            return match arguments.len() {
                1 => Ok(self.strict(iri, move |call, it| call.cast(&it[0], target, iri))),
                _ => Err(misused(iri, "one argument")),
            };
        } else if let Some(function) = GeoFunction::of(iri) {
            return self.geo(function, iri, arguments, meter);
        } else if let Some(test) = word_search(iri, arguments.get(1..).unwrap_or_default(), meter)?
        {
            return Ok(self.strict(iri, move |call, it| {
                let text = call.string(&it[0])?.0.as_bytes();
                call.spend(test.steps(text.len()) as usize)?;
                Some(Value::Bool(test.passes(text)))
            }));
        }
        let message = format!("there is no function {}", quoted(written(iri)));
        Err(Error::new(Label::Semantics, message))
    }
}
