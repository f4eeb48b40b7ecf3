//! Builds the constraint tree of a read.
//!
//! The functions that recurse keep few locals, since their frames are multiplied by the depth.

use std::mem;

use gindex::Linkage;
use gindex::text::Comparator;

use super::connection::Arrows;
use super::lexer::Kind;
use super::parser::Parser;
use super::phrase::Phrase;
use super::settings::Settings;
use gquery_primitives::tree::{Clause, GuidField, Template};
use gquery_primitives::{Label, Result};

/// A set of the clauses that may stand only once in a conjunction: a bit for each of these.
type Flags = u8;
const FLAG_NAMES: [&str; 3] = ["live", "archival", "datatype"];

/// A template whose closing parenthesis has yet to come.
#[derive(Default)]
struct Builder<'a> {
    clauses: Vec<Clause<'a>>,
    settings: Settings<'a>,
    arrows: Arrows,
    /// Where its bare arrow and its `<-linkage` stand.
    bare_arrow_offset: usize,
    to_parent_offset: usize,
    /// Where `contents` and `value~=` were last seen: whether they are allowed is known at the end.
    contents_offset: Option<usize>,
    matches_offset: Option<usize>,
    has_subtemplates: bool,
}

/// What remains to be done for a phrase.
enum Step {
    Done(Flags),
    Group,
    Sub(Option<Linkage>),
}

