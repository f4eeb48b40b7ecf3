//! The one value on which a cluster agrees.

use std::fmt;
use std::str::FromStr;

use gindex::Horizon;

use super::{Epoch, Lease, ServerId};
use crate::{Error, Result};

const MAGIC: &str = "graphd cluster 1";
const STARTS_MAX: usize = 256;

/// Who is master, who is in sync, and where the epochs began. It is stored as it is displayed.
///
/// The first release refuses a charter with a line that it does not know. So that a cluster can be
/// upgraded one server at a time, whatever is newer has a key of its own: see
/// [`Keys`](super::Keys).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Charter {
    pub(super) epoch: Epoch,
    /// The lease under which the epoch's master was elected. `None` once it has resigned.
    pub(super) master: Option<Lease>,
    pub(super) in_sync: Vec<ServerId>,
    /// Epochs with the horizons at which they began, both ascending. An epoch is left out if a
    /// later one began no higher, since that one cuts all that it would.
    starts: Vec<(Epoch, Horizon)>,
}

impl Charter {
    /// The present epoch.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The lease of that epoch's master, unless it has resigned.
    pub fn master(&self) -> Option<Lease> {
        self.master
    }

    /// The servers that have every confirmed write.
    pub fn in_sync(&self) -> &[ServerId] {
        &self.in_sync
    }

    /// The charter of the next epoch, whose master has `start` primitives.
    pub(super) fn succeeded_by(&self, master: Lease, start: Horizon) -> Self {
        let mut next = self.clone();
        (next.epoch, next.master) = (self.epoch + 1, Some(master));
        next.starts.retain(|&(_, earlier)| earlier < start);
        next.starts.push((next.epoch, start));
        if next.starts.len() > STARTS_MAX {
            // A server that is as old as that sets aside more than it must, and fetches it again.
            let (_, oldest) = next.starts.remove(0);
            next.starts[0].1 = oldest;
        }
        next
    }

    /// A charter that owes nothing to an earlier one: a cluster's first, or that of a takeover.
    pub(super) fn founding(epoch: Epoch, master: Lease, server: ServerId, start: Horizon) -> Self {
        Self {
            epoch,
            master: Some(master),
            in_sync: vec![server],
            starts: vec![(epoch, start)],
        }
    }

    /// Whether [`Self::survivors_of`] is exact for `epoch`, and not just a lower bound.
    pub(super) fn remembers(&self, epoch: Epoch) -> bool {
        self.epoch.saturating_sub(epoch) < STARTS_MAX as Epoch
    }

    /// How much of a log of `epoch` has lasted through all later ones.
    pub(super) fn survivors_of(&self, epoch: Epoch) -> Horizon {
        let next = self.starts.iter().find(|&&(later, _)| later > epoch);
        next.map_or(Horizon::MAX, |&(_, start)| start)
    }
}

impl fmt::Display for Charter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{MAGIC}\nepoch {}", self.epoch)?;
        if let Some(lease) = self.master {
            writeln!(f, "master-lease {lease:x}")?;
        }
        for server in &self.in_sync {
            writeln!(f, "in-sync {server:016x}")?;
        }
        for (epoch, horizon) in &self.starts {
            writeln!(f, "start {epoch} {horizon}")?;
        }
        Ok(())
    }
}

impl FromStr for Charter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (mut charter, mut lines) = (Self::default(), text.lines());
            lines.next().filter(|&line| line == MAGIC)?;
            let hex = |digits| u64::from_str_radix(digits, 16).ok();
            for line in lines {
                match line.split(' ').collect::<Vec<_>>()[..] {
                    ["epoch", epoch] => charter.epoch = epoch.parse().ok()?,
                    ["master-lease", lease] => charter.master = Some(hex(lease)?),
                    ["in-sync", server] => charter.in_sync.push(hex(server)?),
                    ["start", epoch, horizon] => {
                        let start = (epoch.parse().ok()?, horizon.parse().ok()?);
                        charter.starts.push(start);
                    }
                    _ => return None,
                }
            }
            (1..Epoch::MAX).contains(&charter.epoch).then_some(charter)
        };
        parse().ok_or(Error::Protocol(
            "the cluster's charter in etcd is damaged, or comes from a later release",
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(starts: impl IntoIterator<Item = Horizon>) -> Charter {
        let succeed = |charter: Charter, start| charter.succeeded_by(7, start);
        starts.into_iter().fold(Charter::default(), succeed)
    }

    #[test]
    fn a_log_lasts_up_to_the_lowest_later_start() {
        let charter = after([0, 30, 50, 40, 60]);
        let survivors = [1, 2, 3, 4, 5].map(|epoch| charter.survivors_of(epoch));
        assert_eq!(survivors, [30, 40, 40, 60, Horizon::MAX]);
        assert_eq!(charter.to_string().parse::<Charter>().unwrap(), charter);
    }

    #[test]
    fn forgetting_old_epochs_errs_towards_cutting() {
        let charter = after(1..=1000);
        assert_eq!(charter.starts.len(), STARTS_MAX);
        assert!((1..1000).all(|epoch| u64::from(charter.survivors_of(epoch)) <= epoch + 1));
        let mut remembered = (1..1000).filter(|&epoch| charter.remembers(epoch));
        assert!(remembered.all(|epoch| u64::from(charter.survivors_of(epoch)) == epoch + 1));
        assert!(charter.remembers(900));
    }
}
