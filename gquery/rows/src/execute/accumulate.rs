//! The running state of each aggregate function, for all groups.

use std::borrow::Cow;
use std::cmp::Ordering;

use gquery_graph::scanner::quoted;
use gquery_graph::value::Operation;
use gquery_graph::{Column, Value, steps};
use gquery_primitives::{Error, Label, Meter, Result};

use super::group::Groups;
use crate::{Aggregate, Ranking};

/// Where the rows of a batch go.
#[derive(Clone, Copy)]
pub(super) struct Input<'i> {
    pub(super) len: usize,
    /// The group of each row, or nothing if all are in the first.
    pub(super) groups: &'i [u32],
    /// Likewise, nothing if all are 1.
    pub(super) weights: &'i [u64],
}

impl Input<'_> {
    #[inline(always)]
    fn group(self, row: usize) -> usize {
        self.groups.get(row).map_or(0, |&group| group as usize)
    }

    #[inline(always)]
    fn weight(self, row: usize) -> u64 {
        self.weights.get(row).copied().unwrap_or(1)
    }

    /// Visits each of `items` with its group and weight, in a loop that is made for this input.
    #[inline(always)]
    fn try_each<T: Copy>(
        self,
        items: &[T],
        mut visit: impl FnMut(T, usize, u64) -> Option<()>,
    ) -> Option<()> {
        match (self.groups, self.weights) {
            ([_, ..], []) => (items.iter().zip(self.groups))
                .try_for_each(|(&item, &group)| visit(item, group as usize, 1)),
            _ => (items.iter().enumerate())
                .try_for_each(|(row, &item)| visit(item, self.group(row), self.weight(row))),
        }
    }

    fn total_weight(self) -> u64 {
        match self.weights {
            [] => self.len as u64,
            weights => u64::try_from(weights.iter().map(|&it| u128::from(it)).sum::<u128>())
                .unwrap_or(u64::MAX),
        }
    }
}

