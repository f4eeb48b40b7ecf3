//! The messages that a client sends.

use std::ops::Range;
use std::time::Duration;

use gquery::cypher::{Parameters, Query, Value};
use gquery::{Error, Label, Meter, Result};

use super::handshake::Version;
use super::invalid;
use super::packstream::{Item, Reader};
use super::values::{read_map, read_value};

const HELLO: u8 = 0x01;
const GOODBYE: u8 = 0x02;
const RESET: u8 = 0x0F;
const RUN: u8 = 0x10;
const BEGIN: u8 = 0x11;
const COMMIT: u8 = 0x12;
const ROLLBACK: u8 = 0x13;
const DISCARD: u8 = 0x2F;
const PULL: u8 = 0x3F;
const TELEMETRY: u8 = 0x54;
const ROUTE: u8 = 0x66;
const LOGON: u8 = 0x6A;
const LOGOFF: u8 = 0x6B;

pub(super) enum Message {
    Hello(Options),
    Logon(Options),
    Logoff,
    Run(Run),
    Pull(Page),
    Discard(Page),
    Begin(Options),
    Commit,
    Rollback,
    /// The routing context, and the options.
    Route(Options, Options),
    Telemetry,
}

pub(super) struct Run {
    pub(super) query: Query,
    /// Where in the message the text and the parameters are, which tell it from other requests.
    pub(super) span: Range<usize>,
    pub(super) options: Options,
}

/// The records that a client asks for.
#[derive(Clone, Copy)]
pub(super) struct Page {
    /// All are `usize::MAX`.
    pub(super) records: usize,
    /// The id of their result, unless that is the latest.
    pub(super) result: Option<i64>,
}

/// A map of settings. Unknown keys are passed over, and null is like no entry.
pub(super) struct Options(Parameters);

pub(super) fn is_reset(message: &[u8]) -> bool {
    message == [0xB0, RESET]
}

pub(super) fn is_goodbye(message: &[u8]) -> bool {
    message == [0xB0, GOODBYE]
}

impl Message {
    /// Reads any message but `RESET` and `GOODBYE`. `meter` holds the memory of its values.
    pub(super) fn parse(bytes: &[u8], version: Version, meter: &mut Meter) -> Result<Self> {
        let reader = &mut Reader::new(bytes);
        let Item::Structure(tag, fields) = reader.item()? else {
            return Err(reader.expected("a structure"));
        };
        let mut map = |reader: &mut Reader| read_map(reader, meter).map(Options);
        let message = match (tag, fields) {
            (HELLO, 1) => Self::Hello(map(reader)?),
            (LOGON, 1) if version.has_logon() => Self::Logon(map(reader)?),
            (LOGOFF, 0) if version.has_logon() => Self::Logoff,
            (RUN, 3) => {
                let text = reader.string()?;
                let start = reader.offset - text.len();
                let mut query = Query::new(text);
                query.parameters = map(reader)?.0;
                Self::Run(Run {
                    query,
                    span: start..reader.offset,
                    options: map(reader)?,
                })
            }
            (PULL, 1) => Self::Pull(map(reader)?.page()?),
            (DISCARD, 1) => Self::Discard(map(reader)?.page()?),
            (BEGIN, 1) => Self::Begin(map(reader)?),
            (COMMIT, 0) => Self::Commit,
            (ROLLBACK, 0) => Self::Rollback,
            (ROUTE, 3) => {
                let context = map(reader)?;
                // There is one database, so the table does not depend on the bookmarks.
                read_value(reader, 0, meter)?;
                Self::Route(context, Options(read_map(reader, meter)?))
            }
            (TELEMETRY, 1) => match reader.int()? {
                0..=3 => Self::Telemetry,
                _ => return Err(reader.expected("a number from 0 to 3")),
            },
            _ => {
                let message = format!("no request has the tag {tag:02X} and {fields} fields");
                return Err(invalid(message));
            }
        };
        reader.finish().map(|()| message)
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Hello(_) => "HELLO",
            Self::Logon(_) => "LOGON",
            Self::Logoff => "LOGOFF",
            Self::Run(_) => "RUN",
            Self::Pull(_) => "PULL",
            Self::Discard(_) => "DISCARD",
            Self::Begin(_) => "BEGIN",
            Self::Commit => "COMMIT",
            Self::Rollback => "ROLLBACK",
            Self::Route(..) => "ROUTE",
            Self::Telemetry => "TELEMETRY",
        }
    }
}

fn text_of<'v>(value: &'v Value) -> Option<&'v str> {
    str::from_utf8(value.text()?).ok()
}

