//! `expand`: the predicates of a node's types.

use std::borrow::Cow;

use foldhash::HashMap;
use gindex::Id;

use super::Run;
use super::select::Scope;
use super::table::Column;
use crate::node_types::Types;
use crate::syntax::Selection;
use gquery_primitives::Result;

impl<'a> Run<'a, '_, '_> {
    /// Adds a column for each predicate that the field at `place` stands for on any of `nodes`.
    pub(super) fn expand(
        &mut self,
        nodes: &[Id],
        selection: &'a Selection<'a>,
        place: usize,
        named: &[Cow<str>],
        scope: Scope<'a, '_>,
        columns: &mut Vec<Column<'a>>,
    ) -> Result<()> {
        let mut types = Types::new(self.graph, self.meter)?;
        let mut found: Vec<(String, Vec<bool>)> = Vec::new();
        let mut places = HashMap::<String, usize>::default();
        for (row, &node) in nodes.iter().enumerate() {
            types.predicates(self.graph, node, named, self.meter, |name, meter| {
                if !places.contains_key(name) {
                    meter.hold(nodes.len() + 2 * (name.len() + size_of::<Column>()))?;
                    places.insert(name.to_owned(), found.len());
                    found.push((name.to_owned(), vec![false; nodes.len()]));
                }
                found[places[name]].1[row] = true;
                Ok(())
            })?;
        }
        let field = &selection.fields[place];
        for (name, applies) in found {
            self.meter.spend(selection.fields.len() as i64)?;
            if selection.fields.iter().any(|field| field.key == name) {
                continue;
            }
            let forward = name.strip_prefix('~');
            let mut property = self.graph.predicate(forward.unwrap_or(&name), self.meter)?;
            property.reverse = forward.is_some();
            columns.push(Column {
                place,
                cells: self.predicate(nodes, property, field, Some(&applies), scope)?,
                key: name.into(),
                variable: None,
                applies: Some(applies),
            });
        }
        Ok(())
    }
}
