//! Turns the conditions of a `MATCH` into forms by which the optimizer can find nodes.
//!
//! `n.age > 30` *narrows* `n` to the nodes that have an `age` in that range, which an index lists.
//! Such a node may still fail the condition, as when it has several ages, which make a list. So the
//! condition itself is tested as well, unless the narrowing is known to be exact.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::sync::Arc;

use gquery_graph::search::Search;
use gquery_graph::value::Family;
use gquery_graph::{Range, Value};
use gquery_primitives::Result;
use gquery_rows::{Expr, Plan, Step, Var};

use super::iteration::is_simple;
use super::{Binding, Holds, Lowerer};
use crate::graph::{Key, forward};
use crate::syntax::{self, ExprKind, Labels, Operator};

/// With fewer values than this, to test them all is quicker than to prepare a search.
const SEARCHED_FACTS_MIN: u64 = 2048;

/// The conditions of a conjunction.
#[derive(Default)]
pub(super) struct Conditions<'a> {
    pub(super) tests: Vec<Expr<'a>>,
    /// Those that must be tested for each whole row, and not as early as their variables allow.
    pub(super) volatile: Vec<Expr<'a>>,
    /// The variables whose nodes some test can list.
    pub(super) listed: Vec<Var>,
    /// Whether some test names a few nodes, from which the match can start.
    pub(super) has_start: bool,
    /// Ways to list the nodes of a variable, for where there is no better one.
    pub(super) last_resorts: Vec<(Var, Expr<'a>)>,
    /// Ranges of properties. Two of one property become one.
    ranges: Vec<(Var, Key<'a>, Range<'a>)>,
}

/// A test of one node, which is true wherever some condition is.
pub(super) struct Narrowing<'a> {
    pub(super) var: Var,
    pub(super) test: Test<'a>,
    /// Whether it is true only there.
    pub(super) is_exact: bool,
}

pub(super) enum Test<'a> {
    /// One by which the optimizer can list nodes.
    Listing(Expr<'a>),
    Range(Key<'a>, Range<'a>),
}

/// The parts of `condition` that must all be true.
pub(super) fn conjuncts<'e>(condition: &'e syntax::Expr, all: &mut Vec<&'e syntax::Expr>) {
    match &*condition.kind {
        ExprKind::And(parts) => parts.iter().for_each(|part| conjuncts(part, all)),
        _ => all.push(condition),
    }
}

impl<'a> Lowerer<'_, 'a, '_> {
    /// Keeps the rows for which `condition` is true. Patterns just before it take it in.
    pub(super) fn filter(&mut self, condition: &syntax::Expr, plan: &mut Plan<'a>) -> Result<()> {
        let Some(Step::Match(last) | Step::MatchPaths(last, _)) = plan.last_mut() else {
            plan.push(Step::Filter(self.truth(condition)?));
            return Ok(());
        };
        let (mut parts, mut conditions) = (Vec::new(), Conditions::default());
        conjuncts(condition, &mut parts);
        for part in parts {
            // What can fail must not see the rows that the patterns are going to drop.
            match may_fail(part) {
                true => conditions.volatile.push(self.truth(part)?),
                false => self.condition(part, &mut conditions)?,
            }
        }
        self.close_ranges(&mut conditions)?;
        last.conditions.append(&mut conditions.tests);
        plan.extend(conditions.volatile.into_iter().map(Step::Filter));
        Ok(())
    }

    pub(super) fn condition(
        &mut self,
        condition: &syntax::Expr,
        into: &mut Conditions<'a>,
    ) -> Result<()> {
        let (volatile_calls, tests) = (self.volatile_calls, into.tests.len());
        let narrowing = self.narrowing(condition)?;
        if let (None, ExprKind::Binary(Operator::Equal, left, right)) =
            (&narrowing, &*condition.kind)
        {
            for (property, other) in [(left, right), (right, left)] {
                if let Some((node, name)) = self.node_property(property)
                    && !has_subquery(other)
                    && let Some(key) = self.find_key(name, false)?
                    && let value = self.value(other)?
                    && self.volatile_calls == volatile_calls
                {
                    self.seek(node.var, &key, value, into)?;
                }
            }
            if into.tests.len() == tests && !has_subquery(condition) {
                let sides = [self.value(left)?, self.value(right)?];
                into.tests
                    .extend(join_key(sides).filter(|_| self.volatile_calls == volatile_calls));
            }
        }
        if !narrowing.is_some_and(|it| into.narrow(it)) {
            let test = self.truth(condition)?;
            match self.volatile_calls == volatile_calls {
                true => into.tests.push(test),
                false => into.volatile.push(test),
            }
        }
        Ok(())
    }

