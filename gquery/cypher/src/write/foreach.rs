//! `FOREACH`.

use gquery_primitives::Result;
use gquery_rows::Step;

use crate::lower::Holds;
use crate::run::{Rows, Run, Table};
use crate::syntax::{self, Clause, ClauseKind, ExprKind, Name};

impl Run<'_, '_> {
    pub(crate) fn foreach(
        &mut self,
        item: &Name,
        list: &syntax::Expr,
        body: &[Clause],
        table: &Table,
    ) -> Result<()> {
        let mut inner = Table {
            scope: table.scope.clone(),
            rows: Rows::default(),
        };
        inner.rows = self.read(&mut inner.scope, |reading| {
            let list = reading.lowerer.value(list)?;
            let item = reading.lowerer.scope.bind(&item.text, Holds::Any);
            reading.collect(vec![Step::Unwind(item, list)], &table.rows)
        })?;
        // Clause after clause for all items is quicker, unless an item could see that.
        let only_creates = body
            .iter()
            .all(|it| matches!(it.kind, ClauseKind::Create(_)));
        let mut reads = false;
        (body.iter()).for_each(|clause| clause.for_each_child(&mut |it| reads |= may_read(it)));
        if body.len() == 1 || only_creates || !reads {
            return self.through_writes(body, inner).map(drop);
        }
        (0..inner.len()).try_for_each(|row| self.through_writes(body, inner.take(&[row])).map(drop))
    }
}

/// Whether `expr` may read the graph.
fn may_read(expr: &syntax::Expr) -> bool {
    use ExprKind::*;
    let mut reads = matches!(
        *expr.kind,
        Property(..)
            | Index(..)
            | MapProjection { .. }
            | HasLabels(..)
            | Function(..)
            | Subquery(..)
    );
    expr.for_each_child(&mut |child| reads = reads || may_read(child));
    reads
}
