//! Result patterns, with `contents` and variables resolved to the subtemplates that they stand for.
//!
//! Nothing is computed ahead: a subtemplate is searched when, and as far as, a shape shows it.

mod atom;
mod compile;
mod emit;

use std::cell::OnceCell;
use std::ops::Index;

pub(super) use self::atom::Discard;
pub use self::atom::{Atom, Sink};
pub(super) use self::compile::compile;
use super::cursor::Cursor;
use super::page::Needs;
use super::plan::{ConjunctionId, TemplateId};
use super::sort::Sort;
use crate::tree::{Field, Summary};

/// A part of a result. Outside [`Shape::Rows`], "the row" is the first of the page.
pub(super) enum Shape<'a> {
    Field(Field),
    Summary(Summary),
    Literal(&'a [u8]),
    List(Vec<Shape<'a>>),
    /// A list for each row.
    Rows(Vec<Shape<'a>>),
    /// The items, without brackets.
    Splice(Vec<Shape<'a>>),
    /// The fields that the language shows by default, which depend on whether the row is a link.
    DefaultFields,
    /// A value made from the matches of a subtemplate under the row.
    Sub(Box<View<'a>>),
    /// The first shape whose conjunction supplies the row's results, or null.
    Chosen(Vec<(ConjunctionId, Shape<'a>)>),
}

/// One way to show the matches of a template.
pub(super) struct View<'a> {
    template: TemplateId,
    shape: Shape<'a>,
    needs: Needs,
}

/// How a template's matches are ordered, and where its page starts.
pub(super) struct Paging<'a> {
    pub(super) sort: Sort<'a>,
    pub(super) cursor: Option<Cursor>,
    /// For the cursors that it issues.
    checksum: OnceCell<u32>,
}

/// The shapes of a whole request.
pub(super) struct Shapes<'a> {
    root: View<'a>,
    /// By template.
    pagings: Vec<Paging<'a>>,
}

impl<'a> Index<TemplateId> for Shapes<'a> {
    type Output = Paging<'a>;

    #[inline]
    fn index(&self, template: TemplateId) -> &Paging<'a> {
        &self.pagings[template.0 as usize]
    }
}
