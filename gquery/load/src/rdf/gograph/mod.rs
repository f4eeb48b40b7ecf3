//! GoGraph's dialect: typed blank nodes, bare predicates, and literals that their types convert.
//!
//! A node's `__type` and `__ID` may come after its other triples, so the file is read twice. The
//! first pass surveys the nodes, and the second checks and converts each triple.

mod lexer;

use std::borrow::Cow;

use foldhash::HashMap;
use smallvec::SmallVec;

pub(super) use lexer::starts;
use lexer::{Located, Object, Triple, each_triple};

use super::Emit;
use super::scanner::Fault;
use crate::Options;
use crate::batch::{Batch, Kind, Role, Statement, Term};
use crate::error::{Failure, Result};
use crate::rdf::blocks::Block;
use gquery_graph::schema::{self, Arity, NodeType, Row, TYPE_PREDICATE};

/// The predicates that are no fields. They come first among a survey's words.
const TYPE: Word = 0;
const ID: Word = 1;

/// The number of a predicate's name in lower case.
type Word = u32;

pub(super) struct Survey<'a> {
    options: &'a Options,
    types: Vec<Type<'a>>,
    words: HashMap<String, Word>,
    nodes: HashMap<Box<str>, Node>,
}

struct Type<'a> {
    name: &'a str,
    /// Each with its name as it was declared.
    fields: Vec<(Word, &'a str, &'a Row)>,
}

#[derive(Default)]
struct Node {
    /// The index of its type, or the name that is none.
    node_type: Option<Result<usize, Box<str>>>,
    iri: Option<Box<str>>,
    /// Its predicates, each with a digest of its first object.
    predicates: SmallVec<[(Word, u128); 2]>,
}

impl<'a> Survey<'a> {
    pub(super) fn of(
        blocks: impl Iterator<Item = Result<Block>>,
        options: &'a Options,
    ) -> Result<Self> {
        let missing = "the file is in GoGraph's dialect; name its types with --types FILE";
        let table = options
            .types
            .as_ref()
            .ok_or_else(|| Failure::new(missing))?;
        let mut survey = Self {
            options,
            types: Vec::new(),
            words: [("__type".into(), TYPE), ("__id".into(), ID)]
                .into_iter()
                .collect(),
            nodes: HashMap::default(),
        };
        (table.node_types().iter()).for_each(|node_type| survey.add_type(node_type));
        each_triple(blocks, |triple, block, _| {
            match triple {
                Ok(triple) => survey.add_triple(&triple),
                // Reported now, since it may be why an earlier node seems to lack something.
                Err(fault) if !options.skip_errors => return Err(fault.within(block, 0)),
                Err(_) => {}
            }
            Ok(())
        })?;
        Ok(survey)
    }

    fn add_type(&mut self, node_type: &'a NodeType) {
        let fields = node_type.fields.iter().filter_map(|field| {
            let next = self.words.len() as Word;
            let word = *self.words.entry(field.name.to_lowercase()).or_insert(next);
            Some((word, field.name.as_str(), field.row.as_ref()?))
        });
        let (name, fields) = (&node_type.name, fields.collect());
        self.types.push(Type { name, fields });
    }

    fn add_triple(&mut self, triple: &Triple) {
        let word = self.word(triple.predicate.0);
        let node = self.nodes.entry(triple.subject.0.into()).or_default();
        let Some(word) = word.filter(|&word| node.first_object(word).is_none()) else {
            return;
        };
        node.predicates.push((word, digest(&triple.object.0)));
        match (word, &triple.object.0) {
            (TYPE, Object::Literal(name)) => {
                let find = |is: fn(&str, &str) -> bool| {
                    self.types.iter().position(|known| is(known.name, name))
                };
                let found = find(str::eq).or_else(|| find(str::eq_ignore_ascii_case));
                node.node_type = Some(found.ok_or_else(|| name.as_ref().into()));
            }
            (ID, Object::Literal(id)) => node.iri = Some(iri_of(id).into()),
            _ => {}
        }
    }

    fn word(&self, predicate: &str) -> Option<Word> {
        self.words.get(&predicate.to_lowercase()).copied()
    }

    /// The second pass.
    pub(super) fn parse(
        &self,
        blocks: impl Iterator<Item = Result<Block>>,
        emit: Emit,
    ) -> Result<()> {
        let mut batch = Batch::default();
        each_triple(blocks, |triple, block, place| {
            if let Err(fault) = triple.and_then(|triple| self.convert(&triple, &mut batch)) {
                batch.reject(
                    self.options.skip_errors,
                    &block.text[place],
                    fault.within(block, 0),
                )?;
            }
            match batch.is_full() {
                true => emit(std::mem::take(&mut batch)),
                false => Ok(()),
            }
        })?;
        emit(batch)
    }

