//! Where the ids of imported nodes are kept, so that a later import can give them relationships.
//!
//! The ids themselves are ordinary properties. For each kind of them the database has a node named
//! `graphd:id-space`, whose value is an [`IdSpace`] in JSON.

use gindex::{Id, Linkage, Snapshot, Versions};
use gquery_graph::mapping::{self, Fact, ID_SPACE, Term};
use gquery_graph::{Appender, steps};
use gquery_primitives::{Meter, Result};
use serde::{Deserialize, Serialize};

/// What a page of ids may take in a reply, before any escapes.
const PAGE_BYTES: usize = 256 << 10;

/// The ids of one table of nodes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct IdSpace {
    /// As in `:ID(name)`. It may be empty.
    pub(crate) name: String,
    /// The property that holds them.
    pub(crate) key: String,
    /// A label that all the nodes have.
    pub(crate) label: Option<String>,
}

/// Some ids with their nodes.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Page {
    pub(crate) nodes: Vec<(String, Id)>,
    /// Where the next page starts, if there may be one.
    pub(crate) next: Option<Id>,
}

impl IdSpace {
    pub(crate) fn all(snapshot: &Snapshot) -> Vec<Self> {
        let parse = |id| serde_json::from_slice(snapshot.value(id)?).ok();
        let records = mapping::records(snapshot, ID_SPACE);
        records.into_iter().filter_map(parse).collect()
    }

    /// Appends those of `spaces` that are new.
    pub(crate) fn remember(spaces: &[Self], appender: &mut Appender) -> Result<()> {
        let mut known = Self::all(appender.before());
        for space in spaces {
            if !known.contains(space) {
                let json = serde_json::to_vec(space).expect("it has only string keys");
                appender.record(ID_SPACE, Some(&json), None, None)?;
                known.push(space.clone());
            }
        }
        Ok(())
    }

    /// The ids whose links lie at `start` or later.
    pub(crate) fn page(&self, snapshot: &Snapshot, start: Id, meter: &mut Meter) -> Result<Page> {
        let (mut page, mut bytes) = (Page::default(), 0);
        let Some(key) = Term::Predicate.find(snapshot, &self.key) else {
            return Ok(page);
        };
        let links = snapshot.index(Versions::Current).links(Linkage::Type, key);
        for link in links.iter_from(start) {
            if bytes >= PAGE_BYTES {
                page.next = Some(link);
                break;
            }
            meter.spend(4 * steps::NAME)?;
            // Links that are passed over count too, so that other writes never wait for long.
            bytes += 16;
            if let (Some(fact), Some(id)) = (Fact::current(snapshot, link), snapshot.value(link))
                && Fact::of(snapshot, fact.subject).is_none()
                && (self.label.iter()).all(|it| mapping::has_label(snapshot, fact.subject, it))
            {
                bytes += id.len();
                (page.nodes).push((String::from_utf8_lossy(id).into(), fact.subject));
            }
        }
        snapshot.check()?;
        Ok(page)
    }
}
