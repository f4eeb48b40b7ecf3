//! Makes operators of an order.

use gquery_graph::Direction;
use gquery_primitives::Result;

use super::candidates::Listing;
use super::order::{Condition, Move, Order, Parts, Seed, degree};
use super::{Compiler, Needs, OPERATOR_STEPS, Pipeline};
use crate::batch::Vars;
use crate::operator::{Candidates, Expand, Far, Kind, Repeats, Start};
use crate::{Expr, Pattern, Var};

impl<'a> Compiler<'_, 'a, '_> {
    /// Adds the operators of `order`, and takes what they cover out of `parts`. If the rows are next
    /// sorted by a node, that is `ordered`.
    pub(super) fn emit(
        &mut self,
        parts: &mut Parts<'a>,
        order: Order,
        ordered: Option<Var>,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        self.meter
            .spend(OPERATOR_STEPS * order.moves.len() as i64)?;
        let mut conditions = Vec::from_iter(parts.conditions.drain(..).map(Some));
        let mut patterns = Vec::from_iter(parts.patterns.drain(..).map(Some));
        let afterwards = needs.vars.clone().union(&parts.vars());
        let needed = |conditions: &[Option<Condition>], patterns: &[Option<(Pattern, _)>]| {
            let mut vars = afterwards.clone();
            conditions
                .iter()
                .flatten()
                .for_each(|it| vars.add(&it.vars));
            vars.extend(patterns.iter().flatten().flat_map(|(it, _)| it.vars()));
            vars
        };
        let mut follows = order
            .moves
            .iter()
            .filter(|(it, _)| matches!(it, Move::Follow(_)))
            .count();
        // Whether rows may have become equal, since a variable that told them apart was dropped.
        let mut may_repeat = false;
        for (step, rows) in order.moves {
            let before = needed(&conditions, &patterns);
            match step {
                Move::Start(Seed::Condition(at)) => {
                    let taken = conditions[at]
                        .as_mut()
                        .and_then(|it| it.listing.take().zip(it.vars.single()));
                    let Some((
                        Listing {
                            candidates,
                            is_exact,
                            ..
                        },
                        var,
                    )) = taken
                    else {
                        continue;
                    };
                    conditions[at].take_if(|_| is_exact);
                    let keep = needed(&conditions, &patterns);
                    pipeline.start_at(var, candidates, ordered, &keep, needs.repeats, rows);
                }
                Move::Start(Seed::Pattern(at)) => {
                    let Some((pattern, _)) = patterns[at].take() else {
                        continue;
                    };
                    let keep = needed(&conditions, &patterns);
                    pipeline.bind_pattern(&pattern);
                    let [subject, object] = [pattern.subject, pattern.object]
                        .map(|var| keep.contains(var).then_some(var));
                    let start = Start::Facts {
                        relation: pattern.relation,
                        subject,
                        object,
                        link: pattern.link,
                        repeats: needs.repeats,
                    };
                    pipeline.push_multiplying(Kind::Start(start), &keep, rows);
                }
                Move::Test(at) => {
                    let Some(condition) = conditions[at].take() else {
                        continue;
                    };
                    self.prepare(&condition.expr, pipeline.rows)?;
                    pipeline.push(
                        Kind::Filter(condition.expr),
                        &needed(&conditions, &patterns),
                        rows,
                    );
                }
                Move::Follow(ways) => {
                    let taken = ways
                        .into_iter()
                        .filter_map(|(at, direction)| Some((patterns[at].take()?, direction)));
                    let taken = Vec::from_iter(taken);
                    let keep = needed(&conditions, &patterns);
                    let ((pattern, statistics), direction) = &taken[0];
                    let far = pattern.ends(*direction).1;
                    follows -= 1;
                    if may_repeat && needs.repeats != Repeats::Listed && keep.contains(far) {
                        may_repeat = !pipeline.collapse(&before, needs.repeats, follows);
                    }
                    for ((pattern, _), direction) in &taken {
                        self.degree(&pattern.way(*direction), pipeline.rows)?;
                    }
                    // A hop into nodes that have one such edge each keeps distinct rows distinct.
                    let merges = taken.len() > 1 || degree(statistics, direction.reversed()) > 1.0;
                    may_repeat |= merges && !before.intersection(&pipeline.bound).is_subset(&keep);
                    let ways = Vec::from_iter(
                        taken
                            .into_iter()
                            .map(|((pattern, _), direction)| (pattern, direction)),
                    );
                    pipeline.follow(ways, &keep, needs.repeats, rows);
                }
            }
        }
        parts.conditions.extend(conditions.into_iter().flatten());
        parts.patterns.extend(patterns.into_iter().flatten());
        Ok(())
    }
}

