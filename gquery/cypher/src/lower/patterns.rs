//! Lowers the patterns of a `MATCH` to one conjunction, which the optimizer may take in any order.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::{Column, Direction, Value};
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::NotEqual;
use gquery_rows::{Expr, Function, Match, PathKind, Paths, Pattern, Plan, Step, Var};

use super::conditions::{Conditions, conjuncts};
use super::notifications::Unknown;
use super::{Binding, Holds, Lowerer, PART_STEPS, is_null, metered, mismatch, not};
use crate::status::Mistake;
use crate::syntax::{self, ExprKind, Labels, Name, RelationshipPattern};

/// Up to so many relationships are told apart pair by pair, each pair as soon as it is bound.
const PAIRED_EDGES_MAX: usize = 10;
/// A `MATCH` joins the one before it while that has fewer parts than this.
const MERGED_PARTS_MAX: usize = 24;

/// A `MATCH` in the making.
#[derive(Default)]
pub(super) struct Conjunction<'a> {
    /// The variables before this one are older than the clause.
    pub(super) first_new: Var,
    /// Steps that bind some of its variables beforehand.
    pub(super) before: Plan<'a>,
    /// What those bind.
    pub(super) given: Vec<Var>,
    pub(super) patterns: Vec<Pattern<'a>>,
    pub(super) paths: Vec<Paths<'a>>,
    pub(super) constrained: Option<super::shortest::Constrained<'a>>,
    pub(super) conditions: Conditions<'a>,
    nodes: Vec<Var>,
    edges: Vec<Edge>,
    /// Steps that make paths and lists of relationships of what it has bound.
    pub(super) after: Plan<'a>,
}

/// A relationship of a pattern, or a chain of them.
#[derive(Clone)]
pub(super) struct Edge {
    /// Its link, or the list of its links.
    pub(super) var: Var,
    pub(super) is_chain: bool,
    /// Its nodes from left to right.
    pub(super) ends: [Var; 2],
    pub(super) direction: Option<Direction>,
    pub(super) types: Vec<Id>,
}

impl<'a> Lowerer<'_, 'a, '_> {
    pub(crate) fn matching(
        &mut self,
        patterns: &[syntax::Pattern],
        condition: Option<&syntax::Expr>,
        plan: &mut Plan<'a>,
    ) -> Result<()> {
        let (mut it, mut tests) = (Conjunction::default(), Vec::new());
        it.first_new = self.scope.next_var();
        condition.inspect(|condition| conjuncts(condition, &mut tests));
        // All names are bound first, as a condition may use those that stand to its right.
        let chains = patterns
            .iter()
            .map(|pattern| self.declare(pattern, &mut it));
        let chains = chains.collect::<Result<Vec<_>>>()?;
        for (pattern, (nodes, edges)) in patterns.iter().zip(&chains) {
            let written = [&pattern.start]
                .into_iter()
                .chain(pattern.hops.iter().map(|hop| &hop.1));
            for (node, &var) in written.zip(nodes) {
                if let Some(labels) = &node.labels {
                    self.label_condition(var, labels, node.at, &mut it.conditions)?;
                }
                let entity = Binding {
                    var,
                    holds: Holds::Node,
                };
                self.equalities(entity, node.properties.as_ref(), &mut it.conditions)?;
                node.condition
                    .iter()
                    .for_each(|own| conjuncts(own, &mut tests));
            }
            for ((relationship, _), edge) in pattern.hops.iter().zip(edges) {
                match edge.is_chain {
                    true => self.chain(pattern, relationship, edge, &tests, &mut it)?,
                    false => self.single(relationship, edge, &mut it)?,
                }
                let own = relationship
                    .condition
                    .iter()
                    .filter(|_| relationship.lengths.is_none());
                own.for_each(|own| conjuncts(own, &mut tests));
            }
        }
        // Whether a list is worth starting from depends on what else there is.
        tests.sort_by_key(|test| matches!(&*test.kind, ExprKind::Binary(syntax::Operator::In, ..)));
        for test in &tests {
            if !self.start(test, &mut it)? {
                self.condition(test, &mut it.conditions)?;
            }
        }
        for test in tests {
            if !it.has_start() {
                self.start_by_values(test, &mut it)?;
            }
        }
        let hops = patterns
            .iter()
            .zip(&chains)
            .flat_map(|(it, (_, edges))| it.hops.iter().zip(edges));
        for ((relationship, _), edge) in hops.filter(|(_, edge)| !edge.is_chain) {
            if let Some(ExprKind::Map(entries)) =
                relationship.properties.as_ref().map(|it| &*it.kind)
            {
                (entries.iter()).try_for_each(|(key, value)| {
                    self.start_at_edge(edge.var, key, value, &mut it)
                })?;
            }
        }
        self.close_ranges(&mut it.conditions)?;
        self.anchor(&mut it)?;
        it.tell_edges_apart();
        self.find_constrained(&mut it);
        it.finish(plan);
        Ok(())
    }

