//! The records of a restore, read one at a time.

use gindex::Guid;

use super::lexer::Kind;
use super::parser::Parser;
use crate::write::restore::Record;
use crate::{Label, Result};

/// The most records in one restore.
const RECORDS_MAX: u64 = 1_000_000;

/// The rest of a restore. Its first error should end the iteration.
#[derive(Clone, Debug)]
pub(in crate::protocol) struct Records<'a> {
    parser: Parser<'a>,
    /// The version of the format: 1, 2, 5 or 6.
    pub(in crate::protocol) version: u8,
    /// The position of the first record.
    pub(in crate::protocol) start: u64,
    count: u64,
    taken: u64,
}

impl<'a> Parser<'a> {
    /// Reads up to the first record.
    pub(super) fn records(&mut self) -> Result<Records<'a>> {
        self.expect(Kind::Open, "`(`")?;
        let expected = r#"the format version "1", "2", "5" or "6""#;
        if self.quoted().is_none() {
            return Err(self.unexpected(expected));
        }
        let version = self.converted(Label::Semantics, expected, &[], |text| match text {
            [digit @ (b'1' | b'2' | b'5' | b'6')] => Some(digit - b'0'),
            _ => None,
        })?;
        let start = self.number()?;
        let offset = self.token.start;
        let Some(count) = self.number()?.checked_sub(start) else {
            return Err(self.error_at(offset, Label::Syntax, "the end lies before the start"));
        };
        if count > RECORDS_MAX {
            let message =
                format_args!("a restore may have at most {RECORDS_MAX} records; send several");
            return Err(self.error_at(offset, Label::Semantics, message));
        }
        Ok(Records {
            parser: self.clone().without_token_limit(),
            version,
            start,
            count,
            taken: 0,
        })
    }

    fn boolean(&mut self) -> Result<bool> {
        Ok(self.choice("`true` or `false`", &["true", "false"])? == 0)
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<Record<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.taken == self.count {
            return self.end().err().map(Err);
        }
        self.taken += 1;
        Some(self.record())
    }
}

impl<'a> Records<'a> {
    fn end(&mut self) -> Result<()> {
        let expected = format!("`)` after the {} records announced", self.count);
        self.parser.expect(Kind::Close, &expected)?;
        self.parser.expect_end()
    }

    fn record(&mut self) -> Result<Record<'a>> {
        let offset = self.parser.token.start;
        if !self.parser.eat(Kind::Open) {
            return Err(self
                .parser
                .unexpected(&format!("record {} of {}", self.taken, self.count)));
        }
        let Some(guid) = self.reference()? else {
            return Err(self
                .parser
                .error_at(offset, Label::Semantics, "this record has no GUID"));
        };
        let (type_name, typeguid) = match self.version {
            1 => (self.parser.nullable(Parser::string)?, None),
            _ => (None, self.reference()?),
        };
        let name = self.parser.nullable(Parser::string)?;
        let valuetype = self.parser.valuetype()?;
        let value = self.parser.nullable(Parser::string)?;
        let scope = self.reference()?;
        let record = Record {
            offset,
            guid,
            type_name,
            name,
            valuetype,
            value,
            live: self.parser.boolean()?,
            archival: self.parser.boolean()?,
            txstart: (self.version >= 6)
                .then(|| self.parser.boolean())
                .transpose()?,
            timestamp: self.parser.timestamp()?,
            links: [self.reference()?, self.reference()?, typeguid, scope],
            previous: self.reference()?,
        };
        self.parser
            .expect(Kind::Close, "`)` at the end of the record")?;
        Ok(record)
    }

    /// A GUID in today's layout, or nothing for `0` and `null`.
    fn reference(&mut self) -> Result<Option<Guid>> {
        let guid = self
            .parser
            .nullable(Parser::guid)?
            .filter(|&guid| guid != Guid::NULL);
        // The old layout ends in 48 bits of database id and 34 of serial.
        let modernise = |old: Guid| Guid::new((old.bits() >> 34) as u64, old.bits() as u64);
        Ok(if self.version <= 2 {
            guid.map(modernise)
        } else {
            guid
        })
    }
}
