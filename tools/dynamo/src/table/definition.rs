//! The keys and indexes of the two tables.

use serde_json::{Value, json};

use super::Item;

pub(crate) const PARTITION_KEY: &str = "PKey";
pub(crate) const SORT_KEY: &str = "SortK";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Graph,
    Types,
}

/// A global secondary index.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Index {
    pub(crate) name: &'static str,
    /// Its partition key and its sort key.
    pub(crate) keys: [&'static str; 2],
    pub(crate) projection: Projection,
}

/// What an index holds besides the keys.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Projection {
    Nothing,
    Also(&'static str),
    Everything,
}

pub(crate) const STRINGS: Index = index("P_S", ["P", "S"], Projection::Also("Ty"));
pub(crate) const NUMBERS: Index = index("P_N", ["P", "N"], Projection::Also("Ty"));
pub(crate) const BINARIES: Index = index("P_B", ["P", "B"], Projection::Nothing);
pub(crate) const NODES: Index = index("Ty_Ix", ["Ty", "Ix"], Projection::Also("S"));
const SWAPPED: Index = index(
    "SK-PK-index",
    [SORT_KEY, PARTITION_KEY],
    Projection::Everything,
);

const fn index(name: &'static str, keys: [&'static str; 2], projection: Projection) -> Index {
    Index {
        name,
        keys,
        projection,
    }
}

impl Index {
    pub(crate) fn admits(&self, item: &Item) -> bool {
        let has = |name| matches!(name, PARTITION_KEY | SORT_KEY) || item.get(name).is_some();
        self.keys.into_iter().all(has)
    }

    pub(crate) fn projects(&self, name: &str) -> bool {
        match self.projection {
            Projection::Everything => true,
            Projection::Also(other) if other == name => true,
            _ => self.keys.contains(&name),
        }
    }

    /// Its `ProjectionType` and `NonKeyAttributes`.
    pub(super) fn projected(&self) -> (&'static str, Option<&'static str>) {
        match self.projection {
            Projection::Nothing => ("KEYS_ONLY", None),
            Projection::Also(name) => ("INCLUDE", Some(name)),
            Projection::Everything => ("ALL", None),
        }
    }
}

impl Role {
    pub(crate) fn indexes(self) -> &'static [Index] {
        match self {
            Self::Graph => &[STRINGS, NUMBERS, BINARIES, NODES],
            Self::Types => &[SWAPPED],
        }
    }

    /// The attributes that are keys of the table or of an index, each with its type.
    pub(crate) fn key_types(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Graph => &[
                (PARTITION_KEY, "B"),
                (SORT_KEY, "S"),
                ("P", "S"),
                ("S", "S"),
                ("N", "N"),
                ("B", "B"),
                ("Ty", "S"),
                ("Ix", "S"),
            ],
            Self::Types => &[(PARTITION_KEY, "S"), (SORT_KEY, "S")],
        }
    }

    /// What CreateTable takes, and ImportTable as its `TableCreationParameters`.
    pub(crate) fn definition(self, table: &str) -> Value {
        let schema = |[partition, sort]: [&str; 2]| {
            json!([
                {"AttributeName": partition, "KeyType": "HASH"},
                {"AttributeName": sort, "KeyType": "RANGE"},
            ])
        };
        let attribute = |(name, tag): &(_, _)| json!({"AttributeName": name, "AttributeType": tag});
        let index = |index: &Index| {
            let projection = match index.projected() {
                (kind, Some(name)) => json!({"ProjectionType": kind, "NonKeyAttributes": [name]}),
                (kind, None) => json!({"ProjectionType": kind}),
            };
            json!({"IndexName": index.name, "KeySchema": schema(index.keys), "Projection": projection})
        };
        json!({
            "TableName": table,
            "BillingMode": "PAY_PER_REQUEST",
            "KeySchema": schema([PARTITION_KEY, SORT_KEY]),
            "AttributeDefinitions": Vec::from_iter(self.key_types().iter().map(attribute)),
            "GlobalSecondaryIndexes": Vec::from_iter(self.indexes().iter().map(index)),
        })
    }
}
