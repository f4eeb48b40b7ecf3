//! What Dgraph's exports have beyond N-Quads: facets, their own datatypes, and a form in JSON.

use std::borrow::Cow;
use std::fmt;
use std::io::BufReader;

use gquery_graph::Value;
use gquery_graph::facets::{self, Facets};
use gquery_graph::scanner::{Scanner, quoted};
use gquery_graph::schema;
use gquery_graph::value::datatype;
use serde::Deserializer;
use serde::de::{Error as _, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};

use super::{Open, without_mark};
use crate::Options;
use crate::batch::{Batch, Emit, Kind, Role, Span, Statement, Term};
use crate::error::{Failure, Result};

/// The graph label by which an export names the default namespace.
const DEFAULT_NAMESPACE: &str = "0x0";

/// Reads `(key=value, ...)`.
pub(super) fn facets(text: &str) -> gquery_primitives::Result<Facets> {
    let mut scanner = Scanner::new(text);
    let facets = facets::parse(&mut scanner)?;
    scanner.expect_end().map(|()| facets)
}

/// Gives statements the standard datatypes in place of Dgraph's, and takes them out of its default
/// namespace. Passwords are hashes that nothing here can check, and must not be readable.
pub(super) fn standardize(batch: &mut Batch) {
    let mut statements = std::mem::take(&mut batch.statements);
    let count = statements.len();
    let mut is_password = false;
    statements.retain_mut(|statement| {
        // Facets follow their triple, and share its fate.
        if !statement.is_property() {
            is_password = batch.bytes(statement.predicate) == schema::PASSWORD_PREDICATE.as_bytes()
                || (statement.literal.and(statement.right)).is_some_and(|it| {
                    matches!(batch.bytes(it.span), b"xs:password" | b"pwd:password")
                });
        }
        if is_password {
            return false;
        }
        statement
            .graph
            .take_if(|it| batch.bytes(it.span) == DEFAULT_NAMESPACE.as_bytes());
        let (Some(right), Some(literal)) = (statement.right, statement.literal) else {
            return true;
        };
        let standard = match batch.bytes(right.span) {
            b"xs:string" => None,
            b"geo:geojson" => {
                let text = double_quoted(&String::from_utf8_lossy(batch.bytes(literal)));
                statement.literal = Some(batch.push_text(text));
                Some(datatype::GEOJSON)
            }
            b"xs:date" => Some(datatype::DATE),
            b"xs:decimal" => Some(datatype::DECIMAL),
            iri if iri.starts_with(b"xs:")
                && let Some(known) = schema::Kind::of_datatype(iri).datatype() =>
            {
                Some(known)
            }
            _ => return true,
        };
        statement.right = standard.map(|iri| Term::new(Kind::Iri, batch.push_text(iri)));
        true
    });
    if statements.len() < count {
        batch.remarks.push("passwords are left out".into());
    }
    batch.statements = statements;
}

/// Parses a list of objects, each with a `uid`, without holding more than one.
pub(super) fn parse_json(options: &Options, open: Open, emit: Emit) -> Result<()> {
    let text = BufReader::new(without_mark(open(options.encoding)?)?);
    let mut objects = Objects {
        batch: Batch::default(),
        emit,
        options,
        anonymous: 0,
        failure: None,
    };
    let mut json = serde_json::Deserializer::from_reader(text);
    match (
        json.deserialize_seq(&mut objects).and_then(|()| json.end()),
        objects.failure,
    ) {
        (_, Some(failure)) => Err(failure),
        (Err(error), _) => Err(error.into()),
        (Ok(()), _) => (objects.emit)(objects.batch),
    }
}

struct Objects<'a> {
    batch: Batch,
    emit: Emit<'a>,
    options: &'a Options,
    /// The objects so far that had no `uid`.
    anonymous: u64,
    /// That of `emit`.
    failure: Option<Failure>,
}

impl<'de> Visitor<'de> for &mut Objects<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of objects, as Dgraph exports it")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(object) = list.next_element::<Map<String, Json>>()? {
            let namespace = object.get("namespace").and_then(Json::as_str);
            let graph = namespace
                .filter(|it| it.starts_with("0x"))
                .map(|it| self.iri(it));
            let node = self.node(&object);
            self.add_object(node, &object, graph)
                .map_err(A::Error::custom)?;
            if self.batch.is_full() {
                self.failure = (self.emit)(std::mem::take(&mut self.batch)).err();
            }
            if self.failure.is_some() {
                return Err(A::Error::custom("stopped"));
            }
        }
        Ok(())
    }
}

