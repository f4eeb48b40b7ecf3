//! `@groupby`.

use std::cmp::Ordering;

use gindex::Id;

use super::table::Lists;
use super::variable::Variable;
use super::{Run, senseless};
use crate::graph::Property;
use crate::syntax::{Item, Operand, Selection};
use crate::value::Value;
use gquery_graph::scanner::quoted;
use gquery_primitives::Result;

pub(super) struct Group<'a> {
    pub(super) keys: Vec<Value<'a>>,
    /// One for each field.
    pub(super) totals: Vec<Option<Value<'a>>>,
    size: usize,
}

fn compare(a: &[Value], b: &[Value]) -> Ordering {
    let mut orderings = a.iter().zip(b).map(|(a, b)| a.order(b));
    orderings
        .find(|ordering| ordering.is_ne())
        .unwrap_or(Ordering::Equal)
}

impl<'a> Run<'a, '_, '_> {
    /// The groups of each list. Variables cover the nodes of all lists together.
    pub(super) fn groups(
        &mut self,
        lists: &Lists,
        selection: &'a Selection<'a>,
    ) -> Result<Vec<Vec<Group<'a>>>> {
        let keys = selection.group_by.iter().map(|(_, key)| self.property(key));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        if selection
            .fields
            .iter()
            .any(|field| field.variable.is_some())
        {
            let everyone = self.distinct(lists.ids.clone())?;
            let groups = self.group(&everyone, &keys, selection)?;
            self.define_by_groups(groups, selection)?;
        }
        lists
            .iter()
            .map(|nodes| self.group(nodes, &keys, selection))
            .collect()
    }

    fn define_by_groups(
        &mut self,
        mut groups: Vec<Group<'a>>,
        selection: &'a Selection<'a>,
    ) -> Result<()> {
        groups.sort_unstable_by(|a, b| compare(&a.keys, &b.keys));
        for (place, field) in selection.fields.iter().enumerate() {
            let Some(name) = field.variable else { continue };
            let mut pairs = Vec::new();
            for group in &groups {
                let [Value::Uid(node)] = group.keys[..] else {
                    return Err(senseless(format!(
                        "the variable {} needs groups by one edge",
                        quoted(name)
                    )));
                };
                pairs.extend(group.totals[place].map(|total| (node, total)));
            }
            self.define(name, Variable::of_values(pairs.into_iter()))?;
        }
        Ok(())
    }

    /// The smallest group comes first. A node is in a group for each combination of its keys.
    fn group(
        &mut self,
        nodes: &[Id],
        keys: &[Property],
        selection: &'a Selection<'a>,
    ) -> Result<Vec<Group<'a>>> {
        let mut members = Vec::new();
        for &node in nodes {
            members.extend(
                self.combinations(node, keys)?
                    .into_iter()
                    .map(|keys| (keys, node)),
            );
        }
        self.spend_on_sort(4 * members.len())?;
        members.sort_by(|(a, _), (b, _)| compare(a, b));
        let mut groups = Vec::new();
        for members in members.chunk_by(|(a, _), (b, _)| compare(a, b).is_eq()) {
            let mut nodes = Vec::from_iter(members.iter().map(|&(_, node)| node));
            nodes.dedup();
            self.hold::<Value>(4 + keys.len() + selection.fields.len())?;
            let totals = selection
                .fields
                .iter()
                .map(|field| self.group_total(&nodes, &field.item));
            groups.push(Group {
                keys: members[0].0.clone(),
                totals: totals.collect::<Result<_>>()?,
                size: nodes.len(),
            });
        }
        groups.sort_by_key(|group| group.size);
        Ok(groups)
    }

    fn combinations(&mut self, node: Id, keys: &[Property]) -> Result<Vec<Vec<Value<'a>>>> {
        let mut combinations = vec![Vec::new()];
        for key in keys {
            let values = self.objects(node, key)?;
            self.hold::<Value>((combinations.len() * values.len()).saturating_mul(2 + keys.len()))?;
            let longer = |start: &Vec<Value<'a>>| {
                Vec::from_iter(values.iter().map(|value| [&start[..], &[*value]].concat()))
            };
            combinations = combinations.iter().flat_map(longer).collect();
        }
        Ok(combinations)
    }

    fn objects(&mut self, node: Id, property: &Property) -> Result<Vec<Value<'a>>> {
        let mut targets = Vec::new();
        self.graph
            .push_targets(node, property, self.meter, &mut targets)?;
        let literals = self.graph.literals(node, property, self.meter)?;
        let values = literals.iter().map(|literal| literal.value());
        Ok(values.chain(targets.into_iter().map(Value::Uid)).collect())
    }

    fn group_total(&mut self, nodes: &[Id], item: &'a Item<'a>) -> Result<Option<Value<'a>>> {
        match item {
            Item::Aggregate(aggregate, Operand::Attribute(attribute)) => {
                let (property, mut values) = (self.property(attribute)?, Vec::new());
                for &node in nodes {
                    values.extend(self.graph.literals(node, &property, self.meter)?);
                }
                aggregate.of(values.iter().map(|literal| literal.value()))
            }
            Item::Aggregate(aggregate, operand) => {
                aggregate.of(self.values(nodes, operand)?.into_iter().flatten())
            }
            _ => Ok(Some(Value::Int(nodes.len() as i64))),
        }
    }
}
