//! `{"set": [...], "delete": [...]}`, perhaps with the `query`, `cond` and `mutations` of an upsert.

use std::collections::BTreeMap;

use super::json_tree::{self, Object, Tree};
use super::upsert::Upsert;
use super::{Facet, Given, Mutation, Name, Statement, Tag, Verb, geo, with_language};
use crate::request::malformed;
use crate::syntax::Condition;
use gquery_graph::scanner::{Scanner, quoted};
use gquery_graph::schema::Kind;
use gquery_primitives::{Meter, Result};

struct Reader<'m, 's> {
    mutation: Mutation,
    upsert: Upsert,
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
            upsert: Upsert::default(),
            meter,
            nameless: 0,
        };
        let Tree::Object(parts) = json_tree::parse(text)? else {
            return Err(malformed(
                "the JSON is wrong: expected an object with `set` or `delete`".into(),
            ));
        };
        reader.request(parts)?;
        let Reader {
            mut mutation,
            upsert,
            ..
        } = reader;
        mutation.set_upsert(upsert, meter).map(|()| mutation)
    }
}

/// The members `predicate|facet` of an object.
#[derive(Default)]
struct Facets(BTreeMap<String, Vec<(String, Tree)>>);

impl Facets {
    fn take_from(node: &mut Object) -> Self {
        let mut facets = Self::default();
        for (key, value) in node.extract_if(.., |key, _| key.contains('|')) {
            let (predicate, facet) = key.split_once('|').unwrap_or_default();
            facets
                .0
                .entry(predicate.into())
                .or_default()
                .push((facet.into(), value));
        }
        facets
    }

    /// Those of the object of `predicate`, which may have an `index` in a list.
    fn of(&self, predicate: &str, index: Option<usize>) -> Result<Vec<Facet>> {
        let facet = |(key, value): &(String, Tree)| match (value, index) {
            (Tree::Object(by_index), Some(index)) => {
                let value = by_index.get(&index.to_string()).unwrap_or(&Tree::Null);
                Facet::of_json(key, value).transpose()
            }
            _ => Facet::of_json(key, value).transpose(),
        };
        (self.0.get(predicate).into_iter().flatten())
            .filter_map(facet)
            .collect()
    }
}

/// The parser of JSON has bounded the nesting.
impl Reader<'_, '_> {
    fn request(&mut self, mut parts: Object) -> Result<()> {
        self.upsert.query = text_of(&mut parts, "query")?;
        for part in members(parts.remove("mutations").unwrap_or(Tree::Null)) {
            match part {
                Tree::Object(part) => self.mutation(part)?,
                Tree::Null => {}
                _ => return Err(malformed("`mutations` takes a list of objects".into())),
            }
        }
        self.mutation(parts)
    }