impl<'a> Pipeline<'a> {
    /// Binds `var` to each of `candidates`, ascending if the rows are next `ordered` by it.
    pub(super) fn start_at(
        &mut self,
        var: Var,
        candidates: Candidates<'a>,
        ordered: Option<Var>,
        keep: &Vars,
        repeats: Repeats,
        rows: f64,
    ) {
        let unique = self.is_single.then_some(var);
        let ordered = ordered.filter(|&it| Some(it) == unique);
        let start = Start::Nodes {
            var,
            candidates,
            is_ordered: ordered.is_some(),
            is_counted: repeats == Repeats::Counted && !keep.contains(var),
        };
        self.push_multiplying(Kind::Start(start), keep, rows);
        self.bind(var, true);
        (self.unique, self.ordered_by) = (unique, ordered);
    }

    fn bind_pattern(&mut self, pattern: &Pattern) {
        for var in pattern
            .vars()
            .filter(|&var| !self.bound.contains(var))
            .collect::<smallvec::SmallVec<[_; 3]>>()
        {
            self.bind(var, var != pattern.object || pattern.has_only_edges());
        }
    }

    /// Merges the rows that are equal in `needed`, if that pays before a hop and so many more.
    fn collapse(&mut self, needed: &Vars, repeats: Repeats, more_hops: usize) -> bool {
        let live = needed.intersection(&self.bound);
        match live.single() {
            Some(var) if repeats == Repeats::Ignored && self.nodes.contains(var) => {
                self.dedup(var, self.rows)
            }
            // Hashing a row costs about as much as a hop from it.
            _ if more_hops == 0 => return false,
            // Equal values can still be told apart, as by their languages.
            _ if !live.is_subset(&self.nodes) => return false,
            _ => self.push_multiplying(Kind::Collapse(live.iter().collect()), &live, self.rows),
        }
        true
    }

    fn follow(
        &mut self,
        mut ways: Vec<(Pattern<'a>, Direction)>,
        keep: &Vars,
        repeats: Repeats,
        rows: f64,
    ) {
        let (pattern, direction) = ways.swap_remove(0);
        let (way, far, link) = (
            pattern.way(direction),
            pattern.ends(direction).1,
            pattern.link,
        );
        let is_bound = self.bound.contains(far);
        self.bind_pattern(&pattern);
        match repeats {
            _ if !ways.is_empty() => {
                let others = ways
                    .iter()
                    .map(|(pattern, direction)| pattern.way(*direction));
                let ways = [way].into_iter().chain(others).collect();
                self.push_multiplying(Kind::Intersect(ways, far, repeats), keep, rows);
            }
            Repeats::Ignored if !is_bound && !keep.contains(far) && link.is_none() => {
                self.push(Kind::Filter(Expr::has(way)), keep, rows);
            }
            Repeats::Counted if !is_bound && !keep.contains(far) && link.is_none() => {
                self.push_multiplying(Kind::Weigh(way), keep, rows);
            }
            _ => {
                let far = if is_bound {
                    Far::Equals(far)
                } else {
                    Far::Binds(far)
                };
                self.push_multiplying(
                    Kind::Expand(Expand {
                        way,
                        far,
                        link,
                        is_distinct: false,
                    }),
                    keep,
                    rows,
                );
            }
        }
    }
}
