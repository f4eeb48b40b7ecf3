//! Operators, by precedence climbing.

use std::mem;

use gquery_primitives::Result;

use super::lexer::Kind;
use super::parser::Parser;
use super::{Expr, ExprKind, Operator};

/// How tightly an operator binds, loosest first. All associate to the left.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precedence {
    Lowest,
    Or,
    Xor,
    And,
    Not,
    Comparison,
    /// `IN`, `IS NULL`, and the tests of strings.
    Predicate,
    Sum,
    Product,
    Power,
    Sign,
    /// Properties, subscripts and labels.
    Postfix,
}

/// What can follow an operand.
#[derive(Clone, Copy)]
enum Infix {
    And,
    Or,
    Binary(Operator),
    Is,
    Property,
    Subscript,
    Labels,
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.expression_above(Precedence::Lowest)
    }

    /// An expression whose operators all bind more tightly than `floor`.
    pub(super) fn expression_above(&mut self, floor: Precedence) -> Result<Expr> {
        let deepest_before = mem::take(&mut self.deepest);
        self.descend()?;
        let mut left = self.prefixed()?;
        while let Some((infix, precedence)) = self.infix().filter(|found| found.1 > floor) {
            // All that has been parsed becomes an operand, one level further down.
            self.reach(self.deepest + 1)?;
            left = self.apply(infix, precedence, left)?;
        }
        self.depth -= 1;
        self.deepest = self.deepest.max(deepest_before);
        Ok(left)
    }

    /// Applies the next operator to a copy of `subject`, if it is a comparison or a predicate, as in
    /// `CASE subject WHEN > 3`.
    pub(super) fn test_of(&mut self, subject: &Expr, size: usize) -> Result<Option<Expr>> {
        match self.infix() {
            Some((infix, precedence @ (Precedence::Comparison | Precedence::Predicate))) => {
                let subject = self.copy(subject, size)?;
                self.apply(infix, precedence, subject).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn prefixed(&mut self) -> Result<Expr> {
        let at = self.at();
        let kind = if self.eat("NOT") {
            ExprKind::Not(self.expression_above(Precedence::Not)?)
        } else if self.eat('-') {
            match self.kind() {
                Kind::Number => ExprKind::Literal(self.number(true)?),
                _ => ExprKind::Negate(self.expression_above(Precedence::Sign)?),
            }
        } else if self.eat('+') {
            return self.expression_above(Precedence::Sign);
        } else {
            return self.operand();
        };
        Ok(Expr::new(at, kind))
    }

    /// The operator that comes next, if any.
    fn infix(&self) -> Option<(Infix, Precedence)> {
        use Precedence::{Comparison, Postfix, Power, Predicate, Product, Sum};
        let (operator, precedence) = match self.kind() {
            Kind::Sign(b'.') => return Some((Infix::Property, Postfix)),
            Kind::Sign(b'[') => return Some((Infix::Subscript, Postfix)),
            Kind::Sign(b':') => return Some((Infix::Labels, Postfix)),
            Kind::Sign(b'=') => (Operator::Equal, Comparison),
            Kind::Sign(b'<') => (Operator::Less, Comparison),
            Kind::Sign(b'>') => (Operator::Greater, Comparison),
            Kind::Signs(b'<', b'>') => (Operator::NotEqual, Comparison),
            Kind::Signs(b'<', b'=') => (Operator::LessOrEqual, Comparison),
            Kind::Signs(b'>', b'=') => (Operator::GreaterOrEqual, Comparison),
            Kind::Signs(b'=', b'~') => (Operator::Matches, Predicate),
            Kind::Signs(b':', b':') => return Some((Infix::Is, Predicate)),
            Kind::Signs(b'|', b'|') => (Operator::Concatenate, Sum),
            Kind::Sign(b'+') => (Operator::Add, Sum),
            Kind::Sign(b'-') => (Operator::Subtract, Sum),
            Kind::Sign(b'*') => (Operator::Multiply, Product),
            Kind::Sign(b'/') => (Operator::Divide, Product),
            Kind::Sign(b'%') => (Operator::Modulo, Product),
            Kind::Sign(b'^') => (Operator::Power, Power),
            Kind::Word if self.is("AND") => return Some((Infix::And, Precedence::And)),
            Kind::Word if self.is("OR") => return Some((Infix::Or, Precedence::Or)),
            Kind::Word if self.is("IS") => return Some((Infix::Is, Predicate)),
            Kind::Word if self.is("XOR") => (Operator::Xor, Precedence::Xor),
            Kind::Word if self.is("IN") => (Operator::In, Predicate),
            Kind::Word if self.is("STARTS") => (Operator::StartsWith, Predicate),
            Kind::Word if self.is("ENDS") => (Operator::EndsWith, Predicate),
            Kind::Word if self.is("CONTAINS") => (Operator::Contains, Predicate),
            _ => return None,
        };
        Some((Infix::Binary(operator), precedence))
    }

    /// Takes the operator `infix`, and whatever it needs on its right.
    fn apply(&mut self, infix: Infix, precedence: Precedence, left: Expr) -> Result<Expr> {
        let at = left.at;
        let kind = match infix {
            Infix::And => self.operands("AND", precedence, left).map(ExprKind::And),
            Infix::Or => self.operands("OR", precedence, left).map(ExprKind::Or),
            Infix::Binary(first) if precedence == Precedence::Comparison => {
                return self.comparisons(left, first);
            }
            Infix::Binary(operator) => self.binary(operator, precedence, left),
            Infix::Is => self.is_test(left),
            Infix::Property => {
                self.next += 1;
                (self.name("a property key")).map(|key| ExprKind::Property(left, key))
            }
            Infix::Subscript => self.subscript(left),
            Infix::Labels => (self.labels()).map(|labels| ExprKind::HasLabels(left, labels)),
        };
        Ok(Expr::new(at, kind?))
    }

    fn operands(&mut self, keyword: &str, above: Precedence, first: Expr) -> Result<Vec<Expr>> {
        let mut operands = vec![first];
        while self.eat(keyword) {
            operands.push(self.expression_above(above)?);
        }
        Ok(operands)
    }

    fn binary(&mut self, operator: Operator, above: Precedence, left: Expr) -> Result<ExprKind> {
        self.next += 1;
        if matches!(operator, Operator::StartsWith | Operator::EndsWith) {
            self.expect("WITH")?;
        }
        let right = self.expression_above(above)?;
        Ok(ExprKind::Binary(operator, left, right))
    }

    /// `a < b`, or a chain such as `a < b <= c`.
    fn comparisons(&mut self, mut left: Expr, mut operator: Operator) -> Result<Expr> {
        let (at, mut links) = (left.at, Vec::new());
        loop {
            self.next += 1;
            let start = self.progress();
            let right = self.expression_above(Precedence::Comparison)?;
            let Some((Infix::Binary(following), Precedence::Comparison)) = self.infix() else {
                let last = Expr::new(left.at, ExprKind::Binary(operator, left, right));
                if links.is_empty() {
                    return Ok(last);
                }
                links.push(last);
                self.reach(self.deepest + 1)?;
                return Ok(Expr::new(at, ExprKind::And(links)));
            };
            let shared = self.copy(&right, self.progress() - start)?;
            links.push(Expr::new(left.at, ExprKind::Binary(operator, left, right)));
            (left, operator) = (shared, following);
        }
    }

    /// `IS [NOT] NULL`, or `IS` and labels.
    fn is_test(&mut self, left: Expr) -> Result<ExprKind> {
        let is_negated = self.eat("IS") && self.eat("NOT");
        if self.is((':', ':')) || self.is("TYPED") {
            return Err(self.unsupported("a type predicate (`IS :: TYPE`)"));
        } else if self.is("NORMALIZED") || self.is_second("NORMALIZED") {
            return Err(self.unsupported("IS NORMALIZED"));
        } else if is_negated {
            self.expect("NULL")?;
            self.reach(self.deepest + 1)?;
            return Ok(ExprKind::Not(Expr::new(left.at, ExprKind::IsNull(left))));
        }
        Ok(match self.eat("NULL") {
            true => ExprKind::IsNull(left),
            false => ExprKind::HasLabels(left, self.label_expression()?),
        })
    }

    /// `[index]` or `[from..to]`.
    fn subscript(&mut self, list: Expr) -> Result<ExprKind> {
        self.next += 1;
        let from = (!self.is(('.', '.'))).then(|| self.expression());
        let kind = match (from.transpose()?, self.eat(('.', '.'))) {
            (Some(index), false) => ExprKind::Index(list, index),
            (from, _) => {
                let to = (!self.is(']')).then(|| self.expression());
                ExprKind::Slice(list, from, to.transpose()?)
            }
        };
        self.expect(']')?;
        Ok(kind)
    }
}
