//! A database, and a client that keeps the state of its transactions as Dgraph's do.

use std::collections::HashMap;

use gquery::{Database, dql, rdf};
use serde_json::Value;
use tempfile::TempDir;

use crate::scratch::{self, execute};
use crate::script::fits;

pub(crate) struct Client {
    pub(crate) database: Database,
    /// By the labels of their blank nodes.
    uids: HashMap<String, String>,
    /// The `txn` of the last reply to each transaction.
    transactions: HashMap<String, Value>,
    folder: TempDir,
}

impl Client {
    pub(crate) fn new() -> Self {
        let (database, folder) = scratch::open();
        Self {
            database,
            uids: HashMap::new(),
            transactions: HashMap::new(),
            folder,
        }
    }

    /// The whole JSON of a reply, or the message of its error.
    pub(crate) fn post(&mut self, target: &str, body: &str) -> Result<String, String> {
        let content_type = match target {
            _ if body.starts_with("{\"") => "application/json",
            _ if target.starts_with("/mutate") => "application/rdf",
            _ => "application/dql",
        };
        let reply = execute(
            &mut self.database,
            dql::envelope(target, content_type, body.as_bytes()),
        );
        match reply.strip_prefix("ok ") {
            Some(json) => Ok(json.to_owned()),
            None => Err(reply
                .splitn(3, ' ')
                .nth(2)
                .unwrap()
                .trim_matches('"')
                .replace("\\\"", "\"")),
        }
    }

    /// Takes `[TRANSACTION:] [TARGET] BODY`, `load TURTLE`, `cypher STATEMENT` or a request of the text protocol.
    ///
    /// Gives the data of a query, the uids of a mutation, `done`, or `error MESSAGE`. Any warnings,
    /// or what an upsert has found, follow.
    pub(crate) fn ask(&mut self, request: &str) -> String {
        let request = self.with_uids(request.trim());
        let (mut word, mut rest) = first_word(&request);
        match word {
            "read" | "write" => return execute(&mut self.database, &request),
            "cypher" => {
                let body = serde_json::json!({ "statement": rest }).to_string();
                return execute(
                    &mut self.database,
                    gquery::cypher::envelope(body.as_bytes()),
                );
            }
            "load" => return self.load(rest),
            _ => {}
        }
        let (mut name, mut whole) = ("", &*request);
        if let Some(label) = word
            .strip_suffix(':')
            .filter(|it| it.chars().all(char::is_alphanumeric))
        {
            (name, whole) = (label, rest);
            (word, rest) = first_word(rest);
        }
        let (mut target, mut body) = match word.starts_with('/') {
            true => (word.to_owned(), rest.to_owned()),
            false => ("/query".to_owned(), whole.to_owned()),
        };
        if let Some(context) = self.transactions.get(name) {
            let joint = if target.contains('?') { '&' } else { '?' };
            target += &format!("{joint}startTs={}", context["start_ts"]);
            if target.starts_with("/commit") && body.is_empty() {
                body = context["keys"].to_string();
            }
        }
        match self.post(&target, &body) {
            Ok(json) => self.digest(name, &target, &json),
            Err(message) => format!("error {message}"),
        }
    }

    fn digest(&mut self, transaction: &str, target: &str, json: &str) -> String {
        let reply: Value = serde_json::from_str(json).unwrap_or_else(|_| panic!("{json}"));
        if let (Some(context), false) = (
            reply["extensions"]["txn"].as_object(),
            transaction.is_empty(),
        ) {
            let known = self.transactions.entry(transaction.into()).or_default();
            assert!(known.is_null() || known["start_ts"] == context["start_ts"]);
            context
                .iter()
                .for_each(|(key, value)| known[key] = value.clone());
        }
        if target.starts_with("/query") {
            // As it is printed, since the order of the keys matters.
            let data = &json["{\"data\":".len()..json.rfind(",\"extensions\":").unwrap()];
            return match &reply["extensions"]["warnings"] {
                Value::Null => data.to_owned(),
                warnings => format!("{data} warnings {warnings}"),
            };
        }
        assert_eq!(reply["data"]["code"], "Success");
        let uids = match reply["data"]["uids"]
            .as_object()
            .filter(|uids| !uids.is_empty())
        {
            Some(uids) => {
                let each = uids
                    .iter()
                    .map(|(label, uid)| (label.clone(), uid.as_str().unwrap().into()));
                self.uids.extend(each);
                reply["data"]["uids"].to_string()
            }
            None => "done".into(),
        };
        match reply["data"]["queries"].as_object() {
            Some(blocks) if !blocks.is_empty() => {
                format!("{uids} queries {}", reply["data"]["queries"])
            }
            _ => uids,
        }
    }

    fn load(&mut self, text: &str) -> String {
        let path = self.folder.path().join("data.trig");
        std::fs::write(&path, text).unwrap();
        let mut target = rdf::Target::writer(self.database.writer_mut());
        match target.load(&path, &Default::default(), |_| Ok(())).unwrap() {
            rdf::Outcome::Skipped => "skipped".into(),
            _ => "done".into(),
        }
    }

    /// Puts uids in the place of `%label`.
    pub(crate) fn with_uids(&self, text: &str) -> String {
        let mut parts = text.split('%');
        let mut replaced = parts.next().unwrap().to_owned();
        for part in parts {
            let rest = part.trim_start_matches(|it: char| it.is_ascii_alphanumeric());
            match self.uids.get(&part[..part.len() - rest.len()]) {
                Some(uid) => replaced.extend([uid, rest]),
                None => replaced.extend(["%", part]),
            }
        }
        replaced
    }

    /// Asserts that the reply fits `expected`.
    #[track_caller]
    pub(crate) fn expect(&mut self, request: &str, expected: &str) {
        let reply = self.ask(request);
        assert!(
            fits(&reply, &self.with_uids(expected)),
            "{request:.300}\nexpected {expected}\n     got {reply:.500}"
        );
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once([' ', '\n']).unwrap_or((text, ""));
    (word, rest.trim_start())
}
