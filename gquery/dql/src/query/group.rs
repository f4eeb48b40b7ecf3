//! Lowers `@groupby`.

use std::sync::Arc;

use gquery_graph::scanner::quoted;
use gquery_graph::{Column, Literals, NO_NODE, Value};
use gquery_primitives::Result;
use gquery_rows::{Aggregate, Aggregation, Batch, Expr, NodeSet, Pick, Sort, SortKey, Step, Var};

use super::arrange::first_of;
use super::property::Property;
use super::stream::{Nodes, Stream};
use super::table::{Ends, Lists};
use super::variable::Variable;
use super::{NODE, PARENT, Run, math, senseless};
use crate::syntax::{self, Item, Operand, Selection};

/// So many keys are left to the optimizer, whose work grows fast with their number.
const JOINED_KEYS_MAX: usize = 8;

/// The groups of each list, the smallest first.
pub(super) struct Groups<'a> {
    pub(super) selection: &'a Selection<'a>,
    /// A column for each key, and then one for each field.
    pub(super) columns: Vec<Column<'a>>,
    pub(super) ends: Ends,
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn groups_of_root(
        &mut self,
        nodes: Nodes<'a>,
        selection: &'a Selection<'a>,
    ) -> Result<Box<Groups<'a>>> {
        let mut stream = nodes.into_stream();
        stream.make_distinct();
        let groups = self.group(stream, Batch::new(1), None, selection)?;
        self.define_by_groups(&groups).map(|()| groups)
    }

    /// Variables cover the nodes of all lists together.
    pub(super) fn groups_of_lists(
        &mut self,
        lists: &Lists,
        selection: &'a Selection<'a>,
    ) -> Result<Box<Groups<'a>>> {
        if selection
            .fields
            .iter()
            .any(|field| field.variable.is_some())
        {
            let everyone = Arc::new(NodeSet::from_sorted(self.distinct(lists.ids.clone())?));
            self.groups_of_root(Nodes::Known(everyone), selection)?;
        }
        let input =
            Batch::of_nodes(NODE, lists.ids.clone()).with(PARENT, Column::Nodes(lists.owners()));
        self.group(
            Stream::of_input(lists.ids.len()),
            input,
            Some(lists.len()),
            selection,
        )
    }

    fn define_by_groups(&mut self, groups: &Groups<'a>) -> Result<()> {
        let (keys, totals) = groups.columns.split_at(groups.selection.group_by.len());
        for (field, totals) in groups.selection.fields.iter().zip(totals) {
            let Some(name) = field.variable else { continue };
            let nodes = keys[0].nodes();
            if !nodes.is_empty() && keys.len() > 1 || nodes.contains(&NO_NODE) {
                return Err(senseless(format!(
                    "the variable {} needs groups by one edge",
                    quoted(name)
                )));
            }
            let mut rows = Vec::from_iter(0..nodes.len() as u32);
            rows.sort_unstable_by_key(|&row| nodes[row as usize]);
            self.define(Some(name), || {
                Variable::of_values(&keys[0].take(&rows).nodes(), &totals.take(&rows))
            })?;
        }
        Ok(())
    }

    /// Groups the nodes of `stream`; within each [`PARENT`], if there are so many `lists`. A node is in
    /// a group for each combination of its keys.
    fn group(
        &mut self,
        mut stream: Stream<'a>,
        input: Batch<'a>,
        lists: Option<usize>,
        selection: &'a Selection<'a>,
    ) -> Result<Box<Groups<'a>>> {
        let (within, size) = (lists.map(|_| PARENT), stream.likely_size());
        let (mut keys, mut unwinds) = (Vec::new(), Vec::new());
        for (_, attribute) in &selection.group_by {
            let property = self.property(attribute)?;
            match self.whole_way(stream.node, &property)? {
                Some(way) if keys.len() < JOINED_KEYS_MAX && self.is_functional(&way, size)? => {
                    keys.push(stream.bind(way))
                }
                _ => {
                    keys.push(stream.fresh_var());
                    let objects = self.objects(stream.node, &property, true, Pick::All)?;
                    unwinds.push(Step::Unwind(keys[keys.len() - 1], objects));
                }
            }
        }
        let grouped = Vec::from_iter(within.into_iter().chain(keys.iter().copied()));
        if !unwinds.is_empty() {
            unwinds.into_iter().for_each(|step| stream.then(step));
            stream.then(Step::Distinct([&grouped[..], &[stream.node]].concat()));
        }

        let members = stream.fresh_var();
        let mut results = vec![(members, Aggregate::Count, Expr::Constant(Value::Int(1)))];
        let (mut outputs, mut computed) = (keys.clone(), Vec::new());
        for field in &selection.fields {
            let Item::Aggregate(aggregate, operand) = &field.item else {
                outputs.push(members);
                continue;
            };
            let total = stream.fresh_var();
            outputs.push(total);
            match self.group_operand(stream.node, *aggregate, operand, size)? {
                (value, None) => results.push((total, aggregate.lowered(), value)),
                (sum, Some(count)) => {
                    let [sums, counts] = [stream.fresh_var(), stream.fresh_var()];
                    results.extend([(sums, Aggregate::Sum, sum), (counts, Aggregate::Sum, count)]);
                    computed.push(Step::Compute(
                        total,
                        Expr::Call(math::mean(), vec![Expr::Var(sums), Expr::Var(counts)]),
                    ));
                }
            }
        }
        stream.then(Step::Aggregate(Aggregation {
            keys: grouped,
            results,
        }));
        computed.into_iter().for_each(|step| stream.then(step));
        let order = [members]
            .into_iter()
            .chain(keys)
            .map(|var| SortKey::ascending(Expr::Var(var)));
        stream.then(Step::Sort(Sort {
            within,
            keys: order.collect(),
            ..Sort::default()
        }));

        let mut rows = self.collect(
            stream.into_plan(),
            input,
            &[&outputs[..], within.as_slice()].concat(),
        )?;
        let owners = match within {
            Some(var) => rows.remove(var).into_nodes(),
            None => vec![0; rows.len()],
        };
        let column = |var: Var| {
            rows.column(var)
                .cloned()
                .unwrap_or_else(|| Column::nulls(rows.len()))
        };
        Ok(Box::new(Groups {
            selection,
            columns: outputs.into_iter().map(column).collect(),
            ends: Ends::of(&owners, lists.unwrap_or(1)),
        }))
    }

    /// What a node gives to the aggregate of its group. For the mean of a predicate with several
    /// values, that is their sum and their number.
    fn group_operand(
        &mut self,
        node: Var,
        aggregate: syntax::Aggregate,
        operand: &'a Operand<'a>,
        size: u64,
    ) -> Result<(Expr<'a>, Option<Expr<'a>>)> {
        let Operand::Attribute(attribute) = operand else {
            return Ok((self.operand(node, operand, None)?, None));
        };
        let (property, function) = (self.property(attribute)?, aggregate.lowered());
        let way = self.literal_way(node, &property)?;
        if !matches!(function, Aggregate::Sum | Aggregate::Mean)
            || way.map_or(Ok(true), |way| self.is_functional(&way, size))?
        {
            let pick = if function == Aggregate::Max {
                Pick::Greatest
            } else {
                Pick::Least
            };
            return Ok((self.objects(node, &property, false, pick)?, None));
        }
        let values = self.objects(node, &property, false, Pick::All)?;
        let count =
            (function == Aggregate::Mean).then(|| Expr::Call(math::length(), vec![values.clone()]));
        Ok((
            Expr::Call(math::list_sum(aggregate.name()), vec![values]),
            count,
        ))
    }

    /// The literals of the node's best language, and with `edges` its neighbours too.
    fn objects(
        &mut self,
        node: Var,
        property: &Property,
        edges: bool,
        pick: Pick,
    ) -> Result<Expr<'a>> {
        let mut choices = Vec::new();
        for languages in property.preferred_languages() {
            let way = self.way(
                node,
                property,
                edges,
                Some(Literals {
                    languages,
                    ..property.literals()
                }),
            )?;
            choices.extend(way.map(|way| Expr::Property(way, pick)));
        }
        Ok(first_of(choices))
    }
}
