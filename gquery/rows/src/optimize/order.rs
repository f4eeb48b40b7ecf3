//! Orders the parts of a conjunction, and reckons what that order costs.
//!
//! From a given start the order is greedy: test whatever can be tested, then follow the pattern that
//! leaves the fewest rows. The cost is the number of rows that pass through all the operators.

use gquery_graph::{Direction, Statistics};
use smallvec::{SmallVec, smallvec};

use super::UNKNOWN_SELECTIVITY;
use super::candidates::Listing;
use crate::batch::Vars;
use crate::operator::Repeats;
use crate::{Expr, Paths, Pattern, Var};

/// The parts of a conjunction that have not been planned yet.
#[derive(Clone, Default)]
pub(super) struct Parts<'a> {
    pub(super) patterns: Vec<(Pattern<'a>, Statistics)>,
    /// The cheapest to test first.
    pub(super) conditions: Vec<Condition<'a>>,
    /// No order covers these.
    pub(super) paths: Vec<Paths<'a>>,
}

#[derive(Clone)]
pub(super) struct Condition<'a> {
    pub(super) expr: Expr<'a>,
    pub(super) vars: Vars,
    /// If it can list the nodes of its one variable, and that has been looked into.
    pub(super) listing: Option<Listing<'a>>,
}

/// Where an order starts, by a place among the [`Parts`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Seed {
    Condition(usize),
    Pattern(usize),
}

#[derive(Clone)]
pub(super) enum Move {
    Start(Seed),
    Test(usize),
    /// Follows one pattern, or intersects several that lead to the same variable.
    Follow(SmallVec<[(usize, Direction); 2]>),
}

/// Moves, each with the rows that it leaves. They cover all that is connected to their start.
#[derive(Clone, Default)]
pub(super) struct Order {
    pub(super) moves: SmallVec<[(Move, f64); 6]>,
    pub(super) cost: f64,
}

impl Order {
    /// Whether it leaves none of `parts` out.
    pub(super) fn covers(&self, parts: &Parts) -> bool {
        let followed = self.moves.iter().map(|(step, _)| match step {
            Move::Start(Seed::Pattern(_)) => 1,
            Move::Follow(ways) => ways.len(),
            _ => 0,
        });
        let bound = Vars::from_iter(parts.patterns.iter().flat_map(|it| it.0.vars()));
        followed.sum::<usize>() == parts.patterns.len()
            && parts.paths.is_empty()
            && (parts.patterns.is_empty()
                || parts.conditions.iter().all(|it| it.vars.is_subset(&bound)))
    }
}

/// The rows that an order extends, and what is needed of it.
pub(super) struct Setting<'s> {
    pub(super) bound: &'s Vars,
    pub(super) nodes: &'s Vars,
    pub(super) rows: f64,
    pub(super) needed: &'s Vars,
    pub(super) repeats: Repeats,
}

/// The facts that a node has on average, if it has any.
pub(super) fn degree(statistics: &Statistics, direction: Direction) -> f64 {
    statistics.facts as f64 / statistics.near_nodes(direction).max(1) as f64
}

impl Parts<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.patterns.is_empty() && self.conditions.is_empty() && self.paths.is_empty()
    }

    /// The ways to start, each with the rows that it gives.
    pub(super) fn seeds(&self, setting: &Setting) -> SmallVec<[(Seed, f64); 4]> {
        let conditions = (self.conditions.iter().enumerate())
            .filter_map(|(at, it)| Some((Seed::Condition(at), it.listing.as_ref()?.count)));
        let patterns = self
            .patterns
            .iter()
            .enumerate()
            .map(|(at, (pattern, statistics))| {
                let rows =
                    match [pattern.subject, pattern.object].map(|end| self.is_leaf(end, setting)) {
                        _ if pattern.link.is_some() || setting.repeats == Repeats::Listed => {
                            statistics.facts
                        }
                        [true, true] => 1,
                        [false, true] => statistics.subjects,
                        [true, false] => statistics.objects,
                        [false, false] => statistics.facts,
                    };
                (Seed::Pattern(at), rows as f64)
            });
        conditions.chain(patterns).collect()
    }

    /// Whether `var` is at the end of one pattern, and nothing else speaks of it.
    pub(super) fn is_leaf(&self, var: Var, setting: &Setting) -> bool {
        !setting.needed.contains(var)
            && !setting.bound.contains(var)
            && !self.conditions.iter().any(|it| it.vars.contains(var))
            && !self.paths.iter().any(|it| [it.from, it.to].contains(&var))
            && (self.patterns.iter().flat_map(|(it, _)| it.vars()))
                .filter(|&it| it == var)
                .count()
                == 1
    }

    /// About how many nodes `var` could be, by all that speaks of it.
    fn domain(&self, var: Var) -> f64 {
        let of_patterns = self.patterns.iter().flat_map(|(pattern, statistics)| {
            [
                (pattern.subject, statistics.subjects),
                (pattern.object, statistics.objects),
            ]
        });
        let of_patterns = of_patterns
            .filter(|&(end, _)| end == var)
            .map(|(_, count)| count as f64);
        let conditions = self.conditions.iter().filter(|it| it.vars.contains(var));
        let of_conditions = conditions.filter_map(|it| Some(it.listing.as_ref()?.count));
        of_patterns.chain(of_conditions).fold(1.0, f64::max)
    }

    /// The order that starts at `seed`, or without one from what is bound.
    pub(super) fn order(&self, seed: Option<(Seed, f64)>, setting: &Setting) -> Order {
        let mut walk = Walk {
            parts: self,
            setting,
            bound: setting.bound.clone(),
            nodes: setting.nodes.clone(),
            rows: setting.rows,
            tested: smallvec![false; self.conditions.len()],
            followed: smallvec![false; self.patterns.len()],
            order: Order::default(),
        };
        seed.inspect(|&(seed, rows)| walk.start(seed, rows));
        loop {
            walk.test();
            if !walk.follow() {
                return walk.order;
            }
        }
    }
}

