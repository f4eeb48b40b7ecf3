//! What each clause means in a write.

use gindex::{Guid, Linkage};
use smallvec::SmallVec;

use super::connection::Arrows;
use super::keyword::Keyword;
use super::parser::Parser;
use super::phrase::Phrase;
use crate::request::WriteCommand;
use gquery_primitives::tree::{
    Clause, Connection, GuidField, GuidTest, Membership, Operator, Pattern, Text,
};
use gquery_primitives::write::tree::{Anchor, Draft, Fields, Link, Reference};
use gquery_primitives::{Error, Label, Result};

/// A clause, read to its end.
pub(super) enum Piece<'a> {
    Phrase(Phrase<'a>),
    Sub(Option<Linkage>, usize, Arrows),
    Result(Pattern<'a>),
    Unique(Fields),
    Key(Fields),
    Anchor(Anchor),
}

/// Applies the clauses of one template to its draft.
pub(super) struct Builder<'b, 'a> {
    parser: &'b Parser<'a>,
    write: &'b mut WriteCommand<'a>,
    index: usize,
    arrows: Arrows,
    /// The clauses seen, among those whose presence the draft does not show.
    stated: SmallVec<[Keyword; 4]>,
    /// Where the clause being applied stands.
    offset: usize,
}

impl<'b, 'a> Builder<'b, 'a> {
    /// Fills draft `index` from its clauses, and gives what they say of its parent.
    #[inline(never)]
    pub(super) fn build(
        parser: &'b Parser<'a>,
        write: &'b mut WriteCommand<'a>,
        index: usize,
        pieces: impl Iterator<Item = (usize, Piece<'a>)>,
    ) -> Result<Arrows> {
        let mut builder = Self {
            parser,
            write,
            index,
            arrows: Arrows::default(),
            stated: SmallVec::new(),
            offset: 0,
        };
        for (offset, piece) in pieces {
            builder.apply(offset, piece)?;
        }
        Ok(builder.arrows)
    }

    fn draft(&mut self) -> &mut Draft<'a> {
        &mut self.write.drafts[self.index]
    }

    fn refuse(&self, message: impl std::fmt::Display) -> Error {
        self.parser.error_at(self.offset, Label::Semantics, message)
    }

    /// Sets a field of the draft that one clause at most may set.
    fn set<T>(
        &mut self,
        keyword: Keyword,
        field: impl for<'d> FnOnce(&'d mut Draft<'a>) -> &'d mut Option<T>,
        value: T,
    ) -> Result<()> {
        match field(self.draft()).replace(value) {
            Some(_) => Err(self.repeated(keyword)),
            None => Ok(()),
        }
    }

    fn once(&mut self, keyword: Keyword) -> Result<()> {
        if self.stated.contains(&keyword) {
            return Err(self.repeated(keyword));
        }
        self.stated.push(keyword);
        Ok(())
    }

    fn repeated(&self, keyword: Keyword) -> Error {
        let is_string = matches!(keyword, Keyword::Name | Keyword::Value | Keyword::Type);
        let label = if is_string {
            Label::Syntax
        } else {
            Label::Semantics
        };
        self.parser.repeated(self.offset, label, keyword.as_str())
    }

    fn apply(&mut self, offset: usize, piece: Piece<'a>) -> Result<()> {
        self.offset = offset;
        match piece {
            Piece::Phrase(phrase) => self.apply_phrase(phrase),
            Piece::Sub(linkage, child, arrows) => {
                let connection = self
                    .parser
                    .locate(offset, self.arrows.connect(linkage, arrows))?;
                self.connect(child, connection)
            }
            Piece::Result(pattern) => {
                self.write.results[self.index] = Some(pattern);
                self.once(Keyword::Result)
            }
            Piece::Unique(fields) => self.set(Keyword::Unique, |draft| &mut draft.unique, fields),
            Piece::Key(fields) => self.set(Keyword::Key, |draft| &mut draft.key, fields),
            Piece::Anchor(anchor) => self.set(Keyword::Anchor, |draft| &mut draft.anchor, anchor),
        }
    }

    fn apply_phrase(&mut self, phrase: Phrase<'a>) -> Result<()> {
        match phrase {
            Phrase::Test(clause) => self.apply_test(clause),
            Phrase::Arrow(linkage) => self
                .parser
                .locate(self.offset, self.arrows.add_bare(linkage)),
            Phrase::ToParent(linkage) => self
                .parser
                .locate(self.offset, self.arrows.add_to_parent(linkage)),
            Phrase::Count(..) => Err(self.refuse("counts and `optional` belong in a read")),
            Phrase::Comparator(comparator) => {
                if !self.stated.contains(&Keyword::ValueComparator) {
                    self.draft().comparator = comparator;
                }
                self.once(Keyword::Comparator)
            }
            Phrase::ValueComparator(comparator) => {
                self.draft().comparator = comparator;
                self.once(Keyword::ValueComparator)
            }
            _ => Ok(()),
        }
    }

    fn apply_test(&mut self, clause: Clause<'a>) -> Result<()> {
        match clause {
            Clause::Guid(_, GuidTest::IsNot, _) | Clause::Newest(..) | Clause::Oldest(..) => Ok(()),
            Clause::Guid(field, test, guids) => self.apply_guid(field, test, self.only(guids)?),
            Clause::Type(Membership::In, names) => self.apply_type(self.only(names)?),
            Clause::Name(Membership::In, names) => {
                self.set(Keyword::Name, |draft| &mut draft.name, self.only(names)?)
            }
            Clause::Value(Operator::Equal, values) => {
                self.set(Keyword::Value, |draft| &mut draft.value, self.only(values)?)
            }
            Clause::Valuetype(number) => {
                self.set(Keyword::Datatype, |draft| &mut draft.valuetype, number)
            }
            Clause::Timestamp(Operator::Equal, time) => {
                self.set(Keyword::Timestamp, |draft| &mut draft.timestamp, time)
            }
            Clause::Live(Some(live)) => self.set(Keyword::Live, |draft| &mut draft.live, live),
            Clause::Archival(Some(archival)) => {
                self.set(Keyword::Archival, |draft| &mut draft.archival, archival)
            }
            Clause::Live(None) | Clause::Archival(None) => Ok(()),
            Clause::Dateline(..) | Clause::False => {
                Err(self.refuse("this clause belongs in a read"))
            }
            _ => Err(self.refuse("a write gives this field with `=`")),
        }
    }

    fn only<T>(&self, list: Vec<T>) -> Result<T> {
        let only = <[T; 1]>::try_from(list).map(|[only]| only);
        only.map_err(|_| self.refuse("a write gives a field one value, not a list"))
    }

    fn apply_guid(&mut self, field: GuidField, test: GuidTest, guid: Option<Guid>) -> Result<()> {
        let reference = guid.map(if test == GuidTest::InLineage {
            Reference::Newest
        } else {
            Reference::Exact
        });
        match (field, reference) {
            (GuidField::Link(linkage), _) => self.link(
                self.index,
                linkage,
                reference.map_or(Link::Null, Link::Stored),
            ),
            (_, None) => Ok(()),
            (GuidField::Next, Some(_)) => Err(self.refuse(
                "a new primitive has no `next`; name the one that it replaces with `guid=`",
            )),
            (_, Some(reference)) => self.set(Keyword::Guid, |draft| &mut draft.replaces, reference),
        }
    }

    fn apply_type(&mut self, name: Option<Text<'a>>) -> Result<()> {
        self.once(Keyword::Type)?;
        self.link(
            self.index,
            Linkage::Type,
            name.map_or(Link::Null, Link::TypeName),
        )
    }

    fn link(&mut self, draft: usize, linkage: Linkage, link: Link<'a>) -> Result<()> {
        match self.write.drafts[draft].links[linkage as usize].replace(link) {
            Some(_) => Err(self.refuse(format_args!(
                "this gives one primitive its `{}` a second time",
                linkage.name()
            ))),
            None => Ok(()),
        }
    }

    fn connect(&mut self, child: usize, connection: Connection) -> Result<()> {
        self.draft().children.push(child);
        self.write.drafts[child].parent = Some((self.index, connection));
        match connection {
            Connection::ToChild(linkage) => self.link(self.index, linkage, Link::Draft(child)),
            Connection::ToParent(linkage) => self.link(child, linkage, Link::Draft(self.index)),
        }
    }
}