    /// Gives a variable to each node and relationship of `pattern`.
    fn declare(
        &mut self,
        pattern: &syntax::Pattern,
        it: &mut Conjunction<'a>,
    ) -> Result<(Vec<Var>, Vec<Edge>)> {
        let mut nodes = vec![self.entity(pattern.start.variable.as_ref(), Holds::Node, it)];
        let mut edges = Vec::new();
        for (relationship, node) in &pattern.hops {
            self.meter.spend(PART_STEPS)?;
            let is_chain = relationship.lengths.is_some() || pattern.shortest.is_some();
            let var = match is_chain {
                true => self.declare_chain(relationship, it),
                false => self.entity(relationship.variable.as_ref(), Holds::Link, it),
            };
            let ends = [
                nodes[nodes.len() - 1],
                self.entity(node.variable.as_ref(), Holds::Node, it),
            ];
            nodes.push(ends[1]);
            let (direction, types) = (relationship.direction, self.types(relationship)?);
            edges.push(Edge {
                var,
                is_chain,
                ends,
                direction,
                types,
            });
        }
        if let Some(name) = &pattern.path {
            let parts = [nodes[0]].into_iter().chain(edges.iter().map(|it| it.var));
            let path = super::paths::path_of(self.graph, parts.map(Expr::Var).collect());
            it.after
                .push(Step::Compute(self.scope.bind(&name.text, Holds::Any), path));
        }
        it.nodes.extend(&nodes);
        it.edges.extend(edges.iter().cloned());
        Ok((nodes, edges))
    }

    pub(super) fn types(&mut self, relationship: &RelationshipPattern) -> Result<Vec<Id>> {
        let types = self.find_types(&relationship.types)?;
        let named = match &relationship.types {
            Some(Labels::Any(parts)) if types.len() < parts.len() => &parts[..],
            Some(name) if types.is_empty() => std::slice::from_ref(name),
            _ => &[],
        };
        for name in named {
            if let Labels::Name(name) = name
                && self
                    .graph
                    .find(Term::Predicate, name, self.meter)?
                    .is_none()
            {
                self.warn(Unknown::Type, name, relationship.at);
            }
        }
        Ok(types)
    }

    /// The variable of a node or a relationship. An old one of unknown type is checked first.
    fn entity(&mut self, name: Option<&Name>, holds: Holds, it: &mut Conjunction<'a>) -> Var {
        let Some(name) = name else {
            return self.scope.fresh();
        };
        let old = match self.scope.names.get(&name.text) {
            None => return self.scope.bind(&name.text, holds),
            Some(old) if old.holds == holds => return old.var,
            Some(old) => old.typed().into_value(),
        };
        let checked = Function::of_columns("entity", move |mut columns, _| {
            let column = columns.swap_remove(0);
            let mut values = (0..column.len()).map(|row| column.get(row));
            let fits = |it: &Value| match it {
                Value::Node(_) => holds == Holds::Node,
                Value::Link(_) => holds == Holds::Link,
                _ => it.is_null(),
            };
            match values.find(|it| !fits(it)) {
                Some(misfit) if holds == Holds::Node => Err(mismatch("a node", &misfit)),
                Some(misfit) => Err(mismatch("a relationship", &misfit)),
                None => Ok(Column::Nodes(column.into_nodes())),
            }
        });
        let var = self.scope.bind(&name.text, holds);
        it.before
            .push(Step::Compute(var, Expr::Call(checked, vec![old])));
        it.given.push(var);
        var
    }

