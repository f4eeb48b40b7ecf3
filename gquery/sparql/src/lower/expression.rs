//! Expressions and filters.

use std::sync::Arc;

use gquery_graph::Value;
use gquery_graph::value::{Operation, datatype};
use gquery_primitives::Result;
use gquery_primitives::tree::Operator;
use gquery_rows::{Batch, Expr, Function, JoinKind, NodeSet, Page, Step};
use spargebra::algebra::Expression::{self, *};
use spargebra::algebra::{Function as Builtin, GraphPattern};

use super::{Lowering, Name, Scope, Slot};
use crate::functions::{self, is_test, is_volatile};

/// The operands of a row of `&&`, or else of `||`.
fn operands(expression: &Expression, is_and: bool) -> Vec<&Expression> {
    let (mut operands, mut rest) = (Vec::new(), vec![expression]);
    while let Some(expression) = rest.pop() {
        match (expression, is_and) {
            (And(left, right), true) | (Or(left, right), false) => rest.extend([&**right, &**left]),
            _ => operands.push(expression),
        }
    }
    operands
}

pub(super) fn conjuncts(expression: &Expression) -> Vec<&Expression> {
    operands(expression, true)
}

/// Whether the value of `expression` depends on nothing but variables that pass `test`.
pub(super) fn is_determined_by(expression: &Expression, test: &dyn Fn(&str) -> bool) -> bool {
    let mut rest = vec![expression];
    while let Some(expression) = rest.pop() {
        match expression {
            Variable(it) | Bound(it) if !test(it.as_str()) => return false,
            Exists(_) => return false,
            FunctionCall(name, _) if is_volatile(name) => return false,
            NamedNode(_) | Literal(_) | Variable(_) | Bound(_) => {}
            UnaryPlus(a) | UnaryMinus(a) | Not(a) => rest.push(a),
            Or(a, b)
            | And(a, b)
            | Equal(a, b)
            | SameTerm(a, b)
            | Greater(a, b)
            | GreaterOrEqual(a, b)
            | Less(a, b)
            | LessOrEqual(a, b)
            | Add(a, b)
            | Subtract(a, b)
            | Multiply(a, b)
            | Divide(a, b) => rest.extend([&**a, b]),
            If(a, b, c) => rest.extend([&**a, b, c]),
            In(a, list) => rest.extend(list.iter().chain([&**a])),
            Coalesce(list) | FunctionCall(_, list) => rest.extend(list),
        }
    }
    true
}

