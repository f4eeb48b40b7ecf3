//! A run of joins.
//!
//! The optimizer orders the triples of one match. Paths, unions and subqueries are steps of their own,
//! so their order is chosen here, greedily: next comes what is best tied to the rows so far.

use std::sync::Arc;

use gquery_graph::Value;
use gquery_primitives::{Error, Label, Result};
use gquery_rows::{Expr, NodeSet, Step};
use oxrdf::vocab::rdf;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern, Variable};

use super::hints::Hint;
use super::triples::name_of;
use super::{Lowering, Name, Scope, Slot};

enum Operand<'a> {
    /// Triples that hang together by their variables.
    Triples(Vec<&'a TriplePattern>),
    Other(&'a GraphPattern),
}

/// How little of the graph an operand is likely to read. The greatest goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Anchoring {
    None,
    /// It names a class.
    Class,
    /// It names a subject or an object.
    Term,
    /// It shares a variable with the rows so far.
    Joined,
    /// It becomes a set of nodes, which the optimizer uses as it sees fit.
    Set,
    /// It runs on its own whatever the order, and at the start its rows need no hash table.
    Subquery,
}

fn is_subquery(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    matches!(
        pattern,
        Project { .. }
            | Distinct { .. }
            | Reduced { .. }
            | Slice { .. }
            | OrderBy { .. }
            | Group { .. }
    )
}

fn names(triple: &TriplePattern) -> impl Iterator<Item = Name<'_>> {
    let predicate = match &triple.predicate {
        NamedNodePattern::Variable(it) => Some(Name::Variable(it.as_str())),
        NamedNodePattern::NamedNode(_) => None,
    };
    [name_of(&triple.subject), predicate, name_of(&triple.object)]
        .into_iter()
        .flatten()
}

/// The two sides of each `UNION` in a row of them.
fn branches(mut pattern: &GraphPattern) -> Vec<&GraphPattern> {
    let mut branches = Vec::new();
    while let GraphPattern::Union { left, right } = pattern {
        branches.push(&**right);
        pattern = left;
    }
    branches.push(pattern);
    branches.reverse();
    branches
}

