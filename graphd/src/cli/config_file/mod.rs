//! The meaning of a configuration file.

mod syntax;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use gindex::Guid;

use syntax::{Entry, Mistake};

use super::{Setup, replication, security};
use crate::admin::unknown;
use crate::config::parse_boolean;
use crate::limits::LIMITS;
use crate::{Access, Address, Config, Error, Result, logging};

const FILE_BYTES_MAX: u64 = 1 << 20;
const KEYS: [&str; 10] = [
    "access",
    "allow-crash",
    "cost",
    "database",
    "instance-id",
    "listen",
    "log-file",
    "log-format",
    "log-level",
    "pid-file",
];
const DATABASE_KEYS: [&str; 6] = [
    "id",
    "must-exist",
    "path",
    "snapshot",
    "sync",
    "transactional",
];
/// Keys of the original server that mean nothing here.
const IDLE_KEYS: [&str; 9] = [
    "core",
    "log-flush",
    "long-timeslice-ms",
    "netlog-file",
    "netlog-flush",
    "netlog-level",
    "processes",
    "request-size-max",
    "short-timeslice-ms",
];

pub(super) fn apply(path: &Path, setup: &mut Setup) -> Result<()> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(FILE_BYTES_MAX + 1).read_to_end(&mut bytes))
        .map_err(Error::cannot(format!("read {}", path.display())))?;
    apply_bytes(&bytes, setup)
        .map_err(|(line, message)| Error::Config(format!("{}:{line}: {message}", path.display())))
}

fn apply_bytes(bytes: &[u8], setup: &mut Setup) -> Result<(), Mistake> {
    if bytes.len() as u64 > FILE_BYTES_MAX {
        return Err((
            1,
            format!("a configuration has at most {FILE_BYTES_MAX} bytes"),
        ));
    }
    let (encoding, mark_bytes) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark_bytes..]);
    if text.contains('\0') {
        return Err((1, "found a NUL byte; save the file as UTF-8".into()));
    }
    for entry in syntax::parse(&text)? {
        match (entry.key.as_str(), &entry.block) {
            (key @ ("replica" | "archive"), Some(block)) => {
                replication::upstream(key, listener(&entry, block)?, &mut setup.config);
            }
            ("database", Some(block)) => {
                for entry in block {
                    with_value(entry, |value| {
                        database_setting(&entry.key, value, &mut setup.config)
                    })?;
                }
            }
            ("listen", Some(block)) => setup.config.listen.push(listener(&entry, block)?),
            _ => with_value(&entry, |value| setting(&entry.key, value, setup))?,
        }
    }
    Ok(())
}

/// Passes the value of `entry` to `take`, and says where if that fails.
fn with_value(entry: &Entry, take: impl FnOnce(&str) -> Result<(), String>) -> Result<(), Mistake> {
    let outcome = if entry.block.is_some() {
        Err(format!(
            "found a block after {}; only database, listen, replica and archive have one",
            entry.key
        ))
    } else if entry.value.contains(char::REPLACEMENT_CHARACTER) {
        Err(format!(
            "the value of {} is in an unknown encoding; save the file as UTF-8",
            entry.key
        ))
    } else {
        take(&entry.value)
    };
    outcome.map_err(|message| (entry.line, message))
}

fn setting(key: &str, value: &str, setup: &mut Setup) -> Result<(), String> {
    let message = |error: gquery::Error| error.message().to_owned();
    let config = &mut setup.config;
    match key {
        "access" => config.access = Access::parse(value).map_err(message)?,
        "allow-crash" => config.allow_crash = parse_boolean(value)?,
        "cost" => config.cost_limits = value.parse().map_err(message)?,
        "database" => config.folder = value.into(),
        "instance-id" => config.instance_id = Some(value.parse().map_err(message)?),
        "listen" => config
            .listen
            .push(value.parse().map_err(|error: Error| error.to_string())?),
        "log-file" => setup.log_file = Some(value.into()),
        "log-format" => setup.log_format = logging::Format::parse(value)?,
        "log-level" => setup.log_level = logging::filter(&logging::parse_levels(value)?),
        "pid-file" => setup.pid_file = Some(value.into()),
        _ if security::KEYS.contains(&key) => security::setting(key, value, config)?,
        "replica" | "archive" => {
            let address = value.parse().map_err(|error: Error| error.to_string())?;
            replication::upstream(key, address, config);
        }
        _ if replication::KEYS.contains(&key) => replication::setting(key, value, config)?,
        _ if IDLE_KEYS.contains(&key) => {}
        _ => {
            let known = LIMITS
                .iter()
                .map(|limit| limit.name)
                .chain(KEYS)
                .chain(security::KEYS)
                .chain(replication::KEYS)
                .chain(IDLE_KEYS);
            let limit = LIMITS.iter().find(|limit| limit.name == key);
            limit
                .ok_or_else(|| unknown("a key", key, known))?
                .set(&mut config.limits, value)?;
        }
    }
    Ok(())
}

