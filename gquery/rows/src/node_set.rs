//! Sets of nodes that a query builds, and values by node.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gindex::Id;
use gquery_graph::{Column, NO_NODE, rows_where};
use roaring::RoaringBitmap;

/// Sorting or searching for one id costs about as much as clearing a bitmap of this many.
const BITS_PER_ID: usize = 512;
/// No plain bitmap reaches beyond this id. The new nodes of a transaction have ids near the greatest,
/// and one of them would otherwise cost half a gigabyte.
const BITMAP_END: Id = 1 << 31;

/// Distinct nodes, ascending.
#[derive(Debug, Default)]
pub struct NodeSet {
    nodes: Vec<Id>,
    /// A bit for each id, made once so many have been looked up that it pays.
    bits: OnceLock<Vec<u64>>,
    probes: AtomicUsize,
}

impl NodeSet {
    /// The set of `nodes`, which may come in any order and repeat.
    pub fn new(nodes: Vec<Id>) -> Self {
        let mut builder = NodeSetBuilder::default();
        builder.insert(nodes);
        Self::from_sorted(builder.finish())
    }

    /// The set of `nodes`, which must ascend strictly.
    pub fn from_sorted(nodes: Vec<Id>) -> Self {
        debug_assert!(nodes.is_sorted_by(|a, b| a < b));
        Self {
            nodes,
            ..Self::default()
        }
    }

    /// Its members, ascending.
    #[inline]
    pub fn nodes(&self) -> &[Id] {
        &self.nodes
    }

    /// Its members, ascending.
    pub fn into_nodes(self) -> Vec<Id> {
        self.nodes
    }

    /// Whether `node` is a member.
    #[inline]
    pub fn contains(&self, node: Id) -> bool {
        self.nodes.binary_search(&node).is_ok()
    }

    /// The places of the `probes` that are members; or unless `wanted`, of those that are not.
    pub(crate) fn select(&self, probes: &[Id], wanted: bool) -> Vec<u32> {
        let span = self.nodes.last().map_or(0, |&last| last as usize + 1);
        let probed = self.probes.fetch_add(probes.len(), Relaxed) + probes.len();
        if self.nodes.len() <= 4
            || probed < span / BITS_PER_ID + self.nodes.len() / 8
            || span > BITMAP_END as usize
        {
            return rows_where(probes, |&node| self.contains(node) == wanted);
        }
        let bits = self.bits.get_or_init(|| {
            let mut bits = Vec::new();
            set_bits(&mut bits, &self.nodes);
            bits
        });
        rows_where(probes, |&node| {
            let word = bits.get(node as usize / 64).copied().unwrap_or(0);
            (word >> (node % 64) & 1 == 1) == wanted
        })
    }
}

/// Collects nodes in any order: in a list while they are few, and then in a bitmap.
#[derive(Default)]
pub(crate) struct NodeSetBuilder {
    list: Vec<Id>,
    greatest: Id,
    bits: Vec<u64>,
    /// Those from [`BITMAP_END`] on.
    high: RoaringBitmap,
}

impl NodeSetBuilder {
    /// Adds `nodes`, but for nulls.
    pub(crate) fn insert(&mut self, mut nodes: Vec<Id>) {
        let mut greatest = nodes.iter().fold(0, |greatest, &node| node.max(greatest));
        if greatest >= BITMAP_END {
            let high = nodes.extract_if(.., |node| *node >= BITMAP_END);
            self.high.extend(high.filter(|&node| node != NO_NODE));
            greatest = nodes.iter().copied().max().unwrap_or(0);
        }
        self.greatest = self.greatest.max(greatest);
        match self.list.is_empty() {
            true => self.list = nodes,
            false => self.list.append(&mut nodes),
        }
        let is_dense = self.list.len() > 16 + self.greatest as usize / BITS_PER_ID;
        // What a scan gives in order needs neither a sort nor a bitmap.
        if !self.bits.is_empty() || is_dense && !self.is_ascending_from(greatest) {
            self.bits
                .resize(self.bits.len().max(self.greatest as usize / 64 + 1), 0);
            paint(&mut self.bits, &std::mem::take(&mut self.list));
        }
    }

    /// Whether the end of the list looks sorted, as a hint.
    fn is_ascending_from(&self, greatest: Id) -> bool {
        let tail = &self.list[self.list.len().saturating_sub(64)..];
        greatest == self.greatest
            && tail.is_sorted_by(|a, b| a < b)
            && self.list.len() <= self.greatest as usize / 32
    }