    fn mutation(&mut self, mut parts: Object) -> Result<()> {
        let (start, text) = (self.mutation.statements.len(), text_of(&mut parts, "cond")?);
        let mut scanner = Scanner::new(&text);
        let condition =
            (scanner.peek()).map(|_| Condition::parse(&mut scanner, &mut self.upsert.variables));
        let condition = condition.transpose()?;
        scanner.expect_end()?;
        for (key, value) in parts {
            let verb = match &*key {
                "set" => Verb::Set,
                "delete" => Verb::Delete,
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
                        let statement = Statement {
                            verb,
                            subject: self.node(verb, node, None)?.0,
                            predicate: None,
                            object: Given::Everything(None),
                            facets: Vec::new(),
                        };
                        self.mutation.push(statement, self.meter)?;
                    }
                    Tree::Object(node) => drop(self.node(verb, node, None)?),
                    Tree::Null => {}
                    _ => {
                        return Err(malformed(format!(
                            "`{key}` takes an object or a list of objects"
                        )));
                    }
                }
            }
        }
        (self.upsert.parts).push((condition, start..self.mutation.statements.len()));
        Ok(())
    }

    /// Gives its name, and the facets that it holds for the `edge` that leads to it.
    fn node(
        &mut self,
        verb: Verb,
        mut node: Object,
        edge: Option<&str>,
    ) -> Result<(Name, Vec<Facet>)> {
        let subject = self.name(verb, node.remove("uid"))?;
        let mut facets = Facets::take_from(&mut node);
        let mut of_edge = Vec::new();
        if let Some(edge) = edge {
            of_edge = facets.of(edge, None)?;
            facets.0.remove(edge);
        }
        if let Some(key) =
            (facets.0.keys()).find(|key| verb != Verb::Delete && !node.contains_key(*key))
        {
            let key = quoted(key);
            return Err(malformed(format!(
                "an object has facets of {key}, but is not at either end of it"
            )));
        }
        for (key, value) in node {
            let is_list = matches!(value, Tree::Array(_));
            for (index, value) in members(value).into_iter().enumerate() {
                let Some((object, mut own)) = self.object(verb, &key, value)? else {
                    continue;
                };
                let mut beside = facets.of(&key, is_list.then_some(index))?;
                self.meter.spend((beside.len() * own.len()) as i64)?;
                beside.retain(|facet| own.iter().all(|it| it.key != facet.key));
                own.extend(beside);
                let statement = Statement {
                    verb: if is_list && verb == Verb::Set {
                        Verb::Add
                    } else {
                        verb
                    },
                    subject: subject.clone(),
                    predicate: Some(with_language(&key).0.to_owned()),
                    object,
                    facets: own,
                };
                self.mutation.push(statement, self.meter)?;
            }
        }
        Ok((subject, of_edge))
    }

    fn name(&mut self, verb: Verb, uid: Option<Tree>) -> Result<Name> {
        match uid.filter(|uid| {
            !matches!(uid, Tree::Null) && !matches!(uid, Tree::String(text) if text.is_empty())
        }) {
            Some(Tree::String(text)) if let Some(name) = argument(&text, "uid") => {
                Ok(Name::Variable(name))
            }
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

    fn object(
        &mut self,
        verb: Verb,
        key: &str,
        value: Tree,
    ) -> Result<Option<(Given, Vec<Facet>)>> {
        let (plain, has_query) = (
            |given| Ok(Some((given, Vec::new()))),
            !self.upsert.query.is_empty(),
        );
        let language = with_language(key).1.map(|tag| tag.to_owned());
        let fail = |problem| Err(malformed(format!("{}: {problem}", quoted(key))));
        let (text, kind) = match (value, language) {
            (Tree::Null, language) if verb == Verb::Delete => {
                return plain(Given::Everything(language));
            }
            (Tree::Null, _) => return Ok(None),
            (Tree::String(text), None) if has_query && let Some(name) = argument(&text, "val") => {
                return plain(Given::Variable(name));
            }
            (Tree::String(text), None) if has_query && let Some(name) = argument(&text, "uid") => {
                return plain(Given::Node(Name::Variable(name)));
            }
            (Tree::String(text), Some(language)) => {
                return plain(Given::Literal(text, Tag::Language(language)));
            }
            (_, Some(_)) => return fail("only a string has a language"),
            (Tree::Array(_), _) => return fail("a list cannot hold a list"),
            (Tree::Object(node), _) if geo::is_geometry(&node) => (geo::geojson(node), Kind::Geo),
            (Tree::Object(node), _) if node.is_empty() => return Ok(None),
            (Tree::Object(node), _) => {
                let (name, facets) = self.node(verb, node, Some(key))?;
                return Ok(Some((Given::Node(name), facets)));
            }
            (Tree::String(text), _) => (text, Kind::String),
            (Tree::Bool(truth), _) => (truth.to_string(), Kind::Bool),
            (Tree::Float(number), _) => (number.to_string(), Kind::Float),
            (Tree::Decimal(digits), _) => (digits, Kind::Float),
            (Tree::Integer(digits), _) => (digits, Kind::Int),
        };
        plain(Given::Literal(text, Tag::Kind(kind)))
    }
}

/// The `v` of `function(v)`.
fn argument(text: &str, function: &str) -> Option<String> {
    let inside = text.strip_prefix(function)?.strip_prefix('(')?;
    Some(inside.strip_suffix(')')?.trim().into())
}

/// Takes out the member `key`, which is empty if it is missing.
fn text_of(object: &mut Object, key: &str) -> Result<String> {
    match object.remove(key) {
        None | Some(Tree::Null) => Ok(String::new()),
        Some(Tree::String(text)) => Ok(text),
        Some(_) => Err(malformed(format!("`{key}` takes a string"))),
    }
}

fn members(value: Tree) -> Vec<Tree> {
    match value {
        Tree::Array(values) => values,
        value => vec![value],
    }
}
