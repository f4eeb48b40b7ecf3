//! A column of values, in whichever form is cheapest to handle.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use gindex::Id;

use crate::rows_where;
use crate::value::Value;

/// Stands for null in a column of nodes. No primitive has this id.
pub const NO_NODE: Id = Id::MAX;

/// One value for each row of a batch. The forms differ in speed alone: whatever one holds,
/// [`Self::Values`] could hold as well.
#[derive(Clone, Debug, Default)]
pub enum Column<'a> {
    /// No rows, or rows that nobody will read.
    #[default]
    Absent,
    /// Nodes or links, or [`NO_NODE`] for null.
    Nodes(Vec<Id>),
    /// Integers.
    Ints(Vec<i64>),
    /// Floats.
    Floats(Vec<f64>),
    /// Literals that have not been read yet, by their codes in a dictionary.
    Coded(Vec<u32>, Arc<dyn Dictionary<'a> + 'a>),
    /// Anything.
    Values(Vec<Value<'a>>),
}

/// The distinct literals of a predicate, numbered from 0. Two codes may stand for equal values.
pub trait Dictionary<'a>: Send + Sync {
    /// The number of codes.
    fn size(&self) -> usize;

    /// The value of a code.
    fn value(&self, code: u32) -> Value<'a>;

    /// The values of `codes`, in any form but [`Column::Coded`].
    fn decode(&self, codes: &[u32]) -> Column<'a>;

    /// Likewise, but where its values are [terms](Value::term), what those are read as.
    fn meanings(&self, codes: &[u32]) -> Column<'a> {
        self.decode(codes)
    }

    /// True only if all its literals have one datatype, or one language, or all are plain.
    fn has_one_annotation(&self) -> bool {
        false
    }
}

impl fmt::Debug for dyn Dictionary<'_> + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Dictionary({})", self.size())
    }
}

/// Evaluates `$body` with `$items` as the vector of any column, and wraps its result in the same form.
macro_rules! map_items {
    ($column:expr, $items:ident => $body:expr) => {
        match $column {
            Column::Absent => Column::Absent,
            Column::Nodes($items) => Column::Nodes($body),
            Column::Ints($items) => Column::Ints($body),
            Column::Floats($items) => Column::Floats($body),
            Column::Coded($items, dictionary) => Column::Coded($body, dictionary.clone()),
            Column::Values($items) => Column::Values($body),
        }
    };
}

impl<'a> Column<'a> {
    /// `value`, for each of `len` rows.
    pub fn repeat(value: &Value<'a>, len: usize) -> Self {
        match *value {
            Value::Null => Self::nulls(len),
            Value::Node(node) => Self::Nodes(vec![node; len]),
            Value::Int(number) => Self::Ints(vec![number; len]),
            Value::Float(number) => Self::Floats(vec![number; len]),
            _ => Self::Values(vec![value.clone(); len]),
        }
    }

