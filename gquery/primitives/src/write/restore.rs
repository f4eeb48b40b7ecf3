//! Appends the records of a dump.
//!
//! They have all been [read and checked](CheckedRecords) before anything is erased.
//!
//! A record keeps its GUID, and a database issues GUIDs by position. So that the two never
//! collide, a GUID with the database's own id is only accepted at its own position.

use foldhash::HashMap;
use gindex::{Guid, Id, Linkage, Primitive, Snapshot, Timestamp, Writer};

use super::append::count_index_entries;
use super::lineages::Lineages;
pub use super::records::CheckedRecords;
use super::{Origin, look, native_id};
use crate::tree::Text;
use crate::{Cost, Error, Label, Meter, Result, types};

/// A primitive to be restored, which names other primitives by their GUIDs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// Its GUID. Like the others, it is in today's layout whatever the dump's.
    pub guid: Guid,
    /// What it points at, indexed by `Linkage as usize`.
    pub links: [Option<Guid>; 4],
    /// What the oldest dumps have in place of a typeguid.
    pub type_name: Option<Text<'a>>,
    /// The version that it replaces.
    pub previous: Option<Guid>,
    /// Its name.
    pub name: Option<Text<'a>>,
    /// Its value.
    pub value: Option<Text<'a>>,
    /// Its valuetype.
    pub valuetype: u8,
    /// Its timestamp.
    pub timestamp: Timestamp,
    /// False for a tombstone.
    pub live: bool,
    /// Its archival flag.
    pub archival: bool,
    /// Whether it starts a request. Old dumps do not say: each of their records is restored as a
    /// request of its own, so the result does not depend on how a dump is cut into restores.
    pub txstart: Option<bool>,
}

/// Where the records of a restore belong.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    /// The position of the first. From 0, they replace the database.
    pub start: u64,
    /// Whether types are given by name. Such a dump lacks the primitives that define them, so its
    /// positions are not the database's.
    pub names_types: bool,
    /// Where the request says all this.
    pub offset: usize,
}

/// Appends `records`, and commits them. An error undoes all but the erasure.
pub fn restore(
    writer: &mut Writer,
    records: &CheckedRecords,
    origin: Origin,
    meter: &mut Meter,
) -> Result<()> {
    let (header, database_id) = (records.header, records.database_id(writer.database_id()));
    writer.commit()?;
    if header.start > writer.horizon().into() {
        let message = format!(
            "the restore starts at {}, but the database has only {} primitives",
            header.start,
            writer.horizon()
        );
        return origin.fail(header.offset, Label::Semantics, &message);
    }
    // The meter is not asked: no limit should stop a restore after its erasure.
    if header.start == 0 {
        writer.erase(database_id)?;
    }
    let mut restorer = Restorer {
        before: writer.store().committed(),
        writer,
        header,
        origin,
        offset: header.offset,
        foreign_ids: HashMap::default(),
        lineages: Lineages::default(),
    };
    let appended = records
        .iter()
        .zip(header.start..)
        .try_for_each(|(item, position)| {
            let record;
            (restorer.offset, record) = item;
            restorer.add(&record, position, &mut meter.cost)
        });
    if let Err(error) = restorer.before.check().map_err(Error::from).and(appended) {
        restorer.writer.roll_back(restorer.before.horizon());
        return Err(error);
    }
    meter.cost.primitives_written +=
        u64::from(restorer.writer.horizon() - restorer.before.horizon());
    Ok(writer.commit()?)
}

struct Restorer<'r> {
    writer: &'r mut Writer,
    /// The state that the records are added to. With the next two fields, it stands in for the
    /// writer's own snapshot, which would index each record by itself.
    before: Snapshot,
    foreign_ids: HashMap<Guid, Id>,
    lineages: Lineages,
    header: Header,
    origin: Origin<'r>,
    /// Where the request has the record being added.
    offset: usize,
}

