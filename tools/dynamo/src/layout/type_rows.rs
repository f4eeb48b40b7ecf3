//! A catalog as rows of the type table.
//!
//! Graph tables can share a type table, so each row names its `Owner`.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use gquery::dql::schema::{Arity, Kind};

use super::{Catalog, Field, Type};
use crate::table::{Attr, Item, Key, Role};

pub(crate) const OWNER: &str = "Owner";
const GRAPHS: &str = "#Graph";

const KINDS: [(Kind, &str); 10] = [
    (Kind::String, "S"),
    (Kind::Int, "I"),
    (Kind::Float, "F"),
    (Kind::Bool, "Bl"),
    (Kind::DateTime, "DT"),
    (Kind::Binary, "B"),
    // Only what DQL says of a predicate needs these.
    (Kind::Uid, "Nd"),
    (Kind::Default, "Any"),
    (Kind::Geo, "Geo"),
    (Kind::BigFloat, "Dec"),
];
const ARITIES: [(Arity, &str); 3] = [(Arity::One, ""), (Arity::Set, "S"), (Arity::List, "L")];

fn code((kind, arity): (Kind, Arity)) -> Attr {
    let prefix = ARITIES.iter().filter(|it| it.0 == arity).map(|it| it.1);
    let stem = KINDS.iter().filter(|it| it.0 == kind).map(|it| it.1);
    Attr::S(prefix.chain(stem).collect())
}

fn decode(code: &str) -> Option<(Kind, Arity)> {
    ARITIES.into_iter().find_map(|(arity, prefix)| {
        let stem = code.strip_prefix(prefix)?;
        Some((KINDS.iter().find(|it| it.1 == stem)?.0, arity))
    })
}

impl Catalog {
    pub(crate) fn rows(&self, owner: &str) -> Vec<Item> {
        let named = |key, name: &str| Item::new(key).with("Name", Attr::text(name));
        let graphs = (self.graphs.iter()).map(|(short, name)| named(Key::new(GRAPHS, short), name));
        let mut rows = Vec::from_iter(graphs);
        for node_type in &self.types {
            let Type { graph, name, .. } = node_type;
            let row = named(Key::new(format!("#{graph}.T"), &node_type.short_name), name);
            rows.push(row.with(
                "Inferred",
                (!node_type.is_declared).then_some(Attr::Bool(true)),
            ));
            let partition = format!("{graph}.{name}");
            rows.extend(
                node_type.fields[1..]
                    .iter()
                    .map(|field| field.row(&partition)),
            );
        }
        let owned = rows
            .into_iter()
            .map(|row| row.with(OWNER, Attr::text(owner)));
        owned.collect()
    }

    pub(crate) fn of_rows(rows: &[Item]) -> Result<Self> {
        let (mut graphs, mut types) = (Vec::new(), BTreeMap::new());
        let mut fields = BTreeMap::<_, Vec<_>>::new();
        for row in rows {
            let damaged = || {
                let key = row.key.display(Role::Types);
                format!("the row {key} of the type table is damaged; `verify --repair` mends it")
            };
            let name = || row.text("Name").map(String::from).with_context(damaged);
            let partition = String::from_utf8_lossy(&row.key.partition);
            if partition == GRAPHS {
                graphs.push((row.key.sort.clone(), name()?));
            } else if let Some(graph) = partition.strip_prefix('#') {
                let node_type = Type {
                    name: name()?,
                    short_name: row.key.sort.clone(),
                    graph: graph.strip_suffix(".T").with_context(damaged)?.into(),
                    is_declared: !row.is_true("Inferred"),
                    fields: vec![Field::node_types()],
                };
                types.insert(name()?, node_type);
            } else {
                let field = Field::of_row(row).with_context(damaged)?;
                fields
                    .entry(partition.into_owned())
                    .or_default()
                    .push(field);
            }
        }
        for it in types.values_mut() {
            let own = fields.remove(&format!("{}.{}", it.graph, it.name));
            it.fields.extend(own.into_iter().flatten());
        }
        let types = types.into_values().collect();
        Ok(Self { graphs, types })
    }
}

impl Field {
    fn row(&self, partition: &str) -> Item {
        let ty = match (&self.target, self.arity) {
            (Some(target), Arity::One) => Attr::text(target),
            (Some(target), _) => Attr::S(format!("[{target}]")),
            (None, arity) => code((self.kind, arity)),
        };
        Item::new(Key::new(partition, &self.name))
            .with("Ty", ty)
            .with("C", Attr::text(&self.short_name))
            .with("P", Attr::text(&self.partition))
            .with("N", Attr::Bool(self.is_nullable))
            .with("Pg", Attr::Bool(self.propagates))
            .with("Ix", self.index.as_ref().map(Attr::text))
            .with("F", Attr::set(self.facets.iter().map(Attr::text)))
            .with("IncP", Attr::set(self.included.iter().map(Attr::text)))
            .with("Declared", self.declared.map(code))
            .with("Held", code((self.held, Arity::One)))
    }

    fn of_row(row: &Item) -> Option<Self> {
        let (ty, partition) = (row.text("Ty")?, row.text("P")?);
        let many = ty.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
        let ((kind, arity), target) = match (partition, many) {
            ("G", Some(target)) => ((Kind::Uid, Arity::Set), Some(target.into())),
            ("G", None) => ((Kind::Uid, Arity::One), Some(ty.into())),
            _ => (decode(ty)?, None),
        };
        Some(Self {
            name: row.key.sort.clone(),
            short_name: row.text("C")?.into(),
            kind,
            arity,
            target,
            partition: partition.into(),
            is_nullable: row.is_true("N"),
            propagates: row.is_true("Pg"),
            index: row.text("Ix").map(String::from),
            declared: row.text("Declared").and_then(decode),
            held: decode(row.text("Held")?)?.0,
            ..Self::default()
        })
    }
}
