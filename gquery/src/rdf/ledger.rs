//! Which files a database has loaded.
//!
//! Each is a node named `graphd:loaded-file`, so it is dumped and replicated with the data. No link
//! touches it, which keeps it out of the RDF graph. Its value is the hash of the file's text, the
//! hash of its bytes as stored (or `-`), and its name, with a space between them.

use std::path::Path;

use blake3::Hash;
use gindex::{Horizon, Primitive, Snapshot, Versions, Writer};

use super::error::Result;
use super::graph::STRING;

const NAME: &[u8] = b"graphd:loaded-file";

/// Whether a file was loaded whose text or bytes have this hash.
pub(super) fn contains(snapshot: &Snapshot, hash: Hash) -> bool {
    let hash = hash.to_hex();
    let entries = snapshot.index(Versions::Current).names_like(NAME);
    entries.iter().any(|id| {
        let mut hashes = snapshot
            .value(id)
            .unwrap_or_default()
            .split(|&byte| byte == b' ')
            .take(2);
        snapshot.name(id) == Some(NAME)
            && snapshot.is_current(id)
            && hashes.any(|known| known == hash.as_bytes())
    })
}

pub(super) struct Entry<'a> {
    pub(super) path: &'a Path,
    pub(super) text_hash: Hash,
    pub(super) stored_hash: Option<Hash>,
}

impl Entry<'_> {
    pub(super) fn append(&self, writer: &mut Writer, request_start: Horizon) -> Result<()> {
        let value = format!(
            "{} {} {}",
            self.text_hash,
            self.stored_hash.map_or("-".into(), |hash| hash.to_string()),
            self.path.file_name().unwrap_or_default().display(),
        );
        let blank = Primitive::node(writer.tick());
        writer.append(&Primitive {
            name: Some(NAME),
            value: Some(value.as_bytes()),
            valuetype: STRING,
            txstart: writer.horizon() == request_start,
            ..blank
        })?;
        Ok(())
    }
}
