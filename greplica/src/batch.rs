//! Primitives on their way to a follower.

use gindex::{Horizon, Id, Primitive, Timestamp};

use crate::wire::{Field, record};
use crate::{Position, Result};

/// Consecutive primitives, perhaps none. A long request takes many batches.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The id of the first.
    pub start: Id,
    /// Present if all that has been sent, with this batch, is whole requests.
    pub commit: Option<Commit>,
    /// How many primitives the sender's readers see.
    pub visible: Horizon,
    pub(crate) encoded: Vec<u8>,
}

/// A point of the stream that lies between two requests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// The state that the primitives so far lead to.
    pub position: Position,
    /// The master's clock, which a successor must not run behind.
    pub clock: Timestamp,
    /// The master's latest round whose primitives have all been sent.
    pub(crate) round: u64,
}

record!(Batch {
    start,
    commit,
    visible,
    encoded
});
record!(Commit {
    position,
    clock,
    round
});

impl Batch {
    /// Its primitives. Their linkages are ids of the sender's history.
    pub fn primitives(&self) -> impl Iterator<Item = Result<Primitive<'_>>> {
        let mut rest = &self.encoded[..];
        std::iter::from_fn(move || {
            (!rest.is_empty()).then(|| Primitive::take(&mut rest).inspect_err(|_| rest = &[]))
        })
    }
}

/// A word of flags, which also tell which optional fields follow.
impl<'a> Field<'a> for Primitive<'a> {
    fn put(&self, out: &mut Vec<u8>) {
        let [left, right, typeguid, scope] = self.links;
        let ids = [left, right, typeguid, scope, self.previous];
        let flags = [self.live, self.archival, self.txstart]
            .into_iter()
            .chain(ids.map(|id| id.is_some()))
            .chain([
                self.foreign_guid.is_some(),
                self.name.is_some(),
                self.value.is_some(),
            ]);
        flags
            .zip(0..)
            .fold(0_u16, |word, (flag, bit)| word | u16::from(flag) << bit)
            .put(out);
        self.valuetype.put(out);
        self.timestamp.put(out);
        ids.iter().flatten().for_each(|id| id.put(out));
        self.foreign_guid.iter().for_each(|guid| guid.put(out));
        [self.name, self.value]
            .iter()
            .flatten()
            .for_each(|text| text.put(out));
    }

    fn take(input: &mut &'a [u8]) -> Result<Self> {
        fn optional<'a, T: Field<'a>>(is_present: bool, input: &mut &'a [u8]) -> Result<Option<T>> {
            is_present.then(|| T::take(input)).transpose()
        }
        let word = u16::take(input)?;
        let flag = |bit: u32| word >> bit & 1 != 0;
        Ok(Self {
            live: flag(0),
            archival: flag(1),
            txstart: flag(2),
            valuetype: Field::take(input)?,
            timestamp: Field::take(input)?,
            links: [
                optional(flag(3), input)?,
                optional(flag(4), input)?,
                optional(flag(5), input)?,
                optional(flag(6), input)?,
            ],
            previous: optional(flag(7), input)?,
            foreign_guid: optional(flag(8), input)?,
            name: optional(flag(9), input)?,
            value: optional(flag(10), input)?,
        })
    }
}
