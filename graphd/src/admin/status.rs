//! The subjects of `status`.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Instant, SystemTime};

use gindex::Timestamp;
use gquery::protocol::{Request, Subject, print};
use gquery::{Error, Label, Result};

use super::unknown;
use crate::limits::LIMITS;
use crate::logging;
use crate::replication::status::Status;
use crate::shared::Shared;

pub(super) const SUBJECTS: &[&str] = &[
    "access",
    "conn",
    "connection",
    "connections",
    "core",
    "cost",
    "database",
    "databases",
    "db",
    "diary",
    "hostname",
    "instanceid",
    "islink",
    "limits",
    "logfile",
    "logflush",
    "loglevel",
    "mem",
    "memory",
    "netlogfile",
    "netlogflush",
    "netloglevel",
    "pid",
    "poison",
    "readsuspendsperminute",
    "rep",
    "replica",
    "replicadetails",
    "replication",
    "ru",
    "rusage",
    "sync",
    "tiles",
    "transactional",
    "version",
];
const SUBJECTS_MAX: usize = 64;

pub(super) fn answer(
    shared: &Shared,
    request: &Request<'_>,
    subjects: &[Subject],
) -> Result<Vec<u8>> {
    if subjects.len() > SUBJECTS_MAX {
        return Err(Error::new(
            Label::TooBig,
            format!("status takes at most {SUBJECTS_MAX} subjects"),
        ));
    }
    let items = subjects.iter().map(|subject| {
        item(shared, &subject.name).ok_or_else(|| {
            let message = unknown(
                "a subject of status",
                &subject.name,
                SUBJECTS.iter().copied(),
            );
            request.error_at(subject.offset, Label::Lexical, &message)
        })
    });
    let mut out = Vec::new();
    Item::List(items.collect::<Result<_>>()?).print(&mut out);
    Ok(out)
}

enum Item {
    Boolean(bool),
    Number(u64),
    Text(String),
    Time(Instant),
    List(Vec<Item>),
}

