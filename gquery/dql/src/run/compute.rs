//! Aggregates and `math`.

use std::time::SystemTime;

use gindex::Id;

use super::table::{Below, Cells, Column};
use super::variable::Variable;
use super::{Run, senseless};
use crate::syntax::{Aggregate, Expression, Item, Operand, Selection};
use crate::value::Value;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;

impl Aggregate {
    /// `None` if there are no values.
    pub(super) fn of<'a>(
        self,
        values: impl Iterator<Item = Value<'a>>,
    ) -> Result<Option<Value<'a>>> {
        let (mut sum, mut count) = (Value::Int(0), 0);
        match self {
            Self::Min => return Ok(values.min_by(Value::order)),
            Self::Max => return Ok(values.max_by(Value::order)),
            Self::Avg => sum = Value::Float(0.0),
            Self::Sum => {}
        }
        for value in values {
            (sum, count) = (arithmetic(self.name(), sum, value)?, count + 1);
        }
        match self {
            _ if count == 0 => Ok(None),
            Self::Avg => arithmetic("/", sum, Value::Int(count)).map(Some),
            _ => Ok(Some(sum)),
        }
    }
}

impl<'a> Run<'a, '_, '_> {
    /// For each row, the aggregate over the children on which the variable is defined.
    pub(super) fn aggregates(
        &mut self,
        aggregate: Aggregate,
        operand: &Operand,
        siblings: &[Column],
    ) -> Result<Vec<Option<Value<'a>>>> {
        let name = match operand {
            Operand::Val(name) => name,
            Operand::Attribute(_) | Operand::Count(_) => "",
        };
        self.meter.spend(siblings.len() as i64)?;
        let defines = |table: usize| {
            self.tables[table]
                .columns
                .iter()
                .any(|it| it.variable == Some(name))
        };
        let lists = siblings.iter().find_map(|column| match &column.cells {
            Cells::Edges { edges, .. } if matches!(edges.below, Below::Table(table) if defines(table)) => Some(&edges.lists),
            _ => None,
        });
        let Some(lists) = lists else {
            let (aggregate, name) = (aggregate.name(), quoted(name));
            let place = "one level above its definition, or in a block without `func:`";
            return Err(senseless(format!(
                "the `{aggregate}` of {name} stands {place}"
            )));
        };
        self.meter.spend(2 * lists.ids.len() as i64)?;
        let variable = self.variable(name);
        let of =
            |children: &[Id]| aggregate.of(children.iter().filter_map(|&node| variable.get(node)));
        lists.iter().map(of).collect()
    }

    /// The fields of a block without a root.
    pub(super) fn totals(
        &mut self,
        selection: &'a Selection<'a>,
    ) -> Result<Vec<Option<Value<'a>>>> {
        let mut totals = vec![None; selection.fields.len()];
        for place in selection.schedule.of(totals.len()) {
            let field = &selection.fields[place];
            totals[place] = match &field.item {
                Item::Aggregate(aggregate, Operand::Val(name)) => {
                    self.meter.spend(self.variable(name).values.len() as i64)?;
                    let total = aggregate.of(self.variable(name).all_values())?;
                    total.or((*aggregate == Aggregate::Sum).then_some(Value::Int(0)))
                }
                Item::Operand(Operand::Val(name)) => self.total(name)?,
                Item::Math(expression) => {
                    expression.try_for_each_variable(&mut |name| self.total(name).map(drop))?;
                    self.math(&[Id::MAX], expression)?[0]
                }
                _ => None,
            };
            if let Some(name) = field.variable {
                self.define(name, Variable::of_total(totals[place]))?;
            }
        }
        Ok(totals)
    }

    fn total(&self, name: &str) -> Result<Option<Value<'a>>> {
        let variable = self.variable(name);
        if !variable.nodes.is_empty() {
            let message = format!(
                "in a block without `func:`, {} needs an aggregate",
                quoted(name)
            );
            return Err(senseless(message));
        }
        Ok(variable.total)
    }

    /// A node gets a value if any variable has one for it. The others then count as 0.
    pub(super) fn math(
        &mut self,
        nodes: &[Id],
        expression: &'a Expression<'a>,
    ) -> Result<Vec<Option<Value<'a>>>> {
        let (mut values, size) = (Vec::with_capacity(nodes.len()), expression.size());
        for &node in nodes {
            self.meter.spend(2 * size)?;
            let (mut has_variables, mut has_values) = (false, false);
            expression.try_for_each_variable(&mut |name| {
                has_variables = true;
                has_values |= self.variable(name).get(node).is_some();
                Ok(())
            })?;
            let is_defined = has_values || !has_variables;
            values.push(
                is_defined
                    .then(|| self.evaluate(node, expression))
                    .transpose()?,
            );
        }
        Ok(values)
    }

    fn evaluate(&self, node: Id, expression: &'a Expression<'a>) -> Result<Value<'a>> {
        let (name, arguments) = match expression {
            Expression::Number(text) => return Ok(Value::read(Kind::Int, text.as_bytes())),
            Expression::Variable(name) => {
                return Ok(self.variable(name).get(node).unwrap_or(Value::Int(0)));
            }
            Expression::Apply(name, arguments) => (*name, arguments),
        };
        let argument = |at: usize| self.evaluate(node, &arguments[at]);
        match (arguments.len(), argument(0)?) {
            (1, value) => unary(name, value),
            (2, left) => binary(name, left, argument(1)?),
            (_, Value::Bool(truth)) => argument(if truth { 1 } else { 2 }),
            (_, value) => Err(misfit(name, value)),
        }
    }
}

