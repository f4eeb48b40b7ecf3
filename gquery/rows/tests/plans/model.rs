//! What a plan means: nested loops over a list of facts, a row at a time, in the written order.
//!
//! Of a relation it reads only the selector. Each function gives `None` once the work has outgrown
//! what a test can wait for.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::rc::Rc;
use std::sync::Arc;

use gindex::Id;
use gquery_graph::{Direction, Languages, Range, Rel, Selector, Value};
use gquery_primitives::Meter;
use gquery_rows::{
    Aggregate, Aggregation, Expr, Gathered, Hop, JoinKind, Match, Page, PathKind, Paths, Pattern,
    Pick, Sort, SortKey, Step, Var, Way,
};

use crate::world::{Graph, Object};

#[derive(Clone, Default)]
pub(crate) struct Row<'a>(Vec<Value<'a>>);

impl<'a> Row<'a> {
    pub(crate) fn get(&self, var: Var) -> Value<'a> {
        self.0.get(var.0 as usize).cloned().unwrap_or_default()
    }

    pub(crate) fn with(mut self, var: Var, value: Value<'a>) -> Self {
        let len = self.0.len().max(var.0 as usize + 1);
        self.0.resize(len, Value::Null);
        self.0[var.0 as usize] = value;
        self
    }

    pub(crate) fn values(&self, vars: &[Var]) -> Vec<Value<'a>> {
        vars.iter().map(|&var| self.get(var)).collect()
    }

    fn of(vars: &[Var], values: Vec<Value<'a>>) -> Self {
        (vars.iter().zip(values)).fold(Self::default(), |row, (&var, value)| row.with(var, value))
    }
}

type Rows<'a> = Vec<Row<'a>>;
pub(crate) type Vars = BTreeSet<Var>;
/// Each step's node and label.
type Path<'a> = Vec<(Id, Value<'a>)>;

/// The far ends and links of some facts, by their near ends.
type Lists = BTreeMap<Id, Vec<(Value<'static>, Id)>>;

pub(crate) struct Model<'g> {
    graph: &'g Graph,
    work_left: Cell<usize>,
    /// By the address of a relation, and whether it is followed forward.
    lists: RefCell<BTreeMap<(usize, bool), Rc<Lists>>>,
}

fn equal(a: &Value, b: &Value) -> bool {
    a.compare(b) == Some(Ordering::Equal)
}

fn truth(value: &Value) -> Option<bool> {
    match *value {
        Value::Bool(truth) => Some(truth),
        _ => None,
    }
}

fn is_in(range: &Range, value: &Value) -> bool {
    let holds = |bound: &Bound<Value>, side| match bound {
        Bound::Included(bound) => value.order(bound) == side || value == bound,
        Bound::Excluded(bound) => value.order(bound) == side,
        Bound::Unbounded => true,
    };
    value.family() == range.family
        && holds(&range.lower, Ordering::Greater)
        && holds(&range.upper, Ordering::Less)
}

fn paged<T>(items: Vec<T>, page: Page) -> impl Iterator<Item = T> {
    (items.into_iter().skip(page.skip)).take(page.limit.unwrap_or(usize::MAX))
}

/// Adds the variables that `expr` reads.
fn read_by(expr: &Expr, vars: &mut Vars) {
    let parts: &[Expr] = match expr {
        Expr::Constant(_) => &[],
        Expr::All(parts) | Expr::Any(parts) | Expr::Coalesce(parts) | Expr::Call(_, parts) => parts,
        Expr::Not(part) | Expr::IsNull(part) => std::slice::from_ref(part),
        Expr::Compare(_, parts) => &**parts,
        Expr::If(parts) => &**parts,
        Expr::HasValue(way, part) => {
            vars.insert(way.from);
            std::slice::from_ref(part)
        }
        Expr::Gather(_) | Expr::Fold(_) => return vars.extend(expr.variables()),
        Expr::Var(var) | Expr::Among(var, _) | Expr::Exists(var) | Expr::Lookup(var, _) => {
            return vars.extend([*var]);
        }
        Expr::Has(way, _) | Expr::LeadsTo(way, _) | Expr::Degree(way) | Expr::Property(way, _) => {
            return vars.extend([way.from]);
        }
    };
    parts.iter().for_each(|part| read_by(part, vars));
}

