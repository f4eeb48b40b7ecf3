//! SPARQL's operators and functions, as functions of the row engine.
//!
//! An error in an expression is null, like an unbound variable: a filter drops its row, and `BIND`
//! binds nothing. So the functions here return an `Option`. What ends the whole query, such as a
//! limit, is put aside in the [`Call`] meanwhile.

mod aggregate;
mod builtin;
mod cast;
mod columns;
mod custom;
mod geo;
mod numbers;
mod operand;
mod regex;
mod strings;
mod time;

use gindex::Id;
use gquery_graph::value::{Annotation, Operation};
use gquery_graph::{Column, Value, steps};
use gquery_primitives::tree::Operator;
use gquery_primitives::{Error, Meter, Result};
use gquery_rows::Function;

pub(crate) use self::aggregate::failure;
pub(crate) use self::builtin::{is_test, is_volatile};
pub(crate) use self::columns::rank;
pub(crate) use self::custom::word_search;
pub(crate) use self::geo::{GeoFunction, unit_metres};
pub(crate) use self::time::now;
use crate::terms::{Name, Terms};

/// Makes the functions of one query.
#[derive(Clone, Copy)]
pub(crate) struct Functions<'a> {
    pub(crate) terms: &'a Terms<'a>,
}

/// What a function has at hand while it works on a batch.
pub(crate) struct Call<'c, 'm, 'a> {
    terms: &'a Terms<'a>,
    pub(crate) meter: &'c mut Meter<'m>,
    failure: Option<Error>,
}

/// Computes a function for one row.
pub(crate) trait Body<'a>:
    Fn(&mut Call<'_, '_, 'a>, &[Value<'a>]) -> Option<Value<'a>>
{
}
impl<'a, F: Fn(&mut Call<'_, '_, 'a>, &[Value<'a>]) -> Option<Value<'a>>> Body<'a> for F {}

impl<'c, 'm, 'a> Call<'c, 'm, 'a> {
    fn new(terms: &'a Terms<'a>, meter: &'c mut Meter<'m>) -> Self {
        Self {
            terms,
            meter,
            failure: None,
        }
    }

    /// The value of `outcome`. Its error will end the query.
    #[inline]
    pub(crate) fn check<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.failure = Some(error)).ok()
    }

    #[inline]
    fn finish<T>(&mut self, result: T) -> Result<T> {
        self.failure.take().map_or(Ok(result), Err)
    }

    fn spend(&mut self, steps: usize) -> Option<()> {
        let outcome = self.meter.spend(steps as i64);
        self.check(outcome)
    }

    fn check_room(&mut self, bytes: usize) -> Option<()> {
        let outcome = self.meter.check_room(bytes);
        self.check(outcome)
    }

    fn name(&mut self, node: Id) -> Option<Name<'a>> {
        let outcome = self.terms.name(node, self.meter);
        self.check(outcome)
    }

    #[inline]
    fn annotation(&mut self, right: Id) -> Option<Annotation<'a>> {
        let outcome = self.terms.annotation(right, self.meter);
        self.check(outcome)
    }

    fn typed(&mut self, text: impl Into<Vec<u8>>, datatype: &str) -> Option<Value<'a>> {
        let outcome = self.terms.typed(text.into().into(), datatype, self.meter);
        self.check(outcome)
    }

    fn settle(&mut self, value: Value<'a>) -> Option<Value<'a>> {
        let outcome = self.terms.settle(value, self.meter);
        self.check(outcome)
    }
}

