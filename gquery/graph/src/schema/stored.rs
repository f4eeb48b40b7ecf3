//! Declarations as primitives.

use gindex::{Horizon, Id, Linkage, Snapshot, Versions, Writer};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Graph, NodeType, Predicate, Schema};
use crate::Appender;
use gquery_primitives::Result;

const ANCHOR: &[u8] = b"graphd:schema";

trait Declaration: Serialize + DeserializeOwned {
    const PREFIX: &[u8];

    fn name(&self) -> &str;

    /// The primitive that declares `name`.
    fn locate(snapshot: &Snapshot, name: &str) -> Option<Id> {
        named(snapshot, &[Self::PREFIX, name.as_bytes()].concat())
    }

    /// Anybody can write a primitive of such a name. One that does not parse declares nothing.
    fn at(snapshot: &Snapshot, id: Id) -> Option<Self> {
        snapshot.name(id)?.strip_prefix(Self::PREFIX)?;
        serde_json::from_slice(snapshot.value(id)?).ok()
    }
}

macro_rules! declaration {
    ($declaration:ty, $prefix:literal) => {
        impl Declaration for $declaration {
            const PREFIX: &[u8] = $prefix;

            fn name(&self) -> &str {
                &self.name
            }
        }

        impl $declaration {
            /// The declaration of `name`, if there is one.
            pub fn find(snapshot: &Snapshot, name: &str) -> Option<Self> {
                Self::at(snapshot, Self::locate(snapshot, name)?)
            }
        }
    };
}

declaration!(Predicate, b"graphd:predicate ");
declaration!(NodeType, b"graphd:type ");
declaration!(Graph, b"graphd:graph ");

impl Schema {
    /// All declarations, in the order of their names.
    pub fn read(snapshot: &Snapshot) -> Self {
        let ids = declarations(snapshot);
        Self {
            predicates: read_all(snapshot, &ids),
            types: read_all(snapshot, &ids),
            graphs: read_all(snapshot, &ids),
        }
    }

    /// Appends these declarations, each in place of any earlier one of its name, unless that says
    /// the same. It looks at no data and does not commit. Of two with one name, the later counts.
    ///
    /// `request_start` is the id of the request's first primitive.
    pub fn write(&self, writer: &mut Writer, request_start: Horizon) -> Result<()> {
        self.append(&mut Appender::continuing(writer, request_start)?)
    }

    /// [`Self::write`], as a part of the request of `appender`.
    pub fn append(&self, appender: &mut Appender) -> Result<()> {
        let (snapshot, mut changes) = (appender.before(), Vec::new());
        push_changes(snapshot, &self.predicates, &mut changes);
        push_changes(snapshot, &self.types, &mut changes);
        push_changes(snapshot, &self.graphs, &mut changes);
        snapshot.check()?;
        let scope = (!changes.is_empty())
            .then(|| anchor(appender))
            .transpose()?;
        for change in changes {
            appender.record(&change.name, Some(&change.value), scope, change.previous)?;
        }
        Ok(())
    }
}

/// The scope of all declarations, which is made if it is new.
pub(super) fn anchor(appender: &mut Appender) -> Result<Id> {
    let mut known = named(appender.before(), ANCHOR);
    if known.is_none() && appender.appended() > 0 {
        known = named(appender.so_far()?, ANCHOR);
    }
    appender.before().check()?;
    known.map_or_else(|| appender.record(ANCHOR, None, None, None), Ok)
}

struct Change {
    name: Vec<u8>,
    value: Vec<u8>,
    previous: Option<Id>,
}

fn push_changes<D: Declaration>(snapshot: &Snapshot, declared: &[D], changes: &mut Vec<Change>) {
    let latest: std::collections::BTreeMap<_, _> =
        declared.iter().map(|item| (item.name(), item)).collect();
    for (name, declaration) in latest {
        let value = serde_json::to_vec(declaration).expect("a declaration has only string keys");
        let previous = D::locate(snapshot, name);
        if previous.and_then(|id| snapshot.value(id)) != Some(&value) {
            changes.push(Change {
                name: [D::PREFIX, name.as_bytes()].concat(),
                value,
                previous,
            });
        }
    }
}

/// The primitive that declares a predicate.
pub(super) fn predicate(snapshot: &Snapshot, name: &str) -> Option<Id> {
    Predicate::locate(snapshot, name)
}

/// The primitive that declares a node type.
pub(super) fn node_type(snapshot: &Snapshot, name: &str) -> Option<Id> {
    NodeType::locate(snapshot, name)
}

/// Whether any node type is declared.
pub fn has_types(snapshot: &Snapshot) -> bool {
    let is_type = |id| {
        snapshot
            .name(id)
            .is_some_and(|it| it.starts_with(NodeType::PREFIX))
    };
    declarations(snapshot).into_iter().any(is_type)
}

/// The primitives that declare anything.
pub(super) fn declarations(snapshot: &Snapshot) -> Vec<Id> {
    let index = snapshot.index(Versions::Current);
    let scoped = named(snapshot, ANCHOR).map(|anchor| index.links(Linkage::Scope, anchor));
    let ids = scoped.iter().flat_map(|set| set.iter());
    ids.filter(|&id| snapshot.is_current(id)).collect()
}

fn read_all<D: Declaration>(snapshot: &Snapshot, ids: &[Id]) -> Vec<D> {
    let mut all: Vec<D> = ids.iter().filter_map(|&id| D::at(snapshot, id)).collect();
    all.sort_by(|a, b| a.name().cmp(b.name()));
    all
}

pub(crate) fn named(snapshot: &Snapshot, name: &[u8]) -> Option<Id> {
    let candidates = snapshot.index(Versions::Current).names_like(name);
    let is_it = |&id: &Id| snapshot.name(id) == Some(name) && snapshot.is_current(id);
    candidates.iter().find(is_it)
}
