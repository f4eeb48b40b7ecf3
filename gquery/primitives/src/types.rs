//! Type names, which are ordinary primitives: a `HAS_KEY` link from a namespace to the type's node.

use gindex::{Horizon, Id, Linkage, Primitive, Snapshot, Timestamp, Versions, Writer};

use crate::Result;

/// The name of the namespace in which new types are named.
pub const ROOT_NAME: &[u8] = b"ROOT_NAMESPACE";
const SCOPE_NAME: &[u8] = b"CORE_SCOPE";
const HAS_KEY_NAME: &[u8] = b"HAS_KEY";
/// The name of the link from the bootstrap namespace to the type of all keys.
pub const ANCHOR_NAME: &[u8] = b"Metaweb_Bootstrap_Anchor";
const ANCHOR_VALUE: &[u8] = b"has_key";
const STRING_VALUETYPE: u8 = 2;

/// The primitives on which type names hang. They never change once they exist.
#[derive(Clone, Copy, Debug)]
pub struct Namespaces {
    anchor: Id,
    scope: Option<Id>,
    bootstrap: Id,
    root: Id,
    has_key: Id,
}

impl Namespaces {
    /// Finds them, unless no type has been named yet.
    pub fn find(snapshot: &Snapshot) -> Option<Self> {
        snapshot
            .derived(Self::look_up)
            .filter(|found| found.anchor.max(found.root) < snapshot.horizon())
    }

    fn look_up(snapshot: &Snapshot) -> Option<Self> {
        let is_anchor = |id| snapshot.value(id) == Some(ANCHOR_VALUE);
        let anchor = first_named(snapshot, ANCHOR_NAME, is_anchor)?;
        let link = |linkage| snapshot.record(anchor).link(linkage);
        Some(Self {
            anchor,
            scope: link(Linkage::Scope),
            bootstrap: link(Linkage::Left)?,
            root: first_named(snapshot, ROOT_NAME, |_| true)?,
            has_key: link(Linkage::Right)?,
        })
    }

    /// Appends them. A root namespace that a client has made is used.
    fn create(writer: &mut Writer, request_start: Horizon) -> Result<Self> {
        let existing_root = first_named(writer.snapshot()?, ROOT_NAME, |_| true);
        let mut node =
            |name, scope| append(writer, request_start, name, None, [None, None, None, scope]);
        let scope = Some(node(Some(SCOPE_NAME), None)?);
        let root = existing_root.map_or_else(|| node(Some(ROOT_NAME), scope), Ok)?;
        let has_key = node(Some(HAS_KEY_NAME), scope)?;
        let bootstrap = node(None, scope)?;
        let keys: [(_, &[u8], _, _); 3] = [
            (None, b"boot", root, bootstrap),
            (None, b"root_namespace", bootstrap, root),
            (Some(ANCHOR_NAME), ANCHOR_VALUE, bootstrap, has_key),
        ];
        for (name, key, left, right) in keys {
            let links = [Some(left), Some(right), Some(has_key), scope];
            append(writer, request_start, name, Some(key), links)?;
        }
        Ok(Self {
            anchor: writer.horizon() - 1,
            scope,
            bootstrap,
            root,
            has_key,
        })
    }

    /// The type that `name` denotes. Names ignore ASCII case.
    pub fn type_named(&self, snapshot: &Snapshot, name: &[u8]) -> Option<Id> {
        let index = snapshot.index(Versions::Current);
        let by_value = index.values_like(name);
        [self.bootstrap, self.root]
            .into_iter()
            .find_map(|namespace| {
                // A name may also be the value of a million other primitives.
                let keys = (by_value.len() > 8)
                    .then(|| index.likely_links(Linkage::Left, namespace, self.has_key));
                let fewest = keys
                    .as_ref()
                    .filter(|keys| keys.len() < by_value.len())
                    .unwrap_or(&by_value);
                fewest.iter().find_map(|id| {
                    let record = snapshot.record(id);
                    let is_key = record.link(Linkage::Left) == Some(namespace)
                        && self
                            .key(snapshot, id)
                            .is_some_and(|key| key.eq_ignore_ascii_case(name));
                    record.link(Linkage::Right).filter(|_| is_key)
                })
            })
    }

    /// Whether a link with these linkages gives a type name.
    pub fn is_key(&self, links: [Option<Id>; 4]) -> bool {
        links[Linkage::Type as usize] == Some(self.has_key)
            && [Some(self.root), Some(self.bootstrap)].contains(&links[Linkage::Left as usize])
    }

