//! From names to nodes, which are appended if they are new, and from literals to their declared types.

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::HashMap;
use gindex::Id;

use super::{Appender, Given, Mutation, Name, Statement, Tag, Verb};
use crate::graph::declaration;
use crate::json::Json;
use crate::overlay::{Object, Term, Written};
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Arity, Kind, is_reserved};
use gquery_primitives::{Error, Label, Meter, Result};

/// A mutation in terms of ids.
#[derive(Default)]
pub(crate) struct Resolved {
    /// By subject and predicate.
    pub(super) changes: BTreeMap<(Id, Id), Vec<Change>>,
    /// The subjects of `S * *`.
    pub(super) cleared: Vec<Id>,
    pub(super) predicates: HashMap<Id, Written>,
    pub(super) nodes: HashMap<(Term, String), Id>,
    blanks: BTreeMap<String, Id>,
}

pub(super) enum Change {
    Set {
        object: Object,
        /// What tells it from other objects: see [`super::apply::identity`].
        identity: Object,
        /// Whether it takes the place of the objects in its language.
        replaces: bool,
    },
    /// The object of this identity.
    Delete(Object),
    /// All objects, or those of one language.
    Clear(Option<Id>),
}

struct Resolver<'r, 'w, 's> {
    appender: &'r mut Appender<'w>,
    meter: &'r mut Meter<'s>,
    resolved: Resolved,
    predicates: HashMap<String, Id>,
    /// A deletion makes no node. One that names a node which does not exist does nothing.
    creates: bool,
}

impl Mutation<'_> {
    pub(crate) fn resolve(
        mut self,
        appender: &mut Appender,
        meter: &mut Meter,
    ) -> Result<Resolved> {
        let mut resolver = Resolver {
            appender,
            meter,
            resolved: Resolved::default(),
            predicates: HashMap::default(),
            creates: true,
        };
        // What is set comes first, so that each of its predicates gets a type name.
        self.statements
            .sort_by_key(|statement| statement.verb == Verb::Delete);
        for statement in &self.statements {
            resolver.creates = statement.verb != Verb::Delete;
            resolver.statement(statement)?;
        }
        resolver.resolved.nodes = std::mem::take(&mut resolver.appender.nodes);
        Ok(resolver.resolved)
    }
}

impl Resolved {
    pub(crate) fn print_uids(&self, json: &mut Json) {
        json.key("uids").raw("{");
        for (label, &node) in &self.blanks {
            json.key(label).uid(node.into());
        }
        json.end("}");
    }
}

impl Resolver<'_, '_, '_> {
    fn statement(&mut self, statement: &Statement) -> Result<()> {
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
        let declared = self.resolved.predicates[&predicate].declared;
        let kind = declared.map_or(Kind::Default, |(kind, _)| kind);
        let objects = match &statement.object {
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
            Given::Node(target) => self.node(target)?.map(|node| {
                [(); 2].map(|()| Object {
                    right: Some(node),
                    text: None,
                })
            }),
            Given::Literal(text, tag) => self.literal(name, kind, text, tag)?,
        };
        let change = objects.map(|[object, identity]| match (statement.verb, declared) {
            (Verb::Delete, _) => Change::Delete(identity),
            (_, Some((_, arity))) => Change::Set {
                replaces: arity == Arity::One,
                object,
                identity,
            },
            (verb, None) => Change::Set {
                replaces: verb == Verb::Set && object.text.is_some(),
                object,
                identity,
            },
        });
        self.push(subject, predicate, change)
    }

    fn push(&mut self, subject: Id, predicate: Id, change: Option<Change>) -> Result<()> {
        self.resolved
            .changes
            .entry((subject, predicate))
            .or_default()
            .extend(change);
        self.meter.spend(8)
    }

    fn term(&mut self, term: Term, text: &str) -> Result<Option<Id>> {
        match self.creates {
            true => self.appender.node(term, text, self.meter).map(Some),
            false => self.appender.find(term, text, self.meter),
        }
    }

    fn node(&mut self, name: &Name) -> Result<Option<Id>> {
        let before = &self.appender.before;
        match name {
            Name::Iri(iri) => self.term(Term::Iri, iri),
            Name::Uid(uid) => match Id::try_from(*uid) {
                Ok(id) if id < before.horizon() && before.is_current(id) => Ok(Some(id)),
                _ if !self.creates => Ok(None),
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
                    let node = self.appender.blank(self.meter)?;
                    self.resolved.blanks.insert(label.to_string(), node);
                }
                Ok(Some(self.resolved.blanks[&**label]))
            }
        }
    }

    fn predicate(&mut self, name: &str) -> Result<Option<Id>> {
        if let Some(&known) = self.predicates.get(name) {
            return Ok(Some(known));
        } else if is_reserved(name) {
            return Err(refusal(format!("{} cannot be a predicate", quoted(name))));
        }
        let found = match self.creates {
            true => Some(self.appender.predicate(name, self.meter)?),
            false => self.term(Term::Predicate, name)?,
        };
        if let Some(node) = found {
            let declared = declaration(&self.appender.before, name);
            self.predicates.insert(name.to_owned(), node);
            self.resolved.predicates.insert(
                node,
                Written {
                    name: name.into(),
                    declared,
                    sample: None,
                },
            );
        }
        Ok(found)
    }

    /// The object and its identity. A declared kind overrules the literal's own.
    fn literal(
        &mut self,
        name: &str,
        declared: Kind,
        text: &str,
        tag: &Tag,
    ) -> Result<Option<[Object; 2]>> {
        self.appender.check_length(text.as_bytes())?;
        self.meter.hold(3 * text.len())?;
        let object = |right, text: &str| Object {
            right,
            text: Some(text.as_bytes().into()),
        };
        let (own, datatype) = match tag {
            Tag::Language(_) if !matches!(declared, Kind::Default | Kind::String) => {
                return Err(misfit(name, declared, "a text with a language"));
            }
            Tag::Language(tag) => {
                let language = self.term(Term::Language, &tag.to_ascii_lowercase())?;
                return Ok(language.map(|_| [(); 2].map(|()| object(language, text))));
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
            // What does not suit its type can only have been loaded, and must be deletable.
            None if !self.creates => Cow::from(text),
            None => return Err(misfit(name, kind, &quoted(text))),
        };
        let (spelling, datatype) = match datatype.filter(|_| declared == Kind::Default) {
            Some(iri) => (text, Some(iri)),
            None => (&*usual, kind.datatype()),
        };
        let right = datatype.map(|iri| self.term(Term::Iri, iri)).transpose()?;
        Ok(Some([
            object(right.flatten(), spelling),
            object(None, &usual),
        ]))
    }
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
