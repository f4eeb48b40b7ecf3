//! Lowers what reads properties and labels.
//!
//! Where a variable is known to hold nodes or relationships, that is an expression of the engine's
//! own, which the optimizer understands. Otherwise each value's type is looked at as it comes.

use std::collections::BTreeMap;

use gindex::Id;
use gquery_graph::{Column, NO_NODE, Value, rows_where, steps};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Expr, Function, Var};

use super::notifications::Unknown;
use super::{
    Binding, Holds, Lowerer, Typed, choose, is_null, metered, mismatch, none_of, not, unary,
};
use crate::functions;
use crate::graph::{Graph, Key};
use crate::syntax::{self, Labels};

impl<'a> Lowerer<'_, 'a, '_> {
    /// The key `name` of what `of` holds. It warns if there is none.
    pub(super) fn key(&mut self, of: Binding, name: &str, at: usize) -> Result<Option<Key<'a>>> {
        let key = self.find_key(name, of.holds == Holds::Link)?;
        if key.is_none() {
            self.warn(Unknown::Key, name, at);
        }
        Ok(key)
    }

    pub(super) fn property_of(
        &mut self,
        of: &syntax::Expr,
        name: &str,
        at: usize,
    ) -> Result<Expr<'a>> {
        let of = self.typed(of)?;
        self.property(of, name, at)
    }

    fn property(&mut self, of: Typed<'a>, name: &str, at: usize) -> Result<Expr<'a>> {
        let graph = self.graph;
        let (&Expr::Var(var), holds @ (Holds::Node | Holds::Link)) = (&of.expr, of.holds) else {
            let name = name.to_owned();
            let member = Function::of_columns("property", move |mut columns, meter| {
                members(graph, &columns.swap_remove(0).into_values(), &name, meter)
            });
            return Ok(self.apply(member, vec![of.into_value()]));
        };
        let key = self.key(Binding { var, holds }, name, at)?;
        let value = key.map_or(Ok(Expr::NULL), |key| key.value(var, graph, self.meter))?;
        if graph.identities.deleted.is_empty() {
            return Ok(value);
        }
        let guard = unary("present", move |entity| {
            entity
                .id()
                .map_or(Ok(()), |id| graph.identities.check_present(id))?;
            Ok(Value::Null)
        });
        Ok(Expr::Coalesce(vec![
            Expr::Call(guard, vec![of.expr]),
            value,
        ]))
    }

    pub(super) fn index(&mut self, of: &syntax::Expr, key: &syntax::Expr) -> Result<Expr<'a>> {
        let (graph, at) = (self.graph, key.at);
        let (of, key) = (self.typed(of)?, self.value(key)?);
        if let (Expr::Constant(name @ Value::Text(_)), Holds::Node | Holds::Link) = (&key, of.holds)
        {
            return self.property(of, &name.spelling(), at);
        }
        let index = Function::of_columns("index", move |mut columns, meter| {
            let keys = columns.swap_remove(1).into_values();
            let containers = columns.swap_remove(0).into_values();
            meter.spend(steps::VALUE * keys.len() as i64)?;
            let mut values = Vec::with_capacity(keys.len());
            // The entities that are asked for each key, with their rows.
            let mut asked = BTreeMap::<_, (Vec<usize>, Vec<Value>)>::new();
            for (row, (container, key)) in containers.into_iter().zip(&keys).enumerate() {
                values.push(match (container.id(), key.text()) {
                    (Some(_), Some(_)) => {
                        let (rows, entities) = asked.entry(key.spelling()).or_default();
                        rows.push(row);
                        entities.push(container);
                        Value::Null
                    }
                    (Some(_), None) if key.is_null() => Value::Null,
                    (Some(_), None) => return Err(mismatch("a string as a property's key", key)),
                    (None, _) => functions::index(&container, key)?,
                });
            }
            for (name, (rows, entities)) in asked {
                let found = members(graph, &entities, &name, meter)?.into_values();
                rows.into_iter()
                    .zip(found)
                    .for_each(|(row, value)| values[row] = value);
            }
            Ok(values.into())
        });
        Ok(self.apply(index, vec![of.into_value(), key]))
    }

    /// `properties(of)`.
    pub(crate) fn all_properties(&mut self, of: Expr<'a>) -> Expr<'a> {
        let graph = self.graph;
        let properties = Function::of_columns("properties", move |mut columns, meter| {
            let mut values = columns.swap_remove(0).into_values();
            let is_fit =
                |it: &&Value| it.id().is_some() || matches!(it, Value::Map(_) | Value::Null);
            if let Some(misfit) = values.iter().find(|it| !is_fit(it)) {
                return Err(mismatch("a map, a node or a relationship", misfit));
            }
            for of_edges in [false, true] {
                let (rows, ids) = entities_among(graph, &values, of_edges)?;
                for (row, found) in rows
                    .into_iter()
                    .zip(graph.properties(&ids, of_edges, meter)?)
                {
                    values[row as usize] = Value::Map(found.into());
                }
            }
            Ok(Column::Values(values))
        });
        self.apply(properties, vec![of])
    }

    pub(super) fn map_projection(
        &mut self,
        of: &syntax::Expr,
        has_all: bool,
        entries: &[(String, syntax::Expr)],
    ) -> Result<Expr<'a>> {
        let (of, mut map) = (self.value(of)?, self.map(entries)?);
        if has_all {
            let joined = Function::new("map", |maps| {
                let entries = |map: &Value<'a>| match map {
                    Value::Map(entries) => entries.to_vec(),
                    _ => Vec::new(),
                };
                Ok(Value::map(maps.iter().flat_map(entries)))
            });
            map = Expr::Call(joined, vec![self.all_properties(of.clone()), map]);
        }
        Ok(choose(is_null(of), Expr::NULL, map))
    }

    /// `of:Labels`, which tests the type of a relationship too.
    pub(super) fn label_test(&mut self, of: &syntax::Expr, labels: &Labels) -> Result<Expr<'a>> {
        let (graph, at, of) = (self.graph, of.at, self.typed(of)?);
        let holds = of.holds;
        self.with_variable(of.expr, |this, var| {
            let entity = || Expr::Var(var);
            let of_link = |this: &mut Self| {
                let types = graph.types(Some(labels), this.meter)?;
                let fits = metered("has type", move |link, _| {
                    let fact = link.id().and_then(|link| graph.source.fact(link));
                    Ok(Value::Bool(
                        fact.is_some_and(|it| types.contains(&it.predicate)),
                    ))
                });
                Result::<_>::Ok(Expr::Call(fits, vec![entity()]))
            };
            let test = match holds {
                Holds::Node => this.has_labels(var, labels, at)?,
                Holds::Link => of_link(this)?,
                Holds::Any => {
                    let is_node = unary("is node", |it| match it {
                        Value::Node(_) | Value::Link(_) => Ok(Value::Bool(it.node().is_some())),
                        _ => Err(mismatch("a node or a relationship", it)),
                    });
                    let (of_link, of_node) = (of_link(this)?, this.has_labels(var, labels, at)?);
                    choose(Expr::Call(is_node, vec![entity()]), of_node, of_link)
                }
            };
            Ok(choose(is_null(entity()), Expr::NULL, test))
        })
    }

    /// Whether the node of `var` has `labels`. Null has none.
    pub(super) fn has_labels(&mut self, var: Var, labels: &Labels, at: usize) -> Result<Expr<'a>> {
        let mut each = |parts: &[Labels]| -> Result<Vec<_>> {
            parts
                .iter()
                .map(|it| self.has_labels(var, it, at))
                .collect()
        };
        Ok(match labels {
            Labels::All(parts) => Expr::All(each(parts)?),
            Labels::Any(parts) => Expr::Any(each(parts)?),
            Labels::Not(inner) => not(self.has_labels(var, inner, at)?),
            Labels::Wildcard => self
                .graph
                .has_label(var, None, self.meter)?
                .unwrap_or(none_of(var)),
            Labels::Name(name) => self
                .graph
                .has_label(var, Some(name), self.meter)?
                .unwrap_or_else(|| {
                    self.warn(Unknown::Label, name, at);
                    none_of(var)
                }),
        })
    }
}

