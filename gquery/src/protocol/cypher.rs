//! Cypher as a request.
//!
//! Whether a statement reads or writes is known only once it is parsed, and parsing goes through the
//! database's cache of statements. So such a request is [compiled](Request::compile) before its kind is
//! asked for. One that writes does not go to the writer whole: it [runs](Request::run) on a [`Store`].

use std::sync::{Arc, OnceLock};

use gindex::Writer;
use gquery_graph::prefixes::Prefixes;
use gquery_graph::transaction::Uncommitted;
use gquery_primitives::dateline::Dateline;
use gquery_templates::{Command, Modifiers};

use super::execute::UNLIMITED_STEPS;
use super::reply::{Data, Encoding, Reply, dateline_of};
use super::request::Body;
use super::{Context, Kind, Outcome, Request, ServerCommand, Settings};
use crate::cypher::{self, JsonReply, Parameters, Query, Statement, Store};
use crate::{Error, Label, Meter, Result};

/// A query, and its statement once that is parsed.
#[derive(Debug)]
pub(super) struct Call {
    query: Query,
    statement: OnceLock<Result<Arc<Statement>>>,
}

impl Call {
    /// The body of a request. The query's bookmarks are added to `modifiers`.
    pub(super) fn body<'a>(query: Result<Query>, modifiers: &mut Modifiers) -> Body<'a> {
        let call = query.and_then(|query| {
            await_bookmarks(&query.bookmarks, modifiers)?;
            let statement = OnceLock::new();
            Ok(Box::new(Self { query, statement }))
        });
        call.map_or_else(Body::Invalid, Body::Cypher)
    }

    pub(super) fn kind(&self) -> Kind<'_> {
        match self.statement.get() {
            Some(Err(error)) => Kind::Invalid(error),
            Some(Ok(statement)) if !statement.writes() => Kind::Read,
            Some(Ok(_)) | None => Kind::Write,
        }
    }

    fn compile(&self, settings: &Settings) -> Result<&Arc<Statement>> {
        let statement = self.statement.get_or_init(|| {
            match Statement::parse(&self.query.text, &settings.environment())? {
                statement if statement.writes() && self.query.is_read_only => {
                    Err(cypher::write_in_read_mode())
                }
                statement => Ok(statement),
            }
        });
        statement.as_ref().map_err(Error::clone)
    }

    pub(super) fn answer(
        &self,
        store: &mut dyn Store,
        settings: &Settings,
        meter: &mut Meter,
        out: &mut Vec<u8>,
    ) -> Result<Data> {
        let (statement, environment) = (self.compile(settings)?, settings.environment());
        let (parameters, database_id) = (&self.query.parameters, store.snapshot()?.database_id());
        let mut reply = JsonReply::start(statement, out);
        if self.query.as_literals {
            reply.as_literals = Some(Prefixes::read(&store.snapshot()?));
        }
        let summary = cypher::run_alone(
            statement,
            parameters,
            store,
            &environment,
            meter,
            &mut reply,
        )?;
        reply.finish(
            &summary,
            Some(&settings.dateline(database_id, summary.horizon)),
        );
        Ok(Data::Whole)
    }

    /// Runs it whole on the writer, which is left to commit.
    pub(super) fn answer_on(
        &self,
        writer: &mut Writer,
        settings: &Settings,
        meter: &mut Meter,
        out: &mut Vec<u8>,
    ) -> Result<Data> {
        let start = writer.horizon();
        (self.answer(&mut Uncommitted(writer), settings, meter, out))
            .inspect_err(|_| writer.roll_back(start))
    }
}

fn await_bookmarks(bookmarks: &[String], modifiers: &mut Modifiers) -> Result<()> {
    for bookmark in bookmarks.iter().filter(|it| !it.is_empty()) {
        let wrong = || {
            Error::new(
                Label::Dateline,
                format!("found `{bookmark:.80}`, expected a bookmark"),
            )
        };
        modifiers
            .awaited
            .push(Dateline::parse(bookmark.as_bytes()).ok_or_else(wrong)?);
    }
    Ok(())
}

impl Request<'_> {
    /// A statement of Cypher. Its reply is that of [`JsonReply`], for an error too.
    pub fn cypher(query: Query) -> Self {
        Self::of_cypher(|modifiers| Call::body(Ok(query), modifiers))
    }

    /// Likewise, from what [`Query::parse`] reads.
    pub fn cypher_json(body: &[u8]) -> Self {
        Self::of_cypher(|modifiers| Call::body(Query::parse(body), modifiers))
    }

    /// Stands for the start or the end of a transaction, which a server admits, counts and logs as a
    /// request. It does nothing but wait for `bookmarks`.
    pub fn transaction_boundary(verb: &'static str, bookmarks: &[String]) -> Self {
        let touch = |()| Body::Templates(Command::Server(ServerCommand::Touch));
        let mut request =
            Self::of_cypher(|it| await_bookmarks(bookmarks, it).map_or_else(Body::Invalid, touch));
        request.verb = verb;
        request
    }

    /// Parses its statement, if it is Cypher. Until then it counts as a write.
    pub fn compile(&self, settings: &Settings) {
        if let Body::Cypher(call) = &self.body {
            // The request keeps the error, and is then of the kind `Invalid`.
            let _ = call.compile(settings);
        }
    }

    /// Whether it is a statement of Cypher.
    pub fn is_cypher(&self) -> bool {
        matches!(self.body, Body::Cypher(_))
    }

    /// Its statement and the parameters, once it is [compiled](Self::compile).
    pub fn statement(&self) -> Option<(&Arc<Statement>, &Parameters)> {
        let Body::Cypher(call) = &self.body else {
            return None;
        };
        Some((call.statement.get()?.as_ref().ok()?, &call.query.parameters))
    }

    /// Answers a statement of Cypher, which commits through `store`. Unlike [`Self::write`], it keeps
    /// the writer busy only to check and append.
    pub fn run(
        &self,
        store: &mut dyn Store,
        context: Context,
        out: &mut Vec<u8>,
    ) -> Result<Outcome> {
        let Body::Cypher(call) = &self.body else {
            return Err(self.misdirected("a store"));
        };
        let settings = context.settings;
        let mut reply = Reply::start(self, context, UNLIMITED_STEPS, out);
        let result = call.answer(store, settings, &mut reply.meter, out);
        Ok(reply.finish(result, dateline_of(&store.snapshot()?), out))
    }
}

impl<'a> Request<'a> {
    fn of_cypher(body: impl FnOnce(&mut Modifiers) -> Body<'a>) -> Self {
        let mut modifiers = Modifiers::default();
        Self {
            text: b"",
            encoding: Encoding::CypherJson,
            verb: "cypher",
            body: body(&mut modifiers),
            modifiers,
        }
    }
}
