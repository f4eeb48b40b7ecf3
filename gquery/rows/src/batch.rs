//! Variables, and rows of their values.

use std::borrow::Cow;
use std::ops::Range;

use gindex::Id;
use gquery_graph::{Column, NO_NODE};
use smallvec::SmallVec;

/// A variable of a plan: the place of its column in every batch. Number them from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub u32);

/// A set of variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vars(SmallVec<[u64; 1]>);

impl Vars {
    #[inline]
    pub(crate) fn contains(&self, var: Var) -> bool {
        (self.0.get(var.0 as usize / 64)).is_some_and(|word| word >> (var.0 % 64) & 1 == 1)
    }

    #[inline]
    pub(crate) fn insert(&mut self, var: Var) {
        let word = var.0 as usize / 64;
        while self.0.len() <= word {
            self.0.push(0);
        }
        self.0[word] |= 1 << (var.0 % 64);
    }

    pub(crate) fn remove(&mut self, var: Var) {
        if let Some(word) = self.0.get_mut(var.0 as usize / 64) {
            *word &= !(1 << (var.0 % 64));
        }
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = Var> {
        (self.0.iter().zip(0..)).flat_map(|(&word, at)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            (rests.take_while(|&rest| rest != 0))
                .map(move |rest| Var(64 * at + rest.trailing_zeros()))
        })
    }

    #[inline]
    pub(crate) fn add(&mut self, other: &Self) {
        while self.0.len() < other.0.len() {
            self.0.push(0);
        }
        (self.0.iter_mut().zip(&other.0)).for_each(|(own, other)| *own |= other);
    }

    pub(crate) fn union(mut self, other: &Self) -> Self {
        self.add(other);
        self
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a & b).collect())
    }

    pub(crate) fn difference(&self, other: &Self) -> Self {
        self.iter().filter(|&var| !other.contains(var)).collect()
    }

    #[inline]
    pub(crate) fn is_subset(&self, other: &Self) -> bool {
        let others = other.0.iter().chain(std::iter::repeat(&0));
        self.0
            .iter()
            .zip(others)
            .all(|(own, other)| own & !other == 0)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    /// Its member, if it has exactly one.
    pub(crate) fn single(&self) -> Option<Var> {
        let mut vars = self.iter();
        vars.next().filter(|_| vars.next().is_none())
    }
}

impl Extend<Var> for Vars {
    fn extend<I: IntoIterator<Item = Var>>(&mut self, vars: I) {
        vars.into_iter().for_each(|var| self.insert(var));
    }
}

impl FromIterator<Var> for Vars {
    fn from_iter<I: IntoIterator<Item = Var>>(vars: I) -> Self {
        let mut set = Self::default();
        set.extend(vars);
        set
    }
}

/// Rows, as a column for each variable. A variable without a column is null.
#[derive(Clone, Debug, Default)]
pub struct Batch<'a> {
    len: usize,
    columns: Vec<Column<'a>>,
    /// How many equal rows each stands for; or nothing, if each stands for one. Weights arise only
    /// on the way to an aggregation, and saturate.
    pub(crate) weights: Vec<u64>,
}

impl<'a> Batch<'a> {
    /// So many rows without columns. A plan that needs no input starts from one such.
    pub fn new(len: usize) -> Self {
        Self {
            len,
            ..Self::default()
        }
    }

    /// A row for each of `nodes`.
    pub fn of_nodes(var: Var, nodes: Vec<Id>) -> Self {
        Self::new(nodes.len()).with(var, Column::Nodes(nodes))
    }

    /// The same rows, with `column` as that of `var`.
    #[inline]
    pub fn with(mut self, var: Var, column: Column<'a>) -> Self {
        self.set(var, column);
        self
    }

    /// Makes `column` that of `var`.
    #[inline]
    pub fn set(&mut self, var: Var, column: Column<'a>) {
        debug_assert!(column.len() == self.len || matches!(column, Column::Absent));
        if self.columns.len() <= var.0 as usize {
            self.columns
                .resize_with(var.0 as usize + 1, Column::default);
        }
        self.columns[var.0 as usize] = column;
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no rows.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The column of `var`, unless that is null in every row.
    #[inline]
    pub fn column(&self, var: Var) -> Option<&Column<'a>> {
        self.columns
            .get(var.0 as usize)
            .filter(|column| !column.is_empty())
    }

