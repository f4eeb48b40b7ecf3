//! A cluster's keys in etcd: how they are read, and the transactions that change them.
//!
//! | Key | Value | Written by |
//! |---|---|---|
//! | `charter` | the [`Charter`] | a master or a candidate, by compare-and-swap |
//! | `servers/LEASE` | a [`Peer`] | that server. It ends with the lease |
//! | `watermark` | `watermark HORIZON:HASH`, a state that is confirmed | the master, now and then |
//! | `takeover` | `takeover EPOCH SERVER...`, the last [`Takeover`] | its winner |
//!
//! The first release takes any key but the charter for a server's, and passes over it unless the
//! value starts with a hexadecimal number. That is why the last two values start with a word.

use super::peer::{Peer, parse_position, print_position};
use super::{Charter, Epoch, Errand, Lease, Proposal, ServerId, View};
use crate::{Position, Result};

const CHARTER: &str = "charter";
const WATERMARK: &str = "watermark";
const TAKEOVER: &str = "takeover";

/// One key, as etcd gives it. All names are relative to the cluster's prefix.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// Its name.
    pub key: String,
    /// Its value.
    pub value: String,
    /// The lease that it ends with, or 0.
    pub lease: Lease,
    /// The revision at which it was created.
    pub create_revision: u64,
    /// The revision at which it last changed.
    pub mod_revision: u64,
}

/// Changes that etcd must make all together, and only if the guard holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transaction {
    /// The condition, if there is one.
    pub guard: Option<Guard>,
    /// The keys to write.
    pub puts: Vec<Put>,
    /// The keys to delete.
    pub deletes: Vec<String>,
}

/// The condition that a key is still as it was read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Guard {
    /// Its name.
    pub key: String,
    /// The revision at which it last changed, or 0 if it was missing.
    pub mod_revision: u64,
    /// Its value, unless it was missing. A restored etcd uses its revisions a second time.
    pub value: Option<String>,
}

/// One write of a [`Transaction`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Put {
    /// The key's name.
    pub key: String,
    /// Its value.
    pub value: String,
    /// The lease that it ends with, or 0.
    pub lease: Lease,
}

/// An operator's decision that one server's log is the cluster's history, whatever the others hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Takeover {
    /// The epoch that it began, or 0 if there has been none. Logs of earlier ones count no more.
    pub(super) epoch: Epoch,
    /// The members that were running, and so were known to the operator. Only they give up writes
    /// that they know to be confirmed.
    pub(super) overruled: Vec<ServerId>,
}

/// What a member wants changed in etcd.
#[derive(Debug)]
pub(crate) enum Action {
    /// To write its own key.
    Announce(Peer),
    /// To delete the key that an earlier process on its folder has left.
    Evict(Lease),
    Propose(Charter),
    /// To write a charter that does not succeed the one in etcd, with the keys that go with it.
    Refound(Charter, Takeover, Position),
    RaiseWatermark(Position),
}

/// One linearizable read of all of a cluster's keys.
#[derive(Clone, Debug, Default)]
pub struct Keys {
    /// The reader's own lease, or 0.
    pub(super) lease: Lease,
    /// The revision at which the charter last changed, or 0.
    pub(super) revision: u64,
    pub(super) charter: Option<Charter>,
    /// In the order in which they registered.
    pub(super) registered: Vec<Peer>,
    pub(super) watermark: Position,
    pub(super) takeover: Takeover,
    /// The keys as they were read. `None` if they came as a [`View`], whose owner stores no more
    /// than the charter and the sessions.
    entries: Option<Vec<Entry>>,
}

impl Keys {
    /// Reads `entries` for the holder of `lease`, which is 0 if it has none.
    pub fn parse(mut entries: Vec<Entry>, lease: Lease) -> Result<Self> {
        let mut keys = Self {
            lease,
            ..Self::default()
        };
        entries.sort_by_key(|entry| entry.create_revision);
        for entry in &entries {
            let mut words = entry.value.split(' ').skip(1);
            match &entry.key[..] {
                CHARTER => {
                    keys.charter = Some(entry.value.parse()?);
                    keys.revision = entry.mod_revision;
                }
                WATERMARK => {
                    keys.watermark = words.next().and_then(parse_position).unwrap_or_default();
                }
                TAKEOVER => {
                    keys.takeover.epoch = words.next().and_then(|it| it.parse().ok()).unwrap_or(0);
                    let servers = words.filter_map(|it| u64::from_str_radix(it, 16).ok());
                    keys.takeover.overruled = servers.collect();
                }
                // A key without a lease would stand for a server that never dies.
                _ if entry.lease == 0 => {}
                _ => keys
                    .registered
                    .extend(Peer::parse(entry.lease, &entry.value)),
            }
        }
        keys.entries = Some(entries);
        Ok(keys)
    }