    /// The condition that `{name: value}` makes in the pattern of `entity`.
    pub(super) fn equality(
        &mut self,
        entity: Binding,
        (name, value): &(String, syntax::Expr),
        into: &mut Conditions<'a>,
    ) -> Result<()> {
        let (key, volatile_calls) = (self.key(entity, name, value.at)?, self.volatile_calls);
        let (is_cheap, value) = (!has_subquery(value), self.value(value)?);
        let Some(key) = key else {
            into.tests.push(Expr::FALSE);
            return Ok(());
        };
        let own = key.value(entity.var, self.graph, self.meter)?;
        let test = self.operation(Operator::Equal, own, value.clone());
        if self.volatile_calls > volatile_calls {
            into.volatile.push(test);
            return Ok(());
        }
        let is_exact = match value {
            _ if entity.holds != Holds::Node || !is_cheap => false,
            Expr::Constant(value) => (self.comparison(entity.var, key, Operator::Equal, value)?)
                .is_some_and(|it| into.narrow(it)),
            _ => self.seek(entity.var, &key, value, into).map(|()| false)?,
        };
        into.tests.extend((!is_exact).then_some(test));
        Ok(())
    }

    pub(super) fn label_condition(
        &mut self,
        var: Var,
        labels: &Labels,
        at: usize,
        into: &mut Conditions<'a>,
    ) -> Result<()> {
        into.tests.push(self.has_labels(var, labels, at)?);
        into.listed.extend(can_list(labels).then_some(var));
        Ok(())
    }

    /// Lets the optimizer seek `node` by a `value` that differs from row to row.
    pub(super) fn seek(
        &mut self,
        node: Var,
        key: &Key<'a>,
        value: Expr<'a>,
        into: &mut Conditions<'a>,
    ) -> Result<()> {
        if !key.is_list && !matches!(value, Expr::Constant(_)) && !value.variables().contains(&node)
        {
            let way = forward(node, key.all_candidates(self.graph, self.meter)?);
            into.has_start = true;
            into.last_resorts.push((node, Expr::has(way.clone())));
            into.tests.push(Expr::HasValue(way, Box::new(value)));
        }
        Ok(())
    }

    /// Makes tests of the ranges, once no other can narrow them further.
    pub(super) fn close_ranges(&mut self, conditions: &mut Conditions<'a>) -> Result<()> {
        for (var, key, range) in std::mem::take(&mut conditions.ranges) {
            conditions
                .tests
                .push(self.listing(var, Test::Range(key, range))?);
        }
        Ok(())
    }

