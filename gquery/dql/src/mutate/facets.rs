//! The facets of a statement: how they are written, and how they take the place of a link's old ones.

use gindex::Id;
use gquery_graph::mapping::{Term, Triple};
use gquery_graph::scanner::{Scanner, quoted};
use gquery_graph::schema::Kind;
use gquery_graph::transaction::Editor;
use gquery_graph::{Source, Value, facets};
use gquery_primitives::{Meter, Result};

use super::STATEMENT_BYTES;
use super::json_tree::Tree;
use crate::request::malformed;

#[derive(Clone)]
pub(super) struct Facet {
    pub(super) key: String,
    /// The IRI of its literal's datatype.
    pub(super) datatype: Option<&'static str>,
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

    /// Null is no facet.
    fn new(key: String, value: &Value) -> Option<Self> {
        let (text, datatype) = value.to_literal()?;
        let text = String::from_utf8_lossy(&text).into_owned();
        Some(Self {
            key,
            datatype,
            text,
        })
    }

    /// Takes `(key=value, ...)`, if that is next.
    pub(super) fn parse_all(scanner: &mut Scanner) -> Result<Vec<Self>> {
        if scanner.peek() != Some(b'(') {
            return Ok(Vec::new());
        }
        let (offset, mut facets) = (scanner.offset(), facets::parse(scanner)?);
        facets.sort_by(|a, b| a.0.cmp(&b.0));
        if let Some(pair) = facets.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let message = format!("the facet {} is here twice", quoted(&pair[0].0));
            return Err(scanner.error_at(offset, message));
        }
        Ok(Vec::from_iter(
            (facets.into_iter()).filter_map(|(key, value)| Self::new(key, &value)),
        ))
    }

    pub(super) fn of_json(key: &str, value: &Tree) -> Result<Option<Self>> {
        let value = match value {
            Tree::Null => Value::Null,
            Tree::Bool(truth) => Value::Bool(*truth),
            Tree::Integer(digits) => Value::parse(Kind::Int, digits.as_bytes()),
            Tree::Decimal(digits) => Value::parse(Kind::Float, digits.as_bytes()),
            Tree::Float(number) => Value::Float(*number),
            Tree::String(text) => facets::of_json_string(text),
            Tree::Array(_) | Tree::Object(_) => {
                let problem =
                    "is one value; or for a list of values, an object with one for each index";
                return Err(malformed(format!("the facet {} {problem}", quoted(key))));
            }
        };
        Ok(Self::new(key.into(), &value))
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
