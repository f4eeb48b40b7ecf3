//! Which files a database has loaded, and how far.
//!
//! Each is a node named `graphd:loaded-file`, so it is dumped and replicated with the data. No link
//! touches it, which keeps it out of the RDF graph. Every step ends with a new version of it, whose
//! value has these words: `loaded` or `unfinished`, the number of triples so far, their digest, the
//! digest of the first triple, that of the file's bytes (or `-`), and the file's name.

use std::path::Path;

use gindex::{Horizon, Id, Snapshot, Versions};
use serde::{Deserialize, Serialize};

use super::digest::{Digest, Mark};
use gquery_graph::Appender;
use gquery_graph::mapping::LOADED_FILE;
use gquery_primitives::{Error, Label, Result};

/// Where a load stood after one of its steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) id: Id,
    pub(crate) reached: Mark,
    pub(crate) is_finished: bool,
}

/// Which load a step belongs to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Heading {
    pub(crate) name: String,
    /// Of the file's first statement.
    pub(crate) first: Digest,
    /// Of the file's bytes.
    pub(crate) stored: Option<Digest>,
    /// The step before, unless this is the first.
    pub(crate) previous: Option<Entry>,
    /// The last of the entries that the file was compared with.
    pub(crate) newest_seen: Option<Id>,
}

/// The loads whose first statement has the digest `key`, and the finished ones whose bytes have.
pub(crate) fn find(snapshot: &Snapshot, key: Digest) -> Result<Vec<Entry>> {
    let key = hex(key);
    let has_key = |&id: &Id| {
        words(snapshot, id)
            .skip(3)
            .take(2)
            .any(|word| word == key.as_bytes())
    };
    let ids = snapshot.index(Versions::Current).names_like(LOADED_FILE);
    let current = ids
        .iter()
        .filter(has_key)
        .filter(|&id| snapshot.is_current(id));
    let found = current.filter_map(|id| entry(snapshot, id)).collect();
    snapshot.check()?;
    Ok(found)
}

/// The blank nodes that a load has made up to the entry `last`, in the order of their numbers.
///
/// They are the bare nodes of its steps, and a step is the request that ends with an entry.
pub(crate) fn blank_nodes(snapshot: &Snapshot, last: Id) -> Result<Vec<Id>> {
    entry(snapshot, last).ok_or_else(overtaken)?;
    let mut nodes = Vec::new();
    for end in std::iter::successors(Some(last), |&id| snapshot.previous(id)) {
        for id in (0..=end).rev() {
            let primitive = snapshot.primitive(id);
            if primitive.links == [None; 4] && primitive.value.or(primitive.name).is_none() {
                nodes.push(id);
            }
            if primitive.txstart {
                break;
            }
        }
    }
    snapshot.check()?;
    nodes.reverse();
    Ok(nodes)
}

impl Heading {
    /// For the first step of the file at `path`.
    pub(crate) fn new(path: &Path, first: Digest, stored: Option<Digest>) -> Self {
        Self {
            name: path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            first,
            stored,
            previous: None,
            newest_seen: None,
        }
    }

    /// Ends the step of `appender`, unless another client has taken it too.
    pub(crate) fn append(
        &self,
        appender: &mut Appender,
        reached: Mark,
        is_finished: bool,
    ) -> Result<Entry> {
        let before = appender.before();
        let is_ours = match self.previous {
            Some(previous) => {
                entry(before, previous.id) == Some(previous) && before.is_current(previous.id)
            }
            None => !self.has_rival(before, reached),
        };
        if !is_ours {
            return Err(overtaken());
        }
        let value = format!(
            "{} {} {} {} {} {}",
            if is_finished { "loaded" } else { "unfinished" },
            reached.triples,
            hex(reached.digest),
            hex(self.first),
            self.stored.filter(|_| is_finished).map_or("-".into(), hex),
            self.name,
        );
        let previous = self.previous.map(|previous| previous.id);
        let id = appender.record(LOADED_FILE, Some(value.as_bytes()), None, previous)?;
        Ok(Entry {
            id,
            reached,
            is_finished,
        })
    }

    /// Whether a load that began after this one looked has taken the same first step.
    pub(crate) fn has_rival(&self, snapshot: &Snapshot, reached: Mark) -> bool {
        let unseen: Horizon = self.newest_seen.map_or(0, |id| id.saturating_add(1));
        let ids = snapshot.index(Versions::All).names_like(LOADED_FILE);
        ids.iter_from(unseen).any(|id| {
            entry(snapshot, id).is_some_and(|entry| entry.reached == reached)
                && snapshot.is_current(snapshot.newest(id))
        })
    }
}

/// Anybody can write a node of this name. One that does not parse is no entry.
fn entry(snapshot: &Snapshot, id: Id) -> Option<Entry> {
    if id >= snapshot.horizon() || snapshot.name(id) != Some(LOADED_FILE) {
        return None;
    }
    let mut words = words(snapshot, id).map_while(|word| str::from_utf8(word).ok());
    Some(Entry {
        id,
        is_finished: words.next()? == "loaded",
        reached: Mark {
            triples: words.next()?.parse().ok()?,
            digest: Digest::from_str_radix(words.next()?, 16).ok()?,
        },
    })
}

fn words(snapshot: &Snapshot, id: Id) -> impl Iterator<Item = &[u8]> {
    let value = snapshot.value(id).unwrap_or_default();
    value.split(|&byte| byte == b' ')
}

fn hex(digest: Digest) -> String {
    format!("{digest:032x}")
}

fn overtaken() -> Error {
    let message = "another client is loading the same file, or has replaced the database";
    Error::new(Label::Outdated, message)
}
