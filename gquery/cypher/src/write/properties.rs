//! Writes properties as literals. DQL's declarations say which form those must have.

use std::borrow::Cow;

use gindex::Id;
use gquery_graph::Value;
use gquery_graph::mapping::{LABEL_PREDICATE, Term, Triple};
use gquery_graph::schema::{Arity, Kind, TYPE_PREDICATE};
use gquery_graph::transaction::Identity;
use gquery_primitives::Result;

use super::edit::Edit;
use crate::functions::Types;
use crate::lower::mismatch;
use crate::status::Mistake;

/// Where the values of a key go.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    predicate: Id,
    language: Option<Id>,
}

/// A literal's language or datatype, and its text.
type Literal<'v> = (Option<Id>, Cow<'v, [u8]>);

impl Edit<'_, '_, '_> {
    fn slot(&mut self, name: &str) -> Result<Slot> {
        if let Some(&slot) = self.slots.get(name) {
            return Ok(slot);
        }
        let (iri, tag) = self.graph.split_key(name, self.meter)?;
        if iri.is_empty() || [LABEL_PREDICATE, TYPE_PREDICATE].contains(&&*iri) {
            return Err(Mistake::Semantic.error(format!("no property can have the key `{name}`")));
        }
        let slot = Slot {
            predicate: self.editor.node(Term::Predicate, &iri, self.meter)?,
            language: tag
                .map(|tag| self.editor.node(Term::Language, &tag, self.meter))
                .transpose()?,
        };
        self.slots.insert(name.to_owned(), slot);
        Ok(slot)
    }

    /// The literals by which the key `name` has `value`, which is not null.
    fn literals<'v>(
        &mut self,
        name: &str,
        of_edges: bool,
        value: &'v Value,
    ) -> Result<Vec<Literal<'v>>> {
        let Slot {
            predicate,
            language,
        } = self.slot(name)?;
        let declared = self.editor.declaration(predicate).filter(|_| !of_edges);
        let (kind, arity) = declared.unwrap_or_default();
        let items = match value {
            Value::List(items) if arity != Arity::One => &items[..],
            _ => std::slice::from_ref(value),
        };
        let mut literals = Vec::with_capacity(items.len());
        for item in items {
            let misfit = |wanted: &str| {
                let found = Types::of(item);
                Mistake::Type.error(format!(
                    "the property `{name}` takes {wanted}, and not this {found}"
                ))
            };
            let stored = item.to_literal();
            let (text, datatype) = match (kind, stored) {
                (_, None) => Err(misfit(
                    "a truth value, a number, a string, a time, a point, or a list of such",
                )),
                (_, Some((_, Some(_)))) if language.is_some() => Err(misfit("a string")),
                (Kind::Default, Some(literal)) => Ok(literal),
                (_, Some((text, _))) => {
                    match str::from_utf8(&text).ok().and_then(|it| kind.convert(it)) {
                        Some(usual) if !matches!(item, Value::List(_)) => {
                            Ok((usual.into_owned().into_bytes().into(), kind.datatype()))
                        }
                        _ => Err(misfit(&format!(
                            "what it is declared as, `{}`",
                            kind.name()
                        ))),
                    }
                }
            }?;
            let datatype = datatype.map(|iri| self.editor.node(Term::Iri, iri, self.meter));
            literals.push((language.or(datatype.transpose()?), text));
        }
        if arity == Arity::Set {
            let mut seen = foldhash::HashSet::default();
            literals.retain(|it| seen.insert(it.clone()));
        }
        Ok(literals)
    }

    fn add_literals(&mut self, subject: Id, predicate: Id, literals: &[Literal]) -> Result<()> {
        for (right, text) in literals {
            let triple = Triple {
                subject,
                predicate,
                right: *right,
                literal: Some(text),
                graph: None,
            };
            self.editor.add(triple, self.meter)?;
        }
        Ok(())
    }

    /// Gives a new node or link the entries of a map, or of null. Returns how many literals that took.
    pub(super) fn add_properties(
        &mut self,
        subject: Id,
        of_edges: bool,
        properties: &Value,
    ) -> Result<usize> {
        let entries = match properties {
            Value::Map(entries) => &entries[..],
            Value::Null => &[],
            _ => return Err(mismatch("a map of properties", properties)),
        };
        let mut count = 0;
        for (name, value) in entries.iter().filter(|it| !it.1.is_null()) {
            let (literals, slot) = (self.literals(name, of_edges, value)?, self.slot(name)?);
            self.add_literals(subject, slot.predicate, &literals)?;
            self.counters.properties_set += 1;
            count += literals.len();
        }
        Ok(count)
    }

    /// Gives the key `name` of a node or a relationship `value`, or with null, removes it.
    pub(super) fn set_property(&mut self, entity: &Value, name: &str, value: &Value) -> Result<()> {
        let id = entity
            .id()
            .ok_or_else(|| mismatch("a node or a relationship", entity))?;
        self.graph.identities.check_present(id)?;
        let of_edges = entity.node().is_none();
        if value.is_null()
            && !self.slots.contains_key(name)
            && self.graph.key(name, of_edges, self.meter)?.is_none()
        {
            return Ok(());
        }
        let Slot {
            predicate,
            language,
        } = self.slot(name)?;
        let new = if value.is_null() {
            Vec::new()
        } else {
            self.literals(name, of_edges, value)?
        };
        // What would stand in for a value that is removed goes with it.
        let mut languages = vec![language];
        if new.is_empty() && language.is_none() {
            languages.extend(
                self.graph
                    .fallback_languages(self.meter)?
                    .into_iter()
                    .map(Some),
            );
        }
        let subject = if of_edges {
            self.graph.source.original(id)
        } else {
            id
        };
        let mut old = self.editor.facts(subject, predicate, None, self.meter)?;
        old.retain(|it| matches!(self.editor.identity(it.1), Identity::Literal(_, own) if languages.contains(&own)));
        self.counters.properties_set += u64::from(!value.is_null() || !old.is_empty());
        self.editor.claim(subject, predicate, None, self.meter)?;
        let stated = old.iter().map(|(_, it)| (it.right, it.literal));
        if stated.eq(new.iter().map(|(right, text)| (*right, Some(&**text)))) {
            old.iter().for_each(|it| self.editor.rely_on(it.0));
            return Ok(());
        }
        old.iter()
            .try_for_each(|it| self.editor.remove(it.0, self.meter))?;
        match (of_edges, new.is_empty()) {
            (true, _) => self.editor.rely_on(id),
            (false, true) => self.stripped.push(id),
            (false, false) => self.extended.push(id),
        }
        self.add_literals(subject, predicate, &new)
    }

    /// Sets each entry of `map`. Unless it only `adds`, the other properties are removed.
    pub(super) fn set_properties(&mut self, entity: &Value, map: &Value, adds: bool) -> Result<()> {
        let id = entity
            .id()
            .ok_or_else(|| mismatch("a node or a relationship", entity))?;
        let Value::Map(entries) = map else {
            return Err(mismatch("a map of properties", map));
        };
        if !adds {
            let had = self
                .graph
                .properties(&[id], entity.node().is_none(), self.meter)?;
            for (name, _) in had
                .into_iter()
                .flatten()
                .filter(|it| map.entry(&it.0).is_none())
            {
                self.set_property(entity, &name, &Value::Null)?;
            }
        }
        entries
            .iter()
            .try_for_each(|(name, value)| self.set_property(entity, name, value))
    }
}