/// The variables that are bound after `plan`, if `bound` are before it.
fn bound_after(plan: &[Step], mut bound: Vars) -> Vars {
    for step in plan {
        match step {
            Step::Match(it) | Step::MatchPaths(it, _) => {
                if let Step::MatchPaths(_, paths) = step {
                    paths.iter().for_each(|it| bound.extend(bound_by(it)));
                }
                for pattern in &it.patterns {
                    bound.extend(
                        [pattern.subject, pattern.object]
                            .iter()
                            .chain(&pattern.link),
                    );
                }
                it.conditions.iter().for_each(|it| read_by(it, &mut bound));
            }
            Step::Neighbours(_, var)
            | Step::Compute(var, _)
            | Step::Unwind(var, _)
            | Step::Apply(JoinKind::Mark(var), _)
            | Step::Join(JoinKind::Mark(var), _) => bound.extend([*var]),
            Step::Apply(JoinKind::Inner | JoinKind::Optional, plan)
            | Step::Join(JoinKind::Inner | JoinKind::Optional, plan) => {
                bound.extend(bound_after(plan, Vars::new()));
            }
            Step::Union(plans) => {
                bound.extend(plans.iter().flat_map(|it| bound_after(it, Vars::new())));
            }
            Step::Distinct(vars) => bound = vars.iter().copied().collect(),
            Step::Aggregate(it) => {
                let results = it.results.iter().map(|(var, ..)| var);
                bound = results.chain(&it.keys).copied().collect();
            }
            Step::Paths(paths) => bound.extend(bound_by(paths)),
            Step::Apply(..) | Step::Join(..) | Step::Filter(_) | Step::Sort(_) | Step::Slice(_) => {
            }
        }
    }
    bound
}

fn bound_by(paths: &Paths) -> Vec<Var> {
    let lists = match paths.kind {
        PathKind::Reachable => Vec::new(),
        PathKind::Trails { labels, .. } => Vec::from_iter(labels),
        PathKind::Shortest { nodes, labels, .. } | PathKind::Cheapest { nodes, labels, .. } => {
            vec![nodes, labels]
        }
        PathKind::AllShortest { labels } => vec![labels],
    };
    [lists, vec![paths.from, paths.to]].concat()
}

