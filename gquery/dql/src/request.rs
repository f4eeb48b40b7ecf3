//! The parameters and the content type of a request.

use std::borrow::Cow;
use std::time::Duration;

use gquery_graph::moment::AsOf;
use gquery_graph::scanner::quoted;
use gquery_primitives::dateline::Dateline;
use gquery_primitives::tree::Text;
use gquery_primitives::{Error, Label, Result};

/// Where a request is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Endpoint {
    /// `/query`
    Query,
    /// `/mutate`
    Mutate,
    /// `/commit`
    Commit,
    /// `/alter`
    Alter,
}

/// A request whose parameters have been read. Its body is parsed when it runs.
#[derive(Debug)]
pub struct Request<'a> {
    /// Where it was sent.
    pub endpoint: Endpoint,
    pub(crate) is_json: bool,
    pub(crate) body: Text<'a>,
    pub(crate) start_ts: Option<u64>,
    pub(crate) hash: Option<u64>,
    pub(crate) commits_now: bool,
    pub(crate) aborts: bool,
    pub(crate) shows_uids: bool,
    pub(crate) explains: bool,
    /// The past state that it reads.
    pub as_of: Option<AsOf>,
    /// The state that it waits for.
    pub dateline: Option<Dateline>,
    is_read_only: bool,
    /// How long it may take.
    pub timeout: Option<Duration>,
}

impl<'a> Request<'a> {
    /// Reads the parts of an HTTP request. `target` is the path with its query string.
    pub fn new(target: &[u8], content_type: &[u8], body: Text<'a>) -> Result<Self> {
        let (target, content_type) = (utf8(target)?, utf8(content_type)?);
        let (path, parameters) = target.split_once('?').unwrap_or((target, ""));
        let endpoint = match path {
            "/query" => Endpoint::Query,
            "/mutate" => Endpoint::Mutate,
            "/commit" => Endpoint::Commit,
            "/alter" => Endpoint::Alter,
            _ => return Err(malformed(format!("DQL has no {}", quoted(path)))),
        };
        let mut request = Self {
            endpoint,
            is_json: is_json(endpoint, content_type)?,
            body,
            start_ts: None,
            hash: None,
            commits_now: false,
            aborts: false,
            shows_uids: false,
            explains: false,
            as_of: None,
            dateline: None,
            is_read_only: false,
            timeout: None,
        };
        for (name, value) in form_urlencoded::parse(parameters.as_bytes()) {
            request.set(path, &name, value)?;
        }
        if request.is_read_only && endpoint != Endpoint::Query {
            return Err(malformed(format!("`ro=true` forbids {path}")));
        }
        Ok(request)
    }

    fn set(&mut self, path: &str, name: &str, value: Cow<str>) -> Result<()> {
        let wrong =
            |expected| malformed(format!("`{name}` takes {expected}, not {}", quoted(&value)));
        let flag = || {
            value
                .parse::<bool>()
                .map_err(|_| wrong("`true` or `false`"))
        };
        match (name, self.endpoint) {
            ("startTs", _) => {
                let number = value
                    .parse()
                    .map_err(|_| wrong("the `start_ts` of a reply"))?;
                self.start_ts = Some(number).filter(|&number| number > 0);
            }
            ("hash", _) if value.is_empty() => {}
            ("hash", _) => {
                self.hash = Some(
                    u64::from_str_radix(&value, 16).map_err(|_| wrong("the `hash` of a reply"))?,
                )
            }
            ("ro", _) => self.is_read_only = flag()?,
            // Every read is as fast as a best effort, and every change is done before its reply.
            ("be", _) | ("runInBackground", Endpoint::Alter) => drop(flag()?),
            ("debug", _) => self.shows_uids = flag()?,
            ("timeout", _) => {
                let time =
                    duration(&value).ok_or_else(|| wrong("a time such as `500ms` or `10s`"))?;
                self.timeout = Some(time).filter(|time| !time.is_zero());
            }
            ("dateline", _) => {
                self.dateline = Some(
                    Dateline::parse(value.as_bytes())
                        .ok_or_else(|| wrong("the `dateline` of a reply"))?,
                )
            }
            ("asof", Endpoint::Query) => {
                self.as_of = Some(
                    AsOf::parse_argument(&value).ok_or_else(|| wrong("a time or a dateline"))?,
                )
            }
            ("explain", Endpoint::Query) => self.explains = flag()?,
            ("commitNow", Endpoint::Mutate) => self.commits_now = flag()?,
            ("abort", Endpoint::Commit) => self.aborts = flag()?,
            _ => {
                return Err(malformed(format!(
                    "{path} has no parameter {}",
                    quoted(name)
                )));
            }
        }
        Ok(())
    }

    /// Whether only the server that takes the writes can answer it. A query needs that server if it
    /// may belong to a transaction that has written.
    pub fn needs_master(&self) -> bool {
        self.endpoint != Endpoint::Query || self.start_ts.is_some() && !self.is_read_only
    }

    /// The horizon of its transaction, or 0.
    pub fn start(&self) -> u64 {
        self.start_ts.map_or(0, super::transactions::horizon_of)
    }
}

pub(crate) fn malformed(message: String) -> Error {
    Error::new(Label::Syntax, message)
}

pub(crate) fn utf8(text: &[u8]) -> Result<&str> {
    str::from_utf8(text).map_err(|error| {
        gquery_primitives::diagnostic::error_at(
            text,
            error.valid_up_to(),
            Label::Lexical,
            "this is not UTF-8",
        )
    })
}

/// Parses a body that is JSON.
pub(crate) fn parse_json<'a, T: serde::Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(wrong_json)
}

pub(crate) fn wrong_json(error: serde_json::Error) -> Error {
    malformed(format!("the JSON is wrong: {:.300}", error.to_string()))
}

fn is_json(endpoint: Endpoint, content_type: &str) -> Result<bool> {
    let own: &[&str] = match endpoint {
        Endpoint::Query => &["application/dql", "application/graphql+-"],
        Endpoint::Mutate => &["application/rdf"],
        Endpoint::Commit | Endpoint::Alter => return Ok(false),
    };
    let (kind, parameter) = content_type.split_once(';').unwrap_or((content_type, ""));
    let is = |name: &str| kind.trim_ascii().eq_ignore_ascii_case(name);
    let is_utf8 = ["", "charset=utf-8", "charset=\"utf-8\""]
        .iter()
        .any(|it| parameter.trim_ascii().eq_ignore_ascii_case(it));
    if is_utf8 && (own.iter().any(|name| is(name)) || is("application/json")) {
        return Ok(is("application/json"));
    }
    let found = quoted(content_type);
    Err(malformed(format!(
        "the Content-Type is {found}; send {} or application/json, in UTF-8",
        own[0]
    )))
}

/// Reads Go's `1m30s` or `0.5s`.
fn duration(mut text: &str) -> Option<Duration> {
    const UNITS: [(&str, f64); 7] = [
        ("ns", 1e-9),
        ("us", 1e-6),
        ("µs", 1e-6),
        ("ms", 1e-3),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
    ];
    let mut seconds = 0.0;
    while !text.is_empty() && text != "0" {
        let (number, rest) = text.split_at(text.find(char::is_alphabetic)?);
        let (unit, factor) = UNITS.iter().find(|(unit, _)| rest.starts_with(unit))?;
        seconds += factor * number.parse::<f64>().ok()?;
        text = &rest[unit.len()..];
    }
    Duration::try_from_secs_f64(seconds).ok()
}
