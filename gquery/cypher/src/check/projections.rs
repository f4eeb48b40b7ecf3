//! `WITH` and `RETURN`.

use std::mem;

use foldhash::{HashMap, HashSet};
use gquery_graph::Value;
use gquery_primitives::Result;

use super::clauses::{Columns, Role};
use super::expressions::Aggregates;
use super::scope::{Known, Layer, is_hidden};
use super::{Checker, quoted};
use crate::functions::Types;
use crate::syntax::{Expr, ExprKind, Item, Projection};

/// The steps that each variable of a `*` counts for, besides the bytes of its name.
const STAR_STEPS: usize = 16;

impl Checker<'_> {
    pub(super) fn with(&mut self, at: usize, projection: &mut Projection) -> Result<()> {
        self.require_names(projection)?;
        let hides = |item: &&Item| !item.is_variable() && self.scope.is_outer(&item.name);
        if let Some(item) = projection.items.iter().find(hides) {
            let message = "is already defined around this subquery; choose another name";
            return self.refuse(item.expr.at, format!("{} {message}", quoted(&item.name)));
        }
        self.write_out_star(at, projection)?;
        self.projection(projection)
    }

    /// `RETURN`, with its columns in the order of the `first` part of a union.
    pub(super) fn return_clause(
        &mut self,
        at: usize,
        projection: &mut Projection,
        role: Role,
        first: Option<&Columns>,
    ) -> Result<Columns> {
        if role == Role::Call {
            self.require_names(projection)?;
        }
        self.write_out_star(at, projection)?;
        if projection.items.is_empty() && role != Role::Expression {
            return self.refuse(at, "`RETURN *` has no variables to return");
        }
        if let Some(first) = first {
            let places = HashMap::from_iter(first.iter().map(|column| &column.0).zip(0..));
            (projection.items).sort_by_key(|item| places.get(&item.name).copied());
        }
        self.projection(projection)?;
        let column = |item: &Item| (item.name.clone(), self.scope.own[&item.name]);
        Ok(projection.items.iter().map(column).collect())
    }

    fn require_names(&self, projection: &Projection) -> Result<()> {
        let mut items = projection.items.iter();
        match items.find(|item| !item.has_alias && !item.is_variable()) {
            Some(item) => self.refuse(item.expr.at, "this expression needs a name; add `AS name`"),
            None => Ok(()),
        }
    }

    /// The `names` for which a `*` stands, in order.
    pub(super) fn star(&mut self, at: usize, mut names: Vec<String>) -> Result<Vec<String>> {
        self.spend(at, names.iter().map(|name| STAR_STEPS + name.len()).sum())?;
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    fn write_out_star(&mut self, at: usize, projection: &mut Projection) -> Result<()> {
        if mem::take(&mut projection.has_star) {
            let given = HashSet::from_iter(projection.items.iter().map(|item| &item.name));
            let names = (self.scope.own.keys()).filter(|it| !is_hidden(it) && !given.contains(it));
            let names = self.star(at, names.cloned().collect())?;
            let items = names.iter().map(|name| Item::variable(at, name));
            projection.items.splice(..0, items);
        }
        Ok(())
    }

    /// Checks a projection without a star, and makes its items the innermost layer of the scope.
    fn projection(&mut self, projection: &mut Projection) -> Result<()> {
        self.refer_to_items(projection)?;
        let mut projected = Layer::default();
        for item in &mut projection.items {
            let known = self.item(item)?;
            if projected.insert(item.name.clone(), known).is_some() {
                let message = format!("two columns are named {}; rename one", quoted(&item.name));
                return self.refuse(item.expr.at, message);
            }
        }
        let aggregates = self.refer_to_keys(&mut projection.items)?;
        if aggregates || projection.is_distinct {
            self.scope.own.clear();
            self.refuse_old_names(projection, &projected)?;
        }
        self.scope.open(projected);
        for (key, _) in &mut projection.order {
            self.expression(key, Aggregates::Unprojected)?;
        }
        self.condition(&mut projection.condition)?;
        self.scope.own = self.scope.close();
        (projection.skip.iter_mut()).try_for_each(|rows| self.row_count(rows, "SKIP", 0))?;
        (projection.limit.iter_mut()).try_for_each(|rows| self.row_count(rows, "LIMIT", 0))
    }

    /// A pattern would take the old name of a renamed variable for a new one, and match anything.
    fn refuse_old_names(&self, projection: &Projection, projected: &Layer) -> Result<()> {
        let renamed = projection
            .items
            .iter()
            .filter_map(|item| match &*item.expr.kind {
                ExprKind::Variable(old) if !projected.contains_key(old) => {
                    Some((&**old, &item.name))
                }
                _ => None,
            });
        let renamed = HashMap::from_iter(renamed);
        let keys = projection.order.iter().map(|key| &key.0);
        for expr in keys
            .chain(&projection.condition)
            .filter(|it| has_subquery(it))
        {
            let mut found = None;
            expr.for_each_name(&mut |name| found = found.or(renamed.get_key_value(name)));
            if let Some((old, new)) = found.filter(|it| !self.scope.is_outer(it.0)) {
                return self.refuse(
                    expr.at,
                    format!("{} is called {} here", quoted(old), quoted(new)),
                );
            }
        }
        Ok(())
    }

    fn item(&mut self, item: &mut Item) -> Result<Known> {
        if !is_hidden(&item.name) {
            self.refuse_pattern(&item.expr)?;
            return self.expression(&mut item.expr, Aggregates::Allowed);
        }
        // The result of a pattern comprehension.
        self.expression(&mut item.expr, Aggregates::InComprehension)
    }

    /// A number of rows, which must be at least `least`.
    pub(super) fn row_count(&mut self, rows: &mut Expr, keyword: &str, least: i64) -> Result<()> {
        let is_wrong = match (self.constant(rows, keyword)?, &*rows.kind) {
            (_, ExprKind::Literal(value)) => !matches!(value, Value::Int(rows) if *rows >= least),
            (known, _) => !known.types.intersects(Types::INTEGER),
        };
        match is_wrong {
            true => self.refuse(
                rows.at,
                format!("{keyword} takes an integer of at least {least}"),
            ),
            false => Ok(()),
        }
    }

    /// An expression that is evaluated once, before there are any rows.
    pub(super) fn constant(&mut self, expr: &mut Expr, keyword: &str) -> Result<Known> {
        let (mut has_variable, scope) = (false, mem::take(&mut self.scope));
        expr.for_each_name(&mut |name| has_variable |= scope.get(name).is_some());
        let known = match self.typed(expr, Types::ANY) {
            Ok(known) if !has_subquery(expr) => Ok(known),
            Err(error) if !has_variable => Err(error),
            _ => self.refuse(
                expr.at,
                format!("{keyword} cannot depend on variables or the graph"),
            ),
        };
        self.scope = scope;
        known
    }
}

fn has_subquery(expr: &Expr) -> bool {
    let mut is_found = matches!(*expr.kind, ExprKind::Subquery(..));
    expr.for_each_child(&mut |child| is_found = is_found || has_subquery(child));
    is_found
}
