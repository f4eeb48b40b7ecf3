//! A database may be put among its user's files, and must write over none of them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::BLOCK_BYTES;
use crate::{Error, Result};

/// Whether something is at `path` that is not a file of ours, which would begin with `magic`. One of
/// ours that a crash or a full disk has cut short, or left as zeros, counts as ours.
pub(crate) fn is_foreign(path: &Path, magic: &[u8]) -> bool {
    if !path.is_file() {
        return path.symlink_metadata().is_ok();
    }
    let mut head = Vec::new();
    // If it cannot be read, writing it fails too, with a better message.
    let _ = File::open(path).and_then(|file| file.take(BLOCK_BYTES as u64).read_to_end(&mut head));
    while head.pop_if(|byte| *byte == 0).is_some() {}
    !head.starts_with(magic) && !magic.starts_with(&head)
}

/// Fails if [`is_foreign`].
pub(crate) fn refuse_foreign(path: &Path, magic: &[u8]) -> Result<()> {
    match is_foreign(path, magic) {
        true => Err(Error::Foreign(path.to_owned())),
        false => Ok(()),
    }
}
