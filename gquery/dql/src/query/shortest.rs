//! Lowers `shortest`. A hop is any of the block's fields, and its label is that field's place.

use gindex::Id;
use gquery_graph::{Column, Value};
use gquery_primitives::Result;
use gquery_rows::{Batch, Expr, Hop, Page, PathKind, Paths, Plan, Sort, SortKey, Step, Var, Way};

use super::arrange::Origin;
use super::variable::Variable;
use super::{Answer, FIRST_FREE_VAR, NODE, OTHER, Run};
use crate::syntax::{Block, Field, Item, Operand, Selection, Shortest};

/// The hops of a path: the node that each reaches, and the place of the field that it follows.
pub(super) type Route = Vec<(Id, usize)>;

impl<'a> Run<'a, '_, '_> {
    pub(super) fn shortest(&mut self, block: &'a Block<'a>, ends: &Shortest) -> Result<Answer<'a>> {
        let (Some(from), Some(to)) = (
            self.single_node(&ends.from, "from")?,
            self.single_node(&ends.to, "to")?,
        ) else {
            return Ok(Answer::Routes(0, Vec::new()));
        };
        let (nodes, labels) = (Var(FIRST_FREE_VAR), Var(FIRST_FREE_VAR + 1));
        let paths = Paths {
            from: NODE,
            to: OTHER,
            hop: self.any_hop(&block.selection.fields)?,
            lengths: 0..=ends.depth,
            kind: PathKind::Shortest {
                count: ends.paths.max(1),
                nodes,
                labels,
            },
        };
        let input = Batch::of_nodes(NODE, vec![from]).with(OTHER, Column::Nodes(vec![to]));
        let mut rows = self.collect(vec![Step::Paths(Box::new(paths))], input, &[nodes, labels])?;
        let lists = rows
            .remove(nodes)
            .into_values()
            .into_iter()
            .zip(rows.remove(labels).into_values());
        let routes = Vec::from_iter(lists.map(|(nodes, labels)| route(&nodes, &labels)));
        if let Some(best) = routes.first() {
            let route =
                Vec::from_iter([from].into_iter().chain(best.iter().map(|&(node, _)| node)));
            let mut variable = Variable::of_nodes(self.distinct(route.clone())?);
            variable.route = Some(route);
            self.define(block.variable, || variable)?;
        }
        Ok(Answer::Routes(from, routes))
    }

    fn any_hop(&mut self, fields: &'a [Field<'a>]) -> Result<Hop<'a>> {
        let (mut forward, mut backward) = (Vec::new(), Some(Vec::new()));
        for (field, place) in fields.iter().zip(0..) {
            let Item::Operand(Operand::Attribute(attribute)) = &field.item else {
                continue;
            };
            let (property, selection) = (self.property(attribute)?, field.selection.as_deref());
            let Some(way) = self.edge_way(Hop::FROM, &property)? else {
                continue;
            };
            let label = Step::Compute(Hop::LABEL, Expr::Constant(Value::Int(place)));
            let mut plan = self.hop_plan(way.clone(), Hop::TO, selection)?;
            // Whether an edge is on its node's page cannot be seen from its other end.
            if let Some(paged) = selection.filter(|it| it.has_page()) {
                plan.extend(self.page_steps(paged)?);
                backward = None;
            } else if !self.source.is_reversible(way.relation.selector().predicate) {
                backward = None;
            } else if let Some(backward) = &mut backward {
                let filter = self.edge_filter(&way, Hop::FROM, selection)?;
                let back = Step::Neighbours(
                    Way {
                        direction: way.direction.reversed(),
                        ..way
                    },
                    Hop::TO,
                );
                backward.push(filter.into_iter().chain([back, label.clone()]).collect());
            }
            plan.push(label);
            forward.push(plan);
        }
        Ok(Hop {
            forward: union(forward),
            backward: backward.map(union),
        })
    }

    /// The steps that keep the page of one node's neighbours.
    fn page_steps(&mut self, selection: &'a Selection<'a>) -> Result<Plan<'a>> {
        let (skip, limit, is_from_end) = (
            selection.page.offset,
            selection.limit(),
            selection.page.first < 0,
        );
        let page = Page {
            skip,
            limit: limit.filter(|_| !is_from_end),
        };
        let mut steps = vec![Step::Sort(Sort {
            page,
            ..self.sort(Hop::TO, selection, Origin::default(), None)?
        })];
        if is_from_end {
            let keys = vec![SortKey {
                descending: true,
                ..SortKey::ascending(Expr::Var(Hop::TO))
            }];
            steps.push(Step::Sort(Sort {
                within: None,
                keys,
                page: Page { skip: 0, limit },
            }));
        }
        Ok(steps)
    }
}

fn union(plans: Vec<Plan>) -> Plan {
    match <[_; 1]>::try_from(plans) {
        Ok([only]) => only,
        Err(plans) => vec![Step::Union(plans)],
    }
}

fn route(nodes: &Value, labels: &Value) -> Route {
    let (Value::List(nodes), Value::List(labels)) = (nodes, labels) else {
        return Route::new();
    };
    let hop = |(node, label): (&Value, &Value)| match *label {
        Value::Int(place) => Some((node.node()?, place as usize)),
        _ => None,
    };
    nodes.iter().zip(labels.iter()).filter_map(hop).collect()
}
