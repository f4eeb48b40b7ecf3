//! The clauses of a template, one at a time and without nesting.
//!
//! Reads and writes share this spelling; each gives the phrases its own meaning.

use gindex::Linkage;
use gindex::text::Comparator;

use super::keyword::{Keyword, bits};
use super::lexer::Kind;
use super::parser::Parser;
use gquery_primitives::tree::{Clause, GuidField, GuidTest, Membership, Operator, Text};
use gquery_primitives::{Label, Result};

/// The words that a clause may start with.
const KEYWORDS: &[Keyword] = {
    use Keyword::*;
    &[
        Name,
        Value,
        Type,
        Left,
        Right,
        Typeguid,
        Scope,
        Guid,
        Next,
        Previous,
        Valuetype,
        Datatype,
        Live,
        Archival,
        Newest,
        Oldest,
        Timestamp,
        Dateline,
        Node,
        Any,
        False,
        Optional,
        Count,
        AtLeast,
        Comparator,
        ValueComparator,
        SortComparator,
        PageSize,
        ResultPageSize,
        CountLimit,
        Start,
        Cursor,
        Result,
        Sort,
        Unique,
        Key,
        Anchor,
    ]
};

pub(super) enum Phrase<'a> {
    /// A condition on one primitive.
    Test(Clause<'a>),
    /// `node` or `any`, which say nothing.
    Filler,
    /// `->` or `<-`: the linkage by which the template points at its parent. A subtemplate with
    /// no connection of its own is at the other end.
    Arrow(Linkage),
    /// `<-left` and the like.
    ToParent(Linkage),
    /// A subtemplate follows, perhaps after `left->` or the like.
    Sub(Option<Linkage>),
    /// Braces follow.
    Group,
    Count(Operator, u64),
    Comparator(Comparator),
    ValueComparator(Comparator),
    SortComparators(Vec<Comparator>),
    /// `pagesize`, `resultpagesize`, `countlimit` or `start`.
    Paging(Keyword, u64),
    Cursor(Option<Text<'a>>),
    /// A variable and `=`. The caller reads the pattern.
    Assign(&'a [u8]),
    /// `result`, `sort`, `unique`, `key` or `anchor`. The caller reads the rest.
    Other(Keyword),
}

/// The end of a link that is not `linkage`.
pub(super) fn other_end(linkage: Linkage) -> Linkage {
    if linkage == Linkage::Left {
        Linkage::Right
    } else {
        Linkage::Left
    }
}

impl<'a> Parser<'a> {
    /// Whether the next token ends a template or a group.
    pub(super) fn at_closer(&self) -> bool {
        matches!(self.token.kind, Kind::Close | Kind::CloseBrace)
    }

    pub(super) fn phrase(&mut self) -> Result<Phrase<'a>> {
        Ok(match self.token.kind {
            Kind::Open => Phrase::Sub(None),
            Kind::OpenBrace => Phrase::Group,
            Kind::String { .. } => {
                Phrase::Test(Clause::Type(Membership::In, vec![Some(self.string()?)]))
            }
            Kind::RightArrow => {
                self.advance();
                Phrase::Arrow(Linkage::Left)
            }
            Kind::LeftArrow => self.left_arrow(),
            Kind::Variable => {
                let name = self.variable();
                self.equals()?;
                Phrase::Assign(name)
            }
            Kind::Keyword(keyword) if const { bits(KEYWORDS) } >> keyword as u32 & 1 == 1 => {
                self.advance();
                self.phrase_after(keyword)?
            }
            _ => return Err(self.unknown(Label::Semantics, "a clause or `)`", KEYWORDS)),
        })
    }

    /// Consumes a variable and gives its name.
    pub(super) fn variable(&mut self) -> &'a [u8] {
        let name = &self.spelling()[1..];
        self.has_variables = true;
        self.advance();
        name
    }

    /// In `<- left=G` and `<- left->(...)`, the linkage starts a clause of its own.
    fn left_arrow(&mut self) -> Phrase<'a> {
        self.advance();
        if let Kind::Keyword(keyword) = self.token.kind
            && let Some(linkage) = keyword.linkage()
            && !matches!(
                self.peek(),
                Kind::Compare(_) | Kind::Matches | Kind::RightArrow
            )
        {
            self.advance();
            return Phrase::ToParent(linkage);
        }
        Phrase::Arrow(Linkage::Right)
    }

    fn phrase_after(&mut self, keyword: Keyword) -> Result<Phrase<'a>> {
        use Keyword::*;
        if let Some(linkage) = keyword.linkage() {
            if self.eat(Kind::RightArrow) {
                return Ok(Phrase::Sub(Some(linkage)));
            }
            return self.guid_test(GuidField::Link(linkage)).map(Phrase::Test);
        }
        Ok(match keyword {
            Node | Any => Phrase::Filler,
            Result | Sort | Unique | Key | Anchor => Phrase::Other(keyword),
            Optional => Phrase::Count(Operator::GreaterOrEqual, 0),
            Count => Phrase::Count(self.order()?, self.number()?),
            AtLeast | Comparator | ValueComparator | SortComparator | PageSize | ResultPageSize
            | CountLimit | Start | Cursor => {
                self.equals()?;
                self.setting(keyword)?
            }
            _ => Phrase::Test(self.test(keyword)?),
        })
    }

    fn setting(&mut self, keyword: Keyword) -> Result<Phrase<'a>> {
        Ok(match keyword {
            Keyword::AtLeast => Phrase::Count(Operator::GreaterOrEqual, self.number()?),
            Keyword::Comparator => Phrase::Comparator(self.comparator(Label::Syntax)?),
            Keyword::ValueComparator => Phrase::ValueComparator(self.comparator(Label::Semantics)?),
            Keyword::SortComparator => {
                let listed = self.nullables(|parser| parser.comparator(Label::Semantics))?;
                Phrase::SortComparators(listed.into_iter().flatten().collect())
            }
            Keyword::Cursor => Phrase::Cursor(self.nullable(Self::string)?),
            _ => Phrase::Paging(keyword, self.number()?),
        })
    }

    fn test(&mut self, keyword: Keyword) -> Result<Clause<'a>> {
        Ok(match keyword {
            Keyword::Guid => self.guid_test(GuidField::Own)?,
            Keyword::Next => self.guid_test(GuidField::Next)?,
            Keyword::Previous => self.guid_test(GuidField::Previous)?,
            Keyword::Type => Clause::Type(self.membership()?, self.nullables(Self::string)?),
            Keyword::Name => Clause::Name(self.membership()?, self.nullables(Self::string)?),
            Keyword::Value if self.eat(Kind::Matches) => {
                Clause::ValueMatches(self.nullables(Self::string)?)
            }
            Keyword::Value => Clause::Value(self.comparison()?, self.nullables(Self::string)?),
            Keyword::Valuetype | Keyword::Datatype => {
                self.equals()?;
                Clause::Valuetype(self.valuetype()?)
            }
            Keyword::Live => Clause::Live(self.flag()?),
            Keyword::Archival => Clause::Archival(self.flag()?),
            Keyword::Newest => Clause::Newest(self.order()?, self.number()?),
            Keyword::Oldest => Clause::Oldest(self.order()?, self.number()?),
            Keyword::Timestamp => Clause::Timestamp(self.comparison()?, self.timestamp()?),
            Keyword::Dateline => self.dateline_test()?,
            Keyword::False => Clause::False,
            _ => unreachable!("`{}` starts no test", keyword.as_str()),
        })
    }

    fn guid_test(&mut self, field: GuidField) -> Result<Clause<'a>> {
        let expected = match field {
            GuidField::Link(_) => "`=`, `!=`, `~=` or `->`",
            _ => "`=`, `!=` or `~=`",
        };
        let test = self.operator(expected, |kind| match kind {
            Kind::Compare(Operator::Equal) => Some(GuidTest::Is),
            Kind::Compare(Operator::NotEqual) => Some(GuidTest::IsNot),
            Kind::Matches => Some(GuidTest::InLineage),
            _ => None,
        })?;
        Ok(Clause::Guid(field, test, self.nullables(Self::guid)?))
    }

    fn dateline_test(&mut self) -> Result<Clause<'a>> {
        let Kind::Compare(operator @ (Operator::Less | Operator::Greater)) = self.token.kind else {
            return Err(self.unexpected("`<` or `>`"));
        };
        self.advance();
        Ok(Clause::Dateline(
            operator,
            self.dateline(Label::Syntax)?.entries,
        ))
    }

    fn flag(&mut self) -> Result<Option<bool>> {
        self.equals()?;
        let chosen = self.choice(
            "`true`, `false` or `dontcare`",
            &["true", "false", "dontcare"],
        )?;
        Ok([Some(true), Some(false), None][chosen])
    }

    fn membership(&mut self) -> Result<Membership> {
        self.operator("`=` or `!=`", |kind| match kind {
            Kind::Compare(Operator::Equal) => Some(Membership::In),
            Kind::Compare(Operator::NotEqual) => Some(Membership::NotIn),
            _ => None,
        })
    }

    fn comparison(&mut self) -> Result<Operator> {
        self.operator("a comparison such as `=` or `<`", |kind| match kind {
            Kind::Compare(operator) => Some(operator),
            _ => None,
        })
    }

    fn order(&mut self) -> Result<Operator> {
        self.operator("`<`, `<=`, `=`, `>=` or `>`", |kind| match kind {
            Kind::Compare(operator) if operator != Operator::NotEqual => Some(operator),
            _ => None,
        })
    }
}
