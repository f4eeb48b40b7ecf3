//! The file by which `-q` and `-z` find a server.
//!
//! The server keeps it locked. So one that was left behind by a crash is known to be stale, and a
//! process that has since been given the same id is never signalled.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::{Error, Result};

/// Another process may hold the lock for a moment just to look, or be about to write its id.
const ATTEMPTS: usize = 20;
const PAUSE: Duration = Duration::from_millis(10);

/// Removes the file when dropped.
pub(super) struct PidFile {
    path: PathBuf,
    _lock: File,
}

impl PidFile {
    /// A full disk must not keep a server from answering reads.
    pub(super) fn claim_if_room(path: &Path) -> Result<Option<Self>> {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match Self::claim(path) {
            Err(Error::Io { source, .. })
                if matches!(source.kind(), StorageFull | QuotaExceeded | FileTooLarge) =>
            {
                log::warn!(cause:% = source; "there is no pid file, so -q and -z will not work");
                Ok(None)
            }
            claimed => claimed.map(Some),
        }
    }

    fn claim(path: &Path) -> Result<Self> {
        let file = write_locked(path).map_err(Error::cannot(format!(
            "use the pid file {}",
            path.display()
        )))?;
        Ok(Self {
            path: path.into(),
            _lock: file,
        })
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_file(&self.path) {
            log::debug!("cannot remove {}: {error}", self.path.display());
        }
    }
}

fn write_locked(path: &Path) -> io::Result<File> {
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path)?;
    if !file.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let locked = retry(|| Ok(acquired(file.try_lock())?.then_some(())))?;
    match (locked, read_pid(&file)?) {
        (None, Some(pid)) => Err(io::Error::other(format!(
            "process {} holds it",
            pid.as_raw_nonzero()
        ))),
        (None, None) => Err(io::Error::other("another process holds it")),
        (Some(()), None) if file.metadata()?.len() > 1 => {
            Err(io::Error::other("it holds something else"))
        }
        (Some(()), _) => {
            file.set_len(0)?;
            file.write_all_at(format!("{}\n", std::process::id()).as_bytes(), 0)?;
            Ok(file)
        }
    }
}

/// The running server that holds the file, if any.
pub(super) fn holder(path: &Path) -> Result<Option<Pid>> {
    let find = || {
        if acquired(File::open(path)?.try_lock_shared())? {
            return Ok(None);
        }
        retry(|| read_pid(&File::open(path)?))
    };
    match find() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        found => found.map_err(Error::cannot(format!("read {}", path.display()))),
    }
}

/// Asks the holder to stop, and waits until it has closed its database.
pub(super) fn stop(path: &Path, holder: Pid) -> Result<()> {
    let stop = || {
        let file = File::open(path)?;
        kill_process(holder, Signal::TERM)?;
        file.lock_shared()
    };
    stop().map_err(Error::cannot(format!(
        "stop process {}",
        holder.as_raw_nonzero()
    )))
}

fn read_pid(file: &File) -> io::Result<Option<Pid>> {
    let mut bytes = Vec::new();
    file.take(32).read_to_end(&mut bytes)?;
    let number = String::from_utf8_lossy(&bytes).trim().parse().ok();
    Ok(number.filter(|&number| number > 0).and_then(Pid::from_raw))
}

fn acquired(attempt: Result<(), TryLockError>) -> io::Result<bool> {
    match attempt {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

fn retry<T>(mut attempt: impl FnMut() -> io::Result<Option<T>>) -> io::Result<Option<T>> {
    for _ in 0..ATTEMPTS {
        if let Some(found) = attempt()? {
            return Ok(Some(found));
        }
        thread::sleep(PAUSE);
    }
    Ok(None)
}
