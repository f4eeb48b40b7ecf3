//! The dictionary of the words in values, with the primitives that have each.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::orders::Strings;
use super::{Pairs, Selection};
use crate::index::layout::Words;
use crate::index::sink::Sink;
use crate::{Id, Result, text};

pub(super) fn build(selection: Selection, sink: &Sink) -> Result<Words> {
    let (words, mut pairs) = collect(selection);
    let mut ranks = vec![0; words.len()];
    let mut text = Vec::new();
    let mut offsets = vec![0];
    for (rank, number) in words.order().into_iter().enumerate() {
        ranks[number as usize] = rank as u32;
        text.extend_from_slice(words.get(number));
        offsets.push(text.len() as u32);
    }
    drop(words);
    let [text, offsets] = sink.append_all([&bytemuck::pod_collect_to_vec(&text), &offsets])?;
    pairs.rename_keys(|number| ranks[number as usize]);
    Ok(Words {
        text,
        offsets,
        postings: pairs.into_table(selection.base(), sink)?,
    })
}

/// The distinct words as they first occur, and pairs of a word's number and a primitive.
fn collect(selection: Selection) -> (Strings, Pairs) {
    struct Seen {
        number: u32,
        hash: u32,
        last_in: Id,
    }
    // The table takes its tag from the top bits and its bucket from the bottom ones.
    let spread = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hasher = foldhash::fast::RandomState::default();
    let (mut words, mut pairs) = (Strings::default(), Pairs::default());
    let mut table = HashTable::<Seen>::new();
    for (id, value) in selection.values() {
        text::for_each_word(value, |word| {
            let hash = hasher.hash_one(word) as u32;
            let is_word = |seen: &Seen| seen.hash == hash && words.get(seen.number) == word;
            let entry = table.entry(spread(hash), is_word, |seen| spread(seen.hash));
            let first_seen = || {
                let number = words.push(|bytes| bytes.extend_from_slice(word));
                Seen {
                    number,
                    hash,
                    last_in: Id::MAX,
                }
            };
            let seen = entry.or_insert_with(first_seen).into_mut();
            if std::mem::replace(&mut seen.last_in, id) != id {
                pairs.push(seen.number, id);
            }
        });
    }
    (words, pairs)
}
