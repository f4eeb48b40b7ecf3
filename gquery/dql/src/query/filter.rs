//! Lowers functions and filters to conditions on a node.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::{Literals, Value};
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
        if let Some(after) = selection.page.after {
            let last = Expr::Constant(Value::Node(after.min((Id::MAX - 1).into()) as Id));
            conditions.push(Expr::compare(Expr::Var(var), Operator::Greater, last));
        }
        if let Some(filter) = &selection.filter {
            conditions.push(self.filter(var, filter)?);
        }
        Ok(conditions)
    }

    fn filter(&mut self, var: Var, filter: &'a Filter<'a>) -> Result<Expr<'a>> {
        let mut each = |parts: &'a [Filter]| {
            parts
                .iter()
                .map(|part| self.filter(var, part))
                .collect::<Result<_>>()
        };
        Ok(match filter {
            Filter::All(parts) => Expr::All(each(parts)?),
            Filter::Any(parts) => Expr::Any(each(parts)?),
            Filter::Not(inner) => Expr::Not(Box::new(self.filter(var, inner)?)),
            Filter::Function(function) => self.function(var, function, false)?,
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

    /// The nodes that exist of those that are named.
    pub(super) fn nodes(&mut self, named: &[Node]) -> Result<Arc<NodeSet>> {
        if let [Node::Variable(name)] = named {
            return self.variable_nodes(name);
        }
        let mut ids = Vec::with_capacity(named.len());
        for node in named {
            match node {
                Node::Uid(uid) => {
                    if let Ok(id) = Id::try_from(*uid)
                        && self.source.exists(id, self.meter)?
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
