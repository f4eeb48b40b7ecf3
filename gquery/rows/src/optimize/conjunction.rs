//! Plans a [`Match`]: simplifies it, counts its candidates, and covers it with orders and hash joins.

use std::collections::BTreeMap;

use gquery_graph::Direction;
use gquery_primitives::tree::Operator::Equal;
use gquery_primitives::{Error, Label, Result};

use super::candidates::{Listing, cost_class, is_never};
use super::order::{Condition, Parts, Seed, Setting};
use super::{Compiler, FEW_ROWS, Needs, OPERATOR_STEPS, OPERATORS_MAX, Pipeline, check_size};
use crate::batch::Vars;
use crate::operator::Kind;
use crate::{Expr, JoinKind, Match, Paths, Sort, Var, Way};

/// If the best start has fewer rows than this, better statistics could not save their own cost.
const PREPARED_ROWS_MIN: f64 = 256.0;
/// Finding one order takes cubic time, during which no limit is looked at.
const PATTERNS_MAX: usize = 256;
/// Beyond so many conditions, those on the same variables are planned as one.
const SEPARATE_CONDITIONS_MAX: usize = 64;

/// `exprs`, with the parts of each `and` in its place; or if those are many, with one `and` for each
/// set of variables.
fn flattened(mut exprs: Vec<Expr>) -> Vec<Expr> {
    let mut at = 0;
    while let Some(expr) = exprs.get(at) {
        if !matches!(expr, Expr::All(_)) {
            at += 1;
        } else if let Expr::All(inner) = exprs.swap_remove(at) {
            exprs.extend(inner);
        }
    }
    if exprs.len() <= SEPARATE_CONDITIONS_MAX {
        return exprs;
    }
    exprs.sort_by_cached_key(cost_class);
    let mut groups = BTreeMap::<Vec<Var>, Vec<Expr>>::new();
    for expr in exprs {
        groups
            .entry(expr.vars().iter().collect())
            .or_default()
            .push(expr);
    }
    groups.into_values().map(Expr::All).collect()
}

impl<'a> Pipeline<'a> {
    pub(super) fn setting<'s>(&'s self, needs: &'s Needs) -> Setting<'s> {
        Setting {
            bound: &self.bound,
            nodes: &self.nodes,
            rows: self.rows,
            needed: &needs.vars,
            repeats: needs.repeats,
        }
    }
}

impl<'a> Compiler<'_, 'a, '_> {
    /// `sort` is the next step, if that orders all the rows.
    pub(super) fn conjunction(
        &mut self,
        mut conjunction: Match<'a>,
        paths: Vec<Paths<'a>>,
        sort: Option<&Sort<'a>>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        let size = conjunction.patterns.len() + conjunction.conditions.len() + paths.len();
        self.meter.spend(OPERATOR_STEPS * size as i64)?;
        if conjunction.conditions.iter().any(is_never) {
            pipeline.push(Kind::Filter(Expr::FALSE), &needs.vars, 0.0);
            pipeline.bound.add(&conjunction.vars());
            paths.iter().for_each(|it| pipeline.bound.add(&it.vars()));
            return Ok(());
        }
        if let ([], [only], true) = (
            &conjunction.patterns[..],
            &conjunction.conditions[..],
            pipeline.is_single && paths.is_empty(),
        ) && sort.is_none_or(|it| it.by_node().is_some())
            && let Some(var) = only
                .vars()
                .single()
                .filter(|&var| !pipeline.bound.contains(var))
            && matches!(only, Expr::Has(..) | Expr::Among(..) | Expr::LeadsTo(..))
            && let Some(listing) = Listing::of(only, self.meter)?.filter(|it| it.is_exact)
        {
            // Most lookups are of this kind. They leave no choice, and take less time than a search.
            let ordered = sort.and_then(Sort::by_node);
            pipeline.start_at(
                var,
                listing.candidates,
                ordered,
                &needs.vars,
                needs.repeats,
                listing.count,
            );
            return Ok(());
        }
        conjunction.conditions = flattened(conjunction.conditions);
        check_size(
            conjunction.patterns.len() + paths.len(),
            PATTERNS_MAX,
            "patterns together",
        )?;
        check_size(
            conjunction.conditions.len(),
            OPERATORS_MAX,
            "steps in a row",
        )?;
        let mut parts = self.simplified(conjunction, &pipeline.bound, needs);
        parts.paths = paths;
        self.parts(parts, sort, pipeline, needs)
    }

