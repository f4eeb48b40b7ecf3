//! Calls of functions, aggregates and procedures.

use std::mem;
use std::ops::RangeInclusive;

use gquery_primitives::{Error, Result};

use super::expressions::Aggregates;
use super::scope::Known;
use super::{Checker, quoted, suggestion};
use crate::functions::{self, Types};
use crate::procedures::Procedure;
use crate::status::Mistake;
use crate::syntax::{
    Aggregate, Call, Clause, ClauseKind, Expr, ExprKind, Item, Name, Projection, Query,
    SubqueryKind,
};

impl<'c> Checker<'c> {
    /// `expr` is the call of a function.
    pub(super) fn function(&mut self, expr: &mut Expr, place: Aggregates) -> Result<Known> {
        let at = expr.at;
        let ExprKind::Function(name, arguments) = &mut *expr.kind else {
            unreachable!("it is a function");
        };
        if name == "exists" {
            self.arity(at, name, arguments.len(), 1..=1)?;
            *expr = arguments.remove(0);
            return self.exists(expr, place);
        }
        let builtin = functions::find(name).ok_or_else(|| self.unknown_function(at, name))?;
        self.arity(at, builtin.name, arguments.len(), builtin.arity.clone())?;
        if name == "rand" && place == Aggregates::InAggregate {
            return self.refuse(
                at,
                "rand() cannot be in an aggregate; call it in an earlier WITH",
            );
        }
        for (index, argument) in arguments.iter_mut().enumerate() {
            let takes = builtin.takes.get(index).or(builtin.takes.last());
            let (takes, known) = (
                takes.map_or(Types::ANY, |it| *it),
                self.expression(argument, place)?,
            );
            // openCypher counts a wrong argument of range() as an argument error, even this early.
            let mistake = if name == "range" {
                Mistake::Argument
            } else {
                Mistake::Syntax
            };
            self.require(argument, known, takes, mistake)?;
        }
        Ok(Known::of(builtin.gives))
    }

    /// Turns the argument of `exists()` into the test that the call stands for.
    fn exists(&mut self, expr: &mut Expr, place: Aggregates) -> Result<Known> {
        self.expression(expr, place)?;
        match &mut *expr.kind {
            ExprKind::Subquery(kind @ SubqueryKind::Pattern, _) => *kind = SubqueryKind::Exists,
            kind @ (ExprKind::Property(..) | ExprKind::Index(..)) => {
                let property = Expr::new(expr.at, mem::replace(kind, ExprKind::And(Vec::new())));
                *kind = ExprKind::Not(Expr::new(expr.at, ExprKind::IsNull(property)));
            }
            _ => return self.refuse(expr.at, "exists() takes a pattern; or write `IS NOT NULL`"),
        }
        Ok(Known::of(Types::BOOLEAN))
    }

    #[cold]
    fn unknown_function(&self, at: usize, name: &str) -> Error {
        let aggregates = Aggregate::ALL.map(|aggregate| aggregate.0);
        let fix = match library(name) {
            Some(fix) => fix,
            None => suggestion(
                name,
                functions::names().chain(aggregates).map(|it| it as &str),
            ),
        };
        self.error(at, format!("unknown function {}{fix}", quoted(name)))
    }

