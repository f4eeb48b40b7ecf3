//! How a query says which facts of a predicate it means.

use std::cmp::Ordering;
use std::ops::Bound;
use std::sync::Arc;

use gindex::Id;
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Meter, Result};
use smallvec::SmallVec;

use crate::geometry::Region;
use crate::schema::Kind;
use crate::value::{Family, Value};

/// Some facts of one predicate: its edges, some of its literals, or both.
#[derive(Clone, Debug)]
pub struct Selector<'a> {
    /// The predicate's node; or [`NO_NODE`](crate::NO_NODE), for a [combination](crate::combine).
    pub predicate: Id,
    /// Whether it takes the facts whose object is a node.
    pub edges: bool,
    /// Which of the other facts it takes, if any.
    pub literals: Option<Literals<'a>>,
    /// Whether it takes the properties of edges, whose subjects are links, and not the facts of nodes.
    /// The subjects go in and come out as relations yield those links: in their latest versions.
    pub of_edges: bool,
}

/// A choice among literals. The default takes all, each by its own datatype.
#[derive(Clone, Debug, Default)]
pub struct Literals<'a> {
    /// What they are [read](Value::read) as.
    pub reading: Kind,
    /// The languages that they may have.
    pub languages: Languages,
    /// If given, a value lies in one of these. They ascend, and do not overlap.
    pub ranges: Option<Arc<[Range<'a>]>>,
    /// If given, a literal's text passes this search.
    pub search: Option<Arc<dyn ValueTest + Send>>,
    /// If given, a value is a geometry that passes this. [`Region::narrow`] sets it, and the ranges.
    pub region: Option<Arc<Region>>,
    /// Whether those that are taken come as [terms](Value::term), and not as what they are read as.
    pub as_terms: bool,
}

/// Which languages a literal may have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Languages {
    /// Any, or none.
    #[default]
    Any,
    /// None.
    Untagged,
    /// One of those that these nodes stand for.
    Among(SmallVec<[Id; 2]>),
}

/// The values of one family between two bounds of that family.
#[derive(Clone, Debug)]
pub struct Range<'a> {
    /// Values of other families lie outside, even where a side is unbounded.
    pub family: Family,
    /// The lower bound.
    pub lower: Bound<Value<'a>>,
    /// The upper bound.
    pub upper: Bound<Value<'a>>,
}

impl<'a> Selector<'a> {
    /// The edges of `predicate`.
    pub fn edges(predicate: Id) -> Self {
        Self {
            predicate,
            edges: true,
            literals: None,
            of_edges: false,
        }
    }

    /// Some literals of `predicate`.
    pub fn literals(predicate: Id, literals: Literals<'a>) -> Self {
        Self {
            predicate,
            edges: false,
            literals: Some(literals),
            of_edges: false,
        }
    }

    /// True only if it takes every fact that `other` takes.
    pub fn covers(&self, other: &Self) -> bool {
        let covers_literals = match (&self.literals, &other.literals) {
            (_, None) => true,
            (None, Some(_)) => false,
            (Some(own), Some(other)) => {
                !own.tests_values()
                    && (own.languages == Languages::Any || own.languages == other.languages)
            }
        };
        let is_same = (self.predicate, self.of_edges) == (other.predicate, other.of_edges);
        is_same
            && self.predicate != crate::NO_NODE
            && (self.edges || !other.edges)
            && covers_literals
    }

    /// Whether it searches the text of literals.
    pub fn is_search(&self) -> bool {
        (self.literals.as_ref()).is_some_and(|it| it.search.is_some())
    }
}

impl Literals<'_> {
    /// Whether it looks at more of a literal than its language.
    pub fn tests_values(&self) -> bool {
        self.ranges.is_some() || self.tests_each()
    }

    /// Whether a literal of its ranges and languages may still fail.
    pub fn tests_each(&self) -> bool {
        self.search.is_some() || self.region.is_some()
    }

    /// Whether it takes the literal that reads as `value`. Only a search asks for its `text`.
    #[inline]
    pub fn admit<'t>(
        &self,
        text: impl FnOnce() -> &'t [u8],
        value: &Value,
        meter: &mut Meter,
    ) -> Result<bool> {
        let is_taken = self.languages.admit(value.language())
            && (self.ranges.as_deref()).is_none_or(|ranges| Range::contain(ranges, value));
        if let Some(region) = self.region.as_ref().filter(|_| is_taken)
            && !region.admits(value, meter)?
        {
            return Ok(false);
        }
        let Some(search) = self.search.as_ref().filter(|_| is_taken) else {
            return Ok(is_taken);
        };
        let text = text();
        meter.spend(search.steps(text.len()) as i64)?;
        Ok(search.passes(text))
    }
}

impl Languages {
    /// Whether a literal may have this language.
    #[inline]
    pub fn admit(&self, language: Option<Id>) -> bool {
        match self {
            Self::Any => true,
            Self::Untagged => language.is_none(),
            Self::Among(tags) => language.is_some_and(|tag| tags.contains(&tag)),
        }
    }
}

impl<'a> Range<'a> {
    /// All values of `family`.
    pub fn whole(family: Family) -> Self {
        Self {
            family,
            lower: Bound::Unbounded,
            upper: Bound::Unbounded,
        }
    }

    /// A range for each distinct one of `values`, ascending.
    pub fn points(mut values: Vec<Value<'a>>) -> Arc<[Self]> {
        values.sort_unstable_by(Value::order);
        values.dedup_by(|a, b| a.order(b).is_eq());
        let point = |value: Value<'a>| Self {
            family: value.family(),
            lower: Bound::Included(value.clone()),
            upper: Bound::Included(value),
        };
        values.into_iter().map(point).collect()
    }

    /// Whether `value` lies in one of `ranges`, which ascend.
    #[inline]
    pub fn contain(ranges: &[Self], value: &Value) -> bool {
        let reaching = ranges.partition_point(|range| range.place(value).is_gt());
        (ranges.get(reaching)).is_some_and(|range| range.place(value).is_eq())
    }

    /// The one value in it, if its bounds say so.
    pub fn as_point(&self) -> Option<&Value<'a>> {
        match (&self.lower, &self.upper) {
            (Bound::Included(lower), Bound::Included(upper)) if lower.order(upper).is_eq() => {
                Some(lower)
            }
            _ => None,
        }
    }

    /// Whether `value` lies below it, in it, or above it. This ascends with the values.
    pub fn place(&self, value: &Value) -> Ordering {
        let is_beyond = |bound: &Bound<Value>, side: Ordering| match bound {
            Bound::Included(bound) => value.order(bound) == side,
            Bound::Excluded(bound) => value.order(bound) != side.reverse(),
            Bound::Unbounded => false,
        };
        match value.family().cmp(&self.family) {
            Ordering::Equal if is_beyond(&self.lower, Ordering::Less) => Ordering::Less,
            Ordering::Equal if is_beyond(&self.upper, Ordering::Greater) => Ordering::Greater,
            place => place,
        }
    }
}
