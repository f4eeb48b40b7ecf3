//! Which states a request speaks of, for a server that may lag behind another.

use gindex::{Guid, Snapshot};

use gquery_dql as dql;
use gquery_graph::moment::AsOf;
use gquery_primitives::read;
use gquery_templates::Command;

use super::request::{Body, Request};

impl Request<'_> {
    /// The entries of the datelines that it waits for: the next GUID of each database.
    pub fn datelines(&self) -> impl Iterator<Item = Guid> {
        let datelines = self.modifiers.awaited.iter();
        datelines.flat_map(|dateline| dateline.entries.iter().copied())
    }

    /// Whether its `asof` or a cursor names a state that may be later than `snapshot`.
    pub fn outruns(&self, snapshot: &Snapshot) -> bool {
        let horizon = snapshot.horizon();
        let is_later = |as_of: &AsOf| as_of.outruns(snapshot);
        let is_dql_later =
            |dql: &dql::Request| dql.start() > horizon.into() || dql.as_of.iter().any(is_later);
        self.modifiers
            .as_of
            .iter()
            .any(|(_, as_of)| is_later(as_of))
            || matches!(&self.body, Body::Dql(dql) if is_dql_later(dql))
            || matches!(&self.body, Body::Sparql(sparql) if sparql.as_of.iter().any(is_later))
            || (self.statement())
                .is_some_and(|(it, parameters)| it.may_outrun(parameters, snapshot))
            || self.template().and_then(read::latest_cursor) > Some(horizon)
    }

    /// Whether it is DQL that only the server which takes the writes can answer.
    pub fn is_dql_for_master(&self) -> bool {
        matches!(&self.body, Body::Dql(dql) if dql.needs_master())
    }

    /// Whether it is a restore from 0.
    pub fn erases(&self) -> bool {
        matches!(&self.body, Body::Templates(Command::Restore(records)) if records.header.start == 0)
    }
}