    fn arity(
        &self,
        at: usize,
        name: &str,
        given: usize,
        arity: RangeInclusive<usize>,
    ) -> Result<()> {
        let wanted = match (*arity.start(), *arity.end()) {
            _ if arity.contains(&given) => return Ok(()),
            (1, 1) => "1 argument".to_owned(),
            (least, most) if least == most => format!("{least} arguments"),
            (least, usize::MAX) => format!("{least} or more arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        };
        self.refuse(at, format!("{name}() takes {wanted}, not {given}"))
    }

    pub(super) fn aggregate(
        &mut self,
        at: usize,
        function: Aggregate,
        arguments: &mut [Expr],
        place: Aggregates,
    ) -> Result<Known> {
        if let Some(why) = place.objection() {
            return self.refuse(at, why);
        }
        let takes: &[Types] = match function {
            Aggregate::Count if arguments.is_empty() => &[],
            Aggregate::Count | Aggregate::Min | Aggregate::Max | Aggregate::Collect => {
                &[Types::ANY]
            }
            Aggregate::Sum | Aggregate::Avg => const { &[Types::NUMBER.or(Types::DURATION)] },
            Aggregate::StDev | Aggregate::StDevP => &[Types::NUMBER],
            Aggregate::PercentileCont | Aggregate::PercentileDisc => &[Types::NUMBER; 2],
        };
        let name = Aggregate::ALL
            .iter()
            .find(|it| it.1 == function)
            .map_or("", |it| it.0);
        self.arity(at, name, arguments.len(), takes.len()..=takes.len())?;
        let mut last = Known::ANY;
        for (argument, &types) in arguments.iter_mut().zip(takes) {
            self.refuse_pattern(argument)?;
            last = self.operand(argument, types, Aggregates::InAggregate)?;
        }
        Ok(match function {
            Aggregate::Count => Known::of(Types::INTEGER),
            Aggregate::Collect => Known::list_of(last.types),
            Aggregate::Min | Aggregate::Max => last,
            _ => Known::of(takes[0]),
        })
    }

    /// Gives a call that is the whole statement the arguments, the yields and the `RETURN` that it
    /// may leave out.
    pub(super) fn write_out_lone_call(&mut self, query: &mut Query) -> Result<()> {
        let [clauses] = &mut query.parts[..] else {
            return Ok(());
        };
        let [
            Clause {
                at,
                kind: ClauseKind::Call(call),
            },
        ] = &mut clauses[..]
        else {
            return Ok(());
        };
        let at = *at;
        let procedure = self.procedure(at, &call.procedure)?;
        call.arguments.get_or_insert_with(|| {
            let required = procedure
                .inputs
                .iter()
                .take_while(|it| it.default.is_none());
            required
                .map(|it| Expr::new(at, ExprKind::Parameter(it.name.clone())))
                .collect()
        });
        if call.yields.is_empty() {
            yield_all(at, call, procedure);
        }
        let items = Vec::from_iter(call.yields.iter().map(|it| Item::variable(at, &it.1.text)));
        if !items.is_empty() {
            let kind = ClauseKind::Return(Projection::of(items));
            clauses.push(Clause { at, kind });
        }
        Ok(())
    }

    pub(super) fn call(&mut self, at: usize, call: &mut Call) -> Result<()> {
        let procedure = self.procedure(at, &call.procedure)?;
        let arguments = call.arguments.get_or_insert_default();
        let left_out = procedure.inputs.get(arguments.len()..);
        let defaults = left_out.and_then(|it| it.iter().map(|it| it.default.clone()).collect());
        let Some::<Vec<_>>(defaults) = defaults else {
            let (given, signature) = (arguments.len(), procedure.signature());
            return self.refuse(
                at,
                format!("wrong number of arguments, {given}, for {signature}"),
            );
        };
        for (argument, input) in arguments.iter_mut().zip(&procedure.inputs) {
            self.typed(argument, input.kind.types())?;
        }
        arguments.extend(
            defaults
                .into_iter()
                .map(|it| Expr::new(at, ExprKind::Literal(it))),
        );
        if call.yields_all {
            yield_all(at, call, procedure);
        } else if call.yields.is_empty() && !procedure.outputs.is_empty() {
            let outputs = Vec::from_iter(procedure.outputs()).join(", ");
            return self.refuse(
                at,
                format!("a call within a query must end in `YIELD {outputs}`"),
            );
        }
        for (output, variable) in &call.yields {
            let Some((_, kind)) = procedure.outputs.iter().find(|it| it.0 == *output) else {
                let (name, outputs) = (
                    &call.procedure,
                    Vec::from_iter(procedure.outputs()).join(", "),
                );
                let message = format!(
                    "{name}() has no output {}, but only ({outputs})",
                    quoted(output)
                );
                return self.refuse(variable.at, message);
            };
            self.declare(variable, Known::of(kind.types()))?;
        }
        self.condition(&mut call.condition)
    }

    fn procedure(&self, at: usize, name: &str) -> Result<&'c Procedure> {
        self.procedures.find(name).ok_or_else(|| {
            let fix = library(name).unwrap_or_else(|| suggestion(name, self.procedures.names()));
            let message = format!("unknown procedure {}{fix}", quoted(name));
            Mistake::ProcedureNotFound.error_at(self.text, at, message)
        })
    }
}

impl Aggregates {
    fn objection(self) -> Option<&'static str> {
        Some(match self {
            Self::Allowed => return None,
            Self::OutsideProjection => "an aggregate can only be in an item of WITH or RETURN",
            Self::Unprojected => "ORDER BY can only use an aggregate that is one of the items",
            Self::InAggregate => "an aggregate cannot be in another; compute it in an earlier WITH",
            Self::InComprehension => "an aggregate cannot be computed for each item of a list",
        })
    }
}

fn yield_all(at: usize, call: &mut Call, procedure: &Procedure) {
    let outputs = procedure.outputs().map(str::to_owned);
    call.yields = outputs
        .map(|text| (text.clone(), Name { at, text }))
        .collect();
    call.yields_all = false;
}

/// The end of a message about `name`, if it belongs to one of Neo4j's plug-ins.
fn library(name: &str) -> Option<String> {
    let (prefix, _) = name.split_once('.')?;
    matches!(prefix, "apoc" | "gds")
        .then(|| format!("; {} is not supported", prefix.to_uppercase()))
}