    /// The conditions that a map of `properties` makes in the pattern of `entity`.
    pub(super) fn equalities(
        &mut self,
        entity: Binding,
        properties: Option<&syntax::Expr>,
        into: &mut Conditions<'a>,
    ) -> Result<()> {
        match properties.map(|it| (it.at, &*it.kind)) {
            None => Ok(()),
            Some((_, ExprKind::Map(entries))) => entries
                .iter()
                .try_for_each(|it| self.equality(entity, it, into)),
            Some((at, _)) => {
                let message = "a pattern that is matched takes a map that is written out, such as {name: $name}";
                Err(Mistake::Syntax.error_at(self.call.statement.text(), at, message))
            }
        }
    }

    fn single(
        &mut self,
        relationship: &RelationshipPattern,
        edge: &Edge,
        it: &mut Conjunction<'a>,
    ) -> Result<()> {
        it.patterns.push(self.hop(edge, edge.ends, edge.var)?);
        let entity = Binding {
            var: edge.var,
            holds: Holds::Link,
        };
        self.equalities(entity, relationship.properties.as_ref(), &mut it.conditions)
    }

    /// One relationship like `edge` from `left` to `right`.
    pub(super) fn hop(
        &mut self,
        edge: &Edge,
        [left, right]: [Var; 2],
        link: Var,
    ) -> Result<Pattern<'a>> {
        let relation =
            self.graph
                .relationships(&edge.types, edge.direction.is_none(), self.meter)?;
        let (subject, object) = match edge.direction {
            Some(Direction::Backward) => (right, left),
            _ => (left, right),
        };
        Ok(Pattern {
            subject,
            relation,
            object,
            link: Some(link),
        })
    }

    /// Sees to it that the optimizer has a way to every node.
    fn anchor(&mut self, it: &mut Conjunction<'a>) -> Result<()> {
        let graph = self.graph;
        for pattern in &it.patterns {
            if let Some(link) = pattern.link.filter(|&link| it.is_bound(link))
                && !it.is_bound(pattern.subject)
                && !it.is_bound(pattern.object)
            {
                let ends = metered("ends", move |link, _| {
                    let found = link.id().and_then(|link| graph.relationship(link));
                    let mut ends = found.map_or(Vec::new(), |(fact, end)| vec![fact.subject, end]);
                    ends.dedup();
                    Ok(Value::List(ends.into_iter().map(Value::Node).collect()))
                });
                it.before.push(Step::Unwind(
                    pattern.subject,
                    Expr::Call(ends, vec![Expr::Var(link)]),
                ));
                it.given.push(pattern.subject);
            }
        }
        let mut reached = Vec::from_iter(it.patterns.iter().flat_map(|it| [it.subject, it.object]));
        reached.extend(&it.conditions.listed);
        for &node in &it.nodes {
            if it.is_bound(node) && !reached.contains(&node) {
                reached.push(node);
                it.conditions.tests.push(is_present(graph, node));
            }
        }
        for test in &it.conditions.tests {
            if let Expr::HasValue(way, value) = test
                && value.variables().iter().all(|&var| it.is_bound(var))
            {
                reached.push(way.from);
            }
        }
        let trails = || {
            it.paths
                .iter()
                .filter(|it| matches!(it.kind, PathKind::Trails { .. }))
        };
        for &node in &it.nodes {
            while let Some(path) =
                trails().find(|it| reached.contains(&it.from) != reached.contains(&it.to))
            {
                reached.extend([path.from, path.to]);
            }
            if !reached.contains(&node) {
                reached.push(node);
                let resort = it.conditions.last_resorts.iter().find(|it| it.0 == node);
                it.conditions.tests.push(match resort {
                    Some((_, listing)) => listing.clone(),
                    None => graph.is_node(node, self.meter)?,
                });
            }
        }
        Ok(())
    }
}

/// Whether `node`, which is bound, is neither null nor deleted.
fn is_present<'a>(graph: &'a crate::graph::Graph<'a>, node: Var) -> Expr<'a> {
    let deleted = &graph.identities.deleted;
    if deleted.is_empty() {
        return not(is_null(Expr::Var(node)));
    }
    let is_present = |node: &Value| {
        Ok(Value::Bool(
            node.id().is_some_and(|id| !deleted.contains(&id)),
        ))
    };
    Expr::Call(super::unary("present", is_present), vec![Expr::Var(node)])
}

