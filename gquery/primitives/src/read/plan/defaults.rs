//! A match is live and the newest of its lineage, unless a clause speaks of that.

use gindex::{Trait, Versions};

use super::compile::Compiler;
use super::{Candidates, Filter, Kind};
use crate::tree::{Clause, GuidField, Operator};

/// Which of the two defaults a conjunction has yet to apply.
#[derive(Clone, Copy)]
pub(super) struct Defaults {
    live: bool,
    newest: bool,
}

impl Compiler<'_, '_, '_> {
    /// Applies the defaults that nothing speaks of, and returns those left to the alternatives.
    pub(super) fn versions(&mut self, clauses: &[Clause], defaults: Defaults) -> Defaults {
        let (mut open, mut deferred) = (
            defaults,
            Defaults {
                live: false,
                newest: false,
            },
        );
        for clause in clauses {
            let spoken = defaults.spoken_of_in(clause);
            if let Clause::Any(_) = clause {
                (deferred.live, deferred.newest) = (
                    deferred.live || spoken.live,
                    deferred.newest || spoken.newest,
                );
            } else {
                (open.live, open.newest) =
                    (open.live && !spoken.live, open.newest && !spoken.newest);
            }
        }
        let live = open.live && !deferred.live || clauses.contains(&Clause::Live(Some(true)));
        let newest = open.newest && !deferred.newest
            || clauses.contains(&Clause::Newest(Operator::Equal, 0));
        let snapshot = self.plan.snapshot;
        if live && newest {
            self.plan[self.conjunction].versions = Versions::Current;
        }
        match (live, newest) {
            _ if !snapshot.has_retired() => {}
            (true, true) => {
                let retired = || Candidates::new(snapshot.retired(), true).negated(true);
                self.add(
                    Kind::Filter(Filter::Current),
                    snapshot.retired_is_exact().then(retired),
                    None,
                );
            }
            (true, false) => self.with_trait(Trait::Live(true)),
            (false, true) => self.add_filter(Filter::Newest(Operator::Equal, 0)),
            (false, false) => {}
        }
        Defaults {
            live: open.live && deferred.live,
            newest: open.newest && deferred.newest,
        }
    }
}

impl Defaults {
    pub(super) const BOTH: Self = Self {
        live: true,
        newest: true,
    };

    /// Those of these defaults that `clause`, or an alternative in it, lifts.
    pub(super) fn spoken_of_in(self, clause: &Clause) -> Self {
        match clause {
            Clause::Live(_) => Self {
                newest: false,
                ..self
            },
            Clause::Newest(..) | Clause::Oldest(..) | Clause::Guid(GuidField::Next, ..) => Self {
                live: false,
                ..self
            },
            Clause::Any(branches) if self.live || self.newest => {
                let spoken = branches
                    .iter()
                    .flatten()
                    .map(|clause| self.spoken_of_in(clause));
                spoken.fold(
                    Self {
                        live: false,
                        newest: false,
                    },
                    |a, b| Self {
                        live: a.live || b.live,
                        newest: a.newest || b.newest,
                    },
                )
            }
            _ => Self {
                live: false,
                newest: false,
            },
        }
    }
}