    /// Null, for each of `len` rows.
    pub fn nulls(len: usize) -> Self {
        Self::Nodes(vec![NO_NODE; len])
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Nodes(items) | Self::Coded(items, _) => items.len(),
            Self::Ints(items) => items.len(),
            Self::Floats(items) => items.len(),
            Self::Values(items) => items.len(),
        }
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Absent | Self::Nodes(_) | Self::Coded(..) => 4 * self.len(),
            Self::Ints(_) | Self::Floats(_) => 8 * self.len(),
            Self::Values(values) => {
                // A hop repeats a row, and the copies share its lists.
                let runs = values.chunk_by(Value::shares_with);
                (runs.map(|run| run[0].bytes() + size_of_val(&run[1..]))).sum()
            }
        }
    }

    /// The value of one row. An absent column is null everywhere.
    #[inline]
    pub fn get(&self, row: usize) -> Value<'a> {
        match self {
            Self::Absent => Value::Null,
            Self::Nodes(nodes) if nodes[row] == NO_NODE => Value::Null,
            Self::Nodes(nodes) => Value::Node(nodes[row]),
            Self::Ints(numbers) => Value::Int(numbers[row]),
            Self::Floats(numbers) => Value::Float(numbers[row]),
            Self::Coded(codes, dictionary) => dictionary.value(codes[row]),
            Self::Values(values) => values[row].clone(),
        }
    }

    /// Its nodes and links, with [`NO_NODE`] for whatever else it holds.
    #[inline]
    pub fn nodes(&self) -> Cow<'_, [Id]> {
        match self {
            Self::Nodes(nodes) => nodes.into(),
            Self::Values(values) => (values.iter())
                .map(|value| value.id().unwrap_or(NO_NODE))
                .collect(),
            _ => vec![NO_NODE; self.len()].into(),
        }
    }

    /// As [`Self::nodes`], without a copy.
    pub fn into_nodes(self) -> Vec<Id> {
        match self {
            Self::Nodes(nodes) => nodes,
            other => other.nodes().into_owned(),
        }
    }

    /// The same values, in any form but [`Self::Coded`].
    pub fn decoded(&self) -> Cow<'_, Self> {
        match self {
            Self::Coded(codes, dictionary) => Cow::Owned(dictionary.decode(codes)),
            _ => Cow::Borrowed(self),
        }
    }

    /// As [`Self::decoded`], without a copy.
    pub fn into_decoded(self) -> Self {
        match self {
            Self::Coded(codes, dictionary) => dictionary.decode(&codes),
            other => other,
        }
    }

    /// A column of `len` rows that has its values at these ascending `rows`, and null elsewhere.
    pub fn spread(self, rows: &[u32], len: usize) -> Self {
        if rows.len() == len {
            return self;
        }
        let mut values = vec![Value::Null; len];
        (rows.iter().zip(self.into_values()))
            .for_each(|(&row, value)| values[row as usize] = value);
        values.into()
    }

    /// The rows that are not null.
    pub fn present_rows(&self) -> Vec<u32> {
        match self {
            Self::Nodes(nodes) => rows_where(nodes, |&node| node != NO_NODE),
            Self::Values(values) => rows_where(values, |value| !value.is_null()),
            _ => (0..self.len() as u32).collect(),
        }
    }

    /// Its values.
    pub fn into_values(self) -> Vec<Value<'a>> {
        match self {
            Self::Values(values) => values,
            Self::Coded(codes, dictionary) => dictionary.decode(&codes).into_values(),
            other => (0..other.len()).map(|row| other.get(row)).collect(),
        }
    }

    /// The column of these `rows`, which may repeat.
    #[allow(clippy::clone_on_copy)]
    pub fn take(&self, rows: &[u32]) -> Self {
        map_items!(self, items => rows.iter().map(|&row| items[row as usize].clone()).collect())
    }

    /// The column of consecutive `rows`.
    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        map_items!(self, items => items[rows].to_vec())
    }

    /// Adds the rows of `other` at the end.
    pub fn append(&mut self, other: Self) {
        match (&mut *self, other) {
            (_, other) if other.is_empty() => {}
            (own, other) if own.is_empty() => *own = other,
            (Self::Nodes(own), Self::Nodes(other)) => own.extend(other),
            (Self::Ints(own), Self::Ints(other)) => own.extend(other),
            (Self::Floats(own), Self::Floats(other)) => own.extend(other),
            (Self::Coded(own, a), Self::Coded(other, b)) if Arc::ptr_eq(a, &b) => own.extend(other),
            (own, other) => {
                let mut values = std::mem::take(own).into_values();
                values.extend(other.into_values());
                *own = Self::Values(values);
            }
        }
    }
}

/// Takes the most compact form that holds all the values.
impl<'a> From<Vec<Value<'a>>> for Column<'a> {
    fn from(values: Vec<Value<'a>>) -> Self {
        fn all<T>(values: &[Value], plain: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
            values.iter().map(plain).collect()
        }
        let compact = match values.first() {
            Some(Value::Int(_)) => all(&values, |value| match *value {
                Value::Int(number) => Some(number),
                _ => None,
            })
            .map(Self::Ints),
            Some(Value::Float(_)) => all(&values, |value| match *value {
                Value::Float(number) => Some(number),
                _ => None,
            })
            .map(Self::Floats),
            Some(Value::Node(_) | Value::Null) => all(&values, |value| match *value {
                Value::Null => Some(NO_NODE),
                _ => value.node(),
            })
            .map(Self::Nodes),
            _ => None,
        };
        compact.unwrap_or(Self::Values(values))
    }
}