    fn listing(&mut self, var: Var, test: Test<'a>) -> Result<Expr<'a>> {
        match test {
            Test::Listing(listing) => Ok(listing),
            Test::Range(key, range) => self.within(var, &key, [range].into()),
        }
    }

    fn within(&mut self, var: Var, key: &Key<'a>, ranges: Arc<[Range<'a>]>) -> Result<Expr<'a>> {
        let facts = key.candidates(|it| it.ranges = Some(ranges), self.graph, self.meter)?;
        Ok(Expr::has(forward(var, facts)))
    }

    /// The node and the key of `expr`, if it is the property of a variable that holds nodes.
    pub(super) fn node_property<'e>(&self, expr: &'e syntax::Expr) -> Option<(Binding, &'e str)> {
        match &*expr.kind {
            ExprKind::Property(of, name) => Some((self.node_variable(of)?, name)),
            _ => None,
        }
    }

    fn node_variable(&self, expr: &syntax::Expr) -> Option<Binding> {
        match &*expr.kind {
            ExprKind::Variable(name) => self
                .scope
                .get(name)
                .ok()
                .filter(|it| it.holds == Holds::Node),
            _ => None,
        }
    }

    /// The variable and the key of a node's `property`, and the value of `other`, if that is constant.
    pub(super) fn against_constant(
        &mut self,
        property: &syntax::Expr,
        other: &syntax::Expr,
    ) -> Result<Option<(Var, Key<'a>, Value<'a>)>> {
        let Some((node, name)) = self
            .node_property(property)
            .filter(|_| !has_subquery(other))
        else {
            return Ok(None);
        };
        let Expr::Constant(value) = self.value(other)? else {
            return Ok(None);
        };
        Ok(self
            .key(node, name, property.at)?
            .map(|key| (node.var, key, value)))
    }

    fn narrowing(&mut self, condition: &syntax::Expr) -> Result<Option<Narrowing<'a>>> {
        if let Some(narrowing) = self.place_narrowing(condition)? {
            return Ok(Some(narrowing));
        } else if let Some(narrowing) = self.degree_narrowing(condition)? {
            return Ok(Some(narrowing));
        }
        match &*condition.kind {
            ExprKind::HasLabels(of, labels) if can_list(labels) => {
                let Some(node) = self.node_variable(of) else {
                    return Ok(None);
                };
                Ok(Some(Narrowing::listing(
                    node.var,
                    self.has_labels(node.var, labels, of.at)?,
                    true,
                )))
            }
            ExprKind::Not(inner) if let ExprKind::IsNull(property) = &*inner.kind => {
                let Some((node, name)) = self.node_property(property) else {
                    return Ok(None);
                };
                let Some(key) = self.key(node, name, property.at)? else {
                    return Ok(Some(Narrowing::listing(
                        node.var,
                        super::none_of(node.var),
                        true,
                    )));
                };
                let facts = key.all_candidates(self.graph, self.meter)?;
                Ok(Some(Narrowing::listing(
                    node.var,
                    Expr::has(forward(node.var, facts)),
                    !key.has_fallbacks(),
                )))
            }
            ExprKind::Binary(operator, left, right) => {
                if let Some((var, key, value)) = self.against_constant(left, right)? {
                    return self.comparison(var, key, *operator, value);
                }
                match (operator.mirrored(), self.against_constant(right, left)?) {
                    (Some(operator), Some((var, key, value))) => {
                        self.comparison(var, key, operator, value)
                    }
                    // One of a list that is stored as a triple for each item.
                    (None, Some((var, key, value))) if *operator == Operator::In && key.is_list => {
                        self.comparison(var, key, Operator::Equal, value)
                    }
                    _ => Ok(None),
                }
            }
            ExprKind::Function(name, arguments)
                if let ("graphd.search", [text, words]) = (&**name, &arguments[..]) =>
            {
                match self.against_constant(text, words)? {
                    Some((var, key, words @ Value::Text(_))) => {
                        let is_exact = !key.has_fallbacks();
                        self.search(var, &key, Search::Fulltext, &words.spelling(), is_exact)
                            .map(Some)
                    }
                    _ => Ok(None),
                }
            }
            ExprKind::Or(parts) => self.either(parts),
            _ => Ok(None),
        }
    }

    fn either(&mut self, parts: &[syntax::Expr]) -> Result<Option<Narrowing<'a>>> {
        let (mut var, mut tests, mut is_exact) = (None, Vec::new(), true);
        for part in parts {
            match self.narrowing(part)? {
                Some(own) if *var.get_or_insert(own.var) == own.var => {
                    is_exact &= own.is_exact;
                    tests.push(self.listing(own.var, own.test)?);
                }
                _ => return Ok(None),
            }
        }
        Ok(var.map(|var| Narrowing::listing(var, Expr::Any(tests), is_exact)))
    }

    fn comparison(
        &mut self,
        var: Var,
        key: Key<'a>,
        operator: Operator,
        value: Value<'a>,
    ) -> Result<Option<Narrowing<'a>>> {
        // A stored decimal counts as the nearest float, and may lie on either side of that.
        let is_sharp =
            |it: &Value| is_simple(it) && !matches!(it, Value::Float(it) if it.fract() != 0.0);
        let is_exact = key.is_plain();
        let (lower, upper) = match (operator, &value) {
            (Operator::In, Value::List(items)) if items.iter().all(is_sharp) => {
                let test = self.within(var, &key, Range::points(items.to_vec()))?;
                return Ok(Some(Narrowing::listing(var, test, is_exact)));
            }
            (Operator::Contains | Operator::EndsWith, Value::Text(_))
                if key.own.statistics().facts >= SEARCHED_FACTS_MIN =>
            {
                let escape = |it: char| format!("\\x{{{:x}}}", u32::from(it));
                let pattern = String::from_iter(value.spelling().chars().take(64).map(escape));
                let search = Search::Regexp {
                    ignores_case: false,
                };
                return self.search(var, &key, search, &pattern, false).map(Some);
            }
            (Operator::StartsWith, Value::Text(start)) => {
                // No text has this byte, and every text that starts so sorts before it.
                let end = Value::Text([start, &[0xff][..]].concat().into());
                (Included(value.clone()), Excluded(end))
            }
            _ if !matches!(
                value.family(),
                Family::Number | Family::Text | Family::Bool | Family::Time
            ) =>
            {
                return Ok(None);
            }
            (Operator::Equal, _) => (
                widened(&value, f64::next_down, Included),
                widened(&value, f64::next_up, Included),
            ),
            (Operator::Less, _) => (Unbounded, widened(&value, f64::next_up, Excluded)),
            (Operator::LessOrEqual, _) => (Unbounded, widened(&value, f64::next_up, Included)),
            (Operator::Greater, _) => (widened(&value, f64::next_down, Excluded), Unbounded),
            (Operator::GreaterOrEqual, _) => (widened(&value, f64::next_down, Included), Unbounded),
            _ => return Ok(None),
        };
        Ok(Some(Narrowing {
            var,
            is_exact: is_exact && is_sharp(&value),
            test: Test::Range(
                key,
                Range {
                    family: value.family(),
                    lower,
                    upper,
                },
            ),
        }))
    }

    fn search(
        &mut self,
        var: Var,
        key: &Key<'a>,
        search: Search,
        text: &str,
        is_exact: bool,
    ) -> Result<Narrowing<'a>> {
        let test = search.shared_test(text, None, self.meter)?;
        let narrow = |it: &mut gquery_graph::Literals<'a>| {
            (it.search, it.ranges) = (Some(test), Some([Range::whole(Family::Text)].into()));
        };
        let facts = key.candidates(narrow, self.graph, self.meter)?;
        Ok(Narrowing::listing(
            var,
            Expr::has(forward(var, facts)),
            is_exact,
        ))
    }
}

