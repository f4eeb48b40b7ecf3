//! Computes expressions, a column at a time.

use std::cmp::Ordering;

use gquery_graph::{Column, Need, Source, Value, Wanted, rows_where, steps};
use gquery_primitives::{Meter, Result};

use super::MORE;
use super::expand::leading_to;
use super::nested::check_depth;
use crate::expr::Body;
use crate::{Batch, Expr, Pick, Way};

impl<'a> Expr<'a> {
    /// The rows of `batch` for which it is `wanted`, ascending. An unknown is neither true nor false.
    pub(crate) fn select(
        &self,
        source: &'a dyn Source,
        batch: &Batch<'a>,
        wanted: bool,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        meter.spend(steps::batch(batch.len()))?;
        Ok(match (self, wanted) {
            (Self::Not(inner), _) => inner.select(source, batch, !wanted, meter)?,
            (Self::All(parts), true) | (Self::Any(parts), false) => {
                let mut rows = all_rows(batch);
                for part in parts {
                    let passed = part.on_rows(batch, &rows, |part, rest| {
                        part.select(source, rest, wanted, meter)
                    })?;
                    rows = passed
                        .into_iter()
                        .map(|place| rows[place as usize])
                        .collect();
                }
                rows
            }
            (Self::All(parts) | Self::Any(parts), _) => {
                let mut open = all_rows(batch);
                for part in parts {
                    let passed = part.on_rows(batch, &open, |part, rest| {
                        part.select(source, rest, wanted, meter)
                    })?;
                    open = complement(&passed, open.len())
                        .into_iter()
                        .map(|place| open[place as usize])
                        .collect();
                }
                complement(&open, batch.len())
            }
            (Self::Among(var, set), _) => set.select(&batch.nodes(*var), wanted),
            (Self::Exists(var), _) => {
                meter.spend(steps::VALUE * batch.len() as i64)?;
                let nodes = batch.nodes(*var);
                let exists = nodes.iter().map(|&node| source.exists(node, meter));
                rows_where(&exists.collect::<Result<Vec<_>>>()?, |&exists| {
                    exists == wanted
                })
            }
            (Self::Has(way, count), _) => {
                let enough = count.end().checked_add(1).unwrap_or(*count.start());
                let counts =
                    way.relation
                        .count(way.direction, &batch.nodes(way.from), enough, meter)?;
                let (&min, &max) = (count.start(), count.end());
                rows_where(&counts, |&found| {
                    ((min <= found) & (found <= max)) == wanted
                })
            }
            (Self::LeadsTo(way, set), _) => {
                let mut rows = Vec::new();
                let _ =
                    way.for_each_chunk(&batch.nodes(way.from), Wanted::ENDS, meter, |facts, _| {
                        let hits = set.select(&facts.far.nodes(), true);
                        rows.extend(hits.into_iter().map(|hit| facts.near[hit as usize]));
                        MORE
                    })?;
                rows.dedup();
                if wanted {
                    rows
                } else {
                    complement(&rows, batch.len())
                }
            }
            (Self::HasValue(way, value), _) => {
                let (values, mut rows) = (value.evaluate(source, batch, meter)?, Vec::new());
                let nodes = batch.nodes(way.from);
                let _ = way.for_each_chunk(&nodes, Wanted::ENDS, meter, |facts, meter| {
                    let hits = leading_to(&facts, &values, meter)?;
                    rows.extend(hits.into_iter().map(|hit| facts.near[hit as usize]));
                    MORE
                })?;
                rows.dedup();
                if wanted {
                    rows
                } else {
                    complement(&rows, batch.len())
                }
            }
            (Self::Compare(operator, sides), _) => {
                let [left, right] = Self::sides(sides, source, batch, meter)?;
                let passes = |ordering: Option<Ordering>| {
                    ordering.is_some_and(|it| operator.admits(it) == wanted)
                };
                rows_where(&orderings(&left, &right, meter)?, |&ordering| {
                    passes(ordering)
                })
            }
            _ => {
                let values = self.evaluate(source, batch, meter)?.into_values();
                rows_where(
                    &values,
                    |value| matches!(*value, Value::Bool(truth) if truth == wanted),
                )
            }
        })
    }

