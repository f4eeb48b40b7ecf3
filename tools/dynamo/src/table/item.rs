//! Items, their sizes, and DynamoDB's JSON for them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gquery::dql::Json;

use super::{PARTITION_KEY, Role, SORT_KEY, number};

pub(crate) const ITEM_BYTES_MAX: usize = 400 << 10;
/// The longest sort key, of a table or of an index.
pub(crate) const KEY_BYTES_MAX: usize = 1024;

/// A value. Equal values are equal here, as numbers are canonical and sets sorted.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Attr {
    S(String),
    N(String),
    B(Vec<u8>),
    Bool(bool),
    Null,
    L(Vec<Attr>),
    /// At least one string, number or binary, all of one type.
    Set(Vec<Attr>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    /// Text in the type table.
    pub(crate) partition: Vec<u8>,
    pub(crate) sort: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Item {
    pub(crate) key: Key,
    pub(crate) attributes: BTreeMap<Cow<'static, str>, Attr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Write {
    Put(Item),
    Delete(Key),
}

impl Attr {
    pub(crate) fn text(text: impl Into<String>) -> Self {
        Self::S(text.into())
    }

    pub(crate) fn integer(number: impl Into<u64>) -> Self {
        Self::N(number.into().to_string())
    }

    /// `None` without members, since a set cannot be empty.
    pub(crate) fn set(members: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut members = Vec::from_iter(members);
        members.sort_unstable();
        members.dedup();
        (!members.is_empty()).then_some(Self::Set(members))
    }

    pub(crate) fn as_str(&self) -> Option<&str> {
        match self {
            Self::S(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn as_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::B(bytes) => Some(bytes),
            _ => None,
        }
    }

    pub(crate) fn as_number<T: FromStr>(&self) -> Option<T> {
        match self {
            Self::N(number) => number.parse().ok(),
            _ => None,
        }
    }

    /// The members of a list or a set, or else the value itself.
    pub(crate) fn members(&self) -> &[Self] {
        match self {
            Self::L(members) | Self::Set(members) => members,
            _ => std::slice::from_ref(self),
        }
    }

    /// As a literal spells it.
    pub(crate) fn spelling(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::S(text) | Self::N(text) => Some(text.into()),
            Self::B(bytes) => Some(BASE64_STANDARD.encode(bytes).into()),
            Self::Bool(truth) => Some(truth.to_string().into()),
            Self::Null | Self::L(_) | Self::Set(_) => None,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::S(text) => text.len(),
            Self::N(text) => number::bytes(text),
            Self::B(bytes) => bytes.len(),
            Self::Bool(_) | Self::Null => 1,
            Self::L(members) => 3 + members.iter().map(|it| 1 + it.bytes()).sum::<usize>(),
            Self::Set(members) => members.iter().map(Self::bytes).sum(),
        }
    }

    /// No less than it takes in a request, which is JSON.
    fn wire_bytes(&self) -> usize {
        r#"{"BOOL":false},"#.len()
            + match self {
                Self::S(text) | Self::N(text) => escaped_bytes(text),
                Self::B(bytes) => 4 * bytes.len().div_ceil(3),
                Self::Bool(_) | Self::Null => 0,
                Self::L(members) | Self::Set(members) => members.iter().map(Self::wire_bytes).sum(),
            }
    }

    fn tag(&self) -> &'static str {
        match self {
            Self::S(_) => "S",
            Self::N(_) => "N",
            Self::B(_) => "B",
            Self::Bool(_) => "BOOL",
            Self::Null => "NULL",
            Self::L(_) => "L",
            Self::Set(members) => match members.first() {
                Some(Self::N(_)) => "NS",
                Some(Self::B(_)) => "BS",
                _ => "SS",
            },
        }
    }

    fn print(&self, json: &mut Json) {
        self.print_untagged(json.raw("{").key(self.tag()));
        json.end("}");
    }

    fn print_untagged(&self, json: &mut Json) {
        match self {
            Self::Bool(true) | Self::Null => json.raw("true"),
            Self::Bool(false) => json.raw("false"),
            Self::L(members) => {
                json.raw("[");
                members.iter().for_each(|it| it.print(json));
                json.end("]")
            }
            Self::Set(members) => {
                json.raw("[");
                members.iter().for_each(|it| it.print_untagged(json));
                json.end("]")
            }
            _ => json.string(self.spelling().unwrap_or_default().as_bytes()),
        };
    }
}

/// The most that `text` takes between the quotes of a JSON string.
fn escaped_bytes(text: &str) -> usize {
    let escaped = |byte| match byte {
        ..b' ' => r"\u0000".len(),
        b'"' | b'\\' => 2,
        _ => 1,
    };
    text.bytes().map(escaped).sum()
}

