//! Numbers the distinct combinations of some columns. Groups, `distinct` and hash joins rest on this.
//!
//! Each column's values are numbered on their own, in the way that its form makes cheapest. The
//! numbers of the first two columns are then numbered as pairs, those with the third, and so on.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Column, Dictionary, NO_NODE, Value, steps};
use gquery_primitives::{Meter, Result};

use super::Held;

/// The number of what has none.
pub(super) const NO_GROUP: u32 = u32::MAX;
/// A table from codes to numbers is kept if the dictionary is at most this many times a batch.
const CODES_PER_ROW_MAX: usize = 64;
/// What an entry of a hash table takes besides its key, with the table's free room.
const ENTRY_BYTES: usize = 24;

pub(super) struct Groups<'a> {
    columns: Vec<Numbering<'a>>,
    /// One for each column but the first.
    pairs: Vec<HashMap<(u32, u32), u32>>,
    len: usize,
    pub(super) held: Held,
}

/// The numbers of one column's values, in the order in which they came.
#[derive(Default)]
struct Numbering<'a> {
    /// With null.
    nodes: HashMap<Id, u32>,
    values: HashMap<Value<'a>, u32>,
    owned_bytes: usize,
    /// The numbers of one dictionary's codes, as far as they have been met.
    codes: Option<(Arc<dyn Dictionary<'a> + 'a>, Vec<u32>)>,
}

impl<'a> Numbering<'a> {
    fn len(&self) -> u32 {
        (self.nodes.len() + self.values.len()) as u32
    }

    fn bytes(&self) -> usize {
        let codes = self
            .codes
            .as_ref()
            .map_or(0, |(_, numbers)| size_of_val(&**numbers));
        self.len() as usize * ENTRY_BYTES + self.owned_bytes + codes
    }

    #[inline]
    fn insert_node(&mut self, node: Id) -> u32 {
        let next = self.len();
        *self.nodes.entry(node).or_insert(next)
    }

    #[inline]
    fn insert_value(&mut self, value: Value<'a>) -> u32 {
        let (next, bytes) = (self.len(), value.bytes());
        match value {
            Value::Node(node) => self.insert_node(node),
            Value::Null => self.insert_node(NO_NODE),
            value => *self.values.entry(value).or_insert_with(|| {
                self.owned_bytes += bytes;
                next
            }),
        }
    }

    fn insert(&mut self, column: &Column<'a>, meter: &mut Meter) -> Result<Vec<u32>> {
        if let Column::Coded(codes, dictionary) = column {
            if self.codes.is_none() && dictionary.size() <= CODES_PER_ROW_MAX * codes.len() {
                self.codes = Some((dictionary.clone(), vec![NO_GROUP; dictionary.size()]));
            }
            if let Some((own, mut known)) =
                self.codes.take_if(|(own, _)| Arc::ptr_eq(own, dictionary))
            {
                let numbers = Vec::from_iter(codes.iter().map(|&code| {
                    if known[code as usize] == NO_GROUP {
                        known[code as usize] = self.insert_value(own.value(code));
                    }
                    known[code as usize]
                }));
                self.codes = Some((own, known));
                return Ok(numbers);
            }
        }
        meter.spend(steps::VALUE * column.len() as i64)?;
        Ok(match &*column.decoded() {
            Column::Nodes(nodes) => nodes.iter().map(|&node| self.insert_node(node)).collect(),
            column => (0..column.len())
                .map(|row| self.insert_value(column.get(row)))
                .collect(),
        })
    }

    /// Null, and whatever else equals nothing, is not found.
    fn find(&self, column: &Column<'a>) -> Vec<u32> {
        let of_node = |node: Id| self.nodes.get(&node).filter(|_| node != NO_NODE);
        let of_value = |value: Value<'a>| match value {
            Value::Node(node) => of_node(node),
            value => value.compare(&value).and_then(|_| self.values.get(&value)),
        };
        let number = |found: Option<&u32>| found.copied().unwrap_or(NO_GROUP);
        match &*column.decoded() {
            Column::Nodes(nodes) => nodes.iter().map(|&node| number(of_node(node))).collect(),
            column => (0..column.len())
                .map(|row| number(of_value(column.get(row))))
                .collect(),
        }
    }
}

impl<'a> Groups<'a> {
    pub(super) fn new(columns: usize) -> Self {
        Self {
            columns: (0..columns).map(|_| Numbering::default()).collect(),
            pairs: vec![HashMap::default(); columns.saturating_sub(1)],
            len: 0,
            held: Held::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The group of each of `len` rows, and the rows that start a new one. Groups are numbered in
    /// the order in which they start.
    pub(super) fn insert<'c>(
        &mut self,
        columns: impl Iterator<Item = Cow<'c, Column<'a>>>,
        len: usize,
        meter: &mut Meter,
    ) -> Result<(Vec<u32>, Vec<u32>)>
    where
        'a: 'c,
    {
        let mut groups = Vec::new();
        for (at, column) in columns.enumerate() {
            let numbers = self.columns[at].insert(&column, meter)?;
            let Some(pairs) = at.checked_sub(1).map(|before| &mut self.pairs[before]) else {
                groups = numbers;
                continue;
            };
            meter.spend(steps::VALUE * len as i64)?;
            for (group, number) in groups.iter_mut().zip(numbers) {
                let next = pairs.len() as u32;
                *group = *pairs.entry((*group, number)).or_insert(next);
            }
        }
        groups.resize(len, 0);
        let total = match (self.pairs.last(), self.columns.first()) {
            (Some(pairs), _) => pairs.len(),
            (_, Some(column)) => column.len() as usize,
            _ => self.len.max(len.min(1)),
        };
        let mut firsts = Vec::new();
        for (row, &group) in groups.iter().enumerate() {
            if self.len == total {
                break;
            } else if group as usize == self.len {
                firsts.push(row as u32);
                self.len += 1;
            }
        }
        let pairs: usize = self
            .pairs
            .iter()
            .map(|pairs| pairs.len() * ENTRY_BYTES)
            .sum();
        let bytes = pairs + self.columns.iter().map(Numbering::bytes).sum::<usize>();
        self.held.resize(bytes, meter).map(|()| (groups, firsts))
    }

    /// The group of each of `len` rows, or [`NO_GROUP`].
    pub(super) fn find(
        &self,
        columns: &[Column<'a>],
        len: usize,
        meter: &mut Meter,
    ) -> Result<Vec<u32>> {
        meter.spend(steps::VALUE * (len * columns.len()) as i64)?;
        let mut numbers = self
            .columns
            .iter()
            .zip(columns)
            .map(|(own, column)| own.find(column));
        let only = if self.len > 0 { 0 } else { NO_GROUP };
        let mut groups = numbers.next().unwrap_or_else(|| vec![only; len]);
        for (pairs, numbers) in self.pairs.iter().zip(numbers) {
            for (group, number) in groups.iter_mut().zip(numbers) {
                *group = pairs.get(&(*group, number)).copied().unwrap_or(NO_GROUP);
            }
        }
        Ok(groups)
    }
}