    fn convert(&self, triple: &Triple, batch: &mut Batch) -> Result<(), Fault> {
        let (node, node_type) = self.node(triple.subject)?;
        let ((name, name_at), (object, object_at)) = (triple.predicate, &triple.object);
        let wrong = |cause: String| Err(Fault::new(*object_at, cause));
        let word = self.word(name);
        let field = node_type.fields.iter().find(|field| Some(field.0) == word);
        let is_single = field.is_none_or(|(_, _, row)| row.arity == Arity::One);
        let first = word.and_then(|word| node.first_object(word));
        let (predicate, right, literal) = match (word, field, object) {
            (None | Some(2..), None, _) => {
                let cause = format!("the type {} has no predicate {name}", node_type.name);
                return Err(Fault::new(name_at, cause));
            }
            _ if is_single && first != Some(digest(object)) => {
                return wrong(format!("_:{} has another {name} already", triple.subject.0));
            }
            (Some(ID), _, Object::Literal(_)) => return Ok(()),
            (Some(TYPE), _, Object::Literal(_)) => {
                (TYPE_PREDICATE, None, Some(node_type.name.into()))
            }
            (_, Some(&(_, name, row)), Object::Label(label)) if row.kind == schema::Kind::Uid => {
                let (child, child_type) = self.node((label, *object_at))?;
                if let Some(target) = row
                    .target
                    .as_ref()
                    .filter(|&target| target != child_type.name)
                {
                    return wrong(format!(
                        "{name} leads to a {target}, and _:{label} is a {}",
                        child_type.name
                    ));
                }
                (name, Some(child.term(label, batch)), None)
            }
            (_, Some(&(_, name, row)), Object::Literal(text)) if row.kind != schema::Kind::Uid => {
                let Some(value) = row
                    .kind
                    .convert(text)
                    .or_else(|| row.kind.convert(text.trim()))
                else {
                    return wrong(format!(
                        "{name} is of type {}, and {text:?} is not",
                        row.kind.name()
                    ));
                };
                let datatype = row
                    .kind
                    .datatype()
                    .map(|iri| Term::new(Kind::Iri, batch.push_text(iri)));
                (name, datatype, Some::<Cow<str>>(value))
            }
            (_, _, Object::Label(_)) => {
                return wrong(format!("{name} takes a literal, not a node"));
            }
            (_, _, Object::Literal(_)) => {
                return wrong(format!("{name} takes a node, not a literal"));
            }
        };
        let statement = Statement {
            subject: node.term(triple.subject.0, batch),
            predicate: batch.push_text(predicate),
            right,
            literal: literal.map(|text| batch.push_text(&*text)),
            graph: None,
            role: Role::Triple,
        };
        batch.statements.push(statement);
        Ok(())
    }

    /// The node of this label and its type, if it has all that the type requires.
    fn node(&self, (label, offset): Located<&str>) -> Result<(&Node, &Type<'a>), Fault> {
        let wrong = |cause: &str| Fault::new(offset, format!("_:{label} {cause}"));
        let node = self
            .nodes
            .get(label)
            .ok_or_else(|| wrong("is the subject of no triple"))?;
        let node_type = match &node.node_type {
            None => return Err(wrong("has no __type")),
            Some(Err(name)) => {
                return Err(wrong(&format!(
                    "has the __type {name:?}, which is not declared"
                )));
            }
            Some(Ok(index)) => &self.types[*index],
        };
        let is_missing = |(word, _, row): &&(Word, &str, &Row)| {
            let is_scalar = row.kind != schema::Kind::Uid;
            is_scalar && !row.nullable && node.first_object(*word).is_none()
        };
        match node_type.fields.iter().find(is_missing) {
            Some((_, name, _)) => Err(wrong(&format!(
                "has no {name}, which a {} needs",
                node_type.name
            ))),
            None => Ok((node, node_type)),
        }
    }
}

impl Node {
    fn first_object(&self, predicate: Word) -> Option<u128> {
        let found = self.predicates.iter().find(|(word, _)| *word == predicate);
        found.map(|&(_, digest)| digest)
    }

    fn term(&self, label: &str, batch: &mut Batch) -> Term {
        match &self.iri {
            Some(iri) => Term::new(Kind::Iri, batch.push_text(&**iri)),
            None => Term::new(Kind::Blank, batch.push_text(label)),
        }
    }
}

fn digest(object: &Object) -> u128 {
    let (text, seed) = match object {
        Object::Label(label) => (*label, 0),
        Object::Literal(text) => (&**text, 1),
    };
    xxhash_rust::xxh3::xxh3_128_with_seed(text.as_bytes(), seed)
}

/// A UUID in base64 becomes its URN. Any other id is an external key, and is the IRI as it is.
fn iri_of(id: &str) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let uuid = || {
        let (last, digits) = id
            .strip_suffix("==")
            .filter(|rest| rest.len() == 22)?
            .as_bytes()
            .split_last()?;
        let value = |digit| Some(DIGITS.iter().position(|known| known == digit)? as u128);
        let high = digits
            .iter()
            .try_fold(0, |all, digit| Some(all << 6 | value(digit)?))?;
        Some(high << 2 | value(last).filter(|bits| bits % 16 == 0)? >> 4)
    };
    let Some(uuid) = uuid() else {
        return id.into();
    };
    let mut iri = format!("urn:uuid:{uuid:032x}");
    for at in [20, 16, 12, 8] {
        iri.insert("urn:uuid:".len() + at, '-');
    }
    iri
}
