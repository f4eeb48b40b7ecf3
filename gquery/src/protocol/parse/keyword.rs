//! The words that have a meaning in the language. None is reserved.

use gindex::Linkage;

/// The length of the longest keyword.
const KEYWORD_BYTES_MAX: usize = 16;

macro_rules! keywords {
    ($($keyword:ident = $spelling:literal,)*) => {
        /// A word with a meaning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(in crate::protocol) enum Keyword {
            $($keyword,)*
        }

        impl Keyword {
            fn from_lower_case(word: &[u8]) -> Option<Self> {
                match word {
                    $($spelling => Some(Self::$keyword),)*
                    b"prev" => Some(Self::Previous),
                    _ => None,
                }
            }

            pub(in crate::protocol) fn as_str(self) -> &'static str {
                let spelling: &[u8] = match self {
                    $(Self::$keyword => $spelling,)*
                };
                str::from_utf8(spelling).expect("keywords are ASCII")
            }
        }
    };
}

keywords! {
    Read = b"read",
    Iterate = b"iterate",
    Write = b"write",
    Dump = b"dump",
    Restore = b"restore",
    Verify = b"verify",
    Sync = b"sync",
    Status = b"status",
    Set = b"set",
    Crash = b"crash",
    Islink = b"islink",
    Smp = b"smp",
    Replica = b"replica",
    ReplicaWrite = b"replica-write",
    AsOf = b"asof",
    Dateline = b"dateline",
    Cost = b"cost",
    Timeout = b"timeout",
    Id = b"id",
    Heatmap = b"heatmap",
    LogLevel = b"loglevel",
    Left = b"left",
    Right = b"right",
    Typeguid = b"typeguid",
    Scope = b"scope",
    Guid = b"guid",
    Next = b"next",
    Previous = b"previous",
    Type = b"type",
    Name = b"name",
    Value = b"value",
    Valuetype = b"valuetype",
    Datatype = b"datatype",
    Live = b"live",
    Archival = b"archival",
    Newest = b"newest",
    Oldest = b"oldest",
    Timestamp = b"timestamp",
    Node = b"node",
    Any = b"any",
    False = b"false",
    Optional = b"optional",
    Count = b"count",
    AtLeast = b"atleast",
    Comparator = b"comparator",
    ValueComparator = b"value-comparator",
    SortComparator = b"sort-comparator",
    PageSize = b"pagesize",
    ResultPageSize = b"resultpagesize",
    CountLimit = b"countlimit",
    Start = b"start",
    Cursor = b"cursor",
    Result = b"result",
    Sort = b"sort",
    Unique = b"unique",
    Key = b"key",
    Anchor = b"anchor",
    Generation = b"generation",
    Meta = b"meta",
    Contents = b"contents",
    Literal = b"literal",
    Nothing = b"none",
    Estimate = b"estimate",
    EstimateCount = b"estimate-count",
    Iterator = b"iterator",
    Null = b"null",
    End = b"end",
    Low = b"low",
    High = b"high",
}

impl Keyword {
    /// The keyword that `word` spells, in any case.
    #[inline]
    pub(super) fn of(word: &[u8]) -> Option<Self> {
        let mut buffer = [0; KEYWORD_BYTES_MAX];
        let lower_case = buffer.get_mut(..word.len())?;
        for (lower, byte) in lower_case.iter_mut().zip(word) {
            *lower = byte.to_ascii_lowercase();
        }
        Self::from_lower_case(lower_case)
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

/// The keyword for a linkage.
pub(super) fn linkage_word(linkage: Linkage) -> &'static str {
    ["left", "right", "typeguid", "scope"][linkage as usize]
}
