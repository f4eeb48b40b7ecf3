//! Clusters: connected drafts that are looked up together, as one read.

use std::borrow::Cow;

use gindex::{Id, Linkage};

use super::lookup::Lookup;
use super::tree::{Fields, Link};
use crate::tree::{Clause, Connection, GuidField, GuidTest, Membership, Operator, Template};
use crate::{Error, Label, Result, read};

/// Why a cluster is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Anchor,
    Key,
    Unique,
}

impl<'l> Lookup<'l, '_> {
    /// The fields by which a draft is looked up, if it is.
    pub(super) fn fields(&self, purpose: Purpose, index: usize) -> Option<Fields> {
        match (purpose, self.is_anchored[index]) {
            (Purpose::Anchor, true) => Some(Fields::ALL),
            (Purpose::Key, false) => self.drafts[index].key,
            (Purpose::Unique, false) => self.drafts[index].unique,
            _ => None,
        }
    }

    /// How a draft is connected to its parent, if both are looked up and the pointing one is
    /// looked up by that linkage.
    fn joint(&self, purpose: Purpose, index: usize) -> Option<Connection> {
        let (parent, connection) = self.drafts[index].parent?;
        let (own, parents) = (self.fields(purpose, index)?, self.fields(purpose, parent)?);
        let is_listed = match connection {
            Connection::ToParent(linkage) => own.contains(Fields::link(linkage)),
            Connection::ToChild(linkage) => parents.contains(Fields::link(linkage)),
        };
        is_listed.then_some(connection)
    }

    /// The topmost draft of each cluster.
    pub(super) fn roots(&self, purpose: Purpose) -> Vec<usize> {
        let members = (0..self.drafts.len()).filter(|&index| self.fields(purpose, index).is_some());
        members
            .filter(|&index| self.joint(purpose, index).is_none())
            .collect()
    }

    /// The read for a member of a cluster and those below it, whose subtemplates come first.
    pub(super) fn cluster(&self, purpose: Purpose, index: usize) -> Template<'l> {
        let mut clauses = Vec::new();
        for &child in &self.drafts[index].children {
            if let Some(connection) = self.joint(purpose, child) {
                clauses.push(Clause::Sub(
                    connection,
                    Box::new(self.cluster(purpose, child)),
                ));
            }
        }
        let fields = self.fields(purpose, index).unwrap_or(Fields::NONE);
        for (linkage, target) in self.drafts[index].targets() {
            if fields.contains(Fields::link(linkage)) && self.fields(purpose, target).is_none() {
                clauses.push(self.neighbour(purpose, index, linkage, target));
            }
        }
        match (purpose, self.plans[index].replaces) {
            (Purpose::Anchor, Some(id)) => {
                clauses.push(self.guid_test(GuidField::Own, GuidTest::Is, Some(id)))
            }
            (Purpose::Unique, Some(id)) => {
                clauses.push(self.guid_test(GuidField::Own, GuidTest::IsNot, Some(id)))
            }
            _ => {}
        }
        self.template(index, fields, clauses)
    }

    /// What a member's link to a draft outside its cluster must be.
    fn neighbour(
        &self,
        purpose: Purpose,
        index: usize,
        linkage: Linkage,
        target: usize,
    ) -> Clause<'l> {
        let is_known = purpose == Purpose::Unique || self.is_anchored[target];
        match self.found[target]
            .or(self.plans[target].kept)
            .filter(|_| is_known)
        {
            Some(id) => self.guid_test(GuidField::Link(linkage), GuidTest::Is, Some(id)),
            // A key that lists the link to its parent must not find the child of another.
            None if purpose == Purpose::Key && target < index => self.likeness(linkage, target),
            None => self.guid_test(GuidField::Link(linkage), GuidTest::IsNot, None),
        }
    }

    /// That `linkage` leads to a primitive which draft `index` could stand for.
    fn likeness(&self, linkage: Linkage, index: usize) -> Clause<'l> {
        if self.is_anchored[index] {
            return self.guid_test(GuidField::Link(linkage), GuidTest::Is, self.found[index]);
        }
        let fields = self.drafts[index].key.unwrap_or(Fields::ALL);
        let targets = self.drafts[index]
            .targets()
            .filter(|&(linkage, _)| fields.contains(Fields::link(linkage)));
        let clauses = targets
            .map(|(linkage, target)| self.likeness(linkage, target))
            .collect();
        Clause::Sub(
            Connection::ToChild(linkage),
            Box::new(self.template(index, fields, clauses)),
        )
    }

    /// A template of `clauses` and the stated ones among `fields`, but for links to other drafts.
    fn template(&self, index: usize, fields: Fields, mut clauses: Vec<Clause<'l>>) -> Template<'l> {
        let draft = &self.drafts[index];
        let text = |text: Option<&'l [u8]>| vec![text.map(Cow::Borrowed)];
        for linkage in Linkage::ALL
            .into_iter()
            .filter(|&linkage| fields.contains(Fields::link(linkage)))
        {
            let id = self.plans[index].links[linkage as usize];
            clauses.push(match draft.link(linkage) {
                None | Some(Link::Draft(_)) => continue,
                Some(Link::TypeName(_)) if id.is_none() => Clause::False,
                Some(_) => self.guid_test(GuidField::Link(linkage), GuidTest::Is, id),
            });
        }
        let mut add = |field, clause: Option<Clause<'l>>| {
            clauses.extend(clause.filter(|_| fields.contains(field)))
        };
        add(
            Fields::NAME,
            draft
                .name
                .as_ref()
                .map(|name| Clause::Name(Membership::In, text(name.as_deref()))),
        );
        add(
            Fields::VALUE,
            draft
                .value
                .as_ref()
                .map(|value| Clause::Value(Operator::Equal, text(value.as_deref()))),
        );
        add(Fields::VALUETYPE, draft.valuetype.map(Clause::Valuetype));
        add(
            Fields::TIMESTAMP,
            draft
                .timestamp
                .map(|time| Clause::Timestamp(Operator::Equal, time)),
        );
        add(
            Fields::FLAGS,
            draft.live.map(|live| Clause::Live(Some(live))),
        );
        add(
            Fields::FLAGS,
            draft
                .archival
                .map(|archival| Clause::Archival(Some(archival))),
        );
        Template {
            clauses,
            comparator: draft.comparator,
            ..Template::default()
        }
    }

    fn guid_test(&self, field: GuidField, test: GuidTest, id: Option<Id>) -> Clause<'l> {
        Clause::Guid(field, test, vec![id.map(|id| self.snapshot.guid(id))])
    }

    /// Notes that `id` matches a member's `template`, and finds the members below it.
    pub(super) fn bind(
        &mut self,
        purpose: Purpose,
        index: usize,
        template: Template<'l>,
        id: Id,
    ) -> Result<()> {
        self.found[index] = Some(id);
        let mut clauses = template.clauses.into_iter();
        for &child in &self.drafts[index].children {
            if self.joint(purpose, child).is_some()
                && let Some(Clause::Sub(connection, mut template)) = clauses.next()
            {
                let child_id = self.connected(id, connection, &mut template)?;
                self.bind(purpose, child, *template, child_id)?;
            }
        }
        Ok(())
    }

    /// The first match of a subtemplate under `parent`, which is known to have one.
    fn connected(
        &mut self,
        parent: Id,
        connection: Connection,
        template: &mut Template<'l>,
    ) -> Result<Id> {
        let found = match connection {
            Connection::ToChild(linkage) => self.snapshot.record(parent).link(linkage),
            Connection::ToParent(linkage) => {
                template.clauses.push(self.guid_test(
                    GuidField::Link(linkage),
                    GuidTest::Is,
                    Some(parent),
                ));
                read::find(self.snapshot, template, 1, self.meter)?
                    .first()
                    .copied()
            }
        };
        found.ok_or_else(|| {
            Error::new(
                Label::System,
                "the indexes disagree with each other; run `verify`",
            )
        })
    }
}