impl<'a> Narrowing<'a> {
    pub(super) fn listing(var: Var, test: Expr<'a>, is_exact: bool) -> Self {
        Self {
            var,
            test: Test::Listing(test),
            is_exact,
        }
    }
}

impl<'a> Conditions<'a> {
    /// Takes `narrowing` in, and tells whether it is exact.
    pub(super) fn narrow(
        &mut self,
        Narrowing {
            var,
            test,
            is_exact,
        }: Narrowing<'a>,
    ) -> bool {
        self.listed.push(var);
        let (key, range) = match test {
            Test::Listing(test) => {
                self.tests.push(test);
                return is_exact;
            }
            Test::Range(key, range) => (key, range),
        };
        self.has_start |= range.as_point().is_some();
        let is_same = |own: &Key| {
            let (a, b) = (own.own.selector(), key.own.selector());
            !key.is_list && a.covers(b) && b.covers(a)
        };
        let mut alike = (self.ranges.iter_mut())
            .filter(|it| it.0 == var && it.2.family == range.family && is_same(&it.1));
        match alike
            .next()
            .and_then(|it| Some((closed(&it.2, &range)?, it)))
        {
            Some((closed, known)) => known.2 = closed,
            None => self.ranges.push((var, key, range)),
        }
        is_exact
    }
}

