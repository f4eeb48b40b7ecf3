//! Quantifiers, and the parts of a pattern that stand in parentheses.
//!
//! A quantified part of one hop is written out as a relationship with lengths. What it demands of its
//! two nodes becomes a condition on the ends of each relationship:
//!
//! ```text
//! ((a:Stop)-[r]->(b) WHERE a.x < b.x)+
//! -[r WHERE startNode(r):Stop AND startNode(r).x < endNode(r).x]->+
//! ```

use gquery_graph::Direction;
use gquery_primitives::Result;

use super::parser::Parser;
use super::{Expr, ExprKind, Name, NodePattern, Operator, Pattern, RelationshipPattern};

impl Parser<'_> {
    /// `+`, `*`, `{2}` or `{1,3}`, if one comes next.
    pub(super) fn repetitions(&mut self) -> Result<Option<(usize, usize)>> {
        let at = self.at();
        if self.eat('+') {
            return Ok(Some((1, usize::MAX)));
        } else if self.eat('*') {
            return Ok(Some((0, usize::MAX)));
        } else if !self.eat('{') {
            return Ok(None);
        }
        let least = self.length()?;
        let most = match self.eat(',') {
            true => self.length()?.unwrap_or(usize::MAX),
            false => least.ok_or_else(|| self.unexpected("a number of repetitions"))?,
        };
        self.expect('}')?;
        match least.unwrap_or(0) {
            least if least <= most => Ok(Some((least, most))),
            _ => Err(self.error(
                at,
                "the lower bound of a quantifier exceeds its upper bound",
            )),
        }
    }

    /// Appends a part in parentheses to `pattern`, and the node after it.
    pub(super) fn group(&mut self, pattern: &mut Pattern) -> Result<()> {
        let at = self.at();
        self.next += 1;
        let (mut inner, condition) =
            self.nested(|it| Ok((it.chain()?, it.expression_after("WHERE")?)))?;
        self.expect(')')?;
        if let Some(lengths) = self.repetitions()? {
            let mut relationship = self.repeated_hop(inner, condition)?;
            relationship.lengths = Some(lengths);
            let end = match self.is('(') && !self.is_group() {
                true => self.node()?,
                false => NodePattern::anonymous(at),
            };
            pattern.hops.push((relationship, end));
        } else if pattern.at == at {
            let last = (inner.hops.last_mut()).map_or(&mut inner.start, |hop| &mut hop.1);
            last.condition = conjunction(last.condition.take().into_iter().chain(condition));
            *pattern = inner;
        } else {
            return Err(self.unexpected("a quantifier such as `+` or `{1,3}`"));
        }
        Ok(())
    }

    fn repeated_hop(&self, inner: Pattern, condition: Option<Expr>) -> Result<RelationshipPattern> {
        let at = inner.at;
        let refuse = |what: &str| {
            let message = format!("a quantified path pattern {what} is not supported");
            Err(self.error(at, message))
        };
        let Ok([(mut relationship, end)]) = <[_; 1]>::try_from(inner.hops) else {
            return refuse("of more or less than one relationship");
        };
        if relationship.lengths.is_some() {
            return refuse("inside another");
        }
        let name = (relationship.variable.clone()).unwrap_or_else(|| Name {
            at,
            text: format!("\0hop{at}"),
        });
        let functions = match relationship.direction {
            Some(Direction::Backward) => ["endnode", "startnode"],
            _ => ["startnode", "endnode"],
        };
        let mut tests = Vec::from_iter(relationship.condition.take().into_iter().chain(condition));
        let (mut ends, mut uses_ends) = (Vec::<(String, Expr)>::new(), false);
        for (node, function) in [inner.start, end].into_iter().zip(functions) {
            let link = Expr::new(node.at, ExprKind::Variable(name.text.clone()));
            let end = Expr::new(node.at, ExprKind::Function(function.to_owned(), vec![link]));
            let equals = |a: Expr, b| Expr::new(a.at, ExprKind::Binary(Operator::Equal, a, b));
            uses_ends |= node.labels.is_some() || node.properties.is_some();
            tests.extend(node.condition);
            if let Some(labels) = node.labels {
                tests.push(Expr::new(node.at, ExprKind::HasLabels(end.clone(), labels)));
            }
            match node.properties.map(|properties| *properties.kind) {
                Some(ExprKind::Map(entries)) => tests.extend(entries.into_iter().map(|entry| {
                    let property = ExprKind::Property(end.clone(), entry.0);
                    equals(Expr::new(node.at, property), entry.1)
                })),
                Some(_) => return refuse("with a parameter for its properties"),
                None => {}
            }
            match (node.variable, ends.first()) {
                (Some(variable), Some(first)) if first.0 == variable.text => {
                    tests.push(equals(first.1.clone(), end));
                }
                (Some(variable), _) => ends.push((variable.text, end)),
                (None, _) => {}
            }
        }
        let mut condition = conjunction(tests);
        if let Some(condition) = &mut condition {
            uses_ends |= replace_variables(condition, &ends);
            if ends.iter().any(|end| condition.mentions(&end.0)) {
                return refuse("whose nodes are named in a subquery or a comprehension");
            }
            relationship.variable = Some(name);
        }
        if uses_ends && relationship.direction.is_none() {
            return refuse("that tests its nodes and has no direction");
        }
        relationship.condition = condition;
        Ok(relationship)
    }
}

fn conjunction(tests: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    let mut tests = Vec::from_iter(tests);
    match tests.len() {
        0 | 1 => tests.pop(),
        _ => Some(Expr::new(tests[0].at, ExprKind::And(tests))),
    }
}

/// Replaces variables by their `values`, except in subqueries and where they are bound anew. Tells
/// whether it found any.
fn replace_variables(expr: &mut Expr, values: &[(String, Expr)]) -> bool {
    let value_of = |name: &str| values.iter().find(|value| value.0 == name);
    match &*expr.kind {
        ExprKind::Variable(name) => {
            let value = value_of(name);
            value.inspect(|value| *expr = value.1.clone()).is_some()
        }
        ExprKind::Subquery(..) => false,
        _ if expr.locals().any(|local| value_of(&local.text).is_some()) => false,
        _ => {
            let mut found = false;
            expr.for_each_child_mut(&mut |child| found |= replace_variables(child, values));
            found
        }
    }
}
