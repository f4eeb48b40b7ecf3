//! Lowers `shortest`. A hop is any of the block's fields, and its label is that field's place. Where
//! edges have weights, it is a list of the weight and the place.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::value::Operation;
use gquery_graph::{Column, Literals, Value};
use gquery_primitives::Result;
use gquery_rows::{
    Batch, Expr, Function, Hop, Match, NodeSet, Page, PathKind, Paths, Pattern, Pick, Plan, Sort,
    SortKey, Step, Var, Way,
};

use super::arrange::Origin;
use super::facets::LINK;
use super::variable::Variable;
use super::{Answer, FIRST_FREE_VAR, NODE, OTHER, Run};
use crate::syntax::{Block, Field, Item, Operand, Selection, Shortest};

/// A path that has been found.
pub(super) struct Route<'a> {
    pub(super) from: Id,
    pub(super) legs: Vec<Leg<'a>>,
}

pub(super) struct Leg<'a> {
    /// The field that it follows.
    pub(super) field: &'a Field<'a>,
    pub(super) to: Id,
    pub(super) weight: Value<'a>,
}

impl<'a> Route<'a> {
    fn of(from: Id, nodes: &Value, labels: &Value<'a>, fields: &'a [Field<'a>]) -> Self {
        let leg = |(node, label): (&Value, &Value<'a>)| {
            let (weight, &Value::Int(place)) = (match items(label) {
                [weight, place] => (weight.clone(), place),
                _ => (Value::Int(1), label),
            }) else {
                return None;
            };
            let (field, to) = (&fields[place as usize], node.node()?);
            Some(Leg { field, to, weight })
        };
        let legs = items(nodes)
            .iter()
            .zip(items(labels))
            .filter_map(leg)
            .collect();
        Self { from, legs }
    }

    pub(super) fn weight(&self) -> Value<'a> {
        let add = |sum: Value<'a>, leg: &Leg| sum.calculate(Operation::Add, &leg.weight);
        self.legs
            .iter()
            .try_fold(Value::Int(0), add)
            .unwrap_or_default()
    }
}