/// A test that holds wherever the two are equal, and by which the optimizer can hash one of them. It
/// is made only if they are computed from different variables.
fn join_key(sides: [Expr; 2]) -> Option<Expr> {
    let [left, right] = sides.each_ref().map(Expr::variables);
    let are_plain = sides.iter().all(|it| matches!(it, Expr::Var(_)));
    if are_plain || left.is_empty() || right.is_empty() || left.iter().any(|it| right.contains(it))
    {
        return None;
    }
    let [left, right] = sides.map(|side| {
        let key = super::unary("key", |value| {
            Ok(match value {
                Value::Decimal(_) | Value::BigInt(_) => {
                    value.to_float().map_or(Value::Null, Value::Float)
                }
                _ if value.is_null() || is_simple(value) => value.clone(),
                _ => Value::Bool(true),
            })
        });
        Expr::Call(key, vec![side])
    });
    Some(Expr::compare(
        left,
        gquery_primitives::tree::Operator::Equal,
        right,
    ))
}

/// The range that two make together, if each is open on another side and they overlap.
fn closed<'a>(a: &Range<'a>, b: &Range<'a>) -> Option<Range<'a>> {
    let (lower, upper) = match (&a.lower, &a.upper, &b.lower, &b.upper) {
        (lower, Unbounded, Unbounded, upper) | (Unbounded, upper, lower, Unbounded) => {
            (lower, upper)
        }
        _ => return None,
    };
    let (Included(least) | Excluded(least), Included(greatest) | Excluded(greatest)) =
        (lower, upper)
    else {
        return None;
    };
    (least < greatest).then(|| Range {
        family: a.family,
        lower: lower.clone(),
        upper: upper.clone(),
    })
}

/// The `bound` at `value`, or just beyond it if that is a float with a fraction.
fn widened<'a>(
    value: &Value<'a>,
    beyond: fn(f64) -> f64,
    bound: fn(Value<'a>) -> Bound<Value<'a>>,
) -> Bound<Value<'a>> {
    match *value {
        Value::Float(number) if number.is_finite() && number.fract() != 0.0 => {
            Included(Value::Float(beyond(number)))
        }
        // Cypher orders the times of one instant by their zones.
        Value::Time(_) => Included(value.clone()),
        _ => bound(value.clone()),
    }
}

/// Whether the nodes that have these labels can be listed, without going through all nodes.
fn can_list(labels: &Labels) -> bool {
    match labels {
        Labels::Name(_) | Labels::Wildcard => true,
        Labels::Not(_) => false,
        Labels::All(parts) => parts.iter().any(can_list),
        Labels::Any(parts) => parts.iter().all(can_list),
    }
}

/// Whether `expr` may be an error for one row and not for another.
fn may_fail(expr: &syntax::Expr) -> bool {
    let mut fails = match &*expr.kind {
        ExprKind::Binary(operator, ..) => !operator.is_test(),
        ExprKind::Function(..)
        | ExprKind::Index(..)
        | ExprKind::Slice(..)
        | ExprKind::Negate(_) => true,
        _ => false,
    };
    let mut has_variable = false;
    expr.for_each_name(&mut |_| has_variable = true);
    expr.for_each_child(&mut |child| fails = fails || may_fail(child));
    fails && has_variable
}

/// Such an expression is lowered only once, since those within it would otherwise double each time.
pub(super) fn has_subquery(expr: &syntax::Expr) -> bool {
    let mut is_found = matches!(*expr.kind, ExprKind::Subquery(..));
    expr.for_each_child(&mut |child| is_found = is_found || has_subquery(child));
    is_found
}

impl Operator {
    /// The comparison that says the same with its sides exchanged.
    fn mirrored(self) -> Option<Self> {
        Some(match self {
            Self::Equal => Self::Equal,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            _ => return None,
        })
    }
}
