//! Lowers a `var` block without running it: each variable becomes a plan.

use std::sync::Arc;

use gquery_graph::schema::Kind;
use gquery_graph::{Direction, Wanted};
use gquery_primitives::Result;
use gquery_rows::{Expr, Hop, NodeSet, PathKind, Paths, Step, Way};

use super::property::Property;
use super::stream::Nodes;
use super::variable::{Values, Variable};
use super::{NODE, Run};
use crate::syntax::{Block, Field, Item, Operand, Recursion, Selection};

/// A hop from so few nodes is made at once. That costs less than planning it, and gives the
/// optimizer an exact count.
const EAGER_NODES_MAX: usize = 256;

impl Selection<'_> {
    /// Whether each field depends only on which nodes reach it, and not on their lists.
    fn is_plain(&self) -> bool {
        let is_plain = |field: &Field| match (&field.item, field.selection.as_deref()) {
            (Item::Operand(Operand::Attribute(_)), Some(below)) => {
                !below.has_page() && below.is_plain()
            }
            (Item::Operand(Operand::Attribute(_) | Operand::Count(_)) | Item::Uid, None) => true,
            _ => false,
        };
        !self.reshapes() && self.facets.is_none() && self.fields.iter().all(is_plain)
    }
}

impl<'a> Run<'a, '_, '_> {
    /// Defines the variables of `block`, whose root is `nodes`, unless that takes tables.
    pub(super) fn lower_silently(
        &mut self,
        block: &'a Block<'a>,
        nodes: &Nodes<'a>,
    ) -> Result<bool> {
        if block.is_shown() || self.source.is_remote() || !block.selection.is_plain() {
            return Ok(false);
        }
        match block.recursion {
            Some(recursion) => self.reachable(block, nodes, recursion),
            None => self
                .silently(nodes.clone(), Some(&block.selection), block.variable)
                .map(|()| true),
        }
    }

    /// Defines `variable` as `nodes`, and the variables of `selection` on them.
    fn silently(
        &mut self,
        mut nodes: Nodes<'a>,
        selection: Option<&'a Selection<'a>>,
        variable: Option<&'a str>,
    ) -> Result<()> {
        let fields = selection.map_or(&[][..], |selection| &selection.fields);
        let uses = fields.len() + usize::from(variable.is_some());
        // A search usually finds few nodes, but only running it tells.
        if let Nodes::Planned(stream) = &nodes
            && (stream.is_full() || stream.is_search() || uses > 1 && stream.length() > 0)
        {
            nodes = Nodes::Known(self.force(nodes)?);
        }
        self.define(variable, || Variable::new(nodes.clone(), Values::None))?;
        for place in selection
            .into_iter()
            .flat_map(|it| it.schedule.of(fields.len()))
        {
            let field = &fields[place];
            match &field.item {
                Item::Operand(Operand::Attribute(attribute)) => {
                    let property = self.property(attribute)?;
                    self.silent_predicate(&mut nodes, &property, field)?;
                }
                Item::Operand(Operand::Count(attribute)) if field.variable.is_some() => {
                    let property = self.property(attribute)?;
                    let values = match self.whole_way(NODE, &property)? {
                        Some(way) => Variable::new(nodes.clone(), Values::Degree(way)),
                        None if !self.has_counts(&property) => Variable::default(),
                        None => {
                            let known = self.force(nodes.clone())?;
                            Variable::of_values(
                                known.nodes(),
                                &gquery_graph::Column::Ints(vec![0; known.nodes().len()]),
                            )
                        }
                    };
                    self.define(field.variable, || values)?;
                }
                _ => self.define(field.variable, || {
                    Variable::new(nodes.clone(), Values::None)
                })?,
            }
        }
        Ok(())
    }

    fn silent_predicate(
        &mut self,
        nodes: &mut Nodes<'a>,
        property: &Property,
        field: &'a Field<'a>,
    ) -> Result<()> {
        let selection = field.selection.as_deref();
        self.require_edges(property, field)?;
        if selection.is_none() && field.variable.is_none() {
            return Ok(());
        }
        let edges = if property.may_have_edges() {
            self.edge_way(NODE, property)?
        } else {
            None
        };
        let targets = match edges {
            Some(way) if selection.is_some() || property.is_reversed() => {
                Some(self.hop(nodes.clone(), way, selection)?)
            }
            None if selection.is_some() && property.may_have_edges() => Some(Nodes::default()),
            Some(way) => self.targets_if_any(nodes, property, way)?,
            None => None,
        };
        match (targets, field.variable) {
            (Some(targets), _) => {
                let targets =
                    selection.map_or(Ok(targets.clone()), |it| self.filtered(targets, it))?;
                self.silently(targets, selection, field.variable)
            }
            (None, Some(name)) => self.silent_values(nodes, property, name),
            (None, None) => Ok(()),
        }
    }