impl<'a> Parser<'a> {
    pub(super) fn read(&mut self) -> Result<Template<'a>> {
        let offset = self.token.start;
        let mut builder = Builder::default();
        self.read_body(&mut builder)?;
        self.locate(offset, builder.arrows.check_outermost())?;
        let mut template = self.finish(&mut builder)?;
        if self.has_variables {
            self.check_variables(&mut template)?;
        }
        Ok(template)
    }

    fn read_body(&mut self, builder: &mut Builder<'a>) -> Result<()> {
        self.open(Kind::Open, "`(`")?;
        self.conjunction(builder)?;
        self.close(Kind::Close, "`)`")
    }

    fn conjunction(&mut self, builder: &mut Builder<'a>) -> Result<Flags> {
        let mut flags = 0;
        while !self.at_closer() {
            let (offset, first) = (self.token.start, builder.clauses.len());
            let added = self.clause(builder)?;
            if self.token.kind == Kind::Bar {
                self.alternatives(builder, offset, first)?;
            } else if flags & added == 0 {
                flags |= added;
            } else {
                return Err(self.repeated(
                    offset,
                    Label::Semantics,
                    FLAG_NAMES[(flags & added).trailing_zeros() as usize],
                ));
            }
        }
        Ok(flags)
    }

    fn clause(&mut self, builder: &mut Builder<'a>) -> Result<Flags> {
        let offset = self.token.start;
        match self.read_phrase(builder)? {
            Step::Done(flags) => Ok(flags),
            Step::Group => {
                self.open(Kind::OpenBrace, "`{`")?;
                let flags = self.conjunction(builder)?;
                self.close(Kind::CloseBrace, "`}`").map(|()| flags)
            }
            Step::Sub(linkage) => {
                let mut child = Builder::default();
                self.read_body(&mut child)?;
                self.attach(builder, linkage, &mut child, offset)
                    .map(|()| 0)
            }
        }
    }

    /// Reads the branches after the first, which starts at `offset` and at clause `first`.
    fn alternatives(
        &mut self,
        builder: &mut Builder<'a>,
        mut offset: usize,
        first: usize,
    ) -> Result<()> {
        let mut branches = Vec::new();
        self.end_branch(builder, offset, first, &mut branches)?;
        let settings = mem::take(&mut builder.settings);
        while self.eat(Kind::Bar) {
            offset = self.token.start;
            if !self.at_closer() {
                self.clause(builder)?;
            }
            self.end_branch(builder, offset, first, &mut branches)?;
        }
        builder.settings = settings;
        builder.clauses.push(Clause::Any(branches));
        Ok(())
    }

    fn end_branch(
        &self,
        builder: &mut Builder<'a>,
        offset: usize,
        first: usize,
        branches: &mut Vec<Vec<Clause<'a>>>,
    ) -> Result<()> {
        builder.settings.check_branch(self, offset)?;
        if builder.to_parent_offset >= offset {
            let message = "the connection to the parent cannot be one of several alternatives";
            return Err(self.error_at(builder.to_parent_offset, Label::Semantics, message));
        }
        if builder.bare_arrow_offset >= offset {
            (builder.arrows.bare, builder.arrows.is_spent) = (None, false);
            builder.bare_arrow_offset = 0;
        }
        branches.push(builder.clauses.drain(first..).collect());
        Ok(())
    }

    #[inline(never)]
    fn read_phrase(&mut self, builder: &mut Builder<'a>) -> Result<Step> {
        let offset = self.token.start;
        match self.phrase()? {
            Phrase::Test(clause) => return self.add_test(builder, clause, offset).map(Step::Done),
            Phrase::Group => return Ok(Step::Group),
            Phrase::Sub(linkage) => return Ok(Step::Sub(linkage)),
            Phrase::Filler => {}
            Phrase::Arrow(linkage) => {
                self.locate(offset, builder.arrows.add_bare(linkage))?;
                builder.bare_arrow_offset = offset;
            }
            Phrase::ToParent(linkage) => {
                self.locate(offset, builder.arrows.add_to_parent(linkage))?;
                builder.to_parent_offset = offset;
            }
            Phrase::Assign(name) => builder
                .clauses
                .push(Clause::Assign(name, self.read_pattern()?)),
            setting => builder.settings.add(self, setting, offset)?,
        }
        if let Some(offset) = self.contents_offset.take() {
            builder.contents_offset = Some(offset);
        }
        Ok(Step::Done(0))
    }

    #[inline]
    fn add_test(
        &self,
        builder: &mut Builder<'a>,
        clause: Clause<'a>,
        offset: usize,
    ) -> Result<Flags> {
        let flags = match &clause {
            Clause::Live(_) => 1,
            Clause::Archival(_) => 2,
            Clause::Valuetype(_) => 4,
            Clause::ValueMatches(_) => {
                builder.matches_offset = Some(offset);
                0
            }
            Clause::Guid(GuidField::Own, _, guids) if guids.contains(&None) => {
                return Err(self.error_at(
                    offset,
                    Label::Semantics,
                    "every primitive has a GUID, so `guid` is never null",
                ));
            }
            _ => 0,
        };
        builder.clauses.push(clause);
        Ok(flags)
    }

    #[inline(never)]
    fn attach(
        &self,
        parent: &mut Builder<'a>,
        linkage: Option<Linkage>,
        child: &mut Builder<'a>,
        offset: usize,
    ) -> Result<()> {
        let connection = self.locate(offset, parent.arrows.connect(linkage, child.arrows))?;
        parent
            .clauses
            .push(Clause::Sub(connection, Box::new(self.finish(child)?)));
        parent.has_subtemplates = true;
        Ok(())
    }

    #[inline]
    fn finish(&self, builder: &mut Builder<'a>) -> Result<Template<'a>> {
        if let Some(offset) = builder
            .contents_offset
            .filter(|_| !builder.has_subtemplates)
        {
            let message = "`contents` shows subtemplates, and this template has none";
            return Err(self.error_at(offset, Label::Semantics, message));
        }
        let template = builder
            .settings
            .finish(self, mem::take(&mut builder.clauses))?;
        let (offset, label, name) = match (builder.matches_offset, template.comparator) {
            (Some(offset), Comparator::CaseInsensitive) => {
                (offset, Label::Syntax, "case-insensitive")
            }
            (Some(offset), Comparator::Number) => (offset, Label::Semantics, "number"),
            _ => return Ok(template),
        };
        Err(self.error_at(
            offset,
            label,
            format_args!("the comparator `{name}` has no `~=`"),
        ))
    }
}
