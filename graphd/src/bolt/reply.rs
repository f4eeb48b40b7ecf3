//! The messages that the server sends.

use gquery::Error;
use gquery::cypher::{Cell, status_code};

use super::handshake::Version;
use super::link::frame;
use super::packstream::Item;
use super::values::Dialect;

const SUCCESS: u8 = 0x70;
const RECORD: u8 = 0x71;
const IGNORED: u8 = 0x7E;
const FAILURE: u8 = 0x7F;

/// A map of at most 15 entries that is being written. Its header counts them as they come.
pub(super) struct Entries<'o> {
    out: &'o mut Vec<u8>,
    header: usize,
}

impl<'o> Entries<'o> {
    pub(super) fn new(out: &'o mut Vec<u8>) -> Self {
        let header = out.len();
        Item::Map(0).write(out);
        Self { out, header }
    }

    /// Starts an entry, and gives the place for its value.
    pub(super) fn key(&mut self, key: &str) -> &mut Vec<u8> {
        debug_assert!(self.out[self.header] & 0xF < 15);
        self.out[self.header] += 1;
        Item::Text(key).write(self.out);
        self.out
    }

    pub(super) fn text(&mut self, key: &str, text: &str) {
        Item::Text(text).write(self.key(key));
    }

    pub(super) fn number(&mut self, key: &str, number: impl TryInto<i64>) {
        Item::Int(number.try_into().unwrap_or(i64::MAX)).write(self.key(key));
    }

    pub(super) fn truth(&mut self, key: &str, truth: bool) {
        Item::Bool(truth).write(self.key(key));
    }

    pub(super) fn texts(&mut self, key: &str, texts: &[impl AsRef<str>]) {
        let out = self.key(key);
        Item::List(texts.len()).write(out);
        texts
            .iter()
            .for_each(|it| Item::Text(it.as_ref()).write(out));
    }

    pub(super) fn map(&mut self, key: &str) -> Entries<'_> {
        Entries::new(self.key(key))
    }
}

fn with_metadata(out: &mut Vec<u8>, tag: u8, fill: impl FnOnce(&mut Entries)) {
    frame(out, |out| {
        Item::Structure(tag, 1).write(out);
        fill(&mut Entries::new(out));
    });
}

pub(super) fn success(out: &mut Vec<u8>, fill: impl FnOnce(&mut Entries)) {
    with_metadata(out, SUCCESS, fill);
}

pub(super) fn ignored(out: &mut Vec<u8>) {
    frame(out, |out| Item::Structure(IGNORED, 0).write(out));
}

pub(super) fn record(out: &mut Vec<u8>, dialect: Dialect, cells: &[Cell]) {
    frame(out, |out| {
        Item::Structure(RECORD, 1).write(out);
        dialect.write_list(cells, out);
    });
}

pub(super) fn failure(out: &mut Vec<u8>, version: Version, error: &Error) {
    let code = status_code(error);
    with_metadata(out, FAILURE, |entries| {
        entries.text("message", error.message());
        if !version.has_gql_failures() {
            return entries.text("code", code);
        }
        let (status, condition) = gql_status(code);
        entries.text("neo4j_code", code);
        entries.text("gql_status", status);
        entries.text(
            "description",
            &format!("error: {condition}. {}", error.message()),
        );
        let class = match code.split('.').nth(1) {
            Some("ClientError") => "CLIENT_ERROR",
            Some("TransientError") => "TRANSIENT_ERROR",
            _ => "DATABASE_ERROR",
        };
        entries
            .map("diagnostic_record")
            .text("_classification", class);
    });
}

/// The class of GQL's conditions that a status code falls in.
fn gql_status(code: &str) -> (&'static str, &'static str) {
    match code.rsplit('.').next() {
        Some("SyntaxError") => (
            "42001",
            "syntax error or access rule violation - invalid syntax",
        ),
        Some("SemanticError" | "ParameterMissing" | "ProcedureNotFound" | "Forbidden") => {
            ("42000", "syntax error or access rule violation")
        }
        Some("TypeError" | "ArgumentError" | "ArithmeticError" | "ConstraintValidationFailed") => {
            ("22000", "data exception")
        }
        Some("Outdated") => ("40000", "transaction rollback"),
        _ => ("50N42", "general processing exception - unexpected error"),
    }
}