    /// `v as p` collects the nodes that `p` leads to, or if there are none, its values.
    fn targets_if_any(
        &mut self,
        nodes: &mut Nodes<'a>,
        property: &Property,
        edges: Way<'a>,
    ) -> Result<Option<Nodes<'a>>> {
        if matches!(nodes, Nodes::Planned(_)) {
            edges.relation.prepare(nodes.likely_size(), self.meter)?;
        }
        if edges.relation.statistics().facts == 0 {
            return Ok(None);
        } else if !nodes.are_few()
            && self
                .literal_way(NODE, property)?
                .is_none_or(|way| way.relation.statistics().facts == 0)
        {
            return self.hop(nodes.clone(), edges, None).map(Some);
        }
        *nodes = Nodes::Known(self.force(nodes.clone())?);
        let targets = self.hop(nodes.clone(), edges, None)?;
        let targets = self.force(targets)?;
        Ok((!targets.nodes().is_empty()).then_some(Nodes::Known(targets)))
    }

    fn silent_values(
        &mut self,
        nodes: &Nodes<'a>,
        property: &Property,
        name: &'a str,
    ) -> Result<()> {
        let Some(way) = self.literal_way(NODE, property)? else {
            return Ok(());
        };
        if !nodes.are_few() && self.is_functional(&way, nodes.likely_size())? {
            let mut stream = nodes.clone().into_stream();
            stream.require([Expr::has(Way {
                from: stream.node,
                ..way.clone()
            })]);
            return self.define(Some(name), || {
                Variable::new(Nodes::Planned(Box::new(stream)), Values::Property(way))
            });
        }
        let nodes = self.force(nodes.clone())?;
        let values = self
            .fetch(nodes.nodes(), property)?
            .single(nodes.nodes(), property, name)?;
        self.define(Some(name), || Variable::of_values(nodes.nodes(), &values))
    }

    /// The nodes that `way` leads to from `nodes`, before the filter of `selection`.
    fn hop(
        &mut self,
        nodes: Nodes<'a>,
        way: Way<'a>,
        selection: Option<&Selection>,
    ) -> Result<Nodes<'a>> {
        if let (Nodes::Known(known), true) = (
            &nodes,
            nodes.are_few() && selection.is_none_or(|it| it.filter.is_none()),
        ) {
            let targets = way
                .facts(known.nodes(), Wanted::ENDS, self.meter)?
                .far
                .into_nodes();
            return Ok(Nodes::Known(Arc::new(NodeSet::from_sorted(
                self.distinct(targets)?,
            ))));
        }
        let mut stream = nodes.into_stream();
        stream.follow(way);
        Ok(Nodes::Planned(Box::new(stream)))
    }

    /// `@recurse { v as edge }` asks only which nodes can be reached. Tells whether `block` is that.
    fn reachable(
        &mut self,
        block: &'a Block<'a>,
        nodes: &Nodes<'a>,
        recursion: Recursion,
    ) -> Result<bool> {
        let [
            field @ Field {
                item: Item::Operand(Operand::Attribute(attribute)),
                ..
            },
        ] = &block.selection.fields[..]
        else {
            return Ok(false);
        };
        let property = self.property(attribute)?;
        let is_edge =
            property.direction == Direction::Backward || self.kind(&property)? == Kind::Uid;
        let way = self.edge_way(Hop::FROM, &property)?;
        let (Some(way), Some(_), true) = (way, field.variable, is_edge && !recursion.loops) else {
            return Ok(false);
        };
        // Where the nodes have no such edges, the variable takes their values.
        if let Some(values) = self.literal_way(NODE, &property)? {
            let statistics = values.relation.statistics();
            if statistics.facts > 0 && !statistics.lacks_literals {
                return Ok(false);
            }
        }
        let nodes = match nodes {
            Nodes::Planned(stream) if stream.is_full() => Nodes::Known(self.force(nodes.clone())?),
            _ => nodes.clone(),
        };
        self.define(block.variable, || {
            Variable::new(nodes.clone(), Values::None)
        })?;
        let forward = self.hop_plan(way, Hop::TO, field.selection.as_deref())?;
        let mut stream = nodes.into_stream();
        let (from, to) = (stream.node, stream.fresh_var());
        stream.then(Step::Paths(Box::new(Paths {
            from,
            to,
            hop: Hop {
                forward,
                backward: None,
            },
            lengths: 1..=recursion.depth.saturating_sub(1),
            kind: PathKind::Reachable,
        })));
        stream.node = to;
        stream.then(Step::Distinct(vec![to]));
        self.define(field.variable, || {
            Variable::new(Nodes::Planned(Box::new(stream)), Values::None)
        })?;
        Ok(true)
    }
}

impl Nodes<'_> {
    fn are_few(&self) -> bool {
        matches!(self, Self::Known(nodes) if nodes.nodes().len() <= EAGER_NODES_MAX)
    }

    fn likely_size(&self) -> u64 {
        match self {
            Self::Known(nodes) => nodes.nodes().len() as u64,
            Self::Planned(stream) => stream.likely_size(),
        }
    }
}