pub(super) enum Accumulator<'a> {
    Count(Vec<u64>),
    /// The distinct pairs of a group and a value: numbered, and as two columns.
    Distinct(Vec<u64>, Box<Groups<'a>>, Box<[Column<'a>; 2]>, Aggregate),
    Sum(Aggregate, Vec<Sum>),
    /// With the side on which a better value lies.
    Extreme((Ordering, Ranking), Vec<Value<'a>>),
    Collect(Vec<Vec<Value<'a>>>),
}

/// A sum in three parts, so that the usual kinds of number are added by the machine.
#[derive(Clone, Default)]
pub(super) struct Sum {
    /// It saturates, and then there is no result.
    count: u64,
    integers: i128,
    floats: Option<f64>,
    /// Large integers and decimals; or durations, if it is of those alone.
    others: Option<Box<Value<'static>>>,
}

impl<'a> Accumulator<'a> {
    pub(super) fn new(function: Aggregate, ranking: Ranking) -> Self {
        match function {
            Aggregate::Count => Self::Count(Vec::new()),
            Aggregate::CountDistinct | Aggregate::CollectDistinct => Self::Distinct(
                Vec::new(),
                Box::new(Groups::new(2)),
                Box::default(),
                function,
            ),
            Aggregate::Sum | Aggregate::Mean => Self::Sum(function, Vec::new()),
            Aggregate::Min => Self::Extreme((Ordering::Less, ranking), Vec::new()),
            Aggregate::Max => Self::Extreme((Ordering::Greater, ranking), Vec::new()),
            Aggregate::Collect => Self::Collect(Vec::new()),
        }
    }

    /// The memory of a group without values.
    pub(super) fn group_bytes(&self) -> usize {
        match self {
            Self::Count(_) | Self::Distinct(..) => size_of::<u64>(),
            Self::Sum(..) => size_of::<Sum>(),
            Self::Extreme(..) | Self::Collect(_) => size_of::<Value>(),
        }
    }

    pub(super) fn resize(&mut self, groups: usize) {
        match self {
            Self::Count(counts) | Self::Distinct(counts, ..) => counts.resize(groups, 0),
            Self::Sum(_, sums) => sums.resize(groups, Sum::default()),
            Self::Extreme(_, bests) => bests.resize(groups, Value::Null),
            Self::Collect(lists) => lists.resize(groups, Vec::new()),
        }
    }

    /// Adds `values`, or without any counts the rows. Returns the memory that it has come to hold.
    pub(super) fn add(
        &mut self,
        input: Input,
        values: Option<&Column<'a>>,
        meter: &mut Meter,
    ) -> Result<usize> {
        meter.spend(steps::batch(input.len))?;
        let values = values.unwrap_or(const { &Column::Absent });
        match self {
            Self::Count(counts) => count(counts, input, values),
            Self::Distinct(counts, seen, pairs, _) => {
                let rows = values.present_rows();
                let groups = rows.iter().map(|&row| input.group(row as usize) as u32);
                return add_distinct(
                    counts,
                    seen,
                    pairs,
                    [Column::Nodes(groups.collect()), values.take(&rows)],
                    meter,
                );
            }
            Self::Sum(function, sums) => sum(*function, sums, input, &values.decoded(), meter)?,
            Self::Extreme(side, bests) => extreme(*side, bests, input, &values.decoded(), meter)?,
            Self::Collect(lists) => {
                meter.spend(steps::VALUE * input.len as i64)?;
                let values = values.clone().into_values();
                let bytes = values.iter().map(Value::bytes).sum();
                for (row, value) in values
                    .into_iter()
                    .enumerate()
                    .filter(|(_, it)| !it.is_null())
                {
                    lists[input.group(row)].push(value);
                }
                return Ok(bytes);
            }
        }
        Ok(0)
    }

    /// Takes over the state of `other`, whose groups are these of its own.
    pub(super) fn merge(&mut self, other: Self, groups: &[u32], meter: &mut Meter) -> Result<()> {
        let input = Input {
            len: groups.len(),
            groups,
            weights: &[],
        };
        match (self, other) {
            (Self::Count(own), Self::Count(weights)) => {
                count(
                    own,
                    Input {
                        len: weights.len(),
                        weights: &weights,
                        ..input
                    },
                    &Column::Absent,
                );
            }
            (Self::Distinct(counts, seen, pairs, _), Self::Distinct(_, other_seen, others, _)) => {
                let [theirs, values] = *others;
                let own = theirs
                    .nodes()
                    .iter()
                    .map(|&group| groups[group as usize])
                    .collect();
                add_distinct(counts, seen, pairs, [Column::Nodes(own), values], meter)?;
                other_seen.held.release(meter);
            }
            (Self::Sum(function, own), Self::Sum(_, others)) => {
                for (row, other) in others.into_iter().enumerate() {
                    own[input.group(row)]
                        .merge(other)
                        .ok_or_else(|| too_large(*function))?;
                }
            }
            (Self::Extreme(side, own), Self::Extreme(_, others)) => {
                extreme(*side, own, input, &Column::Values(others), meter)?;
            }
            _ => unreachable!("lists are collected on one thread, and a fork is of the same kind"),
        }
        Ok(())
    }

    pub(super) fn finish(self, meter: &mut Meter) -> Result<Column<'a>> {
        let of_counts = |counts: Vec<u64>| {
            let counts = counts.into_iter().map(|count| i64::try_from(count).ok());
            counts
                .collect::<Option<_>>()
                .map(Column::Ints)
                .ok_or_else(|| too_large(Aggregate::Count))
        };
        match self {
            Self::Count(counts) => of_counts(counts),
            Self::Distinct(counts, seen, pairs, function) => {
                seen.held.release(meter);
                if function == Aggregate::CountDistinct {
                    return of_counts(counts);
                }
                let ([groups, values], mut lists) = (*pairs, vec![Vec::new(); counts.len()]);
                (groups.nodes().iter().zip(values.into_values()))
                    .for_each(|(&group, value)| lists[group as usize].push(value));
                Self::Collect(lists).finish(meter)
            }
            Self::Sum(function, sums) => {
                if let Some(duration) = sums.iter().find_map(Sum::duration_among_numbers) {
                    return Err(misfit(function, duration));
                }
                let totals = sums
                    .iter()
                    .map(|sum| sum.result(function).ok_or_else(|| too_large(function)));
                totals.collect::<Result<Vec<_>>>().map(Column::from)
            }
            Self::Extreme(_, bests) => Ok(bests.into()),
            Self::Collect(lists) => Ok(Column::Values(
                lists.into_iter().map(|it| Value::List(it.into())).collect(),
            )),
        }
    }
}