impl Expression<'_> {
    fn size(&self) -> i64 {
        match self {
            Self::Apply(_, arguments) => 1 + arguments.iter().map(Self::size).sum::<i64>(),
            _ => 1,
        }
    }

    fn try_for_each_variable(&self, visit: &mut impl FnMut(&str) -> Result<()>) -> Result<()> {
        match self {
            Self::Number(_) => Ok(()),
            Self::Variable(name) => visit(name),
            Self::Apply(_, arguments) => arguments
                .iter()
                .try_for_each(|it| it.try_for_each_variable(visit)),
        }
    }
}

fn unary<'a>(name: &str, value: Value<'a>) -> Result<Value<'a>> {
    let number = || value.number().ok_or_else(|| misfit(name, value));
    let result = match (name, value) {
        ("floor" | "ceil", Value::Int(_)) => return Ok(value),
        ("since", Value::Time(time)) => {
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            now.as_secs_f64() - time.instant().0 as f64
        }
        ("floor", _) => number()?.floor(),
        ("ceil", _) => number()?.ceil(),
        ("ln", _) => number()?.ln(),
        ("exp", _) => number()?.exp(),
        ("sqrt", _) => number()?.sqrt(),
        _ => return Err(misfit(name, value)),
    };
    result
        .is_finite()
        .then_some(Value::Float(result))
        .ok_or_else(|| misfit(name, value))
}

fn binary<'a>(name: &str, left: Value<'a>, right: Value<'a>) -> Result<Value<'a>> {
    let ordering = || left.compare(&right).ok_or_else(|| misfit(name, right));
    Ok(match name {
        "<" => Value::Bool(ordering()?.is_lt()),
        "<=" => Value::Bool(ordering()?.is_le()),
        "==" => Value::Bool(ordering()?.is_eq()),
        "!=" => Value::Bool(ordering()?.is_ne()),
        ">=" => Value::Bool(ordering()?.is_ge()),
        ">" => Value::Bool(ordering()?.is_gt()),
        "min" => {
            if ordering()?.is_le() {
                left
            } else {
                right
            }
        }
        "max" => {
            if ordering()?.is_ge() {
                left
            } else {
                right
            }
        }
        _ => return arithmetic(name, left, right),
    })
}

type Checked = fn(i64, i64) -> Option<i64>;

/// Integers give an integer, but for `pow` and `logbase`.
fn arithmetic<'a>(name: &str, left: Value, right: Value) -> Result<Value<'a>> {
    let number = |value: Value| value.number().ok_or_else(|| misfit(name, value));
    let (a, b) = (number(left)?, number(right)?);
    let (float, integer): (_, Option<Checked>) = match name {
        "pow" => (a.powf(b), None),
        "logbase" => (a.log(b), None),
        "-" => (a - b, Some(i64::checked_sub)),
        "*" => (a * b, Some(i64::checked_mul)),
        "/" => (a / b, Some(i64::checked_div)),
        "%" => (a % b, Some(i64::checked_rem)),
        _ => (a + b, Some(i64::checked_add)),
    };
    let result = match (left, right, integer) {
        (Value::Int(a), Value::Int(b), Some(operate)) => operate(a, b).map(Value::Int),
        _ => float.is_finite().then_some(Value::Float(float)),
    };
    result.ok_or_else(|| {
        let [left, right] = [left, right].map(|value| quoted(&value.spelling()));
        senseless(format!(
            "`{name}` of {left} and {right} is undefined or too large"
        ))
    })
}

fn misfit(name: &str, value: Value) -> gquery_primitives::Error {
    let (kind, text) = (value.kind().name(), quoted(&value.spelling()));
    senseless(format!("`{name}` cannot take the {kind} {text}"))
}
