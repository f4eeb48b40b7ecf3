//! What the lowering does differently for a [remote](gquery_graph::Source::is_remote) source.
//!
//! Such a source has no statistics to order joins by, so a query is followed as it is written: a
//! block starts at its root, filters test the nodes that reach them, and a `var` block goes level
//! by level like any other. Each level announces what it and the levels below it will read.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::{Need, Selector, Wanted};
use gquery_primitives::Result;
use gquery_rows::{Expr, NodeSet, Way};

use super::{NODE, Run};
use crate::syntax::{Attribute, Filter, Function, Item, Operand, Selection};

/// What is read of a predicate.
#[derive(Clone, Copy)]
enum Part<'a> {
    Literals,
    /// With what is read of the nodes that they lead to.
    Edges(Option<&'a Selection<'a>>),
    Objects,
    Count,
}

type Reads<'a> = Vec<(&'a Attribute<'a>, Part<'a>)>;

impl<'a> Run<'a, '_, '_> {
    /// The `condition` of a root as the list of its nodes, if the source can make that itself.
    pub(super) fn listed_remotely(&mut self, condition: Expr<'a>) -> Result<Expr<'a>> {
        let alternatives = match &condition {
            _ if !self.source.is_remote() => return Ok(condition),
            Expr::Any(parts) => &parts[..],
            only => std::slice::from_ref(only),
        };
        let mut nodes = Vec::new();
        for alternative in alternatives {
            if let Expr::LeadsTo(way, ends) = alternative {
                let back = Way {
                    direction: way.direction.reversed(),
                    ..way.clone()
                };
                nodes.extend(
                    back.facts(ends.nodes(), Wanted::ENDS, self.meter)?
                        .far
                        .into_nodes(),
                );
                continue;
            }
            let Expr::Has(way, counts) = alternative else {
                return Ok(condition);
            };
            match (way.relation).nodes_by_count(way.direction, counts.clone(), self.meter)? {
                Some(found) => nodes.extend(found),
                None => return Ok(condition),
            }
        }
        let nodes = NodeSet::from_sorted(self.distinct(nodes)?);
        Ok(Expr::Among(NODE, Arc::new(nodes)))
    }

    /// Announces the fields of `selection` on `nodes`.
    pub(super) fn prefetch(&mut self, nodes: &[Id], selection: &'a Selection<'a>) -> Result<()> {
        if self.source.is_remote() && !nodes.is_empty() {
            let needs = self.needs(selection.field_reads())?;
            self.source.prefetch(nodes, &needs, self.meter)?;
        }
        Ok(())
    }

    fn needs(&mut self, reads: Reads<'a>) -> Result<Vec<Need<'a>>> {
        let mut needs = Vec::with_capacity(reads.len());
        for (attribute, part) in reads {
            let property = self.property(attribute)?;
            let Some(predicate) = property.id else {
                continue;
            };
            let has_literals = !matches!(part, Part::Edges(_)) && !property.is_reversed();
            let beyond = match part {
                Part::Edges(Some(below)) => self.needs(below.reads())?,
                _ => Vec::new(),
            };
            needs.push(Need {
                selector: Selector {
                    predicate,
                    edges: !matches!(part, Part::Literals),
                    literals: has_literals.then(|| property.literals()),
                    of_edges: false,
                },
                direction: property.direction,
                is_counted: matches!(part, Part::Count),
                beyond,
            });
        }
        Ok(needs)
    }
}

impl<'a> Selection<'a> {
    /// What it reads of the nodes of its lists, to choose them and to show them.
    fn reads(&'a self) -> Reads<'a> {
        let mut reads = self.field_reads();
        reads.extend(self.order.iter().filter_map(|key| key.by.read()));
        reads.extend(self.group_by.iter().map(|(_, key)| (key, Part::Objects)));
        (self.filter.iter()).for_each(|filter| filter.push_reads(&mut reads));
        reads
    }

    fn field_reads(&'a self) -> Reads<'a> {
        let reads = (self.fields.iter()).map(|it| match (&it.item, it.selection.as_deref()) {
            (Item::Operand(Operand::Attribute(edge) | Operand::Count(edge)), below @ Some(_)) => {
                Some((edge, Part::Edges(below)))
            }
            (Item::Operand(operand) | Item::Aggregate(_, operand), _) => operand.read(),
            _ => None,
        });
        reads.flatten().collect()
    }
}

impl<'a> Filter<'a> {
    fn push_reads(&'a self, reads: &mut Reads<'a>) {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|it| it.push_reads(reads)),
            Self::Not(inner) => inner.push_reads(reads),
            Self::Function(function) => reads.extend(match function {
                Function::Uid(_) | Function::Length(..) => None,
                Function::UidIn(edge, _) => Some((edge, Part::Edges(None))),
                Function::Has(attribute) => Some((attribute, Part::Count)),
                Function::Equal(operand, _) | Function::Within(operand, ..) => operand.read(),
                Function::Search(attribute, ..) | Function::Place(attribute, _) => {
                    Some((attribute, Part::Literals))
                }
            }),
        }
    }
}

impl<'a> Operand<'a> {
    fn read(&'a self) -> Option<(&'a Attribute<'a>, Part<'a>)> {
        match self {
            Self::Attribute(attribute) => Some((attribute, Part::Literals)),
            Self::Count(attribute) => Some((attribute, Part::Count)),
            Self::Val(_) => None,
        }
    }
}