fn count(counts: &mut [u64], input: Input, values: &Column) {
    let mut add = |group: usize, weight: u64| counts[group] = counts[group].saturating_add(weight);
    match (values, input.groups) {
        (Column::Nodes(_) | Column::Values(_), _) => {
            let rows = values.present_rows().into_iter().map(|row| row as usize);
            rows.for_each(|row| add(input.group(row), input.weight(row)));
        }
        (_, []) if input.len > 0 => add(0, input.total_weight()),
        (_, groups) if input.weights.is_empty() => {
            groups.iter().for_each(|&group| add(group as usize, 1));
        }
        _ => (0..input.len).for_each(|row| add(input.group(row), input.weight(row))),
    }
}

fn add_distinct<'a>(
    counts: &mut [u64],
    seen: &mut Groups<'a>,
    pairs: &mut [Column<'a>; 2],
    new: [Column<'a>; 2],
    meter: &mut Meter,
) -> Result<usize> {
    let (_, firsts) = seen.insert(new.iter().map(Cow::Borrowed), new[0].len(), meter)?;
    let new = new.map(|column| column.take(&firsts));
    new[0]
        .nodes()
        .iter()
        .for_each(|&group| counts[group as usize] += 1);
    let bytes = new.iter().map(Column::bytes).sum();
    (pairs.iter_mut().zip(new)).for_each(|(all, new)| all.append(new));
    Ok(bytes)
}

fn extreme<'a>(
    (side, ranking): (Ordering, Ranking),
    bests: &mut [Value<'a>],
    input: Input,
    values: &Column<'a>,
    meter: &mut Meter,
) -> Result<()> {
    let mut offer = |group: usize, value: Value<'a>| {
        if !value.is_null()
            && (bests[group].is_null() || ranking.order(&value, &bests[group]) == side)
        {
            bests[group] = value;
        }
    };
    match (values, input.groups) {
        (Column::Ints(numbers), []) => {
            let numbers = numbers.iter().copied();
            let best = if side.is_lt() {
                numbers.min()
            } else {
                numbers.max()
            };
            offer(0, best.map_or(Value::Null, Value::Int));
        }
        (Column::Floats(numbers), []) if let Some(&first) = numbers.first() => {
            // "Not a number" is the greatest, and `f64::min` passes over it.
            let greater = |a: f64, b: f64| if b > a || b.is_nan() { b } else { a };
            let numbers = numbers.iter().copied();
            let best = if side.is_lt() {
                numbers.fold(first, f64::min)
            } else {
                numbers.fold(first, greater)
            };
            offer(0, Value::Float(best));
        }
        _ => {
            meter.spend(steps::VALUE * values.len() as i64)?;
            (0..values.len()).for_each(|row| offer(input.group(row), values.get(row)));
        }
    }
    Ok(())
}

fn sum(
    function: Aggregate,
    sums: &mut [Sum],
    input: Input,
    values: &Column,
    meter: &mut Meter,
) -> Result<()> {
    let whole = |part: Sum| Sum {
        count: input.total_weight(),
        ..part
    };
    let outcome = match (values, input.groups) {
        // Four sums side by side do not wait for one another.
        (Column::Floats(numbers), []) if input.weights.is_empty() => {
            let (mut lanes, (fours, rest)) = ([-0.0; 4], numbers.as_chunks::<4>());
            let mut add =
                |four: &[f64]| lanes.iter_mut().zip(four).for_each(|(sum, it)| *sum += it);
            fours.iter().for_each(|four| add(four));
            add(rest);
            sums[0].merge(whole(Sum {
                floats: Some(lanes.iter().sum()),
                ..Sum::default()
            }))
        }
        (Column::Ints(numbers), []) if input.weights.is_empty() => {
            let integers = numbers.iter().map(|&number| i128::from(number)).sum();
            sums[0].merge(whole(Sum {
                integers,
                ..Sum::default()
            }))
        }
        (Column::Ints(numbers), _) => input.try_each(numbers, |number, group, weight| {
            sums[group].add_integer(number, weight)
        }),
        (Column::Floats(numbers), _) => input.try_each(numbers, |number, group, weight| {
            sums[group].add_float(number, weight);
            Some(())
        }),
        _ => {
            for row in values.present_rows().into_iter().map(|row| row as usize) {
                let value = values.get(row);
                let digits = match &value {
                    Value::Int(_) | Value::Float(_) => 0,
                    Value::BigInt(digits) | Value::Decimal(digits) => 32 + digits.len(),
                    Value::Duration(_) => 32,
                    _ => return Err(misfit(function, &value)),
                };
                meter.spend(steps::VALUE + digits as i64)?;
                sums[input.group(row)]
                    .add(&value, input.weight(row))
                    .ok_or_else(|| too_large(function))?;
            }
            Some(())
        }
    };
    outcome.ok_or_else(|| too_large(function))
}