impl<'a> Functions<'a> {
    fn each_row(
        self,
        columns: Vec<Column<'a>>,
        meter: &mut Meter,
        body: &impl Body<'a>,
    ) -> Result<Column<'a>> {
        let len = columns[0].len();
        let columns = Vec::from_iter(columns.into_iter().map(Column::into_decoded));
        let (mut call, mut arguments) = (Call::new(self.terms, meter), Vec::new());
        let (mut results, mut bytes) = (Vec::with_capacity(len), 0);
        for row in 0..len {
            arguments.clear();
            arguments.extend(columns.iter().map(|column| column.get(row)));
            let result = body(&mut call, &arguments).unwrap_or_default();
            let length = |value: &Value| match value {
                Value::Text(text) | Value::Written(text, _) => text.len(),
                _ => 0,
            };
            let read_bytes: usize = arguments.iter().map(length).sum();
            bytes += result.bytes();
            call.finish(())?;
            call.meter
                .spend(steps::VALUE * (2 + arguments.len() as i64) + read_bytes as i64 / 8)?;
            call.meter.check_room(bytes)?;
            results.push(result);
        }
        Ok(results.into())
    }

    /// A function that sees errors among its arguments, as nulls.
    pub(crate) fn lenient(
        self,
        name: &'a str,
        body: impl Body<'a> + Send + Sync + 'a,
    ) -> Function<'a> {
        Function::of_columns(name, move |columns, meter| {
            self.each_row(columns, meter, &body)
        })
    }

    /// A function that is an error if any argument is.
    pub(crate) fn strict(
        self,
        name: &'a str,
        body: impl Body<'a> + Send + Sync + 'a,
    ) -> Function<'a> {
        self.lenient(name, move |call, arguments| {
            match arguments.iter().any(Value::is_null) {
                true => None,
                false => body(call, arguments),
            }
        })
    }

    /// A function that needs only what numbers mean, and not how they are spelled.
    fn of_operands(self, name: &'a str, body: impl Body<'a> + Send + Sync + 'a) -> Function<'a> {
        Function::of_columns(name, move |columns, meter| {
            let operands = columns.into_iter().map(|it| self.operands(it, meter));
            self.each_row(operands.collect::<Result<_>>()?, meter, &body)
        })
    }

    pub(crate) fn comparison(self, name: &'a str, operator: Operator) -> Function<'a> {
        self.of_operands(name, move |call, it| {
            match operator {
                Operator::Equal => call.equals(&it[0], &it[1]),
                _ => call.compare(&it[0], operator, &it[1]),
            }
            .map(Value::Bool)
        })
    }

    /// `IN`, with the list after the first argument.
    pub(crate) fn among(self) -> Function<'a> {
        self.of_operands("IN", |call, it| call.is_among(&it[0], &it[1..]))
    }

    /// `IN`, with a list that is the same for all rows.
    pub(crate) fn among_constants(self, list: Vec<Value<'a>>) -> Function<'a> {
        self.of_operands("IN", move |call, it| call.is_among(&it[0], &list))
    }

    pub(crate) fn arithmetic(self, name: &'a str, operation: Operation) -> Function<'a> {
        self.of_operands(name, move |call, it| {
            call.calculate(&it[0], operation, &it[1])
        })
    }

    /// Unary `-`, or else `+`.
    pub(crate) fn sign(self, negates: bool) -> Function<'a> {
        self.of_operands("sign", move |call, it| match negates {
            true => call.negate(&it[0]),
            false => {
                (call.number(&it[0])).and_then(|(number, numeric)| call.numbered(number, numeric))
            }
        })
    }

    /// The effective boolean value.
    pub(crate) fn truth(self) -> Function<'a> {
        self.of_operands("truth", |call, it| call.truth(&it[0]).map(Value::Bool))
    }

    /// `sameTerm`.
    pub(crate) fn same_term(self) -> Function<'a> {
        self.strict("sameTerm", |_, it| Some(Value::Bool(it[0] == it[1])))
    }

    /// `IF`, whose first argument is a truth value.
    pub(crate) fn choice(self) -> Function<'a> {
        self.lenient("IF", |_, it| match it[0] {
            Value::Bool(truth) => Some(it[if truth { 1 } else { 2 }].clone()),
            _ => None,
        })
    }
}

impl<'a> Call<'_, '_, 'a> {
    fn is_among(&mut self, value: &Value<'a>, list: &[Value<'a>]) -> Option<Value<'a>> {
        self.spend(4 * list.len())?;
        let mut outcome = Some(false);
        for item in list {
            match self.equals(value, item) {
                Some(true) => return Some(Value::Bool(true)),
                None => outcome = None,
                Some(false) => {}
            }
        }
        outcome.map(Value::Bool)
    }
}
