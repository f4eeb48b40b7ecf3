//! Cuts a statement into tokens, and pairs up its brackets.

use gquery_primitives::diagnostic::excerpt;
use gquery_primitives::{Error, Result};

use super::TOKENS_MAX;
use crate::status::Mistake;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword or a name. Only its place tells which.
    Word,
    /// A name between backticks.
    Quoted,
    Parameter,
    Number,
    Text,
    /// One character of punctuation.
    Sign(u8),
    /// Two, such as `<=`.
    Signs(u8, u8),
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) start: usize,
    pub(super) end: usize,
    /// The index of the token after it, or after its closing bracket if it is an opening one.
    pub(super) after: usize,
}

/// The tokens of `text`. The last is [`Kind::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<Token>> {
    let mut lexer = Lexer { text, at: 0 };
    let mut tokens: Vec<Token> = Vec::with_capacity((text.len() / 2).min(256) + 1);
    let mut open = Vec::new();
    loop {
        lexer.skip_blanks()?;
        let start = lexer.at;
        let kind = lexer.token()?;
        let (end, after) = (lexer.at, tokens.len() + 1);
        match kind {
            Kind::Sign(b'(' | b'[' | b'{') => open.push(tokens.len()),
            Kind::Sign(b')' | b']' | b'}') | Kind::End => match open.pop() {
                Some(opening) => {
                    let opening = &mut tokens[opening];
                    let closing = closing_bracket(opening.kind);
                    if kind != Kind::Sign(closing) {
                        return Err(lexer.unclosed(opening, closing));
                    }
                    opening.after = after;
                }
                None if kind == Kind::End => {}
                None => {
                    let message = format!("this `{}` closes nothing", &text[start..end]);
                    return Err(lexer.error(start, &message));
                }
            },
            _ => {}
        }
        tokens.push(Token {
            kind,
            start,
            end,
            after,
        });
        if kind == Kind::End {
            return Ok(tokens);
        } else if tokens.len() > TOKENS_MAX {
            let message = format!(
                "the statement has more than {TOKENS_MAX} tokens; pass its data as parameters"
            );
            return Err(lexer.error(start, &message));
        }
    }
}

fn closing_bracket(opening: Kind) -> u8 {
    match opening {
        Kind::Sign(b'(') => b')',
        Kind::Sign(b'[') => b']',
        _ => b'}',
    }
}

struct Lexer<'t> {
    text: &'t str,
    at: usize,
}

