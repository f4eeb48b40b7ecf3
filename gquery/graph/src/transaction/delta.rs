//! The indexes of what an overlay changes in one predicate.
//!
//! The added links are always found by either end. Their order by value, and their words, are
//! indexed when a query first asks, and kept up from then on.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;
use std::iter::successors;
use std::ops::Bound;
use std::sync::{Arc, OnceLock};

use foldhash::fast::FixedState;
use gindex::Id;
use gindex::text::{Needle, for_each_word};
use gquery_primitives::{Meter, Result};
use roaring::RoaringBitmap;

use super::changes::Link;
use super::{Changes, Identity};
use crate::mapping::Fact;
use crate::schema::Kind;
use crate::value::{Family, Value};
use crate::{Direction, Range, steps};

const KEPT_WORDS_PER_LINK_MAX: u64 = 16;

/// The ways to read a literal that give different values.
const READINGS: [Kind; 7] = {
    use Kind::*;
    [String, Default, Int, Float, Bool, DateTime, Geo]
};

#[derive(Clone, Default)]
pub(super) struct Delta {
    /// The provisional ids of its links.
    pub(super) added: RoaringBitmap,
    /// How many stored links it removes.
    pub(super) removed: u64,
    /// What has changed in all, and at each node. The latter is indexed by `Direction as usize`.
    pub(super) total: Tally,
    pub(super) tallies: [BTreeMap<Id, Tally>; 2],
    /// The near end, the [`far_key`] and the id of each added link, likewise for each direction.
    ends: [BTreeSet<(Id, u64, Id)>; 2],
    /// One for each of the [`READINGS`].
    orders: [OnceLock<Order>; READINGS.len()],
    words: OnceLock<Words>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// The edges added, less those removed.
    pub(super) edges: i32,
    /// Whether any literal was added or removed.
    pub(super) has_literals: bool,
}

/// The added literals by value, subject and link.
#[derive(Clone, Default)]
pub(super) struct Order(BTreeSet<(Key, Id, Id)>);

/// A place in the order of all values.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Key(Family, Place);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    First,
    /// Text, which is shared with its link.
    Text(Arc<[u8]>),
    Other(Value<'static>),
    Last,
}

/// The start of each word of the added literals, with its link.
#[derive(Clone, Default)]
pub(super) struct Words(BTreeSet<([u8; 12], Id)>);

/// Sorts the links of one node: edges by their far end, and then literals by a hash.
fn far_key(identity: &Identity) -> u64 {
    match identity {
        Identity::Node(node) => (*node).into(),
        literal => FixedState::default().hash_one(literal) | 1 << 63,
    }
}

fn set_member<T: Ord>(set: &mut BTreeSet<T>, item: T, is_member: bool) {
    match is_member {
        true => set.insert(item),
        false => set.remove(&item),
    };
}

impl Delta {
    /// Enters the link `id` of `changes` in every index, or takes it out again.
    pub(super) fn set_added(&mut self, id: Id, link: &Link, changes: &Changes, is_added: bool) {
        match is_added {
            true => self.added.insert(id),
            false => self.added.remove(id),
        };
        let (subject, target) = (link.subject, link.triple().target());
        self.tally(subject, target, if is_added { 1 } else { -1 });
        let [forward, backward] = &mut self.ends;
        set_member(
            forward,
            (subject, far_key(&changes.identity(link)), id),
            is_added,
        );
        if let Some(target) = target {
            return set_member(backward, (target, subject.into(), id), is_added);
        }
        for (order, reading) in self.orders.iter_mut().zip(READINGS) {
            if let Some(order) = order.get_mut() {
                order.set(id, link, changes.object(link, reading), is_added);
            }
        }
        if let Some(words) = self.words.get_mut() {
            words.set(id, link, is_added);
            if !words.is_worth_keeping(self.added.len()) {
                self.words.take();
            }
        }
    }

    pub(super) fn remove_stored(&mut self, fact: Fact) {
        self.removed += 1;
        self.tally(fact.subject, fact.target, -1);
    }

    fn tally(&mut self, subject: Id, target: Option<Id>, change: i32) {
        let [forward, backward] = &mut self.tallies;
        let at_target = target.map(|target| backward.entry(target).or_default());
        for tally in [&mut self.total, forward.entry(subject).or_default()]
            .into_iter()
            .chain(at_target)
        {
            match target {
                Some(_) => tally.edges += change,
                None => tally.has_literals = true,
            }
        }
    }

