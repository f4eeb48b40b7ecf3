//! Runs a request, and writes the JSON of its reply. After an error that is incomplete.

use std::sync::Arc;
use std::time::Instant;

use gindex::{Guid, Horizon, Snapshot, Writer};
use serde::Deserialize;

use super::graph::Graph;
use super::mutate::{self, Appender, Mutation};
use super::overlay::Overlay;
use super::request::{malformed, parse_json, utf8};
use super::syntax::{Parameters, Query};
use super::transactions::{Ending, Status, Transaction, aborted, commit_ts, horizon_of};
use super::{Endpoint, Json, Request, Transactions, alter, run};
use gquery_primitives::dateline::InstanceId;
use gquery_primitives::{Error, Label, Meter, Result};

/// The most memory that a parser makes of one byte.
const PARSED_BYTES_PER_BYTE: usize = 64;
const DONE: &str = r#"{"data":{"code":"Success","message":"Done""#;

/// What holds for all requests to a database.
pub struct Settings<'a> {
    /// What datelines start with.
    pub instance_id: Option<&'a InstanceId>,
    /// The longest name or value that is written.
    pub value_bytes_max: usize,
    /// The open transactions.
    pub transactions: &'a Transactions,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct QueryBody {
    query: String,
    variables: Option<Parameters>,
    /// GraphQL's editors send it.
    #[serde(rename = "operationName")]
    _operation: Option<String>,
}

/// What a client brings back from its mutations.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a list of keys, or an object with `keys`")]
enum CommitBody {
    Keys(Vec<String>),
    Context { keys: Option<Vec<String>> },
}

/// The `txn` of a reply.
#[derive(Default)]
struct Stamps {
    start_ts: u64,
    commit_ts: Option<u64>,
    hash: Option<u64>,
    key: Option<u64>,
    is_aborted: bool,
}

