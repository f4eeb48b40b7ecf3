//! The clauses that write. Each computes what it needs for the rows of a table, and then makes its
//! changes through an [`Edit`].

mod create;
mod delete;
mod edit;
mod foreach;
mod merge;
mod properties;
mod update;

use std::ops::Range;

use gquery_graph::transaction::Editor;
use gquery_graph::{Local, Overlaid, Value};
use gquery_primitives::Result;

use self::edit::Edit;
use crate::graph::Graph;
use crate::run::{Run, Table};
use crate::syntax;
use crate::transaction::Transaction;

impl Run<'_, '_> {
    /// Lets `change` edit the graph as it is now, and then takes that into the transaction. What it
    /// reads does not show its own changes, so it must not change an entity twice.
    fn edit<T>(&mut self, change: impl FnOnce(&mut Edit) -> Result<T>) -> Result<T> {
        let (value, stripped) = self.edit_once(change)?;
        if !stripped.is_empty() {
            self.edit_once(|edit| edit.keep_in_graph(stripped))?;
        }
        Ok(value)
    }

    /// Also gives the nodes that have lost a fact.
    fn edit_once<T>(
        &mut self,
        change: impl FnOnce(&mut Edit) -> Result<T>,
    ) -> Result<(T, Vec<gindex::Id>)> {
        let Transaction {
            snapshot,
            overlay,
            identities,
            ..
        } = &mut *self.transaction;
        let (value, finished) = {
            let local = Local::new(snapshot);
            let overlaid = Overlaid::new(&local, overlay);
            let graph = Graph::new(&overlaid, Some(snapshot), identities);
            let editor = Editor::new(
                snapshot,
                overlay,
                snapshot,
                self.call.environment.value_bytes_max,
            );
            let mut edit = Edit::new(editor, &graph, &mut self.summary.counters, self.meter);
            (change(&mut edit)?, edit.finish()?)
        };
        overlay.apply(finished.changes);
        identities.deleted.extend(finished.deleted);
        Ok((value, finished.stripped))
    }

    /// The values of `expr` for some `rows` of `table`.
    fn evaluate(
        &mut self,
        expr: &syntax::Expr,
        table: &mut Table,
        rows: Range<usize>,
    ) -> Result<Vec<Value<'static>>> {
        self.read(&mut table.scope, |reading| {
            let expr = reading.lowerer.value(expr)?;
            reading.evaluate(&expr, &table.rows, rows)
        })
    }
}
