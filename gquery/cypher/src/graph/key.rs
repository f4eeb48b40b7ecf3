//! Property keys: which literals `n.name` means.
//!
//! It is the values without a language; or else those in `mul`; or else those in `en`. Several are
//! a list, and so is any number under a predicate that is declared as one. `name@de` picks a language.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::schema::{Arity, Kind};
use gquery_graph::{Languages, Literals, Rel, Selector};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Expr, Pick, Var};

use super::{Common, Graph, forward};

/// A property of nodes, or one of relationships.
#[derive(Clone)]
pub(crate) struct Key<'a> {
    /// The values that come first.
    pub(crate) own: Rel<'a>,
    /// The languages that stand in for those, if some value has them.
    fallbacks: Vec<Id>,
    pub(crate) is_list: bool,
}

impl<'a> Graph<'a> {
    /// The IRI of the predicate of the key `name`, and the language that it picks.
    pub(crate) fn split_key(
        &self,
        name: &str,
        meter: &mut Meter,
    ) -> Result<(String, Option<String>)> {
        let is_tag = |tag: &str| {
            let mut parts = tag.split('-');
            (parts.next()).is_some_and(|it| {
                (2..=3).contains(&it.len()) && it.bytes().all(|it| it.is_ascii_alphabetic())
            }) && parts.all(|it| !it.is_empty() && it.bytes().all(|it| it.is_ascii_alphanumeric()))
        };
        let (name, tag) = match name.rsplit_once('@') {
            Some((stem, tag))
                if !stem.is_empty()
                    && is_tag(tag)
                    && self.source.node(Term::Predicate, name, meter)?.is_none() =>
            {
                (stem, Some(tag.to_ascii_lowercase()))
            }
            _ => (name, None),
        };
        Ok((
            self.resolve(Term::Predicate, name, meter)?.into_owned(),
            tag,
        ))
    }

    /// The languages whose values stand in where there is none without a language, the better first.
    pub(crate) fn fallback_languages(&self, meter: &mut Meter) -> Result<Vec<Id>> {
        let multilingual = self.common(Common::Multilingual, meter)?;
        Ok(Vec::from_iter(
            multilingual
                .into_iter()
                .chain(self.common(Common::English, meter)?),
        ))
    }

    /// The key `name`, unless nothing has ever had it.
    pub(crate) fn key(
        &self,
        name: &str,
        of_edges: bool,
        meter: &mut Meter,
    ) -> Result<Option<Key<'a>>> {
        let (name, tag) = self.split_key(name, meter)?;
        let Some(predicate) = self.source.node(Term::Predicate, &name, meter)? else {
            return Ok(None);
        };
        let languages = match &tag {
            None => Languages::Untagged,
            Some(tag) => match self.source.node(Term::Language, tag, meter)? {
                Some(language) => Languages::Among([language].as_slice().into()),
                None => return Ok(None),
            },
        };
        let declared = self.source.declaration(&name).filter(|_| !of_edges);
        let (reading, arity) = declared.unwrap_or((Kind::Default, Arity::One));
        let literals = Literals {
            reading,
            languages,
            ..Literals::default()
        };
        let selector = Selector {
            of_edges,
            ..Selector::literals(predicate, literals)
        };
        let mut key = Key {
            own: self.source.relation(selector, meter)?,
            fallbacks: Vec::new(),
            is_list: arity != Arity::One,
        };
        for language in self
            .fallback_languages(meter)?
            .into_iter()
            .filter(|_| tag.is_none())
        {
            let is_used = key.in_language(language, self, meter)?.statistics().facts > 0;
            key.fallbacks.extend(is_used.then_some(language));
        }
        Ok(Some(key))
    }
}

impl<'a> Key<'a> {
    /// Its value at the node or relationship of `var`.
    pub(crate) fn value(&self, var: Var, graph: &Graph<'a>, meter: &mut Meter) -> Result<Expr<'a>> {
        let pick = if self.is_list {
            Pick::All
        } else {
            Pick::OneOrAll
        };
        let own = Expr::Property(forward(var, self.own.clone()), pick);
        if self.fallbacks.is_empty() {
            return Ok(own);
        }
        let mut choices = vec![own];
        for &language in &self.fallbacks {
            let relation = self.in_language(language, graph, meter)?;
            choices.push(Expr::Property(forward(var, relation), pick));
        }
        Ok(Expr::Coalesce(choices))
    }

    /// Whether whatever has one of its [candidates](Self::candidates) has just that as its value.
    pub(crate) fn is_plain(&self) -> bool {
        !self.has_fallbacks() && !self.is_list && self.own.statistics().is_functional
    }

    pub(crate) fn has_fallbacks(&self) -> bool {
        !self.fallbacks.is_empty()
    }

    /// The literals that may be its values.
    pub(crate) fn all_candidates(&self, graph: &Graph<'a>, meter: &mut Meter) -> Result<Rel<'a>> {
        match self.has_fallbacks() {
            true => self.candidates(|_| {}, graph, meter),
            false => Ok(self.own.clone()),
        }
    }

    /// The same, once `narrow` has chosen among them.
    pub(crate) fn candidates(
        &self,
        narrow: impl FnOnce(&mut Literals<'a>),
        graph: &Graph<'a>,
        meter: &mut Meter,
    ) -> Result<Rel<'a>> {
        let mut selector = self.own.selector().clone();
        if let Some(literals) = &mut selector.literals {
            if self.has_fallbacks() {
                literals.languages = Languages::Any;
            }
            narrow(literals);
        }
        graph.source.relation(selector, meter)
    }

    fn in_language(&self, language: Id, graph: &Graph<'a>, meter: &mut Meter) -> Result<Rel<'a>> {
        let languages = Languages::Among([language].as_slice().into());
        self.candidates(|it| it.languages = languages, graph, meter)
    }
}
