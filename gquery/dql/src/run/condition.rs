//! Functions and filters, looked up in the graph, and the templates that stand for them.

use std::borrow::Cow;

use gindex::{Id, Linkage};

use super::Run;
use super::comparison::Comparison;
use super::table::contains;
use crate::graph::{Languages, Property};
use crate::syntax::{Attribute, Filter, Function, Node};
use gquery_graph::mapping::LANGUAGE;
use gquery_graph::mapping::Term;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;
use gquery_primitives::tree::{
    Clause, Connection, Count, GuidField, Membership, Operator, Template,
};

const NONE: Count = Count { min: 0, max: 0 };

pub(super) enum Condition<'a> {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    /// The node is one of these, which ascend.
    Among(Vec<Id>),
    /// The node has so many of these links.
    Links(Count, Box<Links<'a>>),
}

/// Some of the links of a property.
pub(super) struct Links<'a> {
    pub(super) property: Property,
    pub(super) objects: Objects<'a>,
    /// Whether the predicate holds literals. Edges need no word about values and languages, which
    /// lets the planner answer from its sets of endpoints alone.
    has_literals: bool,
    has_languages: bool,
}

pub(super) enum Objects<'a> {
    Any,
    /// They ascend.
    Nodes(Vec<Id>),
    Values(Comparison<'a>),
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn filter(&mut self, filter: &'a Filter<'a>) -> Result<Condition<'a>> {
        let mut each = |parts: &'a [Filter]| {
            parts
                .iter()
                .map(|part| self.filter(part))
                .collect::<Result<_>>()
        };
        Ok(match filter {
            Filter::All(parts) => Condition::All(each(parts)?),
            Filter::Any(parts) => Condition::Any(each(parts)?),
            Filter::Not(inner) => Condition::Not(Box::new(self.filter(inner)?)),
            Filter::Function(function) => self.function(function)?,
        })
    }

    pub(super) fn function(&mut self, function: &'a Function<'a>) -> Result<Condition<'a>> {
        self.hold::<(Links, Template)>(1)?;
        let (attribute, objects) = match function {
            Function::Uid(nodes) => return self.nodes(nodes).map(Condition::Among),
            Function::Equal(operand, arguments) => return self.equal(operand, arguments),
            Function::Within(operand, lower, upper) => return self.within(operand, lower, upper),
            Function::Has(attribute) => (attribute, Objects::Any),
            Function::UidIn(attribute, nodes) => (attribute, Objects::Nodes(self.nodes(nodes)?)),
            Function::Search(attribute, search, text) => {
                let test = search.test(text, attribute.languages, self.meter)?;
                (attribute, Objects::Values(Comparison::passing(test)))
            }
        };
        self.having(Count::default(), attribute, objects)
    }

    pub(super) fn having(
        &mut self,
        count: Count,
        attribute: &'a Attribute,
        objects: Objects<'a>,
    ) -> Result<Condition<'a>> {
        let property = self.property(attribute)?;
        Ok(Condition::Links(
            count,
            Box::new(self.links(property, objects)?),
        ))
    }

    pub(super) fn links(&mut self, property: Property, objects: Objects<'a>) -> Result<Links<'a>> {
        let has_literals = matches!(objects, Objects::Values(_))
            || self.graph.kind(&property, self.meter)? != Kind::Uid;
        Ok(Links {
            has_languages: has_literals && self.graph.has_languages(),
            has_literals,
            property,
            objects,
        })
    }

    /// The nodes that exist of those that are named, ascending.
    pub(super) fn nodes(&mut self, named: &[Node]) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        for node in named {
            match node {
                Node::Uid(uid) => ids.extend(self.graph.with_uid(*uid)),
                Node::Xid(iri) => {
                    self.meter.spend(10)?;
                    ids.extend(self.graph.node(Term::Iri, iri))
                }
                Node::Variable(name) => {
                    self.hold::<Id>(self.variable(name).nodes.len())?;
                    ids.extend_from_slice(&self.variable(name).nodes)
                }
            }
        }
        self.distinct(ids)
    }

    /// Whether `node` meets `condition`. The indexes know nothing of an overlay, so this decides
    /// for the nodes that one touches.
    pub(super) fn meets(&mut self, node: Id, condition: &Condition) -> Result<bool> {
        let (parts, decisive) = match condition {
            Condition::All(parts) => (parts, false),
            Condition::Any(parts) => (parts, true),
            Condition::Not(inner) => return Ok(!self.meets(node, inner)?),
            Condition::Among(ids) => return self.meter.spend(2).map(|()| contains(ids, node)),
            Condition::Links(count, links) => {
                return Ok((count.min..=count.max).contains(&self.count_links(node, links)?));
            }
        };
        for part in parts {
            if self.meets(node, part)? == decisive {
                return Ok(decisive);
            }
        }
        Ok(!decisive)
    }

    fn count_links(&mut self, node: Id, links: &Links) -> Result<u64> {
        let (graph, property) = (self.graph, &links.property);
        let mut facts = Vec::new();
        match links.objects {
            Objects::Any => return graph.count(node, property, self.meter),
            _ => graph.facts(node, property, self.meter, |fact| facts.push(fact))?,
        }
        let mut count = 0;
        for fact in facts {
            count += u64::from(match (&links.objects, graph.literal(fact, None)) {
                (Objects::Nodes(ids), None) => fact.other.is_some_and(|id| contains(ids, id)),
                (Objects::Values(comparison), Some(literal)) => {
                    self.meter.spend(comparison.steps(literal.text.len()))?;
                    !property.reverse
                        && property.languages.admit(literal.language)
                        && comparison.passes(literal.text)
                }
                _ => false,
            });
        }
        Ok(count)
    }
}