impl Request<'_> {
    /// Executes anything but a query, and leaves it uncommitted. After an error, roll it back.
    pub fn write(
        &self,
        writer: &mut Writer,
        settings: &Settings,
        meter: &mut Meter,
        json: &mut Json,
    ) -> Result<()> {
        let transactions = settings.transactions;
        let appender = &mut Appender::new(writer, settings.value_bytes_max)?;
        json.raw(DONE);
        let stamps = match self.endpoint {
            Endpoint::Mutate => Some(self.mutate(transactions, appender, meter, json)?),
            Endpoint::Commit => Some(self.commit(transactions, appender, meter)?),
            Endpoint::Alter => {
                alter::execute(self.body(PARSED_BYTES_PER_BYTE, meter)?, appender, meter)
                    .map(|()| None)?
            }
            // It was on its way to the master, and that has changed.
            Endpoint::Query => return Err(aborted("its master is no longer known")),
        };
        let mark = json.end("}").mark();
        json.raw(r#""extensions":{"#);
        stamps.inspect(|stamps| stamps.print(json));
        self.print_dateline(settings, writer.database_id(), writer.horizon(), json);
        json.close("}", mark);
        json.end("}");
        Ok(())
    }

    /// Ends the request's transaction, because what [`Self::write`] did for it may not have lasted.
    pub fn abandon(&self, transactions: &Transactions) {
        let Some(start_ts) = self.start_ts else {
            return;
        };
        match transactions.status(start_ts) {
            Status::Open(_) => transactions.end(start_ts, Ending::Aborted),
            Status::Ended(Ending::Committed(_)) => transactions.end(start_ts, Ending::Unknown),
            _ => {}
        }
    }

    fn body(&self, parsed_bytes_per_byte: usize, meter: &mut Meter) -> Result<&str> {
        meter.hold(self.body.len().saturating_mul(parsed_bytes_per_byte))?;
        meter.spend(self.body.len() as i64)?;
        utf8(&self.body)
    }

    /// Answers a query.
    pub fn query(
        &self,
        mut snapshot: Snapshot,
        settings: &Settings,
        meter: &mut Meter,
        json: &mut Json,
    ) -> Result<()> {
        let (started, transactions) = (Instant::now(), settings.transactions);
        let (mut text, mut parameters) =
            (self.body(PARSED_BYTES_PER_BYTE, meter)?, Parameters::new());
        let wrapped;
        if self.is_json {
            let body: QueryBody = parse_json(text)?;
            (wrapped, parameters) = (body.query, body.variables.unwrap_or_default());
            text = &wrapped;
        }
        let query = Query::parse(text, &parameters)?;
        let parsed = Instant::now();

        let start_ts = self
            .start_ts
            .unwrap_or_else(|| transactions.begin(snapshot.horizon(), parsed));
        let hash = self.rewind(&mut snapshot, start_ts)?;
        let mut overlay = match self.start_ts.map(|ts| transactions.status(ts)) {
            Some(Status::Open(transaction)) => {
                // One of its mutations may hold the lock.
                meter.expect_delay()?;
                Some(transaction.within(hash)?.overlay().clone())
            }
            Some(Status::Ended(ending @ (Ending::Aborted | Ending::Expired))) => {
                return Err(ending.error());
            }
            _ => None,
        };
        if let Some(horizon) = self
            .as_of
            .as_ref()
            .and_then(|moment| moment.horizon(&snapshot))
        {
            snapshot.rewind(horizon);
            overlay = None;
        }
        let graph = Graph::new(&snapshot, overlay.as_deref());
        let mut found = parsed;
        json.raw(r#"{"data":"#);
        let outcome = run::query(&graph, &query, self.shows_uids, meter, json, || {
            found = Instant::now()
        });
        // Damage explains any other failure.
        snapshot.check()?;
        outcome?;

        json.raw(r#""extensions":{"server_latency":{"#);
        let printed = Instant::now();
        let times = [
            (r#""parsing_ns":"#, parsed - started),
            (r#""processing_ns":"#, found - parsed),
            (r#""encoding_ns":"#, printed - found),
            (r#""total_ns":"#, printed - started),
        ];
        for (key, time) in times {
            json.raw(key).integer(time.as_nanos() as i64);
        }
        let stamps = Stamps {
            start_ts,
            hash: Some(hash),
            ..Stamps::default()
        };
        stamps.print(json.end("}"));
        self.print_dateline(settings, snapshot.database_id(), snapshot.horizon(), json);
        json.end("}}");
        Ok(())
    }

    /// Goes to the state that a transaction reads, and returns the history's hash there.
    fn rewind(&self, snapshot: &mut Snapshot, start_ts: u64) -> Result<u64> {
        let horizon = Horizon::try_from(horizon_of(start_ts))
            .ok()
            .filter(|&it| it <= snapshot.horizon());
        snapshot.rewind(horizon.ok_or_else(|| {
            Error::new(Label::Again, "the database has not reached this `startTs`")
        })?);
        let hash = snapshot
            .history_hash()
            .first_chunk()
            .map_or(0, |start| u64::from_be_bytes(*start));
        match self.hash {
            Some(given) if given != hash => Err(replaced_history()),
            _ => Ok(hash),
        }
    }

    fn mutate(
        &self,
        transactions: &Transactions,
        appender: &mut Appender,
        meter: &mut Meter,
        json: &mut Json,
    ) -> Result<Stamps> {
        let mutation = match self.is_json {
            true => Mutation::from_json(self.body(PARSED_BYTES_PER_BYTE / 4, meter)?, meter)?,
            false => Mutation::from_nquads(self.body(2, meter)?, meter)?,
        };
        let resolved = mutation.resolve(appender, meter)?;
        resolved.print_uids(json);
        if self.commits_now && self.start_ts.is_none() {
            // Nothing can come between this read and this write.
            let mut overlay = Overlay::default();
            resolved.apply(&appender.before, &mut overlay, meter)?;
            mutate::append(&overlay, appender, meter)?;
            return Ok(Stamps {
                start_ts: transactions.begin(appender.before.horizon(), Instant::now()),
                commit_ts: Some(commit_ts(appender.writer.horizon())),
                ..Stamps::default()
            });
        }
        let mut snapshot = appender.writer.store().snapshot();
        let start_ts = self
            .start_ts
            .unwrap_or_else(|| transactions.begin(snapshot.horizon(), Instant::now()));
        if horizon_of(start_ts) > snapshot.horizon().into() {
            snapshot = appender.before.clone();
        }
        let hash = self.rewind(&mut snapshot, start_ts)?;
        let transaction = transactions.open(start_ts, hash)?;
        let add = || {
            let mut overlay = transaction.within(hash)?.overlay();
            resolved.apply(&snapshot, Arc::make_mut(&mut overlay), meter)?;
            transactions.resize(start_ts, overlay.bytes)
        };
        add().inspect_err(|_| transactions.end(start_ts, Ending::Aborted))?;
        match self.commits_now {
            true => self.finish(transactions, &transaction, start_ts, appender, meter),
            false => Ok(Stamps {
                start_ts,
                hash: Some(hash),
                key: Some(transaction.key),
                ..Stamps::default()
            }),
        }
    }

    fn commit(
        &self,
        transactions: &Transactions,
        appender: &mut Appender,
        meter: &mut Meter,
    ) -> Result<Stamps> {
        let start_ts = self
            .start_ts
            .ok_or_else(|| malformed("/commit needs `startTs`".into()))?;
        let stamps = Stamps {
            start_ts,
            ..Stamps::default()
        };
        let keys = match self.body(PARSED_BYTES_PER_BYTE, meter)?.trim() {
            "" | "null" => Vec::new(),
            text => match parse_json(text)? {
                CommitBody::Keys(keys) => keys,
                CommitBody::Context { keys } => keys.unwrap_or_default(),
            },
        };
        match transactions.status(start_ts) {
            Status::Ended(Ending::Committed(ts)) if !self.aborts => Ok(Stamps {
                commit_ts: Some(ts),
                ..stamps
            }),
            Status::Ended(ending @ (Ending::Committed(_) | Ending::Unknown)) => Err(ending.error()),
            _ if self.aborts => {
                self.abandon(transactions);
                Ok(Stamps {
                    is_aborted: true,
                    ..stamps
                })
            }
            Status::Ended(ending) => Err(ending.error()),
            Status::Unwritten => Err(aborted("this server has no mutation of it")),
            Status::Open(transaction)
                if keys
                    .iter()
                    .any(|key| u64::from_str_radix(key, 16) != Ok(transaction.key)) =>
            {
                transactions.end(start_ts, Ending::Aborted);
                Err(aborted("some of its mutations have been lost"))
            }
            Status::Open(transaction) => {
                self.finish(transactions, &transaction, start_ts, appender, meter)
            }
        }
    }

    /// Commits a transaction, or aborts it.
    fn finish(
        &self,
        transactions: &Transactions,
        transaction: &Transaction,
        start_ts: u64,
        appender: &mut Appender,
        meter: &mut Meter,
    ) -> Result<Stamps> {
        transactions.end(start_ts, Ending::Aborted);
        let mut start = appender.before.clone();
        let overlay = transaction
            .within(self.rewind(&mut start, start_ts)?)?
            .overlay();
        mutate::check_conflicts(&overlay, start.horizon(), &appender.before, meter)?;
        mutate::append(&overlay, appender, meter)?;
        let commit_ts = commit_ts(appender.writer.horizon());
        transactions.end(start_ts, Ending::Committed(commit_ts));
        Ok(Stamps {
            start_ts,
            commit_ts: Some(commit_ts),
            ..Stamps::default()
        })
    }

    fn print_dateline(
        &self,
        settings: &Settings,
        database_id: u64,
        horizon: Horizon,
        json: &mut Json,
    ) {
        if self.dateline.is_some() {
            let prefix = settings
                .instance_id
                .map_or(String::new(), |id| format!("{id},"));
            let next = Guid::new(database_id, horizon.into());
            json.key("dateline")
                .string(format!("{prefix}{next}").as_bytes());
        }
    }
}

fn replaced_history() -> Error {
    aborted("it began in another history of the database")
}

impl Transaction {
    fn within(&self, history: u64) -> Result<&Self> {
        (self.hash == history)
            .then_some(self)
            .ok_or_else(replaced_history)
    }
}

impl Stamps {
    fn print(&self, json: &mut Json) {
        let hex = |number: u64| -> [u8; 16] {
            std::array::from_fn(|digit| {
                b"0123456789abcdef"[(number >> (60 - 4 * digit)) as usize & 15]
            })
        };
        json.raw(r#""txn":{"start_ts":"#)
            .integer(self.start_ts as i64);
        if let Some(commit_ts) = self.commit_ts {
            json.key("commit_ts").integer(commit_ts as i64);
        }
        if let Some(hash) = self.hash {
            json.raw(r#""hash":"#).string(&hex(hash));
        }
        if let Some(key) = self.key {
            json.key("keys").raw("[").string(&hex(key)).end("]");
        }
        if self.is_aborted {
            json.key("aborted").raw("true");
        }
        json.end("}");
    }
}
