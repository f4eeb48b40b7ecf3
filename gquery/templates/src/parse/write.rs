//! Builds the drafts of a write.
//!
//! A write ignores alternatives, and a clause is known to be one only when a `|` follows it. So a
//! template's clauses are gathered first, and applied at its closing parenthesis.

use gindex::Linkage;

use super::connection::Arrows;
use super::draft::{Builder, Piece};
use super::keyword::Keyword;
use super::lexer::Kind;
use super::parser::{EQUALS, Parser};
use super::pattern::for_each_item;
use super::phrase::Phrase;
use crate::request::WriteCommand;
use gquery_primitives::tree::{Field, GuidField, Pattern};
use gquery_primitives::write::tree::{Anchor, Draft, Fields};
use gquery_primitives::{Label, Result};

const FIELDS: [(Keyword, Fields); 8] = [
    (Keyword::Left, Fields::link(Linkage::Left)),
    (Keyword::Right, Fields::link(Linkage::Right)),
    (Keyword::Typeguid, Fields::link(Linkage::Type)),
    (Keyword::Scope, Fields::link(Linkage::Scope)),
    (Keyword::Name, Fields::NAME),
    (Keyword::Value, Fields::VALUE),
    (Keyword::Datatype, Fields::VALUETYPE),
    (Keyword::Timestamp, Fields::TIMESTAMP),
];

/// The clauses of all open templates, each with its offset.
type Pieces<'a> = Vec<(usize, Piece<'a>)>;

impl<'a> Parser<'a> {
    pub(super) fn write(&mut self) -> Result<WriteCommand<'a>> {
        let offset = self.token.start;
        let mut write = WriteCommand::default();
        let arrows = self.draft(&mut write, &mut Vec::new())?;
        self.locate(offset, arrows.check_outermost())?;
        write
            .drafts
            .iter()
            .try_for_each(|draft| self.check_lookups(draft))?;
        Ok(write)
    }

    fn draft(&mut self, write: &mut WriteCommand<'a>, pieces: &mut Pieces<'a>) -> Result<Arrows> {
        let (index, first) = (write.push(self.token.start), pieces.len());
        self.open(Kind::Open, "`(`")?;
        self.gather(write, pieces)?;
        self.close(Kind::Close, "`)`")?;
        Builder::build(self, write, index, pieces.drain(first..))
    }

    fn gather(&mut self, write: &mut WriteCommand<'a>, pieces: &mut Pieces<'a>) -> Result<()> {
        while !self.at_closer() {
            let (drafts, first) = (write.drafts.len(), pieces.len());
            self.gather_clause(write, pieces)?;
            while self.eat(Kind::Bar) {
                if !self.at_closer() {
                    self.gather_clause(write, pieces)?;
                }
                write.truncate(drafts);
                pieces.truncate(first);
            }
        }
        Ok(())
    }

    fn gather_clause(
        &mut self,
        write: &mut WriteCommand<'a>,
        pieces: &mut Pieces<'a>,
    ) -> Result<()> {
        let offset = self.token.start;
        let piece = match self.phrase()? {
            Phrase::Group => {
                self.open(Kind::OpenBrace, "`{`")?;
                self.gather(write, pieces)?;
                return self.close(Kind::CloseBrace, "`}`");
            }
            Phrase::Sub(linkage) => {
                Piece::Sub(linkage, write.drafts.len(), self.draft(write, pieces)?)
            }
            Phrase::Assign(_) => {
                return Err(self.error_at(offset, Label::Syntax, "a write has no variables"));
            }
            Phrase::Other(keyword) => self.piece_after(keyword, offset)?,
            phrase => Piece::Phrase(phrase),
        };
        pieces.push((offset, piece));
        Ok(())
    }

    #[inline(never)]
    fn piece_after(&mut self, keyword: Keyword, offset: usize) -> Result<Piece<'a>> {
        Ok(match keyword {
            Keyword::Unique => Piece::Unique(self.fields(Label::Syntax)?),
            Keyword::Key => Piece::Key(self.fields(Label::Semantics)?),
            Keyword::Anchor if self.eat(EQUALS) => {
                let chosen =
                    self.choice("`true`, `false` or `local`", &["true", "false", "local"])?;
                Piece::Anchor([Anchor::Subtree, Anchor::Never, Anchor::Local][chosen])
            }
            Keyword::Anchor => Piece::Anchor(Anchor::Subtree),
            Keyword::Result => Piece::Result(self.write_pattern(offset)?),
            _ => return Err(self.error_at(offset, Label::Semantics, "`sort` belongs in a read")),
        })
    }

    /// The list after `unique` or `key`. A word that is no field is a `label`.
    fn fields(&mut self, label: Label) -> Result<Fields> {
        self.equals()?;
        let mut fields = Fields::NONE;
        self.one_or_list(|parser| {
            let found = FIELDS
                .iter()
                .find(|(keyword, _)| parser.token.kind == Kind::Keyword(*keyword));
            let expected = "a linkage, `name`, `value`, `datatype` or `timestamp`";
            let (_, field) = found.ok_or_else(|| {
                parser.unknown(label, expected, &FIELDS.map(|(keyword, _)| keyword))
            })?;
            fields = fields.with(*field);
            parser.advance();
            Ok(())
        })?;
        Ok(fields)
    }

    fn write_pattern(&mut self, offset: usize) -> Result<Pattern<'a>> {
        self.equals()?;
        let pattern = self.pattern()?;
        let mut is_allowed = true;
        for_each_item(&pattern, &mut |item| {
            use Pattern::{Contents, Literal, Nothing};
            is_allowed &= matches!(
                item,
                Pattern::Field(Field::Guid(GuidField::Own)) | Contents | Literal(_) | Nothing
            );
        });
        if !is_allowed {
            let message =
                "the result of a write can only show `guid`, `contents`, `literal=` and `none`";
            return Err(self.error_at(offset, Label::Semantics, message));
        }
        Ok(pattern)
    }

    /// Checks `unique` and `key`, once the draft's parent has connected it.
    fn check_lookups(&self, draft: &Draft) -> Result<()> {
        if draft.key.is_some() && (draft.unique.is_some() || draft.replaces.is_some()) {
            let message =
                "`key` decides what to replace, so it goes with neither `unique` nor `guid`";
            return Err(self.error_at(draft.offset, Label::Syntax, message));
        }
        let Some(listed) = draft.key.or(draft.unique) else {
            return Ok(());
        };
        let stated = draft.stated_fields();
        match FIELDS
            .iter()
            .find(|(_, field)| listed.contains(*field) && !stated.contains(*field))
        {
            Some((keyword, _)) => {
                let clause = if draft.key.is_some() { "key" } else { "unique" };
                let message = format_args!(
                    "`{clause}` lists `{}`, which this template does not give",
                    keyword.as_str()
                );
                Err(self.error_at(draft.offset, Label::Semantics, message))
            }
            None => Ok(()),
        }
    }
}