    /// The one of their nodes that is created with this name.
    pub fn node_named(&self, name: &[u8]) -> Option<Id> {
        match name {
            SCOPE_NAME => self.scope,
            ROOT_NAME => Some(self.root),
            HAS_KEY_NAME => Some(self.has_key),
            _ => None,
        }
    }

    /// The first name of a type, in any namespace.
    pub fn name_of<'s>(&self, snapshot: &'s Snapshot, type_id: Id) -> Option<&'s [u8]> {
        let keys =
            snapshot
                .index(Versions::Current)
                .likely_links(Linkage::Right, type_id, self.has_key);
        keys.iter().find_map(|id| self.key(snapshot, id))
    }

    /// The name that the primitive `id` gives, if it is a current key.
    fn key<'s>(&self, snapshot: &'s Snapshot, id: Id) -> Option<&'s [u8]> {
        let is_key = snapshot.record(id).link(Linkage::Type) == Some(self.has_key)
            && snapshot.is_current(id);
        snapshot.value(id).filter(|_| is_key)
    }

    /// Makes `name`, which must be free, denote an existing node. It looks nothing up.
    pub fn register(
        &self,
        writer: &mut Writer,
        name: &[u8],
        type_id: Id,
        request_start: Horizon,
    ) -> Result<()> {
        let key = Primitive {
            txstart: writer.horizon() == request_start,
            ..self.new_key(name, type_id, writer.tick())
        };
        Ok(writer.append(&key).map(drop)?)
    }

    /// The link that [`Self::register`] appends.
    pub fn new_key<'n>(&self, name: &'n [u8], type_id: Id, timestamp: Timestamp) -> Primitive<'n> {
        Primitive {
            links: [
                Some(self.root),
                Some(type_id),
                Some(self.has_key),
                self.scope,
            ],
            value: Some(name),
            valuetype: STRING_VALUETYPE,
            ..Primitive::node(timestamp)
        }
    }
}

/// The type that `name` denotes.
pub fn find(snapshot: &Snapshot, name: &[u8]) -> Option<Id> {
    Namespaces::find(snapshot)?.type_named(snapshot, name)
}

/// The type that `name` denotes, with everything that `writer` has appended.
pub fn find_appended(writer: &mut Writer, name: &[u8]) -> Result<Option<Id>> {
    Ok(writer.ask(may_change_names, |snapshot| find(snapshot, name))?)
}

/// Whether `new` gives a type name or takes one away. Until there are namespaces, anything may.
fn may_change_names(before: &Snapshot, new: &Primitive) -> bool {
    Namespaces::find(before).is_none_or(|Namespaces { has_key, .. }| {
        // A key that `before` lacks has been noticed when it was appended.
        let was_key =
            |id| id < before.horizon() && before.record(id).link(Linkage::Type) == Some(has_key);
        new.link(Linkage::Type) == Some(has_key) || new.previous.is_some_and(was_key)
    })
}

/// The namespaces, which are appended if they are missing. Here and below, `request_start` is the
/// id of the request's first primitive, which gets the `txstart` flag.
pub fn bootstrap(writer: &mut Writer, request_start: Horizon) -> Result<Namespaces> {
    let found = writer.ask(
        |before, _| Namespaces::find(before).is_none(),
        Namespaces::find,
    )?;
    found.map_or_else(|| Namespaces::create(writer, request_start), Ok)
}

/// The type that `name` denotes, which is appended if it is new.
pub fn find_or_create(writer: &mut Writer, name: &[u8], request_start: Horizon) -> Result<Id> {
    let namespaces = bootstrap(writer, request_start)?;
    if let Some(type_id) = find_appended(writer, name)? {
        return Ok(type_id);
    }
    let type_id = append(
        writer,
        request_start,
        None,
        None,
        [None, None, None, namespaces.scope],
    )?;
    namespaces.register(writer, name, type_id, request_start)?;
    Ok(type_id)
}

fn first_named(snapshot: &Snapshot, name: &[u8], accept: impl Fn(Id) -> bool) -> Option<Id> {
    let candidates = snapshot.index(Versions::All).names_like(name);
    candidates
        .iter()
        .find(|&id| snapshot.name(id) == Some(name) && accept(id))
}

fn append(
    writer: &mut Writer,
    request_start: Horizon,
    name: Option<&[u8]>,
    value: Option<&[u8]>,
    links: [Option<Id>; 4],
) -> Result<Id> {
    let blank = Primitive::node(writer.tick());
    let valuetype = if value.is_some() {
        STRING_VALUETYPE
    } else {
        blank.valuetype
    };
    let txstart = writer.horizon() == request_start;
    Ok(writer.append(&Primitive {
        name,
        value,
        links,
        valuetype,
        txstart,
        ..blank
    })?)
}
