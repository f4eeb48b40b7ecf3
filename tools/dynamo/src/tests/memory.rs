//! DynamoDB in memory: strict about its rules, with short pages, and with faults from a seed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard};

use fastrand::Rng;

use crate::table::*;

const PAGE_ITEMS: usize = 40;

#[derive(Default)]
pub(super) struct Memory(Mutex<Contents>);

#[derive(Default)]
pub(super) struct Contents {
    pub(super) tables: BTreeMap<String, BTreeMap<Key, Item>>,
    /// The writes of batches, in their order.
    pub(super) log: Vec<Write>,
    /// Those that changed nothing.
    pub(super) needless_writes: usize,
    pub(super) faults: Option<Rng>,
    /// How many calls and writes it takes until the caller is as good as killed.
    pub(super) life: Option<usize>,
    /// How many of the next calls fail.
    pub(super) outage_calls: usize,
}

impl Memory {
    pub(super) fn contents(&self) -> MutexGuard<'_, Contents> {
        lock(&self.0)
    }

    fn call<T>(&self, work: impl FnOnce(&mut Contents) -> Attempt<T>) -> Attempt<T> {
        let contents = &mut *self.contents();
        contents.live()?;
        if contents.outage_calls > 0 || contents.is_unlucky() {
            contents.outage_calls = contents.outage_calls.saturating_sub(1);
            return Err(Failure::Passing("throttled".into()));
        }
        let answer = work(contents)?;
        match contents.is_unlucky() {
            true => Err(Failure::Passing("the reply was lost".into())),
            false => Ok(answer),
        }
    }
}

impl Contents {
    fn live(&mut self) -> Attempt<()> {
        if let Some(life) = &mut self.life {
            *life = life
                .checked_sub(1)
                .ok_or(Failure::Lasting("killed".into()))?;
        }
        Ok(())
    }

    fn is_unlucky(&mut self) -> bool {
        self.faults.as_mut().is_some_and(|rng| rng.usize(..10) == 0)
    }

    fn table(&mut self, name: &Name) -> Attempt<&mut BTreeMap<Key, Item>> {
        (self.tables.get_mut(&name.text)).ok_or(Failure::Lasting("no such table".into()))
    }
}

fn validate(item: &Item, role: Role) {
    assert!(item.bytes() <= ITEM_BYTES_MAX && item.key.sort.len() <= KEY_BYTES_MAX);
    for &(name, tag) in role.key_types() {
        match (tag, item.get(name)) {
            (_, None) | ("N", Some(Attr::N(_))) => {}
            ("S", Some(key @ Attr::S(_))) | ("B", Some(key @ Attr::B(_))) => {
                assert!((1..=KEY_BYTES_MAX).contains(&key.bytes()), "{item:?}");
            }
            _ => panic!("{name} has the wrong type in {item:?}"),
        }
    }
}

fn precedes(a: &Attr, b: &Attr) -> bool {
    let numbers = a.as_number::<f64>().zip(b.as_number());
    numbers.map_or(a < b, |(a, b)| a < b)
}

fn entry(item: &Item, read: &Read) -> Option<Item> {
    let Read::Index(index, partition, Span { low, high }) = read else {
        return Some(item.clone());
    };
    assert!(!low.iter().zip(high).any(|(low, high)| precedes(high, low)));
    let value = item
        .get(index.keys[1])
        .filter(|_| item.text(index.keys[0]) == Some(partition))?;
    let is_outside =
        low.iter().any(|it| precedes(value, it)) || high.iter().any(|it| precedes(it, value));
    let mut entry = (!is_outside).then(|| item.clone())?;
    entry.attributes.retain(|name, _| index.projects(name));
    Some(entry)
}

impl Service for Memory {
    fn describe(&self, table: &Name) -> Attempt<Status> {
        self.call(|it| Ok(it.table(table).map_or(Status::Missing, |_| Status::Ready)))
    }

    fn create(&self, table: &Name) -> Attempt<()> {
        self.call(|it| Ok(_ = it.tables.entry(table.text.clone()).or_default()))
    }

    fn write(&self, table: &Name, writes: &[&Write]) -> Attempt<Vec<Key>> {
        let keys = BTreeSet::from_iter(writes.iter().map(|it| it.key()));
        assert!((1..=BATCH_WRITES_MAX).contains(&keys.len()) && keys.len() == writes.len());
        let mut json = Vec::new();
        for write in writes {
            if let Write::Put(item) = write {
                item.print(table.role, &mut json);
            }
        }
        assert!(json.len() <= BATCH_WIRE_BYTES_MAX, "{} bytes", json.len());
        self.call(|contents| {
            let mut unprocessed = Vec::new();
            for &write in writes {
                contents.live()?;
                if contents.is_unlucky() {
                    unprocessed.push(write.key().clone());
                    continue;
                }
                let items = contents.table(table)?;
                let is_needless = match write {
                    Write::Put(item) => {
                        validate(item, table.role);
                        items.insert(item.key.clone(), item.clone()).as_ref() == Some(item)
                    }
                    Write::Delete(key) => items.remove(key).is_none(),
                };
                contents.needless_writes += usize::from(is_needless);
                contents.log.push(write.clone());
            }
            Ok(unprocessed)
        })
    }

    fn get(&self, table: &Name, keys: &[Key], _: bool) -> Attempt<Page<Vec<Key>>> {
        assert!(
            (1..=BATCH_KEYS_MAX).contains(&keys.len())
                && BTreeSet::from_iter(keys).len() == keys.len()
        );
        self.call(|contents| {
            let (rest, read): (Vec<_>, _) =
                keys.iter().cloned().partition(|_| contents.is_unlucky());
            let items = contents.table(table)?;
            Ok(Page {
                items: read
                    .iter()
                    .rev()
                    .filter_map(|key| items.get(key).cloned())
                    .collect(),
                rest,
                read_units: 0.5 * read.len() as f64,
            })
        })
    }

    fn read(&self, table: &Name, read: &Read, after: Option<&Item>) -> Attempt<Page<Option<Item>>> {
        self.call(|contents| {
            let size = if contents.is_unlucky() { 1 } else { PAGE_ITEMS };
            let stored = contents.table(table)?.values();
            let later = stored.filter(|item| after.is_none_or(|it| item.key > it.key));
            let items = Vec::from_iter(later.filter_map(|item| entry(item, read)).take(size));
            Ok(Page {
                rest: items.get(size - 1).cloned(),
                items,
                read_units: 0.5,
            })
        })
    }

    fn swap(&self, table: &Name, item: &Item, old: Option<&str>) -> Attempt<bool> {
        self.call(|contents| {
            let items = contents.table(table)?;
            let stored = items.get(&item.key).and_then(|it| it.text(REVISION));
            let holds = stored == old || stored == item.text(REVISION);
            items.extend(holds.then(|| (item.key.clone(), item.clone())));
            Ok(holds)
        })
    }
}
