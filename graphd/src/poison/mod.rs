//! Requests that bring the server down.
//!
//! Clients retry, and so do load balancers, so one request that kills a server goes on to kill it
//! again, and then its replicas. Here each running request leaves its fingerprint where the next
//! process finds it. A panic or a death is a strike, and with three of them a request is refused.
//!
//! A death is blamed on all that were running, so a request that succeeds is acquitted of those.

mod board;
mod ledger;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use gquery::{Error, Label, Result};
use parking_lot::Mutex;
use tokio::sync::watch;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use board::Board;
pub(crate) use ledger::Suspect;
use ledger::{Cause, Ledger};

use crate::logging::Excerpt;

/// What a strike holds for. A new release may have mended its cause.
const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) struct Poison {
    board: Board,
    ledger: Mutex<Ledger>,
    path: PathBuf,
    /// The union of every suspect's [`bit`], which spares other requests the lock.
    suspect_bits: AtomicU64,
    /// Signalled when [`Self::refusals`] may have changed.
    pub(crate) changes: watch::Sender<()>,
}

impl Poison {
    /// Blames the requests that the last process left unfinished. The caller holds the folder's lock.
    pub(crate) fn open(folder: &Path) -> Self {
        let (board, unfinished) = Board::open(&folder.join("running"), VERSION);
        let path = folder.join("poison");
        let poison = Self {
            board,
            ledger: Mutex::new(Ledger::read(&path, VERSION)),
            path,
            suspect_bits: AtomicU64::new(0),
            changes: watch::Sender::new(()),
        };
        poison.update(|ledger| {
            for &hash in &unfinished {
                log::warn!(fingerprint:% = hex(hash); "the last process ended during a request");
                ledger.strike(hash, Cause::Death, now());
            }
        });
        poison
    }

    /// Runs `work` for the request `text`, unless that is refused.
    #[inline]
    pub(crate) fn watch<T>(&self, text: &[u8], work: impl FnOnce() -> Result<T>) -> Result<T> {
        let hash = fingerprint(text);
        if self.suspect_bits.load(Relaxed) & bit(hash) != 0 {
            self.check(hash, text)?;
        }
        let _pinned = self.board.pin(hash);
        work()
    }

    #[cold]
    fn check(&self, hash: u64, text: &[u8]) -> Result<()> {
        let mut ledger = self.ledger.lock();
        let Some(suspect) = ledger.suspects.get_mut(&hash) else {
            return Ok(());
        };
        suspect.excerpt = Excerpt(text).to_string();
        if !suspect.is_refused {
            return Ok(());
        }
        let message = format!(
            "this request ({}) has brought a server down three times, and is refused until an \
             upgrade or set (poison=clear)",
            hex(hash)
        );
        Err(Error::new(Label::Poison, message))
    }

    pub(crate) fn blame_for_panic(&self, text: &[u8]) {
        self.update(|ledger| {
            let suspect = ledger.strike(fingerprint(text), Cause::Panic, now());
            suspect.excerpt = Excerpt(text).to_string();
        });
    }

    /// Notes that the request `text` has run to its end.
    #[inline]
    pub(crate) fn acquit(&self, text: &[u8]) {
        let bits = self.suspect_bits.load(Relaxed);
        if bits != 0
            && let hash = fingerprint(text)
            && bits & bit(hash) != 0
            && self.ledger.lock().may_acquit(hash)
        {
            self.update(|ledger| ledger.acquit(hash));
        }
    }

    /// Blames nothing for the end of this process.
    pub(crate) fn excuse_running(&self) {
        self.board.wipe();
    }

    pub(crate) fn clear(&self) {
        log::info!("cleared the poison requests");
        self.update(Ledger::clear);
    }

    /// Every request with a strike, by its fingerprint.
    pub(crate) fn suspects(&self) -> Vec<(String, Suspect)> {
        let mut ledger = self.ledger.lock();
        ledger.expire(now());
        let suspects = ledger.suspects.iter();
        suspects
            .map(|(&hash, all)| (hex(hash), all.clone()))
            .collect()
    }

    /// The refusals, as one line of words and digits for another server to [adopt](Self::adopt).
    pub(crate) fn refusals(&self) -> String {
        self.ledger.lock().refusals(VERSION)
    }

    /// Takes in another server's refusals, or its clearing of them. Servers that keep passing on
    /// what changes come to agree. Those of another version are ignored.
    pub(crate) fn adopt(&self, refusals: &str) {
        self.update(|ledger| ledger.adopt(refusals, VERSION));
    }

    fn update(&self, change: impl FnOnce(&mut Ledger)) {
        let mut ledger = self.ledger.lock();
        let before = (ledger.text(VERSION), ledger.refusals(VERSION));
        ledger.expire(now());
        change(&mut ledger);
        let bits = ledger
            .suspects
            .keys()
            .fold(0, |bits, &hash| bits | bit(hash));
        self.suspect_bits.store(bits, Relaxed);
        if ledger.text(VERSION) != before.0
            && let Err(error) = ledger.write(&self.path, VERSION)
        {
            log::warn!(file:% = self.path.display(), cause:% = error; "cannot record poison requests");
        }
        if ledger.refusals(VERSION) != before.1 {
            self.changes.send_replace(());
        }
    }
}

/// Never 0. It leaves out the modifiers, since a retry may have another dateline or id.
#[inline]
fn fingerprint(text: &[u8]) -> u64 {
    const VERBS: [&[u8]; 5] = [b"read ", b"write ", b"iterate ", b"explain ", b"dump "];
    let text = text.trim_ascii();
    let verb = VERBS.iter().position(|verb| text.starts_with(verb));
    let body = verb.and_then(|_| text.iter().position(|&byte| byte == b'('));
    let seed = verb.map_or(0, |verb| verb as u64 + 1);
    xxh3_64_with_seed(&text[body.unwrap_or(0)..], seed).max(1)
}

fn bit(hash: u64) -> u64 {
    1 << (hash % 64)
}

fn hex(hash: u64) -> String {
    format!("{hash:016x}")
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |time| time.as_secs())
}
