//! What SPARQL's aggregates need before and after the engine's own.
//!
//! An error or an unbound variable in any row makes the aggregate an error, but for `COUNT` and
//! `SAMPLE`. The engine passes over nulls, so here each becomes a value that the result will show.

use std::sync::Arc;

use gquery_graph::value::Operation;
use gquery_graph::{Column, Value, steps};
use gquery_rows::Ranking;

use super::operand::Numeric;
use super::strings::string;
use super::{Call, Function, Functions, rank};

const NUMERICS: [Numeric; 4] = [
    Numeric::Integer,
    Numeric::Decimal,
    Numeric::Float,
    Numeric::Double,
];

/// Stands for an error in a list of terms.
pub(crate) fn failure<'a>() -> Value<'a> {
    Value::List(Arc::default())
}

fn items<'v, 'a>(list: &'v Value<'a>) -> Option<&'v [Value<'a>]> {
    match list {
        Value::List(items) if !items.iter().any(|it| matches!(it, Value::List(_))) => Some(items),
        _ => None,
    }
}

impl<'a> Functions<'a> {
    /// A term as a number to be summed, or null.
    pub(crate) fn summand(self) -> Function<'a> {
        self.unary("number", move |terms, meter| {
            match self.operands(terms, meter)? {
                numbers @ (Column::Ints(_) | Column::Floats(_)) => Ok(numbers),
                terms => self.each_row(vec![terms], meter, &|call, it| {
                    Some(call.number(&it[0])?.0.into_owned())
                }),
            }
        })
    }

    /// The type of a number, as its place in the order of promotion. What is no number comes last.
    pub(crate) fn numeric_type(self) -> Function<'a> {
        self.unary("type", move |terms, meter| {
            match self.operands(terms, meter)? {
                Column::Ints(numbers) => {
                    Ok(Column::Ints(vec![Numeric::Integer as i64; numbers.len()]))
                }
                Column::Floats(numbers) => {
                    Ok(Column::Ints(vec![Numeric::Double as i64; numbers.len()]))
                }
                terms => self.each_row(vec![terms], meter, &|call, it| {
                    Some(Value::Int(
                        call.number(&it[0])
                            .map_or(NUMERICS.len() as i64, |it| it.1 as i64),
                    ))
                }),
            }
        })
    }

    /// `SUM` from the sum and the greatest [type](Self::numeric_type), or `AVG` from the count too.
    pub(crate) fn total(self) -> Function<'a> {
        self.lenient("total", |call, it| {
            let Value::Int(numeric) = it[1] else {
                return Some(Value::Int(0));
            };
            let sum = call.numbered(it[0].clone(), *NUMERICS.get(numeric as usize)?)?;
            call.mean(sum, it.get(2))
        })
    }

    /// `SUM` or `AVG` of a list.
    pub(crate) fn total_of_list(self, is_mean: bool) -> Function<'a> {
        self.strict("total", move |call, it| {
            let terms = items(&it[0])?;
            let sum = (terms.iter()).try_fold(Value::Int(0), |sum, it| {
                call.calculate(&sum, Operation::Add, it)
            })?;
            let count = Value::Int(terms.len() as i64);
            call.mean(sum, Some(&count).filter(|_| is_mean && !terms.is_empty()))
        })
    }

    /// `GROUP_CONCAT` of a list.
    pub(crate) fn joined(self, separator: &'a str) -> Function<'a> {
        self.strict("join", move |call, it| {
            let texts = items(&it[0])?
                .iter()
                .map(|it| call.lexical(it))
                .collect::<Option<Vec<_>>>()?;
            call.check_room(texts.iter().map(|it| it.len() + separator.len()).sum())?;
            Some(string(texts.join(separator.as_bytes()), None))
        })
    }

    /// For `MIN` or `MAX`: the list of a term's sort key and the term, or what beats all of those for an
    /// error. If all rows are of one group, only the best of each batch is offered.
    pub(crate) fn contender(self, is_greatest: bool, is_one_group: bool) -> Function<'a> {
        self.unary("contender", move |terms, meter| {
            let keys = self.sort_keys(terms.clone(), meter)?.into_values();
            meter.spend(4 * steps::VALUE * keys.len() as i64)?;
            let entry = |row: usize| match &keys[row] {
                Value::Null if is_greatest => Value::Map(Arc::default()),
                Value::Null => failure(),
                key => Value::List([key.clone(), terms.get(row)].into()),
            };
            if !is_one_group {
                return Ok(Column::Values((0..keys.len()).map(entry).collect()));
            }
            let order = |&a: &usize, &b: &usize| Ranking::by(rank).order(&keys[a], &keys[b]);
            let best = keys
                .iter()
                .position(Value::is_null)
                .or_else(|| match is_greatest {
                    true => (0..keys.len()).max_by(order),
                    false => (0..keys.len()).min_by(order),
                });
            let offered = (0..keys.len()).map(|row| {
                if Some(row) == best {
                    entry(row)
                } else {
                    Value::Null
                }
            });
            Ok(Column::Values(offered.collect()))
        })
    }

    /// An item of a list, or null.
    pub(crate) fn item(self, place: usize) -> Function<'a> {
        self.strict("item", move |_, it| match &it[0] {
            Value::List(items) => items.get(place).cloned(),
            _ => None,
        })
    }

    /// The list of its arguments.
    pub(crate) fn list(self) -> Function<'a> {
        self.lenient("list", |_, it| Some(Value::List(it.into())))
    }
}

impl<'a> Call<'_, '_, 'a> {
    fn mean(&mut self, sum: Value<'a>, count: Option<&Value<'a>>) -> Option<Value<'a>> {
        let result = count.map_or(Some(sum.clone()), |count| {
            self.calculate(&sum, Operation::Divide, count)
        })?;
        self.settle(result)
    }
}
