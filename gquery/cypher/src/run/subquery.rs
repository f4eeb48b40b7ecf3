//! Runs subqueries and unions that write. A subquery runs for one row after the other, and each run
//! sees what the earlier ones have written.

use foldhash::HashSet;
use gindex::{Id, Snapshot};
use gquery_graph::Value;
use gquery_graph::transaction::{Numbering, Store};
use gquery_primitives::{Meter, Result};

use super::table::Values;
use super::{Rows, Run, Table};
use crate::lower::Holds;
use crate::status::Mistake;
use crate::syntax::{ClauseKind, Query, Subquery};
use crate::transaction::{Transaction, atomically};

/// What a subquery has returned.
#[derive(Default)]
struct Returned {
    /// For each row, the outer row that it extends.
    owners: Vec<usize>,
    rows: Vec<Values>,
}

impl Query {
    /// The names of its columns.
    fn columns(&self) -> impl Iterator<Item = &str> {
        let last = self.parts.first().and_then(|clauses| clauses.last());
        let items = match last.map(|it| &it.kind) {
            Some(ClauseKind::Return(projection)) => &projection.items[..],
            _ => &[],
        };
        items.iter().map(|item| &*item.name)
    }
}

impl Run<'_, '_> {
    /// A table of just what `query` returns, when it starts from `input`.
    pub(super) fn results(&mut self, query: &Query, input: &Table) -> Result<Table> {
        let rows = self.rows(query, input)?;
        let returned = Returned {
            owners: vec![0; rows.len()],
            rows,
        };
        Ok(returned.extend(query, &Table::unit()))
    }

    fn rows(&mut self, query: &Query, input: &Table) -> Result<Vec<Values>> {
        let mut rows = Vec::new();
        for clauses in &query.parts {
            let (table, rest) = self.through_writes(clauses, input.clone())?;
            let table = self.read_clauses(rest, table)?;
            let columns = query
                .columns()
                .map(|name| table.values(name))
                .collect::<Result<Vec<_>>>()?;
            let row = |row: usize| columns.iter().map(|it| it[row].clone()).collect();
            rows.extend((0..table.len()).filter(|_| !columns.is_empty()).map(row));
        }
        if query.is_distinct {
            let mut seen = HashSet::default();
            rows.retain(|row: &Values| seen.insert(row.clone()));
        }
        Ok(rows)
    }

    pub(super) fn subquery(&mut self, subquery: &Subquery, mut table: Table) -> Result<Table> {
        let mut input = table.clone();
        (input.scope.names, input.scope.pinned) = table.scope.imported(subquery)?;
        let imported = input.scope.vars();
        input
            .rows
            .columns
            .retain(|var, _| imported.binary_search(var).is_ok());
        let returned = match &subquery.batch_rows {
            Some(count) if table.len() > 0 => {
                let count = self.read(&mut table.scope, |it| {
                    it.lowerer.count(Some(count), "OF ... ROWS")
                })?;
                self.in_batches(subquery, &input, count.unwrap_or(0))?
            }
            _ => self.for_each_row(subquery, &input)?,
        };
        Ok(match subquery.query.columns().next() {
            Some(_) => returned.extend(&subquery.query, &table),
            None => table,
        })
    }

    fn for_each_row(&mut self, subquery: &Subquery, input: &Table) -> Result<Returned> {
        let (mut returned, mut bytes) = (Returned::default(), 0);
        for owner in 0..input.len() {
            let mut start = input.take(&[owner]);
            let pinned = start.scope.pinned.values().map(|it| it.var);
            let value = |var| Some((var, start.rows.columns.get(&var)?.first()?.clone()));
            start.scope.pinned_values = Some(pinned.filter_map(value).collect());
            let mut rows = self.rows(&subquery.query, &start)?;
            if rows.is_empty() && subquery.is_optional {
                rows.push(subquery.query.columns().map(|_| Value::Null).collect());
            }
            bytes += rows.iter().flatten().map(Value::bytes).sum::<usize>();
            self.meter.check_room(bytes)?;
            returned.rows.append(&mut rows);
            returned.owners.resize(returned.rows.len(), owner);
        }
        Ok(returned)
    }

    /// The same, in a transaction for each `count` rows. The statement goes on from the last commit.
    fn in_batches(&mut self, subquery: &Subquery, input: &Table, count: usize) -> Result<Returned> {
        let problem = match () {
            () if !self.is_alone => Some("needs a statement of its own, outside any transaction"),
            () if self.transaction.has_changes() => Some("cannot come after another write"),
            () if count == 0 => Some("needs at least one row in each"),
            () => None,
        };
        if let Some(problem) = problem {
            return Err(Mistake::Semantic.error(format!("CALL {{ }} IN TRANSACTIONS {problem}")));
        }
        let (mut all, mut bytes) = (Returned::default(), 0);
        for rows in Vec::from_iter(0..input.len()).chunks(count) {
            let (call, subquery, batch) =
                (self.call.to_owned(), subquery.clone(), input.take(rows));
            let work =
                move |transaction: &mut Transaction, store: &mut dyn Store, meter: &mut Meter| {
                    let call = call.borrowed(transaction.began)?;
                    let mut run = Run::alone(&call, transaction, store, meter);
                    let returned = run.for_each_row(&subquery, &batch)?;
                    run.check_detached()
                        .map(|()| (returned, run.summary.counters))
                };
            let committed = atomically(work, self.store, self.meter)?;
            let (mut returned, counters) = committed.value;
            self.transaction.snapshot = self.store.snapshot()?;
            self.summary.counters += counters;
            for value in returned.rows.iter_mut().flatten() {
                *value = renumbered(value, &committed.ids, &self.transaction.snapshot);
                bytes += value.bytes();
            }
            self.meter.check_room(bytes)?;
            all.owners
                .extend(returned.owners.iter().map(|&owner| rows[owner]));
            all.rows.append(&mut returned.rows);
        }
        Ok(all)
    }
}

impl Returned {
    /// The rows of `outer` that it extends, with the columns of `query`.
    fn extend(mut self, query: &Query, outer: &Table) -> Table {
        let mut table = Table {
            scope: outer.scope.clone(),
            rows: Rows::take(&outer.rows, &self.owners),
        };
        for (place, name) in query.columns().enumerate() {
            let values = self
                .rows
                .iter_mut()
                .map(|row| std::mem::take(&mut row[place]));
            table.bind(name, Holds::Any, values.collect());
        }
        table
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
    match value {
        Value::Node(node) => Value::Node(ids.get(*node)),
        Value::Link(link) => Value::Link(id(*link)),
        Value::Path(parts) => Value::Path(parts.iter().map(|&it| id(it)).collect()),
        Value::List(items) => {
            Value::List(items.iter().map(|it| renumbered(it, ids, now)).collect())
        }
        Value::Map(entries) => Value::Map(
            entries
                .iter()
                .map(|(key, it)| (key.clone(), renumbered(it, ids, now)))
                .collect(),
        ),
        _ => value.clone(),
    }
}