    fn parts(
        &mut self,
        mut parts: Parts<'a>,
        sort: Option<&Sort<'a>>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        self.count_candidates(&mut parts, pipeline, needs)?;
        while !parts.is_empty() {
            let mut order = parts.order(None, &pipeline.setting(needs));
            if self.seek(&order, &mut parts, pipeline, needs)?
                || order.moves.is_empty() && self.follow_path(&mut parts, pipeline, needs)?
            {
                continue;
            }
            order = parts.jump(&order, pipeline, needs).unwrap_or(order);
            if order.moves.is_empty() && pipeline.is_single && !parts.touch(&pipeline.bound) {
                order = self.best_order(&parts, pipeline, needs)?;
                if let Some(sort) = sort
                    && self.try_leaders(&mut parts, &order, sort, pipeline, needs)?
                {
                    continue;
                }
            }
            match order.moves.is_empty() {
                true => self.join_component(&mut parts, pipeline, needs)?,
                false => self.emit(
                    &mut parts,
                    order,
                    sort.and_then(Sort::by_node),
                    pipeline,
                    needs,
                )?,
            }
        }
        Ok(())
    }

    /// Drops the conditions that the rest imply.
    fn simplified(&mut self, conjunction: Match<'a>, bound: &Vars, needs: &Needs) -> Parts<'a> {
        let Match {
            mut patterns,
            conditions: mut exprs,
        } = conjunction;
        // A pattern only ever binds its link, so any other use of that variable becomes a test.
        let mut taken = Vars::from_iter(patterns.iter().flat_map(|it| [it.subject, it.object]));
        taken.add(bound);
        for link in patterns.iter_mut().filter_map(|it| it.link.as_mut()) {
            if taken.contains(*link) {
                let shared = std::mem::replace(link, self.fresh_var());
                exprs.push(Expr::compare(Expr::Var(shared), Equal, Expr::Var(*link)));
            }
            taken.insert(*link);
        }
        for pattern in &mut patterns {
            if pattern.subject == pattern.object {
                pattern.object = self.fresh_var();
                exprs.push(Expr::compare(
                    Expr::Var(pattern.subject),
                    Equal,
                    Expr::Var(pattern.object),
                ));
            }
            let is_read = |link: &Var| {
                needs.vars.contains(*link) || exprs.iter().any(|it| it.vars().contains(*link))
            };
            pattern.link = pattern.link.filter(is_read);
        }
        for at in (0..exprs.len()).rev() {
            // The ways along which a row is known to have a fact.
            let others = exprs.iter().enumerate().filter(|&(other, _)| other != at);
            let of_conditions = others.filter_map(|(_, expr)| match expr {
                Expr::Has(way, counts) if *counts.start() > 0 => Some(way.clone()),
                Expr::LeadsTo(way, _) => Some(way.clone()),
                _ => None,
            });
            let of_patterns = patterns.iter().flat_map(|it| {
                [it.way(Direction::Forward)]
                    .into_iter()
                    .chain(it.has_only_edges().then(|| it.way(Direction::Backward)))
            });
            let mut ways = of_conditions.chain(of_patterns);
            let is_implied = match &exprs[at] {
                Expr::Exists(var) => ways.any(|way: Way| {
                    way.from == *var
                        && (!self.engine.source.may_lack_ends()
                            || way.relation.statistics().ends_exist)
                }),
                expr => expr
                    .as_has_any()
                    .is_some_and(|own| ways.any(|way| own.covers(&way))),
            };
            if is_implied {
                exprs.remove(at);
            }
        }
        exprs.sort_by_key(cost_class);
        let condition = |expr: Expr<'a>| Condition {
            vars: expr.vars(),
            expr,
            listing: None,
        };
        Parts {
            patterns: (patterns.into_iter())
                .map(|it| (it.relation.statistics(), it))
                .map(|(a, b)| (b, a))
                .collect(),
            conditions: exprs.into_iter().map(condition).collect(),
            paths: Vec::new(),
        }
    }

