//! Relations to constants, as tests that the indexes serve.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Bound;

use gindex::text::{Comparator, Needle, is_number};

use super::senseless;
use crate::syntax::{Argument, Attribute};
use gquery_graph::datetime::DateTime;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Kind, TRUTHS, boolean, float};
use gquery_primitives::Result;
use gquery_primitives::tree::{Clause, Count, Operator, Template, Text, ValueTest};

/// What a function says of a value: it is one of some constants, or on some side of each.
pub(super) struct Relation<'a> {
    pub(super) is_any: bool,
    pub(super) terms: Vec<(Operator, Constant<'a>)>,
}

#[derive(Clone)]
pub(super) struct Constant<'a> {
    pub(super) text: Cow<'a, str>,
    pub(super) is_quoted: bool,
}

/// A test of a literal's text, in the terms of the tree.
#[derive(Default)]
pub(super) struct Comparison<'a> {
    pub(super) comparator: Comparator,
    /// All must hold. `Equal` takes any of its texts, which ascend; the others have one.
    bounds: Vec<(Operator, Vec<Text<'a>>)>,
    test: Option<Box<dyn ValueTest>>,
}

impl<'a> Constant<'a> {
    /// `None` for a variable.
    pub(super) fn of(argument: &'a Argument) -> Option<Self> {
        let (Argument::Quoted(text) | Argument::Bare(text)) = argument else {
            return None;
        };
        Some(Self {
            text: Cow::from(&**text),
            is_quoted: matches!(argument, Argument::Quoted(_)),
        })
    }

    pub(super) fn suits(&self, kind: Kind) -> bool {
        match kind {
            Kind::Int | Kind::Float => {
                is_number(self.text.as_bytes()) && float(&self.text).is_some()
            }
            Kind::Bool | Kind::DateTime => kind.convert(&self.text).is_some(),
            _ => true,
        }
    }
}

impl<'a> Relation<'a> {
    /// The bounds of a range that has them, each with its operator.
    pub(super) fn sides<T>(
        lower: &'a Bound<T>,
        upper: &'a Bound<T>,
    ) -> impl Iterator<Item = (Operator, &'a T)> {
        let side = |bound: &'a Bound<T>, inclusive, exclusive| match bound {
            Bound::Included(it) => Some((inclusive, it)),
            Bound::Excluded(it) => Some((exclusive, it)),
            Bound::Unbounded => None,
        };
        let lower = side(lower, Operator::GreaterOrEqual, Operator::Greater);
        (lower.into_iter()).chain(side(upper, Operator::LessOrEqual, Operator::Less))
    }

    /// What values are compared as. A declaration decides. Otherwise the data does if the
    /// constants suit it, or else they do.
    pub(super) fn kind(
        &self,
        attribute: &Attribute,
        declared: Option<Kind>,
        held: Kind,
    ) -> Result<Kind> {
        let constants = || self.terms.iter().map(|(_, constant)| constant);
        let misfit = |kind| constants().find(|constant| !constant.suits(kind));
        let name = || quoted(&attribute.key());
        match (declared, misfit(held)) {
            (declared, _)
                if declared == Some(Kind::Uid)
                    || attribute.reverse
                    || attribute.name == "_xid_" =>
            {
                Err(senseless(format!("{} has no values to compare", name())))
            }
            (Some(kind), Some(Constant { text, .. })) => Err(senseless(format!(
                "{} holds {} values, and {} is none",
                name(),
                kind.name(),
                quoted(text)
            ))),
            (Some(kind), None) => Ok(kind),
            (None, None) if !matches!(held, Kind::Default | Kind::String | Kind::Uid) => Ok(held),
            _ if constants().all(|it| !it.is_quoted) && misfit(Kind::Float).is_none() => {
                Ok(Kind::Float)
            }
            _ => Ok(Kind::String),
        }
    }

    /// The ranges of the counts that it admits.
    pub(super) fn counts(&self) -> Result<Vec<Count>> {
        let (mut ranges, everything) = (Vec::new(), (0, i128::from(u64::MAX)));
        let mut range = everything;
        for (operator, Constant { text, .. }) in &self.terms {
            let wrong = |_| {
                senseless(format!(
                    "a count is a whole number, and {} is none",
                    quoted(text)
                ))
            };
            let bound = i128::from(text.parse::<i64>().map_err(wrong)?);
            if !operator.admits(Ordering::Less) {
                range.0 = range
                    .0
                    .max(bound + i128::from(*operator == Operator::Greater));
            }
            if !operator.admits(Ordering::Greater) {
                range.1 = range.1.min(bound - i128::from(*operator == Operator::Less));
            }
            if self.is_any {
                ranges.push(std::mem::replace(&mut range, everything));
            }
        }
        ranges.extend((!self.is_any).then_some(range));
        let counts = ranges.into_iter().filter(|(min, max)| min <= max);
        Ok(counts
            .map(|(min, max)| Count {
                min: min as u64,
                max: max as u64,
            })
            .collect())
    }

    fn typed<T>(&self, read: impl Fn(&str) -> Option<T>) -> Vec<(Operator, T)> {
        let each = self
            .terms
            .iter()
            .filter_map(|(operator, it)| Some((*operator, read(&it.text)?)));
        each.collect()
    }

    fn bounds(self) -> Vec<(Operator, Vec<Text<'a>>)> {
        let bytes = |constant: Constant<'a>| match constant.text {
            Cow::Borrowed(text) => Text::from(text.as_bytes()),
            Cow::Owned(text) => text.into_bytes().into(),
        };
        let terms = self.terms.into_iter();
        match self.is_any {
            true => vec![(Operator::Equal, terms.map(|(_, it)| bytes(it)).collect())],
            false => terms
                .map(|(operator, it)| (operator, vec![bytes(it)]))
                .collect(),
        }
    }
}

