//! Expressions that bind variables: comprehensions, quantifiers, `reduce`, patterns and subqueries.

use std::mem;

use gquery_primitives::Result;

use super::lexer::Kind;
use super::parser::Parser;
use super::{
    Clause, ClauseKind, Expr, ExprKind, Item, Name, Pattern, Projection, Quantifier, Query,
    Shortest, SubqueryKind,
};

/// The levels that a subquery counts for, since every pass goes through several calls to enter one.
const SUBQUERY_LEVELS: usize = 5;

impl Parser<'_> {
    /// What starts with `[`: a list, or a comprehension of a list or a pattern.
    pub(super) fn bracketed(&mut self) -> Result<ExprKind> {
        self.next += 1;
        let first = self.next;
        let is_named = self.is_name_at(first) && self.constant_at(first).is_none();
        let iterates = is_named && self.is_second("IN");
        let has_path = is_named && self.is_second('=');
        if iterates || self.is_hop_at(if has_path { first + 2 } else { first }) {
            let (has_comma, separator) = self.survey();
            if separator.is_some() || (iterates && !has_comma) {
                let outer = mem::replace(&mut self.separator, separator);
                let kind = match iterates {
                    true => self.nested(Self::list_comprehension),
                    false => self.pattern_comprehension(),
                }?;
                self.separator = outer;
                return self.expect(']').map(|()| kind);
            }
        }
        self.commas_until(']', Self::expression).map(ExprKind::List)
    }

    /// Looks through the rest of a `[ ]`, but not into the brackets within. Tells whether it has a
    /// comma, and which `|` parts it. In `[x IN xs WHERE x:A|B | x.name]`, that is the second.
    fn survey(&self) -> (bool, Option<usize>) {
        let (mut has_comma, mut in_labels, mut after_operand) = (false, false, false);
        // The `|` to choose if each could join labels, and whether no later one can be it.
        let (mut candidate, mut is_settled) = (None, false);
        let mut index = self.next;
        loop {
            let token = self.token(index);
            let is_operand =
                self.is_name_at(index) || matches!(token.kind, Kind::Sign(b'(' | b'%'));
            match token.kind {
                Kind::Sign(b']') | Kind::End => return (has_comma, candidate),
                Kind::Sign(b'|') if !in_labels => return (has_comma, Some(index)),
                Kind::Sign(b'|') if !is_settled => {
                    (candidate, is_settled) = (Some(index), self.is_at(index + 2, ':'));
                }
                Kind::Sign(b':') => in_labels = true,
                Kind::Sign(b'|' | b'&' | b'!') => {}
                Kind::Sign(b',') => (has_comma, in_labels) = (true, false),
                _ => in_labels &= is_operand && !after_operand,
            }
            (index, after_operand) = (token.after, is_operand);
        }
    }

    /// `item IN list`.
    pub(super) fn iteration(&mut self) -> Result<(Name, Expr)> {
        let item = self.variable()?;
        self.expect("IN")?;
        Ok((item, self.expression()?))
    }

    fn list_comprehension(&mut self) -> Result<ExprKind> {
        let (item, list) = self.iteration()?;
        let condition = self.expression_after("WHERE")?;
        let result = self.eat('|').then(|| self.expression()).transpose()?;
        Ok(ExprKind::Comprehension {
            item,
            list,
            condition,
            result,
        })
    }

    pub(super) fn quantifier(&mut self, kind: Quantifier) -> Result<ExprKind> {
        let (item, list) = self.iteration()?;
        self.expect("WHERE")?;
        let condition = self.expression()?;
        self.expect(')')?;
        Ok(ExprKind::Quantifier {
            kind,
            item,
            list,
            condition,
        })
    }

    pub(super) fn reduce(&mut self) -> Result<ExprKind> {
        let total = self.variable()?;
        self.expect('=')?;
        let initial = self.expression()?;
        self.expect(',')?;
        let (item, list) = self.iteration()?;
        self.expect('|')?;
        let step = self.expression()?;
        self.expect(')')?;
        Ok(ExprKind::Reduce {
            total,
            initial,
            item,
            list,
            step,
        })
    }

    /// Parses a subquery, or what runs as one, some levels further down.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.depth += SUBQUERY_LEVELS;
        let parsed = self.reach(self.depth).and_then(|()| parse(self));
        self.depth = depth;
        parsed
    }

    fn pattern_comprehension(&mut self) -> Result<ExprKind> {
        let query = self.nested(|parser| {
            let pattern = parser.matched_pattern()?;
            let condition = parser.expression_after("WHERE")?;
            parser.expect('|')?;
            let result = parser.expression()?;
            Ok(matching(vec![pattern], condition, Some(result)))
        });
        Ok(ExprKind::Subquery(SubqueryKind::Collect, query?))
    }

    pub(super) fn pattern_predicate(&mut self) -> Result<ExprKind> {
        let query = self.nested(|parser| Ok(matching(vec![parser.matched_pattern()?], None, None)));
        Ok(ExprKind::Subquery(SubqueryKind::Pattern, query?))
    }

    /// `shortestPath(...)` or `allShortestPaths(...)` as a value.
    pub(super) fn shortest_path_expression(&mut self) -> Result<ExprKind> {
        let (at, mut kind) = (self.at(), SubqueryKind::Collect);
        let query = self.nested(|parser| {
            let mut pattern = parser.matched_pattern()?;
            if pattern.shortest == Some(Shortest::One) {
                kind = SubqueryKind::First;
            }
            let text = "\0path".to_owned();
            let path = Expr::new(at, ExprKind::Variable(text.clone()));
            pattern.path = Some(Name { at, text });
            Ok(matching(vec![pattern], None, Some(path)))
        })?;
        Ok(ExprKind::Subquery(kind, query))
    }

    /// The braces after `EXISTS`, `COUNT` or `COLLECT`, which hold a query or just patterns.
    pub(super) fn subquery_expression(&mut self, kind: SubqueryKind) -> Result<ExprKind> {
        self.expect('{')?;
        let query = self.nested(|parser| {
            if !(parser.is('(') || parser.is_second('=') || parser.is_shortest_path()) {
                return parser.query();
            }
            let patterns = parser.commas(Self::matched_pattern)?;
            Ok(matching(patterns, parser.expression_after("WHERE")?, None))
        })?;
        self.expect('}')?;
        Ok(ExprKind::Subquery(kind, query))
    }
}

/// `MATCH patterns WHERE condition RETURN result`.
fn matching(patterns: Vec<Pattern>, condition: Option<Expr>, result: Option<Expr>) -> Query {
    let at = patterns[0].at;
    let kind = ClauseKind::Match {
        is_optional: false,
        patterns,
        condition,
    };
    let mut clauses = vec![Clause { at, kind }];
    if let Some(expr) = result {
        let item = Item {
            expr,
            name: "\0item".to_owned(),
            has_alias: true,
        };
        let kind = ClauseKind::Return(Projection::of(vec![item]));
        clauses.push(Clause { at, kind });
    }
    Query::of(clauses)
}
