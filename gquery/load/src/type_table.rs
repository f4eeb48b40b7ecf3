//! A file of declarations: a DQL schema, or GoGraph's types file, which is a DynamoDB batch-write
//! request that holds the rows of its type table.

use std::io::Read;
use std::path::{Path, PathBuf};

use gindex::Writer;
use serde_json::Value;

use super::error::{Error, Failure, Result};
use super::input::Input;
use gquery_graph::schema::{Alteration, Arity, Field, Graph, Kind, NodeType, Row, Schema};
use gquery_graph::{Appender, decode};
use gquery_primitives::Meter;

/// Room for some 20,000 predicates.
const FILE_BYTES_MAX: usize = 4 << 20;
const SHAPE: &str = r#"expected {"TABLE": [{"PutRequest": {"Item": {...}}}, ...]}"#;

/// The node types and predicates that a types file declares.
#[derive(Clone, Debug)]
pub struct TypeTable {
    path: PathBuf,
    text: String,
    is_dql: bool,
    schema: Schema,
}

impl TypeTable {
    /// Reads and checks GoGraph's types file at `path`.
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::read_as(path, false)
    }

    /// Reads and checks a DQL schema, such as Dgraph exports. The files that are loaded with it are
    /// taken for Dgraph's too.
    pub fn read_dql(path: &Path) -> Result<Self, Error> {
        Self::read_as(path, true)
    }

    fn read_as(path: &Path, is_dql: bool) -> Result<Self, Error> {
        let read = || {
            let (input, mut bytes) = (Input::open(path)?, Vec::new());
            let mut content = decode::text(input.reader(), None)?.take(FILE_BYTES_MAX as u64 + 1);
            content.read_to_end(&mut bytes)?;
            check_size(bytes.len())?;
            let text = str::from_utf8(&bytes)
                .map_err(|_| Failure::new("a file of declarations is in UTF-8 or UTF-16"))?;
            Self::parse(path, text.trim_start_matches('\u{feff}').into(), is_dql)
        };
        read().map_err(|failure| Error::new(path, failure))
    }

    pub(crate) fn parse(path: &Path, text: String, is_dql: bool) -> Result<Self> {
        check_size(text.len())?;
        let schema = match is_dql {
            true => Schema::parse(&text)?,
            false => Self::parse_rows(&text)?,
        };
        let path = path.to_owned();
        Ok(Self {
            path,
            text,
            is_dql,
            schema,
        })
    }

    fn parse_rows(text: &str) -> Result<Schema> {
        let request: Value = serde_json::from_str(text)?;
        let mut schema = Schema::default();
        for table in request
            .as_object()
            .ok_or_else(|| Failure::new(SHAPE))?
            .values()
        {
            let puts = table.as_array().ok_or_else(|| Failure::new(SHAPE))?;
            for (index, put) in puts.iter().enumerate() {
                add_item(&mut schema, Item(&put["PutRequest"]["Item"]))
                    .map_err(|cause| Failure::new(format_args!("item {}: {cause}", index + 1)))?;
            }
        }
        check_targets(&schema)?;
        schema.declare_rows();
        Ok(schema)
    }

    pub(crate) fn is_dql(&self) -> bool {
        self.is_dql
    }

    /// How the predicate `name` is declared.
    pub(crate) fn kind_of(&self, name: &str) -> Option<Kind> {
        let declared = self.schema.predicates.iter().find(|it| it.name == name);
        declared.map(|it| it.kind)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn node_types(&self) -> &[NodeType] {
        &self.schema.types
    }

    /// Appends its declarations as one request, or nothing on an error.
    pub(crate) fn append(
        &self,
        writer: &mut Writer,
        meter: &mut Meter,
    ) -> gquery_primitives::Result<()> {
        Appender::run(writer, |appender| match self.is_dql {
            true => Alteration::Declare(self.schema.clone()).append(appender, meter),
            false => self.schema.append(appender),
        })
    }
}

fn check_size(bytes: usize) -> Result<()> {
    match bytes <= FILE_BYTES_MAX {
        true => Ok(()),
        false => Err(Failure::new(
            "a file of declarations may have 4 MiB at most",
        )),
    }
}

/// A row, whose attributes look like `"Ty": {"S": "I"}`.
struct Item<'a>(&'a Value);

