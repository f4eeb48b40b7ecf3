//! Runs a statement.
//!
//! One that only reads is one plan, whose rows stream to the client. One that writes is cut at its
//! writing clauses. What lies between two is a plan, whose rows are gathered in a [`Table`]; the clause
//! then makes its changes for all those rows, and the next plan sees them in the transaction's overlay.
//! So no clause ever reads what it is writing.

mod batches;
mod reading;
mod rules;
mod subquery;
mod table;

use gindex::{Id, Snapshot};
use gquery_graph::transaction::Store;
use gquery_graph::{Local, Overlaid, Source, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::Plan;

pub(crate) use self::reading::Reading;
use self::reading::Reserver;
pub(crate) use self::table::{Rows, Table};
use crate::graph::{Graph, Identities};
use crate::lower::Scope;
use crate::statement::Call;
use crate::syntax::{self, Body, Clause, ClauseKind, Mode, Query};
use crate::transaction::Transaction;
use crate::{Sink, Summary};

/// A statement under way.
pub(crate) struct Run<'r, 'm> {
    pub(crate) call: &'r Call<'r>,
    pub(crate) transaction: &'r mut Transaction,
    store: &'r mut dyn Store,
    pub(crate) meter: &'r mut Meter<'m>,
    pub(crate) summary: Summary,
    /// Whether no other statement shares its transaction. Its rows then wait for the commit.
    is_alone: bool,
    /// The nodes that it has deleted without their relationships, which must be gone by its end.
    pub(crate) undetached: Vec<Id>,
}

impl<'r, 'm> Run<'r, 'm> {
    pub(crate) fn among_others(
        call: &'r Call<'r>,
        transaction: &'r mut Transaction,
        store: &'r mut dyn Store,
        meter: &'r mut Meter<'m>,
    ) -> Self {
        Self {
            call,
            transaction,
            store,
            meter,
            summary: Summary::default(),
            is_alone: false,
            undetached: Vec::new(),
        }
    }

    pub(crate) fn alone(
        call: &'r Call<'r>,
        transaction: &'r mut Transaction,
        store: &'r mut dyn Store,
        meter: &'r mut Meter<'m>,
    ) -> Self {
        Self {
            is_alone: true,
            ..Self::among_others(call, transaction, store, meter)
        }
    }

    pub(crate) fn statement(mut self, sink: &mut dyn Sink) -> Result<Summary> {
        let tree = &self.call.statement.tree;
        match (&tree.body, &tree.as_of) {
            (Body::Schema(_), _) if tree.mode == Mode::Explain => {}
            (Body::Schema(command), _) => self.change_rules(command)?,
            (Body::Query(query), Some(moment)) => {
                let past = self.past(moment)?;
                let (local, identities) = (Local::new(&past), Identities::default());
                let (graph, scope) = (
                    Graph::new(&local, Some(&past), &identities),
                    &mut Scope::default(),
                );
                Reading::of(
                    &graph,
                    self.call,
                    None,
                    scope,
                    &mut self.summary,
                    self.meter,
                    |reading| {
                        let (plan, columns) = reading.lowerer.query(query)?;
                        reading.stream(plan, &Rows::unit(), &columns, sink)
                    },
                )?;
            }
            (Body::Query(query), None) => self.query(query, sink)?,
        }
        self.summary.horizon = self.transaction.snapshot.horizon();
        Ok(self.summary)
    }

    /// The state that `AS OF moment` means.
    fn past(&mut self, moment: &syntax::Expr) -> Result<Snapshot> {
        let value = self.read(&mut Scope::default(), |it| {
            it.lowerer.constant(moment).map(Value::into_owned)
        })?;
        let mut snapshot = self.transaction.snapshot.clone();
        let horizon = crate::moment::horizon(&value, &snapshot)?;
        snapshot.rewind(horizon);
        Ok(snapshot)
    }

    fn query(&mut self, query: &Query, sink: &mut dyn Sink) -> Result<()> {
        if !query.writes() {
            return self.read(&mut Scope::default(), |reading| {
                let (plan, columns) = reading.lowerer.query(query)?;
                reading.stream(plan, &Rows::unit(), &columns, sink)
            });
        } else if !self.transaction.commands.is_empty() {
            return Err(rules::mixed_changes());
        }
        let (mut table, rest) = match &query.parts[..] {
            [clauses] => self.through_writes(clauses, Table::unit())?,
            _ => (self.results(query, &Table::unit())?, &[][..]),
        };
        self.check_detached()?;
        let names = self.call.statement.columns();
        if rest.is_empty() && names.is_empty() {
            return Ok(());
        }
        self.read(&mut table.scope, |reading| {
            let mut plan = Plan::new();
            reading.lowerer.clauses(rest, &mut plan)?;
            let column = |name: &String| Ok((name.clone(), reading.lowerer.scope.get(name)?));
            let columns = names.iter().map(column).collect::<Result<Vec<_>>>()?;
            reading.stream(plan, &table.rows, &columns, sink)
        })
    }

    /// Runs `clauses` up to the last that writes. Gives its rows, and the clauses that remain.
    pub(crate) fn through_writes<'c>(
        &mut self,
        mut clauses: &'c [Clause],
        mut table: Table,
    ) -> Result<(Table, &'c [Clause])> {
        while let Some(place) = clauses.iter().position(Clause::writes) {
            let (before, clause);
            (before, clause, clauses) = (&clauses[..place], &clauses[place], &clauses[place + 1..]);
            let is_dry = self.call.statement.tree.mode == Mode::Explain;
            if let ClauseKind::Subquery(subquery) = &clause.kind
                && let Some(count) = subquery.batch_rows.as_ref().filter(|_| !is_dry)
            {
                table = self.in_batches(before, (subquery, count), table, !clauses.is_empty())?;
                continue;
            }
            table = self.read_clauses(before, table)?;
            if is_dry {
                table.rows = table.rows.take(&[]);
            }
            match &clause.kind {
                ClauseKind::Create(patterns) => {
                    patterns
                        .iter()
                        .try_for_each(|it| self.create(it, &mut table))?;
                }
                ClauseKind::Merge {
                    pattern,
                    on_create,
                    on_match,
                } => {
                    table = self.merge(pattern, [on_create, on_match], table)?;
                }
                ClauseKind::Update(updates) => self.update(updates, &mut table)?,
                ClauseKind::Delete { detaches, targets } => {
                    self.delete(targets, *detaches, &mut table)?
                }
                ClauseKind::Foreach(item, list, body) => self.foreach(item, list, body, &table)?,
                ClauseKind::Subquery(subquery) => table = self.subquery(subquery, table)?,
                _ => unreachable!("no other clause writes"),
            }
        }
        Ok((table, clauses))
    }

    fn read_clauses(&mut self, clauses: &[Clause], mut table: Table) -> Result<Table> {
        if !clauses.is_empty() {
            table.rows = self.read(&mut table.scope, |reading| {
                let mut plan = Plan::new();
                reading.lowerer.clauses(clauses, &mut plan)?;
                reading.collect(plan, &table.rows)
            })?;
        }
        Ok(table)
    }

    /// Lets `read` make and run plans on the graph as the transaction has it now.
    pub(crate) fn read<T>(
        &mut self,
        scope: &mut Scope,
        read: impl FnOnce(&mut Reading) -> Result<T>,
    ) -> Result<T> {
        let Transaction {
            snapshot,
            overlay,
            identities,
            ..
        } = &*self.transaction;
        let (local, is_changed) = (Local::new(snapshot), !overlay.changes().is_empty());
        let overlaid = Overlaid::new(&local, overlay);
        let source = if is_changed {
            &overlaid
        } else {
            &local as &dyn Source
        };
        let reserver = is_changed.then_some(Reserver {
            store: &mut *self.store,
            changes: overlay.changes(),
            shows_ids: !self.is_alone,
        });
        let graph = Graph::new(source, Some(snapshot), identities);
        Reading::of(
            &graph,
            self.call,
            reserver,
            scope,
            &mut self.summary,
            self.meter,
            read,
        )
    }
}

impl Query {
    pub(crate) fn writes(&self) -> bool {
        self.parts.iter().flatten().any(Clause::writes)
    }
}

impl Clause {
    fn writes(&self) -> bool {
        use ClauseKind::*;
        match &self.kind {
            Create(_) | Merge { .. } | Update(_) | Delete { .. } | Foreach(..) => true,
            Subquery(subquery) => subquery.query.writes(),
            _ => false,
        }
    }
}