    pub(crate) fn merge(&mut self, mut other: Self) {
        if self.bits.len() < other.bits.len() {
            std::mem::swap(self, &mut other);
        }
        (self.bits.iter_mut().zip(other.bits)).for_each(|(own, other)| *own |= other);
        self.high |= other.high;
        self.insert(other.list);
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.list) + size_of_val(&*self.bits) + 2 * self.high.len() as usize
    }

    /// The distinct nodes, ascending.
    pub(crate) fn finish(mut self) -> Vec<Id> {
        let high = std::mem::take(&mut self.high);
        let mut nodes = self.into_low_nodes();
        nodes.extend(high);
        nodes
    }

    fn into_low_nodes(mut self) -> Vec<Id> {
        if self.bits.is_empty() && self.list.is_sorted_by(|a, b| a < b) {
            return self.list;
        } else if self.bits.is_empty()
            && self.list.len() <= 16 + self.greatest as usize / BITS_PER_ID
        {
            self.list.sort_unstable();
            self.list.dedup();
            return self.list;
        }
        set_bits(&mut self.bits, &self.list);
        let mut nodes = Vec::new();
        for (first, mut word) in (0..).step_by(64).zip(self.bits) {
            while word != 0 {
                nodes.push((first + word.trailing_zeros() as usize) as Id);
                word &= word - 1;
            }
        }
        nodes
    }
}

/// Sets the bits of `nodes`, and makes room for them first.
fn set_bits(bits: &mut Vec<u64>, nodes: &[Id]) {
    let words = nodes.iter().max().map_or(0, |&last| last as usize / 64 + 1);
    bits.resize(bits.len().max(words), 0);
    paint(bits, nodes);
}

fn paint(bits: &mut [u64], nodes: &[Id]) {
    (nodes.iter()).for_each(|&node| bits[node as usize / 64] |= 1 << (node % 64));
}

/// A value for each of some nodes.
#[derive(Debug, Default)]
pub struct NodeMap<'a> {
    /// They ascend strictly.
    pub nodes: Vec<Id>,
    /// One for each node.
    pub values: Column<'a>,
}

impl<'a> NodeMap<'a> {
    /// The value of each of `nodes`, or null.
    pub fn get(&self, nodes: &[Id]) -> Column<'a> {
        // Nodes mostly come in order, so the place after the last is tried first.
        let mut next = 0;
        let (mut rows, mut places) = (Vec::new(), Vec::with_capacity(nodes.len()));
        for (row, node) in nodes.iter().enumerate() {
            let place = match self.nodes.get(next) == Some(node) {
                true => Ok(next),
                false => self.nodes.binary_search(node),
            };
            next = place.map_or_else(|place| place, |place| place + 1);
            if let Ok(place) = place {
                rows.push(row as u32);
                places.push(place as u32);
            }
        }
        self.values.take(&places).spread(&rows, nodes.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn builders_and_probes_agree_with_sorting() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (span, mut all) = ([10, 3_000, 1_000_000][rng.usize(..3)], Vec::new());
            let mut builders = [NodeSetBuilder::default(), NodeSetBuilder::default()];
            for _ in 0..rng.usize(..5) {
                let len = [2, 100, 3_000][rng.usize(..3)];
                let mut nodes = Vec::from_iter((0..len).map(|_| rng.u32(..span)));
                if rng.bool() {
                    nodes.sort_unstable();
                    nodes.dedup();
                }
                nodes.extend((rng.u8(..4) == 0).then(|| NO_NODE - rng.u32(1..4)));
                all.extend(&nodes);
                nodes.extend(rng.bool().then_some(NO_NODE));
                builders[rng.usize(..2)].insert(nodes);
            }
            let [mut first, second] = builders;
            first.merge(second);
            assert!(first.bytes() < 1 << 20);
            all.sort_unstable();
            all.dedup();
            let set = NodeSet::from_sorted(first.finish());
            assert_eq!(set.nodes(), all);
            for len in [3, 3_000] {
                let probes = Vec::from_iter((0..len).map(|_| rng.u32(..2 * span)).chain([NO_NODE]));
                let expected = rows_where(&probes, |node| all.binary_search(node).is_err());
                assert_eq!(set.select(&probes, false), expected);
            }
        }
    }
}
