//! What work costs in the steps of a [`Meter`](gquery_primitives::Meter), of about 6 ns each.

/// Finding a node or a declaration by its name.
pub const NAME: i64 = 30;
/// Reading a primitive's record from the log.
pub const RECORD: i64 = 4;
/// Finding the links of one node in the segments.
pub const LINKS: i64 = 4;
/// Finding a value's place in a dictionary.
pub const SEARCH: i64 = 100;
/// Finding a declaration and parsing it.
pub const DECLARATION: i64 = 200;
/// Appending a primitive.
pub const APPEND: i64 = 16;
/// Handling one value on its own: reading, hashing, comparing or computing it.
pub const VALUE: i64 = 2;
/// Measuring from a place to an arc on the Earth.
pub const ARC: i64 = 12;

/// One pass over so many rows of a column of ids or numbers.
#[inline]
pub fn batch(rows: usize) -> i64 {
    4 + rows as i64 / 4
}

/// Sorting so many rows.
#[inline]
pub fn sort(rows: usize) -> i64 {
    (rows * rows.max(2).ilog2() as usize / 4) as i64
}
