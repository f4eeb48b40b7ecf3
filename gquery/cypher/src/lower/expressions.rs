//! Lowers expressions: literals, operators, and whatever builds a list or a map.

use std::borrow::Cow;
use std::sync::Arc;

use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_primitives::tree::Operator as Comparison;
use gquery_rows::{Expr, Function};

use super::{Holds, Lowerer, PART_STEPS, Typed, choose, is_null, not, unary};
use crate::functions;
use crate::syntax::{self, ExprKind, Operator};

/// A `CASE` with more branches is lowered to a flat form, which is slower but needs no stack.
const NESTED_BRANCHES_MAX: usize = 3;

impl<'a> Lowerer<'_, 'a, '_> {
    /// An expression whose values tell their own type.
    pub(crate) fn value(&mut self, expr: &syntax::Expr) -> Result<Expr<'a>> {
        self.typed(expr).map(Typed::into_value)
    }

    pub(crate) fn values<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e syntax::Expr>,
    ) -> Result<Vec<Expr<'a>>> {
        exprs.into_iter().map(|it| self.value(it)).collect()
    }

    /// An expression that gives a truth value or null, or else fails.
    pub(super) fn truth(&mut self, expr: &syntax::Expr) -> Result<Expr<'a>> {
        let value = self.value(expr)?;
        let is_checked = match &*expr.kind {
            ExprKind::Binary(operator, ..) => operator.is_test(),
            ExprKind::And(_) | ExprKind::Or(_) | ExprKind::Not(_) | ExprKind::IsNull(_) => true,
            ExprKind::HasLabels(..) | ExprKind::Quantifier { .. } => true,
            ExprKind::Subquery(kind, _) => {
                matches!(
                    kind,
                    syntax::SubqueryKind::Exists | syntax::SubqueryKind::Pattern
                )
            }
            _ => false,
        };
        let checked = unary("truth", |it| {
            Ok(functions::truth(it)?.map_or(Value::Null, Value::Bool))
        });
        Ok(if is_checked {
            value
        } else {
            self.apply(checked, vec![value])
        })
    }

    pub(crate) fn typed(&mut self, expr: &syntax::Expr) -> Result<Typed<'a>> {
        self.meter.spend(PART_STEPS)?;
        let lowered = match &*expr.kind {
            ExprKind::Variable(name) => return self.scope.get(name).map(|it| it.typed()),
            ExprKind::Function(name, arguments) => return self.function(name, arguments, expr.at),
            ExprKind::Literal(value) => Ok(Expr::Constant(value.clone())),
            ExprKind::Parameter(name) => Ok(self.parameter(name)),
            ExprKind::List(items) => self.list(items),
            ExprKind::Map(entries) => self.map(entries),
            ExprKind::MapProjection {
                of,
                has_all,
                entries,
            } => self.map_projection(of, *has_all, entries),
            ExprKind::Property(of, key) => self.property_of(of, key, expr.at),
            ExprKind::Index(of, key) => self.index(of, key),
            ExprKind::Slice(list, from, to) => self.slice(list, from.as_ref(), to.as_ref()),
            ExprKind::HasLabels(of, labels) => self.label_test(of, labels),
            ExprKind::Not(inner) => self.truth(inner).map(not),
            ExprKind::Negate(inner) => self.negate(inner),
            ExprKind::IsNull(inner) => self.typed(inner).map(|it| is_null(it.expr)),
            ExprKind::And(parts) => self.truths(parts).map(Expr::All),
            ExprKind::Or(parts) => self.truths(parts).map(Expr::Any),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right),
            ExprKind::Aggregate {
                function,
                is_distinct,
                arguments,
            } => self.aggregate(*function, *is_distinct, arguments),
            ExprKind::Case {
                subject,
                branches,
                otherwise,
            } => self.case(subject.as_ref(), branches, otherwise.as_ref()),
            ExprKind::Comprehension {
                item,
                list,
                condition,
                result,
            } => self.comprehension(item, list, condition.as_ref(), result.as_ref()),
            ExprKind::Quantifier {
                kind,
                item,
                list,
                condition,
            } => self.quantifier(*kind, item, list, condition),
            ExprKind::Reduce {
                total,
                initial,
                item,
                list,
                step,
            } => self.reduce([total, item], [initial, list, step]),
            ExprKind::Subquery(kind, query) => self.subquery_value(*kind, query),
        };
        lowered.map(Typed::any)
    }

    fn parameter(&self, name: &str) -> Expr<'a> {
        // Only `EXPLAIN` does without one.
        Expr::Constant(match self.call.parameters.get(name) {
            Some(Value::Text(text)) => Value::Text(Cow::Borrowed(text)),
            value => value.cloned().unwrap_or_default(),
        })
    }

    fn truths(&mut self, parts: &[syntax::Expr]) -> Result<Vec<Expr<'a>>> {
        parts.iter().map(|part| self.truth(part)).collect()
    }

    fn negate(&mut self, inner: &syntax::Expr) -> Result<Expr<'a>> {
        let inner = self.value(inner)?;
        Ok(self.apply(unary("-", |it| functions::negate(it)), vec![inner]))
    }

    fn list(&mut self, items: &[syntax::Expr]) -> Result<Expr<'a>> {
        let items = self.values(items)?;
        Ok(self.list_of(items))
    }

    pub(super) fn list_of(&mut self, items: Vec<Expr<'a>>) -> Expr<'a> {
        self.apply(
            Function::new("list", |items| Ok(Value::List(items.into()))),
            items,
        )
    }

    pub(super) fn map(&mut self, entries: &[(String, syntax::Expr)]) -> Result<Expr<'a>> {
        let keys = Vec::from_iter(entries.iter().map(|it| it.0.clone()));
        let map = Function::new("map", move |values| {
            let keys = keys.iter().map(|key| Cow::Owned(key.clone()));
            Ok(Value::map(keys.zip(values.iter().cloned())))
        });
        let values = self.values(entries.iter().map(|it| &it.1))?;
        Ok(self.apply(map, values))
    }

    fn slice(
        &mut self,
        list: &syntax::Expr,
        from: Option<&syntax::Expr>,
        to: Option<&syntax::Expr>,
    ) -> Result<Expr<'a>> {
        let (has_from, has_to) = (from.is_some(), to.is_some());
        let slice = Function::new("slice", move |values| {
            let (from, to) = (
                values.get(1).filter(|_| has_from),
                values.last().filter(|_| has_to),
            );
            functions::slice(&values[0], from, to)
        });
        let arguments = self.values([Some(list), from, to].into_iter().flatten())?;
        Ok(self.apply(slice, arguments))
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &syntax::Expr,
        right: &syntax::Expr,
    ) -> Result<Expr<'a>> {
        let (left, right) = (self.typed(left)?, self.typed(right)?);
        let are_alike = left.holds == right.holds && left.holds != Holds::Any;
        Ok(match operator {
            Operator::Equal if are_alike => Expr::compare(left.expr, Comparison::Equal, right.expr),
            Operator::NotEqual if are_alike => {
                Expr::compare(left.expr, Comparison::NotEqual, right.expr)
            }
            Operator::In => self.membership(left.into_value(), right.into_value()),
            _ => self.operation(operator, left.into_value(), right.into_value()),
        })
    }

    pub(super) fn operation(
        &mut self,
        operator: Operator,
        left: Expr<'a>,
        right: Expr<'a>,
    ) -> Expr<'a> {
        let context = &self.call.context;
        let apply = move |it: &[Value<'a>]| functions::binary(operator, &it[0], &it[1], context);
        self.apply(Function::new(operator.name(), apply), vec![left, right])
    }

    fn case(
        &mut self,
        subject: Option<&syntax::Expr>,
        branches: &[(syntax::Expr, syntax::Expr)],
        otherwise: Option<&syntax::Expr>,
    ) -> Result<Expr<'a>> {
        let lower = |this: &mut Self, subject: Option<gquery_rows::Var>| {
            let mut lowered = Vec::new();
            for (test, result) in branches {
                let test = match subject {
                    Some(subject) => {
                        let candidate = this.value(test)?;
                        this.operation(Operator::Equal, Expr::Var(subject), candidate)
                    }
                    None => this.truth(test)?,
                };
                lowered.push((test, this.value(result)?));
            }
            let otherwise = otherwise.map_or(Ok(Expr::NULL), |it| this.value(it))?;
            Ok(this.first_branch(lowered, otherwise))
        };
        match subject.map(|it| self.value(it)).transpose()? {
            Some(subject) => self.with_variable(subject, |this, var| lower(this, Some(var))),
            None => lower(self, None),
        }
    }

    fn first_branch(
        &mut self,
        branches: Vec<(Expr<'a>, Expr<'a>)>,
        otherwise: Expr<'a>,
    ) -> Expr<'a> {
        if branches.len() <= NESTED_BRANCHES_MAX {
            let nest = |rest, (test, result)| choose(test, result, rest);
            return branches.into_iter().rev().fold(otherwise, nest);
        }
        // Each result is put in a list, so that a null one is told from a branch that is not taken.
        let taken = |(test, result)| choose(test, self.list_of(vec![result]), Expr::NULL);
        let mut choices = Vec::from_iter(branches.into_iter().map(taken));
        choices.push(self.list_of(vec![otherwise]));
        item_at(Expr::Coalesce(choices), 0)
    }
}

