//! Variables: sets of nodes, perhaps with a value for each.

use gindex::Id;

use super::Run;
use super::table::contains;
use crate::value::Value;
use gquery_primitives::Result;

#[derive(Default)]
pub(super) struct Variable<'a> {
    /// They ascend.
    pub(super) nodes: Vec<Id>,
    /// One for each node, or none at all.
    pub(super) values: Vec<Value<'a>>,
    /// The value of an aggregate over everything, which is the same for any node.
    pub(super) total: Option<Value<'a>>,
    /// The nodes of a path, in its order.
    pub(super) route: Option<Vec<Id>>,
}

static EMPTY: Variable = Variable {
    nodes: Vec::new(),
    values: Vec::new(),
    total: None,
    route: None,
};

impl<'a> Variable<'a> {
    pub(super) fn of_nodes(nodes: Vec<Id>) -> Self {
        Self {
            nodes,
            ..Self::default()
        }
    }

    pub(super) fn of_total(total: Option<Value<'a>>) -> Self {
        Self {
            total,
            ..Self::default()
        }
    }

    /// The nodes must ascend.
    pub(super) fn of_values(values: impl Iterator<Item = (Id, Value<'a>)>) -> Self {
        let (nodes, values) = values.unzip();
        Self {
            nodes,
            values,
            ..Self::default()
        }
    }

    pub(super) fn get(&self, node: Id) -> Option<Value<'a>> {
        let own = || {
            self.values
                .get(self.nodes.binary_search(&node).ok()?)
                .copied()
        };
        self.total.or_else(own)
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (Id, Value<'a>)> {
        self.nodes.iter().copied().zip(self.values.iter().copied())
    }

    /// Its one total, or the value of each node.
    pub(super) fn all_values(&self) -> impl Iterator<Item = Value<'a>> {
        self.total.into_iter().chain(self.values.iter().copied())
    }

    pub(super) fn narrow(&mut self, kept: &[Id]) {
        match self.values.is_empty() {
            true => self.nodes.retain(|&node| contains(kept, node)),
            false => {
                *self = Self::of_values(self.pairs().filter(|&(node, _)| contains(kept, node)))
            }
        }
    }
}

impl<'a> Run<'a, '_, '_> {
    /// A variable whose definition no node has reached is empty.
    pub(super) fn variable(&self, name: &str) -> &Variable<'a> {
        self.variables.get(name).unwrap_or(&EMPTY)
    }

    pub(super) fn define(&mut self, name: &'a str, variable: Variable<'a>) -> Result<()> {
        self.hold::<Value>(variable.values.len())?;
        self.hold::<Id>(variable.nodes.len())?;
        self.variables.insert(name, variable);
        Ok(())
    }

    /// Defines `name`, if there is one, by the rows that have a value.
    pub(super) fn define_values(
        &mut self,
        name: Option<&'a str>,
        nodes: &[Id],
        values: &[Option<Value<'a>>],
    ) -> Result<()> {
        let pairs = nodes
            .iter()
            .zip(values)
            .filter_map(|(&node, &value)| Some((node, value?)));
        name.map_or(Ok(()), |name| self.define(name, Variable::of_values(pairs)))
    }
}
