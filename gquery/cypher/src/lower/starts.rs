//! Binds variables of a pattern before it is matched, where a condition names their entities:
//! `id(n) = $id`, `elementId(r) IN $ids`, `iri(n) = $iri`, `n IN list`, or `n.key IN list`.

use std::collections::BTreeSet;
use std::sync::Arc;

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::{NO_NODE, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Expr, Match, NodeSet, Step, Var};

use super::conditions::{Narrowing, conjuncts, has_subquery};
use super::expressions::items;
use super::patterns::Conjunction;
use super::{Binding, Holds, Lowerer, metered, unary};
use crate::graph::{Graph, forward};
use crate::syntax::{self, ExprKind, Operator};

/// How a condition names an entity.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Naming {
    Itself,
    Id,
    ElementId,
    Iri,
}

impl<'a> Lowerer<'_, 'a, '_> {
    /// Whether `condition` names the entities of a variable that is new, by nothing that is. It is
    /// then bound to each, or narrowed to them, and nothing of the condition is left to be tested.
    pub(super) fn start(
        &mut self,
        condition: &syntax::Expr,
        it: &mut Conjunction<'a>,
    ) -> Result<bool> {
        let (sides, is_list) = match &*condition.kind {
            ExprKind::Binary(Operator::Equal, a, b) => (&[(a, b), (b, a)][..], false),
            ExprKind::Binary(Operator::In, item, list) => (&[(item, list)][..], true),
            _ => return Ok(false),
        };
        for (named, names) in sides {
            let open = self.naming(named).filter(|named| !it.is_bound(named.0.var));
            let Some((Binding { var, holds }, naming)) = open.filter(|_| self.is_older(names, it))
            else {
                continue;
            };
            // Whatever is at the end of a relationship is a node.
            let is_attached = it
                .patterns
                .iter()
                .any(|it| [it.subject, it.object].contains(&var));
            let graph = self.graph;
            let find = move |names: &Value, meter: &mut Meter| {
                let names = match names {
                    Value::Null => &[],
                    list if is_list => &items(list)?[..],
                    name => std::slice::from_ref(name),
                };
                let mut ids = entities(graph, names, naming, holds, meter)?;
                if holds == Holds::Node && naming != Naming::Itself && !is_attached {
                    graph.keep_nodes(&mut ids, meter)?;
                }
                ids.retain(|&id| id != NO_NODE);
                Result::<_>::Ok(ids)
            };
            match self.value(names)? {
                Expr::Constant(names) if holds == Holds::Node => {
                    let nodes = Arc::new(NodeSet::from_sorted(find(&names, self.meter)?));
                    it.conditions
                        .narrow(Narrowing::listing(var, Expr::Among(var, nodes), true));
                    it.conditions.has_start = true;
                }
                // To start from a long list is no better than to follow from another start.
                names if is_list && it.has_start() => {
                    let named = self.value(named)?;
                    it.conditions.tests.push(self.membership(named, names));
                }
                names => {
                    let find = metered("entities", move |names, meter| {
                        Ok(Value::List(
                            find(&names, meter)?.into_iter().map(Value::Node).collect(),
                        ))
                    });
                    it.before
                        .push(Step::Unwind(var, Expr::Call(find, vec![names])));
                    it.given.push(var);
                }
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// If `condition` lets a new node's property have only some values that the row brings along, has
    /// the node sought by each. The condition must still be tested.
    pub(super) fn start_by_values(
        &mut self,
        condition: &syntax::Expr,
        it: &mut Conjunction<'a>,
    ) -> Result<()> {
        let (property, values) = match &*condition.kind {
            _ if has_subquery(condition) => return Ok(()),
            ExprKind::Binary(Operator::Equal, property, value)
                if let ExprKind::Property(of, key) = &*property.kind
                    && let Some((
                        Binding {
                            var,
                            holds: Holds::Link,
                        },
                        Naming::Itself,
                    )) = self.naming(of) =>
            {
                return self.start_at_edge(var, key, value, it);
            }
            ExprKind::Binary(Operator::In, property, list) if self.is_older(list, it) => {
                (property, self.value(list)?)
            }
            ExprKind::Or(choices)
                if let Some((property, values)) = self.equated_by_all(choices, it) =>
            {
                let values = self.values(values)?;
                (property, self.list_of(values))
            }
            _ => return Ok(()),
        };
        if let Some((node, name)) = self.node_property(property)
            && !matches!(values, Expr::Constant(_))
            && let Some(key) = self.find_key(name, false)?.filter(|it| !it.is_list)
        {
            let distinct = unary("distinct", |list| match list {
                Value::Null => Ok(Value::Null),
                _ => Ok(Value::List(
                    BTreeSet::from_iter(items(list)?.iter().cloned())
                        .into_iter()
                        .collect(),
                )),
            });
            let value = self.scope.fresh();
            it.before
                .push(Step::Unwind(value, Expr::Call(distinct, vec![values])));
            it.given.push(value);
            self.seek(node.var, &key, Expr::Var(value), &mut it.conditions)?;
        }
        Ok(())
    }

    /// Has the relationship `link` sought by the `value` of its key `name`, if there is no other start.
    /// That it has the value must still be tested.
    pub(super) fn start_at_edge(
        &mut self,
        link: Var,
        name: &str,
        value: &syntax::Expr,
        it: &mut Conjunction<'a>,
    ) -> Result<()> {
        if it.has_start() || has_subquery(value) || !self.is_older(value, it) {
            return Ok(());
        }
        let (volatile_calls, value) = (self.volatile_calls, self.value(value)?);
        if let Some(key) = self
            .find_key(name, true)?
            .filter(|_| self.volatile_calls == volatile_calls)
        {
            let way = forward(link, key.all_candidates(self.graph, self.meter)?);
            let conditions = vec![Expr::HasValue(way, Box::new(value))];
            it.before.push(Step::Match(Match {
                patterns: Vec::new(),
                conditions,
            }));
            it.given.push(link);
        }
        Ok(())
    }

    /// A node's property that each of `choices` equates with something older, and those values.
    fn equated_by_all<'e>(
        &self,
        choices: &'e [syntax::Expr],
        it: &Conjunction,
    ) -> Option<(&'e syntax::Expr, Vec<&'e syntax::Expr>)> {
        let equations = |choice: &'e syntax::Expr| {
            let mut parts = Vec::new();
            conjuncts(choice, &mut parts);
            let sides = parts.into_iter().flat_map(|part| match &*part.kind {
                ExprKind::Binary(Operator::Equal, a, b) => vec![(a, b), (b, a)],
                _ => Vec::new(),
            });
            sides.filter(|(property, value)| {
                self.node_property(property).is_some() && self.is_older(value, it)
            })
        };
        let (property, _) = equations(choices.first()?).next()?;
        let value = |choice| equations(choice).find(|it| it.0 == property).map(|it| it.1);
        Some((property, choices.iter().map(value).collect::<Option<_>>()?))
    }

    /// Whether `expr` needs no variable of the conjunction `it`.
    fn is_older(&self, expr: &syntax::Expr, it: &Conjunction) -> bool {
        let mut is_older = true;
        expr.for_each_name(&mut |name| {
            is_older &= self
                .scope
                .names
                .get(name)
                .is_none_or(|own| own.var < it.first_new)
        });
        is_older
    }

    fn naming(&self, expr: &syntax::Expr) -> Option<(Binding, Naming)> {
        let (naming, entity) = match &*expr.kind {
            ExprKind::Function(name, arguments) if let [entity] = &arguments[..] => match &**name {
                "id" => (Naming::Id, entity),
                "elementid" => (Naming::ElementId, entity),
                "iri" => (Naming::Iri, entity),
                _ => return None,
            },
            _ => (Naming::Itself, expr),
        };
        let ExprKind::Variable(name) = &*entity.kind else {
            return None;
        };
        let binding = self.scope.get(name).ok()?;
        (binding.holds != Holds::Any).then_some((binding, naming))
    }
}

/// The ids that have one of these `names`, ascending. A link that is no relationship becomes null.
fn entities(
    graph: &Graph,
    names: &[Value],
    naming: Naming,
    holds: Holds,
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    meter.spend(gquery_graph::steps::sort(4 * names.len()))?;
    let mut ids = Vec::new();
    for name in names {
        let text = name.text().and_then(|it| str::from_utf8(it).ok());
        ids.extend(
            match naming {
                Naming::Itself => name
                    .id()
                    .filter(|id| !graph.identities.deleted.contains(id)),
                Naming::Id => (name.to_float().filter(|it| it.fract() == 0.0))
                    .and_then(|id| graph.private_id(Id::try_from(id as i64).ok()?)),
                Naming::ElementId => text.and_then(|text| {
                    let id = text
                        .parse::<Id>()
                        .ok()
                        .filter(|id| id.to_string() == text)?;
                    graph.private_id(id)
                }),
                Naming::Iri => {
                    text.map_or(Ok(None), |iri| graph.source.node(Term::Iri, iri, meter))?
                }
            }
            .filter(|_| {
                naming != Naming::Itself || name.node().is_some() == (holds == Holds::Node)
            }),
        );
    }
    let mut ids = NodeSet::new(ids).into_nodes();
    if holds == Holds::Link {
        for id in &mut ids {
            *id = if graph.is_relationship(*id, meter)? {
                *id
            } else {
                NO_NODE
            };
        }
    }
    Ok(ids)
}