/// The item of a list at `place`, or else null.
pub(super) fn item_at(list: Expr, place: usize) -> Expr {
    let item = unary("item", move |list| {
        let items: &[Value] = if let Value::List(items) = list {
            items
        } else {
            &[]
        };
        Ok(items.get(place).cloned().unwrap_or_default())
    });
    Expr::Call(item, vec![list])
}

/// The items of `value`, which must be a list.
pub(super) fn items<'v, 'a>(value: &'v Value<'a>) -> Result<&'v Arc<[Value<'a>]>> {
    match value {
        Value::List(items) => Ok(items),
        _ => Err(super::mismatch("a list", value)),
    }
}

impl Operator {
    /// Whether it gives a truth value or null.
    pub(super) fn is_test(self) -> bool {
        use Operator::*;
        !matches!(
            self,
            Add | Subtract | Multiply | Divide | Modulo | Power | Concatenate
        )
    }

    /// How a plan shows it.
    fn name(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Modulo => "%",
            Self::Power => "^",
            Self::Concatenate => "||",
            Self::Equal => "=",
            Self::NotEqual => "<>",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Xor => "xor",
            Self::In => "in",
            Self::StartsWith => "starts with",
            Self::EndsWith => "ends with",
            Self::Contains => "contains",
            Self::Matches => "=~",
        }
    }
}
