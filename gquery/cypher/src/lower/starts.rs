//! Binds variables of a pattern before it is matched, where a condition names their entities:
//! `id(n) = $id`, `elementId(r) IN $ids`, `iri(n) = $iri`, or `n IN list`.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::{NO_NODE, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Expr, NodeSet, Plan, Step, Var};

use super::expressions::items;
use super::{Binding, Holds, Lowerer, metered};
use crate::graph::Graph;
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
    /// If `condition` names the entities of a variable that is `open`, by nothing that is new from
    /// `first_new` on, adds the step that binds it to each. That leaves nothing of it to be tested.
    pub(super) fn start(
        &mut self,
        condition: &syntax::Expr,
        first_new: Var,
        open: impl Fn(Var) -> bool,
        plan: &mut Plan<'a>,
    ) -> Result<Option<Var>> {
        let (sides, is_list) = match &*condition.kind {
            ExprKind::Binary(Operator::Equal, a, b) => (vec![(a, b), (b, a)], false),
            ExprKind::Binary(Operator::In, item, list) => (vec![(item, list)], true),
            _ => return Ok(None),
        };
        for (named, names) in sides {
            let Some((entity, naming)) = self.naming(named).filter(|it| open(it.0.var)) else {
                continue;
            };
            let mut is_known = true;
            names.for_each_name(&mut |name| {
                is_known &= self
                    .scope
                    .names
                    .get(name)
                    .is_none_or(|it| it.var < first_new);
            });
            if !is_known {
                continue;
            }
            let graph = self.graph;
            let find = metered("entities", move |names, meter| {
                let names = match &names {
                    Value::Null => &[],
                    list if is_list => &items(list)?[..],
                    name => std::slice::from_ref(name),
                };
                let found = entities(graph, names, naming, entity.holds, meter)?;
                Ok(Value::List(found.into_iter().map(Value::Node).collect()))
            });
            plan.push(Step::Unwind(
                entity.var,
                Expr::Call(find, vec![self.value(names)?]),
            ));
            return Ok(Some(entity.var));
        }
        Ok(None)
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

/// The distinct nodes or relationships that have one of these `names`.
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
    } else if naming != Naming::Itself {
        graph.keep_nodes(&mut ids, meter)?;
    }
    ids.retain(|&id| id != NO_NODE);
    Ok(ids)
}
