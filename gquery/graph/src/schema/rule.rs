//! Uniqueness constraints, and indexes that have only been given a name.
//!
//! Every commit must know the constraints, so all rules are one record, found by one lookup.

use gindex::Snapshot;
use gquery_primitives::{Error, Label, Meter, Result};
use serde::{Deserialize, Serialize};

use super::stored::{anchor, named};
use crate::transaction::check_unique;
use crate::{Appender, steps};

const RECORD: &[u8] = b"graphd:rules";
const RULES_MAX: usize = 4096;

/// A constraint or an index on some properties.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rule {
    /// No other rule has it.
    pub name: String,
    /// What it does.
    pub kind: RuleKind,
    /// Whether `owners` are predicates of edges, rather than labels.
    pub is_on_edges: bool,
    /// It speaks of what has any of these, or with none, of everything.
    pub owners: Vec<String>,
    /// The predicates of the properties.
    pub keys: Vec<String>,
}

/// What a [`Rule`] does. Everything is indexed anyway, so an index only lists its keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum RuleKind {
    /// No two nodes have the same values for all the keys.
    Unique,
    RangeIndex,
    TextIndex,
    PointIndex,
    FulltextIndex,
    LookupIndex,
}

impl Rule {
    /// All rules, in the order of their making.
    pub fn all(snapshot: &Snapshot) -> Vec<Self> {
        // Anybody can write a primitive of that name. One that does not parse declares nothing.
        let json = named(snapshot, RECORD).and_then(|record| snapshot.value(record));
        (json.and_then(|json| serde_json::from_slice(json).ok())).unwrap_or_default()
    }

    /// Whether it differs from `other` in its name at most.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.kind, self.is_on_edges, &self.owners, &self.keys)
            == (other.kind, other.is_on_edges, &other.owners, &other.keys)
    }

    /// Makes or removes, for each of `predicates`, the constraint that its `@unique` stands for.
    pub(super) fn set_unique<'p>(
        predicates: impl IntoIterator<Item = (&'p str, bool)>,
        appender: &mut Appender,
        meter: &mut Meter,
    ) -> Result<()> {
        let mut rules = Self::all(appender.before());
        for (predicate, is_unique) in predicates {
            meter.spend(rules.len() as i64)?;
            let name = format!("@unique {predicate}");
            match (rules.iter().position(|it| it.name == name), is_unique) {
                (Some(place), false) => drop(rules.remove(place)),
                (None, true) => rules.push(Self {
                    name,
                    kind: RuleKind::Unique,
                    is_on_edges: false,
                    owners: Vec::new(),
                    keys: vec![predicate.into()],
                }),
                _ => {}
            }
        }
        Self::replace_all(&rules, appender, meter)
    }

    /// Makes `rules` all the rules, unless the data breaks a new one.
    pub fn replace_all(rules: &[Self], appender: &mut Appender, meter: &mut Meter) -> Result<()> {
        if rules.len() > RULES_MAX {
            let message = format!("there may be at most {RULES_MAX} constraints and indexes");
            return Err(Error::new(Label::TooBig, message));
        }
        let before = appender.before();
        let (known, previous) = (Self::all(before), named(before, RECORD));
        if known == rules {
            return Ok(());
        }
        meter.spend(steps::DECLARATION * rules.len() as i64)?;
        for new in rules.iter().filter(|it| !known.contains(it)) {
            if new.kind == RuleKind::Unique {
                check_unique(new, before, meter)?;
            }
        }
        let json = serde_json::to_vec(rules).expect("a rule has only string keys");
        let scope = anchor(appender)?;
        (appender.record(RECORD, Some(&json), Some(scope), previous)).map(drop)
    }
}
