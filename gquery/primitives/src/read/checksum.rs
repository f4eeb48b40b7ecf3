//! The checksum by which a cursor recognises its template.
//!
//! Clients keep cursors across upgrades, and pass them between servers of different releases. So the
//! checksum is a format: the CRC-32 of the encoding below, which owes nothing to `derive(Hash)`, to
//! the order of an enum or to the machine. Give a new variant a new tag, and never change an old one.
//!
//! Numbers are little-endian. A tag and a length take 8 bytes each; a list is its length and then its
//! items; an absent item is the tag 0, and a present one follows the tag 1.

use std::borrow::Cow;

use crc32fast::Hasher as Crc;
use gindex::text::{Comparator, Needle};
use gindex::{Guid, Linkage};

use crate::tree::{
    Clause, Connection, Field, GuidField, GuidTest, Membership, Operator, Pattern, SortKey,
    Summary, Template,
};

/// Covers the whole request but for its cursors, and tells its templates apart.
pub(super) fn of(root: &Template, template: &Template) -> u32 {
    let mut crc = Crc::new();
    root.encode(&mut crc);
    template.encode(&mut crc);
    crc.finalize()
}

trait Encode {
    fn encode(&self, crc: &mut Crc);

    fn encode_all(items: &[Self], crc: &mut Crc)
    where
        Self: Sized,
    {
        items.iter().for_each(|item| item.encode(crc));
    }
}

/// Encodes a tag, and then the fields of its variant.
macro_rules! variant {
    ($crc:ident, $tag:literal $(, $field:expr)*) => {{
        u64::encode(&$tag, $crc);
        $($field.encode($crc);)*
    }};
}

/// Implements [`Encode`] for an enum whose variants have no fields.
macro_rules! tags {
    ($type:ty { $($variant:ident = $tag:literal),* }) => {
        impl Encode for $type {
            fn encode(&self, crc: &mut Crc) {
                match self {
                    $(Self::$variant => variant!(crc, $tag),)*
                }
            }
        }
    };
}

tags!(Comparator { Default = 0, Octet = 1, CaseInsensitive = 2, Number = 3, Datetime = 4 });
tags!(Linkage { Left = 0, Right = 1, Type = 2, Scope = 3 });
tags!(GuidTest { Is = 0, IsNot = 1, InLineage = 2 });
tags!(Membership { In = 0, NotIn = 1 });
tags!(Operator { Less = 0, LessOrEqual = 1, Equal = 2, NotEqual = 3, GreaterOrEqual = 4, Greater = 5 });
tags!(Summary { Count = 0, Cursor = 1, Timeout = 2, EstimateCount = 3, Estimate = 4, Iterator = 5 });

impl Encode for Template<'_> {
    fn encode(&self, crc: &mut Crc) {
        self.clauses.encode(crc);
        u64::encode_all(&[self.count.min, self.count.max], crc);
        self.comparator.encode(crc);
        self.sort.encode(crc);
        let page = &self.page;
        u64::encode_all(&[page.start, page.size, page.count_limit], crc);
        self.result.encode(crc);
    }
}

impl Encode for Clause<'_> {
    fn encode(&self, crc: &mut Crc) {
        match self {
            Self::Guid(field, test, guids) => variant!(crc, 0, field, test, guids),
            Self::Ids(field, membership, ids) => variant!(crc, 1, field, membership, ids),
            Self::Type(membership, names) => variant!(crc, 2, membership, names),
            Self::Name(membership, names) => variant!(crc, 3, membership, names),
            Self::Value(operator, values) => variant!(crc, 4, operator, values),
            Self::ValueMatches(patterns) => variant!(crc, 5, patterns),
            Self::ValuePasses(test) => variant!(crc, 6, test.needles()),
            Self::Valuetype(valuetype) => variant!(crc, 7, valuetype),
            Self::Live(flag) => variant!(crc, 8, flag),
            Self::Archival(flag) => variant!(crc, 9, flag),
            Self::Newest(operator, count) => variant!(crc, 10, operator, count),
            Self::Oldest(operator, count) => variant!(crc, 11, operator, count),
            Self::Timestamp(operator, time) => variant!(crc, 12, operator, time.ticks()),
            Self::Dateline(operator, entries) => variant!(crc, 13, operator, entries),
            Self::False => variant!(crc, 14),
            Self::Sub(connection, template) => variant!(crc, 15, connection, template),
            Self::Any(branches) => variant!(crc, 16, branches),
            Self::Assign(name, pattern) => variant!(crc, 17, name, pattern),
        }
    }
}

