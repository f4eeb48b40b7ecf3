//! Expressions: their variables, their types, and where aggregates may stand.

use gquery_graph::Value;
use gquery_primitives::Result;

use super::Checker;
use super::clauses::Role;
use super::scope::{Known, is_hidden};
use crate::functions::Types;
use crate::status::Mistake;
use crate::syntax::{ClauseKind, Expr, ExprKind, Name, Operator, Query, SubqueryKind};

const BOOLEAN: Known = Known::of(Types::BOOLEAN);

/// Whether an aggregate may stand at some place, or else why not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aggregates {
    Allowed,
    OutsideProjection,
    /// In `ORDER BY`, after those that repeat an item have been replaced.
    Unprojected,
    InAggregate,
    InComprehension,
}

impl Checker<'_> {
    /// Checks an expression that is no item of a projection, and must have one of `types`.
    pub(super) fn typed(&mut self, expr: &mut Expr, types: Types) -> Result<Known> {
        self.operand(expr, types, Aggregates::OutsideProjection)
    }

    pub(super) fn condition(&mut self, condition: &mut Option<Expr>) -> Result<()> {
        (condition.iter_mut()).try_for_each(|it| self.typed(it, Types::BOOLEAN).map(drop))
    }

    pub(super) fn operand(
        &mut self,
        expr: &mut Expr,
        types: Types,
        place: Aggregates,
    ) -> Result<Known> {
        let known = self.expression(expr, place)?;
        self.require(expr, known, types, Mistake::Syntax)
            .map(|()| known)
    }

    /// Fails with a `mistake` unless `expr`, of which so much is `known`, may have a `wanted` type.
    pub(super) fn require(
        &self,
        expr: &Expr,
        known: Known,
        wanted: Types,
        mistake: Mistake,
    ) -> Result<()> {
        if known.types.intersects(wanted) {
            return Ok(());
        }
        self.refuse_pattern(expr)?;
        let (wanted, found) = (
            wanted.without(Types::NULL),
            known.types.without(Types::NULL),
        );
        let message = format!("type mismatch: expected {wanted}, found {found}");
        Err(mistake.error_at(self.text, expr.at, message))
    }

    /// Refuses a bare pattern where older Cypher would take it for a list of paths.
    pub(super) fn refuse_pattern(&self, expr: &Expr) -> Result<()> {
        let message = "a bare pattern can only be a condition; \
            as a value, write `EXISTS { pattern }`, `COUNT { pattern }` or `[p = pattern | p]`";
        match *expr.kind {
            ExprKind::Subquery(SubqueryKind::Pattern, _) => self.refuse(expr.at, message),
            _ => Ok(()),
        }
    }

    pub(super) fn expression(&mut self, expr: &mut Expr, place: Aggregates) -> Result<Known> {
        let at = expr.at;
        match &mut *expr.kind {
            ExprKind::Literal(value) => Ok(Known::of(types_of(value))),
            ExprKind::Parameter(name) => {
                self.parameters.push(name.clone());
                Ok(Known::ANY)
            }
            ExprKind::Variable(name) => match (self.scope.get(name), named_float(name)) {
                (None, Some(float)) => {
                    *expr.kind = ExprKind::Literal(Value::Float(float));
                    Ok(Known::of(Types::FLOAT))
                }
                (known, _) => known.map_or_else(|| self.look_up(at, name), Ok),
            },
            ExprKind::List(items) => Ok(Known::list_of(self.any_of(items, place)?.types)),
            ExprKind::Map(entries) => self.entries(entries, place),
            ExprKind::MapProjection { of, entries, .. } => {
                self.operand(of, Types::MAP | Types::ENTITY, place)?;
                self.entries(entries, place)
            }
            ExprKind::Property(owner, _) => self.property(owner, place),
            ExprKind::Index(owner, index) => self.index(owner, index, place),
            ExprKind::Slice(list, from, to) => {
                self.operands(from.iter_mut().chain(to), Types::NUMBER, place)?;
                Ok(Known::list_of(
                    self.operand(list, Types::LIST, place)?.items,
                ))
            }
            ExprKind::HasLabels(entity, _) => self.operands([entity], Types::ENTITY, place),
            ExprKind::Not(operand) => self.operands([operand], Types::BOOLEAN, place),
            ExprKind::IsNull(operand) => self.operands([operand], Types::ANY, place),
            ExprKind::And(all) | ExprKind::Or(all) => self.operands(all, Types::BOOLEAN, place),
            ExprKind::Negate(operand) => {
                self.operand(operand, Types::NUMBER | Types::DURATION, place)
            }
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, place),
            ExprKind::Function(..) => self.function(expr, place),
            ExprKind::Aggregate {
                function,
                arguments,
                ..
            } => self.aggregate(at, *function, arguments, place),
            ExprKind::Case {
                subject,
                branches,
                otherwise,
            } => {
                let types = if subject.is_some() {
                    Types::ANY
                } else {
                    Types::BOOLEAN
                };
                let tests = branches.iter_mut().map(|branch| &mut branch.0);
                self.operands(subject.iter_mut().chain(tests), types, place)?;
                self.any_of(
                    branches.iter_mut().map(|it| &mut it.1).chain(otherwise),
                    place,
                )
            }
            ExprKind::Comprehension {
                item,
                list,
                condition,
                result,
            } => self.iteration(item, list, condition.as_mut(), result.as_mut(), place),
            ExprKind::Quantifier {
                item,
                list,
                condition,
                ..
            } => (self.iteration(item, list, Some(condition), None, place)).and(Ok(BOOLEAN)),
            ExprKind::Reduce {
                total,
                initial,
                item,
                list,
                step,
            } => self.reduce(total, initial, item, list, step, place),
            ExprKind::Subquery(kind, query) => self.subquery_expression(at, *kind, query),
        }
    }

    /// The operands of something that gives a truth value.
    fn operands<'e>(
        &mut self,
        operands: impl IntoIterator<Item = &'e mut Expr>,
        types: Types,
        place: Aggregates,
    ) -> Result<Known> {
        for operand in operands {
            self.operand(operand, types, place)?;
        }
        Ok(BOOLEAN)
    }

    /// What is known of a value that is one of `choices`.
    fn any_of<'e>(
        &mut self,
        choices: impl IntoIterator<Item = &'e mut Expr>,
        place: Aggregates,
    ) -> Result<Known> {
        let mut all: Option<Known> = None;
        for choice in choices {
            let known = self.expression(choice, place)?;
            all = Some(all.map_or(known, |all| all.or(known)));
        }
        Ok(all.unwrap_or(Known::ANY))
    }

    fn entries(&mut self, entries: &mut [(String, Expr)], place: Aggregates) -> Result<Known> {
        self.any_of(entries.iter_mut().map(|entry| &mut entry.1), place)?;
        Ok(Known::of(Types::MAP))
    }

    fn property(&mut self, owner: &mut Expr, place: Aggregates) -> Result<Known> {
        let known = self.expression(owner, place)?;
        // openCypher has it so: a syntax error for a path, and a type error for the rest.
        let mistake = if known.types == Types::PATH {
            Mistake::Syntax
        } else {
            Mistake::Type
        };
        self.require(owner, known, keyed(), mistake)
            .map(|()| Known::ANY)
    }

    fn index(&mut self, owner: &mut Expr, index: &mut Expr, place: Aggregates) -> Result<Known> {
        let (known, key) = (
            self.expression(owner, place)?,
            self.expression(index, place)?,
        );
        self.require(owner, known, Types::LIST | keyed(), Mistake::Type)?;
        let (wanted, result) = match known.types {
            Types::LIST => (Types::INTEGER, known.items),
            types if types.intersects(Types::LIST) => (Types::ANY, Types::ANY),
            _ => (Types::STRING, Types::ANY),
        };
        self.require(index, key, wanted, Mistake::Type)
            .map(|()| Known::of(result))
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &mut Expr,
        right: &mut Expr,
        place: Aggregates,
    ) -> Result<Known> {
        let (amounts, sequences) = (Types::NUMBER | Types::DURATION, Types::STRING | Types::LIST);
        let (on_left, on_right, result) = match operator {
            Operator::Add => (
                Types::ANY,
                Types::ANY,
                amounts | Types::TEMPORAL | sequences,
            ),
            Operator::Subtract => (
                amounts | Types::TEMPORAL,
                amounts,
                amounts | Types::TEMPORAL,
            ),
            Operator::Multiply => (amounts, amounts, amounts),
            Operator::Divide => (amounts, Types::NUMBER, amounts),
            Operator::Modulo | Operator::Power => (Types::NUMBER, Types::NUMBER, Types::NUMBER),
            Operator::Concatenate => (sequences, sequences, sequences),
            Operator::Xor => (Types::BOOLEAN, Types::BOOLEAN, Types::BOOLEAN),
            Operator::In => (Types::ANY, Types::LIST, Types::BOOLEAN),
            _ => (Types::ANY, Types::ANY, Types::BOOLEAN),
        };
        let both =
            self.operand(left, on_left, place)?.types | self.operand(right, on_right, place)?.types;
        let is_numeric = result.intersects(Types::NUMBER) && both | Types::NUMBER == Types::NUMBER;
        Ok(Known::of(if is_numeric { Types::NUMBER } else { result }))
    }

    /// `[item IN list WHERE condition | result]`.
    fn iteration(
        &mut self,
        item: &Name,
        list: &mut Expr,
        condition: Option<&mut Expr>,
        result: Option<&mut Expr>,
        place: Aggregates,
    ) -> Result<Known> {
        let items = Known::of(self.operand(list, Types::LIST, place)?.items);
        self.with_locals(&[(item, items)], |checker| {
            checker.operands(condition, Types::BOOLEAN, Aggregates::InComprehension)?;
            let result =
                result.map(|result| checker.expression(result, Aggregates::InComprehension));
            Ok(Known::list_of(result.unwrap_or(Ok(items))?.types))
        })
    }

    fn reduce(
        &mut self,
        total: &Name,
        initial: &mut Expr,
        item: &Name,
        list: &mut Expr,
        step: &mut Expr,
        place: Aggregates,
    ) -> Result<Known> {
        if total == item {
            return self.refuse(item.at, "reduce() needs two different variables");
        }
        let initial = self.expression(initial, place)?;
        let items = Known::of(self.operand(list, Types::LIST, place)?.items);
        self.with_locals(&[(total, Known::ANY), (item, items)], |checker| {
            Ok(initial.or(checker.expression(step, Aggregates::InComprehension)?))
        })
    }

    fn subquery_expression(
        &mut self,
        at: usize,
        kind: SubqueryKind,
        query: &mut Query,
    ) -> Result<Known> {
        if kind == SubqueryKind::Pattern {
            self.refuse_new_variables(query)?;
        }
        let read_only = self
            .read_only
            .replace("a subquery in an expression cannot write");
        let columns = self.query(query, Role::Expression)?;
        self.read_only = read_only;
        match (kind, &columns[..]) {
            (SubqueryKind::Exists | SubqueryKind::Pattern, _) => Ok(BOOLEAN),
            (SubqueryKind::Count, _) => Ok(Known::of(Types::INTEGER)),
            (SubqueryKind::Collect, [only]) => Ok(Known::list_of(only.1.types)),
            (SubqueryKind::First, [only]) => Ok(only.1),
            _ => self.refuse(at, "COLLECT { } must end with the RETURN of one column"),
        }
    }

    fn refuse_new_variables(&self, predicate: &Query) -> Result<()> {
        let ClauseKind::Match { patterns, .. } = &predicate.parts[0][0].kind else {
            return Ok(());
        };
        let is_new = |name: &&Name| self.scope.get(&name.text).is_none() && !is_hidden(&name.text);
        patterns[0].names().find(is_new).map_or(Ok(()), |name| {
            let fix = "a bare pattern binds nothing new, so drop it or write `EXISTS { pattern }`";
            let shown = super::quoted(&name.text);
            self.refuse(
                name.at,
                format!("the variable {shown} is not defined; {fix}"),
            )
        })
    }
}

/// The types that have properties or components.
fn keyed() -> Types {
    Types::MAP | Types::ENTITY | Types::TEMPORAL | Types::DURATION | Types::POINT
}

fn types_of(literal: &Value) -> Types {
    match literal {
        Value::Bool(_) => Types::BOOLEAN,
        Value::Int(_) => Types::INTEGER,
        Value::Float(_) => Types::FLOAT,
        Value::Text(_) => Types::STRING,
        _ => Types::ANY,
    }
}

/// The float that `name` stands for unless a variable has that name.
fn named_float(name: &str) -> Option<f64> {
    let is = |word: &str| name.eq_ignore_ascii_case(word);
    (is("Inf") || is("Infinity"))
        .then_some(f64::INFINITY)
        .or(is("NaN").then_some(f64::NAN))
}
