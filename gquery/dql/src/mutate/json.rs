//! `{"set": [...], "delete": [...]}`.

use serde_json::{Map, Value};

use super::{Given, Mutation, Name, Statement, Tag, Verb, with_language};
use crate::request::{malformed, parse_json};
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::{Meter, Result};

struct Reader<'m, 's> {
    mutation: Mutation<'static>,
    meter: &'m mut Meter<'s>,
    /// The objects so far that had no `uid`.
    nameless: usize,
}

impl Mutation<'_> {
    pub(crate) fn from_json(text: &str, meter: &mut Meter) -> Result<Self> {
        // An object with one member takes a whole node of a B-tree.
        meter.hold(768 * memchr::memchr_iter(b'{', text.as_bytes()).count())?;
        let mut reader = Reader {
            mutation: Mutation::default(),
            meter,
            nameless: 0,
        };
        reader.mutation(parse_json(text)?)?;
        Ok(reader.mutation)
    }
}

/// The parser of JSON has bounded the nesting.
impl Reader<'_, '_> {
    fn mutation(&mut self, parts: Map<String, Value>) -> Result<()> {
        for (key, value) in parts {
            let verb = match &*key {
                "set" => Verb::Set,
                "delete" => Verb::Delete,
                "query" | "cond" | "mutations" => {
                    return Err(malformed(format!("an upsert (`{key}`) is not supported")));
                }
                _ => {
                    return Err(malformed(format!(
                        "a mutation has `set` and `delete`, and no {}",
                        quoted(&key)
                    )));
                }
            };
            for node in members(value) {
                match node {
                    Value::Object(node) if verb == Verb::Delete && node.len() == 1 => {
                        let subject = self.node(verb, node)?;
                        let statement = Statement {
                            verb,
                            subject,
                            predicate: None,
                            object: Given::Everything(None),
                        };
                        self.mutation.push(statement, self.meter)?;
                    }
                    Value::Object(node) => drop(self.node(verb, node)?),
                    Value::Null => {}
                    _ => {
                        return Err(malformed(format!(
                            "`{key}` takes an object or a list of objects"
                        )));
                    }
                }
            }
        }
        Ok(())
    }

    fn node(&mut self, verb: Verb, mut node: Map<String, Value>) -> Result<Name<'static>> {
        let subject = self.name(verb, node.remove("uid"))?;
        for (key, value) in node {
            if key.contains('|') {
                return Err(malformed(format!(
                    "a facet ({}) is not supported",
                    quoted(&key)
                )));
            }
            let is_member = value.is_array() && verb == Verb::Set;
            for value in members(value) {
                let Some(object) = self.object(verb, &key, value)? else {
                    continue;
                };
                let statement = Statement {
                    verb: if is_member { Verb::Add } else { verb },
                    subject: subject.clone(),
                    predicate: Some(with_language(&key).0.to_owned().into()),
                    object,
                };
                self.mutation.push(statement, self.meter)?;
            }
        }
        Ok(subject)
    }

    fn name(&mut self, verb: Verb, uid: Option<Value>) -> Result<Name<'static>> {
        match uid.filter(|uid| !uid.is_null() && uid != "") {
            Some(Value::String(text)) if text.starts_with("uid(") => Err(malformed(
                "a variable in a mutation is not supported".into(),
            )),
            Some(Value::String(text)) => match Name::of(text.into()) {
                Name::Iri(text) => {
                    match text.strip_prefix('<').and_then(|iri| iri.strip_suffix('>')) {
                        Some(iri) => Ok(Name::Iri(iri.to_owned().into())),
                        None => Err(malformed(format!(
                            "a `uid` is like `0x1f`, `_:a` or `<iri>`, not {}",
                            quoted(&text)
                        ))),
                    }
                }
                name => Ok(name),
            },
            Some(other) => other
                .as_u64()
                .map(Name::Uid)
                .ok_or_else(|| malformed(format!("{} is no uid", quoted(&other.to_string())))),
            None if verb == Verb::Delete => {
                Err(malformed("each object in `delete` needs a `uid`".into()))
            }
            None => {
                self.nameless += 1;
                Ok(Name::Blank(format!("dg.{}", self.nameless).into()))
            }
        }
    }

    fn object(&mut self, verb: Verb, key: &str, value: Value) -> Result<Option<Given<'static>>> {
        let language = with_language(key).1.map(|tag| tag.to_owned().into());
        let fail = |problem| Err(malformed(format!("{}: {problem}", quoted(key))));
        let (text, kind) = match (value, language) {
            (Value::Null, language) => {
                return Ok((verb == Verb::Delete).then_some(Given::Everything(language)));
            }
            (Value::String(text), Some(language)) => {
                return Ok(Some(Given::Literal(text.into(), Tag::Language(language))));
            }
            (_, Some(_)) => return fail("only a string has a language"),
            (Value::Array(_), _) => return fail("a list cannot hold a list"),
            (Value::Object(node), _)
                if node.contains_key("coordinates") && node.contains_key("type") =>
            {
                return fail("a geo value is not supported");
            }
            (Value::Object(node), _) if node.is_empty() => return Ok(None),
            (Value::Object(node), _) => {
                return self.node(verb, node).map(|name| Some(Given::Node(name)));
            }
            (Value::String(text), _) => (text, Kind::String),
            (Value::Bool(truth), _) => (truth.to_string(), Kind::Bool),
            (Value::Number(number), _) => match number.as_f64().filter(|_| number.is_f64()) {
                Some(float) => (float.to_string(), Kind::Float),
                None => (number.to_string(), Kind::Int),
            },
        };
        Ok(Some(Given::Literal(text.into(), Tag::Kind(kind))))
    }
}

fn members(value: Value) -> Vec<Value> {
    match value {
        Value::Array(values) => values,
        value => vec![value],
    }
}
