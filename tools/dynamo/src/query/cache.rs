//! The items that a query has read, and those that it has found to be lacking.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Result, ensure};
use foldhash::HashMap;

use crate::table::{Item, Key, Read, Table};

/// The most that a query reads, as DynamoDB counts it, plus [`ITEM_OVERHEAD_BYTES`] for each item.
const READ_BYTES_MAX: usize = 1 << 30;
const ITEM_OVERHEAD_BYTES: usize = 256;
/// The most keys of one round, and of one fetch within it.
const WANTED_KEYS_MAX: usize = 1 << 20;
const FETCHED_KEYS_MAX: usize = 3200;

/// What depends on items that have not been fetched yet.
pub(super) struct Pending;

pub(super) type Known<T> = Result<T, Pending>;

pub(super) struct Cache<'t> {
    table: &'t Table,
    is_consistent: bool,
    /// `None` for one that does not exist.
    items: HashMap<Key, Option<Item>>,
    wanted: RefCell<BTreeSet<Key>>,
    read_bytes: AtomicUsize,
}

impl<'t> Cache<'t> {
    pub(super) fn new(table: &'t Table, is_consistent: bool) -> Self {
        Self {
            table,
            is_consistent,
            items: HashMap::default(),
            wanted: RefCell::default(),
            read_bytes: AtomicUsize::new(0),
        }
    }

    pub(super) fn item(&self, key: Key) -> Known<Option<&Item>> {
        let known = self.items.get(&key).map(Option::as_ref);
        if known.is_none() && self.wanted.borrow().len() < WANTED_KEYS_MAX {
            self.wanted.borrow_mut().insert(key);
        }
        known.ok_or(Pending)
    }

    /// Has it fetched with the next round.
    pub(super) fn want(&self, key: Key) {
        let _ = self.item(key);
    }

    /// Gives whether anything was wanted.
    pub(super) fn fetch_wanted(&mut self) -> Result<bool> {
        let wanted = Vec::from_iter(self.wanted.take());
        for keys in wanted.chunks(FETCHED_KEYS_MAX) {
            let found = self.table.get(keys, self.is_consistent)?;
            let bytes: usize = found.iter().map(Item::bytes).sum();
            charge(&self.read_bytes, bytes + keys.len() * ITEM_OVERHEAD_BYTES)?;
            self.items
                .extend(keys.iter().map(|key| (key.clone(), None)));
            self.items
                .extend(found.into_iter().map(|item| (item.key.clone(), Some(item))));
        }
        Ok(!wanted.is_empty())
    }

    /// What `choose` makes of the entries of some indexes, which are read in parallel.
    pub(super) fn search<T: Send>(
        &self,
        reads: &[Read],
        choose: impl Fn(&Read, &Item) -> Option<T> + Sync,
    ) -> Result<Vec<T>> {
        let (table, read_bytes) = (self.table, &self.read_bytes);
        let found = table.connection.in_parallel(reads, |read| {
            let mut chosen = Vec::new();
            table.read(read, |entry| match choose(read, &entry) {
                Some(it) => charge(read_bytes, ITEM_OVERHEAD_BYTES).map(|()| chosen.push(it)),
                None => Ok(()),
            })?;
            Ok(chosen)
        })?;
        Ok(found.into_iter().flatten().collect())
    }
}

fn charge(total: &AtomicUsize, bytes: usize) -> Result<()> {
    ensure!(
        total.fetch_add(bytes, Relaxed) + bytes <= READ_BYTES_MAX,
        "the query needs more than 1 GiB of items"
    );
    Ok(())
}

/// Looks at every part before it gives up, so that one round fetches what they all lack.
pub(super) fn all<T>(parts: impl IntoIterator<Item = Known<T>>) -> Known<Vec<T>> {
    Vec::from_iter(parts).into_iter().collect()
}
