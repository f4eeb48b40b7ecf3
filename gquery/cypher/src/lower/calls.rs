//! Lowers calls of functions. Most are pure, and listed in [`functions`]; those that need the graph
//! are here.

use std::borrow::Cow;

use gquery_graph::mapping::Term;
use gquery_graph::search::Search;
use gquery_graph::{Column, NO_NODE, Value};
use gquery_primitives::Result;
use gquery_rows::{Expr, Function};

use super::properties::entities_among;
use super::{Holds, Lowerer, Typed, is_null, metered, mismatch, not, unary};
use crate::functions;
use crate::graph::Graph;
use crate::status::Mistake;
use crate::syntax;

impl<'a> Lowerer<'_, 'a, '_> {
    pub(super) fn function(
        &mut self,
        name: &str,
        arguments: &[syntax::Expr],
        at: usize,
    ) -> Result<Typed<'a>> {
        let unknown =
            || Mistake::Syntax.error_at(self.call.statement.text(), at, "no such function");
        let builtin = functions::find(name).ok_or_else(unknown)?;
        let Some(apply) = builtin.apply else {
            return self.graph_function(name, arguments)?.ok_or_else(unknown);
        };
        let (context, arguments) = (&self.call.context, self.values(arguments)?);
        let function = Function::new(builtin.name, move |values| apply(values, context));
        self.volatile_calls += usize::from(builtin.is_volatile);
        Ok(Typed::any(match builtin.is_volatile {
            true => Expr::Call(function, arguments),
            false => self.apply(function, arguments),
        }))
    }

    fn graph_function(
        &mut self,
        name: &str,
        arguments: &[syntax::Expr],
    ) -> Result<Option<Typed<'a>>> {
        let graph = self.graph;
        if name == "coalesce" {
            return self.coalesce(arguments).map(Some);
        }
        let mut arguments = self.values(arguments)?;
        let (function, holds) = match name {
            "exists" => return Ok(arguments.pop().map(|it| Typed::any(not(is_null(it))))),
            "properties" => {
                return Ok(arguments
                    .pop()
                    .map(|it| Typed::any(self.all_properties(it))));
            }
            "keys" => {
                arguments = Vec::from_iter(arguments.pop().map(|it| self.all_properties(it)));
                (unary("keys", |map| Ok(keys(map))), Holds::Any)
            }
            "labels" => (labels(graph), Holds::Any),
            "id" | "elementid" => (id(graph, name == "id"), Holds::Any),
            "type" => (type_name(graph), Holds::Any),
            "startnode" | "endnode" => (end(graph, name == "startnode"), Holds::Node),
            "iri" => (iri(graph), Holds::Any),
            "node" => (node(graph), Holds::Node),
            "graphd.search" => (search(), Holds::Any),
            _ => return Ok(None),
        };
        self.tells_ids |= matches!(name, "id" | "elementid");
        let expr = self.apply(function, arguments);
        Ok(Some(Typed { expr, holds }))
    }

    fn coalesce(&mut self, arguments: &[syntax::Expr]) -> Result<Typed<'a>> {
        let parts = arguments
            .iter()
            .map(|it| self.typed(it))
            .collect::<Result<Vec<_>>>()?;
        let are_nodes = parts.iter().all(|it| it.holds == Holds::Node);
        Ok(Typed {
            expr: Expr::Coalesce(parts.into_iter().map(Typed::into_value).collect()),
            holds: if are_nodes { Holds::Node } else { Holds::Any },
        })
    }
}

fn text(text: Cow<str>) -> Value {
    Value::Text(match text {
        Cow::Borrowed(text) => text.as_bytes().into(),
        Cow::Owned(text) => text.into_bytes().into(),
    })
}

fn keys<'a>(map: &Value<'a>) -> Value<'a> {
    match map {
        Value::Map(entries) => Value::List(entries.iter().map(|it| text(it.0.clone())).collect()),
        _ => Value::Null,
    }
}