pub(super) fn among(field: GuidField, ids: &[Id]) -> Clause<'_> {
    Clause::Ids(field, Membership::In, ids.into())
}

pub(super) fn template(clauses: Vec<Clause>) -> Template {
    Template {
        clauses,
        ..Template::default()
    }
}

impl Condition<'_> {
    /// Adds the clauses of a node for which it is `wanted`. The tree has no negation, so that
    /// sinks to the counts.
    pub(super) fn push_clauses<'c>(&'c self, wanted: bool, clauses: &mut Vec<Clause<'c>>) {
        match (self, wanted) {
            (Self::Not(inner), _) => inner.push_clauses(!wanted, clauses),
            (Self::All(parts), true) | (Self::Any(parts), false) => parts
                .iter()
                .for_each(|part| part.push_clauses(wanted, clauses)),
            (Self::All(parts) | Self::Any(parts), _) => {
                clauses.push(either(parts.iter().map(|part| part.clauses(wanted))))
            }
            (Self::Among(ids), true) => clauses.push(among(GuidField::Own, ids)),
            (Self::Among(ids), false) => {
                clauses.push(Clause::Ids(GuidField::Own, Membership::NotIn, ids.into()))
            }
            (Self::Links(count, links), true) => clauses.push(links.clause(*count)),
            (Self::Links(count, links), false) => {
                let fewer = count.min.checked_sub(1).map(|max| Count { min: 0, max });
                let more = count
                    .max
                    .checked_add(1)
                    .map(|min| Count { min, max: u64::MAX });
                let others = fewer.into_iter().chain(more);
                clauses.push(either(others.map(|count| vec![links.clause(count)])))
            }
        }
    }

    pub(super) fn clauses(&self, wanted: bool) -> Vec<Clause<'_>> {
        let mut clauses = Vec::new();
        self.push_clauses(wanted, &mut clauses);
        clauses
    }
}

fn either<'c>(branches: impl Iterator<Item = Vec<Clause<'c>>>) -> Clause<'c> {
    let mut branches = Vec::from_iter(branches);
    match &mut branches[..] {
        [] => Clause::False,
        [only] if only.len() == 1 => only.remove(0),
        _ => Clause::Any(branches),
    }
}

impl Links<'_> {
    fn clause(&self, count: Count) -> Clause<'_> {
        let template = Template {
            count,
            ..self.template()
        };
        Clause::Sub(
            Connection::ToParent(self.property.ends().0),
            Box::new(template),
        )
    }

    /// The links themselves.
    pub(super) fn template(&self) -> Template<'_> {
        let property = &self.property;
        let mut links = template(Vec::with_capacity(4));
        links.clauses.push(among(
            GuidField::Link(Linkage::Type),
            property.id.as_slice(),
        ));
        match &self.objects {
            Objects::Any => {}
            Objects::Nodes(ids) => links
                .clauses
                .push(among(GuidField::Link(property.ends().1), ids)),
            Objects::Values(comparison) => comparison.restrict(&mut links),
        }
        let is_edge = property.reverse || matches!(self.objects, Objects::Nodes(_));
        links.clauses.extend(match &property.languages {
            _ if !self.has_literals => None,
            _ if is_edge => Some(Clause::Value(Operator::Equal, vec![None])),
            Languages::First {
                tags,
                or_any: false,
            } => Some(among(GuidField::Link(Linkage::Right), tags)),
            Languages::Untagged if self.has_languages => {
                let is_language = Clause::Name(Membership::In, vec![Some(Cow::from(LANGUAGE))]);
                let no_language = Template {
                    count: NONE,
                    ..template(vec![is_language])
                };
                Some(Clause::Sub(
                    Connection::ToChild(Linkage::Right),
                    Box::new(no_language),
                ))
            }
            _ => None,
        });
        links
    }
}
