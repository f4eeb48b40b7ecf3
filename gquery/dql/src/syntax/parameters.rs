//! `query name($p: type = default)`, and the places where `$p` may stand.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::str::FromStr;

use super::{Argument, Parameters, Parser};
use gquery_graph::scanner::{is_name_byte, quoted};
use gquery_graph::schema::Kind;
use gquery_primitives::Result;

/// The declared parameters. One that has neither a value nor a default is `None`.
pub(super) type Bindings<'a> = BTreeMap<&'a str, Option<Argument<'a>>>;

/// A parameter is copied to each place where it stands, so its length counts each time.
const SUBSTITUTED_BYTES_MAX: usize = 64 << 20;

impl<'a> Parser<'a> {
    pub(super) fn declarations(&mut self, given: &'a Parameters) -> Result<()> {
        if self.scanner.take(b'(') {
            while !self.scanner.take(b')') {
                self.declaration(given)?;
                self.scanner.take(b',');
            }
        }
        let is_declared = |name: &&String| self.bindings.contains_key(name.trim_start_matches('$'));
        match given.keys().find(|name| !is_declared(name)) {
            Some(name) => {
                let message = format!("the parameter {} is given but not declared", quoted(name));
                Err(self.scanner.error(message))
            }
            None => Ok(()),
        }
    }

    fn declaration(&mut self, given: &'a Parameters) -> Result<()> {
        let start = self.scanner.offset();
        self.scanner.expect(b'$')?;
        let name = self.scanner.word("the name of a parameter")?;
        let value = given.get(self.scanner.since(start)).or(given.get(name));
        self.scanner.expect(b':')?;
        let offset = self.scanner.offset();
        let kind = match self.scanner.word("a type")? {
            "string" => Kind::String,
            "int" => Kind::Int,
            "float" => Kind::Float,
            "bool" => Kind::Bool,
            other => {
                let known = ["string", "int", "float", "bool"];
                return Err(self.scanner.unknown(offset, "type", other, &known));
            }
        };
        let is_required = self.scanner.take(b'!');
        let default = self.scanner.take(b'=').then(|| self.text()).transpose()?;
        let fail = |problem: String| {
            let message = format!("the parameter {} {problem}", quoted(name));
            Err(self.scanner.error_at(start, message))
        };
        let argument = match value.map(Cow::from).or(default) {
            None if is_required => return fail("needs a value".into()),
            None => None,
            Some(text) if kind == Kind::String => Some(Argument::Quoted(text)),
            Some(text) => match kind.convert(&text) {
                Some(usual) => Some(Argument::Bare(usual.into_owned().into())),
                None => return fail(format!("is {}, which is no {}", quoted(&text), kind.name())),
            },
        };
        if self.bindings.contains_key(name) {
            return fail("is declared twice".into());
        }
        self.bindings.insert(name, argument);
        Ok(())
    }

    /// A string, a bare value or a parameter.
    pub(super) fn literal(&mut self) -> Result<Argument<'a>> {
        match self.scanner.peek() {
            Some(b'"') => self.scanner.string().map(Argument::Quoted),
            Some(b'$') => self.parameter(is_name_byte),
            _ => match self
                .scanner
                .take_while(|byte| is_name_byte(byte) || byte == b'+')
            {
                "" => Err(self.scanner.unexpected("a value")),
                bare => Ok(Argument::Bare(bare.into())),
            },
        }
    }

    pub(super) fn parameter(&mut self, is_name_byte: fn(u8) -> bool) -> Result<Argument<'a>> {
        let offset = self.scanner.offset();
        self.scanner.expect(b'$')?;
        let name = self.scanner.take_while(is_name_byte);
        let problem = match self.bindings.get(name) {
            Some(Some(argument)) => {
                self.substituted_bytes += argument.text().len();
                if self.substituted_bytes <= SUBSTITUTED_BYTES_MAX {
                    return Ok(argument.clone());
                }
                "makes the query too long"
            }
            Some(None) => "has no value",
            None => "is not declared",
        };
        let message = format!("the parameter {} {problem}", quoted(name));
        Err(self.scanner.error_at(offset, message))
    }

    /// Takes a parameter that is declared and has no value, if one is next.
    pub(super) fn takes_unset_parameter(&mut self) -> bool {
        let mut ahead = self.scanner.clone();
        let is_unset = ahead.take(b'$')
            && matches!(
                self.bindings.get(ahead.take_while(is_name_byte)),
                Some(None)
            );
        if is_unset {
            self.scanner = ahead;
        }
        is_unset
    }

    /// A [literal](Self::literal), whether or not it is in quotes.
    pub(super) fn text(&mut self) -> Result<Cow<'a, str>> {
        Ok(match self.literal()? {
            Argument::Quoted(text) | Argument::Bare(text) => text,
            Argument::Val(name) => name.into(),
        })
    }

    pub(super) fn parsed<T: FromStr>(&mut self, expected: &str) -> Result<T> {
        let offset = self.scanner.offset();
        let text = self.text()?;
        text.parse().map_err(|_| {
            let message = format!("expected {expected}, found {}", quoted(&text));
            self.scanner.error_at(offset, message)
        })
    }
}

impl Argument<'_> {
    pub(super) fn text(&self) -> &str {
        match self {
            Self::Quoted(text) | Self::Bare(text) => text,
            Self::Val(name) => name,
        }
    }
}
