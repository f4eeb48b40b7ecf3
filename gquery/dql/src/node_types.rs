//! Which predicates a node has by its types.

use std::borrow::Cow;

use foldhash::HashMap;
use gindex::Id;

use crate::graph::{Graph, Property};
use gquery_graph::schema::{NodeType, TYPE_PREDICATE, stored};
use gquery_primitives::{Meter, Result};

/// What it takes to find and parse a declaration.
const DECLARATION_STEPS: i64 = 200;

/// The node types, as far as they have been asked for.
pub(crate) struct Types {
    of_node: Property,
    fields: HashMap<Vec<u8>, Vec<String>>,
    are_declared: bool,
}

impl Types {
    pub(crate) fn new(graph: &Graph, meter: &mut Meter) -> Result<Self> {
        meter.spend(DECLARATION_STEPS)?;
        Ok(Self {
            of_node: graph.predicate(TYPE_PREDICATE, meter)?,
            fields: HashMap::default(),
            are_declared: stored::has_types(graph.snapshot),
        })
    }

    /// Visits the predicates of the `named` types, or if none are, of those of `node`, perhaps
    /// repeatedly. Where no type at all is declared, a node has the predicates that it uses.
    pub(crate) fn predicates(
        &mut self,
        graph: &Graph,
        node: Id,
        named: &[Cow<str>],
        meter: &mut Meter,
        mut visit: impl FnMut(&str, &mut Meter) -> Result<()>,
    ) -> Result<()> {
        let mut types = Vec::from_iter(named.iter().map(|name| name.as_bytes()));
        if named.is_empty() && !self.are_declared {
            let used = graph.predicates_at(node, meter)?;
            return used.into_iter().try_for_each(|name| visit(name, meter));
        } else if named.is_empty() {
            types.extend(
                graph
                    .literals(node, &self.of_node, meter)?
                    .iter()
                    .map(|it| it.text),
            );
        }
        for name in types {
            if !self.fields.contains_key(name) {
                meter.spend(DECLARATION_STEPS)?;
                let declared = str::from_utf8(name)
                    .ok()
                    .and_then(|it| NodeType::find(graph.snapshot, it));
                let fields = declared.into_iter().flat_map(|declared| declared.fields);
                let fields = Vec::from_iter(fields.map(|field| field.name));
                meter.hold(name.len() + 64 * (fields.len() + 1))?;
                self.fields.insert(name.to_vec(), fields);
            }
            meter.spend(1 + 2 * self.fields[name].len() as i64)?;
            self.fields[name]
                .iter()
                .try_for_each(|field| visit(field, meter))?;
        }
        Ok(())
    }
}
