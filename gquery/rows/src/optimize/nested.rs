//! Steps that hold plans of their own: joins, unions and paths.

use std::sync::OnceLock;

use gquery_primitives::{Meter, Result};

use super::{Compiler, Needs, OPERATORS_MAX, Pipeline, UNKNOWN_SELECTIVITY, check_size, depth};
use crate::batch::Vars;
use crate::operator::{Apply, Branch, HashJoin, Kind, Operator, PathSearch, Repeats};
use crate::plan::vars_of;
use crate::{Engine, Expr, Gather, Gathered, Hop, JoinKind, PathKind, Paths, Plan, Step, Var};

/// Whether a row that `plan` gives may depend on other rows than the one that it extends.
fn sees_all_rows(plan: &[Step]) -> bool {
    (plan.iter()).any(|step| {
        matches!(
            step,
            Step::Distinct(_) | Step::Aggregate(_) | Step::Sort(_) | Step::Slice(_)
        )
    })
}

/// The join that finds the rows of `gather`, for batches of about so many `rows`.
pub(crate) fn compile_gather<'a>(
    engine: &Engine<'a>,
    gather: &Gather<'a>,
    rows: usize,
    meter: &mut Meter,
) -> Result<Apply<'a>> {
    let (kind, item, repeats) = match gather.result {
        Gathered::Any => (JoinKind::Semi, None, Repeats::Ignored),
        Gathered::Count => (JoinKind::Inner, None, Repeats::Counted),
        Gathered::List(item) => (JoinKind::Inner, Some(item), Repeats::Listed),
    };
    let needs = Needs {
        vars: item.into_iter().collect(),
        repeats,
    };
    let outer = Pipeline {
        bound: gather.inputs.clone(),
        rows: rows as f64,
        ..Pipeline::default()
    };
    let in_use = vars_of(&gather.plan).union(&needs.vars);
    let mut compiler = Compiler::new(engine, meter, &in_use);
    let (apply, _) = compiler.branches(kind, vec![gather.plan.clone()], &outer, &needs)?;
    check_size(
        depth(&apply.branches[0].operators),
        OPERATORS_MAX / 16,
        "steps in an expression",
    )?;
    Ok(apply)
}

impl Needs {
    /// What a join of this `kind` needs of the partners, besides what it joins on.
    fn of_partners(&self, kind: JoinKind, bound: &Vars) -> Self {
        match kind.extends() {
            true => Self {
                vars: self.vars.difference(bound),
                repeats: self.repeats,
            },
            false => Self {
                vars: Vars::default(),
                repeats: Repeats::Ignored,
            },
        }
    }
}

