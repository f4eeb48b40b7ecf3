//! From names to nodes, which are made if they are new, and from literals to their declared types.

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::geometry;
use gquery_graph::mapping::Term;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Arity, Kind, is_reserved};
use gquery_graph::transaction::{Editor, Identity};
use gquery_graph::value::{Value, datatype};
use gquery_primitives::{Error, Label, Meter, Result};

use super::facets::Property;
use super::{Given, Mutation, Name, Statement, Tag, Verb};

/// A mutation in terms of ids.
#[derive(Default)]
pub(super) struct Resolved<'m> {
    /// By subject and predicate.
    pub(super) changes: BTreeMap<(Id, Id), Vec<Change<'m>>>,
    /// The subjects of `S * *`.
    pub(super) cleared: Vec<Id>,
    pub(super) blanks: BTreeMap<String, Id>,
    /// Whether a deletion names a node or a predicate that does not exist.
    pub(super) names_the_missing: bool,
}

pub(super) enum Change<'m> {
    Set {
        object: Object<'m>,
        /// Whether it takes the place of the objects in its language.
        replaces: bool,
    },
    Delete(Identity),
    /// All objects, or those of one language.
    Clear(Option<Id>),
}

pub(super) struct Object<'m> {
    /// The node, or a literal's language or datatype.
    pub(super) right: Option<Id>,
    pub(super) text: Option<Cow<'m, str>>,
    pub(super) identity: Identity,
    pub(super) facets: Vec<Property<'m>>,
}

struct Resolver<'r, 'm, 'e, 's> {
    editor: &'r mut Editor<'e>,
    meter: &'r mut Meter<'s>,
    resolved: Resolved<'m>,
    predicates: HashMap<&'m str, Id>,
    /// A deletion makes no node. One that names a node which does not exist does nothing.
    creates: bool,
}

impl Mutation {
    pub(super) fn resolve(&self, editor: &mut Editor, meter: &mut Meter) -> Result<Resolved<'_>> {
        let mut resolver = Resolver {
            editor,
            meter,
            resolved: Resolved::default(),
            predicates: HashMap::default(),
            creates: true,
        };
        // What is set comes first, so that each of its predicates gets a type name.
        for creates in [true, false] {
            resolver.creates = creates;
            let mut statements =
                (self.statements.iter()).filter(|it| (it.verb != Verb::Delete) == creates);
            statements.try_for_each(|statement| resolver.statement(statement))?;
        }
        Ok(resolver.resolved)
    }
}

