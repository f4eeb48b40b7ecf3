//! The rows between two clauses of a statement that writes. They own their values, since the graph
//! that they came from is about to change.

use std::ops::Range;

use foldhash::HashMap;
use gquery_graph::{Column, Value};
use gquery_primitives::Result;
use gquery_rows::{Batch, Var};

use crate::lower::{Holds, Scope};

pub(crate) type Values = Vec<Value<'static>>;

/// Rows, and the names of their columns.
#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) scope: Scope,
    pub(crate) rows: Rows,
}

#[derive(Clone, Default)]
pub(crate) struct Rows {
    pub(crate) len: usize,
    pub(crate) columns: HashMap<Var, Values>,
}

impl Rows {
    /// The one empty row from which a statement starts.
    pub(crate) fn unit() -> Self {
        Self {
            len: 1,
            ..Self::default()
        }
    }

    /// Some of them as the engine takes them, with the columns of `vars`.
    pub(super) fn batch<'a>(
        &self,
        rows: Range<usize>,
        vars: impl IntoIterator<Item = Var>,
    ) -> Batch<'a> {
        let columns = vars
            .into_iter()
            .filter_map(|var| Some((var, self.columns.get(&var)?)));
        columns.fold(Batch::new(rows.len()), |batch, (var, values)| {
            batch.with(var, Column::from(values[rows.clone()].to_vec()))
        })
    }

    /// These of them, which may repeat.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        let take = |values: &Values| rows.iter().map(|&row| values[row].clone()).collect();
        Self {
            len: rows.len(),
            columns: self
                .columns
                .iter()
                .map(|(&var, values)| (var, take(values)))
                .collect(),
        }
    }
}

impl Table {
    pub(crate) fn unit() -> Self {
        Self {
            scope: Scope::default(),
            rows: Rows::unit(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len
    }

    /// These of its rows, which may repeat.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        Self {
            scope: self.scope.clone(),
            rows: self.rows.take(rows),
        }
    }

    /// Its rows with only those of `names` that it has, under variables of their own.
    pub(crate) fn narrowed(&self, names: &[&str]) -> Self {
        let mut narrow = Self::unit();
        narrow.rows.len = self.len();
        for name in names {
            if let (Ok(binding), Ok(values)) = (self.scope.get(name), self.column(name))
                && !narrow.scope.names.contains_key(*name)
            {
                narrow.bind(name, binding.holds, values.to_vec());
            }
        }
        narrow
    }

    /// Adds the rows of `other`, which has the same names.
    pub(crate) fn append(&mut self, other: &Self) -> Result<()> {
        let names = HashMap::from_iter(self.scope.names.iter().map(|(name, it)| (it.var, name)));
        for (var, name) in names {
            self.rows
                .columns
                .entry(var)
                .or_default()
                .extend_from_slice(other.column(name)?);
        }
        self.rows.len += other.len();
        Ok(())
    }

    /// Adds a column, whose `values` have the form that `holds` asks for.
    pub(crate) fn bind(&mut self, name: &str, holds: Holds, values: Values) {
        debug_assert_eq!(values.len(), self.len());
        self.rows
            .columns
            .insert(self.scope.bind(name, holds), values);
    }

    /// The column of `name`, as it is held.
    pub(crate) fn column(&self, name: &str) -> Result<&[Value<'static>]> {
        let values = self.rows.columns.get(&self.scope.get(name)?.var);
        Ok(values.map_or(&[], Vec::as_slice))
    }

    /// The same, in values that tell their own type.
    pub(crate) fn values(&self, name: &str) -> Result<Values> {
        let holds = self.scope.get(name)?.holds;
        Ok(self
            .column(name)?
            .iter()
            .map(|it| holds.value(it.clone()))
            .collect())
    }
}
