//! The arguments of the verbs that take no template.

use super::keyword::Keyword;
use super::lexer::Kind;
use super::parser::{EQUALS, Parser};
use crate::request::{Assignment, Command, DumpRange, Subject, VerifyRange};
use gquery_primitives::{Label, Result};

impl<'a> Parser<'a> {
    pub(super) fn dump(&mut self) -> Result<Command<'a>> {
        let known = [Keyword::Start, Keyword::End, Keyword::PageSize];
        let mut range = DumpRange {
            start: 0,
            end: u64::MAX,
            page_size: 0,
        };
        self.named_arguments(
            "`start`, `end`, `pagesize` or `)`",
            &known,
            |parser, keyword| {
                *match keyword {
                    Keyword::Start => &mut range.start,
                    Keyword::End => &mut range.end,
                    _ => &mut range.page_size,
                } = parser.number()?;
                Ok(())
            },
        )?;
        Ok(Command::Dump(range))
    }

    pub(super) fn verify(&mut self) -> Result<Command<'a>> {
        let known = [Keyword::Low, Keyword::High, Keyword::PageSize];
        let mut range = VerifyRange {
            low: None,
            high: None,
            page_size: 1000,
        };
        self.named_arguments(
            "`low`, `high`, `pagesize` or `)`",
            &known,
            |parser, keyword| {
                match keyword {
                    Keyword::Low => range.low = parser.nullable(Self::guid)?,
                    Keyword::High => range.high = parser.nullable(Self::guid)?,
                    _ => range.page_size = parser.number()?,
                }
                Ok(())
            },
        )?;
        Ok(Command::Verify(range))
    }

    /// Reads `(name=value ...)`, leaving each value to `value`.
    fn named_arguments(
        &mut self,
        expected: &str,
        known: &[Keyword],
        mut value: impl FnMut(&mut Self, Keyword) -> Result<()>,
    ) -> Result<()> {
        self.expect(Kind::Open, "`(`")?;
        while !self.eat(Kind::Close) {
            match self.token.kind {
                Kind::Keyword(keyword) if known.contains(&keyword) => {
                    self.advance();
                    self.expect(EQUALS, "`=`")?;
                    value(self, keyword)?;
                }
                _ => return Err(self.unknown(Label::Syntax, expected, known)),
            }
        }
        Ok(())
    }

    pub(super) fn subjects(&mut self) -> Result<Vec<Subject>> {
        self.expect(Kind::Open, "`(`")?;
        let mut subjects = Vec::new();
        while !self.eat(Kind::Close) {
            let has_number = self.eat(Kind::Open);
            let offset = self.token.start;
            let name = self.property("a subject such as `database`, or `)`")?;
            let number = has_number.then(|| self.number()).transpose()?;
            if has_number {
                self.expect(Kind::Close, "`)`")?;
            }
            subjects.push(Subject {
                name,
                number,
                offset,
            });
        }
        Ok(subjects)
    }

    pub(super) fn assignments(&mut self) -> Result<Vec<Assignment<'a>>> {
        self.expect(Kind::Open, "`(`")?;
        let mut assignments = Vec::new();
        while !self.eat(Kind::Close) {
            let offset = self.token.start;
            let name = self.property("a setting such as `access`, or `)`")?;
            self.expect(EQUALS, "`=`")?;
            let is_list = self.token.kind == Kind::Open;
            let mut values = Vec::new();
            self.one_or_list(|parser| parser.atom_or_string().map(|value| values.push(value)))?;
            assignments.push(Assignment {
                name,
                values,
                is_list,
                offset,
            });
        }
        Ok(assignments)
    }

    /// The name of a property of the server, in lower case and without `-` and `_`.
    fn property(&mut self, expected: &str) -> Result<String> {
        let word = self.atom().ok_or_else(|| self.unexpected(expected))?;
        self.advance();
        let letters = word.iter().filter(|byte| !b"-_".contains(byte));
        Ok(letters
            .map(|byte| char::from(byte.to_ascii_lowercase()))
            .collect())
    }
}