impl<'m> Resolver<'_, 'm, '_, '_> {
    fn statement(&mut self, statement: &'m Statement) -> Result<()> {
        let Some(subject) = self.node(&statement.subject)? else {
            return Ok(());
        };
        let Some(name) = &statement.predicate else {
            self.resolved.cleared.push(subject);
            return Ok(());
        };
        let Some(predicate) = self.predicate(name)? else {
            return Ok(());
        };
        let declared = self.editor.declaration(predicate);
        let kind = declared.map_or(Kind::Default, |(kind, _)| kind);
        let mut object = match &statement.object {
            Given::Everything(None) => {
                return self.push(subject, predicate, Some(Change::Clear(None)));
            }
            Given::Everything(Some(tag)) => {
                let language = self.term(Term::Language, &tag.to_ascii_lowercase())?;
                return self.push(
                    subject,
                    predicate,
                    language.map(|it| Change::Clear(Some(it))),
                );
            }
            Given::Node(_) if !matches!(kind, Kind::Default | Kind::Uid) => {
                return Err(misfit(name, kind, "a node"));
            }
            Given::Node(target) => self.node(target)?.map(|node| Object {
                right: Some(node),
                text: None,
                identity: Identity::Node(node),
                facets: Vec::new(),
            }),
            Given::Literal(text, tag) => self.literal(name, kind, text, tag)?,
            Given::Variable(_) => unreachable!("an upsert has replaced its variables"),
        };
        if let (Some(object), true) = (&mut object, self.creates) {
            for facet in &statement.facets {
                let datatype = facet.datatype.map(|iri| self.term(Term::Iri, iri));
                let (datatype, text) = (datatype.transpose()?.flatten(), &*facet.text);
                let key = self.predicate(&facet.key)?;
                object.facets.extend(key.map(|key| Property {
                    key,
                    datatype,
                    text,
                }));
            }
        }
        let change = object.map(|object| {
            let replaces = match (statement.verb, declared) {
                (Verb::Delete, _) => return Change::Delete(object.identity),
                (_, Some((_, arity))) => arity == Arity::One,
                (verb, None) => verb == Verb::Set && object.text.is_some(),
            };
            Change::Set { object, replaces }
        });
        self.push(subject, predicate, change)
    }

    fn push(&mut self, subject: Id, predicate: Id, change: Option<Change<'m>>) -> Result<()> {
        self.resolved
            .changes
            .entry((subject, predicate))
            .or_default()
            .extend(change);
        self.meter.spend(8)
    }

    fn term(&mut self, term: Term, text: &str) -> Result<Option<Id>> {
        if self.creates {
            return self.editor.node(term, text, self.meter).map(Some);
        }
        let found = self.editor.find(term, text, self.meter)?;
        self.resolved.names_the_missing |= found.is_none();
        Ok(found)
    }

    fn node(&mut self, name: &Name) -> Result<Option<Id>> {
        match name {
            Name::Variable(_) => unreachable!("an upsert has replaced its variables"),
            Name::Iri(iri) => self.term(Term::Iri, iri),
            Name::Uid(uid) => match Id::try_from(*uid) {
                Ok(id) if self.editor.exists(id) => {
                    self.editor.rely_on(id);
                    Ok(Some(id))
                }
                _ if !self.creates => {
                    self.resolved.names_the_missing = true;
                    Ok(None)
                }
                _ => Err(refusal(format!(
                    "no node has the uid {uid:#x}; a new one is written like `_:a`"
                ))),
            },
            Name::Blank(label) if !self.creates => Err(refusal(format!(
                "the blank node {} is new, and has nothing to delete",
                quoted(label)
            ))),
            Name::Blank(label) => {
                if !self.resolved.blanks.contains_key(&**label) {
                    let node = self.editor.blank_node(self.meter)?;
                    self.resolved.blanks.insert(label.to_string(), node);
                }
                Ok(Some(self.resolved.blanks[&**label]))
            }
        }
    }

    fn predicate(&mut self, name: &'m str) -> Result<Option<Id>> {
        if let Some(&known) = self.predicates.get(name) {
            return Ok(Some(known));
        } else if is_reserved(name) {
            return Err(refusal(format!("{} cannot be a predicate", quoted(name))));
        }
        let found = self.term(Term::Predicate, name)?;
        self.predicates.extend(found.map(|node| (name, node)));
        Ok(found)
    }

    /// A declared kind overrules the literal's own.
    fn literal(
        &mut self,
        name: &str,
        declared: Kind,
        text: &'m str,
        tag: &Tag,
    ) -> Result<Option<Object<'m>>> {
        self.meter.hold(2 * text.len())?;
        let (own, datatype) = match tag {
            Tag::Language(_) if !matches!(declared, Kind::Default | Kind::String) => {
                return Err(misfit(name, declared, "a text with a language"));
            }
            Tag::Language(tag) => {
                let language = self.term(Term::Language, &tag.to_ascii_lowercase())?;
                return Ok(language.map(|_| Object {
                    right: language,
                    text: Some(text.into()),
                    identity: Identity::Literal(text.as_bytes().into(), language),
                    facets: Vec::new(),
                }));
            }
            Tag::Datatype(iri) => (Kind::of_datatype(iri.as_bytes()), Some(&**iri)),
            Tag::Kind(kind) => (*kind, None),
        };
        let kind = if declared == Kind::Default {
            own
        } else {
            declared
        };
        let usual = match kind.convert(text) {
            Some(usual) => usual,
            None if declared == Kind::Default && is_big_integer(kind, text) => Cow::from(text),
            // What does not suit its type can only have been loaded, and must be deletable.
            None if !self.creates => Cow::from(text),
            // GeoSPARQL allows more than is understood here, such as places on the Moon.
            None if declared == Kind::Default && kind == Kind::Geo && datatype.is_some() => {
                Cow::from(text)
            }
            None if let (Kind::Geo, Err(problem)) = (kind, geometry::parse(text)) => {
                let misfit = misfit(name, kind, &quoted(text));
                return Err(refusal(format!("{}: {problem}", misfit.message())));
            }
            None => return Err(misfit(name, kind, &quoted(text))),
        };
        let identity = Identity::Literal(usual.as_bytes().into(), None);
        let (spelling, datatype) = match datatype.filter(|_| declared == Kind::Default) {
            Some(iri) => (text.into(), Some(iri)),
            // Without a declaration, only what is stored as GeoJSON is shown so.
            None if (declared, kind) == (Kind::Default, Kind::Geo)
                && let Some(json) = geometry::to_geojson(&Value::parse(kind, usual.as_bytes())) =>
            {
                (json.into(), Some(datatype::GEOJSON))
            }
            None => (usual, kind.datatype()),
        };
        let right = datatype.map(|iri| self.term(Term::Iri, iri)).transpose()?;
        Ok(Some(Object {
            right: right.flatten(),
            text: Some(spelling),
            identity,
            facets: Vec::new(),
        }))
    }
}

/// Only a declaration limits integers to 64 bits.
fn is_big_integer(kind: Kind, text: &str) -> bool {
    matches!(Value::parse(kind, text.as_bytes()), Value::BigInt(_))
}

fn refusal(message: String) -> Error {
    Error::new(Label::Semantics, message)
}

fn misfit(predicate: &str, kind: Kind, what: &str) -> Error {
    refusal(format!(
        "{} takes {} values, and {what} is none",
        quoted(predicate),
        kind.name()
    ))
}
