//! Sorts and pages lists of nodes.

use std::cmp::Ordering;

use gindex::Id;

use super::condition::{Links, Objects};
use super::table::Lists;
use super::{Run, senseless};
use crate::graph::Property;
use crate::syntax::{Attribute, Operand, Page, Selection, SortKey};
use crate::value::Value;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;

/// What a sort without `first` gives at most, as in Dgraph.
const SORTED_NODES_MAX: usize = 1000;

impl Selection<'_> {
    /// The most nodes that are shown of a list.
    fn limit(&self) -> Option<usize> {
        match self.page.first {
            0 => (!self.order.is_empty()).then_some(SORTED_NODES_MAX),
            first => Some(first.unsigned_abs() as usize),
        }
    }

    /// How many nodes from the start of a list decide what is shown, if not all do.
    pub(super) fn wanted(&self) -> Option<usize> {
        let limit = self
            .limit()
            .filter(|_| self.page.first >= 0 && self.cascade.is_none());
        limit.map(|limit| limit.saturating_add(self.page.offset))
    }

    pub(super) fn cut_pages(&self, lists: &mut Lists) {
        let (Page { first, offset, .. }, limit) = (self.page, self.limit());
        if limit.is_none() && offset == 0 {
            return;
        }
        lists.rewrite(|list| {
            let start = offset.min(list.len());
            let len = limit.unwrap_or(usize::MAX).min(list.len() - start);
            if first < 0 {
                list.len() - len..list.len()
            } else {
                start..start + len
            }
        });
    }
}

impl Links<'_> {
    pub(super) fn are_of(&self, property: &Property) -> bool {
        (self.property.id, &self.property.languages) == (property.id, &property.languages)
    }
}

impl<'a> Run<'a, '_, '_> {
    /// Sorts each list, as far as it is `wanted`. `root` has the values by which a root was found.
    pub(super) fn sort(
        &mut self,
        lists: &mut Lists,
        selection: &'a Selection<'a>,
        root: Option<&Links>,
        wanted: Option<usize>,
    ) -> Result<()> {
        if selection.order.is_empty() {
            return Ok(());
        }
        let nodes = self.distinct(lists.ids.clone())?;
        let mut keys = Vec::new();
        for key in &selection.order {
            self.hold::<Option<Value>>(nodes.len())?;
            self.spend_on_sort(2 * lists.ids.len())?;
            keys.push((key.descending, self.sort_values(&nodes, key, root)?));
        }
        let compare = |&a: &Id, &b: &Id| {
            let mut orderings = keys.iter().map(|(descending, values)| {
                match (&values[a as usize], &values[b as usize]) {
                    (Some(a), Some(b)) if *descending => b.order(a),
                    (Some(a), Some(b)) => a.order(b),
                    (a, b) => a.is_none().cmp(&b.is_none()),
                }
            });
            orderings
                .find(|ordering| ordering.is_ne())
                .unwrap_or(a.cmp(&b))
        };
        lists.rewrite(|list| {
            // While a list is sorted, it holds rows.
            list.iter_mut()
                .for_each(|id| *id = nodes.partition_point(|node| node < id) as Id);
            let len = wanted.unwrap_or(usize::MAX).min(list.len());
            if 2 * len < list.len() {
                list.select_nth_unstable_by(len, compare);
                list[..len].sort_unstable_by(compare);
            } else {
                list.sort_unstable_by(compare);
            }
            list[..len]
                .iter_mut()
                .for_each(|row| *row = nodes[*row as usize]);
            0..len
        });
        Ok(())
    }

    fn sort_values(
        &mut self,
        nodes: &[Id],
        key: &'a SortKey,
        root: Option<&Links>,
    ) -> Result<Vec<Option<Value<'a>>>> {
        match &key.by {
            Operand::Attribute(attribute) => {
                self.sort_literals(nodes, attribute, key.descending, root)
            }
            operand => self.values(nodes, operand),
        }
    }

    /// Of several values, the one that comes first counts, among those that the root asks for.
    fn sort_literals(
        &mut self,
        nodes: &[Id],
        attribute: &'a Attribute,
        descending: bool,
        root: Option<&Links>,
    ) -> Result<Vec<Option<Value<'a>>>> {
        let property = self.property(attribute)?;
        let kind = self.graph.kind(&property, self.meter)?;
        if kind == Kind::Uid {
            return Err(senseless(format!(
                "{} is an edge, which is no sort key",
                quoted(&attribute.key())
            )));
        }
        let asked = root
            .filter(|links| links.are_of(&property))
            .map(|links| &links.objects);
        let first =
            |a: &Value, b: &Value| -> Ordering { if descending { b.order(a) } else { a.order(b) } };
        // Among numbers or times, text counts as missing.
        let takes_text = matches!(kind, Kind::Default | Kind::String | Kind::Binary);
        let is_sortable = |value: &Value| takes_text || value.kind() != Kind::String;
        let mut values = Vec::with_capacity(nodes.len());
        for &node in nodes {
            let mut literals = self.graph.literals(node, &property, self.meter)?;
            if let (Some(Objects::Values(comparison)), 2..) = (asked, literals.len()) {
                self.meter.spend(
                    literals
                        .iter()
                        .map(|it| comparison.steps(it.text.len()))
                        .sum(),
                )?;
                literals.retain(|literal| comparison.passes(literal.text));
            }
            let read = literals
                .iter()
                .map(|literal| Value::read(kind, literal.text));
            values.push(read.filter(is_sortable).min_by(first));
        }
        Ok(values)
    }
}
