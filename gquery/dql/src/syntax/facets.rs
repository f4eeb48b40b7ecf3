//! `@facets`.

use std::borrow::Cow;

use gquery_primitives::Result;

use super::{Filter, Function, Operand, Parser, Search};

/// What a field asks of the facets of its edges or values.
#[derive(Debug, Default)]
pub(crate) struct Facets<'a> {
    /// `@facets` without a list.
    pub(crate) shows_all: bool,
    pub(crate) keys: Vec<FacetKey<'a>>,
    /// Its functions take facets in the place of predicates.
    pub(crate) filter: Option<Filter<'a>>,
}

/// A facet that is shown.
#[derive(Debug, Default)]
pub(crate) struct FacetKey<'a> {
    pub(crate) name: Cow<'a, str>,
    pub(crate) alias: Option<Cow<'a, str>>,
    pub(crate) variable: Option<&'a str>,
    /// Given if the edges are sorted by it.
    pub(crate) descending: Option<bool>,
}

impl<'a> Facets<'a> {
    pub(crate) fn sorts(&self) -> bool {
        self.keys.iter().any(|key| key.descending.is_some())
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = &'a str> {
        self.keys.iter().filter_map(|key| key.variable)
    }
}

impl<'a> Parser<'a> {
    /// What follows `@facets`. A field may have one with a filter, and one without.
    pub(super) fn facets(&mut self, offset: usize, facets: &mut Facets<'a>) -> Result<()> {
        let has_list = self.scanner.take(b'(');
        let is_filter = has_list && self.starts_filter();
        let is_repeated = match is_filter {
            true => facets.filter.is_some(),
            false => facets.shows_all || !facets.keys.is_empty(),
        };
        if is_repeated {
            return Err(self.scanner.error_at(offset, "`@facets` is repeated"));
        } else if is_filter {
            let filter = self.filter()?;
            if !filter.suits_facets() {
                let message = "facets are tested by comparisons, `anyofterms` and `allofterms`";
                return Err(self.scanner.error_at(offset, message));
            }
            facets.filter = Some(filter);
            return self.scanner.expect(b')');
        }
        facets.shows_all = !has_list;
        if has_list && !self.scanner.take(b')') {
            facets.keys = self.list(b')', Self::facet_key)?;
        }
        Ok(())
    }

    fn starts_filter(&self) -> bool {
        let mut ahead = self.scanner.clone();
        match ahead.keyword("not") {
            true => !matches!(ahead.peek(), Some(b',' | b')' | b':')),
            false => {
                ahead.take_while(gquery_graph::scanner::is_name_byte);
                ahead.peek() == Some(b'(')
            }
        }
    }

    fn facet_key(&mut self) -> Result<FacetKey<'a>> {
        let mut key = FacetKey::default();
        loop {
            let offset = self.scanner.offset();
            let name = self.scanner.name("a facet")?;
            match name {
                Cow::Borrowed(order @ ("orderasc" | "orderdesc"))
                    if key.descending.is_none() && self.scanner.take(b':') =>
                {
                    key.descending = Some(order == "orderdesc")
                }
                _ if key.alias.is_none() && self.scanner.take(b':') => key.alias = Some(name),
                Cow::Borrowed(name) if key.variable.is_none() && self.scanner.keyword("as") => {
                    key.variable = Some(self.mentions.define(name, offset))
                }
                _ => return Ok(FacetKey { name, ..key }),
            }
        }
    }
}

impl Filter<'_> {
    fn suits_facets(&self) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().all(Self::suits_facets),
            Self::Not(inner) => inner.suits_facets(),
            Self::Function(function) => matches!(
                function,
                Function::Equal(Operand::Attribute(_), _)
                    | Function::Within(Operand::Attribute(_), ..)
                    | Function::Search(_, Search::Words { stemmed: false, .. }, _)
            ),
        }
    }
}
