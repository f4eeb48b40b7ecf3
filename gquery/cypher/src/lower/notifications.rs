//! Warnings about names that the graph does not have, which are most often typing mistakes.

use gquery_graph::mapping::Term;
use gquery_primitives::diagnostic::{excerpt, nearest};

use super::Lowerer;
use crate::Notification;

const NOTIFICATIONS_MAX: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Unknown {
    Label,
    Type,
    Key,
}

impl Lowerer<'_, '_, '_> {
    /// Warns of `name` at byte `at`, unless the statement writes, and so may be about to make it.
    pub(super) fn warn(&mut self, unknown: Unknown, name: &str, at: usize) {
        if self.call.statement.writes() || self.notifications.len() >= NOTIFICATIONS_MAX {
            return;
        }
        let (code, title, what) = match unknown {
            Unknown::Label => (
                "Neo.ClientNotification.Statement.UnknownLabelWarning",
                "The label is not in the database",
                "label",
            ),
            Unknown::Type => (
                "Neo.ClientNotification.Statement.UnknownRelationshipTypeWarning",
                "The relationship type is not in the database",
                "relationship type",
            ),
            Unknown::Key => (
                "Neo.ClientNotification.Statement.UnknownPropertyKeyWarning",
                "The property key is not in the database",
                "property key",
            ),
        };
        let mut description = format!("nothing has the {what} {}", excerpt(name.as_bytes()));
        if (self.notifications.iter()).any(|it| it.description.starts_with(&description)) {
            return;
        }
        if let Some(likely) = self.likely_name(unknown, name) {
            description += &format!("; did you mean {}?", excerpt(likely.as_bytes()));
        }
        self.notifications.push(Notification {
            code,
            title,
            description,
            offset: at,
        });
    }

    fn likely_name(&mut self, unknown: Unknown, name: &str) -> Option<String> {
        let source = self.graph.source;
        if !matches!(unknown, Unknown::Label) {
            let predicates = source.predicates(self.meter).ok()?;
            let names = predicates.iter().map(|it| it.1).filter(|it| *it != name);
            return nearest(name.as_bytes(), names).map(str::to_owned);
        }
        // The labels are not at hand as a list, so only the usual slips of case are tried.
        let (first, rest) = name.split_at_checked(1)?;
        let capitalized = first.to_uppercase() + &rest.to_lowercase();
        let exists = |it: &String| matches!(source.node(Term::Iri, it, self.meter), Ok(Some(_)));
        [capitalized, name.to_lowercase(), name.to_uppercase()]
            .into_iter()
            .find(exists)
    }
}