    /// The links added at `node`. With `like`, hardly any whose far end has another identity.
    pub(super) fn added_at(
        &self,
        direction: Direction,
        node: Id,
        like: Option<&Identity>,
    ) -> impl Iterator<Item = Id> + use<'_> {
        let (low, high) = like.map(far_key).map_or((0, u64::MAX), |key| (key, key));
        let links = self.ends[direction as usize].range((node, low, 0)..=(node, high, Id::MAX));
        links.map(|&(.., link)| link)
    }

    fn literals<'a>(&self, changes: &'a Changes) -> impl Iterator<Item = (Id, &'a Link)> {
        let links = self
            .added
            .iter()
            .filter_map(|id| Some((id, changes.link(id)?)));
        links.filter(|(_, link)| link.literal.is_some())
    }

    /// The added literals in the order that they have under `reading`.
    pub(super) fn order(
        &self,
        reading: Kind,
        changes: &Changes,
        meter: &mut Meter,
    ) -> Result<&Order> {
        let reading = if reading == Kind::BigFloat {
            Kind::Int
        } else {
            reading
        };
        let place = READINGS.iter().position(|&it| it == reading).unwrap_or(0);
        if self.orders[place].get().is_none() {
            meter.spend(steps::SEARCH * self.added.len() as i64)?;
        }
        Ok(self.orders[place].get_or_init(|| {
            let mut order = Order::default();
            for (id, link) in self.literals(changes) {
                order.set(id, link, changes.object(link, READINGS[place]), true);
            }
            order
        }))
    }

    /// The index of the added literals' words, unless those are too many.
    pub(super) fn words(&self, changes: &Changes, meter: &mut Meter) -> Result<Option<&Words>> {
        if let Some(words) = self.words.get() {
            return Ok(Some(words));
        }
        let mut words = Words::default();
        for (id, link) in self.literals(changes) {
            let before = words.0.len();
            words.set(id, link, true);
            let new = words.0.len() - before;
            meter.hold(2 * size_of::<([u8; 12], Id)>() * new)?;
            meter.spend(steps::NAME * (1 + new as i64))?;
            if !words.is_worth_keeping(self.added.len()) {
                return Ok(None);
            }
        }
        Ok(Some(self.words.get_or_init(|| words)))
    }
}

impl Key {
    fn of(value: &Value, text: impl FnOnce(&[u8]) -> Arc<[u8]>) -> Self {
        let place = match value.text() {
            Some(own) => Place::Text(text(own)),
            None => Place::Other(value.clone().into_owned()),
        };
        Self(value.family(), place)
    }
}

impl Order {
    fn set(&mut self, id: Id, link: &Link, value: Value, is_member: bool) {
        let key = Key::of(&value, |_| link.literal.clone().unwrap_or_default());
        set_member(&mut self.0, (key, link.subject, id), is_member);
    }

    /// The links whose values lie in `ranges`, or all. Where values tie, the subjects ascend.
    pub(super) fn walk<'a>(
        &'a self,
        ranges: Option<&'a [Range<'a>]>,
        descending: bool,
    ) -> impl Iterator<Item = Id> + 'a {
        let count = ranges.map_or(1, <[_]>::len);
        let places = (0..count).map(move |at| if descending { count - 1 - at } else { at });
        let spans = places.map(move |at| span(ranges.map(|ranges| &ranges[at])));
        // Each run ascends. Going down, there is one for each value.
        let runs = spans
            .filter(|(low, high)| low < high)
            .flat_map(move |(low, high)| {
                let run_below = move |high: &(Key, Id, Id)| {
                    let (key, ..) = self.0.range(&low..high).next_back()?;
                    let start = if descending {
                        (key.clone(), 0, 0)
                    } else {
                        low.clone()
                    };
                    Some(start..high.clone())
                };
                successors(run_below(&high), move |run| run_below(&run.start))
            });
        runs.flat_map(|run| self.0.range(run))
            .map(|&(.., link)| link)
    }
}

/// Two places that no entry has, and between which those of `range` lie.
fn span(range: Option<&Range>) -> ((Key, Id, Id), (Key, Id, Id)) {
    let edge = |family, place| (Key(family, place), 0, 0);
    let Some(range) = range else {
        return (
            edge(Family::Number, Place::First),
            edge(Family::Null, Place::Last),
        );
    };
    let beside = |value: &Value, id: Id| (Key::of(value, |text| text.into()), id, id);
    let low = match &range.lower {
        Bound::Included(value) => beside(value, 0),
        Bound::Excluded(value) => beside(value, Id::MAX),
        Bound::Unbounded => edge(range.family, Place::First),
    };
    let high = match &range.upper {
        Bound::Included(value) => beside(value, Id::MAX),
        Bound::Excluded(value) => beside(value, 0),
        Bound::Unbounded => edge(range.family, Place::Last),
    };
    (low, high)
}

impl Words {
    /// A transaction's memory is counted by its links, so an index that outlives a request must
    /// stay in proportion to those.
    fn is_worth_keeping(&self, links: u64) -> bool {
        self.0.len() as u64 <= KEPT_WORDS_PER_LINK_MAX * links
    }

    fn set(&mut self, id: Id, link: &Link, is_member: bool) {
        for_each_word(link.literal.as_deref().unwrap_or_default(), |word, _| {
            set_member(&mut self.0, (padded(word, 0), id), is_member)
        });
    }

    /// At least the links that some of `needles` finds, unless one looks inside words. They may repeat.
    pub(super) fn find<'a>(
        &'a self,
        needles: &[Needle],
    ) -> Option<impl Iterator<Item = Id> + use<'a>> {
        let links = |needle: &Needle| {
            let (first, last) = match needle {
                Needle::Word(word) => (padded(word, 0), padded(word, 0)),
                Needle::Prefix(start) => (padded(start, 0), padded(start, u8::MAX)),
                Needle::Infix(_) => return None,
            };
            Some(self.0.range((first, 0)..=(last, Id::MAX)))
        };
        let ranges: Vec<_> = needles.iter().map(links).collect::<Option<_>>()?;
        Some(ranges.into_iter().flatten().map(|&(_, link)| link))
    }
}

fn padded(word: &[u8], filler: u8) -> [u8; 12] {
    std::array::from_fn(|at| word.get(at).copied().unwrap_or(filler))
}
