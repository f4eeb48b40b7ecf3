//! The alphabetical order of a language, by Unicode's collation algorithm.

use gquery_graph::Value;
use icu_collator::{Collator, CollatorBorrowed};
use icu_locale_core::Locale;

pub(super) struct Collation(CollatorBorrowed<'static>);

impl Collation {
    /// That of the language `tag`. One without rules of its own has the root order of Unicode.
    pub(super) fn of(tag: &str) -> Option<Self> {
        let locale = Locale::try_from_str(tag).ok()?;
        Collator::try_new(locale.into(), Default::default())
            .ok()
            .map(Self)
    }

    /// Bytes that sort as `value` does in the language, if it is text.
    pub(super) fn key<'a>(&self, value: &Value<'a>) -> Value<'a> {
        let Some(text) = value.text() else {
            return value.clone();
        };
        let mut key = Vec::new();
        let Ok(()) = self.0.write_sort_key_utf8_to(text, &mut key);
        Value::Bytes(key.into())
    }
}
