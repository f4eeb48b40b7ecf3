//! The words that have a meaning in the language. None is reserved.

use gindex::Linkage;

macro_rules! keywords {
    ($($keyword:ident = $spelling:literal,)*) => {
        /// A word with a meaning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Keyword {
            $($keyword,)*
        }

        /// In the order of [`Keyword`], followed by the abbreviations.
        const SPELLINGS: &[(&str, Keyword)] = &[
            $(($spelling, Keyword::$keyword),)*
            ("prev", Keyword::Previous),
        ];
    };
}

keywords! {
    Read = "read",
    Iterate = "iterate",
    Explain = "explain",
    Write = "write",
    Dump = "dump",
    Restore = "restore",
    Load = "load",
    Dql = "dql",
    Sparql = "sparql",
    Cypher = "cypher",
    Route = "route",
    Verify = "verify",
    Sync = "sync",
    Touch = "touch",
    Status = "status",
    Set = "set",
    Crash = "crash",
    Islink = "islink",
    Smp = "smp",
    Replica = "replica",
    ReplicaWrite = "replica-write",
    AsOf = "asof",
    Dateline = "dateline",
    Cost = "cost",
    Timeout = "timeout",
    Id = "id",
    Heatmap = "heatmap",
    LogLevel = "loglevel",
    Left = "left",
    Right = "right",
    Typeguid = "typeguid",
    Scope = "scope",
    Guid = "guid",
    Next = "next",
    Previous = "previous",
    Type = "type",
    Name = "name",
    Value = "value",
    Valuetype = "valuetype",
    Datatype = "datatype",
    Live = "live",
    Archival = "archival",
    Newest = "newest",
    Oldest = "oldest",
    Timestamp = "timestamp",
    Node = "node",
    Any = "any",
    False = "false",
    Optional = "optional",
    Count = "count",
    AtLeast = "atleast",
    Comparator = "comparator",
    ValueComparator = "value-comparator",
    SortComparator = "sort-comparator",
    PageSize = "pagesize",
    ResultPageSize = "resultpagesize",
    CountLimit = "countlimit",
    Start = "start",
    Cursor = "cursor",
    Result = "result",
    Sort = "sort",
    Unique = "unique",
    Key = "key",
    Anchor = "anchor",
    Generation = "generation",
    Meta = "meta",
    Contents = "contents",
    Literal = "literal",
    Nothing = "none",
    Estimate = "estimate",
    EstimateCount = "estimate-count",
    Iterator = "iterator",
    Null = "null",
    End = "end",
    Low = "low",
    High = "high",
}

/// The spellings, packed, in a hash table with linear probing. An empty slot has 0.
static TABLE: [(u128, Keyword); 256] = {
    let mut table = [(0, Keyword::Null); 256];
    let mut index = 0;
    while index < SPELLINGS.len() {
        let (spelling, keyword) = SPELLINGS[index];
        let packed = pack(spelling.as_bytes(), spelling.len());
        let mut slot = first_slot(packed);
        while table[slot as usize].0 != 0 {
            slot = slot.wrapping_add(1);
        }
        table[slot as usize] = (packed, keyword);
        index += 1;
    }
    table
};

/// The first 1 to 16 bytes of `text` as a number. Setting one bit in each folds the letters, and
/// makes no two other bytes of a word equal.
#[inline]
const fn pack(text: &[u8], length: usize) -> u128 {
    let mut bytes = [0; 16];
    match text.first_chunk() {
        Some(chunk) => bytes = *chunk,
        None => bytes.split_at_mut(text.len()).0.copy_from_slice(text),
    }
    (u128::from_le_bytes(bytes) | u128::from_le_bytes([0x20; 16])) & u128::MAX >> (128 - 8 * length)
}

#[inline]
const fn first_slot(packed: u128) -> u8 {
    ((packed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8
}

impl Keyword {
    /// The keyword that the word of `length` at the start of `text` spells, in any case.
    #[inline]
    pub(super) fn of(text: &[u8], length: usize) -> Option<Self> {
        let packed = (length <= size_of::<u128>()).then(|| pack(text, length))?;
        let mut slot = first_slot(packed);
        loop {
            match TABLE[usize::from(slot)] {
                (0, _) => return None,
                (entry, keyword) if entry == packed => return Some(keyword),
                _ => slot = slot.wrapping_add(1),
            }
        }
    }

    pub(super) fn as_str(self) -> &'static str {
        SPELLINGS[self as usize].0
    }

    /// The linkage that it names.
    pub(super) fn linkage(self) -> Option<Linkage> {
        match self {
            Self::Left => Some(Linkage::Left),
            Self::Right => Some(Linkage::Right),
            Self::Typeguid => Some(Linkage::Type),
            Self::Scope => Some(Linkage::Scope),
            _ => None,
        }
    }
}

/// A set of keywords, as bits.
pub(super) const fn bits(keywords: &[Keyword]) -> u128 {
    match keywords {
        [] => 0,
        [first, rest @ ..] => 1 << *first as u32 | bits(rest),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_words_are_found_in_any_case() {
        for &(spelling, keyword) in SPELLINGS {
            for rest in ["", "=\"and a long rest\""] {
                let of = |word: &str| Keyword::of(format!("{word}{rest}").as_bytes(), word.len());
                assert_eq!(of(spelling), Some(keyword));
                assert_eq!(of(&spelling.to_uppercase()), Some(keyword));
                assert_eq!(of(&format!("{spelling}_")), None);
            }
        }
    }
}