impl Item {
    fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    fn pairs(pairs: impl IntoIterator<Item = (&'static str, impl ToString)>) -> Self {
        let pair = |(key, value)| Self::List(vec![Self::text(key), Self::text(value)]);
        Self::List(pairs.into_iter().map(pair).collect())
    }

    fn print(&self, out: &mut Vec<u8>) {
        match self {
            Self::Boolean(truth) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
            Self::Number(number) => print::number(out, *number),
            Self::Text(text) => print::string(out, text.as_bytes()),
            Self::Time(instant) => {
                let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
                let seconds = now.saturating_sub(instant.elapsed()).as_secs();
                print::timestamp(
                    out,
                    Timestamp::from_ticks(seconds * Timestamp::TICKS_PER_SECOND),
                );
            }
            Self::List(items) => {
                out.push(b'(');
                for (index, item) in items.iter().enumerate() {
                    if index > 0 {
                        out.push(b' ');
                    }
                    item.print(out);
                }
                out.push(b')');
            }
        }
    }
}

fn item(shared: &Shared, subject: &str) -> Option<Item> {
    let properties = shared.properties();
    let settings = &properties.settings;
    Some(match subject {
        "access" => Item::text(Status::of(shared).access(properties.access)),
        "sync" => Item::Boolean(properties.sync),
        "core" => Item::Boolean(properties.core),
        "transactional" => Item::Boolean(shared.config.transactional),
        "cost" => Item::text(&settings.cost_limits),
        "instanceid" => settings
            .instance_id
            .as_ref()
            .map_or(Item::text(""), Item::text),
        "loglevel" => Item::text(&properties.log_level),
        "logfile" => Item::text(logging::path().unwrap_or_default().display()),
        "logflush" => Item::text(&properties.log_flush),
        "netloglevel" => Item::text(&properties.netlog_level),
        "netlogflush" => Item::text(&properties.netlog_flush),
        "netlogfile" => Item::text(""),
        "replica" => Item::Text(Status::of(shared).upstream),
        "replication" => Item::pairs(Status::of(shared).pairs()),
        "version" => Item::text(env!("CARGO_PKG_VERSION")),
        "pid" => Item::Number(std::process::id().into()),
        "hostname" => Item::text(rustix::system::uname().nodename().to_string_lossy()),
        "readsuspendsperminute" => {
            let seconds = shared.started.elapsed().as_secs().max(60);
            Item::Number(shared.long_reads.load(Relaxed) * 60 / seconds)
        }
        "db" | "database" | "databases" => database(shared),
        "rep" | "replicadetails" => replica_details(Status::of(shared)),
        "conn" | "connection" | "connections" => connections(shared),
        "poison" => poison(shared),
        "ru" | "rusage" => resource_usage(),
        "mem" | "memory" => Item::pairs([("reserved-bytes", shared.memory.used_bytes())]),
        "limits" => Item::pairs(
            LIMITS
                .iter()
                .map(|limit| (limit.name, limit.get(&shared.config.limits))),
        ),
        "tiles" | "islink" | "diary" => Item::List(Vec::new()),
        _ => return None,
    })
}

fn database(shared: &Shared) -> Item {
    let snapshot = shared.store.snapshot();
    let hash = snapshot.history_hash().map(|byte| format!("{byte:02x}"));
    Item::pairs([
        ("istore.n", snapshot.horizon().to_string()),
        ("pdb.database-id", snapshot.database_id().to_string()),
        ("pdb.path", shared.config.folder.display().to_string()),
        ("history-hash", hash.concat()),
    ])
}

fn replica_details(status: Status) -> Item {
    let server = |url: &str| {
        let peer = url.split_once("://").map_or("", |(_, peer)| peer);
        Item::List(vec![Item::text(peer), Item::text(url)])
    };
    let followers = status.followers.iter().map(|(peer, _)| Item::text(peer));
    let followers = Item::List(followers.collect());
    Item::List(vec![
        server(&status.upstream),
        server(&status.master),
        followers,
    ])
}

fn connections(shared: &Shared) -> Item {
    let entries = shared.connections.entries();
    let rows = entries.iter().map(|entry| {
        let activity = entry.activity.lock();
        Item::List(vec![
            Item::text(&entry.peer),
            Item::text(activity.verb),
            Item::Time(entry.opened),
            Item::Time(activity.last_request),
            Item::Number(entry.id),
            Item::Number(activity.requests),
            Item::Number(activity.request_bytes),
            Item::text(&activity.long_request),
        ])
    });
    Item::List(
        [Item::Number(entries.len() as u64)]
            .into_iter()
            .chain(rows)
            .collect(),
    )
}

fn poison(shared: &Shared) -> Item {
    let suspects = shared.poison.suspects().into_iter();
    let rows = suspects.map(|(fingerprint, suspect)| {
        Item::List(vec![
            Item::Text(fingerprint),
            Item::text(if suspect.is_refused {
                "refused"
            } else {
                "suspect"
            }),
            Item::Number(suspect.strikes() as u64),
            Item::Text(suspect.excerpt),
        ])
    });
    Item::List(rows.collect())
}

fn resource_usage() -> Item {
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: the pointer is to a whole `rusage`, which holds only integers, so that it is valid
    // whether or not the call fills it in.
    let usage = unsafe {
        libc::getrusage(libc::RUSAGE_SELF, usage.as_mut_ptr());
        usage.assume_init()
    };
    let milliseconds = |time: libc::timeval| time.tv_sec as u64 * 1000 + time.tv_usec as u64 / 1000;
    Item::pairs([
        ("user-ms", milliseconds(usage.ru_utime)),
        ("system-ms", milliseconds(usage.ru_stime)),
        ("resident-max", usage.ru_maxrss as u64),
        ("minor-faults", usage.ru_minflt as u64),
        ("major-faults", usage.ru_majflt as u64),
    ])
}