/// What becomes of `row` and its partners, which bind the variables `new` for it.
fn joined<'a>(kind: JoinKind, row: Row<'a>, partners: &[Row<'a>], new: &Vars) -> Rows<'a> {
    let extend = |it: &Row<'a>| (new.iter()).fold(row.clone(), |row, &v| row.with(v, it.get(v)));
    match (kind, partners.is_empty()) {
        (JoinKind::Mark(var), is_alone) => vec![row.with(var, Value::Bool(!is_alone))],
        (JoinKind::Optional | JoinKind::Anti, true) | (JoinKind::Semi, false) => vec![row],
        (JoinKind::Inner | JoinKind::Optional, _) => partners.iter().map(extend).collect(),
        _ => Vec::new(),
    }
}

impl<'g> Model<'g> {
    /// It serves one plan, and makes at most `rows_max` rows on the way.
    pub(crate) fn new(graph: &'g Graph, rows_max: usize) -> Self {
        Self {
            graph,
            work_left: rows_max.into(),
            lists: RefCell::default(),
        }
    }

    fn spend(&self, rows: usize) -> Option<()> {
        let left = self.work_left.get().checked_sub(rows)?;
        self.work_left.set(left);
        Some(())
    }

    /// The value of `object`, if `selector` takes it.
    fn select(&self, selector: &Selector, object: &Object) -> Option<Value<'static>> {
        let (text, tag) = match object {
            Object::Node(node) => return selector.edges.then_some(Value::Node(*node)),
            Object::Literal(text, tag) => (text, *tag),
        };
        let literals = selector.literals.as_ref()?;
        let value = self.graph.read(text, tag, literals.reading);
        let has_language = match (&literals.languages, &value) {
            (Languages::Any, _) => true,
            (Languages::Among(tags), Value::Tagged(_, tag)) => tags.contains(tag),
            (Languages::Among(_), _) | (_, Value::Tagged(..)) => false,
            (Languages::Untagged, _) => true,
        };
        let ranges = literals.ranges.as_ref();
        let is_taken = has_language
            && ranges.is_none_or(|ranges| ranges.iter().any(|range| is_in(range, &value)))
            && (literals.search.as_ref()).is_none_or(|search| search.passes(text.as_bytes()));
        is_taken.then_some(value)
    }

    fn lists(&self, relation: &Rel, direction: Direction) -> Rc<Lists> {
        let (selector, is_forward) = (relation.selector(), direction == Direction::Forward);
        let make = || {
            let mut lists = Lists::new();
            for fact in (self.graph.facts.iter()).filter(|it| it.predicate == selector.predicate) {
                let (near, far) = match self.select(selector, &fact.object) {
                    Some(object) if is_forward => (fact.subject, object),
                    Some(Value::Node(object)) => (object, Value::Node(fact.subject)),
                    _ => continue,
                };
                lists.entry(near).or_default().push((far, fact.link));
            }
            for list in lists.values_mut() {
                list.sort_by_key(|(far, link)| (far.node().unwrap_or(Id::MAX), *link));
            }
            Rc::new(lists)
        };
        let key = (Arc::as_ptr(relation).addr(), is_forward);
        (self.lists.borrow_mut().entry(key).or_insert_with(make)).clone()
    }

    fn far_ends<'a>(&self, way: &Way, row: &Row) -> Option<Vec<Value<'a>>> {
        let lists = self.lists(&way.relation, way.direction);
        let list = row.get(way.from).node().and_then(|node| lists.get(&node));
        let ends = Vec::from_iter(list.into_iter().flatten().map(|(far, _)| far.clone()));
        self.spend(ends.len() / 4).map(|()| ends)
    }

    fn value<'a>(&self, expr: &Expr<'a>, row: &Row<'a>) -> Option<Value<'a>> {
        let values = |parts: &[Expr<'a>]| -> Option<Vec<_>> {
            parts.iter().map(|part| self.value(part, row)).collect()
        };
        let of_truth = |truth: Option<bool>| truth.map_or(Value::Null, Value::Bool);
        let is_among =
            |nodes: &[Id], it: &Value| it.node().is_some_and(|it| nodes.binary_search(&it).is_ok());
        Some(match expr {
            Expr::Constant(value) => value.clone(),
            Expr::Var(var) => row.get(*var),
            Expr::All(parts) | Expr::Any(parts) => {
                let truths = Vec::from_iter(values(parts)?.iter().map(truth));
                let decisive = matches!(expr, Expr::Any(_));
                match truths.contains(&Some(decisive)) {
                    true => Value::Bool(decisive),
                    false => of_truth((!truths.contains(&None)).then_some(!decisive)),
                }
            }
            Expr::Not(part) => of_truth(truth(&self.value(part, row)?).map(|it| !it)),
            Expr::Compare(operator, sides) => {
                let sides = values(&**sides)?;
                of_truth(sides[0].compare(&sides[1]).map(|it| operator.admits(it)))
            }
            Expr::IsNull(part) => Value::Bool(self.value(part, row)?.is_null()),
            Expr::If(parts) => {
                let is_true = truth(&self.value(&parts[0], row)?) == Some(true);
                self.value(&parts[if is_true { 1 } else { 2 }], row)?
            }
            Expr::Coalesce(parts) => {
                (values(parts)?.into_iter().find(|it| !it.is_null())).unwrap_or_default()
            }
            Expr::Call(function, parts) => function
                .apply(&values(parts)?, &mut Meter::unlimited())
                .unwrap(),
            Expr::HasValue(way, value) => {
                let value = self.value(value, row)?;
                Value::Bool(self.far_ends(way, row)?.iter().any(|it| equal(it, &value)))
            }
            Expr::Gather(gather) => {
                let bound = expr.variables().into_iter().collect();
                let rows = self.run(&gather.plan, vec![row.clone()], &bound)?;
                match gather.result {
                    Gathered::Any => Value::Bool(!rows.is_empty()),
                    Gathered::Count => Value::Int(rows.len() as i64),
                    Gathered::List(item) => {
                        Value::List(rows.iter().map(|it| it.get(item)).collect())
                    }
                }
            }
            Expr::Fold(fold) => match self.value(&fold.parts[1], row)? {
                Value::Null => Value::Null,
                Value::List(items) => {
                    let step = |total, item: &Value<'a>| {
                        let row = row.clone().with(fold.total, total);
                        self.value(&fold.parts[2], &row.with(fold.item, item.clone()))
                    };
                    items
                        .iter()
                        .try_fold(self.value(&fold.parts[0], row)?, step)?
                }
                _ => self.value(&fold.parts[0], row)?,
            },
            Expr::Among(var, set) => Value::Bool(is_among(set.nodes(), &row.get(*var))),
            Expr::Exists(var) => {
                let node = row.get(*var).node();
                Value::Bool(node.is_some_and(|node| self.graph.existing.contains(&node)))
            }
            Expr::Has(way, counts) => {
                Value::Bool(counts.contains(&(self.far_ends(way, row)?.len() as u32)))
            }
            Expr::LeadsTo(way, set) => {
                let ends = self.far_ends(way, row)?;
                Value::Bool(ends.iter().any(|end| is_among(set.nodes(), end)))
            }
            Expr::Degree(way) => Value::Int(self.far_ends(way, row)?.len() as i64),
            Expr::Property(way, pick) => match (self.far_ends(way, row)?, pick) {
                (ends, _) if ends.is_empty() => Value::Null,
                (ends, Pick::Least) => ends.into_iter().min()?,
                (ends, Pick::Greatest) => ends.into_iter().max()?,
                (mut ends, Pick::OneOrAll) if ends.len() == 1 => ends.pop()?,
                (ends, Pick::All | Pick::OneOrAll) => Value::List(ends.into()),
            },
            Expr::Lookup(var, map) => {
                let node = row.get(*var).node();
                let place = node.and_then(|node| map.nodes.binary_search(&node).ok());
                place.map_or(Value::Null, |place| map.values.get(place))
            }
        })
    }

    /// The rows that `plan` makes of `rows`, in which `bound` are bound.
    pub(crate) fn run<'a>(
        &self,
        plan: &[Step<'a>],
        mut rows: Rows<'a>,
        bound: &Vars,
    ) -> Option<Rows<'a>> {
        let mut bound = bound.clone();
        for step in plan {
            let after = bound_after(std::slice::from_ref(step), bound.clone());
            rows = self.step(step, rows, &bound, &(&after - &bound))?;
            bound = after;
        }
        Some(rows)
    }

    fn each<'a>(
        &self,
        rows: Rows<'a>,
        mut extend: impl FnMut(Row<'a>) -> Option<Rows<'a>>,
    ) -> Option<Rows<'a>> {
        let mut all = Vec::new();
        for row in rows {
            let more = extend(row)?;
            self.spend(more.len().max(1))?;
            all.extend(more);
        }
        Some(all)
    }

    fn step<'a>(
        &self,
        step: &Step<'a>,
        rows: Rows<'a>,
        bound: &Vars,
        new: &Vars,
    ) -> Option<Rows<'a>> {
        let spread = |row: Row<'a>, var: Var, values: Vec<Value<'a>>| {
            Some(Vec::from_iter(
                values.into_iter().map(|it| row.clone().with(var, it)),
            ))
        };
        match step {
            Step::Match(it) => self.conjunction(it, &[], rows, bound.clone()),
            Step::MatchPaths(it, paths) => self.conjunction(it, paths, rows, bound.clone()),
            Step::Neighbours(way, to) => self.each(rows, |row| {
                let nodes = BTreeSet::from_iter(self.far_ends(way, &row)?);
                let nodes = nodes.into_iter().filter(|it| it.node().is_some());
                spread(row, *to, nodes.collect())
            }),
            Step::Filter(condition) => self.filter(condition, rows),
            Step::Compute(var, expr) => self.each(rows, |row| {
                let value = self.value(expr, &row)?;
                Some(vec![row.with(*var, value)])
            }),
            Step::Unwind(var, list) => self.each(rows, |row| match self.value(list, &row)? {
                Value::Null => Some(Vec::new()),
                Value::List(items) => spread(row, *var, items.to_vec()),
                item => spread(row, *var, vec![item]),
            }),
            Step::Apply(kind, plan) => self.each(rows, |row| {
                let partners = self.run(plan, vec![row.clone()], bound)?;
                let new = new
                    .iter()
                    .copied()
                    .filter(|&it| *kind != JoinKind::Mark(it));
                Some(joined(*kind, row, &partners, &new.collect()))
            }),
            Step::Union(plans) => self.each(rows, |row| {
                let mut partners = Vec::new();
                for plan in plans {
                    partners.extend(self.run(plan, vec![row.clone()], bound)?);
                }
                Some(joined(JoinKind::Inner, row, &partners, new))
            }),
            Step::Join(kind, plan) => {
                let shared = Vec::from_iter(&bound_after(plan, Vars::new()) & bound);
                let mut others = BTreeMap::<_, Rows>::new();
                for other in self.run(plan, vec![Row::default()], &Vars::new())? {
                    others.entry(other.values(&shared)).or_default().push(other);
                }
                others.retain(|key, _| key.iter().all(|value| equal(value, value)));
                self.each(rows, |row| {
                    let partners = others.get(&row.values(&shared));
                    Some(joined(*kind, row, partners.map_or(&[], |it| it), new))
                })
            }
            Step::Distinct(vars) => {
                let distinct = BTreeSet::from_iter(rows.iter().map(|row| row.values(vars)));
                Some(distinct.into_iter().map(|it| Row::of(vars, it)).collect())
            }
            Step::Aggregate(aggregation) => self.aggregate(aggregation, rows),
            Step::Sort(sort) => self.sort(sort, rows),
            Step::Slice(page) => Some(paged(rows, *page).collect()),
            Step::Paths(paths) => self.each(rows, |row| self.paths(paths, row)),
        }
    }

    fn filter<'a>(&self, condition: &Expr<'a>, rows: Rows<'a>) -> Option<Rows<'a>> {
        self.each(rows, |row| {
            let passes = truth(&self.value(condition, &row)?) == Some(true);
            Some(Vec::from_iter(passes.then_some(row)))
        })
    }

    fn conjunction<'a>(
        &self,
        conjunction: &Match<'a>,
        paths: &[Paths<'a>],
        mut rows: Rows<'a>,
        mut bound: Vars,
    ) -> Option<Rows<'a>> {
        for pattern in &conjunction.patterns {
            rows = self.pattern(pattern, rows, &bound)?;
            bound.extend(
                [pattern.subject, pattern.object]
                    .iter()
                    .chain(&pattern.link),
            );
        }
        let every_node = |rows, var| {
            let subjects = self.graph.facts.iter().map(|fact| fact.subject);
            let nodes = BTreeSet::from_iter(subjects.chain(self.graph.nodes.iter().copied()));
            self.each(rows, |row| {
                let with = |&node: &Id| row.clone().with(var, Value::Node(node));
                Some(nodes.iter().map(with).collect())
            })
        };
        for paths in paths {
            if bound.insert(paths.from) {
                rows = every_node(rows, paths.from)?;
            }
            let has_end = bound.contains(&paths.to);
            rows = self.each(rows, |row| {
                let (end, mut found) = (row.get(paths.to), self.paths(paths, row)?);
                found.retain(|it| !has_end || equal(&it.get(paths.to), &end));
                Some(found)
            })?;
            bound.extend(bound_by(paths));
        }
        for condition in &conjunction.conditions {
            let mut vars = Vars::new();
            read_by(condition, &mut vars);
            for var in vars.into_iter().filter(|&var| bound.insert(var)) {
                rows = every_node(rows, var)?;
            }
            rows = self.filter(condition, rows)?;
        }
        Some(rows)
    }

    fn pattern<'a>(&self, pattern: &Pattern, rows: Rows<'a>, bound: &Vars) -> Option<Rows<'a>> {
        let (subject, object) = (pattern.subject, pattern.object);
        let lists = self.lists(&pattern.relation, Direction::Forward);
        let mut subjects_of = BTreeMap::<&Value, BTreeSet<Id>>::new();
        if bound.contains(&object) && !bound.contains(&subject) {
            for (&node, list) in &*lists {
                (list.iter())
                    .for_each(|(far, _)| subjects_of.entry(far).or_default().extend([node]));
            }
        }
        self.each(rows, |row| {
            let subjects: Vec<Id> = match (bound.contains(&subject), bound.contains(&object)) {
                (true, _) => row.get(subject).node().into_iter().collect(),
                (_, true) => {
                    let found = subjects_of.get(&row.get(object).into_owned());
                    found.into_iter().flatten().copied().collect()
                }
                _ => lists.keys().copied().collect(),
            };
            let mut extended = Vec::new();
            for node in subjects {
                let row = row.clone().with(subject, Value::Node(node));
                let list = lists.get(&node).map_or(&[][..], |list| list);
                self.spend(list.len() / 4)?;
                for (far, link) in list {
                    let row = match bound.contains(&object) || object == subject {
                        true if !equal(&row.get(object), far) => continue,
                        true => row.clone(),
                        false => row.clone().with(object, far.clone()),
                    };
                    let is_bound =
                        |var: &Var| bound.contains(var) || [subject, object].contains(var);
                    let bound_link = pattern.link.filter(is_bound);
                    if bound_link.is_some_and(|var| row.get(var).node() != Some(*link)) {
                        continue;
                    }
                    let with_link = |row: Row<'a>, var| row.with(var, Value::Node(*link));
                    extended.push(pattern.link.into_iter().fold(row, with_link));
                }
            }
            Some(extended)
        })
    }

    fn aggregate<'a>(&self, aggregation: &Aggregation<'a>, rows: Rows<'a>) -> Option<Rows<'a>> {
        let (keys, mut groups) = (&aggregation.keys, BTreeMap::<_, Rows>::new());
        groups.extend(keys.is_empty().then(Default::default));
        (rows.into_iter()).for_each(|row| groups.entry(row.values(keys)).or_default().push(row));
        let group = |(key, rows): (_, Rows<'a>)| {
            let mut group = Row::of(keys, key);
            for (var, function, expr) in &aggregation.results {
                let values = rows.iter().map(|row| self.value(expr, row));
                let mut values = values.collect::<Option<Vec<_>>>()?;
                values.retain(|value| !value.is_null());
                let sum = || values.iter().map(|it| it.to_float().unwrap()).sum::<f64>();
                let result = match function {
                    Aggregate::Count => Value::Int(values.len() as i64),
                    Aggregate::CountDistinct => {
                        Value::Int(BTreeSet::from_iter(values).len() as i64)
                    }
                    Aggregate::Collect => Value::List(values.into()),
                    Aggregate::CollectDistinct => {
                        let mut seen = BTreeSet::new();
                        values.retain(|it| seen.insert(it.clone()));
                        Value::List(values.into())
                    }
                    _ if values.is_empty() => Value::Null,
                    Aggregate::Sum => Value::Float(sum()),
                    Aggregate::Mean => Value::Float(sum() / values.len() as f64),
                    Aggregate::Min => values.into_iter().min()?,
                    Aggregate::Max => values.into_iter().max()?,
                };
                group = group.with(*var, result);
            }
            Some(group)
        };
        groups.into_iter().map(group).collect()
    }

    fn sort<'a>(&self, sort: &Sort<'a>, rows: Rows<'a>) -> Option<Rows<'a>> {
        self.spend(2 * rows.len())?;
        let mut lists = BTreeMap::<_, Vec<(Vec<Value>, Row)>>::new();
        for row in rows {
            let keys = sort.keys.iter().map(|key| self.value(&key.by, &row));
            let (keys, owner) = (
                keys.collect::<Option<_>>()?,
                sort.within.map(|it| row.get(it)),
            );
            lists.entry(owner).or_default().push((keys, row));
        }
        let order = |(key, (a, b)): (&SortKey, (&Value, &Value))| match (a.is_null(), b.is_null()) {
            (false, false) if key.descending => b.order(a),
            (false, false) => a.order(b),
            (a, b) if key.nulls_first => b.cmp(&a),
            (a, b) => a.cmp(&b),
        };
        let pages = lists.into_values().flat_map(|mut list| {
            list.sort_by(|(a, _), (b, _)| {
                let mut orders = sort.keys.iter().zip(a.iter().zip(b)).map(order);
                orders.find(|it| it.is_ne()).unwrap_or(Ordering::Equal)
            });
            paged(list, sort.page).map(|(_, row)| row)
        });
        Some(pages.collect())
    }

    /// The steps that leave `node`.
    fn hop<'a>(&self, hop: &Hop<'a>, node: Id) -> Option<Path<'a>> {
        let start = Row::default().with(Hop::FROM, Value::Node(node));
        let rows = self.run(&hop.forward, vec![start], &Vars::from([Hop::FROM]))?;
        let step = |row: &Row<'a>| Some((row.get(Hop::TO).node()?, row.get(Hop::LABEL)));
        Some(rows.iter().filter_map(step).collect())
    }

    fn paths<'a>(&self, paths: &Paths<'a>, row: Row<'a>) -> Option<Rows<'a>> {
        let Some(start) = row.get(paths.from).node() else {
            return Some(Vec::new());
        };
        let end_of = |path: &Path| path.last().map_or(start, |step| step.0);
        let ending_at = |end: Id| row.clone().with(paths.to, Value::Node(end));
        let labels_of = |path: &Path<'a>| Value::List(path.iter().map(|it| it.1.clone()).collect());
        let (mut level, mut found, mut reached) = (vec![Path::new()], Vec::new(), BTreeSet::new());
        for length in 0..=*paths.lengths.end() {
            let counts = paths.lengths.contains(&length);
            match paths.kind {
                PathKind::Reachable => {
                    // One path to each end is enough, and an end that has counted leads nowhere new.
                    let mut ends = BTreeSet::new();
                    level.retain(|it| ends.insert(end_of(it)));
                    level.retain(|it| !counts || reached.insert(end_of(it)));
                    found.extend((level.iter().filter(|_| counts)).map(|it| ending_at(end_of(it))));
                }
                PathKind::Cheapest { .. } => unreachable!("none is generated"),
                PathKind::AllShortest { labels } => {
                    let arrived = level
                        .iter()
                        .filter(|it| row.get(paths.to) == Value::Node(end_of(it)));
                    found.extend(arrived.map(|path| row.clone().with(labels, labels_of(path))));
                    if !found.is_empty() {
                        break;
                    }
                    level.retain(|it| !reached.contains(&end_of(it)));
                    reached.extend(level.iter().map(end_of));
                }
                PathKind::Trails { labels, .. } => {
                    found.extend(level.iter().filter(|_| counts).map(|path| {
                        let with_labels = |row: Row<'a>, var| row.with(var, labels_of(path));
                        (labels.into_iter()).fold(ending_at(end_of(path)), with_labels)
                    }));
                }
                PathKind::Shortest {
                    count,
                    nodes,
                    labels,
                } => {
                    let arrives = |it: &mut Path| row.get(paths.to) == Value::Node(end_of(it));
                    found.extend(level.extract_if(.., arrives).map(|path| {
                        let list = Value::List(path.iter().map(|it| Value::Node(it.0)).collect());
                        row.clone().with(nodes, list).with(labels, labels_of(&path))
                    }));
                    if found.len() >= count {
                        found.truncate(count);
                        break;
                    }
                }
            }
            if level.is_empty() || length == *paths.lengths.end() {
                break;
            }
            for path in std::mem::take(&mut level) {
                let mut steps = self.hop(&paths.hop, end_of(&path))?;
                match paths.kind {
                    PathKind::Reachable | PathKind::AllShortest { .. } => {}
                    PathKind::Trails { .. } => steps.retain(|it| path.iter().all(|s| s.1 != it.1)),
                    PathKind::Shortest { .. } | PathKind::Cheapest { .. } => {
                        steps.retain(|it| it.0 != start && path.iter().all(|s| s.0 != it.0));
                        steps.sort();
                        steps.dedup_by_key(|step| step.0);
                    }
                }
                self.spend(4 + steps.len())?;
                level.extend(steps.into_iter().map(|it| [&path[..], &[it]].concat()));
            }
        }
        Some(found)
    }
}