    /// Its value for each row of `batch`.
    pub fn evaluate(
        &self,
        source: &'a dyn Source,
        batch: &Batch<'a>,
        meter: &mut Meter,
    ) -> Result<Column<'a>> {
        meter.spend(steps::batch(batch.len()))?;
        let len = batch.len();
        Ok(match self {
            Self::Constant(value) => {
                // Checked first, as a long text is copied for each row.
                let is_shared = matches!(value, Value::List(_) | Value::Map(_));
                meter.check_room(if is_shared {
                    0
                } else {
                    len.saturating_mul(value.bytes())
                })?;
                Column::repeat(value, len)
            }
            Self::Var(var) => batch.get(*var).into_owned(),
            Self::All(parts) | Self::Any(parts) => {
                // One such part decides; otherwise any unknown one makes the whole unknown.
                let decisive = matches!(self, Self::Any(_));
                let mut truths = vec![Some(!decisive); len];
                for part in parts {
                    let values = part.evaluate(source, batch, meter)?.into_values();
                    for (truth, value) in truths.iter_mut().zip(values) {
                        if *truth != Some(decisive) && truth_of(&value) != Some(!decisive) {
                            *truth = truth_of(&value);
                        }
                    }
                }
                of_truths(truths.into_iter())
            }
            Self::Not(inner) => {
                let values = inner.evaluate(source, batch, meter)?.into_values();
                of_truths(
                    values
                        .iter()
                        .map(|value| truth_of(value).map(|truth| !truth)),
                )
            }
            Self::Compare(operator, sides) => {
                let [left, right] = Self::sides(sides, source, batch, meter)?;
                let admits = |ordering: Option<Ordering>| ordering.map(|it| operator.admits(it));
                of_truths(orderings(&left, &right, meter)?.into_iter().map(admits))
            }
            Self::IsNull(inner) => {
                let values = inner.evaluate(source, batch, meter)?.into_values();
                of_truths(values.iter().map(|value| Some(value.is_null())))
            }
            Self::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                let chosen = condition.select(source, batch, true, meter)?;
                let mut values = vec![Value::Null; len];
                otherwise.fill(source, batch, &complement(&chosen, len), &mut values, meter)?;
                then.fill(source, batch, &chosen, &mut values, meter)?;
                values.into()
            }
            Self::Coalesce(parts) => {
                let mut values = vec![Value::Null; len];
                for part in parts {
                    part.fill(
                        source,
                        batch,
                        &rows_where(&values, Value::is_null),
                        &mut values,
                        meter,
                    )?;
                }
                values.into()
            }
            Self::Call(function, parts) => {
                let mut column = |part: &Self| match (part, &function.body) {
                    (Self::Constant(_), Body::Row(_)) => Ok(Column::Absent),
                    _ => part.evaluate(source, batch, meter),
                };
                let columns = parts.iter().map(&mut column).collect::<Result<Vec<_>>>()?;
                match &function.body {
                    Body::Row(apply) => call(&**apply, parts, columns, len, meter)?,
                    Body::Columns(apply) => apply(columns, meter)?,
                    Body::Items(_) => unreachable!("such a function is only unwound"),
                }
            }
            Self::Gather(gather) => gather.evaluate(source, batch, meter)?,
            Self::Fold(fold) => fold.evaluate(source, batch, meter)?,
            Self::Among(..)
            | Self::Exists(_)
            | Self::Has(..)
            | Self::HasValue(..)
            | Self::LeadsTo(..) => {
                let mut truths = vec![Some(false); len];
                let passed = self.select(source, batch, true, meter)?;
                passed
                    .into_iter()
                    .for_each(|row| truths[row as usize] = Some(true));
                of_truths(truths.into_iter())
            }
            Self::Degree(way) => {
                let counts =
                    way.relation
                        .count(way.direction, &batch.nodes(way.from), u32::MAX, meter)?;
                Column::Ints(counts.into_iter().map(i64::from).collect())
            }
            Self::Property(way, pick) => property(way, *pick, batch, meter)?,
            Self::Lookup(var, map) => {
                meter.spend(steps::VALUE * len as i64)?;
                map.get(&batch.nodes(*var))
            }
        })
    }

    fn sides(
        [left, right]: &[Self; 2],
        source: &'a dyn Source,
        batch: &Batch<'a>,
        meter: &mut Meter,
    ) -> Result<[Column<'a>; 2]> {
        Ok([
            left.evaluate(source, batch, meter)?,
            right.evaluate(source, batch, meter)?,
        ])
    }

    /// Calls `compute` with a batch of only these `rows`, unless there are none.
    fn on_rows<T: Default>(
        &self,
        batch: &Batch<'a>,
        rows: &[u32],
        compute: impl FnOnce(&Self, &Batch<'a>) -> Result<T>,
    ) -> Result<T> {
        match rows.len() {
            0 => Ok(T::default()),
            len if len == batch.len() => compute(self, batch),
            _ => compute(self, &batch.take(rows, &self.vars())),
        }
    }

    /// Writes its values for these `rows` to their places in `values`.
    fn fill(
        &self,
        source: &'a dyn Source,
        batch: &Batch<'a>,
        rows: &[u32],
        values: &mut [Value<'a>],
        meter: &mut Meter,
    ) -> Result<()> {
        let column = self.on_rows(batch, rows, |own, rest| own.evaluate(source, rest, meter))?;
        (rows.iter().zip(column.into_values()))
            .for_each(|(&row, value)| values[row as usize] = value);
        meter.spend(steps::VALUE * rows.len() as i64)
    }
}

/// Tells a remote source of all that `exprs` will read about the nodes of `batch`. Gives the rows
/// for which it has that at hand.
#[inline]
pub(super) fn prefetch<'e, 'a: 'e>(
    exprs: impl IntoIterator<Item = &'e Expr<'a>>,
    source: &dyn Source,
    batch: Batch<'a>,
    meter: &mut Meter,
) -> Result<Batch<'a>> {
    if !source.is_remote() {
        return Ok(batch);
    }
    let mut needs = Vec::new();
    for expr in exprs {
        expr.walk(&mut |expr| {
            let need = |way: &Way<'a>| Need {
                selector: way.relation.selector().clone(),
                direction: way.direction,
                is_counted: matches!(expr, Expr::Has(..) | Expr::Degree(_)),
                beyond: Vec::new(),
            };
            needs.extend(expr.way().map(|way| (way.from, need(way))));
        });
    }
    let (vars, mut awaited) = (batch.variables().0, Vec::new());
    for var in vars.iter() {
        let own = needs.extract_if(.., |(from, _)| *from == var);
        let own = Vec::from_iter(own.map(|(_, need)| need));
        if !own.is_empty() {
            awaited.extend(source.prefetch(&batch.nodes(var), &own, meter)?);
        }
    }
    let rows = complement(&awaited, batch.len());
    Ok(batch.retain(&rows, &vars))
}