fn database_setting(key: &str, value: &str, config: &mut Config) -> Result<(), String> {
    match key {
        "id" => config.database_id = Some(parse_database_id(value)?),
        "must-exist" => config.create = !parse_boolean(value)?,
        "path" => config.folder = value.into(),
        "snapshot" | "type" => {}
        "sync" => config.sync = parse_boolean(value)?,
        "transactional" => config.transactional = parse_boolean(value)?,
        _ => return Err(unknown("a key of database", key, DATABASE_KEYS)),
    }
    Ok(())
}

fn listener(entry: &Entry, block: &[Entry]) -> Result<Address, Mistake> {
    if !entry.value.is_empty() && !entry.value.eq_ignore_ascii_case("tcp") {
        return Err((entry.line, unknown("tcp", &entry.value, [])));
    }
    let (mut host, mut port) = ("", "");
    for entry in block {
        match entry.key.as_str() {
            "host" => host = &entry.value,
            "port" => port = &entry.value,
            key => {
                return Err((
                    entry.line,
                    unknown("a key of listen", key, ["host", "port"]),
                ));
            }
        }
    }
    Address::from_parts(host, port).map_err(|message| (entry.line, message))
}

/// Reads a number, in decimal or after `0x`, or packs a short name into one, six bits a character.
pub(super) fn parse_database_id(text: &str) -> Result<u64, String> {
    const ALPHABET: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_.";
    let pack =
        |id: u64, c: char| Some(id << 6 | (ALPHABET.find(c.to_ascii_lowercase())? as u64 + 1));
    let id = match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None if text.bytes().all(|byte| byte.is_ascii_digit()) => text.parse().ok(),
        None if text.len() <= 7 => text.chars().try_fold(0, pack),
        None => None,
    };
    id.filter(|id| (1..=Guid::DATABASE_ID_MAX).contains(id)).ok_or_else(|| {
        format!("found {text:?}, expected a number from 1 to 2^48 - 1, or up to 7 letters and digits")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "# the café's server\ndatabase {\n  path \"/srv/café db\"\n  id 0x2a sync no\n}\n\
                          listen tcp { port 9 }\nconnections-max 5; processes 4\n";

    #[test]
    fn a_file_means_the_same_however_it_was_saved() {
        let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
        let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let old_mac = SAMPLE.replace('\n', "\r");
        for bytes in [
            SAMPLE.as_bytes(),
            windows.as_bytes(),
            &utf16,
            old_mac.as_bytes(),
        ] {
            let mut setup = Setup::default();
            apply_bytes(bytes, &mut setup).unwrap();
            let config = setup.config;
            assert_eq!(config.folder, Path::new("/srv/café db"));
            assert_eq!((config.database_id, config.sync), (Some(42), false));
            assert_eq!(config.listen[0].to_string(), "tcp://127.0.0.1:9");
            assert_eq!(config.limits.connections_max, 5);
        }
    }

    #[test]
    fn mistakes_are_named_with_their_line() {
        for (text, line, part) in [
            (&b"\ndatabase {\n sinc no }"[..], 3, "did you mean sync?"),
            (b"database {\n path x", 1, "not closed"),
            (b"\n\n}", 3, "found a brace"),
            (b"pid-file\nlog-level info", 1, "alone"),
            (b"pid-file \"a", 1, "quote"),
            (b"pid-file caf\xe9", 1, "UTF-8"),
            (b"idle-time-max soon", 1, "30s"),
            (b"listen tcp { port 70000 }", 1, "65535"),
            (b"replica { host a port b }", 1, "65535"),
        ] {
            let (at, message) = apply_bytes(text, &mut Setup::default()).unwrap_err();
            assert!(at == line && message.contains(part), "{at}: {message}");
        }
    }

    #[test]
    fn a_database_id_is_a_number_or_a_name() {
        assert_eq!(parse_database_id("77"), Ok(77));
        assert_eq!(parse_database_id("Ab"), Ok(1 << 6 | 2));
        for text in ["", "0", "0x1000000000000", "eightish", "é"] {
            assert!(parse_database_id(text).is_err(), "{text}");
        }
    }
}