impl Item<'_> {
    fn get<T>(
        &self,
        name: &str,
        tag: &str,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let wrong = || format!("expected {name} to look like {{\"{tag}\": ...}}");
        let present = self.0.get(name).filter(|value| value["NULL"] != true);
        present
            .map(|value| convert(&value[tag]).ok_or_else(wrong))
            .transpose()
    }

    fn string(&self, name: &str) -> Result<Option<String>, String> {
        self.get(name, "S", |value| value.as_str().map(Into::into))
    }

    fn required(&self, name: &str) -> Result<String, String> {
        let value = self.string(name)?.filter(|value| !value.is_empty());
        value.ok_or_else(|| format!("it lacks {name}"))
    }

    fn strings(&self, name: &str) -> Result<Vec<String>, String> {
        let strings = self.get(name, "SS", |value| {
            serde_json::from_value(value.clone()).ok()
        });
        Ok(strings?.unwrap_or_default())
    }
}

fn add_item(schema: &mut Schema, item: Item) -> Result<(), String> {
    if !item.0.is_object() {
        return Err(SHAPE.into());
    }
    let key = item.required("PKey")?;
    if key.starts_with("#Scalar") {
        return Ok(());
    }
    let sort_key = item.required("SortK")?;
    if key == "#Graph" {
        let mut graph = Graph::default();
        (graph.name, graph.short_name) = (item.required("Name")?, sort_key);
        schema.graphs.push(graph);
    } else if let Some(graph) = key.strip_prefix('#').and_then(|key| key.strip_suffix(".T")) {
        node_type(schema, graph, &item.required("Name")?)?.short_name = Some(sort_key);
    } else if let Some((graph, name)) = key.split_once('.').filter(|_| !key.starts_with('#')) {
        let fields = &mut node_type(schema, graph, name)?.fields;
        if (fields.iter()).any(|field| field.name.to_lowercase() == sort_key.to_lowercase()) {
            return Err(format!("{name} has the predicate {sort_key} already"));
        }
        let mut field = Field::default();
        (field.name, field.row) = (sort_key, Some(row(&item)?));
        fields.push(field);
    } else {
        return Err(format!(
            "found the PKey {key:?}, expected #Graph, #GRAPH.T or GRAPH.TYPE"
        ));
    }
    Ok(())
}

/// The type `name`, which is added if it is new.
fn node_type<'s>(
    schema: &'s mut Schema,
    graph: &str,
    name: &str,
) -> Result<&'s mut NodeType, String> {
    let known = schema.types.iter().position(|known| known.name == name);
    let index = known.unwrap_or_else(|| {
        let mut new = NodeType::default();
        (new.name, new.graph) = (name.into(), Some(graph.into()));
        schema.types.push(new);
        schema.types.len() - 1
    });
    match &mut schema.types[index] {
        found if found.graph.as_deref() == Some(graph) => Ok(found),
        _ => Err(format!(
            "two graphs have a type {name}; keep only the rows of the graph to be loaded"
        )),
    }
}

fn row(item: &Item) -> Result<Row, String> {
    let declared = item.required("Ty")?;
    let scalar = |code| match code {
        "S" => Some(Kind::String),
        "I" => Some(Kind::Int),
        "F" => Some(Kind::Float),
        "Bl" => Some(Kind::Bool),
        "D" | "DT" => Some(Kind::DateTime),
        "B" => Some(Kind::Binary),
        _ => None,
    };
    let arities = [("", Arity::One), ("S", Arity::Set), ("L", Arity::List)];
    let values = arities
        .into_iter()
        .find_map(|(prefix, arity)| Some((scalar(declared.strip_prefix(prefix)?)?, arity, None)));
    let many = declared
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    let mut row = Row::default();
    (row.kind, row.arity, row.target) = values.unwrap_or_else(|| match many {
        Some(target) => (Kind::Uid, Arity::Set, Some(target.into())),
        None => (Kind::Uid, Arity::One, Some(declared.clone())),
    });
    row.short_name = item.required("C")?;
    row.partition = item.string("P")?;
    row.nullable = item.get("N", "BOOL", Value::as_bool)?.unwrap_or_default();
    row.propagate = item.get("Pg", "BOOL", Value::as_bool)?;
    row.index = item.string("Ix")?;
    row.facets = item.strings("F")?;
    row.included = item.strings("IncP")?;
    Ok(row)
}

fn check_targets(schema: &Schema) -> Result<()> {
    if schema.types.is_empty() {
        return Err(Failure::new(format_args!("it declares no type; {SHAPE}")));
    }
    for node_type in &schema.types {
        for field in &node_type.fields {
            if let Some(target) = field.row.as_ref().and_then(|row| row.target.as_ref())
                && !schema.types.iter().any(|known| known.name == *target)
            {
                return Err(Failure::new(format_args!(
                    "{}.{} has the Ty {target}, which is neither a kind of value nor a declared type",
                    node_type.name, field.name
                )));
            }
        }
    }
    Ok(())
}
