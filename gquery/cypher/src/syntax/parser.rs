//! The parser's state: a cursor over the tokens, the bounds on the tree, and its error messages.

use std::fmt::Display;

use gquery_primitives::diagnostic::{excerpt, nearest};
use gquery_primitives::{Error, Result};

use super::lexer::{Kind, Token, tokens};
use super::{COPIED_BYTES_MAX, DEPTH_MAX, Expr, Name};
use crate::status::Mistake;

/// The keywords that a stray word is likely to be a misspelling of.
const KEYWORDS: &str = "MATCH OPTIONAL WHERE RETURN WITH UNWIND CREATE MERGE DELETE DETACH REMOVE \
    SET CALL YIELD FOREACH UNION ORDER LIMIT SKIP DISTINCT DESC CONTAINS STARTS ENDS WHEN THEN ELSE \
    EXPLAIN PROFILE LOAD SHOW DROP FINISH CONSTRAINT INDEX REQUIRE UNIQUE TRANSACTIONS";

/// What a token can be tested for: a sign as a `char`, two signs as a pair, or a keyword.
pub(super) trait Symbol: Copy {
    fn matches(self, token: &Token, text: &str) -> bool;
    fn spelling(self) -> String;
}

impl Symbol for char {
    #[inline]
    fn matches(self, token: &Token, _: &str) -> bool {
        token.kind == Kind::Sign(self as u8)
    }

    fn spelling(self) -> String {
        format!("`{self}`")
    }
}

impl Symbol for (char, char) {
    #[inline]
    fn matches(self, token: &Token, _: &str) -> bool {
        token.kind == Kind::Signs(self.0 as u8, self.1 as u8)
    }

    fn spelling(self) -> String {
        format!("`{}{}`", self.0, self.1)
    }
}

impl Symbol for &str {
    #[inline]
    fn matches(self, token: &Token, text: &str) -> bool {
        token.kind == Kind::Word
            && token.end - token.start == self.len()
            && text.as_bytes()[token.start..token.end].eq_ignore_ascii_case(self.as_bytes())
    }

    fn spelling(self) -> String {
        self.to_owned()
    }
}

pub(super) struct Parser<'t> {
    pub(super) text: &'t str,
    tokens: Vec<Token>,
    /// The index of the next token.
    pub(super) next: usize,
    /// The level of the tree that is being parsed.
    pub(super) depth: usize,
    /// The deepest level within the present expression.
    pub(super) deepest: usize,
    /// The text that the tree repeats.
    copied_bytes: usize,
    /// The index of the `|` that parts the present comprehension, and so joins no labels.
    pub(super) separator: Option<usize>,
    /// The index of the last token that was read as the use of a variable.
    pub(super) last_variable: Option<usize>,
}

impl<'t> Parser<'t> {
    pub(super) fn new(text: &'t str) -> Result<Self> {
        Ok(Self {
            text,
            tokens: tokens(text)?,
            next: 0,
            depth: 0,
            deepest: 0,
            copied_bytes: 0,
            separator: None,
            last_variable: None,
        })
    }

    /// The token at `index`, or the end.
    #[inline]
    pub(super) fn token(&self, index: usize) -> &Token {
        &self.tokens[index.min(self.tokens.len() - 1)]
    }

    #[inline]
    pub(super) fn kind(&self) -> Kind {
        self.token(self.next).kind
    }

    /// The offset of the next token.
    #[inline]
    pub(super) fn at(&self) -> usize {
        self.token(self.next).start
    }

