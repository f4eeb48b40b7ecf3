//! `CALL { } IN TRANSACTIONS`. The clauses before it read one snapshot, and each time that they have
//! found enough rows, those get a transaction of their own. So the rows need not fit in memory together.

use gindex::{Id, Snapshot};
use gquery_graph::transaction::{Numbering, Store};
use gquery_graph::{Local, NO_NODE, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::Plan;

use super::{Reading, Rows, Run, Table};
use crate::graph::{Graph, Identities};
use crate::status::Mistake;
use crate::syntax::{self, Clause, Subquery};
use crate::transaction::{Transaction, atomically};

impl Run<'_, '_> {
    /// Runs `before`, and then `subquery` for `count` of their rows at a time. The statement goes on
    /// from the last commit. Unless it `needs_rows`, none are kept.
    pub(super) fn in_batches(
        &mut self,
        before: &[Clause],
        (subquery, count): (&Subquery, &syntax::Expr),
        mut table: Table,
        needs_rows: bool,
    ) -> Result<Table> {
        let count = self.read(&mut table.scope, |it| {
            it.lowerer.count(Some(count), "OF ... ROWS")
        })?;
        let problem = match () {
            () if !self.is_alone => Some("needs a statement of its own, outside any transaction"),
            () if self.transaction.has_changes() => Some("cannot come after another write"),
            () if count == Some(0) => Some("needs at least one row in each"),
            () => None,
        };
        if let Some(problem) = problem {
            return Err(Mistake::Semantic.error(format!("CALL {{ }} IN TRANSACTIONS {problem}")));
        }
        let (snapshot, identities) = (self.transaction.snapshot.clone(), Identities::default());
        let (local, call, store) = (Local::new(&snapshot), self.call, &mut *self.store);
        let graph = Graph::new(&local, Some(&snapshot), &identities);
        let (mut kept, mut counters) = (None::<Table>, self.summary.counters);
        Reading::of(
            &graph,
            call,
            None,
            &mut table.scope,
            &mut self.summary,
            self.meter,
            |reading| {
                let mut plan = Plan::new();
                reading.lowerer.clauses(before, &mut plan)?;
                let scope = reading.lowerer.scope.clone();
                reading.for_each_chunk(plan, &table.rows, count.unwrap_or(1), &mut |rows, meter| {
                    let (call, subquery) = (call.to_owned(), subquery.clone());
                    let input = Table {
                        scope: scope.clone(),
                        rows,
                    };
                    let work = move |transaction: &mut Transaction,
                                     store: &mut dyn Store,
                                     meter: &mut Meter| {
                        let call = call.borrowed(transaction.began)?;
                        let mut run = Run::alone(&call, transaction, store, meter);
                        run.note_deletions(&input.rows)?;
                        let output = run.subquery(&subquery, input.clone())?;
                        run.check_detached()
                            .map(|()| (output, run.summary.counters))
                    };
                    let committed = atomically(work, store, meter)?;
                    let (mut output, now) = (committed.value.0, store.snapshot()?);
                    counters += committed.value.1;
                    if !needs_rows {
                        return Ok(());
                    }
                    for value in output.rows.columns.values_mut().flatten() {
                        *value = renumbered(value, &committed.ids, &now);
                        meter.hold(value.bytes())?;
                    }
                    match &mut kept {
                        Some(kept) => kept.append(&output)?,
                        None => kept = Some(output),
                    }
                    Ok(())
                })
            },
        )?;
        self.summary.counters = counters;
        self.transaction.snapshot = self.store.snapshot()?;
        let kept = kept.map_or_else(|| self.subquery(subquery, table.take(&[])), Ok)?;
        self.note_deletions(&kept.rows).map(|()| kept)
    }

    /// Counts the entities of `rows`, which come from an earlier state, as deleted if they are gone.
    fn note_deletions(&mut self, rows: &Rows) -> Result<()> {
        let gone = self.read(&mut Default::default(), |reading| {
            let (graph, meter) = (reading.lowerer.graph, &mut *reading.lowerer.meter);
            let mut gone = graph.mentioned(rows.columns.values(), meter)?.into_ids();
            let mut nodes = gone.clone();
            graph.keep_nodes(&mut nodes, meter)?;
            for (id, node) in gone.iter_mut().zip(nodes) {
                if node != NO_NODE || graph.is_relationship(*id, meter)? {
                    *id = NO_NODE;
                }
            }
            Ok(gone)
        })?;
        (self.transaction.identities.deleted).extend(gone.into_iter().filter(|&id| id != NO_NODE));
        Ok(())
    }
}

/// `value` with the ids that its new entities have been given by a commit, which `now` shows.
fn renumbered(value: &Value<'static>, ids: &Numbering, now: &Snapshot) -> Value<'static> {
    // The link of a relationship whose id was reserved is a later version of that id.
    let id = |id: Id| match ids.get(id) {
        real if real != id && real < now.horizon() => {
            now.revisions(real).iter().next().unwrap_or(real)
        }
        real => real,
    };
    let inner = |value| renumbered(value, ids, now);
    match value {
        Value::Node(node) => Value::Node(id(*node)),
        Value::Link(link) => Value::Link(id(*link)),
        Value::Path(parts) => Value::Path(parts.iter().map(|&it| id(it)).collect()),
        Value::List(items) => Value::List(items.iter().map(inner).collect()),
        Value::Map(entries) => Value::Map(
            entries
                .iter()
                .map(|(key, it)| (key.clone(), inner(it)))
                .collect(),
        ),
        _ => value.clone(),
    }
}
