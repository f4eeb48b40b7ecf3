//! `expand`: the predicates of a node's types.

use std::borrow::Cow;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::schema::TYPE_PREDICATE;
use gquery_graph::{Direction, NO_NODE, steps};
use gquery_primitives::{Meter, Result};

use super::Run;
use super::select::Scope;
use super::table::TableField;
use super::variable::Definitions;
use crate::syntax::Selection;

impl<'a> Run<'a, '_, '_> {
    /// Adds a field for each predicate that the one at `place` stands for on any of `nodes`.
    pub(super) fn expand(
        &mut self,
        nodes: &[Id],
        selection: &'a Selection<'a>,
        place: usize,
        named: &[Cow<str>],
        scope: Scope<'a, '_>,
        fields: &mut Vec<TableField<'a>>,
    ) -> Result<()> {
        let mut found: Vec<(String, Vec<bool>)> = Vec::new();
        let mut places = HashMap::<String, usize>::default();
        self.predicates_by_type(nodes, named, |row, name, meter| {
            if !places.contains_key(name) {
                meter.hold(nodes.len() + 2 * (name.len() + size_of::<TableField>()))?;
                places.insert(name.to_owned(), found.len());
                found.push((name.to_owned(), vec![false; nodes.len()]));
            }
            found[places[name]].1[row] = true;
            Ok(())
        })?;
        let mut collected = Definitions::default();
        for (name, applies) in found {
            self.meter
                .spend(selection.fields.len() as i64 + steps::batch(nodes.len()))?;
            if selection.fields.iter().any(|field| field.key == name) {
                continue;
            }
            let forward = name.strip_prefix('~');
            let mut property = self.predicate(forward.unwrap_or(&name))?;
            if forward.is_some() {
                property.direction = Direction::Backward;
            }
            let holders = nodes
                .iter()
                .zip(&applies)
                .map(|(&node, &applies)| if applies { node } else { NO_NODE });
            fields.push(TableField {
                place,
                cells: self.predicate_cells(
                    &Vec::from_iter(holders),
                    property,
                    &selection.fields[place],
                    true,
                    scope,
                )?,
                key: name.into(),
                variable: None,
                applies: Some(applies),
            });
            if let Some(below) = &selection.fields[place].selection {
                self.set_aside(below, &mut collected);
            }
        }
        self.define_united(collected)
    }

    /// Visits each row of `nodes` with the predicates of the `named` types, or if none are, of its
    /// own, perhaps repeatedly. Where no type at all is declared, a node has those that it uses.
    fn predicates_by_type(
        &mut self,
        nodes: &[Id],
        named: &[Cow<str>],
        mut visit: impl FnMut(usize, &str, &mut Meter) -> Result<()>,
    ) -> Result<()> {
        self.meter.spend(steps::DECLARATION)?;
        if named.is_empty() && !self.source.has_node_types() {
            for (row, &node) in nodes.iter().enumerate() {
                let used = self.source.predicates_at(node, self.meter)?;
                used.into_iter()
                    .try_for_each(|name| visit(row, name, self.meter))?;
            }
            return Ok(());
        }
        let has_type = self.predicate(TYPE_PREDICATE)?;
        let own = self.fetch(if named.is_empty() { nodes } else { &[] }, &has_type)?;
        let mut declared = HashMap::<String, Vec<String>>::default();
        for row in 0..nodes.len() {
            let own = own.shown(row, &has_type);
            for name in named
                .iter()
                .cloned()
                .chain(own.iter().map(|name| name.spelling()))
            {
                if !declared.contains_key(&*name) {
                    self.meter.spend(steps::DECLARATION)?;
                    let fields = self
                        .source
                        .node_type(&name)
                        .into_iter()
                        .flat_map(|it| it.fields);
                    let fields = Vec::from_iter(fields.map(|field| field.name));
                    self.meter.hold(name.len() + 64 * (fields.len() + 1))?;
                    declared.insert(name.to_string(), fields);
                }
                let fields = &declared[&*name];
                self.meter.spend(steps::VALUE * (1 + fields.len()) as i64)?;
                fields
                    .iter()
                    .try_for_each(|field| visit(row, field, self.meter))?;
            }
        }
        Ok(())
    }
}
