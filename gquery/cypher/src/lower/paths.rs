//! Lowers relationships of variable length and shortest paths, and makes paths as values.

use gquery_graph::Value;
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::NotEqual;
use gquery_rows::{Expr, Function, Gathered, Hop, Match, PathKind, Paths, Step, Var};

use super::conditions::{Conditions, has_subquery};
use super::expressions::item_at;
use super::patterns::{Conjunction, Edge};
use super::shortest::{Constrained, bounds_length};
use super::{Binding, Holds, Lowerer, not, unary};
use crate::graph::Graph;
use crate::status::Mistake;
use crate::syntax::{self, ExprKind, Operator, Quantifier, RelationshipPattern, Shortest};

impl<'a> Lowerer<'_, 'a, '_> {
    /// The variable for the links of a chain. Its name, if it has one, is bound after the match.
    pub(super) fn declare_chain(
        &mut self,
        relationship: &RelationshipPattern,
        it: &mut Conjunction<'a>,
    ) -> Var {
        let links = self.scope.fresh();
        let Some(name) = &relationship.variable else {
            return links;
        };
        let tagged = unary("relationships", |links| {
            let links = super::expressions::items(links)?.iter().cloned();
            Ok(Value::List(links.map(|it| Holds::Link.value(it)).collect()))
        });
        let mut found = Expr::Call(tagged, vec![Expr::Var(links)]);
        if relationship.lengths.is_none() {
            found = item_at(found, 0);
        }
        match self.scope.names.get(&name.text) {
            Some(old) => {
                let is_same = self.operation(Operator::Equal, old.typed().into_value(), found);
                it.conditions.tests.push(is_same);
            }
            None => it.after.push(Step::Compute(
                self.scope.bind(&name.text, Holds::Any),
                found,
            )),
        }
        links
    }

    /// Adds the chain `edge` of `pattern`. Those of `tests` that hold for each of its steps prune the
    /// search, and so a shortest path is the shortest that passes them.
    pub(super) fn chain(
        &mut self,
        pattern: &syntax::Pattern,
        relationship: &RelationshipPattern,
        edge: &Edge,
        tests: &[&syntax::Expr],
        it: &mut Conjunction<'a>,
    ) -> Result<()> {
        let (least, most) = relationship.lengths.unwrap_or((1, 1));
        let known_tests = it.conditions.tests.len();
        let mut each_step = self.step_conditions(relationship, edge.var, it)?;
        let mut needs_whole_path = it.conditions.tests.len() > known_tests;
        for test in tests {
            let implied = self.implied_by(test, pattern, relationship)?;
            let mut names = pattern.path.iter().chain(&relationship.variable);
            needs_whole_path |= implied.is_empty()
                && !bounds_length(test)
                && names.any(|it| test.mentions(&it.text));
            each_step.extend(implied);
        }
        let [from, to] = edge.ends;
        let kind = match pattern.shortest {
            None => PathKind::Trails {
                labels: Some(edge.var),
                is_symmetric: edge.direction.is_none(),
            },
            Some(_) if least > 1 || pattern.hops.len() > 1 => {
                let message =
                    "a shortest path has one relationship pattern, whose least length is 0 or 1";
                return Err(Mistake::Syntax.error_at(
                    self.call.statement.text(),
                    pattern.at,
                    message,
                ));
            }
            Some(Shortest::One) => PathKind::Shortest {
                count: 1,
                nodes: self.scope.fresh(),
                labels: edge.var,
            },
            Some(Shortest::All) => PathKind::AllShortest { labels: edge.var },
        };
        if pattern.shortest.is_some() && least > 0 {
            it.conditions
                .tests
                .push(Expr::compare(Expr::Var(from), NotEqual, Expr::Var(to)));
        }
        let forward = self.hop(edge, [Hop::FROM, Hop::TO], Hop::LABEL)?;
        let mut backward = forward.clone();
        std::mem::swap(&mut backward.subject, &mut backward.object);
        let [forward, backward] = [forward, backward].map(|pattern| {
            vec![Step::Match(Match {
                patterns: vec![pattern],
                conditions: each_step.clone(),
            })]
        });
        let hop = Hop {
            forward,
            backward: Some(backward),
        };
        let mut paths = Paths {
            from,
            to,
            hop,
            lengths: least..=most,
            kind,
        };
        if let Some(shortest) = pattern.shortest.filter(|_| needs_whole_path) {
            let (links, is_one) = (edge.var, shortest == Shortest::One);
            if it
                .constrained
                .replace(Constrained {
                    paths: paths.clone(),
                    links,
                    is_one,
                })
                .is_some()
            {
                let message =
                    "only one shortest path of a MATCH can have conditions on it as a whole";
                return Err(Mistake::Syntax.error_at(
                    self.call.statement.text(),
                    pattern.at,
                    message,
                ));
            }
            let [nodes, labels] = [(); 2].map(|()| self.scope.fresh());
            paths.kind = PathKind::Shortest {
                count: 1,
                nodes,
                labels,
            };
        }
        it.paths.push(paths);
        Ok(())
    }