impl Restorer<'_> {
    fn fail<T>(&self, label: Label, message: &str) -> Result<T> {
        self.origin.fail(self.offset, label, message)
    }

    fn add(&mut self, record: &Record, position: u64, cost: &mut Cost) -> Result<()> {
        let guid = record.guid;
        let size = u64::from(self.writer.horizon());
        let is_own = guid.database_id() == self.writer.database_id();
        match (self.id_of(guid)?, self.header.names_types) {
            (Some(id), false) => self.compare(record, id, cost),
            (Some(_), true) => self.fail(
                Label::Semantics,
                &format!("the database has a primitive {guid} already"),
            ),
            (None, false) if guid.serial() < size && (is_own || position < size) => {
                let message = format!(
                    "{guid} should be among the database's first {size} primitives, and is not"
                );
                self.fail(Label::Empty, &message)
            }
            (None, _) => self.append(record, cost),
        }
    }

    fn id_of(&self, guid: Guid) -> Result<Option<Id>> {
        let foreign = || {
            self.foreign_ids
                .get(&guid)
                .copied()
                .or_else(|| self.before.id_of(guid))
        };
        Ok(native_id(self.writer, guid)?.or_else(foreign))
    }

    /// The primitive that a record describes, with its references as they are stated.
    fn primitive<'a>(&self, record: &'a Record) -> Result<Primitive<'a>> {
        let resolve = |reference: Option<Guid>| {
            let Some(guid) = reference else {
                return Ok(None);
            };
            match self.id_of(guid)? {
                None => self.fail(
                    Label::Semantics,
                    &format!("this record refers to {guid}, which does not precede it"),
                ),
                id => Ok(id),
            }
        };
        // Old dumps have primitives that are their own type.
        let own_id = || Ok(self.id_of(record.guid)?.or(Some(self.writer.horizon())));
        let link = |link| {
            if link == Some(record.guid) {
                own_id()
            } else {
                resolve(link)
            }
        };
        let [left, right, typeguid, scope] = record.links.map(link);
        Ok(Primitive {
            foreign_guid: Some(record.guid),
            links: [left?, right?, typeguid?, scope?],
            previous: resolve(record.previous)?,
            name: record.name.as_deref(),
            value: record.value.as_deref(),
            valuetype: record.valuetype,
            timestamp: record.timestamp,
            live: record.live,
            archival: record.archival,
            txstart: record.txstart.unwrap_or(true),
        })
    }

    fn append(&mut self, record: &Record, cost: &mut Cost) -> Result<()> {
        let start = self.writer.horizon();
        let named_type = self.named_type(record)?;
        let mut primitive = self.primitive(record)?;
        if self.header.names_types {
            primitive.links[Linkage::Type as usize] = named_type;
            primitive.txstart = self.writer.horizon() == start;
        }
        let (guid, position) = (record.guid, self.writer.horizon());
        let issued = Guid::new(self.writer.database_id(), position.into());
        if guid.database_id() == issued.database_id() && guid.serial() != issued.serial() {
            let message = format!(
                "{guid} has this database's id, so it cannot be stored at position {position}"
            );
            return self.fail(Label::Semantics, &message);
        }
        // A lineage has no branches, so a record that names an older version follows the newest.
        primitive.previous = primitive.previous.map(|id| {
            let is_old = id < self.before.horizon();
            self.lineages
                .newest(if is_old { self.before.newest(id) } else { id })
        });
        let id = self.writer.append(&primitive)?;
        self.writer.follow_restored(record.timestamp);
        if let Some(previous) = primitive.previous {
            self.lineages.extend(previous, id);
        }
        if guid != issued {
            self.foreign_ids.insert(guid, id);
        }
        count_index_entries(cost, &primitive);
        Ok(())
    }

    /// The type that a record names. It is appended if it is new, after the namespaces.
    fn named_type(&mut self, record: &Record) -> Result<Option<Id>> {
        let start = self.writer.horizon();
        if self.header.names_types && start == self.before.horizon() {
            types::bootstrap(self.writer, start)?;
        }
        let name = record.type_name.as_deref();
        name.map(|name| types::find_or_create(self.writer, name, start))
            .transpose()
    }

    /// Checks a record against the primitive that has its GUID.
    fn compare(&mut self, record: &Record, id: Id, cost: &mut Cost) -> Result<()> {
        cost.primitives_read += 1;
        let is_equal = match self.primitive(record) {
            Ok(given) => look(self.writer, |snapshot| {
                let stored = snapshot.primitive(id);
                let lineage =
                    |primitive: &Primitive| primitive.previous.map(|id| snapshot.newest(id));
                let txstart = record.txstart.unwrap_or(stored.txstart);
                (given.previous == stored.previous || lineage(&given) == lineage(&stored))
                    && stored
                        == Primitive {
                            foreign_guid: stored.foreign_guid,
                            previous: stored.previous,
                            txstart,
                            ..given
                        }
            })?,
            Err(_) => false,
        };
        if is_equal {
            return Ok(());
        }
        let message = format!(
            "the database has a different primitive under the GUID {}",
            record.guid
        );
        self.fail(Label::System, &message)
    }
}
