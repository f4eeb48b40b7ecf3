//! The file that tells what has become of the uids in one of Dgraph's exports.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::cli::say;

/// It is created with its first pair, in the working directory.
pub(super) struct UidFile {
    path: PathBuf,
    outcome: Option<io::Result<File>>,
}

impl UidFile {
    /// For the input of this `name`.
    pub(super) fn new(name: &str) -> Self {
        let name = Path::new(name)
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        Self {
            path: format!("{}.uids", name.replace("standard input", "stdin")).into(),
            outcome: None,
        }
    }

    /// The load is committed by now, so a file that cannot be written does not fail it.
    pub(super) fn add(&mut self, pairs: &[(u64, u64)]) {
        let lines = String::from_iter(
            pairs
                .iter()
                .map(|(old, new)| format!("{old:#x} {new:#x}\n")),
        );
        let file = self
            .outcome
            .take()
            .unwrap_or_else(|| File::options().create(true).append(true).open(&self.path));
        self.outcome =
            Some(file.and_then(|mut file| file.write_all(lines.as_bytes()).map(|()| file)));
    }

    pub(super) fn finish(self) {
        let path = self.path.display();
        let place = match self.outcome {
            None => return,
            Some(Ok(_)) => format!("{path} has the old and the new ones"),
            Some(Err(error)) => format!("They cannot be written to {path}: {error}"),
        };
        say(
            io::stderr(),
            &format!(
                "The uids of this file have changed: an old one names another node here, \
             and is only the _xid_ of its own. {place}."
            ),
        );
    }
}