    /// The conditions that a chain's own pattern makes for each step. A hop sees no variable around
    /// it, so those that need one are tested on the whole list of `links` instead.
    fn step_conditions(
        &mut self,
        relationship: &RelationshipPattern,
        links: Var,
        it: &mut Conjunction<'a>,
    ) -> Result<Vec<Expr<'a>>> {
        let (first_own, mut conditions) = (self.scope.next_var(), Conditions::default());
        let step = Binding {
            var: Hop::LABEL,
            holds: Holds::Link,
        };
        self.equalities(step, relationship.properties.as_ref(), &mut conditions)?;
        if let Some(condition) = relationship
            .condition
            .as_ref()
            .filter(|_| relationship.lengths.is_some())
        {
            let name = relationship.variable.as_ref().map_or("\0", |it| &it.text);
            conditions
                .tests
                .push(self.with_name(name, step, |this| this.truth(condition))?);
        }
        let mut tests = conditions.tests;
        tests.append(&mut conditions.volatile);
        for test in tests.extract_if(.., |it| it.variables().iter().any(|&var| var != Hop::LABEL)) {
            let fails = not(Expr::Coalesce(vec![test, Expr::FALSE]));
            let plan = vec![
                Step::Unwind(Hop::LABEL, Expr::Var(links)),
                Step::Filter(fails),
            ];
            let own = |var| var >= first_own || var == Hop::LABEL;
            it.conditions
                .tests
                .push(not(Expr::gather(plan, own, Gathered::Any, self.options)));
        }
        Ok(tests)
    }

    /// The test of each step that follows from `all(x IN relationships(path) WHERE ...)` and its kin.
    fn implied_by(
        &mut self,
        test: &syntax::Expr,
        pattern: &syntax::Pattern,
        relationship: &RelationshipPattern,
    ) -> Result<Vec<Expr<'a>>> {
        let ExprKind::Quantifier {
            kind: kind @ (Quantifier::All | Quantifier::None),
            item,
            list,
            condition,
        } = &*test.kind
        else {
            return Ok(Vec::new());
        };
        let is_named = |expr: &syntax::Expr, name: &Option<syntax::Name>| matches!((&*expr.kind, name), (ExprKind::Variable(a), Some(b)) if *a == b.text);
        let link = [Binding {
            var: Hop::LABEL,
            holds: Holds::Link,
        }];
        let nodes = [Hop::FROM, Hop::TO].map(|var| Binding {
            var,
            holds: Holds::Node,
        });
        let items = match &*list.kind {
            _ if has_subquery(condition) => &[],
            ExprKind::Function(name, arguments)
                if arguments.iter().any(|it| is_named(it, &pattern.path)) =>
            {
                match &**name {
                    "relationships" => &link[..],
                    "nodes" => &nodes,
                    _ => &[],
                }
            }
            _ if is_named(list, &relationship.variable) => &link,
            _ => &[],
        };
        let (mut tests, volatile_calls) = (Vec::new(), self.volatile_calls);
        for &binding in items {
            let truth = self.with_name(&item.text, binding, |this| this.truth(condition))?;
            if truth.variables().iter().all(|&var| var == binding.var)
                && self.volatile_calls == volatile_calls
            {
                tests.push(if *kind == Quantifier::All {
                    truth
                } else {
                    not(truth)
                });
            }
        }
        Ok(tests)
    }
}

/// The path that starts at the first of `parts`, and follows the others: links, or lists of links.
pub(super) fn path_of<'a>(graph: &'a Graph<'a>, parts: Vec<Expr<'a>>) -> Expr<'a> {
    let path = Function::new("path", move |parts| {
        let mut ids = Vec::from_iter(parts[0].id());
        let links = parts[1..].iter().flat_map(|part| match part {
            Value::List(links) => &links[..],
            link => std::slice::from_ref(link),
        });
        for link in links {
            let (Some(&near), Some((fact, end))) =
                (ids.last(), link.id().and_then(|it| graph.relationship(it)))
            else {
                return Ok(Value::Null);
            };
            ids.extend([
                fact.link,
                if fact.subject == near {
                    end
                } else {
                    fact.subject
                },
            ]);
        }
        Ok(if ids.is_empty() {
            Value::Null
        } else {
            Value::Path(ids.into())
        })
    });
    Expr::Call(path, parts)
}