impl<'a> Field<'a> {
    /// In `shortest`, the facet that is its weight, and that one's alias.
    pub(super) fn weight_facet(&self) -> Option<(&str, Option<&str>)> {
        let key = self.selection.as_ref()?.facets.as_ref()?.keys.first()?;
        Some((&key.name, key.alias.as_deref()))
    }
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn shortest(&mut self, block: &'a Block<'a>, ends: &Shortest) -> Result<Answer<'a>> {
        let (Some(from), Some(to)) = (
            self.single_node(&ends.from, "from")?,
            self.single_node(&ends.to, "to")?,
        ) else {
            return Ok(Answer::Routes(Vec::new()));
        };
        let (nodes, labels) = (Var(FIRST_FREE_VAR), Var(FIRST_FREE_VAR + 1));
        let (fields, count) = (&block.selection.fields, ends.paths.max(1));
        let has_facets = fields.iter().any(|it| it.weight_facet().is_some());
        let is_weighted = has_facets || ends.weights.is_some();
        let costs = ends.weights.unwrap_or([0.0, f64::INFINITY]);
        let mut paths = Paths {
            from: NODE,
            to: OTHER,
            hop: self.any_hop(fields, is_weighted)?,
            lengths: 0..=ends.depth,
            kind: match is_weighted {
                true => PathKind::Cheapest {
                    count,
                    costs,
                    nodes,
                    labels,
                },
                false => PathKind::Shortest {
                    count,
                    nodes,
                    labels,
                },
            },
        };
        if has_facets && (1..usize::MAX).contains(&ends.depth) {
            self.keep_near(from, &mut paths)?;
        }
        let input = Batch::of_nodes(NODE, vec![from]).with(OTHER, Column::Nodes(vec![to]));
        let rows = self.collect(vec![Step::Paths(Box::new(paths))], input, &[nodes, labels])?;
        let route = |row| {
            Route::of(
                from,
                &rows.get(nodes).get(row),
                &rows.get(labels).get(row),
                fields,
            )
        };
        let routes = Vec::from_iter((0..rows.len()).map(route));
        if let Some(best) = routes.first() {
            let route =
                Vec::from_iter([from].into_iter().chain(best.legs.iter().map(|leg| leg.to)));
            let mut variable = Variable::of_nodes(self.distinct(route.clone())?);
            variable.route = Some(route);
            self.define(block.variable, || variable)?;
        }
        Ok(Answer::Routes(routes))
    }

    /// Turns the bound on the length of `paths` into one on how far from `from` their edges may lie.
    /// That is what `depth` means to Dgraph, where a longer path can be the cheaper.
    fn keep_near(&mut self, from: Id, paths: &mut Paths<'a>) -> Result<()> {
        let reach = Paths {
            lengths: 0..=paths.lengths.end() - 1,
            kind: PathKind::Reachable,
            ..paths.clone()
        };
        let (plan, input) = (
            vec![Step::Paths(Box::new(reach))],
            Batch::of_nodes(NODE, vec![from]),
        );
        let near = self.collect(plan, input, &[OTHER])?.remove(OTHER);
        let is_near = Expr::Among(Hop::FROM, Arc::new(NodeSet::new(near.into_nodes())));
        paths.hop.forward.insert(0, Step::Filter(is_near));
        paths.lengths = 0..=usize::MAX;
        Ok(())
    }

    fn any_hop(&mut self, fields: &'a [Field<'a>], is_weighted: bool) -> Result<Hop<'a>> {
        let (mut forward, mut backward) = (Vec::new(), (!is_weighted).then(Vec::new));
        for (field, place) in fields.iter().zip(0..) {
            let Item::Operand(Operand::Attribute(attribute)) = &field.item else {
                continue;
            };
            let (property, selection) = (self.property(attribute)?, field.selection.as_deref());
            let Some(way) = self.edge_way(Hop::FROM, &property)? else {
                continue;
            };
            let mut label = Expr::Constant(Value::Int(place));
            if is_weighted {
                let weight = match field.weight_facet() {
                    Some((name, _)) => self.facet(LINK, name, Literals::default(), Pick::Least)?,
                    None => Expr::Constant(Value::Int(1)),
                };
                let pair = Function::new("label", |parts| Ok(Value::List(parts.into())));
                label = Expr::Call(pair, vec![weight, label]);
            }
            let label = Step::Compute(Hop::LABEL, label);
            let mut plan = vec![self.step(way.clone(), field)?];
            plan.extend(self.edge_filter(&way, Hop::TO, selection)?);
            // Whether an edge is on its node's page cannot be seen from its other end.
            if let Some(paged) = selection.filter(|it| it.has_page()) {
                plan.extend(self.page_steps(paged)?);
                backward = None;
            } else if !self.source.is_reversible(way.relation.selector().predicate) {
                backward = None;
            } else if let Some(backward) = &mut backward {
                let filter = self.edge_filter(&way, Hop::FROM, selection)?;
                let direction = way.direction.reversed();
                let back = self.step(Way { direction, ..way }, field)?;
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

    /// Follows `way`, along the links whose facets pass the filter of `field`.
    fn step(&mut self, way: Way<'a>, field: &'a Field<'a>) -> Result<Step<'a>> {
        let asked = field.asked();
        if !self.needs_links(asked)? {
            return Ok(Step::Neighbours(way, Hop::TO));
        }
        let filter = asked.written.and_then(|it| it.filter.as_ref());
        let condition = filter.map(|it| self.facet_filter(LINK, it)).transpose()?;
        Ok(Step::Match(Match {
            patterns: vec![Pattern {
                link: Some(LINK),
                ..Pattern::along(way, Hop::TO)
            }],
            conditions: Vec::from_iter(condition),
        }))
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
        let sort = self.sort(Hop::TO, selection, Origin::default(), None)?;
        let mut steps = vec![Step::Sort(Sort {
            page,
            ..sort.clone()
        })];
        if is_from_end {
            let reversed = |key: SortKey<'a>| SortKey {
                descending: !key.descending,
                nulls_first: true,
                ..key
            };
            let keys = sort.keys.into_iter().map(reversed).collect();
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

fn items<'v, 'a>(list: &'v Value<'a>) -> &'v [Value<'a>] {
    match list {
        Value::List(items) => items,
        _ => &[],
    }
}
