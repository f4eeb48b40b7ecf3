//! Dense sets in the manner of Roaring, laid out to be read in place from a mapped file.
//!
//! Each stretch of 65,536 ids that has members gets a container: a plain range, a bitmap or a
//! sorted array, whichever is smallest. The `roaring` crate would have to copy a set before use.

use bytemuck::{Pod, Zeroable};

use super::Run;
use crate::Id;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Container {
    start: Id,
    end: Id,
    len: u32,
    /// Where its body starts, in words from the start of the set.
    offset: u32,
}

enum Form {
    Full,
    Bitmap,
    Sorted,
}

impl Container {
    fn of(ids: &[Id], offset: usize) -> Self {
        Self {
            start: ids[0],
            end: ids[ids.len() - 1] + 1,
            len: ids.len() as u32,
            offset: offset as u32,
        }
    }

    /// Its form, and the 32-bit words of its body.
    #[inline]
    fn form(&self) -> (Form, usize) {
        let bitmap_words = 2 * ((self.end - 1) / 64 - self.start / 64 + 1);
        if self.end - self.start == self.len {
            (Form::Full, 0)
        } else if bitmap_words < self.len {
            (Form::Bitmap, bitmap_words as usize)
        } else {
            (Form::Sorted, self.len as usize)
        }
    }
}

/// Its words: their number, the numbers of ids and of containers, a zero, the containers, and
/// their bodies. The set and each body start at an even word, which aligns the bitmaps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Roaring<'a>(pub(crate) &'a [u32]);

const HEADER_WORDS: usize = 4;
const CONTAINER_WORDS: usize = size_of::<Container>() / 4;

impl<'a> Roaring<'a> {
    /// The words that [`Self::encode`] would write.
    pub(crate) fn encoded_words(ids: &[Id]) -> usize {
        let words = |ids| CONTAINER_WORDS + Container::of(ids, 0).form().1.next_multiple_of(2);
        HEADER_WORDS + stretches(ids).map(words).sum::<usize>()
    }

    /// Appends ascending `ids` to `out`, whose length must be even.
    pub(crate) fn encode(ids: &[Id], out: &mut Vec<u32>) {
        let (origin, containers) = (out.len(), stretches(ids).count());
        out.extend([0, ids.len() as u32, containers as u32, 0]);
        out.resize(out.len() + containers * CONTAINER_WORDS, 0);
        for (n, ids) in stretches(ids).enumerate() {
            let (body, container) = (out.len(), Container::of(ids, out.len() - origin));
            let slot = &mut out[origin + HEADER_WORDS + n * CONTAINER_WORDS..][..CONTAINER_WORDS];
            slot.copy_from_slice(bytemuck::cast_slice(&[container]));
            let (form, words) = container.form();
            out.resize(body + words.next_multiple_of(2), 0);
            let (body, base) = (&mut out[body..], container.start / 64 * 64);
            match form {
                Form::Full => {}
                Form::Sorted => body[..words].copy_from_slice(ids),
                Form::Bitmap => {
                    // The word is kept in a register, as reading it back would chain every step.
                    let (mut at, mut word) = (0, 0);
                    for id in ids {
                        let next = (id - base) as usize / 32;
                        word = if next == at { word } else { 0 } | 1 << (id % 32);
                        (body[next], at) = (word, next);
                    }
                }
            }
        }
        out[origin] = (out.len() - origin) as u32;
    }

    #[inline]
    fn containers(&self) -> &'a [Container] {
        bytemuck::cast_slice(&self.0[HEADER_WORDS..][..self.0[2] as usize * CONTAINER_WORDS])
    }

    #[inline]
    fn run(&self, container: &Container) -> Run<'a> {
        let (form, words) = container.form();
        let body = &self.0[container.offset as usize..][..words];
        match form {
            Form::Full => Run::full(container.start, container.end),
            Form::Bitmap => Run::bitmap(container.start, container.end, bytemuck::cast_slice(body)),
            Form::Sorted => Run::sorted(body),
        }
    }

    /// The first run that ends above `id`.
    #[inline]
    pub(super) fn run_reaching(&self, id: Id) -> Option<Run<'a>> {
        let containers = self.containers();
        let found = containers.get(containers.partition_point(|container| container.end <= id))?;
        Some(self.run(found))
    }

    /// The last run that starts below `end`.
    pub(super) fn run_before(&self, end: Id) -> Option<Run<'a>> {
        let containers = self.containers();
        let count = containers.partition_point(|container| container.start < end);
        containers[..count]
            .last()
            .map(|container| self.run(container))
    }

    /// The number of members below `end`.
    #[inline]
    pub(super) fn len_below(&self, end: Id) -> u32 {
        let containers = self.containers();
        if containers.last().is_none_or(|last| last.end <= end) {
            return self.0[1];
        }
        let (whole, cut) = containers.split_at(containers.partition_point(|c| c.end <= end));
        whole.iter().map(|container| container.len).sum::<u32>()
            + self.run(&cut[0]).ending_at(end).len()
    }
}

fn stretches(mut ids: &[Id]) -> impl Iterator<Item = &[Id]> {
    std::iter::from_fn(move || {
        let stretch = ids.first()? >> 16;
        ids.split_off(..ids.partition_point(|id| id >> 16 == stretch))
    })
}