/// Those of `parts` that are constant need no column.
fn call<'a>(
    apply: &dyn Fn(&[Value<'a>]) -> Result<Value<'a>>,
    parts: &[Expr<'a>],
    columns: Vec<Column<'a>>,
    len: usize,
    meter: &mut Meter,
) -> Result<Column<'a>> {
    let columns = Vec::from_iter(columns.into_iter().map(Column::into_decoded));
    let (mut values, mut held) = (Vec::with_capacity(len), super::Held::default());
    let mut arguments = Vec::from_iter(parts.iter().map(|part| match part {
        Expr::Constant(value) => value.clone(),
        _ => Value::Null,
    }));
    for row in 0..len {
        for (argument, column) in arguments
            .iter_mut()
            .zip(&columns)
            .filter(|it| !it.1.is_empty())
        {
            *argument = column.get(row);
        }
        let value = apply(&arguments)?;
        // What is long has taken long to read or to make. A list is not gone through to find out.
        let size = |value: &Value| match value {
            Value::List(items) => size_of::<Value>() + items.len(),
            Value::Map(entries) => size_of::<Value>() + entries.len(),
            _ => value.bytes(),
        };
        let bytes = value.bytes_up_to(meter.memory_bytes_max());
        meter.spend((bytes + arguments.iter().map(size).sum::<usize>()) as i64 / 16)?;
        held.grow(bytes, meter)?;
        check_depth(&value)?;
        values.push(value);
    }
    held.release(meter);
    Ok(values.into())
}

fn all_rows(batch: &Batch) -> Vec<u32> {
    (0..batch.len() as u32).collect()
}

/// The numbers below `len` that are not among `rows`.
pub(super) fn complement(rows: &[u32], len: usize) -> Vec<u32> {
    let mut is_listed = vec![false; len];
    rows.iter().for_each(|&row| is_listed[row as usize] = true);
    rows_where(&is_listed, |is_listed| !is_listed)
}

fn truth_of(value: &Value) -> Option<bool> {
    match *value {
        Value::Bool(truth) => Some(truth),
        _ => None,
    }
}

pub(super) fn of_truths<'a>(truths: impl Iterator<Item = Option<bool>>) -> Column<'a> {
    Column::Values(
        truths
            .map(|truth| truth.map_or(Value::Null, Value::Bool))
            .collect(),
    )
}

fn orderings<'a>(
    left: &Column<'a>,
    right: &Column<'a>,
    meter: &mut Meter,
) -> Result<Vec<Option<Ordering>>> {
    fn each<T>(
        a: &[T],
        b: &[T],
        compare: impl Fn(&T, &T) -> Option<Ordering>,
    ) -> Vec<Option<Ordering>> {
        a.iter().zip(b).map(|(a, b)| compare(a, b)).collect()
    }
    Ok(match (&*left.decoded(), &*right.decoded()) {
        (Column::Ints(a), Column::Ints(b)) => each(a, b, i64::partial_cmp),
        (Column::Floats(a), Column::Floats(b)) => each(a, b, f64::partial_cmp),
        (Column::Nodes(a), Column::Nodes(b)) => each(a, b, |a, b| {
            (*a.max(b) != gquery_graph::NO_NODE).then(|| a.cmp(b))
        }),
        (a, b) => {
            meter.spend(steps::VALUE * a.len() as i64)?;
            (0..a.len())
                .map(|row| a.get(row).compare(&b.get(row)))
                .collect()
        }
    })
}

fn property<'a>(
    way: &Way<'a>,
    pick: Pick,
    batch: &Batch<'a>,
    meter: &mut Meter,
) -> Result<Column<'a>> {
    let facts = way.facts(&batch.nodes(way.from), Wanted::ENDS, meter)?;
    if pick != Pick::All
        && facts
            .near
            .windows(2)
            .fold(true, |all, it| all & (it[0] < it[1]))
    {
        return Ok(facts.far.spread(&facts.near, batch.len()));
    }
    meter.spend(steps::VALUE * facts.len as i64)?;
    let (mut values, mut far) = (
        vec![Value::Null; batch.len()],
        facts.far.into_values().into_iter(),
    );
    for rows in facts.near.chunk_by(|a, b| a == b) {
        let own = far.by_ref().take(rows.len());
        values[rows[0] as usize] = match pick {
            Pick::Least => own.min().unwrap_or_default(),
            Pick::Greatest => own.max().unwrap_or_default(),
            Pick::OneOrAll if rows.len() == 1 => own.last().unwrap_or_default(),
            Pick::All | Pick::OneOrAll => Value::List(own.collect()),
        };
    }
    Ok(values.into())
}
