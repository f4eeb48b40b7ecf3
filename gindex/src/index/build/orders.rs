//! The ids in the order of their values, names and timestamps.

use super::Selection;
use crate::index::layout::{self, Orders, SPECIAL_COMPARATORS, Span};
use crate::index::sink::Sink;
use crate::text::Comparator;
use crate::{Id, Result};

pub(super) fn build(selection: Selection, sink: &Sink) -> Result<Orders> {
    let special: Vec<_> = selection
        .values()
        .filter(|(_, value)| layout::is_special(value))
        .collect();
    let mut next_special = special.iter().map(|&(id, _)| id).peekable();
    let plain = selection
        .values()
        .filter(|(id, _)| next_special.next_if_eq(id).is_none());
    let [case, number, datetime] =
        SPECIAL_COMPARATORS.map(|comparator| by_string(special.iter().copied(), comparator, sink));
    Ok(Orders {
        default: by_string(selection.values(), Comparator::Default, sink)?,
        octet: by_string(selection.values(), Comparator::Octet, sink)?,
        plain: by_string(plain, Comparator::CaseInsensitive, sink)?,
        special: [case?, number?, datetime?],
        names: by_string(selection.names(), Comparator::Default, sink)?,
        timestamps: by_timestamp(selection, sink)?,
    })
}

fn by_string<'a>(
    strings: impl Iterator<Item = (Id, &'a [u8])>,
    comparator: Comparator,
    sink: &Sink,
) -> Result<Span> {
    let (mut ids, mut keys) = (Vec::new(), Strings::default());
    for (id, string) in strings {
        ids.push(id);
        keys.push(|bytes| comparator.sort_key(string, bytes));
    }
    if ids.is_empty() {
        return Ok(Span::default());
    }
    let mut order = keys.order();
    order
        .iter_mut()
        .for_each(|number| *number = ids[*number as usize]);
    sink.append(&order)
}

fn by_timestamp(selection: Selection, sink: &Sink) -> Result<Span> {
    if selection
        .rows
        .records
        .is_sorted_by_key(|record| record.timestamp())
    {
        return Ok(Span::default());
    }
    let mut ids: Vec<Id> = selection.records().map(|(id, _)| id).collect();
    ids.sort_by_key(|&id| selection.rows.record(id).timestamp());
    sink.append(&ids)
}

/// Numbered byte strings in one allocation.
#[derive(Default)]
pub(super) struct Strings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Strings {
    const CHUNK_BYTES: usize = 11;

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// Adds what `write` appends, and returns its number.
    #[inline]
    pub(super) fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> u32 {
        write(&mut self.bytes);
        self.ends.push(self.bytes.len());
        self.ends.len() as u32 - 1
    }

    #[inline]
    pub(super) fn get(&self, number: u32) -> &[u8] {
        &self.bytes[self.range(number)]
    }

    #[inline]
    fn range(&self, number: u32) -> std::ops::Range<usize> {
        let start = number
            .checked_sub(1)
            .map_or(0, |before| self.ends[before as usize]);
        start..self.ends[number as usize]
    }

    /// The numbers in the byte order of their strings, and ascending where those are equal.
    ///
    /// Comparing strings would miss the cache at every step. This sorts integers that hold a chunk
    /// of each string, and then each run of equal chunks by the chunks that follow.
    pub(super) fn order(&self) -> Vec<u32> {
        let mut items: Vec<u128> = (0..self.len() as u128).collect();
        let mut unsorted = vec![(0..items.len(), 0)];
        while let Some((range, depth)) = unsorted.pop() {
            let mut start = range.start;
            let items = &mut items[range];
            items
                .iter_mut()
                .for_each(|item| *item = self.item(*item as u32, depth));
            items.sort_unstable();
            for run in items.chunk_by(|a, b| a >> 32 == b >> 32) {
                if run.len() > 1 && usize::from((run[0] >> 32) as u8) > Self::CHUNK_BYTES {
                    unsorted.push((start..start + run.len(), depth + Self::CHUNK_BYTES));
                }
                start += run.len();
            }
        }
        items.into_iter().map(|item| item as u32).collect()
    }

    /// From the top: the chunk at `depth` padded with zeros, its length (one more if the string
    /// goes on), and the number.
    #[inline]
    fn item(&self, number: u32, depth: usize) -> u128 {
        let range = self.range(number);
        let (rest, len) = (&self.bytes[range.start + depth..], range.len() - depth);
        let window = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
        let chunk = u128::from_be_bytes(window) & !(u128::MAX >> (8 * len.min(Self::CHUNK_BYTES)));
        chunk | (len.min(Self::CHUNK_BYTES + 1) as u128) << 32 | u128::from(number)
    }
}
