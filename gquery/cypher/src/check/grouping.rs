//! Replaces expressions that repeat an item of a projection by references to that item.
//!
//! After `RETURN DISTINCT n.name AS name`, there is no `n`, and yet `ORDER BY n.name` is allowed: it
//! means `ORDER BY name`. Likewise, `n.age` in `RETURN n.age, n.age + count(*)` is the grouping key.
//! Beside an aggregate, only a key that is a variable or a property is recognised, as openCypher
//! defines it.

use foldhash::HashSet;
use gquery_primitives::Result;

use super::{Checker, quoted};
use crate::syntax::{Expr, ExprKind, Item, Projection};

/// An expression, and the variable that can stand for it.
struct Alias<'i> {
    expr: &'i Expr,
    name: String,
}

impl Checker<'_> {
    /// Rewrites `ORDER BY` and `WHERE`.
    pub(super) fn refer_to_items(&mut self, projection: &mut Projection) -> Result<()> {
        if projection.order.is_empty() && projection.condition.is_none() {
            return Ok(());
        }
        let computed = projection.items.iter().filter(|item| !item.is_variable());
        let new_names = HashSet::from_iter(computed.clone().map(|item| item.name.as_str()));
        let is_renaming = |item: &&Item| matches!(*item.expr.kind, ExprKind::Variable(_));
        let renamed = computed.clone().filter(is_renaming);
        let renamed = HashSet::from_iter(renamed.map(|item| item.name.as_str()));
        let (mut anywhere, mut beside_aggregates, mut as_whole) = (vec![], vec![], vec![]);
        for item in computed {
            let (mut has_names, mut is_outdated, mut is_renamed) = (false, false, false);
            item.expr.for_each_name(&mut |name| {
                has_names = true;
                is_outdated |= new_names.contains(name);
                is_renamed |= renamed.contains(name);
            });
            let alias = || Alias {
                expr: &item.expr,
                name: item.name.clone(),
            };
            // After `-x AS x`, `-x` is about the new `x`. But nobody who writes `n.name AS n ORDER BY
            // n.name` means the new `n`, as they do after `m AS n`. And `rand()`, which has no names, is a
            // new number each time.
            let aggregates = item.expr.has_aggregate();
            if aggregates || (has_names && !is_outdated) {
                anywhere.push(alias());
                beside_aggregates.extend((aggregates || is_simple(&item.expr)).then(alias));
            } else if !is_renamed && matches!(*item.expr.kind, ExprKind::Property(..)) {
                as_whole.push(alias());
            }
        }
        let keys = projection.order.iter_mut().map(|key| &mut key.0);
        for expr in keys.chain(&mut projection.condition) {
            if !self.replace(expr, &as_whole, &[])? {
                let aliases = if expr.has_aggregate() {
                    &beside_aggregates
                } else {
                    &anywhere
                };
                self.replace_within(expr, aliases, &mut Vec::new())?;
            }
        }
        Ok(())
    }

    /// Rewrites the items that aggregate, and tells whether there are any.
    pub(super) fn refer_to_keys(&mut self, items: &mut [Item]) -> Result<bool> {
        if !items.iter().any(|item| item.expr.has_aggregate()) {
            return Ok(false);
        }
        let (mut keys, mut aggregating) = (Vec::new(), Vec::new());
        for (index, Item { expr, .. }) in items.iter_mut().enumerate() {
            if expr.has_aggregate() {
                aggregating.push(expr);
            } else if is_simple(expr) {
                let name = format!("\0{index}");
                keys.push(Alias { expr, name });
            }
        }
        for expr in aggregating {
            self.group(expr, &keys, &mut Vec::new())?;
        }
        Ok(true)
    }

    /// Replaces `expr` as a whole, unless one of `locals` hides a variable of it or its alias.
    fn replace(&mut self, expr: &mut Expr, aliases: &[Alias], locals: &[String]) -> Result<bool> {
        self.spend(expr.at, aliases.len())?;
        let is_hidden = |alias: &&Alias| {
            (locals.iter()).any(|local| *local == alias.name || alias.expr.mentions(local))
        };
        let alias = aliases.iter().find(|alias| alias.expr == expr);
        let Some(alias) = alias.filter(|alias| !is_hidden(alias)) else {
            return Ok(false);
        };
        self.spend(expr.at, alias.name.len())?;
        *expr.kind = ExprKind::Variable(alias.name.clone());
        Ok(true)
    }

    fn replace_within(
        &mut self,
        expr: &mut Expr,
        aliases: &[Alias],
        locals: &mut Vec<String>,
    ) -> Result<()> {
        if self.replace(expr, aliases, locals)? || matches!(*expr.kind, ExprKind::Subquery(..)) {
            return Ok(());
        }
        each_child(expr, locals, &mut |child, locals| {
            self.replace_within(child, aliases, locals)
        })
    }

    /// Replaces the `keys` outside the aggregates of `expr`, where nothing else may vary by the row.
    fn group(&mut self, expr: &mut Expr, keys: &[Alias], locals: &mut Vec<String>) -> Result<()> {
        if matches!(*expr.kind, ExprKind::Aggregate { .. }) || self.replace(expr, keys, locals)? {
            return Ok(());
        } else if !matches!(*expr.kind, ExprKind::Variable(_) | ExprKind::Subquery(..)) {
            return each_child(expr, locals, &mut |child, locals| {
                self.group(child, keys, locals)
            });
        }
        let mut names = Vec::new();
        expr.for_each_name(&mut |name| names.push(name));
        self.spend(expr.at, names.len() * keys.len())?;
        let varies = |name: &&str| {
            let is_it =
                |key: &Alias| matches!(&*key.expr.kind, ExprKind::Variable(it) if it == name);
            self.scope.own.contains_key(*name)
                && !locals.iter().any(|local| local == name)
                && !keys.iter().any(is_it)
        };
        names.into_iter().find(varies).map_or(Ok(()), |name| {
            let fix = "make it an item of its own, or aggregate in an earlier WITH";
            let message = format!(
                "{} stands beside an aggregate, and is no grouping key",
                quoted(name)
            );
            self.refuse(expr.at, format!("{message}; {fix}"))
        })
    }
}

/// Whether it is a variable, or a property of one.
fn is_simple(expr: &Expr) -> bool {
    match &*expr.kind {
        ExprKind::Property(owner, _) => is_simple(owner),
        kind => matches!(kind, ExprKind::Variable(_)),
    }
}

/// Visits the children of `expr`, with the variables that it binds for each added to `locals`.
fn each_child(
    expr: &mut Expr,
    locals: &mut Vec<String>,
    visit: &mut dyn FnMut(&mut Expr, &mut Vec<String>) -> Result<()>,
) -> Result<()> {
    let mut bound = Vec::from_iter(expr.locals().map(|local| local.text.clone()));
    // There is one child that gives the values of each variable. Those come first, and see none.
    let (sources, outer) = (bound.len(), locals.len());
    let (mut index, mut outcome) = (0, Ok(()));
    expr.for_each_child_mut(&mut |child| {
        if index == sources {
            locals.append(&mut bound);
        }
        index += 1;
        if outcome.is_ok() {
            outcome = visit(child, locals);
        }
    });
    locals.truncate(outer);
    outcome
}
