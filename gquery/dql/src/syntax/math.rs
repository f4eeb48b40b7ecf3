//! The expressions of `math`.

use super::{Expression, Parser};
use gquery_primitives::Result;

/// The operators, those that bind least first. Of two that start alike, the longer is first.
const LEVELS: [&[&str]; 3] = [
    &["<=", ">=", "==", "!=", "<", ">"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// The functions, and the number of their arguments.
const FUNCTIONS: [(&str, usize); 11] = [
    ("min", 2),
    ("max", 2),
    ("floor", 1),
    ("ceil", 1),
    ("ln", 1),
    ("exp", 1),
    ("sqrt", 1),
    ("pow", 2),
    ("logbase", 2),
    ("cond", 3),
    ("since", 1),
];

fn is_operand_byte(byte: u8) -> bool {
    gindex::text::is_word_byte(byte) || matches!(byte, b'_' | b'.')
}

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Result<Expression<'a>> {
        self.operations(0)
    }

    /// Each operator makes the tree one level deeper.
    fn operations(&mut self, level: usize) -> Result<Expression<'a>> {
        let Some(operators) = LEVELS.get(level) else {
            self.scanner.enter()?;
            return self.term().inspect(|_| self.scanner.leave(1));
        };
        let (mut left, mut depth) = (self.operations(level + 1)?, 0);
        while let Some(operator) = operators
            .iter()
            .find(|it| self.scanner.rest().starts_with(**it))
        {
            self.scanner.advance(operator.len());
            self.scanner.enter()?;
            depth += 1;
            left = Expression::Apply(operator, vec![left, self.operations(level + 1)?]);
        }
        self.scanner.leave(depth);
        Ok(left)
    }

    fn term(&mut self) -> Result<Expression<'a>> {
        let offset = self.scanner.offset();
        if self.scanner.take(b'-') {
            let zero = Expression::Number("0".into());
            return Ok(Expression::Apply(
                "-",
                vec![zero, self.operations(LEVELS.len())?],
            ));
        } else if self.scanner.take(b'(') {
            let inner = self.expression()?;
            return self.scanner.expect(b')').map(|()| inner);
        }
        let number = match self.scanner.peek() {
            Some(b'$') => self.parameter(is_operand_byte)?.text().to_owned().into(),
            Some(b'0'..=b'9' | b'.') => self.number().into(),
            _ => return self.named(offset),
        };
        let number: std::borrow::Cow<str> = number;
        match number.parse().is_ok_and(f64::is_finite) {
            true => Ok(Expression::Number(number)),
            false => Err(self.scanner.error_at(offset, "this is no number")),
        }
    }

    fn number(&mut self) -> &'a str {
        let start = self.scanner.offset();
        let has_exponent = self
            .scanner
            .take_while(is_operand_byte)
            .ends_with(['e', 'E']);
        if has_exponent && (self.scanner.take(b'-') || self.scanner.take(b'+')) {
            self.scanner.take_while(is_operand_byte);
        }
        self.scanner.since(start)
    }

    fn named(&mut self, offset: usize) -> Result<Expression<'a>> {
        let word = self.scanner.take_while(is_operand_byte);
        if word.is_empty() {
            return Err(self.scanner.unexpected("a number or a variable"));
        } else if !self.scanner.take(b'(') {
            return Ok(Expression::Variable(self.mentions.used(word, offset)));
        }
        let Some(&(name, arity)) = FUNCTIONS.iter().find(|(name, _)| *name == word) else {
            let known = FUNCTIONS.map(|(name, _)| name);
            return Err(self.scanner.unknown(offset, "function", word, &known));
        };
        let arguments = self.list(b')', Self::expression)?;
        if arguments.len() != arity {
            let message = format!("`{name}` takes {arity}, not {} arguments", arguments.len());
            return Err(self.scanner.error_at(offset, message));
        }
        Ok(Expression::Apply(name, arguments))
    }
}
