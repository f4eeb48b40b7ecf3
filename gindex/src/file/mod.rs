//! Files: how they are written, recognised, mapped and checked.

mod append;
mod checked;
mod disk;
mod foreign;
pub(crate) mod header;

pub(crate) use append::{AppendFile, Extent, sound_prefix};
pub(crate) use checked::{BLOCK_BYTES, Checked, Damaged, Mapping};
pub use disk::{Change, Disk};
pub(crate) use disk::{File, Folder, SystemDisk};
pub(crate) use foreign::{is_foreign, refuse_foreign};
