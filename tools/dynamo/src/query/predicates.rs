//! The catalog's fields, gathered by predicate and language.
//!
//! The table has no nodes for those, so they are numbered here: predicates from 0, and languages
//! from the greatest id down, where no node is taken for one.

use std::collections::{BTreeMap, BTreeSet};

use gindex::Id;
use gquery::dql::schema::{Arity, Kind};
use gquery_graph::{Direction, NO_NODE, Selector};

use crate::layout::{Catalog, Field, Settings, Type};

pub(super) struct Predicates<'c> {
    /// Both ascend by name.
    predicates: Vec<Predicate<'c>>,
    languages: Vec<&'c str>,
}

pub(super) struct Predicate<'c> {
    pub(super) name: &'c str,
    pub(super) is_reversible: bool,
    /// That without a language comes first.
    pub(super) variants: Vec<Variant<'c>>,
}

/// A predicate in one language, or in none.
pub(super) struct Variant<'c> {
    /// That of its fields.
    pub(super) name: &'c str,
    pub(super) language: Option<Id>,
    /// The types that have it.
    pub(super) holders: Vec<Holder<'c>>,
}

pub(super) type Holder<'c> = (&'c Type, &'c Field);

/// Where the facts of a selector are.
pub(super) struct Chosen<'c> {
    pub(super) edges: Option<&'c Variant<'c>>,
    pub(super) literals: Vec<&'c Variant<'c>>,
}

impl<'c> Predicates<'c> {
    pub(super) fn new(catalog: &'c Catalog, settings: &Settings) -> Self {
        let mut holders = BTreeMap::<_, BTreeMap<_, Vec<Holder>>>::new();
        for node_type in &catalog.types {
            for field in &node_type.fields {
                let (name, tag) = name_and_tag(field);
                let alike = holders.entry(name).or_default().entry(tag).or_default();
                alike.push((node_type, field));
            }
        }
        let tags = holders.values().flat_map(BTreeMap::keys).flatten().copied();
        let mut all = Self {
            predicates: Vec::new(),
            languages: BTreeSet::from_iter(tags).into_iter().collect(),
        };
        for (name, by_tag) in holders {
            let variant = |(tag, holders): (Option<&str>, Vec<Holder<'c>>)| Variant {
                name: &holders[0].1.name,
                language: tag.and_then(|tag| all.language(tag)),
                holders,
            };
            let variants = by_tag.into_iter().map(variant).collect();
            all.predicates.push(Predicate {
                name,
                is_reversible: !settings.unreversed.contains(name),
                variants,
            });
        }
        all
    }

    pub(super) fn id(&self, name: &str) -> Option<Id> {
        let place = self.predicates.binary_search_by(|it| it.name.cmp(name));
        place.ok().map(|place| place as Id)
    }

    pub(super) fn get(&self, id: Id) -> Option<&Predicate<'c>> {
        self.predicates.get(id as usize)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = (Id, &'c str)> {
        (0..).zip(self.predicates.iter().map(|it| it.name))
    }

    pub(super) fn named(&self, name: &str) -> Option<&Predicate<'c>> {
        self.get(self.id(name)?)
    }

    pub(super) fn language(&self, tag: &str) -> Option<Id> {
        let place = self.languages.binary_search(&tag).ok()?;
        Some(NO_NODE - 1 - place as Id)
    }

    pub(super) fn tag(&self, language: Id) -> Option<&'c str> {
        let place = (NO_NODE - 1).checked_sub(language)?;
        self.languages.get(place as usize).copied()
    }

    pub(super) fn chosen(&'c self, selector: &Selector, direction: Direction) -> Chosen<'c> {
        let variants = || {
            let predicate = self.get(selector.predicate);
            predicate.into_iter().flat_map(|it| &it.variants)
        };
        let is_taken = |variant: &&Variant| {
            direction == Direction::Forward
                && variant.scalars().next().is_some()
                && (selector.literals.iter()).any(|it| it.languages.admit(variant.language))
        };
        Chosen {
            edges: variants().find(|it| selector.edges && it.edges().next().is_some()),
            literals: variants().filter(is_taken).collect(),
        }
    }
}

impl<'c> Predicate<'c> {
    /// Any of its fields. They agree on what DQL knows of it.
    pub(super) fn field(&self) -> &'c Field {
        self.variants[0].holders[0].1
    }
}

impl<'c> Variant<'c> {
    pub(super) fn edges(&self) -> impl Iterator<Item = Holder<'c>> + Clone {
        self.holders.iter().copied().filter(|(_, it)| it.is_edge())
    }

    pub(super) fn scalars(&self) -> impl Iterator<Item = Holder<'c>> + Clone {
        self.holders.iter().copied().filter(|(_, it)| !it.is_edge())
    }

    /// Its field in the type that has this short name.
    pub(super) fn field_of(&self, short_name: &str) -> Option<&'c Field> {
        let holder = (self.holders.iter()).find(|(it, _)| it.short_name == short_name);
        holder.map(|&(_, field)| field)
    }

    /// A child of any type has its one target copied, but a copy cannot say that it has several.
    pub(super) fn is_single(&self) -> bool {
        self.edges().all(|(_, it)| it.arity == Arity::One)
    }
}

/// `name` and `en` for the field `name@en`.
pub(super) fn name_and_tag(field: &Field) -> (&str, Option<&str>) {
    let is_tag = |tag: &str| {
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        !tag.is_empty() && tag.bytes().all(is_allowed)
    };
    match field.name.rsplit_once('@') {
        Some((name, tag)) if field.kind == Kind::String && is_tag(tag) => (name, Some(tag)),
        _ => (&field.name, None),
    }
}
