//! `{"set": [...], "delete": [...]}`.

use super::json_tree::{self, Object, Tree};
use super::{Given, Mutation, Name, Statement, Tag, Verb, geo, with_language};
use crate::request::malformed;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::{Meter, Result};

struct Reader<'m, 's> {
    mutation: Mutation,
    meter: &'m mut Meter<'s>,
    /// The objects so far that had no `uid`.
    nameless: usize,
}

impl Mutation {
    pub(crate) fn from_json(text: &str, meter: &mut Meter) -> Result<Self> {
        // An object with one member takes a whole node of a B-tree.
        meter.hold(768 * memchr::memchr_iter(b'{', text.as_bytes()).count())?;
        let mut reader = Reader {
            mutation: Mutation::default(),
            meter,
            nameless: 0,
        };
        let Tree::Object(parts) = json_tree::parse(text)? else {
            return Err(malformed(
                "the JSON is wrong: expected an object with `set` or `delete`".into(),
            ));
        };
        reader.mutation(parts)?;
        Ok(reader.mutation)
    }
}

/// The parser of JSON has bounded the nesting.
impl Reader<'_, '_> {
    fn mutation(&mut self, parts: Object) -> Result<()> {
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
                    Tree::Object(node) if verb == Verb::Delete && node.len() == 1 => {
                        let subject = self.node(verb, node)?;
                        let statement = Statement {
                            verb,
                            subject,
                            predicate: None,
                            object: Given::Everything(None),
                        };
                        self.mutation.push(statement, self.meter)?;
                    }
                    Tree::Object(node) => drop(self.node(verb, node)?),
                    Tree::Null => {}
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

    fn node(&mut self, verb: Verb, mut node: Object) -> Result<Name> {
        let subject = self.name(verb, node.remove("uid"))?;
        for (key, value) in node {
            if key.contains('|') {
                return Err(malformed(format!(
                    "a facet ({}) is not supported",
                    quoted(&key)
                )));
            }
            let is_member = matches!(value, Tree::Array(_)) && verb == Verb::Set;
            for value in members(value) {
                let Some(object) = self.object(verb, &key, value)? else {
                    continue;
                };
                let statement = Statement {
                    verb: if is_member { Verb::Add } else { verb },
                    subject: subject.clone(),
                    predicate: Some(with_language(&key).0.to_owned()),
                    object,
                };
                self.mutation.push(statement, self.meter)?;
            }
        }
        Ok(subject)
    }

    fn name(&mut self, verb: Verb, uid: Option<Tree>) -> Result<Name> {
        match uid.filter(|uid| {
            !matches!(uid, Tree::Null) && !matches!(uid, Tree::String(text) if text.is_empty())
        }) {
            Some(Tree::String(text)) if text.starts_with("uid(") => Err(malformed(
                "a variable in a mutation is not supported".into(),
            )),
            Some(Tree::String(text)) => match Name::of(text) {
                Name::Iri(text) => {
                    match text.strip_prefix('<').and_then(|iri| iri.strip_suffix('>')) {
                        Some(iri) => Ok(Name::Iri(iri.to_owned())),
                        None => Err(malformed(format!(
                            "a `uid` is like `0x1f`, `_:a` or `<iri>`, not {}",
                            quoted(&text)
                        ))),
                    }
                }
                name => Ok(name),
            },
            Some(Tree::Integer(digits)) => (digits.parse().map(Name::Uid))
                .map_err(|_| malformed(format!("{} is no uid", quoted(&digits)))),
            Some(_) => Err(malformed("a `uid` is a string or a whole number".into())),
            None if verb == Verb::Delete => {
                Err(malformed("each object in `delete` needs a `uid`".into()))
            }
            None => {
                self.nameless += 1;
                Ok(Name::Blank(format!("dg.{}", self.nameless)))
            }
        }
    }

    fn object(&mut self, verb: Verb, key: &str, value: Tree) -> Result<Option<Given>> {
        let language = with_language(key).1.map(|tag| tag.to_owned());
        let fail = |problem| Err(malformed(format!("{}: {problem}", quoted(key))));
        let (text, kind) = match (value, language) {
            (Tree::Null, language) => {
                return Ok((verb == Verb::Delete).then_some(Given::Everything(language)));
            }
            (Tree::String(text), Some(language)) => {
                return Ok(Some(Given::Literal(text, Tag::Language(language))));
            }
            (_, Some(_)) => return fail("only a string has a language"),
            (Tree::Array(_), _) => return fail("a list cannot hold a list"),
            (Tree::Object(node), _) if geo::is_geometry(&node) => (geo::geojson(node), Kind::Geo),
            (Tree::Object(node), _) if node.is_empty() => return Ok(None),
            (Tree::Object(node), _) => {
                return self.node(verb, node).map(|name| Some(Given::Node(name)));
            }
            (Tree::String(text), _) => (text, Kind::String),
            (Tree::Bool(truth), _) => (truth.to_string(), Kind::Bool),
            (Tree::Float(number), _) => (number.to_string(), Kind::Float),
            (Tree::Integer(digits), _) => (digits, Kind::Int),
        };
        Ok(Some(Given::Literal(text, Tag::Kind(kind))))
    }
}

fn members(value: Tree) -> Vec<Tree> {
    match value {
        Tree::Array(values) => values,
        value => vec![value],
    }
}