impl<'a> Conjunction<'a> {
    /// Whether `var` is bound before the patterns are matched.
    pub(super) fn is_bound(&self, var: Var) -> bool {
        var < self.first_new || self.given.contains(&var)
    }

    /// Whether a few nodes are known to start from.
    pub(super) fn has_start(&self) -> bool {
        let vars = self.nodes.iter().chain(self.edges.iter().map(|it| &it.var));
        self.conditions.has_start || vars.into_iter().any(|&var| self.is_bound(var))
    }

    /// No relationship may stand in two places of one `MATCH`.
    fn tell_edges_apart(&mut self) {
        let tests = &mut self.conditions.tests;
        if self.edges.len() > PAIRED_EDGES_MAX {
            tests.push(all_distinct(self.edges.iter().map(|it| it.var)));
            return;
        }
        for (place, a) in self.edges.iter().enumerate() {
            for b in &self.edges[..place] {
                if !a.types.iter().any(|it| b.types.binary_search(it).is_ok()) {
                    continue;
                } else if a.is_chain || b.is_chain {
                    tests.push(all_distinct([a.var, b.var]));
                } else if a.may_be(b, |ends| tests.iter().any(|it| it.tells_apart(ends))) {
                    tests.push(Expr::compare(Expr::Var(a.var), NotEqual, Expr::Var(b.var)));
                }
            }
        }
    }

    /// The paths and the lists of relationships, which are made only after the match.
    pub(super) fn late_vars(&self) -> Vec<Var> {
        let var = |step: &Step| match step {
            Step::Compute(var, _) => Some(*var),
            _ => None,
        };
        self.after.iter().filter_map(var).collect()
    }

    fn finish(mut self, plan: &mut Plan<'a>) {
        let late = self.late_vars();
        let Conditions {
            mut tests,
            mut volatile,
            ..
        } = self.conditions;
        if !late.is_empty() {
            volatile.extend(
                tests.extract_if(.., |it| it.variables().iter().any(|it| late.contains(it))),
            );
        }
        plan.append(&mut self.before);
        let mut conjunction = Match {
            patterns: self.patterns,
            conditions: tests,
        };
        let is_small = |it: &Match| it.patterns.len() + it.conditions.len() < MERGED_PARTS_MAX;
        let is_open = |step: &mut Step| matches!(step, Step::Match(it) | Step::MatchPaths(it, _) if is_small(it));
        let (earlier, mut paths) = match plan.pop_if(|it| is_small(&conjunction) && is_open(it)) {
            Some(Step::Match(earlier)) => (earlier, Vec::new()),
            Some(Step::MatchPaths(earlier, paths)) => (earlier, paths),
            _ => Default::default(),
        };
        conjunction.patterns.splice(..0, earlier.patterns);
        conjunction.conditions.splice(..0, earlier.conditions);
        paths.append(&mut self.paths);
        plan.push(match paths.is_empty() {
            true => Step::Match(conjunction),
            false => Step::MatchPaths(conjunction, paths),
        });
        plan.append(&mut self.after);
        plan.extend(volatile.into_iter().map(Step::Filter));
    }
}

impl Edge {
    /// Whether it can be the same relationship as `other`, where some pairs of nodes `differ`.
    fn may_be(&self, other: &Self, differ: impl Fn([Var; 2]) -> bool) -> bool {
        let ([a, b], [c, d]) = (self.ends, other.ends);
        let (is_along, is_against) = match self.direction.zip(other.direction) {
            Some((own, others)) => (own == others, own != others),
            None => (true, true),
        };
        is_along && !differ([a, c]) && !differ([b, d])
            || is_against && !differ([a, d]) && !differ([b, c])
    }
}

/// Whether no link comes twice among these links and lists of links.
fn all_distinct<'a>(vars: impl IntoIterator<Item = Var>) -> Expr<'a> {
    let distinct = Function::new("distinct", |parts| {
        let mut links = Vec::new();
        for part in parts {
            match part {
                Value::List(chain) => links.extend(chain.iter().filter_map(Value::id)),
                link => links.extend(link.id()),
            }
        }
        links.sort_unstable();
        Ok(Value::Bool(links.windows(2).all(|it| it[0] != it[1])))
    });
    Expr::Call(distinct, vars.into_iter().map(Expr::Var).collect())
}