    /// The charter and the sessions.
    pub fn view(&self) -> View {
        View {
            revision: self.revision,
            charter: self.charter.clone(),
            sessions: (self.registered.iter().map(|it| it.session.clone())).collect(),
            lease: self.lease,
        }
    }

    /// Whether etcd can be given more than a [`View`] holds.
    pub(super) fn is_complete(&self) -> bool {
        self.entries.is_some()
    }

    pub(super) fn epoch(&self) -> Epoch {
        self.charter.as_ref().map_or(0, Charter::epoch)
    }

    pub(super) fn is_in_sync(&self, server: ServerId) -> bool {
        (self.charter.as_ref()).is_some_and(|it| it.in_sync.contains(&server))
    }

    pub(super) fn own(&self) -> Option<&Peer> {
        self.holder_of(self.lease)
    }

    /// `None` if the seat is vacant.
    pub(super) fn master(&self) -> Option<&Peer> {
        self.holder_of(self.charter.as_ref()?.master?)
    }

    fn holder_of(&self, lease: Lease) -> Option<&Peer> {
        self.registered.iter().find(|it| it.session.lease == lease)
    }

    /// The process that speaks for `server`: the first to have registered under that identity.
    pub(super) fn peer(&self, server: ServerId) -> Option<&Peer> {
        (self.registered.iter()).find(|it| it.session.server == server)
    }

    /// The running servers, without their duplicates.
    pub(super) fn peers(&self) -> impl Iterator<Item = &Peer> + Clone {
        let is_first = |it: &&Peer| {
            (self.peer(it.session.server)).is_some_and(|first| std::ptr::eq(first, *it))
        };
        self.registered.iter().filter(is_first)
    }

    pub(super) fn transaction(&self, action: Action) -> Transaction {
        let put = |key: &str, value, lease| Put {
            key: key.into(),
            value,
            lease,
        };
        let watermark = |at| put(WATERMARK, format!("{WATERMARK} {}", print_position(at)), 0);
        let (guarded, puts) = match action {
            Action::Evict(lease) => {
                return Transaction {
                    deletes: vec![server_key(lease)],
                    ..Transaction::default()
                };
            }
            Action::Announce(peer) => {
                let key = server_key(self.lease);
                (key.clone(), vec![put(&key, peer.to_string(), self.lease)])
            }
            Action::Propose(charter) => {
                (CHARTER.into(), vec![put(CHARTER, charter.to_string(), 0)])
            }
            Action::RaiseWatermark(confirmed) => (CHARTER.into(), vec![watermark(confirmed)]),
            Action::Refound(charter, Takeover { epoch, overruled }, confirmed) => {
                let servers: String = overruled.iter().map(|it| format!(" {it:016x}")).collect();
                let puts = vec![
                    put(CHARTER, charter.to_string(), 0),
                    put(TAKEOVER, format!("{TAKEOVER} {epoch}{servers}"), 0),
                    watermark(confirmed),
                ];
                (CHARTER.into(), puts)
            }
        };
        let entry = self.entries.iter().flatten().find(|it| it.key == guarded);
        let guard = Guard {
            key: guarded,
            mod_revision: entry.map_or(0, |it| it.mod_revision),
            value: entry.map(|it| it.value.clone()),
        };
        Transaction {
            guard: Some(guard),
            puts,
            deletes: Vec::new(),
        }
    }

    /// As much of `action` as the owner of a [`View`] can carry out.
    pub(super) fn errand(&self, action: Action) -> Option<Errand> {
        let revision = self.revision;
        match action {
            Action::Announce(peer) => Some(Errand::Announce(peer.session)),
            Action::Propose(charter) | Action::Refound(charter, ..) => {
                Some(Errand::Propose(Proposal { revision, charter }))
            }
            Action::Evict(_) | Action::RaiseWatermark(_) => None,
        }
    }
}

impl From<View> for Keys {
    fn from(view: View) -> Self {
        let peer = |session| Peer {
            session,
            status: None,
        };
        Self {
            lease: view.lease,
            revision: view.revision,
            charter: view.charter,
            registered: view.sessions.into_iter().map(peer).collect(),
            ..Self::default()
        }
    }
}

fn server_key(lease: Lease) -> String {
    format!("servers/{lease:x}")
}