impl Sum {
    /// Adds a number `weight` times. `None` if the sum grows too large.
    fn add(&mut self, number: &Value, weight: u64) -> Option<()> {
        match *number {
            Value::Int(number) => self.add_integer(number, weight)?,
            Value::Float(number) => self.add_float(number, weight),
            Value::Duration(duration) => {
                self.count = self.count.saturating_add(weight);
                self.add_exact(Value::Duration(duration.times(weight as f64)?))?
            }
            _ => {
                self.count = self.count.saturating_add(weight);
                self.add_exact(number.calculate(Operation::Multiply, &i128::from(weight).into())?)?
            }
        }
        Some(())
    }

    #[inline(always)]
    fn add_integer(&mut self, number: i64, weight: u64) -> Option<()> {
        self.count = self.count.saturating_add(weight);
        self.integers = (self.integers).checked_add(i128::from(number) * i128::from(weight))?;
        Some(())
    }

    #[inline(always)]
    fn add_float(&mut self, number: f64, weight: u64) {
        self.count = self.count.saturating_add(weight);
        self.floats = Some(self.floats.unwrap_or(-0.0) + number * weight as f64);
    }

    fn add_exact(&mut self, number: Value<'static>) -> Option<()> {
        let sum = match (self.others.as_deref(), number) {
            (Some(Value::Duration(sum)), Value::Duration(more)) => Value::Duration(sum.plus(more)?),
            (Some(others), number) => others.calculate(Operation::Add, &number)?,
            (None, number) => number,
        };
        self.others = Some(Box::new(sum));
        Some(())
    }

    fn merge(&mut self, other: Self) -> Option<()> {
        self.count = self.count.saturating_add(other.count);
        self.integers = self.integers.checked_add(other.integers)?;
        other
            .floats
            .inspect(|floats| *self.floats.get_or_insert(-0.0) += floats);
        other
            .others
            .map_or(Some(()), |others| self.add_exact(*others))
    }

    fn duration_among_numbers(&self) -> Option<&Value<'static>> {
        let has_numbers = self.integers != 0 || self.floats.is_some();
        (self.others.as_deref()).filter(|it| has_numbers && matches!(it, Value::Duration(_)))
    }

    fn result<'a>(&self, function: Aggregate) -> Option<Value<'a>> {
        if let Some(&Value::Duration(sum)) = self.others.as_deref() {
            let divisor = if function == Aggregate::Mean {
                self.count
            } else {
                1
            };
            return sum.divided_by(divisor as f64).map(Value::Duration);
        }
        let mut parts = self
            .others
            .as_deref()
            .cloned()
            .into_iter()
            .chain(self.floats.map(Value::Float));
        let total = parts.try_fold(Value::from(self.integers), |sum, part| {
            sum.calculate(Operation::Add, &part)
        })?;
        Some(match function {
            _ if self.count == 0 => Value::Null,
            _ if self.count == u64::MAX => return None,
            Aggregate::Mean => Value::Float(total.to_float()? / self.count as f64),
            _ => total.into_owned(),
        })
    }
}

#[cold]
fn misfit(function: Aggregate, value: &Value) -> Error {
    let (name, kind, text) = (
        function.name(),
        value.kind().name(),
        quoted(&value.spelling()),
    );
    Error::new(
        Label::Semantics,
        format!("`{name}` cannot take the {kind} {text}"),
    )
}

#[cold]
fn too_large(function: Aggregate) -> Error {
    Error::new(
        Label::TooBig,
        format!("the `{}` is too large", function.name()),
    )
}