/// The places and the ids of the nodes among `values`, or of the relationships if `of_edges`.
pub(super) fn entities_among(
    graph: &Graph,
    values: &[Value],
    of_edges: bool,
) -> Result<(Vec<u32>, Vec<Id>)> {
    let rows = rows_where(values, |it| {
        it.id().is_some() && it.node().is_none() == of_edges
    });
    let ids = Vec::from_iter(
        rows.iter()
            .map(|&row| values[row as usize].id().unwrap_or(NO_NODE)),
    );
    ids.iter()
        .try_for_each(|&id| graph.identities.check_present(id))?;
    Ok((rows, ids))
}

/// What each of `values` has for the key `name`, whatever its type.
fn members<'a>(
    graph: &Graph<'a>,
    values: &[Value<'a>],
    name: &str,
    meter: &mut Meter,
) -> Result<Column<'a>> {
    meter.spend(steps::VALUE * values.len() as i64)?;
    let member = |value: &Value<'a>| match value {
        Value::Node(_) | Value::Link(_) => Ok(Value::Null),
        _ => functions::member(value, name),
    };
    let mut members = values.iter().map(member).collect::<Result<Vec<_>>>()?;
    for of_edges in [false, true] {
        let (rows, ids) = entities_among(graph, values, of_edges)?;
        if !rows.is_empty() {
            let found = graph.property(ids, name, of_edges, meter)?.into_values();
            (rows.into_iter().zip(found)).for_each(|(row, value)| members[row as usize] = value);
        }
    }
    Ok(members.into())
}
