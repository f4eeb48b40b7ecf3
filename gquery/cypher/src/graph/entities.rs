//! What is known of some nodes or relationships, read for all of them at once.

use std::borrow::Cow;
use std::collections::BTreeMap;

use gindex::Id;
use gquery_graph::mapping::{LABEL_PREDICATE, Term};
use gquery_graph::schema::{Kind, TYPE_PREDICATE};
use gquery_graph::{Column, Literals, NO_NODE, Selector, Value, Wanted, rows_where, steps};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Batch, Var};

use super::{Common, Graph, forward};

const ENTITY: Var = Var(0);

/// Keys, ascending, with their values.
pub(crate) type Properties<'a> = Vec<(Cow<'a, str>, Value<'a>)>;

impl<'a> Graph<'a> {
    /// The labels of each of `nodes`, ascending.
    pub(crate) fn labels(&self, nodes: &[Id], meter: &mut Meter) -> Result<Vec<Vec<Cow<'a, str>>>> {
        let as_text = Literals {
            reading: Kind::String,
            ..Literals::default()
        };
        let by_edge = self.label_predicate(meter)?.map(Selector::edges);
        let by_value = self.common(Common::LabelValues, meter)?;
        let mut labels = vec![Vec::new(); nodes.len()];
        for selector in by_edge
            .into_iter()
            .chain(by_value.map(|it| Selector::literals(it, as_text)))
        {
            let way = forward(ENTITY, self.source.relation(selector, meter)?);
            let facts = way.facts(nodes, Wanted::ENDS, meter)?;
            meter.spend(steps::RECORD * facts.len as i64)?;
            for (&place, far) in facts.near.iter().zip(facts.far.into_values()) {
                labels[place as usize].extend(match far {
                    Value::Node(class) => self.iri(class, meter)?.map(String::from_utf8_lossy),
                    other => Some(other.spelling().into_owned().into()),
                });
            }
        }
        for own in &mut labels {
            own.sort_unstable();
            own.dedup();
        }
        Ok(labels)
    }

    /// The IRI that `node` stands for.
    pub(crate) fn iri(&self, node: Id, meter: &mut Meter) -> Result<Option<&'a [u8]>> {
        let term = self.source.term(node, meter)?;
        Ok(term.and_then(|(term, text)| (term == Term::Iri).then_some(text)))
    }

    /// The type of the relationship of `link`.
    pub(crate) fn type_name(&self, link: Id, meter: &mut Meter) -> Result<Option<&'a str>> {
        match self.source.fact(link) {
            Some(fact) => self.source.predicate_name(fact.predicate, meter),
            None => Ok(None),
        }
    }

    /// The value of the key `name` at each of `ids`, which are nodes, or links if `of_edges`.
    pub(crate) fn property(
        &self,
        ids: Vec<Id>,
        name: &str,
        of_edges: bool,
        meter: &mut Meter,
    ) -> Result<Column<'a>> {
        let Some(key) = self.key(name, of_edges, meter)? else {
            return Ok(Column::nulls(ids.len()));
        };
        let value = key.value(ENTITY, self, meter)?;
        value.evaluate(self.source, &Batch::of_nodes(ENTITY, ids), meter)
    }

    /// All properties of each of `ids`, which are nodes, or links if `of_edges`.
    pub(crate) fn properties(
        &self,
        ids: &[Id],
        of_edges: bool,
        meter: &mut Meter,
    ) -> Result<Vec<Properties<'a>>> {
        let mut holders = BTreeMap::<&str, Vec<usize>>::new();
        for (place, &id) in ids.iter().enumerate().filter(|it| *it.1 != NO_NODE) {
            let subject = if of_edges {
                self.source.original(id)
            } else {
                id
            };
            for name in self.source.predicates_at(subject, meter)? {
                holders.entry(name).or_default().push(place);
            }
        }
        holders.retain(|name, _| ![LABEL_PREDICATE, TYPE_PREDICATE].contains(name));
        let (mut all, mut bytes) = (vec![Properties::new(); ids.len()], 0);
        for (name, places) in holders {
            let own = places.iter().map(|&place| ids[place]).collect();
            let values = self.property(own, name, of_edges, meter)?.into_decoded();
            bytes += values.bytes();
            meter.check_room(bytes)?;
            for (place, value) in places.into_iter().zip(values.into_values()) {
                all[place].extend((!value.is_null()).then(|| (name.into(), value)));
            }
        }
        Ok(all)
    }

    /// Makes null of whatever among `ids` is no node.
    pub(crate) fn keep_nodes(&self, ids: &mut [Id], meter: &mut Meter) -> Result<()> {
        let mut doubtful = vec![NO_NODE; ids.len()];
        for (id, doubtful) in ids
            .iter_mut()
            .zip(&mut doubtful)
            .filter(|it| *it.0 != NO_NODE)
        {
            if self.source.fact(*id).is_some() {
                *id = NO_NODE;
            } else if !self.source.is_subject(*id, meter)? {
                *doubtful = *id;
            }
        }
        // Only those without a fact of their own take a look at every predicate.
        let places = rows_where(&doubtful, |&id| id != NO_NODE);
        if !places.is_empty() {
            let batch =
                Batch::of_nodes(ENTITY, places.iter().map(|&it| ids[it as usize]).collect());
            let truths = self
                .is_node(ENTITY, meter)?
                .evaluate(self.source, &batch, meter)?;
            for (place, truth) in places.into_iter().zip(truths.into_values()) {
                if !matches!(truth, Value::Bool(true)) {
                    ids[place as usize] = NO_NODE;
                }
            }
        }
        Ok(())
    }

    /// Whether `link` is a relationship that has not been deleted.
    pub(crate) fn is_relationship(&self, link: Id, meter: &mut Meter) -> Result<bool> {
        let labels = self.label_predicate(meter)?;
        let is_edge = (self.relationship(link)).is_some_and(|it| Some(it.0.predicate) != labels);
        Ok(is_edge && self.source.exists(link, meter)?)
    }
}
