//! The dictionary of the words in values, with the primitives that have each.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::orders::Strings;
use super::{Pairs, Selection};
use crate::index::layout::Words;
use crate::index::sink::Sink;
use crate::{Id, Result, text};

pub(super) fn build(selection: Selection, sink: &Sink) -> Result<Words> {
    let (words, mut pairs, mut derived) = collect(selection);
    let mut ranks = vec![0; words.len()];
    let mut text = Vec::new();
    let mut offsets = vec![0];
    for (rank, number) in words.order().into_iter().enumerate() {
        ranks[number as usize] = rank as u32;
        text.extend_from_slice(words.get(number));
        offsets.push(text.len() as u32);
    }
    drop(words);
    derived
        .iter_mut()
        .for_each(|number| *number = ranks[*number as usize]);
    derived.sort_unstable();
    let [text, offsets, derived] =
        sink.append_all([&bytemuck::pod_collect_to_vec(&text), &offsets, &derived])?;
    pairs.rename_keys(|number| ranks[number as usize]);
    Ok(Words {
        text,
        offsets,
        derived,
        postings: pairs.into_table(selection.base(), sink)?,
    })
}

/// The distinct words as they first occur, pairs of a word's number and a primitive, and the
/// numbers of the words that are not always literal.
fn collect(selection: Selection) -> (Strings, Pairs, Vec<u32>) {
    struct Seen {
        number: u32,
        hash: u32,
        last_in: Id,
        is_derived: bool,
    }
    // The table takes its tag from the top bits and its bucket from the bottom ones.
    let spread = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hasher = foldhash::fast::RandomState::default();
    let (mut words, mut pairs, mut derived) = (Strings::default(), Pairs::default(), Vec::new());
    let mut table = HashTable::<Seen>::new();
    for (id, value) in selection.values() {
        text::for_each_word(value, |word, is_literal| {
            let hash = hasher.hash_one(word) as u32;
            let is_word = |seen: &Seen| seen.hash == hash && words.get(seen.number) == word;
            let entry = table.entry(spread(hash), is_word, |seen| spread(seen.hash));
            let first_seen = || {
                let number = words.push(|bytes| bytes.extend_from_slice(word));
                Seen {
                    number,
                    hash,
                    last_in: Id::MAX,
                    is_derived: false,
                }
            };
            let seen = entry.or_insert_with(first_seen).into_mut();
            if std::mem::replace(&mut seen.last_in, id) != id {
                pairs.push(seen.number, id);
            }
            if !is_literal && !std::mem::replace(&mut seen.is_derived, true) {
                derived.push(seen.number);
            }
        });
    }
    (words, pairs, derived)
}
