//! Extends each row by each item of a list, or of a function that gives its items one by one.

use gquery_graph::{Column, Flow, Value, steps};
use gquery_primitives::{Meter, Result};

use super::{Held, Sink};
use crate::batch::Vars;
use crate::expr::{Body, Items};
use crate::{Batch, Engine, Expr, Function, Var};

pub(super) fn unwind<'a>(
    engine: &Engine<'a>,
    (var, list): (Var, &Expr<'a>),
    batch: &Batch<'a>,
    keep: &Vars,
    meter: &mut Meter,
    next: Sink<'_, 'a>,
) -> Result<Flow> {
    let (parts, function) = match list {
        Expr::Call(
            Function {
                body: Body::Items(open),
                ..
            },
            parts,
        ) => (&parts[..], Some(open)),
        _ => (std::slice::from_ref(list), None),
    };
    let columns = parts
        .iter()
        .map(|it| it.evaluate(engine.source, batch, meter));
    let (columns, mut held) = (columns.collect::<Result<Vec<_>>>()?, Held::default());
    held.grow(columns.iter().map(Column::bytes).sum(), meter)?;
    let items_of = |row: usize| -> Items<'a> {
        if let Some(open) = function {
            let arguments = Vec::from_iter(columns.iter().map(|it| it.get(row)));
            return open(&arguments).unwrap_or_else(|error| Box::new([Err(error)].into_iter()));
        }
        match columns[0].get(row) {
            Value::List(items) => Box::new((0..items.len()).map(move |at| Ok(items[at].clone()))),
            item => Box::new((!item.is_null()).then_some(Ok(item)).into_iter()),
        }
    };
    let mut pairs = (0..batch.len()).flat_map(|row| items_of(row).map(move |it| (row as u32, it)));
    let mut flow = Flow::Continue(());
    while flow.is_continue() {
        let (mut rows, mut items, mut bytes) = (Vec::new(), Vec::new(), 0);
        for (row, item) in pairs.by_ref().take(engine.options.batch_rows) {
            let item = item?;
            // The items of a list are counted with it.
            let own = function.map_or(0, |_| item.bytes());
            bytes += own;
            meter.check_room(bytes)?;
            meter.spend(steps::VALUE + own as i64 / 8)?;
            rows.push(row);
            items.push(item);
        }
        if rows.is_empty() {
            break;
        }
        flow = next(
            batch.take(&rows, keep).with(var, Column::from(items)),
            meter,
        )?;
    }
    held.release(meter);
    Ok(flow)
}