impl<'a> Pipeline<'a> {
    /// Adds a join, whose partners bind the variables of `inner` and extend the rows to `rows`.
    fn push_join(
        &mut self,
        operator: Kind<'a>,
        kind: JoinKind,
        inner: &[Pipeline<'a>],
        rows: f64,
        keep: &Vars,
    ) {
        let (bound, rows) = (
            self.bound.clone(),
            match kind {
                JoinKind::Inner => rows,
                JoinKind::Optional => rows.max(self.rows),
                JoinKind::Semi | JoinKind::Anti => self.rows * UNKNOWN_SELECTIVITY,
                JoinKind::Mark(_) => self.rows,
            },
        );
        if kind.extends() {
            self.push_multiplying(operator, keep, rows);
            for var in inner
                .iter()
                .flat_map(|it| it.bound.iter())
                .filter(|&var| !bound.contains(var))
            {
                self.bind(
                    var,
                    inner
                        .iter()
                        .all(|it| it.nodes.contains(var) || !it.bound.contains(var)),
                );
            }
        } else {
            self.push(operator, keep, rows);
            kind.mark().inspect(|&var| self.bind(var, false));
        }
    }

    /// Adds a hash join with the rows of `build`, on the variables that both bind and on `keys`.
    pub(super) fn push_hash_join(
        &mut self,
        kind: JoinKind,
        mut build: Self,
        mut keys: Vec<[Expr<'a>; 2]>,
        keep: &Vars,
    ) {
        let shared = self.bound.intersection(&build.bound);
        keys.extend(shared.iter().map(|var| [Expr::Var(var), Expr::Var(var)]));
        let rows = if keys.is_empty() {
            self.rows * build.rows
        } else {
            self.rows.max(build.rows)
        };
        let join = HashJoin {
            kind,
            build: std::mem::take(&mut build.operators),
            keys,
            outputs: build.bound.difference(&self.bound).intersection(keep),
            table: OnceLock::new(),
        };
        self.push_join(Kind::HashJoin(Box::new(join)), kind, &[build], rows, keep);
    }
}

impl<'a> Compiler<'_, 'a, '_> {
    pub(super) fn apply(
        &mut self,
        kind: JoinKind,
        plans: Vec<Plan<'a>>,
        outer: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        let of_partners = needs.of_partners(kind, &outer.bound);
        let (apply, inners) = self.branches(kind, plans, outer, &of_partners)?;
        let rows = inners.iter().map(|inner| inner.rows).sum();
        outer.push_join(Kind::Apply(apply), kind, &inners, rows, &needs.vars);
        Ok(())
    }

    /// The join of the rows of `outer` with `plans`, and what is known of the rows of each.
    fn branches(
        &mut self,
        kind: JoinKind,
        plans: Vec<Plan<'a>>,
        outer: &Pipeline<'a>,
        of_partners: &Needs,
    ) -> Result<(Apply<'a>, Vec<Pipeline<'a>>)> {
        let row = self.fresh_var();
        let (mut branches, mut inners, mut inputs) = (Vec::new(), Vec::new(), Vars::default());
        for plan in plans {
            let (is_row_by_row, mut needs) = (sees_all_rows(&plan), of_partners.clone());
            let mut inner = Pipeline {
                bound: outer.bound.intersection(&vars_of(&plan).union(&needs.vars)),
                nodes: outer.nodes.clone(),
                rows: if is_row_by_row { 1.0 } else { outer.rows },
                is_single: is_row_by_row || outer.is_single,
                is_arranged: outer.is_arranged,
                ..Pipeline::default()
            };
            inputs.add(&inner.bound);
            if !is_row_by_row {
                needs.vars.insert(row);
                inner.bind(row, true);
            }
            self.plan(plan, &mut inner, needs)?;
            inner.bound.remove(row);
            inner.rows *= if is_row_by_row { outer.rows } else { 1.0 };
            branches.push(Branch {
                keeps_order: is_row_by_row
                    || inner.operators.iter().all(|it| it.kind.keeps_order()),
                operators: std::mem::take(&mut inner.operators),
                is_row_by_row,
            });
            inners.push(inner);
        }
        let bound = inners
            .iter()
            .fold(Vars::default(), |all, inner| all.union(&inner.bound));
        let outputs = bound.intersection(&of_partners.vars);
        let apply = Apply {
            kind,
            branches,
            inputs,
            outputs,
            row,
        };
        Ok((apply, inners))
    }

    pub(super) fn join(
        &mut self,
        kind: JoinKind,
        plan: Plan<'a>,
        outer: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        let (mut of_partners, mut build) =
            (needs.of_partners(kind, &outer.bound), Pipeline::single());
        of_partners.vars.add(&outer.bound);
        self.plan(plan, &mut build, of_partners)?;
        outer.push_hash_join(kind, build, Vec::new(), &needs.vars);
        Ok(())
    }

    pub(super) fn paths(
        &mut self,
        paths: Paths<'a>,
        is_reversed: bool,
        pipeline: &mut Pipeline<'a>,
        needs: &Needs,
    ) -> Result<()> {
        let Paths {
            from,
            to,
            hop,
            lengths,
            mut kind,
        } = paths;
        let mut in_use = vars_of(&hop.forward).union(&Vars::from_iter([Hop::LABEL]));
        hop.backward
            .iter()
            .for_each(|plan| in_use.add(&vars_of(plan)));
        let mut inner = Compiler::new(self.engine, self.meter, &in_use);
        let place = inner.fresh_var();
        let mut around = None;
        if kind.needs_only_ends(*lengths.start(), needs) {
            if matches!(
                kind,
                PathKind::Trails {
                    is_symmetric: true,
                    ..
                }
            ) && !lengths.contains(&0)
            {
                around = Some(inner.hop(hop.forward.clone(), kind, place)?);
            }
            kind = PathKind::Reachable;
        }
        let forward = inner.hop(hop.forward, kind, place)?;
        let backward = hop.backward.filter(|_| {
            matches!(
                kind,
                PathKind::Shortest { .. } | PathKind::AllShortest { .. }
            )
        });
        let backward = backward
            .map(|plan| inner.hop(plan, kind, place))
            .transpose()?;

        let degree = forward.last().map_or(1.0, |last| last.estimate).max(1.0);
        let rows = match kind {
            PathKind::Shortest { count, .. } | PathKind::Cheapest { count, .. } => {
                pipeline.rows * count as f64
            }
            PathKind::AllShortest { .. } => pipeline.rows,
            _ => pipeline.rows * degree.powi((*lengths.end()).min(4) as i32),
        };
        let is_pooled = needs.repeats == Repeats::Ignored
            && around.is_none()
            && needs.vars.intersection(&pipeline.bound).is_empty();
        let is_unique = kind == PathKind::Reachable && pipeline.is_single;
        let search = PathSearch {
            from,
            to,
            forward,
            backward,
            place,
            lengths,
            kind,
            is_pooled,
            is_reversed,
            keeps_order: pipeline.is_arranged && needs.repeats == Repeats::Listed,
            around,
        };
        pipeline.push_multiplying(Kind::Paths(Box::new(search)), &needs.vars, rows);
        pipeline.unique = is_unique.then_some(to);
        if !pipeline.bound.contains(to) {
            pipeline.bind(to, true);
        }
        kind.outputs()
            .into_iter()
            .flatten()
            .for_each(|var| pipeline.bind(var, false));
        Ok(())
    }

    fn hop(&mut self, mut plan: Plan<'a>, kind: PathKind, place: Var) -> Result<Vec<Operator<'a>>> {
        if sees_all_rows(&plan) {
            plan = vec![Step::Apply(JoinKind::Inner, plan)];
        }
        let mut pipeline = Pipeline {
            rows: 1.0,
            ..Pipeline::default()
        };
        pipeline.bind(Hop::FROM, true);
        if kind == PathKind::Reachable {
            let needs = Needs {
                vars: Vars::from_iter([Hop::TO]),
                repeats: Repeats::Ignored,
            };
            self.plan(plan, &mut pipeline, needs)?;
            pipeline.dedup(Hop::TO, pipeline.rows);
        } else {
            pipeline.bind(place, true);
            let vars = Vars::from_iter([place, Hop::TO, Hop::LABEL]);
            self.plan(
                plan,
                &mut pipeline,
                Needs {
                    vars,
                    repeats: Repeats::Listed,
                },
            )?;
        }
        Ok(pipeline.operators)
    }
}
