//! Lowers functions and filters to conditions on a node.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::{Literals, NO_NODE, Value};
use gquery_primitives::Result;
use gquery_primitives::tree::Operator;
use gquery_rows::{Expr, NodeSet, Var};

use super::{Run, senseless};
use crate::syntax::{Filter, Function, Node, Selection};

impl<'a> Run<'a, '_, '_> {
    /// What the filter and the `after` of `selection` ask of the node of `var`.
    pub(super) fn conditions(
        &mut self,
        var: Var,
        selection: &'a Selection<'a>,
    ) -> Result<Vec<Expr<'a>>> {
        let mut conditions = Vec::new();
        if let Some(after) = selection.page.after.filter(|_| !selection.is_sorted()) {
            let last = Expr::Constant(Value::Node(after.min((Id::MAX - 1).into()) as Id));
            conditions.push(Expr::compare(Expr::Var(var), Operator::Greater, last));
        }
        if let Some(filter) = &selection.filter {
            conditions.push(self.logic(filter, &mut |run, it| run.function(var, it, false))?);
        }
        Ok(conditions)
    }

    /// `filter`, with each of its functions as `lower` makes it.
    pub(super) fn logic(
        &mut self,
        filter: &'a Filter<'a>,
        lower: &mut impl FnMut(&mut Self, &'a Function<'a>) -> Result<Expr<'a>>,
    ) -> Result<Expr<'a>> {
        let mut each = |parts: &'a [Filter]| {
            parts
                .iter()
                .map(|part| self.logic(part, lower))
                .collect::<Result<_>>()
        };
        Ok(match filter {
            Filter::All(parts) => Expr::All(each(parts)?),
            Filter::Any(parts) => Expr::Any(each(parts)?),
            Filter::Not(inner) => Expr::Not(Box::new(self.logic(inner, lower)?)),
            Filter::Function(function) => lower(self, function)?,
        })
    }

    /// The condition is never unknown. That of a root can list its nodes.
    pub(super) fn function(
        &mut self,
        var: Var,
        function: &'a Function<'a>,
        is_root: bool,
    ) -> Result<Expr<'a>> {
        let condition = match function {
            Function::Uid(nodes) => Some(Expr::Among(var, self.nodes(nodes)?)),
            Function::Equal(operand, arguments) => {
                let test = self.one_of(arguments)?;
                return self.comparison(var, operand, test, is_root);
            }
            Function::Within(operand, lower, upper) => match self.between(lower, upper)? {
                Some(test) => return self.comparison(var, operand, test, is_root),
                None => None,
            },
            Function::Length(name, lengths) => {
                let length = self.variable_nodes(name)?.nodes().len()
                    + usize::from(self.total(name).is_some());
                Some(Expr::Constant(Value::Bool(
                    lengths.contains(&(length as i64)),
                )))
            }
            Function::Has(attribute) => {
                let property = self.property(attribute)?;
                self.whole_way(var, &property)?.map(Expr::has)
            }
            Function::UidIn(attribute, nodes) => {
                let (nodes, property) = (self.nodes(nodes)?, self.property(attribute)?);
                self.edge_way(var, &property)?
                    .map(|way| Expr::LeadsTo(way, nodes))
            }
            Function::Place(attribute, place) => self.place(var, attribute, place)?,
            Function::Search(attribute, search, text) => {
                let search = search.shared_test(text, attribute.languages, self.meter)?;
                let property = self.property(attribute)?;
                let literals = Literals {
                    search: Some(search),
                    ..property.literals()
                };
                self.way(var, &property, false, Some(literals))?
                    .map(Expr::has)
            }
        };
        Ok(condition.unwrap_or(Expr::FALSE))
    }

    /// The nodes that are named. As in Dgraph, a uid that nothing is known of is a node too.
    pub(super) fn nodes(&mut self, named: &[Node]) -> Result<Arc<NodeSet>> {
        if let [Node::Variable(name)] = named {
            return self.variable_nodes(name);
        }
        let mut ids = Vec::with_capacity(named.len());
        for node in named {
            match node {
                Node::Uid(uid) => {
                    if let Ok(id) = Id::try_from(*uid)
                        && id != NO_NODE
                        && !self.is_deleted(id)?
                    {
                        ids.push(id);
                    }
                }
                Node::Xid(iri) => ids.extend(self.source.node(Term::Iri, iri, self.meter)?),
                Node::Variable(name) => {
                    let nodes = self.variable_nodes(name)?;
                    self.hold::<Id>(nodes.nodes().len())?;
                    ids.extend_from_slice(nodes.nodes());
                }
            }
        }
        Ok(Arc::new(NodeSet::new(ids)))
    }

    /// Whether a template has deleted or replaced `node`, and left its triples behind.
    fn is_deleted(&mut self, node: Id) -> Result<bool> {
        Ok(!self.source.exists(node, self.meter)?
            && !self.source.predicates_at(node, self.meter)?.is_empty())
    }

    /// The one node that is named, if any is.
    pub(super) fn single_node(&mut self, named: &[Node], argument: &str) -> Result<Option<Id>> {
        match *self.nodes(named)?.nodes() {
            [] => Ok(None),
            [node] => Ok(Some(node)),
            ref nodes => Err(senseless(format!(
                "`{argument}:` takes one node, not {}",
                nodes.len()
            ))),
        }
    }
}
