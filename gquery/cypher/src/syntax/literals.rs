//! Numbers and strings.

use std::num::IntErrorKind;

use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_primitives::diagnostic::excerpt;

use super::lexer::Kind;
use super::parser::Parser;
use super::{Expr, ExprKind};

/// The literal for `text`.
pub(super) fn text_literal(at: usize, text: impl Into<String>) -> Expr {
    let bytes = text.into().into_bytes();
    Expr::new(at, ExprKind::Literal(Value::Text(bytes.into())))
}

impl Parser<'_> {
    /// The next token as a number. It needs its sign, since the least integer has no opposite.
    pub(super) fn number(&mut self, is_negative: bool) -> Result<Value<'static>> {
        let spelling = self.spelling(self.next);
        let number = match spelling.contains('_') && !spelling.ends_with('_') {
            true => number(&spelling.replace('_', ""), is_negative),
            false => number(spelling, is_negative),
        };
        let number = number.map_err(|fault| {
            self.error(
                self.at(),
                format!("{} {fault}", excerpt(spelling.as_bytes())),
            )
        })?;
        self.next += 1;
        Ok(number)
    }

    /// A bound on the length of a path, if one comes next.
    pub(super) fn length(&mut self) -> Result<Option<usize>> {
        let at = self.at();
        match self.kind() {
            Kind::Number => match self.number(false)? {
                Value::Int(length) => Ok(Some(usize::try_from(length).unwrap_or(usize::MAX))),
                _ => Err(self.error(at, "the length of a path must be an integer")),
            },
            Kind::Sign(b'-') => Err(self.error(at, "the length of a path cannot be negative")),
            Kind::Parameter => Err(self.error(at, "the length of a path cannot be a parameter")),
            _ => Ok(None),
        }
    }

    pub(super) fn string(&mut self) -> Result<String> {
        if self.kind() != Kind::Text {
            return Err(self.unexpected("a string"));
        }
        let (spelling, end) = (self.spelling(self.next), self.token(self.next).end - 1);
        let mut rest = &spelling[1..spelling.len() - 1];
        let mut text = String::with_capacity(rest.len());
        while let Some((plain, escape)) = rest.split_once('\\') {
            text += plain;
            let Some((character, length)) = unescape(escape) else {
                let message = "expected the code of a character, as in \\u00e9; \
                    a backslash itself is written \\\\";
                return Err(self.error(end - escape.len() - 1, message));
            };
            text.push(character);
            rest = &escape[length..];
        }
        self.next += 1;
        Ok(text + rest)
    }
}

fn number(spelling: &str, is_negative: bool) -> Result<Value<'static>, &'static str> {
    const MALFORMED: &str = "is no number; a name that starts with a digit needs backticks";
    const TOO_LARGE: &str = "is too large for an integer of 64 bits";
    let (digits, radix) = match spelling.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&spelling[2..], 16),
        [b'0', b'o', ..] => (&spelling[2..], 8),
        _ => (spelling, 10),
    };
    if radix == 10 && digits.contains(['.', 'e', 'E']) {
        return match digits.parse::<f64>() {
            Ok(float) if float.is_infinite() => Err("is too large for a float"),
            Ok(float) => Ok(Value::Float(if is_negative { -float } else { float })),
            Err(_) => Err(MALFORMED),
        };
    }
    let magnitude = match u64::from_str_radix(digits, radix) {
        Ok(magnitude) => i128::from(magnitude),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => return Err(TOO_LARGE),
        Err(_) => return Err(MALFORMED),
    };
    // Older Cypher reads `010` as eight. Up to `09`, there is no doubt about what is meant.
    if radix == 10 && digits.starts_with('0') && magnitude > 9 {
        return Err("is ambiguous; drop the leading zero, or write `0o` for an octal number");
    }
    let integer = i64::try_from(if is_negative { -magnitude } else { magnitude });
    integer.map(Value::Int).map_err(|_| TOO_LARGE)
}

/// The character for what follows a backslash, and the bytes that it takes.
fn unescape(escape: &str) -> Option<(char, usize)> {
    let code = |start: usize, digits: usize| {
        let digits = escape.get(start..start + digits)?;
        (digits.chars()).try_fold(0, |code, digit| Some(code << 4 | digit.to_digit(16)?))
    };
    Some(match escape.as_bytes().first()? {
        b'b' => ('\u{8}', 1),
        b'f' => ('\u{c}', 1),
        b'n' => ('\n', 1),
        b'r' => ('\r', 1),
        b't' => ('\t', 1),
        &same @ (b'\\' | b'\'' | b'"' | b'`') => (same.into(), 1),
        b'u' => match code(1, 4)? {
            high @ 0xd800..0xdc00 if escape[5..].starts_with("\\u") => {
                let pair = [high as u16, code(7, 4)? as u16];
                (char::decode_utf16(pair).next()?.ok()?, 11)
            }
            code => (char::from_u32(code)?, 5),
        },
        b'U' if code(1, 8).is_some() => (char::from_u32(code(1, 8)?)?, 9),
        // Any other stays, as the `\d` of a regular expression should.
        _ => ('\\', 0),
    })
}