impl<'a> Comparison<'a> {
    pub(super) fn passing(test: Box<dyn ValueTest>) -> Self {
        Self {
            test: Some(test),
            ..Self::ordered_by(Comparator::Octet)
        }
    }

    /// It admits any value that can be sorted by `comparator`.
    pub(super) fn sortable(comparator: Comparator) -> Self {
        let ceiling = (comparator == Comparator::Number).then(any_number);
        Self {
            bounds: Vec::from_iter(ceiling),
            ..Self::ordered_by(comparator)
        }
    }

    fn ordered_by(comparator: Comparator) -> Self {
        Self {
            comparator,
            ..Self::default()
        }
    }

    /// The constants of `relation` suit `kind`.
    pub(super) fn new(kind: Kind, relation: Relation<'a>) -> Self {
        let (mut this, is_any) = (Self::ordered_by(Comparator::Octet), relation.is_any);
        match kind {
            Kind::Bool => {
                let terms = relation.typed(boolean);
                let admitted = TRUTHS
                    .iter()
                    .filter(|(_, truth)| holds(is_any, &terms, truth));
                this.bounds.push((
                    Operator::Equal,
                    admitted.map(|(text, _)| text.as_bytes().into()).collect(),
                ));
            }
            Kind::DateTime => this.set_times(
                is_any,
                relation.typed(|text| DateTime::parse(text.as_bytes())),
            ),
            Kind::Int | Kind::Float => {
                (this.comparator, this.bounds) = (Comparator::Number, relation.bounds());
                this.bounds.extend((!is_any).then(any_number));
            }
            _ => this.bounds = relation.bounds(),
        }
        for (_, texts) in &mut this.bounds {
            texts.sort_unstable_by(|a, b| this.comparator.compare(a, b));
        }
        this
    }

    /// No index has instants in order, but dates that are near as instants are near as texts.
    fn set_times(&mut self, is_any: bool, terms: Vec<(Operator, DateTime)>) {
        let limits = |side| {
            terms
                .iter()
                .filter(move |(operator, _)| !operator.admits(side))
                .map(|(_, time)| time)
        };
        let below = limits(Ordering::Less).map(|time| time.text_below()).min();
        let above = limits(Ordering::Greater)
            .map(|time| time.text_above())
            .max();
        for (operator, text) in [(Operator::GreaterOrEqual, below), (Operator::Less, above)] {
            self.bounds
                .extend(text.map(|text| (operator, vec![text.into_bytes().into()])));
        }
        let terms = terms
            .iter()
            .map(|(operator, time)| (*operator, time.instant()))
            .collect();
        self.test = Some(Box::new(Instants { is_any, terms }));
    }

    pub(super) fn restrict<'c>(&'c self, links: &mut Template<'c>) {
        links.comparator = self.comparator;
        for (operator, texts) in &self.bounds {
            links.clauses.push(match &texts[..] {
                [] => Clause::False,
                _ => Clause::Value(
                    *operator,
                    texts.iter().map(|text| Some(Cow::from(&**text))).collect(),
                ),
            });
        }
        links
            .clauses
            .extend(self.test.as_deref().map(Clause::ValuePasses));
        // To the tree, an absent value lies above all others.
        let has_ceiling = |(operator, _): &(Operator, _)| !operator.admits(Ordering::Greater);
        if self.test.is_none() && !self.bounds.iter().any(has_ceiling) {
            links
                .clauses
                .push(Clause::Value(Operator::NotEqual, vec![None]));
        }
    }

    pub(super) fn passes(&self, value: &[u8]) -> bool {
        let holds = |(operator, texts): &(Operator, Vec<Text>)| match operator {
            Operator::Equal => texts
                .binary_search_by(|text| self.comparator.compare(text, value))
                .is_ok(),
            _ => texts
                .iter()
                .all(|text| operator.admits(self.comparator.compare(value, text))),
        };
        self.bounds.iter().all(holds) && self.test.as_ref().is_none_or(|test| test.passes(value))
    }

    pub(super) fn steps(&self, bytes: usize) -> i64 {
        4 + self
            .test
            .as_ref()
            .map_or(0, |test| test.steps(bytes) as i64)
    }
}

/// All that is no number lies above the numbers, from the empty string on.
fn any_number() -> (Operator, Vec<Text<'static>>) {
    (Operator::Less, vec![Text::default()])
}

fn holds<T: Ord>(is_any: bool, terms: &[(Operator, T)], value: &T) -> bool {
    let holds = |(operator, other): &(Operator, T)| operator.admits(value.cmp(other));
    if is_any {
        terms.iter().any(holds)
    } else {
        terms.iter().all(holds)
    }
}

#[derive(Debug)]
struct Instants {
    is_any: bool,
    terms: Vec<(Operator, (i64, u32))>,
}

impl ValueTest for Instants {
    fn passes(&self, value: &[u8]) -> bool {
        DateTime::parse(value).is_some_and(|time| holds(self.is_any, &self.terms, &time.instant()))
    }

    fn steps(&self, _: usize) -> u64 {
        4 + self.terms.len() as u64 / 4
    }

    fn needles(&self) -> &[Vec<Needle>] {
        &[]
    }
}
