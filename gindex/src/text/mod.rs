//! How strings compare, hash and split into words.

/// An order on strings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Comparator {
    /// By tokens: numbers by value, words without case, whitespace dropped.
    #[default]
    Default,
    /// By unsigned bytes.
    Octet,
    /// By unsigned bytes, after folding ASCII letters to lower case.
    CaseInsensitive,
    /// Numbers by exact value, then all other strings as `CaseInsensitive`.
    Number,
    /// As `CaseInsensitive`, but reversed between two strings that start with `-`.
    Datetime,
}
