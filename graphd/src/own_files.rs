//! The server's own files beside the database, and what is found under their names.
//!
//! A database may be put among its user's files, so nothing is written over unless it is recognised.
//! But damage to one of these files must not keep a server from starting. So in a folder that has a
//! database, bytes that are neither ours nor text are taken for damage, and moved aside.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

const HEAD_BYTES_MAX: u64 = 4096;

/// Whether a file that begins like this was written by some release.
type Recognizer = fn(&str) -> bool;

const FILES: [(&str, Recognizer); 4] = [
    ("running", |head| head.starts_with("graphd running ")),
    ("poison", is_ledger),
    ("poison.new", is_ledger),
    // The draft of a member's file or of a dump, or the bytes that probe the disk.
    ("replication.new", |head| {
        ["graphd ", "(\"", "\x01\x01"]
            .iter()
            .any(|it| head.starts_with(it))
    }),
];

/// A ledger begins with a version such as `0.1.0`, and a count.
fn is_ledger(head: &str) -> bool {
    let is_number = |word: &str| word.parse::<u64>().is_ok();
    let mut words = head.split_ascii_whitespace();
    let parts = Vec::from_iter(words.next().unwrap_or_default().splitn(3, '.'));
    matches!(parts[..], [major, minor, _] if is_number(major) && is_number(minor))
        && words.next().is_some_and(is_number)
}

/// Fails if a user's file is in the way. Gives the damaged files, and changes nothing.
pub(crate) fn survey(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut damaged = Vec::new();
    for (name, is_ours) in FILES {
        let path = folder.join(name);
        if path.symlink_metadata().is_err() {
            continue;
        }
        if path.is_file() {
            let mut bytes = Vec::new();
            // One that cannot be read will not be written either.
            let _ = File::open(&path)
                .and_then(|file| file.take(HEAD_BYTES_MAX).read_to_end(&mut bytes));
            let head = String::from_utf8_lossy(&bytes);
            // A crash or a full disk leaves a file empty, or as zeros.
            if bytes.iter().all(|&byte| byte == 0) || is_ours(&head) {
                continue;
            }
            let is_text = !head.contains(|c: char| {
                c == char::REPLACEMENT_CHARACTER || c.is_control() && !c.is_whitespace()
            });
            if !is_text && gindex::Writer::exists(folder) {
                damaged.push(path);
                continue;
            }
        }
        return Err(gindex::Error::Foreign(path).into());
    }
    Ok(damaged)
}

/// Gives a damaged file a name that is free. The caller holds the folder's lock.
pub(crate) fn move_aside(path: &Path) -> Result<()> {
    let names = (1..).map(|number| path.with_added_extension(format!("damaged-{number}")));
    let mut free = names.filter(|name| name.symlink_metadata().is_err());
    let aside = free.next().expect("the numbers do not end");
    log::warn!(file:% = path.display(), to:% = aside.display(); "moving a damaged file aside");
    fs::rename(path, aside).map_err(Error::cannot(format!("rename {}", path.display())))
}