impl Options {
    fn get<'o, T>(
        &'o self,
        key: &str,
        expected: &str,
        read: impl FnOnce(&'o Value<'static>) -> Option<T>,
    ) -> Result<Option<T>> {
        let value = self.0.get(key).filter(|value| !value.is_null());
        let wrong = || invalid(format!("`{key}` must be {expected}"));
        value.map(|value| read(value).ok_or_else(wrong)).transpose()
    }

    pub(super) fn text(&self, key: &str) -> Result<Option<&str>> {
        self.get(key, "a string", text_of)
    }

    pub(super) fn texts(&self, key: &str) -> Result<Option<Vec<&str>>> {
        self.get(key, "a list of strings", |value| match value {
            Value::List(items) => items.iter().map(text_of).collect(),
            _ => None,
        })
    }

    fn number(&self, key: &str) -> Result<Option<i64>> {
        self.get(key, "an integer", |value| match *value {
            Value::Int(number) => Some(number),
            _ => None,
        })
    }

    fn page(&self) -> Result<Page> {
        let records = match self.number("n")? {
            Some(-1) => usize::MAX,
            Some(records @ 1..) => records as usize,
            _ => return Err(invalid("`n` must be above zero, or -1 for all")),
        };
        let result = self.number("qid")?.filter(|&id| id != -1);
        Ok(Page { records, result })
    }

    /// The token, which is the password of `basic` whatever the user's name.
    pub(super) fn token(&self) -> Result<Option<&str>> {
        match self.text("scheme")? {
            None | Some("none") => Ok(None),
            _ => self.text("credentials"),
        }
    }

    pub(super) fn bookmarks(&self) -> Result<Vec<String>> {
        let bookmarks = self.texts("bookmarks")?.unwrap_or_default();
        Ok(bookmarks.into_iter().map(String::from).collect())
    }

    /// Zero stands for none.
    pub(super) fn timeout(&self) -> Result<Option<Duration>> {
        match self.number("tx_timeout")? {
            None | Some(0) => Ok(None),
            Some(..0) => Err(invalid("`tx_timeout` must not be negative")),
            Some(milliseconds) => Ok(Some(Duration::from_millis(milliseconds as u64))),
        }
    }

    pub(super) fn is_read_only(&self) -> Result<bool> {
        match self.text("mode")? {
            None | Some("w") => Ok(false),
            Some("r") => Ok(true),
            Some(_) => Err(invalid("`mode` must be \"r\" or \"w\"")),
        }
    }

    /// Fails if they name another database, or another user. Taking either for granted would mix up
    /// data, or rights, that the client means to keep apart.
    pub(super) fn check_target(&self) -> Result<()> {
        if self.text("imp_user")?.is_some() {
            let message = "impersonation is not supported: a token has a role, and no user";
            return Err(Error::new(Label::Denied, message));
        }
        gquery::cypher::check_database(self.text("db")?.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A `RUN` whose parameter is any sequence of items, most of them in their right places.
    fn random_run(rng: &mut fastrand::Rng) -> Vec<u8> {
        let mut out = Vec::new();
        let start = [
            Item::Structure(RUN, 3),
            Item::Text("RETURN $p"),
            Item::Map(1),
            Item::Text("p"),
        ];
        start.into_iter().for_each(|item| item.write(&mut out));
        random_value(rng, 0, &mut out);
        Item::Map(0).write(&mut out);
        out
    }

    fn random_value(rng: &mut fastrand::Rng, depth: usize, out: &mut Vec<u8>) {
        let int = |rng: &mut fastrand::Rng| match rng.u8(..8) {
            0 => rng.choice([i64::MIN, i64::MAX]).unwrap(),
            _ => rng.i64(..) >> rng.u8(..64),
        };
        match rng.u8(..if depth < 3 { 8 } else { 5 }) {
            0 => Item::Int(int(rng)).write(out),
            1 => Item::Float(f64::from_bits(rng.u64(..))).write(out),
            2 => Item::Bytes(b"\xff").write(out),
            3 | 4 => {
                let shapes = [
                    "Di", "ti", "Tii", "dii", "Iiii", "Fiii", "iiiz", "fiiz", "Eiiii", "Xsff",
                    "Ysfff",
                ];
                let shape = rng.choice(shapes).unwrap().as_bytes();
                Item::Structure(shape[0], shape.len() - 1).write(out);
                for field in &shape[1..] {
                    match field {
                        b'i' => Item::Int(int(rng)),
                        b's' => Item::Int(rng.choice([7203, 9157, 4326, 4979, -1]).unwrap()),
                        b'f' => Item::Float(rng.choice([0.5, -200.0, f64::NAN, 1e308]).unwrap()),
                        _ => Item::Text(rng.choice(["Europe/Oslo", "UTC", "../x", ""]).unwrap()),
                    }
                    .write(out);
                }
            }
            5 | 6 => {
                Item::List(2).write(out);
                (0..2).for_each(|_| random_value(rng, depth + 1, out));
            }
            _ => {
                Item::Map(1).write(out);
                Item::Text("k").write(out);
                random_value(rng, depth + 1, out);
            }
        }
    }

    #[test]
    fn any_bytes_are_a_message_or_a_clients_error() {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut accepted = 0;
        for _ in 0..60_000 {
            let mut bytes = random_run(&mut rng);
            for _ in 0..rng.usize(..3) {
                let at = rng.usize(..bytes.len());
                match rng.u8(..4) {
                    0 => bytes.truncate(at + 1),
                    1 => bytes.insert(at, rng.u8(..)),
                    _ => bytes[at] = rng.u8(..),
                }
            }
            match Message::parse(&bytes, Version(5, 8), &mut Meter::unlimited()) {
                Ok(_) => accepted += 1,
                Err(error) => {
                    let code = gquery::cypher::status_code(&error);
                    assert!(code.starts_with("Neo.ClientError."), "{bytes:x?}: {error}");
                }
            }
        }
        assert!((5000..50_000).contains(&accepted), "{accepted}");
    }
}
