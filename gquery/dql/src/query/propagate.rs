//! Passes values down edges: in `math`, a variable from a level above has at each node the sum of
//! its values at that node's parents. So `n as math(1)` at a root counts the paths to the nodes below.

use gindex::Id;
use gquery_graph::scanner::quoted;
use gquery_graph::value::Operation;
use gquery_graph::{Column, steps};
use gquery_primitives::Result;
use gquery_rows::Expr;

use super::select::Scope;
use super::table::Lists;
use super::variable::{Values, Variable};
use super::{NODE, Run, senseless};
use crate::syntax::Selection;

/// A selection that is being evaluated, and how its nodes were reached.
pub(super) struct Level<'a, 'r> {
    pub(super) selection: &'a Selection<'a>,
    /// One list for each of `parents`.
    pub(super) lists: &'r Lists,
    pub(super) parents: &'r [Id],
    pub(super) above: Option<&'r Level<'a, 'r>>,
}

impl Selection<'_> {
    /// Whether the variable `name` has its values at this selection's nodes.
    fn defines(&self, name: &str) -> bool {
        self.fields.iter().any(|field| field.variable == Some(name))
            || self.facet_variables().any(|it| it == name)
    }
}

impl<'a> Selection<'a> {
    pub(super) fn facet_variables(&self) -> impl Iterator<Item = &'a str> {
        self.facets.iter().flat_map(|it| it.variables())
    }
}

impl<'a> Run<'a, '_, '_> {
    /// The value that the variable `name` has in `math`, for a [`NODE`] of the scope's level.
    pub(super) fn passed_down(&mut self, name: &str, scope: Scope<'a, '_>) -> Result<Expr<'a>> {
        let levels = Vec::from_iter(std::iter::successors(scope.level, |level| level.above));
        self.meter.spend(
            levels
                .iter()
                .map(|it| it.selection.fields.len() as i64)
                .sum(),
        )?;
        let distance = levels.iter().position(|it| it.selection.defines(name));
        let (Some(distance @ 1..), Values::Stored(mut map)) = (distance, self.values(name)) else {
            return self.value_of(NODE, name, scope.within);
        };
        for level in levels[..distance].iter().rev() {
            let values = map.get(level.parents).take(&level.lists.owners());
            if let Values::Stored(below) = self.summed(name, &level.lists.ids, &values)?.values {
                map = below;
            }
        }
        Ok(Expr::Lookup(NODE, map))
    }

    /// The variable `name`, with one of `values` for each of `nodes`. Those of one node add up.
    pub(super) fn summed(
        &mut self,
        name: &str,
        nodes: &[Id],
        values: &Column<'a>,
    ) -> Result<Variable<'a>> {
        self.hold::<(Id, gquery_graph::Value)>(nodes.len())?;
        self.meter.spend(steps::sort(nodes.len()))?;
        let mut rows = values.present_rows();
        rows.sort_by_key(|&row| nodes[row as usize]);
        let (mut distinct, mut sums) = (Vec::new(), Vec::new());
        for rows in rows.chunk_by(|&a, &b| nodes[a as usize] == nodes[b as usize]) {
            let (node, first) = (nodes[rows[0] as usize], values.get(rows[0] as usize));
            let mut others = rows[1..].iter().map(|&row| values.get(row as usize));
            let sum = others.try_fold(first, |sum, it| sum.calculate(Operation::Add, &it));
            sums.push(sum.ok_or_else(|| {
                senseless(format!(
                    "{} has several values for {node:#x}, and only numbers add up",
                    quoted(name)
                ))
            })?);
            distinct.push(node);
        }
        Ok(Variable::of_values(&distinct, &sums.into()))
    }
}