    pub(super) fn spelling(&self, index: usize) -> &'t str {
        let token = self.token(index);
        &self.text[token.start..token.end]
    }

    /// The text from `start` to the end of the last token that was taken.
    pub(super) fn text_since(&self, start: usize) -> &'t str {
        &self.text[start..self.token(self.next - 1).end]
    }

    #[inline]
    pub(super) fn is_at(&self, index: usize, symbol: impl Symbol) -> bool {
        symbol.matches(self.token(index), self.text)
    }

    #[inline]
    pub(super) fn is(&self, symbol: impl Symbol) -> bool {
        self.is_at(self.next, symbol)
    }

    /// Whether `symbol` follows the next token.
    #[inline]
    pub(super) fn is_second(&self, symbol: impl Symbol) -> bool {
        self.is_at(self.next + 1, symbol)
    }

    #[inline]
    pub(super) fn is_name_at(&self, index: usize) -> bool {
        matches!(self.token(index).kind, Kind::Word | Kind::Quoted)
    }

    /// Takes the next token if it is `symbol`.
    #[inline]
    pub(super) fn eat(&mut self, symbol: impl Symbol) -> bool {
        let is_next = self.is(symbol);
        self.next += usize::from(is_next);
        is_next
    }

    /// Takes all of `keywords`, or none.
    pub(super) fn eat_all(&mut self, keywords: &[&str]) -> bool {
        let are_next = (keywords.iter().zip(self.next..)).all(|(&word, at)| self.is_at(at, word));
        self.next += if are_next { keywords.len() } else { 0 };
        are_next
    }

    /// Takes one of `keywords`, and tells which.
    pub(super) fn eat_any<'k>(&mut self, keywords: &[&'k str]) -> Option<&'k str> {
        keywords.iter().copied().find(|&keyword| self.eat(keyword))
    }

    #[inline]
    pub(super) fn expect(&mut self, symbol: impl Symbol) -> Result<()> {
        match self.eat(symbol) {
            true => Ok(()),
            false => Err(self.unexpected(&symbol.spelling())),
        }
    }

    /// Any word or quoted name: keywords are not reserved.
    pub(super) fn name(&mut self, expected: &str) -> Result<String> {
        if !self.is_name_at(self.next) {
            return Err(self.unexpected(expected));
        }
        self.next += 1;
        Ok(unquoted(self.spelling(self.next - 1)))
    }

    /// Names joined by dots, such as that of a procedure.
    pub(super) fn dotted_name(&mut self, expected: &str) -> Result<String> {
        let mut name = self.name(expected)?;
        while self.eat('.') {
            name.push('.');
            name += &self.name(expected)?;
        }
        Ok(name)
    }

    pub(super) fn variable(&mut self) -> Result<Name> {
        let at = self.at();
        let text = self.name("a variable")?;
        Ok(Name { at, text })
    }

    /// One or more of what `item` parses, with commas between.
    pub(super) fn commas<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(',') {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number of what `item` parses, with commas between, and then the bracket `closing`.
    pub(super) fn commas_until<T>(
        &mut self,
        closing: char,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if self.eat(closing) {
            return Ok(Vec::new());
        }
        let items = self.commas(item)?;
        match self.eat(closing) {
            true => Ok(items),
            false => Err(self.unexpected(&format!("`,` or `{closing}`"))),
        }
    }

    /// The expression after `keyword`, if that comes next.
    pub(super) fn expression_after(&mut self, keyword: &str) -> Result<Option<Expr>> {
        self.eat(keyword).then(|| self.expression()).transpose()
    }

    /// Goes down a level of the tree. The caller restores `depth`.
    pub(super) fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        self.reach(self.depth)
    }

    /// Notes that the tree has a node at `level`.
    pub(super) fn reach(&mut self, level: usize) -> Result<()> {
        self.deepest = self.deepest.max(level);
        match level > DEPTH_MAX {
            true => Err(self.too_deep()),
            false => Ok(()),
        }
    }

    /// A count that grows by the size of what is parsed, copies included.
    pub(super) fn progress(&self) -> usize {
        self.at() + self.copied_bytes
    }

    /// A copy of `expr`, whose parsing took `size` of [`Self::progress`]. Copies of copies double at
    /// each level, so they are bounded.
    pub(super) fn copy(&mut self, expr: &Expr, size: usize) -> Result<Expr> {
        self.copied_bytes += size;
        if self.copied_bytes > COPIED_BYTES_MAX {
            let message = "this expression is repeated too often; give it a name with WITH";
            return Err(self.error(expr.at, message));
        }
        Ok(expr.clone())
    }

    #[cold]
    fn too_deep(&self) -> Error {
        let message = format!(
            "the statement has more than {DEPTH_MAX} levels of brackets, operators, clauses and hops"
        );
        self.error(self.at(), message)
    }

    #[cold]
    pub(super) fn error(&self, at: usize, message: impl Display) -> Error {
        Mistake::Syntax.error_at(self.text, at, message)
    }

    /// Refuses `feature`, which starts at the next token.
    #[cold]
    pub(super) fn unsupported(&self, feature: &str) -> Error {
        self.error(self.at(), format_args!("{feature} is not supported"))
    }

    /// The error for a next token that is not what was `expected`.
    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> Error {
        let (mut index, mut expected) = (self.next, expected);
        // In `WHERE RETURN n`, the keyword has been taken for a variable.
        if let Some(variable) = self.last_variable.filter(|variable| variable + 1 == index)
            && KEYWORDS.split(' ').any(|word| self.is_at(variable, word))
        {
            (index, expected) = (variable, "an expression");
        }
        let (token, spelling) = (self.token(index), self.spelling(index));
        let found = match token.kind {
            Kind::End => "the end of the statement".to_owned(),
            _ => excerpt(spelling.as_bytes()),
        };
        let fix = match token.kind {
            Kind::Signs(b'!', b'=') => Some("`<>`"),
            Kind::Sign(b'!') => Some("NOT"),
            Kind::Sign(b'&') => Some("AND"),
            Kind::Sign(b'=') if self.is_at(index.saturating_sub(1), '=') => Some("a single `=`"),
            Kind::Word if spelling.len() > 2 => nearest(spelling.as_bytes(), KEYWORDS.split(' '))
                .filter(|keyword| !keyword.eq_ignore_ascii_case(spelling)),
            _ => None,
        };
        let fix = fix.map_or(String::new(), |fix| format!("; did you mean {fix}?"));
        self.error(
            token.start,
            format!("expected {expected}, found {found}{fix}"),
        )
    }
}

/// A name without its backticks, if it has any.
pub(super) fn unquoted(spelling: &str) -> String {
    match spelling.strip_prefix('`') {
        Some(rest) => rest[..rest.len() - 1].replace("``", "`"),
        None => spelling.to_owned(),
    }
}