/// An order in the making.
struct Walk<'w, 'a> {
    parts: &'w Parts<'a>,
    setting: &'w Setting<'w>,
    bound: Vars,
    nodes: Vars,
    rows: f64,
    tested: SmallVec<[bool; 16]>,
    followed: SmallVec<[bool; 16]>,
    order: Order,
}

impl Walk<'_, '_> {
    fn make(&mut self, step: Move, work: f64, rows: f64) {
        self.order.cost += work;
        self.order.moves.push((step, rows));
        self.rows = rows;
    }

    fn bind(&mut self, at: usize) {
        let pattern = &self.parts.patterns[at].0;
        self.followed[at] = true;
        self.bound.extend(pattern.vars());
        self.nodes.insert(pattern.subject);
        self.nodes
            .extend(pattern.has_only_edges().then_some(pattern.object));
    }

    fn start(&mut self, seed: Seed, rows: f64) {
        match seed {
            Seed::Pattern(at) => self.bind(at),
            Seed::Condition(at) => {
                let condition = &self.parts.conditions[at];
                self.bound.add(&condition.vars);
                self.nodes.add(&condition.vars);
                self.tested[at] = condition.listing.as_ref().is_some_and(|it| it.is_exact);
            }
        }
        self.make(Move::Start(seed), rows, rows);
    }

    fn test(&mut self) {
        for (at, condition) in self.parts.conditions.iter().enumerate() {
            if !self.tested[at] && condition.vars.is_subset(&self.bound) {
                self.tested[at] = true;
                let share =
                    |(listing, var): (&Listing, Var)| listing.count / self.parts.domain(var);
                let known = condition.listing.as_ref().zip(condition.vars.single());
                self.make(
                    Move::Test(at),
                    self.rows,
                    self.rows * known.map_or(UNKNOWN_SELECTIVITY, share),
                );
            }
        }
    }

    /// The patterns that can be followed, each with the facts that it reads and the rows that it
    /// leaves, for one row.
    fn options(&self) -> impl Iterator<Item = ((usize, Direction), f64, f64)> {
        let open = (0..self.followed.len()).filter(|&at| !self.followed[at]);
        let ways = open.flat_map(|at| [(at, Direction::Forward), (at, Direction::Backward)]);
        ways.filter_map(|way @ (at, direction)| {
            let (pattern, statistics) = &self.parts.patterns[at];
            let ((near, far), degree) = (pattern.ends(direction), degree(statistics, direction));
            // A value cannot be followed back to its subjects. That takes a hash join.
            let can_follow = direction == Direction::Forward
                || pattern.has_only_edges()
                || self.nodes.contains(near);
            let is_unlisted = self.setting.repeats != Repeats::Listed && pattern.link.is_none();
            (self.bound.contains(near) && can_follow).then(|| match () {
                () if self.bound.contains(far) => {
                    (way, degree, (degree / self.parts.domain(far)).min(1.0))
                }
                () if is_unlisted && self.parts.is_leaf(far, self.setting) => {
                    (way, 1.0, degree.min(1.0))
                }
                () => (way, degree.max(1.0), degree),
            })
        })
    }

    fn follow(&mut self) -> bool {
        let far = |(at, direction): (usize, Direction)| self.parts.patterns[at].0.ends(direction).1;
        let can_intersect = |way: (usize, Direction)| {
            let pattern = &self.parts.patterns[way.0].0;
            pattern.has_only_edges() && pattern.link.is_none() && !self.bound.contains(far(way))
        };
        let options = SmallVec::<[_; 4]>::from_iter(self.options());
        let with_partners = options.iter().map(|&(way, mut work, mut rows)| {
            let mut ways = smallvec![way];
            for &(other, more, degree) in options.iter().filter(|_| can_intersect(way)) {
                if other != way && can_intersect(other) && far(other) == far(way) {
                    ways.push(other);
                    (work, rows) = (
                        work + more,
                        rows * (degree / self.parts.domain(far(way))).min(1.0),
                    );
                }
            }
            (ways, work, rows)
        });
        let best = with_partners.min_by(|a, b| a.2.total_cmp(&b.2).then(a.1.total_cmp(&b.1)));
        let Some((ways, work, rows)): Option<(SmallVec<_>, f64, f64)> = best else {
            return false;
        };
        let (far, mut rows) = (far(ways[0]), self.rows * rows);
        ways.iter().for_each(|&(at, _)| self.bind(at));
        let work = self.rows * work;
        if self.setting.repeats != Repeats::Listed && self.live().single() == Some(far) {
            // Repeats are dropped or counted before anything else is followed.
            rows = rows.min(self.parts.domain(far));
        }
        self.make(Move::Follow(ways), work, rows);
        true
    }

    /// The bound variables that are still needed.
    fn live(&self) -> Vars {
        let mut needed = self.setting.needed.clone();
        let patterns = self
            .parts
            .patterns
            .iter()
            .zip(&self.followed)
            .filter(|(_, done)| !**done);
        needed.extend(patterns.flat_map(|((pattern, _), _)| pattern.vars()));
        needed.intersection(&self.bound)
    }
}

impl Pattern<'_> {
    pub(super) fn has_only_edges(&self) -> bool {
        self.relation.selector().literals.is_none()
    }
}
