//! Expressions with rows of their own: a plan that runs for each row, and a fold over a list.

use gquery_graph::{Column, Source, Value, rows_where, steps};
use gquery_primitives::{Error, Label, Meter, Result};

use super::Held;
use super::evaluate::of_truths;
use crate::expr::{Fold, Gather, Gathered};
use crate::{Batch, Engine, optimize};

/// Values are compared, hashed and dropped by recursion, so their depth needs a bound.
const VALUE_DEPTH_MAX: usize = 256;

pub(super) fn check_depth(value: &Value) -> Result<()> {
    if !value.nests_deeper_than(VALUE_DEPTH_MAX) {
        return Ok(());
    }
    let message = format!("lists and maps may lie at most {VALUE_DEPTH_MAX} deep in one another");
    Err(Error::new(Label::TooBig, message))
}

impl<'a> Gather<'a> {
    pub(super) fn evaluate(
        &self,
        source: &'a dyn Source,
        batch: &Batch<'a>,
        meter: &mut Meter,
    ) -> Result<Column<'a>> {
        let engine = Engine::new(source, self.options);
        let apply = match self.compiled.get() {
            Some(apply) => apply,
            None => {
                let apply = optimize::compile_gather(&engine, self, batch.len(), meter)?;
                self.compiled.get_or_init(|| apply)
            }
        };
        let mut held = Held::default();
        let (mut counts, mut lists) = (vec![0i64; batch.len()], Vec::new());
        if matches!(self.result, Gathered::List(_)) {
            lists.resize(batch.len(), Vec::new());
        }
        let mut has_partner = vec![false; batch.len()];
        let _ = apply.find_partners(
            &engine,
            batch,
            &mut has_partner,
            meter,
            &mut |owners, mut found, meter| {
                let weights = (found.weights.iter().copied()).chain(std::iter::repeat(1));
                for (&owner, weight) in owners.iter().zip(weights) {
                    let count = &mut counts[owner as usize];
                    *count = count.saturating_add_unsigned(weight);
                }
                if let Gathered::List(item) = self.result {
                    let items = found.remove(item).into_values();
                    held.grow(items.iter().map(Value::bytes).sum(), meter)?;
                    (owners.iter().zip(items)).for_each(|(&at, it)| lists[at as usize].push(it));
                }
                super::MORE
            },
        )?;
        held.release(meter);
        Ok(match self.result {
            Gathered::Any => of_truths(has_partner.into_iter().map(Some)),
            Gathered::Count => Column::Ints(counts),
            Gathered::List(_) => {
                Column::Values(lists.into_iter().map(|it| Value::List(it.into())).collect())
            }
        })
    }
}

impl<'a> Fold<'a> {
    /// Takes the first item of all the rows' lists at once, then the second, and so on.
    pub(super) fn evaluate(
        &self,
        source: &'a dyn Source,
        batch: &Batch<'a>,
        meter: &mut Meter,
    ) -> Result<Column<'a>> {
        let [initial, list, step] = &self.parts;
        let mut totals = initial.evaluate(source, batch, meter)?.into_values();
        let lists = list.evaluate(source, batch, meter)?.into_values();
        let item = |row: u32, place: usize| match &lists[row as usize] {
            Value::List(items) => items.get(place),
            _ => None,
        };
        for row in rows_where(&lists, Value::is_null) {
            totals[row as usize] = Value::Null;
        }
        let (mut rows, inputs) = (Vec::from_iter(0..batch.len() as u32), step.vars());
        for place in 0.. {
            rows.retain(|&row| item(row, place).is_some());
            if rows.is_empty() {
                break;
            }
            let items = rows.iter().filter_map(|&row| item(row, place).cloned());
            let so_far = (rows.iter()).map(|&row| std::mem::take(&mut totals[row as usize]));
            let input = (batch.take(&rows, &inputs))
                .with(self.item, Vec::from_iter(items).into())
                .with(self.total, Vec::from_iter(so_far).into());
            let next = step.evaluate(source, &input, meter)?;
            let bytes = next.bytes();
            meter.check_room(bytes)?;
            meter.spend(steps::batch(bytes / 8))?;
            for (&row, total) in rows.iter().zip(next.into_values()) {
                check_depth(&total)?;
                totals[row as usize] = total;
            }
        }
        Ok(totals.into())
    }
}