impl Lexer<'_> {
    /// The byte so far ahead, or 0 past the end.
    fn peek(&self, ahead: usize) -> u8 {
        *self.text.as_bytes().get(self.at + ahead).unwrap_or(&0)
    }

    fn character(&self) -> Option<char> {
        self.text[self.at..].chars().next()
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            match (self.peek(0), self.peek(1)) {
                (b' ' | b'\t'..=b'\r' | 0x1c..=0x1f, _) => self.at += 1,
                (b'/', b'/') => {
                    let rest = &self.text[self.at..];
                    self.at += rest.find(['\n', '\r']).unwrap_or(rest.len());
                }
                (b'/', b'*') => match self.text[self.at + 2..].find("*/") {
                    Some(length) => self.at += length + 4,
                    None => return Err(self.error(self.at, "this comment lacks its `*/`")),
                },
                (0x80.., _) => match self.character() {
                    Some(blank) if blank.is_whitespace() || blank == '\u{feff}' => {
                        self.at += blank.len_utf8();
                    }
                    _ => return Ok(()),
                },
                _ => return Ok(()),
            }
        }
    }

    fn token(&mut self) -> Result<Kind> {
        let start = self.at;
        Ok(match (self.peek(0), self.peek(1)) {
            _ if start == self.text.len() => Kind::End,
            (b'0'..=b'9', _) | (b'.', b'0'..=b'9') => self.number(),
            (quote @ (b'\'' | b'"'), _) => self.string(quote)?,
            (b'`', _) => self.quoted_name()?,
            (b'$', b'`') => {
                self.at += 1;
                self.quoted_name()?;
                Kind::Parameter
            }
            (b'$', _) => {
                self.at += 1;
                match self.skip_word() {
                    true => Kind::Parameter,
                    false => Kind::Sign(b'$'),
                }
            }
            (first @ b'<', second @ (b'=' | b'>'))
            | (first @ (b'>' | b'+' | b'!'), second @ b'=')
            | (first @ b'=', second @ b'~')
            | (first @ b'.', second @ b'.')
            | (first @ b':', second @ b':')
            | (first @ b'|', second @ b'|') => {
                self.at += 2;
                Kind::Signs(first, second)
            }
            (sign @ (b'!' | b'%' | b'&' | b'('..=b'/' | b':'..=b'>'), _)
            | (sign @ (b'[' | b']' | b'^' | b'{'..=b'}'), _) => {
                self.at += 1;
                Kind::Sign(sign)
            }
            _ if self.skip_word() => Kind::Word,
            _ => return Err(self.stray_character()),
        })
    }

    /// Skips letters, digits and underscores, and tells whether there were any.
    fn skip_word(&mut self) -> bool {
        let start = self.at;
        loop {
            match self.peek(0) {
                b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' => self.at += 1,
                0x80.. => match self.character() {
                    Some(letter) if unicode_ident::is_xid_continue(letter) => {
                        self.at += letter.len_utf8();
                    }
                    _ => break,
                },
                _ => break,
            }
        }
        self.at > start
    }

    /// Takes any letters that follow as well, so that `12ab` is refused as one bad number.
    fn number(&mut self) -> Kind {
        let is_hexadecimal = self.peek(1).eq_ignore_ascii_case(&b'x');
        self.skip_word();
        if self.peek(0) == b'.' && self.peek(1).is_ascii_digit() {
            self.at += 1;
            self.skip_word();
        }
        let in_exponent = !is_hexadecimal && self.text[..self.at].ends_with(['e', 'E']);
        if in_exponent && matches!(self.peek(0), b'+' | b'-') && self.peek(1).is_ascii_digit() {
            self.at += 1;
            self.skip_word();
        }
        Kind::Number
    }

    fn string(&mut self, quote: u8) -> Result<Kind> {
        let (start, bytes) = (self.at, self.text.as_bytes());
        let mut at = start + 1;
        while let Some(found) =
            (bytes.get(at..)).and_then(|rest| memchr::memchr2(quote, b'\\', rest))
        {
            if bytes[at + found] == quote {
                self.at = at + found + 1;
                return Ok(Kind::Text);
            }
            at += found + 2;
        }
        let quote = char::from(quote);
        let message =
            format!("this string is never closed; inside it, write \\{quote} for {quote}");
        Err(self.error(start, &message))
    }

    fn quoted_name(&mut self) -> Result<Kind> {
        let start = self.at;
        // Two backticks in a row stand for one.
        while self.peek(0) == b'`' {
            match self.text[self.at + 1..].find(['`', '\0']) {
                Some(length) if self.peek(length + 1) == b'`' => self.at += length + 2,
                // Variables that we make up start with it.
                Some(_) => return Err(self.error(start, "a name cannot hold the character U+0000")),
                None => return Err(self.error(start, "this name lacks its closing backtick")),
            }
        }
        Ok(Kind::Quoted)
    }

    #[cold]
    fn stray_character(&self) -> Error {
        let stray = self.character().unwrap_or_default();
        let fix = match stray {
            '\u{2010}'..='\u{2015}' | '\u{2212}' => "; did you mean `-`?",
            '\u{2018}'..='\u{201f}' => "; strings stand between plain quotes, ' or \"",
            '#' => "; a comment starts with `//`",
            _ => "; a name that holds it must stand between backticks",
        };
        let shown = excerpt(stray.to_string().as_bytes());
        self.error(self.at, &format!("unexpected character {shown}{fix}"))
    }

    #[cold]
    fn unclosed(&self, opening: &Token, closing: u8) -> Error {
        let bracket = &self.text[opening.start..opening.end];
        let message = format!("this `{bracket}` lacks its `{}`", char::from(closing));
        self.error(opening.start, &message)
    }

    #[cold]
    fn error(&self, at: usize, message: &str) -> Error {
        Mistake::Syntax.error_at(self.text, at, message)
    }
}
