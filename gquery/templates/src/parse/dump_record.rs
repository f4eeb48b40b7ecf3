//! One record of a dump, for tools that read dumps themselves.

use gindex::{Guid, Timestamp};
use gquery_primitives::Result;
use gquery_primitives::tree::Text;

use super::parser::Parser;

/// A primitive as a dump describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DumpRecord<'a> {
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

impl<'a> DumpRecord<'a> {
    /// Reads one record, with its parentheses, of a dump in the format `version`: 1, 2, 5 or 6.
    pub fn parse(version: u8, text: &'a [u8]) -> Result<Self> {
        let mut parser = Parser::new(text, 0);
        let record = parser.record(version)?;
        parser.expect_end()?;
        Ok(Self {
            guid: record.guid,
            links: record.links,
            type_name: record.type_name,
            previous: record.previous,
            name: record.name,
            value: record.value,
            valuetype: record.valuetype,
            timestamp: record.timestamp,
            live: record.live,
            archival: record.archival,
            txstart: record.txstart,
        })
    }
}