impl<'a> Lowering<'_, '_, 'a> {
    pub(super) fn joins(
        &mut self,
        run: &[&'a GraphPattern],
        offered: &Scope<'a>,
        hints: &[Hint<'a>],
    ) -> Result<Scope<'a>> {
        let (mut operands, mut hints) = (self.operands(run)?, hints.to_vec());
        let mut scope = Scope::default();
        while !operands.is_empty() {
            let visible = offered.with(&scope, |it| it.is_certain);
            let mut best = (Anchoring::None, false, 0);
            for (at, operand) in operands
                .iter()
                .enumerate()
                .rev()
                .filter(|_| operands.len() > 1)
            {
                let (anchoring, are_triples) = match operand {
                    Operand::Triples(_) if !self.graph.is_settled() => (Anchoring::Subquery, true),
                    Operand::Triples(triples) => {
                        (self.anchoring_of(triples.iter().copied(), &visible)?, true)
                    }
                    Operand::Other(pattern) => (self.anchoring(pattern, &visible, true)?, false),
                };
                if (anchoring, are_triples) >= (best.0, best.1) {
                    best = (anchoring, are_triples, at);
                }
            }
            let right = match operands.remove(best.2) {
                Operand::Triples(triples) => self.basic_pattern(&triples, &visible, &hints)?,
                Operand::Other(pattern) => {
                    self.settle_graph()?;
                    self.operand(pattern, &visible, &mut hints)?
                }
            };
            self.merge(&mut scope, right)?;
        }
        self.settle_graph().map(|()| scope)
    }

    fn operands(&mut self, run: &[&'a GraphPattern]) -> Result<Vec<Operand<'a>>> {
        let (mut triples, mut operands) = (Vec::new(), Vec::new());
        let mut rest = Vec::from_iter(run.iter().copied().rev());
        while let Some(pattern) = rest.pop() {
            match pattern {
                GraphPattern::Join { left, right } => rest.extend([&**right, &**left]),
                GraphPattern::Bgp { patterns } => triples.extend(patterns),
                other => operands.push(Operand::Other(other)),
            }
        }
        if operands.is_empty() && !triples.is_empty() {
            return Ok(vec![Operand::Triples(triples)]);
        }
        // Triples that only a path ties together would make a product before it.
        while !triples.is_empty() {
            let (mut component, mut done) = (vec![triples.remove(0)], 0);
            while let Some(&triple) = component.get(done) {
                self.meter.spend(4 * triples.len() as i64)?;
                component.extend(triples.extract_if(.., |it| {
                    names(it).any(|own| names(triple).any(|it| it == own))
                }));
                done += 1;
            }
            operands.push(Operand::Triples(component));
        }
        Ok(operands)
    }

    fn end_anchoring(&self, end: &TermPattern, visible: &Scope) -> Anchoring {
        match name_of(end) {
            Some(name) if self.visible(name, visible).is_some() => Anchoring::Joined,
            Some(_) => Anchoring::None,
            None => Anchoring::Term,
        }
    }

    fn anchoring_of(
        &mut self,
        triples: impl Iterator<Item = &'a TriplePattern>,
        visible: &Scope,
    ) -> Result<Anchoring> {
        let mut best = Anchoring::None;
        for triple in triples {
            self.meter.spend(1 + visible.0.len() as i64 / 2)?;
            let is_class =
                matches!(&triple.predicate, NamedNodePattern::NamedNode(it) if *it == rdf::TYPE);
            let of_object = match self.end_anchoring(&triple.object, visible) {
                Anchoring::Term if is_class => Anchoring::Class,
                other => other,
            };
            best = best
                .max(of_object)
                .max(self.end_anchoring(&triple.subject, visible));
        }
        Ok(best)
    }

    /// Unless `is_operand`, the pattern lies within one, and that is judged by its start.
    fn anchoring(
        &mut self,
        mut pattern: &'a GraphPattern,
        visible: &Scope,
        mut is_operand: bool,
    ) -> Result<Anchoring> {
        use GraphPattern::*;
        let mut best = Anchoring::None;
        loop {
            self.meter.spend(1)?;
            let own = match pattern {
                Bgp { patterns } => self.anchoring_of(patterns.iter(), visible)?,
                Path {
                    subject,
                    path,
                    object,
                } => {
                    let is_closure = matches!(
                        path,
                        self::Path::ZeroOrMore(_)
                            | self::Path::OneOrMore(_)
                            | self::Path::ZeroOrOne(_)
                    );
                    let ends = [subject, object].map(|it| self.end_anchoring(it, visible));
                    match is_operand && is_closure && ends.contains(&Anchoring::Term) {
                        true => Anchoring::Set,
                        false => ends[0].max(ends[1]),
                    }
                }
                Union { .. } => {
                    let mut each = branches(pattern)
                        .into_iter()
                        .map(|it| self.anchoring(it, visible, false));
                    each.try_fold(Anchoring::Joined, |least, it| it.map(|it| it.min(least)))?
                }
                Values { .. } if is_operand => Anchoring::Set,
                _ if is_operand && is_subquery(pattern) && self.graph.is_settled() => {
                    Anchoring::Subquery
                }
                Join { left, right } => {
                    best = best.max(self.anchoring(right, visible, false)?);
                    (pattern, is_operand) = (left, false);
                    continue;
                }
                LeftJoin { left: first, .. }
                | Minus { left: first, .. }
                | Lateral { left: first, .. }
                | Filter { inner: first, .. }
                | Extend { inner: first, .. }
                | Graph { inner: first, .. } => {
                    (pattern, is_operand) = (first, false);
                    continue;
                }
                _ => Anchoring::Term,
            };
            return Ok(best.max(own));
        }
    }

    fn operand(
        &mut self,
        pattern: &'a GraphPattern,
        offered: &Scope<'a>,
        hints: &mut Vec<Hint<'a>>,
    ) -> Result<Scope<'a>> {
        self.meter.spend(hints.len() as i64)?;
        let advice = Vec::from_iter(hints.iter().map(Hint::advisory));
        match pattern {
            GraphPattern::Path {
                subject,
                path,
                object,
            } => {
                let (subject, object, mut scope) =
                    (self.place(subject)?, self.place(object)?, Scope::default());
                self.path(subject, path, object, &mut scope, offered)
                    .map(|()| scope)
            }
            GraphPattern::Union { .. } => {
                let plans = branches(pattern)
                    .into_iter()
                    .map(|branch| self.nested(|it| it.group(branch, offered, &advice)));
                let plans = plans.collect::<Result<_>>()?;
                self.union(plans)
            }
            GraphPattern::Graph { name, inner } => {
                self.graph_pattern(name, inner, offered, &advice)
            }
            GraphPattern::Values {
                variables,
                bindings,
            } => self.values(variables, bindings, offered, hints),
            GraphPattern::Service { .. } => Err(Error::new(
                Label::Syntax,
                "`SERVICE` is refused: this server fetches nothing",
            )),
            _ if is_subquery(pattern) => self.subquery(pattern, offered),
            _ => self.group(pattern, offered, &advice),
        }
    }

    fn values(
        &mut self,
        variables: &'a [Variable],
        bindings: &'a [Vec<Option<GroundTerm>>],
        offered: &Scope<'a>,
        hints: &mut Vec<Hint<'a>>,
    ) -> Result<Scope<'a>> {
        let mut rows = Vec::new();
        for binding in bindings {
            let terms = binding.iter().map(|term| match term {
                Some(GroundTerm::NamedNode(iri)) => {
                    self.terms.node(iri, self.meter).map(Value::Node)
                }
                Some(GroundTerm::Literal(literal)) => self.terms.literal(literal, self.meter),
                None => Ok(Value::Null),
            });
            rows.push(terms.collect::<Result<Arc<[_]>>>()?);
        }
        let column = |at: usize| rows.iter().map(move |row| &row[at]);
        if let [variable] = variables {
            let (name, nodes) = (
                Name::Variable(variable.as_str()),
                NodeSet::new(column(0).filter_map(Value::node).collect()),
            );
            if nodes.nodes().len() == rows.len() {
                let var = self
                    .visible(name, offered)
                    .map_or_else(|| self.fresh_var(), |it| Ok(it.var))?;
                self.steps
                    .open
                    .conditions
                    .push(Expr::Among(var, Arc::new(nodes)));
                return Ok(Scope(vec![(name, Slot::certain(var, true))]));
            }
        }
        for (at, variable) in variables.iter().enumerate() {
            hints.extend(self.hint_of_literals(variable.as_str(), column(at))?);
        }
        let (plan, scope) = self.detached(|it| {
            let (row, mut scope) = (it.fresh_var()?, Scope::default());
            let table = Value::List(rows.iter().cloned().map(Value::List).collect());
            it.push(Step::Unwind(row, Expr::Constant(table)));
            for (at, variable) in variables.iter().enumerate() {
                let slot = Slot {
                    is_certain: !column(at).any(Value::is_null),
                    is_node: column(at).all(|it| it.is_null() || it.node().is_some()),
                    ..Slot::uncertain(
                        it.compute(Expr::Call(it.functions.item(at), vec![Expr::Var(row)]))?,
                    )
                };
                scope.0.push((Name::Variable(variable.as_str()), slot));
            }
            Ok(scope)
        })?;
        Ok(self.attach(plan, scope, offered))
    }
}
