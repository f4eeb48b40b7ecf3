//! Declarations, which must suit the data, and drops, which are tombstones.

use foldhash::HashMap;
use gindex::{Id, Linkage, Snapshot, Trait, Versions};
use gquery_primitives::{Error, Label, Meter, Result};
use roaring::RoaringBitmap;

use super::{Arity, Kind, Predicate, Rule, Schema, declaration, stored};
use crate::mapping::{self, Fact, Term, Triple};
use crate::prefixes::PREFIX;
use crate::scanner::quoted;
use crate::{Appender, steps};

/// A change to the schema, or to whole predicates. It belongs to no transaction.
#[derive(Clone, Debug)]
pub enum Alteration {
    /// Adds declarations, each in place of any earlier one of its name.
    Declare(Schema),
    /// Deletes every fact and every declaration.
    DropAll,
    /// Deletes every fact.
    DropData,
    /// Deletes the facts of a predicate, with their properties, and its declaration.
    DropPredicate(String),
    /// Deletes the declaration of a node type.
    DropType(String),
}

impl Alteration {
    /// Carries it out, unless the data does not suit a declaration.
    pub fn append(&self, appender: &mut Appender, meter: &mut Meter) -> Result<()> {
        let snapshot = &appender.before().clone();
        let index = snapshot.index(Versions::Current);
        let mut records = Vec::new();
        match self {
            Self::Declare(schema) => {
                let count = schema.predicates.len() + schema.types.len();
                meter.spend(steps::DECLARATION * count as i64)?;
                for new in &schema.predicates {
                    if declaration(snapshot, &new.name) != Some((new.kind, new.arity)) {
                        check_data(snapshot, new, meter)?;
                    }
                }
                let unique = schema
                    .predicates
                    .iter()
                    .map(|it| (&*it.name, it.has("@unique")));
                Rule::set_unique(unique, appender, meter)?;
                schema.append(appender)?;
            }
            Self::DropAll | Self::DropData => {
                let links = index.with_trait(Trait::Link(Linkage::Left, true));
                drop_facts(snapshot, links.iter(), appender, meter, |_| Vec::new())?;
                // So that the files can be loaded again.
                records = mapping::records(snapshot, mapping::LOADED_FILE);
                records.extend(mapping::records(snapshot, mapping::ID_SPACE));
                if matches!(self, Self::DropAll) {
                    records.extend(stored::declarations(snapshot));
                    records.extend(mapping::records(snapshot, PREFIX.as_bytes()));
                }
            }
            Self::DropPredicate(name) => {
                if let Some(predicate) = Term::Predicate.find(snapshot, name) {
                    // A property of another edge may have the same name.
                    let links = index.links(Linkage::Type, predicate);
                    let links = links.iter().filter(|&link| !snapshot.is_property(link));
                    drop_facts(snapshot, links, appender, meter, |link| {
                        Fact::properties(snapshot, link)
                    })?;
                }
                Rule::set_unique([(&**name, false)], appender, meter)?;
                records.extend(stored::predicate(snapshot, name));
            }
            Self::DropType(name) => records.extend(stored::node_type(snapshot, name)),
        }
        meter.spend(steps::APPEND * records.len() as i64)?;
        records.into_iter().try_for_each(|id| appender.delete(id))?;
        Ok(snapshot.check()?)
    }
}

/// Deletes the facts among `links`. `dependents` gives the facts that go with one, beyond those.
fn drop_facts(
    snapshot: &Snapshot,
    links: impl Iterator<Item = Id>,
    appender: &mut Appender,
    meter: &mut Meter,
    dependents: impl Fn(Id) -> Vec<Fact>,
) -> Result<()> {
    // Only a link that names itself as its subject could otherwise be met twice.
    let (mut doomed, mut met) = (Vec::new(), RoaringBitmap::new());
    for link in links {
        meter.spend(steps::RECORD)?;
        doomed.extend(Fact::current(snapshot, link));
        while let Some(fact) = doomed.pop() {
            meter.spend(steps::APPEND)?;
            appender.delete(fact.link)?;
            doomed.extend(
                dependents(fact.link)
                    .into_iter()
                    .filter(|it| met.insert(it.link)),
            );
        }
    }
    Ok(())
}

/// Fails if a triple does not suit a new declaration.
fn check_data(snapshot: &Snapshot, predicate: &Predicate, meter: &mut Meter) -> Result<()> {
    let Some(id) = Term::Predicate.find(snapshot, &predicate.name) else {
        return Ok(());
    };
    let kind = predicate.kind;
    // By subject and language.
    let mut firsts = HashMap::<(Id, Option<Id>), Triple>::default();
    for link in (snapshot.index(Versions::Current).links(Linkage::Type, id)).iter() {
        meter.spend(2 * steps::RECORD)?;
        let Some(triple) = Triple::of(snapshot, link)
            .filter(|_| snapshot.is_current(link) && !snapshot.is_property(link))
        else {
            continue;
        };
        let fail = |problem: String| {
            let (name, subject) = (quoted(&predicate.name), triple.subject);
            let message = format!("{name} cannot be declared so: {subject:#x} has {problem}");
            Err(Error::new(Label::Semantics, message))
        };
        match triple.literal.map(String::from_utf8_lossy) {
            None if !matches!(kind, Kind::Default | Kind::Uid) => return fail("an edge".into()),
            Some(text) if kind.convert(&text).is_none() => {
                return fail(format!("{}, which is no {}", quoted(&text), kind.name()));
            }
            _ => {}
        }
        if predicate.arity == Arity::One {
            meter.hold(size_of::<((Id, Option<Id>), Triple)>())?;
            let is_language =
                |&node: &Id| matches!(mapping::term(snapshot, node), Some((Term::Language, _)));
            let language = triple.literal.and(triple.right).filter(is_language);
            let first = firsts.entry((triple.subject, language)).or_insert(triple);
            if (first.right, first.literal) != (triple.right, triple.literal) {
                return fail(format!("several; declare it as `[{}]`", kind.name()));
            }
        }
    }
    Ok(())
}
