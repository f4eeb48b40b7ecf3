//! The records of a restore, read one at a time.

use gindex::Guid;

use super::lexer::Kind;
use super::parser::Parser;
use gquery_primitives::write::restore::{Header, Record};
use gquery_primitives::{Label, Result};

/// The most records in one restore.
const RECORDS_MAX: u64 = 1_000_000;

/// The rest of a restore: its records and their offsets. An error should end the iteration.
#[derive(Clone, Debug)]
pub struct Records<'a> {
    parser: Parser<'a>,
    /// The version of the format: 1, 2, 5 or 6.
    version: u8,
    /// Where they belong.
    pub header: Header,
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
        let (offset, start) = (self.token.start, self.number()?);
        let header = Header {
            start,
            names_types: version == 1,
            offset,
        };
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
            header,
            count,
            taken: 0,
        })
    }

    pub(super) fn record(&mut self, version: u8) -> Result<Record<'a>> {
        self.expect(Kind::Open, "`(`")?;
        let offset = self.token.start;
        let Some(guid) = self.reference(version)? else {
            return Err(self.error_at(offset, Label::Semantics, "this record has no GUID"));
        };
        let (type_name, typeguid) = match version {
            1 => (self.nullable(Self::string)?, None),
            _ => (None, self.reference(version)?),
        };
        let name = self.nullable(Self::string)?;
        let valuetype = self.valuetype()?;
        let value = self.nullable(Self::string)?;
        let scope = self.reference(version)?;
        let record = Record {
            guid,
            type_name,
            name,
            valuetype,
            value,
            live: self.boolean()?,
            archival: self.boolean()?,
            txstart: (version >= 6).then(|| self.boolean()).transpose()?,
            timestamp: self.timestamp()?,
            links: [
                self.reference(version)?,
                self.reference(version)?,
                typeguid,
                scope,
            ],
            previous: self.reference(version)?,
        };
        self.expect(Kind::Close, "`)` at the end of the record")?;
        Ok(record)
    }

    /// A GUID in today's layout, or nothing for `0` and `null`.
    fn reference(&mut self, version: u8) -> Result<Option<Guid>> {
        let guid = self
            .nullable(Self::guid)?
            .filter(|&guid| guid != Guid::NULL);
        // The old layout ends in 48 bits of database id and 34 of serial.
        let modernise = |old: Guid| Guid::new((old.bits() >> 34) as u64, old.bits() as u64);
        Ok(if version <= 2 {
            guid.map(modernise)
        } else {
            guid
        })
    }

    fn boolean(&mut self) -> Result<bool> {
        Ok(self.choice("`true` or `false`", &["true", "false"])? == 0)
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<(usize, Record<'a>)>;

    fn next(&mut self) -> Option<Self::Item> {
        let parser = &mut self.parser;
        if self.taken == self.count {
            let expected = format!("`)` after the {} records announced", self.count);
            let ended = parser
                .expect(Kind::Close, &expected)
                .and_then(|()| parser.expect_end());
            return ended.err().map(Err);
        }
        self.taken += 1;
        let offset = parser.token.start;
        Some(match parser.token.kind {
            Kind::Open => parser.record(self.version).map(|record| (offset, record)),
            _ => Err(parser.unexpected(&format!("record {} of {}", self.taken, self.count))),
        })
    }
}