    /// Takes the column of `var` out.
    pub fn remove(&mut self, var: Var) -> Column<'a> {
        match self.columns.get_mut(var.0 as usize).map(std::mem::take) {
            Some(column) if column.len() == self.len => column,
            _ => Column::nulls(self.len),
        }
    }

    /// The column of `var`, with its nulls written out.
    #[inline]
    pub fn get(&self, var: Var) -> Cow<'_, Column<'a>> {
        match self.column(var) {
            Some(column) => Cow::Borrowed(column),
            None => Cow::Owned(Column::nulls(self.len)),
        }
    }

    /// The nodes of `var`, with [`NO_NODE`] for anything else.
    #[inline]
    pub(crate) fn nodes(&self, var: Var) -> Cow<'_, [Id]> {
        match self.column(var) {
            Some(column) => column.nodes(),
            None => vec![NO_NODE; self.len].into(),
        }
    }

    /// The variables that have a column, and those of them that hold nodes.
    pub(crate) fn variables(&self) -> (Vars, Vars) {
        let (mut all, mut nodes) = (Vars::default(), Vars::default());
        for (column, var) in self.columns.iter().zip(0..) {
            all.extend((!matches!(column, Column::Absent)).then_some(Var(var)));
            nodes.extend(matches!(column, Column::Nodes(_)).then_some(Var(var)));
        }
        (all, nodes)
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.columns.iter().map(Column::bytes).sum::<usize>() + size_of_val(&*self.weights)
    }

    /// Multiplies the weight of each row by its factor.
    pub(crate) fn scale(&mut self, factors: impl Iterator<Item = u64>) {
        if self.weights.is_empty() {
            self.weights.extend(factors);
        } else {
            let weights = self.weights.iter_mut().zip(factors);
            weights.for_each(|(weight, factor)| *weight = weight.saturating_mul(factor));
        }
    }

    /// These `rows`, which may repeat, with the columns of `keep`.
    pub(crate) fn take(&self, rows: &[u32], keep: &Vars) -> Self {
        let weights = rows
            .iter()
            .filter_map(|&row| self.weights.get(row as usize));
        // So it is when each node has one value, and then a copy is far quicker.
        let are_all = rows.len() == self.len
            && (rows.iter().zip(0..)).fold(true, |all, (&row, at)| all & (row == at));
        Self {
            len: rows.len(),
            columns: self.map_columns(keep, |column| match are_all {
                true => column.clone(),
                false => column.take(rows),
            }),
            weights: if self.weights.is_empty() {
                Vec::new()
            } else {
                weights.copied().collect()
            },
        }
    }

    /// Keeps these of its `rows`, which ascend, with the columns of `keep`.
    #[inline]
    pub(crate) fn retain(self, rows: &[u32], keep: &Vars) -> Self {
        match rows.len() == self.len {
            true => self.project(keep),
            false => self.take(rows, keep),
        }
    }

    /// `len` rows, among which its own stand at these ascending `places`. The others are null.
    pub(crate) fn spread(mut self, places: &[u32], len: usize) -> Self {
        if len == self.len {
            return self;
        }
        for column in self.columns.iter_mut().filter(|it| !it.is_empty()) {
            *column = std::mem::take(column).spread(places, len);
        }
        let mut weights = vec![1; if self.weights.is_empty() { 0 } else { len }];
        (places.iter().zip(&self.weights)).for_each(|(&at, &own)| weights[at as usize] = own);
        Self {
            len,
            weights,
            ..self
        }
    }

    /// Drops the columns that are not in `keep`.
    #[inline]
    pub(crate) fn project(mut self, keep: &Vars) -> Self {
        for (column, var) in self.columns.iter_mut().zip(0..) {
            if !keep.contains(Var(var)) {
                *column = Column::Absent;
            }
        }
        self
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let slice = |column: &Column<'a>| match column.is_empty() {
            true => Column::Absent,
            false => column.slice(rows.clone()),
        };
        Self {
            len: rows.len(),
            columns: self.columns.iter().map(slice).collect(),
            weights: self.weights.get(rows).unwrap_or_default().to_vec(),
        }
    }

    /// Leaves room for one more column, as most operators add one.
    fn map_columns(&self, keep: &Vars, map: impl Fn(&Column<'a>) -> Column<'a>) -> Vec<Column<'a>> {
        let mut columns = Vec::with_capacity(self.columns.len() + 1);
        columns.extend(self.columns.iter().zip(0..).map(|(column, var)| {
            match keep.contains(Var(var)) && !column.is_empty() {
                true => map(column),
                false => Column::Absent,
            }
        }));
        columns
    }

    /// Adds the columns that `other`, which has as many rows, has for `vars`, and its weights.
    pub(crate) fn zip(&mut self, mut other: Self, vars: &Vars) {
        for var in vars
            .iter()
            .filter(|&var| other.column(var).is_some())
            .collect::<SmallVec<[_; 4]>>()
        {
            self.set(var, other.remove(var));
        }
        if !other.weights.is_empty() {
            self.scale(other.weights.into_iter());
        }
    }

    /// Adds the rows of `other` at the end.
    pub(crate) fn append(&mut self, mut other: Self) {
        if self.is_empty() {
            *self = other;
            return;
        }
        for var in (0..self.columns.len().max(other.columns.len()) as u32).map(Var) {
            if self.column(var).or(other.column(var)).is_some() {
                let mut column = self.remove(var);
                column.append(other.remove(var));
                self.columns
                    .resize_with(self.columns.len().max(var.0 as usize + 1), Column::default);
                self.columns[var.0 as usize] = column;
            }
        }
        if !self.weights.is_empty() || !other.weights.is_empty() {
            self.weights.resize(self.len, 1);
            other.weights.resize(other.len, 1);
            self.weights.append(&mut other.weights);
        }
        self.len += other.len;
    }
}