impl Encode for SortKey<'_> {
    fn encode(&self, crc: &mut Crc) {
        self.by.encode(crc);
        self.descending.encode(crc);
        self.comparator.encode(crc);
    }
}

impl Encode for Pattern<'_> {
    fn encode(&self, crc: &mut Crc) {
        match self {
            Self::Field(field) => variant!(crc, 0, field),
            Self::Summary(summary) => variant!(crc, 1, summary),
            Self::Contents => variant!(crc, 2),
            Self::Literal(text) => variant!(crc, 3, text),
            Self::Nothing => variant!(crc, 4),
            Self::Variable(name) => variant!(crc, 5, name),
            Self::List(patterns) => variant!(crc, 6, patterns),
        }
    }
}

impl Encode for Field {
    fn encode(&self, crc: &mut Crc) {
        match self {
            Self::Guid(field) => variant!(crc, 0, field),
            Self::Name => variant!(crc, 1),
            Self::Value => variant!(crc, 2),
            Self::Type => variant!(crc, 3),
            Self::Datatype => variant!(crc, 4),
            Self::Valuetype => variant!(crc, 5),
            Self::Live => variant!(crc, 6),
            Self::Archival => variant!(crc, 7),
            Self::Timestamp => variant!(crc, 8),
            Self::Generation => variant!(crc, 9),
            Self::Meta => variant!(crc, 10),
        }
    }
}

impl Encode for GuidField {
    fn encode(&self, crc: &mut Crc) {
        match self {
            Self::Own => variant!(crc, 0),
            Self::Link(linkage) => variant!(crc, 1, linkage),
            Self::Previous => variant!(crc, 2),
            Self::Next => variant!(crc, 3),
        }
    }
}

impl Encode for Connection {
    fn encode(&self, crc: &mut Crc) {
        match self {
            Self::ToChild(linkage) => variant!(crc, 0, linkage),
            Self::ToParent(linkage) => variant!(crc, 1, linkage),
        }
    }
}

impl Encode for Needle {
    fn encode(&self, crc: &mut Crc) {
        match self {
            Self::Word(bytes) => variant!(crc, 0, bytes),
            Self::Prefix(bytes) => variant!(crc, 1, bytes),
            Self::Infix(bytes) => variant!(crc, 2, bytes),
        }
    }
}

impl<T: Encode> Encode for Option<T> {
    fn encode(&self, crc: &mut Crc) {
        match self {
            None => variant!(crc, 0),
            Some(item) => variant!(crc, 1, item),
        }
    }
}

impl<T: Encode> Encode for [T] {
    fn encode(&self, crc: &mut Crc) {
        (self.len() as u64).encode(crc);
        T::encode_all(self, crc);
    }
}

impl<T: Encode> Encode for Vec<T> {
    fn encode(&self, crc: &mut Crc) {
        self[..].encode(crc);
    }
}

impl<T: Encode + Clone> Encode for Cow<'_, [T]> {
    fn encode(&self, crc: &mut Crc) {
        self[..].encode(crc);
    }
}

impl Encode for Guid {
    fn encode(&self, crc: &mut Crc) {
        crc.update(&self.bits().to_le_bytes());
    }
}

impl Encode for u64 {
    fn encode(&self, crc: &mut Crc) {
        crc.update(&self.to_le_bytes());
    }
}

impl Encode for u32 {
    fn encode(&self, crc: &mut Crc) {
        crc.update(&self.to_le_bytes());
    }
}

impl Encode for u8 {
    fn encode(&self, crc: &mut Crc) {
        crc.update(&[*self]);
    }

    fn encode_all(bytes: &[Self], crc: &mut Crc) {
        crc.update(bytes);
    }
}

impl Encode for bool {
    fn encode(&self, crc: &mut Crc) {
        u8::from(*self).encode(crc);
    }
}
