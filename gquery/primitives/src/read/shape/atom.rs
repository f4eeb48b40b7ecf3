//! The pieces of a result, before any front end has printed them.

use std::cmp::Ordering;

use gindex::text::Comparator;
use gindex::{Guid, Timestamp};

/// A scalar, or a bracket of a list.
#[derive(Clone, Copy, Debug)]
pub enum Atom<'a> {
    /// Ends each key in a row that is being sorted. No front end gets one.
    EndOfKey,
    /// The end of a list.
    Close,
    /// The start of a list.
    Open,
    /// A truth value.
    Flag(bool),
    /// A count or a generation.
    Number(u64),
    /// A valuetype.
    Datatype(u8),
    /// A timestamp.
    Time(Timestamp),
    /// The GUID of a primitive.
    Guid(Guid),
    /// A type that has no name.
    NamelessType(Guid),
    /// A name or a value.
    Text(&'a [u8]),
    /// Text that is printed as it is.
    Word(&'a [u8]),
    /// A field that is not set.
    Null,
}

impl Atom<'_> {
    /// The order of a sort. Null is greatest, and a list that ends first is less.
    #[inline]
    pub(in crate::read) fn compare(&self, other: &Self, comparator: Comparator) -> Ordering {
        match (self, other) {
            (Self::Text(a) | Self::Word(a), Self::Text(b) | Self::Word(b)) => {
                comparator.compare(a, b)
            }
            (Self::Flag(a), Self::Flag(b)) => a.cmp(b),
            (Self::Number(a), Self::Number(b)) => a.cmp(b),
            (Self::Datatype(a), Self::Datatype(b)) => a.cmp(b),
            (Self::Time(a), Self::Time(b)) => a.cmp(b),
            (Self::Guid(a), Self::Guid(b)) | (Self::NamelessType(a), Self::NamelessType(b)) => {
                a.cmp(b)
            }
            _ => self.rank().cmp(&other.rank()),
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::EndOfKey => 0,
            Self::Close => 1,
            Self::Open => 2,
            Self::Flag(_) => 3,
            Self::Number(_) => 4,
            Self::Datatype(_) => 5,
            Self::Time(_) => 6,
            Self::Guid(_) => 7,
            Self::NamelessType(_) => 8,
            Self::Text(_) | Self::Word(_) => 9,
            Self::Null => 10,
        }
    }
}

/// Takes the atoms of a result in order.
pub trait Sink<'a> {
    /// Takes the next atom.
    fn put(&mut self, atom: Atom<'a>);

    /// Takes text that the engine has made up, such as a cursor.
    fn put_note(&mut self, text: &str);

    /// The memory that it holds. It must not shrink while it is being filled.
    fn bytes(&self) -> usize;
}

/// The keys of a row.
impl<'a> Sink<'a> for smallvec::SmallVec<[Atom<'a>; 2]> {
    #[inline]
    fn put(&mut self, atom: Atom<'a>) {
        self.push(atom);
    }

    /// Notes tell of a run, not of the data, so they all tie.
    fn put_note(&mut self, _: &str) {
        self.push(Atom::Null);
    }

    fn bytes(&self) -> usize {
        size_of_val(&**self)
    }
}

/// Takes a result that nobody will see.
pub(in crate::read) struct Discard;

impl Sink<'_> for Discard {
    fn put(&mut self, _: Atom) {}

    fn put_note(&mut self, _: &str) {}

    fn bytes(&self) -> usize {
        0
    }
}