impl Key {
    pub(crate) fn new(partition: impl AsRef<[u8]>, sort: impl Into<String>) -> Self {
        Self {
            partition: partition.as_ref().into(),
            sort: sort.into(),
        }
    }

    pub(crate) fn attributes(&self, role: Role) -> [(&'static str, Attr); 2] {
        let partition = match role {
            Role::Graph => Attr::B(self.partition.clone()),
            Role::Types => Attr::text(String::from_utf8_lossy(&self.partition)),
        };
        [
            (PARTITION_KEY, partition),
            (SORT_KEY, Attr::text(&self.sort)),
        ]
    }

    /// As DynamoDB's console shows it.
    pub(crate) fn display(&self, role: Role) -> impl fmt::Display {
        let [(_, partition), _] = self.attributes(role);
        format!("{} {}", partition.spelling().unwrap_or_default(), self.sort)
    }

    fn bytes(&self) -> usize {
        PARTITION_KEY.len() + self.partition.len() + SORT_KEY.len() + self.sort.len()
    }
}

impl Item {
    pub(crate) fn new(key: Key) -> Self {
        let attributes = BTreeMap::new();
        Self { key, attributes }
    }

    /// Adds an attribute, unless its value is `None`.
    pub(crate) fn with(mut self, name: &'static str, value: impl Into<Option<Attr>>) -> Self {
        if let Some(value) = value.into() {
            self.attributes.insert(name.into(), value);
        }
        self
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Attr> {
        self.attributes.get(name)
    }

    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    pub(crate) fn number<T: FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.as_number()
    }

    pub(crate) fn is_true(&self, name: &str) -> bool {
        self.get(name) == Some(&Attr::Bool(true))
    }

    /// Empty if the attribute is missing.
    pub(crate) fn list(&self, name: &str) -> &[Attr] {
        self.get(name).map_or(&[], Attr::members)
    }

    pub(crate) fn texts(&self, name: &str) -> Vec<String> {
        let texts = self.list(name).iter().filter_map(Attr::as_str);
        texts.map(String::from).collect()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes_of(|_| true)
    }

    fn bytes_of(&self, is_counted: impl Fn(&str) -> bool) -> usize {
        let counted = self.attributes.iter().filter(|(name, _)| is_counted(name));
        self.key.bytes()
            + counted
                .map(|(name, it)| name.len() + it.bytes())
                .sum::<usize>()
    }

    /// What it costs to put it for the first time, in the table and in each index that it enters.
    pub(crate) fn write_units(&self, role: Role) -> u64 {
        let entered = role.indexes().iter().filter(|index| index.admits(self));
        let sizes = entered.map(|index| self.bytes_of(|name| index.projects(name)));
        (sizes.chain([self.bytes()]))
            .map(|bytes| bytes.div_ceil(1024) as u64)
            .sum()
    }

    /// Stands for its attributes, within this process.
    pub(crate) fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.attributes.hash(&mut hasher);
        hasher.finish()
    }

    /// Appends its line in a file for the import from S3.
    pub(crate) fn print(&self, role: Role, out: &mut Vec<u8>) {
        let json = &mut Json::new(out);
        json.raw(r#"{"Item":{"#);
        for (name, value) in self.key.attributes(role) {
            value.print(json.key(name));
        }
        for (name, value) in &self.attributes {
            value.print(json.key(name));
        }
        json.end("}}\n");
    }
}

impl Write {
    pub(crate) fn key(&self) -> &Key {
        match self {
            Self::Put(Item { key, .. }) | Self::Delete(key) => key,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Put(item) => item.bytes(),
            Self::Delete(key) => key.bytes(),
        }
    }

    /// No less than it adds to a request. That can be several times its [size](Self::bytes).
    pub(crate) fn wire_bytes(&self) -> usize {
        /// The request's own words, with the longest name of a table.
        const ENVELOPE_BYTES: usize = 512;
        let attribute = |(name, value): (&Cow<str>, &Attr)| {
            escaped_bytes(name) + r#""":"#.len() + value.wire_bytes()
        };
        let attributes = match self {
            Self::Put(item) => item.attributes.iter().map(attribute).sum(),
            Self::Delete(_) => 0,
        };
        ENVELOPE_BYTES + r"\u0000".len() * self.key().bytes() + attributes
    }

    /// An estimate, since DynamoDB also charges for the item that goes.
    pub(crate) fn units(&self, role: Role) -> u64 {
        match self {
            Self::Put(item) => item.write_units(role),
            Self::Delete(_) => 1,
        }
    }
}
