//! Lowers a block that starts at a function.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_rows::{Aggregate, Aggregation, Batch, Expr, NodeSet, Step, Way};

use super::arrange::Origin;
use super::select::Scope;
use super::stream::Nodes;
use super::table::{Below, Edges, Lists};
use super::{Answer, NODE, Run};
use crate::syntax::{Block, Function, Item, Node, Operand, Selection};

impl<'a> Run<'a, '_, '_> {
    pub(super) fn rooted(
        &mut self,
        block: &'a Block<'a>,
        function: &'a Function<'a>,
    ) -> Result<Answer<'a>> {
        let selection = &block.selection;
        let (mut within, mut found_by) = (None, None::<Way>);
        let nodes = match function {
            Function::Uid(named) if let [Node::Variable(name)] = named[..] => {
                // To Dgraph a total belongs to a node of its own, which only `uid` reaches.
                if self.total(name).is_some() && block.shows_only_variables() {
                    return self.totals(selection).map(Answer::Record);
                }
                within = Some(name);
                self.inlined_nodes(name)?
            }
            _ => {
                let condition = self.function(NODE, function, true)?;
                if let (Expr::Has(way, _), false) = (&condition, selection.order.is_empty()) {
                    found_by = Some(way.clone());
                }
                let condition = self.listed_remotely(condition)?;
                let is_listed = matches!(condition, Expr::Among(..));
                let nodes = Nodes::meeting(condition);
                if is_listed {
                    nodes
                } else {
                    self.existing(nodes)
                }
            }
        };
        let nodes = self.filtered(nodes, selection)?;

        let is_whole = !selection.has_page() && block.recursion.is_none();
        if is_whole && only_counts(block) {
            return self.count(nodes).map(Answer::Count);
        } else if is_whole && block.variable.is_none() && !selection.group_by.is_empty() {
            let below = Below::Groups(self.groups_of_root(nodes, selection)?);
            return Ok(Answer::Nodes(Edges::new(Lists::one(Vec::new()), below)));
        } else if !selection.has_page() && self.lower_silently(block, &nodes)? {
            return Ok(Answer::Nothing);
        }

        let origin = Origin {
            found_by: found_by.as_ref(),
            within,
        };
        let mut lists = Lists::one(self.listed(nodes, selection, origin)?);
        if !block.is_shown() && selection.has_page() && selection.cascade.is_none() {
            selection.cut_pages(&mut lists);
            let page = Nodes::Known(Arc::new(NodeSet::new(lists.ids.clone())));
            if self.lower_silently(block, &page)? {
                return Ok(Answer::Nothing);
            }
        }
        let is_link = |&id: &Id| self.source.fact(id).is_some() && self.source.original(id) == id;
        let is_on_links = matches!(function, Function::Uid(_))
            && self.source.may_have_properties()
            && lists.ids.iter().all(is_link);
        match block.recursion {
            Some(recursion) => self.recurse(lists, block, recursion),
            None => self.descend(
                lists,
                selection,
                block.variable,
                Scope {
                    within,
                    is_on_links,
                    ..Scope::default()
                },
            ),
        }
        .map(Answer::Nodes)
    }

    /// Those of `nodes` that pass the filter and the `after` of `selection`.
    pub(super) fn filtered(
        &mut self,
        nodes: Nodes<'a>,
        selection: &'a Selection<'a>,
    ) -> Result<Nodes<'a>> {
        if selection.filter.is_none() && selection.page.after.is_none() {
            return Ok(nodes);
        }
        let mut stream = nodes.into_stream();
        let conditions = self.conditions(stream.node, selection)?;
        match self.source.is_remote() {
            true => stream.then(Step::Filter(Expr::All(conditions))),
            false => stream.require(conditions),
        }
        Ok(self.existing(Nodes::Planned(Box::new(stream))))
    }

    /// A function finds no node that a template has deleted or replaced, though its triples remain.
    fn existing(&self, mut nodes: Nodes<'a>) -> Nodes<'a> {
        if let (Nodes::Planned(stream), true) = (&mut nodes, self.source.may_lack_ends()) {
            stream.require([Expr::Exists(stream.node)]);
        }
        nodes
    }

    fn count(&mut self, nodes: Nodes<'a>) -> Result<Value<'a>> {
        let mut stream = match nodes {
            Nodes::Known(nodes) => return Ok(Value::Int(nodes.nodes().len() as i64)),
            Nodes::Planned(stream) => *stream,
        };
        stream.make_distinct();
        let count = stream.fresh_var();
        let results = vec![(count, Aggregate::Count, Expr::Constant(Value::Int(1)))];
        stream.then(Step::Aggregate(Aggregation {
            keys: Vec::new(),
            results,
        }));
        Ok(self
            .collect(stream.into_plan(), Batch::new(1), &[count])?
            .remove(count)
            .get(0))
    }

    /// `nodes` in their order, at least as far as the page of `selection` reaches.
    fn listed(
        &mut self,
        nodes: Nodes<'a>,
        selection: &'a Selection<'a>,
        origin: Origin<'_, 'a>,
    ) -> Result<Vec<Id>> {
        let route = origin
            .within
            .and_then(|name| self.variables.get(name)?.route.clone());
        if selection.order.is_empty() && (route.is_some() || matches!(nodes, Nodes::Known(_))) {
            let nodes = self.force(nodes)?;
            self.hold::<Id>(nodes.nodes().len())?;
            return Ok(match route {
                Some(route) => route
                    .into_iter()
                    .filter(|&node| nodes.contains(node))
                    .collect(),
                None => Arc::try_unwrap(nodes)
                    .map_or_else(|it| it.nodes().to_vec(), NodeSet::into_nodes),
            });
        }
        let mut stream = nodes.into_stream();
        stream.make_distinct();
        let node = stream.node;
        stream.then(Step::Sort(self.sort(
            node,
            selection,
            origin,
            selection.wanted(),
        )?));
        Ok(self
            .collect(stream.into_plan(), Batch::new(1), &[node])?
            .remove(node)
            .into_nodes())
    }
}

impl Block<'_> {
    fn shows_only_variables(&self) -> bool {
        let mut items = self.selection.fields.iter().map(|field| &field.item);
        items.all(|item| matches!(item, Item::Math(_) | Item::Operand(Operand::Val(_))))
    }
}

fn only_counts(block: &Block) -> bool {
    let selection = &block.selection;
    matches!(&selection.fields[..], [field] if matches!(field.item, Item::CountUid) && field.variable.is_none())
        && block.variable.is_none()
        && !selection.reshapes()
}
