//! The facets of a statement: how they are written, and how they take the place of a link's old ones.

use gindex::Id;
use gquery_graph::mapping::{Term, Triple};
use gquery_graph::scanner::{Scanner, is_name_byte, quoted};
use gquery_graph::schema::Kind;
use gquery_graph::transaction::Editor;
use gquery_graph::{Source, Value};
use gquery_primitives::{Meter, Result};

use super::STATEMENT_BYTES;
use super::json_tree::Tree;
use crate::request::malformed;

/// The length of a date. Less than that in a JSON string, such as a year, stays text.
const DATE_BYTES: usize = "2006-01-02".len();

#[derive(Clone)]
pub(super) struct Facet {
    pub(super) key: String,
    pub(super) kind: Kind,
    /// In its usual spelling.
    pub(super) text: String,
}

/// A facet in terms of ids.
pub(super) struct Property<'m> {
    pub(super) key: Id,
    pub(super) datatype: Option<Id>,
    pub(super) text: &'m str,
}

impl Facet {
    pub(super) fn bytes(&self) -> usize {
        STATEMENT_BYTES + self.key.len() + self.text.len()
    }

    /// `text` as the first of `kinds` that it suits.
    fn typed(key: &str, text: &str, kinds: &[Kind]) -> Option<Self> {
        kinds.iter().find_map(|&kind| {
            let is_big = kind == Kind::Int
                && matches!(Value::parse(kind, text.as_bytes()), Value::BigInt(_));
            let text = if is_big {
                text.into()
            } else {
                kind.convert(text)?.into_owned()
            };
            Some(Self {
                key: key.into(),
                kind,
                text,
            })
        })
    }

    /// Takes `(key=value, ...)`, if that is next.
    pub(super) fn parse_all(scanner: &mut Scanner) -> Result<Vec<Self>> {
        let mut facets = Vec::new();
        if !scanner.take(b'(') {
            return Ok(facets);
        }
        let start = scanner.offset();
        while !scanner.take(b')') {
            let key = scanner.name("a facet or `)`")?;
            scanner.expect(b'=')?;
            let offset = scanner.offset();
            let facet = match scanner.peek() {
                Some(b'"') => Self::typed(&key, &scanner.string()?, &[Kind::String]),
                _ => match scanner.take_while(|it| is_name_byte(it) || b"+:".contains(&it)) {
                    "" => Self::typed(&key, "", &[Kind::String]),
                    truth @ ("true" | "false") => Self::typed(&key, truth, &[Kind::Bool]),
                    bare => Self::typed(&key, bare, &[Kind::Int, Kind::Float, Kind::DateTime]),
                },
            };
            let expected =
                "a facet is a number, a truth value, a time, or a string in double quotes";
            facets.push(facet.ok_or_else(|| scanner.error_at(offset, expected))?);
            scanner.take(b',');
        }
        facets.sort_by(|a, b| a.key.cmp(&b.key));
        match facets.windows(2).find(|pair| pair[0].key == pair[1].key) {
            Some(pair) => Err(scanner.error_at(
                start,
                format_args!("the facet {} is here twice", quoted(&pair[0].key)),
            )),
            None => Ok(facets),
        }
    }

    /// Null is no facet.
    pub(super) fn of_json(key: &str, value: &Tree) -> Result<Option<Self>> {
        Ok(match value {
            Tree::Null => None,
            Tree::Bool(truth) => Self::typed(key, &truth.to_string(), &[Kind::Bool]),
            Tree::Integer(digits) => Self::typed(key, digits, &[Kind::Int]),
            Tree::Decimal(digits) => Self::typed(key, digits, &[Kind::Float]),
            Tree::Float(number) => Self::typed(key, &number.to_string(), &[Kind::Float]),
            Tree::String(text) if text.len() < DATE_BYTES || text.as_bytes()[4] != b'-' => {
                Self::typed(key, text, &[Kind::String])
            }
            Tree::String(text) => Self::typed(key, text, &[Kind::DateTime, Kind::String]),
            Tree::Array(_) | Tree::Object(_) => {
                let problem =
                    "is one value; or for a list of values, an object with one for each index";
                return Err(malformed(format!("the facet {} {problem}", quoted(key))));
            }
        })
    }
}

impl Property<'_> {
    /// Adds it to the link whose first version is `edge`.
    pub(super) fn add(&self, edge: Id, editor: &mut Editor, meter: &mut Meter) -> Result<()> {
        editor.add(self.triple(edge), meter).map(drop)
    }

    fn triple(&self, edge: Id) -> Triple<'_> {
        Triple {
            subject: edge,
            predicate: self.key,
            right: self.datatype,
            literal: Some(self.text.as_bytes()),
            graph: None,
        }
    }
}

/// Makes `facets` all the properties of `link`, which `graph` has already.
pub(super) fn replace(
    link: Id,
    mut facets: Vec<Property>,
    graph: &dyn Source,
    editor: &mut Editor,
    meter: &mut Meter,
) -> Result<()> {
    let edge = graph.original(link);
    let names = graph
        .may_have_properties()
        .then(|| graph.predicates_at(link, meter));
    for name in names.transpose()?.unwrap_or_default() {
        let Some(key) = editor.find(Term::Predicate, name, meter)? else {
            continue;
        };
        for (old, triple) in editor.facts(edge, key, None, meter)? {
            meter.spend(facets.len() as i64)?;
            match facets.iter().position(|it| it.triple(edge) == triple) {
                Some(same) => {
                    facets.remove(same);
                    editor.rely_on(old);
                }
                None => editor.remove(old, meter)?,
            }
        }
    }
    for facet in facets {
        editor.claim(edge, facet.key, None, meter)?;
        facet.add(edge, editor, meter)?;
    }
    Ok(())
}
