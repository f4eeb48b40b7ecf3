//! Runs subqueries and unions that write. A subquery runs for one row after the other, and each run
//! sees what the earlier ones have written.

use foldhash::HashSet;
use gquery_graph::Value;
use gquery_primitives::Result;

use super::table::Values;
use super::{Rows, Run, Table};
use crate::lower::Holds;
use crate::syntax::{ClauseKind, Query, Subquery};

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
            let mut start = input.clone();
            start.scope.start_part(clauses);
            let (table, rest) = self.through_writes(clauses, start)?;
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

    pub(super) fn subquery(&mut self, subquery: &Subquery, table: Table) -> Result<Table> {
        let mut input = table.clone();
        (input.scope.names, input.scope.pinned) = table.scope.imported(subquery)?;
        let imported = input.scope.vars();
        input
            .rows
            .columns
            .retain(|var, _| imported.binary_search(var).is_ok());
        let returned = self.for_each_row(subquery, &input)?;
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
