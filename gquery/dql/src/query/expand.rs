//! `expand`: the predicates of a node's types.

use std::borrow::Cow;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::mapping::LABEL_PREDICATE;
use gquery_graph::schema::TYPE_PREDICATE;
use gquery_graph::{Direction, NO_NODE, Value, Wanted, steps};
use gquery_primitives::{Meter, Result};

use super::property::Preference;
use super::select::Scope;
use super::table::TableField;
use super::variable::Definitions;
use super::{NODE, Run};
use crate::syntax::{Item, Selection};

impl<'a> Run<'a, '_, '_> {
    /// Adds a field for each predicate that the one at `place` stands for on any of `nodes`.
    pub(super) fn expand(
        &mut self,
        nodes: &[Id],
        selection: &'a Selection<'a>,
        place: usize,
        scope: Scope<'a, '_>,
        fields: &mut Vec<TableField<'a>>,
    ) -> Result<()> {
        let mut found: Vec<(String, Vec<bool>)> = Vec::new();
        let mut places = HashMap::<String, usize>::default();
        let field = &selection.fields[place];
        let mut note = |row: usize, name: &str, meter: &mut Meter| {
            if !places.contains_key(name) {
                meter.hold(nodes.len() + 2 * (name.len() + size_of::<TableField>()))?;
                places.insert(name.to_owned(), found.len());
                found.push((name.to_owned(), vec![false; nodes.len()]));
            }
            found[places[name]].1[row] = true;
            Ok(())
        };
        match &field.item {
            Item::Expand(types) => self.predicates_by_type(nodes, types, note)?,
            Item::ExpandValues(variable) => {
                let mut names = self.all_values(variable)?;
                names.sort_unstable();
                names.dedup();
                for name in names.iter().map(Value::spelling) {
                    self.meter.spend(steps::VALUE * nodes.len() as i64)?;
                    (0..nodes.len()).try_for_each(|row| note(row, &name, self.meter))?;
                }
            }
            _ => {}
        }
        // An earlier expansion may have some of them.
        let is_new = |(name, _): &(String, _)| !fields.iter().any(|it| it.key == *name);
        self.meter.spend((found.len() * fields.len()) as i64)?;
        found.retain(is_new);
        let mut collected = Definitions::default();
        for (name, applies) in found {
            self.meter
                .spend(selection.fields.len() as i64 + steps::batch(nodes.len()))?;
            if selection.fields.iter().any(|field| field.key == name) {
                continue;
            }
            let forward = name.strip_prefix('~');
            let mut property = self.predicate(forward.unwrap_or(&name))?;
            property.languages = Preference::Each;
            if forward.is_some() {
                property.direction = Direction::Backward;
            }
            let holders = nodes
                .iter()
                .zip(&applies)
                .map(|(&node, &applies)| if applies { node } else { NO_NODE });
            fields.push(TableField {
                place,
                cells: self.predicate_cells(&Vec::from_iter(holders), property, field, scope)?,
                key: name.into(),
                written: field,
                applies: Some(applies),
            });
            if let Some(below) = &field.selection {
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
        let own = self.types_of(if named.is_empty() { nodes } else { &[] })?;
        let mut declared = HashMap::<String, Vec<String>>::default();
        for row in 0..nodes.len() {
            for name in named.iter().chain(own.get(row).into_iter().flatten()) {
                if !declared.contains_key(&**name) {
                    self.meter.spend(steps::DECLARATION)?;
                    let fields = self
                        .source
                        .node_type(name)
                        .into_iter()
                        .flat_map(|it| it.fields);
                    let fields = Vec::from_iter(fields.map(|field| field.name));
                    self.meter.hold(name.len() + 64 * (fields.len() + 1))?;
                    declared.insert(name.to_string(), fields);
                }
                let fields = &declared[&**name];
                self.meter.spend(steps::VALUE * (1 + fields.len()) as i64)?;
                fields
                    .iter()
                    .try_for_each(|field| visit(row, field, self.meter))?;
            }
        }
        Ok(())
    }

    /// For each of `nodes`, its `dgraph.type` values and its labels.
    fn types_of(&mut self, nodes: &[Id]) -> Result<Vec<Vec<Cow<'a, str>>>> {
        let has_type = self.predicate(TYPE_PREDICATE)?;
        let values = self.fetch(nodes, &has_type)?;
        self.hold::<[Cow<str>; 3]>(nodes.len())?;
        let names = |row| {
            let shown = values.shown(row, &has_type).into_iter();
            Vec::from_iter(shown.map(|name| Cow::from(name.spelling().into_owned())))
        };
        let (mut types, source) = (Vec::from_iter((0..nodes.len()).map(names)), self.source);
        let labels = self.predicate(LABEL_PREDICATE)?;
        if let Some(way) = self
            .edge_way(NODE, &labels)?
            .filter(|_| !source.is_remote())
        {
            let facts = way.facts(nodes, Wanted::ENDS, self.meter)?;
            for (&row, &class) in facts.near.iter().zip(&*facts.far.nodes()) {
                let iri = source.term(class, self.meter)?;
                types[row as usize].extend(iri.map(|(_, iri)| String::from_utf8_lossy(iri)));
            }
        }
        Ok(types)
    }
}
