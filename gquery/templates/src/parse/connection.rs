//! How the arrows of a template and of its parent connect the two.

use gindex::Linkage;

use super::parser::Violation;
use super::phrase::other_end;
use gquery_primitives::Label;
use gquery_primitives::tree::Connection;

/// What a template says about its connections.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Arrows {
    /// From `<-left` and the like.
    pub(super) to_parent: Option<Linkage>,
    /// From a bare arrow: the end of the link that is at the parent.
    pub(super) bare: Option<Linkage>,
    /// Whether a subtemplate has taken the bare arrow's other end.
    pub(super) is_spent: bool,
}

impl Arrows {
    pub(super) fn add_bare(&mut self, linkage: Linkage) -> Result<(), Violation> {
        match self.bare.replace(linkage) {
            Some(_) => Err((Label::Semantics, "a template has one bare arrow at most")),
            None => Ok(()),
        }
    }

    pub(super) fn add_to_parent(&mut self, linkage: Linkage) -> Result<(), Violation> {
        match self.to_parent.replace(linkage) {
            Some(_) => Err((
                Label::Semantics,
                "this template points at its parent already",
            )),
            None => Ok(()),
        }
    }

    /// Connects a subtemplate that says `child`, and stands after `linkage->` if there is one.
    pub(super) fn connect(
        &mut self,
        linkage: Option<Linkage>,
        child: Self,
    ) -> Result<Connection, Violation> {
        match (linkage, child.to_parent.or(child.bare), self.bare) {
            (Some(_), ..) if child.to_parent.is_some() => Err((
                Label::Semantics,
                "this subtemplate and its parent point at each other; keep one of the two connections",
            )),
            (Some(linkage), ..) => Ok(Connection::ToChild(linkage)),
            (None, Some(linkage), _) => Ok(Connection::ToParent(linkage)),
            (None, None, Some(linkage)) if !self.is_spent => {
                self.is_spent = true;
                Ok(Connection::ToChild(other_end(linkage)))
            }
            (None, None, _) => Err((
                Label::Semantics,
                "nothing connects this subtemplate to its parent; write `left->(...)`, `(<-left ...)` or the like",
            )),
        }
    }

    /// Checks those of the outermost template.
    pub(super) fn check_outermost(self) -> Result<(), Violation> {
        match self.to_parent {
            Some(_) => Err((
                Label::Semantics,
                "the outermost template has no parent to point at",
            )),
            None => Ok(()),
        }
    }
}