/// Whether `expression` gives a truth value or an error, and nothing else.
fn is_boolean(expression: &Expression) -> bool {
    match expression {
        FunctionCall(name, _) => is_test(name),
        NamedNode(_) | Literal(_) | Variable(_) | If(..) | Coalesce(_) => false,
        UnaryPlus(_) | UnaryMinus(_) | Add(..) | Subtract(..) | Multiply(..) | Divide(..) => false,
        _ => true,
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    /// The slot of `expression`, if that is a variable which something binds.
    pub(super) fn slot(&self, expression: &Expression, scope: &Scope) -> Option<Slot> {
        let (Variable(variable) | Bound(variable)) = expression else {
            return None;
        };
        let name = Name::Variable(variable.as_str());
        let slot = scope.get(name).or_else(|| self.substituted.get(name));
        slot.filter(|_| matches!(expression, Variable(_)))
    }

    /// Keeps the rows for which `filter` is true.
    pub(super) fn filter(&mut self, filter: &'a Expression, scope: &Scope<'a>) -> Result<()> {
        let condition = match filter {
            Exists(pattern) => return self.exists(pattern, JoinKind::Semi, scope),
            Not(inner) if let Exists(pattern) = &**inner => {
                return self.exists(pattern, JoinKind::Anti, scope);
            }
            // The engine's own equality lets it join by hashing.
            Equal(a, b) | SameTerm(a, b)
                if let (Some(a), Some(b)) = (self.slot(a, scope), self.slot(b, scope)) =>
            {
                if a.is_node || b.is_node || matches!(filter, SameTerm(..)) {
                    Expr::compare(a.expr(), Operator::Equal, b.expr())
                } else {
                    let [a, b] =
                        [a, b].map(|it| Expr::Call(self.functions.meaning(), vec![it.expr()]));
                    self.require(Expr::compare(a, Operator::Equal, b));
                    self.truth(filter, scope)?
                }
            }
            _ => self.truth(filter, scope)?,
        };
        self.require(condition);
        Ok(())
    }

    fn exists(
        &mut self,
        pattern: &'a GraphPattern,
        kind: JoinKind,
        scope: &Scope<'a>,
    ) -> Result<()> {
        let (plan, _) = self.nested(|it| it.substitute(pattern, scope))?;
        self.push(Step::Apply(kind, plan));
        Ok(())
    }

    /// Gives each row the term of `expression`.
    pub(super) fn bind(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Slot> {
        if let Some(slot) = self.slot(expression, scope) {
            return Ok(slot);
        }
        let term = self.term(expression, scope)?;
        let (is_certain, is_node) = match &term {
            Expr::Constant(term) => (!term.is_null(), term.node().is_some()),
            _ => (
                false,
                matches!(expression, FunctionCall(Builtin::Iri | Builtin::BNode, _)),
            ),
        };
        Ok(Slot {
            is_certain,
            is_node,
            ..Slot::uncertain(self.compute(term)?)
        })
    }

    /// `expression`, with its value as a term.
    pub(super) fn term(
        &mut self,
        expression: &'a Expression,
        scope: &Scope<'a>,
    ) -> Result<Expr<'a>> {
        let value = self.value(expression, scope)?;
        match expression {
            NamedNode(_) | Literal(_) | Variable(_) => Ok(value),
            _ => self.call(self.functions.settle(), vec![value]),
        }
    }

    /// The effective boolean value of `expression`.
    fn truth(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Expr<'a>> {
        let value = self.value(expression, scope)?;
        match is_boolean(expression) {
            true => Ok(value),
            false => self.call(self.functions.truth(), vec![value]),
        }
    }

    /// A call, or its result if the arguments are constant.
    fn call(&mut self, function: Function<'a>, arguments: Vec<Expr<'a>>) -> Result<Expr<'a>> {
        let is_constant = arguments.iter().all(|it| matches!(it, Expr::Constant(_)));
        let call = Expr::Call(function, arguments);
        if !is_constant {
            return Ok(call);
        }
        let result = call
            .evaluate(self.terms.source, &Batch::new(1), self.meter)?
            .get(0);
        self.meter
            .hold(result.bytes())
            .map(|()| Expr::Constant(result))
    }

    fn values_of(
        &mut self,
        expressions: impl IntoIterator<Item = &'a Expression>,
        scope: &Scope<'a>,
    ) -> Result<Vec<Expr<'a>>> {
        expressions
            .into_iter()
            .map(|it| self.value(it, scope))
            .collect()
    }

    fn value(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Expr<'a>> {
        self.descend(|it| it.value_within(expression, scope))
    }

    fn value_within(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Expr<'a>> {
        let functions = self.functions;
        let (function, a, b) = match expression {
            NamedNode(iri) => {
                return Ok(Expr::Constant(Value::Node(
                    self.terms.node(iri, self.meter)?,
                )));
            }
            Literal(literal) => return self.terms.literal(literal, self.meter).map(Expr::Constant),
            Variable(_) => {
                return Ok(self
                    .slot(expression, scope)
                    .map_or(Expr::Constant(Value::Null), Slot::expr));
            }
            Bound(variable) => {
                let name = Name::Variable(variable.as_str());
                let slot = scope.get(name).or_else(|| self.substituted.get(name));
                return Ok(slot.map_or(Expr::FALSE, Slot::is_bound));
            }
            And(..) | Or(..) => {
                let is_and = matches!(expression, And(..));
                let parts = operands(expression, is_and)
                    .into_iter()
                    .map(|it| self.truth(it, scope));
                return parts.collect::<Result<_>>().map(if is_and {
                    Expr::All
                } else {
                    Expr::Any
                });
            }
            Not(inner) => return Ok(Expr::Not(self.truth(inner, scope)?.into())),
            Exists(pattern) => {
                let var = self.fresh_var()?;
                return self
                    .exists(pattern, JoinKind::Mark(var), scope)
                    .map(|()| Expr::Var(var));
            }
            If(condition, then, otherwise) => {
                let arguments = [
                    vec![self.truth(condition, scope)?],
                    self.values_of([&**then, otherwise], scope)?,
                ];
                return self.call(
                    functions.choice(),
                    arguments.into_iter().flatten().collect(),
                );
            }
            Coalesce(parts) => return self.values_of(parts, scope).map(Expr::Coalesce),
            SameTerm(a, b) => {
                let terms = vec![self.term(a, scope)?, self.term(b, scope)?];
                return self.call(functions.same_term(), terms);
            }
            In(value, list) => return self.membership(value, list, scope),
            FunctionCall(name, arguments) => return self.function_call(name, arguments, scope),
            UnaryMinus(inner) if let Some(number) = self.signed_literal('-', inner)? => {
                return Ok(Expr::Constant(number));
            }
            UnaryPlus(inner) if let Some(number) = self.signed_literal('+', inner)? => {
                return Ok(Expr::Constant(number));
            }
            UnaryMinus(inner) | UnaryPlus(inner) => {
                let operand = vec![self.value(inner, scope)?];
                return self.call(functions.sign(matches!(expression, UnaryMinus(_))), operand);
            }
            Equal(a, b) => (functions.comparison("=", Operator::Equal), a, b),
            Less(a, b) => (functions.comparison("<", Operator::Less), a, b),
            LessOrEqual(a, b) => (functions.comparison("<=", Operator::LessOrEqual), a, b),
            Greater(a, b) => (functions.comparison(">", Operator::Greater), a, b),
            GreaterOrEqual(a, b) => (functions.comparison(">=", Operator::GreaterOrEqual), a, b),
            Add(a, b) => (functions.arithmetic("+", Operation::Add), a, b),
            Subtract(a, b) => (functions.arithmetic("-", Operation::Subtract), a, b),
            Multiply(a, b) => (functions.arithmetic("*", Operation::Multiply), a, b),
            Divide(a, b) => (functions.arithmetic("/", Operation::Divide), a, b),
        };
        let arguments = self.values_of([&**a, b], scope)?;
        self.call(function, arguments)
    }

    /// The parser reads the sign of `-1.50` or `+1` as an operator, which would respell the literal.
    fn signed_literal(&mut self, sign: char, inner: &Expression) -> Result<Option<Value<'a>>> {
        let Literal(literal) = inner else {
            return Ok(None);
        };
        let (digits, iri) = (literal.value(), literal.datatype().as_str());
        let is_unsigned = digits.starts_with(|it: char| it.is_ascii_digit() || it == '.');
        let is_number = is_unsigned
            && digits.parse::<f64>().is_ok()
            && [datatype::INTEGER, datatype::DECIMAL, datatype::DOUBLE].contains(&iri);
        is_number
            .then(|| {
                self.terms.typed(
                    format!("{sign}{digits}").into_bytes().into(),
                    iri,
                    self.meter,
                )
            })
            .transpose()
    }

    fn membership(
        &mut self,
        value: &'a Expression,
        list: &'a [Expression],
        scope: &Scope<'a>,
    ) -> Result<Expr<'a>> {
        let (slot, mut arguments) = (
            self.slot(value, scope),
            self.values_of([value].into_iter().chain(list), scope)?,
        );
        let constants = arguments[1..].iter().map(|it| match it {
            Expr::Constant(value) => Some(value.clone()),
            _ => None,
        });
        let Some(constants) = constants.collect::<Option<Vec<_>>>() else {
            return self.call(self.functions.among(), arguments);
        };
        if let Some(slot) = slot.filter(|it| it.is_certain)
            && let Some(nodes) = constants.iter().map(Value::node).collect()
        {
            return Ok(Expr::Among(slot.var, Arc::new(NodeSet::new(nodes))));
        }
        arguments.truncate(1);
        self.call(self.functions.among_constants(constants), arguments)
    }

    fn function_call(
        &mut self,
        name: &'a Builtin,
        arguments: &'a [Expression],
        scope: &Scope<'a>,
    ) -> Result<Expr<'a>> {
        let mut arguments = self.values_of(arguments, scope)?;
        let function = match (name, self.functions.builtin(name, self.setting.base)) {
            (Builtin::Custom(iri), _) => {
                self.functions
                    .custom(iri.as_str(), &arguments, self.meter)?
            }
            (_, Some(function)) => function,
            (_, None) => {
                return Ok(Expr::Constant(
                    self.now.get_or_insert_with(functions::now).clone(),
                ));
            }
        };
        if let (Builtin::BNode, [_]) = (name, &arguments[..]) {
            let solution = match self.steps.solution.filter(|_| !self.has_open_match()) {
                Some(solution) => Expr::Var(solution),
                None => self.function_call(name, &[], scope)?,
            };
            self.steps.solution = Some(self.compute(solution.clone())?);
            arguments.push(solution);
            return Ok(Expr::Call(function, arguments));
        }
        // A function needs a column to tell it the number of rows.
        arguments.extend(
            arguments
                .is_empty()
                .then_some(Expr::Constant(Value::Text([][..].into()))),
        );
        if !is_volatile(name) {
            return self.call(function, arguments);
        }
        // Without a slice before it, the optimizer could merge equal rows, which must get different results.
        if self.steps.solution.is_none() || self.has_open_match() {
            self.push(Step::Slice(Page::default()));
        }
        self.compute(Expr::Call(function, arguments)).map(Expr::Var)
    }
}
