//! The strikes against each request, and the small text file that keeps them.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::hex;

const STRIKES_MAX: usize = 3;
const STRIKE_SECONDS: u64 = 6 * 60 * 60;
const SUSPECTS_MAX: usize = 1024;
const FILE_BYTES_MAX: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    Panic,
    /// The process ended while the request ran, perhaps through no fault of that request.
    Death,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Suspect {
    pub(crate) is_refused: bool,
    /// Each with its second since 1970.
    strikes: Vec<(Cause, u64)>,
    /// The start of its text, if this process has seen it.
    pub(crate) excerpt: String,
}

impl Suspect {
    pub(crate) fn strikes(&self) -> usize {
        self.strikes.len()
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Ledger {
    /// How often it has been cleared, here or on another server. The higher count is the newer news.
    clearings: u64,
    pub(super) suspects: BTreeMap<u64, Suspect>,
}

impl Ledger {
    pub(super) fn strike(&mut self, hash: u64, cause: Cause, now: u64) -> &mut Suspect {
        let suspect = self.admit(hash);
        if !suspect.is_refused {
            suspect.strikes.push((cause, now));
            if suspect.strikes.len() >= STRIKES_MAX {
                log::error!(fingerprint:% = hex(hash); "a request is refused as poison from now on");
                suspect.is_refused = true;
            }
        }
        suspect
    }

    /// If the ledger is full, the least suspect makes room.
    fn admit(&mut self, hash: u64) -> &mut Suspect {
        if self.suspects.len() >= SUSPECTS_MAX && !self.suspects.contains_key(&hash) {
            let gravity = |all: &Suspect| (all.is_refused, all.strikes.last().map(|last| last.1));
            let least = self.suspects.iter().min_by_key(|(_, all)| gravity(all));
            let least = least.map_or(0, |(&hash, _)| hash);
            self.suspects.remove(&least);
        }
        self.suspects.entry(hash).or_default()
    }

    pub(super) fn may_acquit(&self, hash: u64) -> bool {
        self.suspects.get(&hash).is_some_and(|suspect| {
            !suspect.is_refused && suspect.strikes.iter().any(|all| all.0 == Cause::Death)
        })
    }

    pub(super) fn acquit(&mut self, hash: u64) {
        self.drop_strikes(|of, (cause, _)| of == hash && cause == Cause::Death);
    }

    pub(super) fn expire(&mut self, now: u64) {
        self.drop_strikes(|_, (_, second)| second.abs_diff(now) > STRIKE_SECONDS);
    }

    fn drop_strikes(&mut self, is_void: impl Fn(u64, (Cause, u64)) -> bool) {
        self.suspects.retain(|&hash, suspect| {
            if !suspect.is_refused {
                suspect.strikes.retain(|&strike| !is_void(hash, strike));
            }
            suspect.is_refused || !suspect.strikes.is_empty()
        });
    }

    pub(super) fn clear(&mut self) {
        self.clearings = self.clearings.saturating_add(1);
        self.suspects.clear();
    }

    /// The version, the number of clearings, and the refused fingerprints.
    pub(super) fn refusals(&self, version: &str) -> String {
        let refused = self.suspects.iter().filter(|(_, all)| all.is_refused);
        let refused: String = refused.map(|(hash, _)| format!(" {hash:016x}")).collect();
        format!("{version} {}{refused}", self.clearings)
    }

    pub(super) fn adopt(&mut self, refusals: &str, version: &str) {
        let mut words = refusals.split_ascii_whitespace();
        let clearings = words
            .next()
            .filter(|&theirs| theirs == version)
            .and(words.next());
        match clearings.and_then(|count| count.parse::<u64>().ok()) {
            Some(clearings) if clearings > self.clearings => {
                self.clearings = clearings;
                self.suspects.clear();
            }
            Some(clearings) if clearings == self.clearings => {}
            _ => return,
        }
        let hashes = words.filter_map(|word| u64::from_str_radix(word, 16).ok());
        for hash in hashes.take(SUSPECTS_MAX) {
            self.admit(hash).is_refused = true;
        }
    }

    /// The refusals, and then a line for each strike.
    pub(super) fn text(&self, version: &str) -> String {
        let mut text = self.refusals(version) + "\n";
        for (hash, suspect) in &self.suspects {
            for (cause, second) in &suspect.strikes {
                text += &format!("{hash:016x} {cause:?} {second}\n");
            }
        }
        text
    }

    /// Skips whatever makes no sense: to forget a strike does little harm.
    fn parse(text: &str, version: &str) -> Self {
        let mut ledger = Self::default();
        let (refusals, strikes) = text.split_once('\n').unwrap_or_default();
        if refusals.split(' ').next() != Some(version) {
            return ledger;
        }
        ledger.adopt(refusals, version);
        for (hash, strike) in strikes.lines().filter_map(parse_strike) {
            ledger.admit(hash).strikes.push(strike);
        }
        ledger
    }

    pub(super) fn read(path: &Path, version: &str) -> Self {
        let mut text = String::new();
        match File::open(path).and_then(|file| file.take(FILE_BYTES_MAX).read_to_string(&mut text))
        {
            Ok(_) => Self::parse(&text, version),
            Err(_) => Self::default(),
        }
    }

    /// There is no sync, since it has only the process to outlive.
    pub(super) fn write(&self, path: &Path, version: &str) -> io::Result<()> {
        let draft = path.with_extension("new");
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(true).mode(0o600);
        options
            .open(&draft)?
            .write_all(self.text(version).as_bytes())?;
        fs::rename(draft, path)
    }
}

fn parse_strike(line: &str) -> Option<(u64, (Cause, u64))> {
    let mut words = line.split(' ');
    let hash = u64::from_str_radix(words.next()?, 16).ok()?;
    let cause = match words.next()? {
        "Panic" => Cause::Panic,
        _ => Cause::Death,
    };
    Some((hash, (cause, words.next()?.parse().ok()?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusing(hash: u64) -> Ledger {
        let mut ledger = Ledger::default();
        for _ in 0..STRIKES_MAX {
            ledger.strike(hash, Cause::Panic, 0);
        }
        ledger
    }

    #[test]
    fn only_strikes_close_together_add_up_but_a_refusal_stays() {
        let mut ledger = Ledger::default();
        for (hour, is_refused) in [(0, false), (4, false), (8, false), (9, true), (999, true)] {
            ledger.expire(hour * 3600);
            let suspect = ledger.strike(7, Cause::Death, hour * 3600);
            assert_eq!(suspect.is_refused, is_refused, "hour {hour}");
        }
    }

    #[test]
    fn success_acquits_of_deaths_and_not_of_panics() {
        let mut ledger = Ledger::default();
        ledger.strike(7, Cause::Death, 0);
        ledger.strike(7, Cause::Panic, 0);
        ledger.acquit(7);
        assert_eq!(ledger.suspects[&7].strikes, [(Cause::Panic, 0)]);
    }

    #[test]
    fn a_file_holds_for_its_version_alone() {
        let mut ledger = refusing(7);
        ledger.strike(8, Cause::Death, 5);
        assert_eq!(Ledger::parse(&ledger.text("1.1"), "1.1"), ledger);
        assert_eq!(Ledger::parse(&ledger.text("1.1"), "1.2"), Ledger::default());
    }

    #[test]
    fn refusals_spread_and_so_does_a_clearing() {
        let (mut first, mut second) = (refusing(7), refusing(8));
        first.adopt(&second.refusals("2"), "1");
        assert_eq!(first, refusing(7));
        first.adopt(&second.refusals("1"), "1");
        second.adopt(&first.refusals("1"), "1");
        assert_eq!(second.suspects.len(), 2);
        assert_eq!(first.refusals("1"), second.refusals("1"));
        second.clear();
        second.adopt(&first.refusals("1"), "1");
        first.adopt(&second.refusals("1"), "1");
        assert!(first.suspects.is_empty() && second.suspects.is_empty());
    }

    #[test]
    fn a_full_ledger_keeps_its_refusals() {
        let mut ledger = refusing(1);
        for hash in 2..SUSPECTS_MAX as u64 + 50 {
            ledger.strike(hash, Cause::Death, hash);
        }
        assert!(ledger.suspects.len() == SUSPECTS_MAX && ledger.suspects[&1].is_refused);
    }
}
