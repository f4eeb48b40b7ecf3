//! The predicates of a query, looked up, and the facts that DQL means by them.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::schema::{Arity, Kind};
use gquery_graph::{Direction, Languages, Literals, Selector, steps};
use gquery_primitives::Result;
use gquery_rows::{Var, Way};
use smallvec::SmallVec;

use super::Run;
use crate::syntax::Attribute;

const KNOWN_PREDICATES_MAX: usize = 32;

/// A predicate as a query names it.
#[derive(Clone, Debug, Default)]
pub(super) struct Property {
    /// `None` if no triple has ever had it.
    pub(super) id: Option<Id>,
    pub(super) declared: Option<(Kind, Arity)>,
    pub(super) direction: Direction,
    pub(super) languages: Preference,
    /// Whether its subjects are links.
    pub(super) of_edges: bool,
}

/// What follows the `@`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Preference {
    #[default]
    Untagged,
    /// The first of these that a node has; or with `or_any`, no language, or else any.
    First {
        tags: SmallVec<[Id; 2]>,
        or_any: bool,
    },
    Each,
}

impl Property {
    pub(super) fn declared_kind(&self) -> Option<Kind> {
        (self.declared.map(|(kind, _)| kind)).filter(|&kind| kind != Kind::Default)
    }

    /// Whether it has neither been declared nor used.
    pub(super) fn is_unknown(&self) -> bool {
        self.id.is_none() && self.declared.is_none()
    }

    pub(super) fn arity(&self) -> Option<Arity> {
        self.declared.map(|(_, arity)| arity)
    }

    pub(super) fn is_reversed(&self) -> bool {
        self.direction == Direction::Backward
    }

    pub(super) fn may_have_edges(&self) -> bool {
        self.declared_kind().is_none_or(|kind| kind == Kind::Uid)
    }

    /// The literals that functions look at, read as they are shown.
    pub(super) fn literals<'a>(&self) -> Literals<'a> {
        let languages = match &self.languages {
            Preference::Untagged => Languages::Untagged,
            Preference::First {
                tags,
                or_any: false,
            } => Languages::Among(tags.clone()),
            _ => Languages::Any,
        };
        Literals {
            reading: self.declared_kind().unwrap_or_default(),
            languages,
            ..Literals::default()
        }
    }

    /// Sets of languages, of which the first that a node has counts.
    pub(super) fn preferred_languages(&self) -> SmallVec<[Languages; 2]> {
        let Preference::First { tags, or_any } = &self.languages else {
            return [self.literals().languages].into_iter().collect();
        };
        let each = tags
            .iter()
            .map(|&tag| Languages::Among([tag].into_iter().collect()));
        let rest = [Languages::Untagged, Languages::Any]
            .into_iter()
            .filter(|_| *or_any);
        each.chain(rest).collect()
    }
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn property(&mut self, attribute: &'a Attribute) -> Result<Property> {
        let name = &*attribute.name;
        let mut property = match self.known.iter().find(|(known, _)| *known == name) {
            Some((_, property)) => property.clone(),
            None => {
                let property = self.predicate_with_suffix(name)?;
                if self.known.len() < KNOWN_PREDICATES_MAX {
                    self.known.push((name, property.clone()));
                }
                property
            }
        };
        if attribute.reverse {
            property.direction = Direction::Backward;
        }
        if let Some(list) = attribute.languages {
            property.languages = self.preference(list)?;
        }
        Ok(property)
    }

    pub(super) fn predicate(&mut self, name: &str) -> Result<Property> {
        self.meter.spend(steps::NAME)?;
        Ok(Property {
            id: self.source.node(Term::Predicate, name, self.meter)?,
            declared: self.source.declaration(name),
            ..Property::default()
        })
    }

    /// As [`Self::predicate`], but Dgraph 0.2 writes `name.en` for `name@en`.
    fn predicate_with_suffix(&mut self, name: &str) -> Result<Property> {
        let property = self.predicate(name)?;
        if let (None, None, Some((stem, tag))) =
            (property.id, property.declared, name.rsplit_once('.'))
            && self.language(tag)?.is_some()
        {
            return Ok(Property {
                languages: self.preference(tag)?,
                ..self.predicate(stem)?
            });
        }
        Ok(property)
    }

    fn language(&mut self, tag: &str) -> Result<Option<Id>> {
        (self.source).node(Term::Language, &tag.to_ascii_lowercase(), self.meter)
    }

    fn preference(&mut self, list: &str) -> Result<Preference> {
        if list == "*" {
            return Ok(Preference::Each);
        }
        let tags = list
            .split(':')
            .filter_map(|tag| self.language(tag).transpose());
        Ok(Preference::First {
            tags: tags.collect::<Result<_>>()?,
            or_any: list.ends_with('.'),
        })
    }

    /// What a predicate holds: as it is declared, or else what its oldest triple holds.
    pub(super) fn kind(&mut self, property: &Property) -> Result<Kind> {
        match (property.declared_kind(), property.id) {
            (None, Some(predicate)) => self.source.held_kind(predicate, &|_| false, self.meter),
            (declared, _) => Ok(declared.unwrap_or_default()),
        }
    }

    /// The way from the node of `from` to the `edges` and `literals` of `property`, if it can have any.
    pub(super) fn way(
        &mut self,
        from: Var,
        property: &Property,
        edges: bool,
        literals: Option<Literals<'a>>,
    ) -> Result<Option<Way<'a>>> {
        let literals = literals.filter(|_| !property.is_reversed());
        let Some(predicate) = property.id.filter(|_| edges || literals.is_some()) else {
            return Ok(None);
        };
        let selector = Selector {
            predicate,
            edges,
            literals,
            of_edges: property.of_edges,
        };
        Ok(Some(Way {
            from,
            relation: self.source.relation(selector, self.meter)?,
            direction: property.direction,
        }))
    }

    pub(super) fn edge_way(&mut self, from: Var, property: &Property) -> Result<Option<Way<'a>>> {
        self.way(from, property, true, None)
    }

    pub(super) fn literal_way(
        &mut self,
        from: Var,
        property: &Property,
    ) -> Result<Option<Way<'a>>> {
        self.way(from, property, false, Some(property.literals()))
    }

    /// To all that `has` and `count` see.
    pub(super) fn whole_way(&mut self, from: Var, property: &Property) -> Result<Option<Way<'a>>> {
        self.way(from, property, true, Some(property.literals()))
    }

    /// Whether no node has two facts along `way`, which will be followed from about so many.
    pub(super) fn is_functional(&mut self, way: &Way<'a>, nodes: u64) -> Result<bool> {
        if !way.relation.statistics().is_functional {
            way.relation.prepare(nodes, self.meter)?;
        }
        Ok(way.direction == Direction::Forward && way.relation.statistics().is_functional)
    }
}