impl Objects<'_> {
    fn iri(&mut self, iri: &str) -> Term {
        Term::new(Kind::Iri, self.batch.push_text(iri))
    }

    fn node(&mut self, object: &Map<String, Json>) -> Term {
        let uid = object.get("uid").and_then(Json::as_str);
        let label = match uid.map(|uid| uid.strip_prefix("_:").ok_or(uid)) {
            Some(Err(uid)) => return self.iri(uid),
            Some(Ok(label)) => Cow::from(label),
            None => {
                self.anonymous += 1;
                format!(" {}", self.anonymous).into()
            }
        };
        Term::new(Kind::Blank, self.batch.push_text(&*label))
    }

    fn add_object(
        &mut self,
        subject: Term,
        object: &Map<String, Json>,
        graph: Option<Term>,
    ) -> Result<(), String> {
        let is_fact = |key: &str| {
            key != "uid" && !key.contains('|') && (key != "namespace" || graph.is_none())
        };
        for (key, values) in object.iter().filter(|(key, _)| is_fact(key)) {
            let (name, language) = key
                .split_once('@')
                .map_or((&**key, None), |it| (it.0, Some(it.1)));
            let items = values
                .as_array()
                .map_or(std::slice::from_ref(values), |it| it);
            let predicate = self.batch.push_text(name);
            for (index, item) in items.iter().enumerate().filter(|it| !it.1.is_null()) {
                let child = item.as_object().filter(|it| !is_geometry(it));
                let (right, literal) = match child {
                    Some(child) => (Some(self.node(child)), None),
                    None => self.literal(name, item, language)?,
                };
                self.batch.statements.push(Statement {
                    subject,
                    predicate,
                    right,
                    literal,
                    graph,
                    role: Role::Triple,
                });
                for holder in [Some(object), child].into_iter().flatten() {
                    self.add_facets(holder, [key, name], index);
                }
                if let Some((node, child)) = right.zip(child) {
                    self.add_object(node, child, graph)?;
                }
            }
        }
        Ok(())
    }

    /// Those of the item `index` of a predicate, whose keys start with one of its `names` and a bar.
    fn add_facets(&mut self, holder: &Map<String, Json>, names: [&str; 2], index: usize) {
        for (key, value) in holder.iter().filter(|_| !self.options.drop_facets) {
            let Some((_, key)) = key.split_once('|').filter(|it| names.contains(&it.0)) else {
                continue;
            };
            // The facets of a list are a map from its places.
            let value = match value
                .as_object()
                .map_or(Some(value), |it| it.get(&index.to_string()))
            {
                Some(Json::String(text)) => facets::of_json_string(text),
                value => value.and_then(scalar).unwrap_or_default(),
            };
            self.batch.push_property(key, &value);
        }
    }

    fn literal(
        &mut self,
        name: &str,
        item: &Json,
        language: Option<&str>,
    ) -> Result<(Option<Term>, Option<Span>), String> {
        let declared = self.options.types.as_ref().and_then(|it| it.kind_of(name));
        let (text, datatype) = match (item, declared) {
            (Json::Object(_), _) => (item.to_string(), Some(datatype::GEOJSON)),
            (Json::String(text), Some(schema::Kind::Geo)) => {
                (double_quoted(text), Some(datatype::GEOJSON))
            }
            (Json::String(text), kind) => (text.clone(), kind.and_then(schema::Kind::datatype)),
            (Json::Number(number), Some(schema::Kind::Float)) => {
                (number.to_string(), Some(datatype::DOUBLE))
            }
            _ => {
                let value = scalar(item)
                    .ok_or_else(|| format!("{} has a list inside a list", quoted(name)))?;
                (item.to_string(), value.kind().datatype())
            }
        };
        let right = match language {
            Some(tag) => Some(self.batch.push_language(tag)),
            None => datatype.map(|iri| self.iri(iri)),
        };
        Ok((right, Some(self.batch.push_text(text))))
    }
}

/// Older releases write the strings of GeoJSON in single quotes.
fn double_quoted(geojson: &str) -> String {
    match geojson.contains('"') {
        true => geojson.to_owned(),
        false => geojson.replace('\'', "\""),
    }
}

fn scalar(json: &Json) -> Option<Value<'static>> {
    (json.as_bool().map(Value::Bool))
        .or(json.as_i64().map(Value::Int))
        .or(json.as_f64().map(Value::Float))
}

fn is_geometry(object: &Map<String, Json>) -> bool {
    object.contains_key("type") && object.contains_key("coordinates") && !object.contains_key("uid")
}
