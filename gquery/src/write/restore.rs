//! Appends the records of a dump.

use gindex::{Guid, Timestamp};

use crate::tree::Text;

/// A primitive as a dump describes it.
#[derive(Clone, Debug)]
pub(crate) struct Record<'a> {
    /// Where the request has it, for error messages.
    pub(crate) offset: usize,
    pub(crate) guid: Guid,
    pub(crate) links: [Option<Guid>; 4],
    /// What the oldest dumps have in place of a typeguid.
    pub(crate) type_name: Option<Text<'a>>,
    pub(crate) previous: Option<Guid>,
    pub(crate) name: Option<Text<'a>>,
    pub(crate) value: Option<Text<'a>>,
    pub(crate) valuetype: u8,
    pub(crate) timestamp: Timestamp,
    pub(crate) live: bool,
    pub(crate) archival: bool,
    /// Old dumps do not say. Each of their records is taken for a request of its own, so the
    /// result does not depend on how a dump is cut into restores.
    pub(crate) txstart: Option<bool>,
}