    /// Finds out how many nodes the conditions on unbound variables would list.
    fn count_candidates(
        &mut self,
        parts: &mut Parts<'a>,
        pipeline: &Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        let is_open = |it: &Condition| {
            it.vars
                .single()
                .is_some_and(|var| !pipeline.bound.contains(var))
        };
        let fewest = |parts: &Parts| {
            (parts.seeds(&pipeline.setting(needs)).iter())
                .map(|it| it.1)
                .fold(f64::INFINITY, f64::min)
        };
        let has_one_var = parts.vars().single().is_some();
        // The conditions come cheapest first, so a short list of nodes spares all the others.
        for condition in parts.conditions.iter_mut().filter(|it| is_open(it)) {
            condition.listing = Listing::of(&condition.expr, self.meter)?;
            let is_short = condition
                .listing
                .as_ref()
                .is_some_and(|it| it.count < FEW_ROWS);
            if is_short && has_one_var {
                break;
            }
        }
        let mut rows = fewest(parts);
        if rows < PREPARED_ROWS_MIN || parts.seeds(&pipeline.setting(needs)).len() < 2 {
            return Ok(());
        }
        for condition in parts
            .conditions
            .iter_mut()
            .filter(|it| it.listing.is_some())
        {
            let (mut outcome, mut is_inexact) = (Ok(()), false);
            condition.expr.walk(&mut |expr| {
                if let (Expr::Has(way, _), Ok(())) = (expr, &outcome)
                    && !way.relation.statistics().is_exact
                {
                    (outcome, is_inexact) = (way.relation.prepare(rows as u64, self.meter), true);
                }
            });
            if outcome.map(|()| is_inexact)? {
                condition.listing = Listing::of(&condition.expr, self.meter)?;
                rows = condition
                    .listing
                    .as_ref()
                    .map_or(rows, |it| it.count.min(rows));
            }
        }
        Ok(())
    }

    /// Plans on its own some parts that cannot be reached from what is bound, and joins them.
    fn join_component(
        &mut self,
        parts: &mut Parts<'a>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        let (component, vars) = parts.split_off(&pipeline.setting(needs)).ok_or_else(|| {
            Error::new(
                Label::Semantics,
                "nothing in the query says which nodes a variable may be",
            )
        })?;
        let mut keys = Vec::new();
        parts.conditions.retain(|condition| {
            let Expr::Compare(Equal, sides) = &condition.expr else {
                return true;
            };
            let fits = |&[own, other]: &[usize; 2]| {
                let (own, other) = (sides[own].vars(), sides[other].vars());
                !own.is_empty() && own.is_subset(&pipeline.bound) && other.is_subset(&vars)
            };
            let found = [[0, 1], [1, 0]].into_iter().find(fits);
            keys.extend(found.map(|pair| pair.map(|side| sides[side].clone())));
            found.is_none()
        });
        let keep = needs.vars.clone().union(&parts.vars());
        let joined_on = keys.iter().fold(pipeline.bound.clone(), |all, [_, key]| {
            all.union(&key.vars())
        });
        let (mut build, vars) = (Pipeline::single(), joined_on.union(&keep));
        self.parts(
            component,
            None,
            &mut build,
            &Needs {
                vars,
                repeats: needs.repeats,
            },
        )?;
        pipeline.push_hash_join(JoinKind::Inner, build, keys, &keep);
        Ok(())
    }
}

impl Parts<'_> {
    pub(super) fn vars(&self) -> Vars {
        let mut vars =
            Vars::from_iter(self.patterns.iter().flat_map(|(pattern, _)| pattern.vars()));
        self.conditions.iter().for_each(|it| vars.add(&it.vars));
        self.paths.iter().for_each(|it| vars.add(&it.vars()));
        vars
    }

    /// Whether a pattern has one of these variables.
    fn touch(&self, vars: &Vars) -> bool {
        (self.patterns.iter().flat_map(|(pattern, _)| pattern.vars())).any(|var| vars.contains(var))
    }

    /// Takes out the parts that hang together, by unbound variables, with the start that has the
    /// fewest rows. Gives them with their variables.
    fn split_off(&mut self, setting: &Setting) -> Option<(Self, Vars)> {
        let (bound, mut seeds) = (setting.bound, self.seeds(setting));
        seeds.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut open = seeds.iter().filter_map(|&(seed, _)| match seed {
            Seed::Condition(at) => self.conditions[at].vars.single(),
            Seed::Pattern(at) => Some(self.patterns[at].0.subject),
        });
        let first = open.find(|&var| !bound.contains(var))?;
        let (mut vars, mut patterns) = (Vars::from_iter([first]), Vec::new());
        while let Some(at) = (self.patterns.iter()).position(|(it, _)| {
            it.vars()
                .any(|var| vars.contains(var) && !bound.contains(var))
        }) {
            vars.extend(self.patterns[at].0.vars());
            patterns.push(self.patterns.remove(at));
        }
        let conditions = self
            .conditions
            .extract_if(.., |it| it.vars.is_subset(&vars))
            .collect();
        Some((
            Self {
                patterns,
                conditions,
                paths: Vec::new(),
            },
            vars,
        ))
    }
}