fn labels<'a>(graph: &'a Graph<'a>) -> Function<'a> {
    Function::of_columns("labels", move |mut columns, meter| {
        let values = columns.swap_remove(0).into_values();
        if let Some(misfit) = values
            .iter()
            .find(|it| !matches!(it, Value::Node(_) | Value::Null))
        {
            return Err(mismatch("a node", misfit));
        }
        let (rows, nodes) = entities_among(graph, &values, false)?;
        let lists = graph.labels(&nodes, meter)?.into_iter();
        let lists = lists.map(|names| Value::List(names.into_iter().map(text).collect()));
        Ok(Column::Values(lists.collect()).spread(&rows, values.len()))
    })
}

fn id<'a>(graph: &'a Graph<'a>, is_number: bool) -> Function<'a> {
    metered("id", move |entity, _| {
        match entity.id().map(|id| graph.public_id(id)) {
            Some(id) if is_number => Ok(Value::Int(id.into())),
            Some(id) => Ok(text(id.to_string().into())),
            None if entity.is_null() => Ok(Value::Null),
            None => Err(mismatch("a node or a relationship", &entity)),
        }
    })
}

fn type_name<'a>(graph: &'a Graph<'a>) -> Function<'a> {
    metered("type", move |link, meter| match link {
        Value::Link(link) => Ok(graph
            .type_name(link, meter)?
            .map_or(Value::Null, |it| text(it.into()))),
        Value::Null => Ok(Value::Null),
        _ => Err(mismatch("a relationship", &link)),
    })
}

fn end<'a>(graph: &'a Graph<'a>, is_start: bool) -> Function<'a> {
    metered("end", move |link, _| match link {
        Value::Link(link) => Ok(graph.relationship(link).map_or(Value::Null, |(fact, end)| {
            Value::Node(if is_start { fact.subject } else { end })
        })),
        Value::Null => Ok(Value::Null),
        _ => Err(mismatch("a relationship", &link)),
    })
}

fn iri<'a>(graph: &'a Graph<'a>) -> Function<'a> {
    metered("iri", move |node, meter| match node {
        Value::Node(node) => Ok(graph
            .iri(node, meter)?
            .map_or(Value::Null, |it| Value::Text(it.into()))),
        Value::Null => Ok(Value::Null),
        _ => Err(mismatch("a node", &node)),
    })
}

/// `node(iri)`.
pub(super) fn node<'a>(graph: &'a Graph<'a>) -> Function<'a> {
    Function::of_columns("node", move |mut columns, meter| {
        let mut nodes = Vec::new();
        for iri in columns.swap_remove(0).into_values() {
            nodes.push(match iri.text() {
                Some(_) => graph
                    .find(Term::Iri, &iri.spelling(), meter)?
                    .unwrap_or(NO_NODE),
                None if iri.is_null() => NO_NODE,
                None => return Err(mismatch("a string", &iri)),
            });
        }
        graph
            .keep_nodes(&mut nodes, meter)
            .map(|()| Column::Nodes(nodes))
    })
}

/// `graphd.search(text, words)`: whether a text, or one of a list, fits a query of words.
fn search<'a>() -> Function<'a> {
    Function::of_columns("search", |mut columns, meter| {
        let queries = columns.swap_remove(1).into_values();
        let mut texts = columns.swap_remove(0).into_values().into_iter();
        let mut truths = Vec::new();
        for run in queries.chunk_by(|a, b| a == b) {
            let held = meter.cost.memory_bytes;
            let test = match &run[0] {
                Value::Null => None,
                words if words.text().is_some() => {
                    Some(Search::Fulltext.test(&words.spelling(), None, meter)?)
                }
                other => return Err(mismatch("a string of words", other)),
            };
            for value in texts.by_ref().take(run.len()) {
                let all = if let Value::List(items) = &value {
                    &items[..]
                } else {
                    std::slice::from_ref(&value)
                };
                let mut truth = None;
                for (text, test) in all.iter().filter_map(|it| it.text().zip(test.as_ref())) {
                    meter.spend(test.steps(text.len()) as i64)?;
                    truth = truth.max(Some(test.passes(text)));
                }
                truths.push(truth.map_or(Value::Null, Value::Bool));
            }
            meter.cost.memory_bytes = held;
        }
        Ok(Column::Values(truths))
    })
}
