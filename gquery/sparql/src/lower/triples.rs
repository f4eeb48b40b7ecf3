//! Triple patterns, as the patterns and conditions of a match.

use gindex::{Id, Linkage};
use gquery_graph::mapping::Term;
use gquery_graph::triples::{self, Triples};
use gquery_graph::{Direction, Literals, Range, Rel, Selector, Value, combine};
use gquery_primitives::Result;
use gquery_primitives::tree::Operator::Equal;
use gquery_rows::{Expr, Pattern, Step, Var, Way};
use oxrdf::NamedNode;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::graphs::Progress;
use super::hints::{Hint, narrow};
use super::scope::Place;
use super::{Lowering, Name, PART_BYTES, Scope, Slot, only};
use crate::syntax::written;

/// Planning a match takes cubic time, so a longer pattern becomes several.
const MATCH_PARTS_MAX: usize = 48;

pub(super) enum Predicate<'a> {
    Named(&'a NamedNode),
    Open(Name<'a>),
    /// Any but these.
    Except(&'a [NamedNode]),
}

pub(super) fn name_of(term: &TermPattern) -> Option<Name<'_>> {
    match term {
        TermPattern::Variable(it) => Some(Name::Variable(it.as_str())),
        TermPattern::BlankNode(it) => Some(Name::BlankNode(it.as_str())),
        _ => None,
    }
}

/// What the triples of one pattern share while they are lowered.
pub(super) struct Matching<'s, 'a> {
    pub(super) scope: &'s mut Scope<'a>,
    pub(super) offered: &'s Scope<'a>,
    pub(super) hints: &'s [Hint<'a>],
    /// The other triples, which show that some objects are nodes.
    pub(super) triples: &'s [&'a TriplePattern],
}

fn forward<'a>(from: Var, relation: Rel<'a>) -> Way<'a> {
    Way {
        from,
        relation,
        direction: Direction::Forward,
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    pub(super) fn place(&mut self, term: &'a TermPattern) -> Result<Place<'a>> {
        Ok(match (name_of(term), term) {
            (Some(name), _) => Place::Open(name),
            (_, TermPattern::NamedNode(iri)) => {
                Place::Term(Value::Node(self.terms.node(iri, self.meter)?))
            }
            (_, TermPattern::Literal(literal)) => {
                Place::Term(self.terms.literal(literal, self.meter)?)
            }
            _ => Place::Term(Value::Null),
        })
    }

    pub(super) fn basic_pattern(
        &mut self,
        triples: &[&'a TriplePattern],
        offered: &Scope<'a>,
        hints: &[Hint<'a>],
    ) -> Result<Scope<'a>> {
        let mut scope = Scope::default();
        let mut matching = Matching {
            scope: &mut scope,
            offered,
            hints,
            triples,
        };
        // The link of each triple whose graph must be the active one.
        let mut links = Vec::new();
        for triple in triples {
            self.meter
                .spend((triples.len() + hints.len() + matching.scope.0.len()) as i64)?;
            if self.steps.open.patterns.len() + self.steps.open.conditions.len() >= MATCH_PARTS_MAX
            {
                self.keep_to_graph(std::mem::take(&mut links));
                self.close_match();
            }
            let (subject, object) = (self.place(&triple.subject)?, self.place(&triple.object)?);
            let predicate = match &triple.predicate {
                NamedNodePattern::NamedNode(iri) => Predicate::Named(iri),
                NamedNodePattern::Variable(it) => Predicate::Open(Name::Variable(it.as_str())),
            };
            links.extend(self.triple(subject, predicate, object, &mut matching)?);
        }
        self.keep_to_graph(links);
        Ok(scope)
    }

    /// Requires that `links` lie in the active graph, which they bind if nothing else has.
    pub(super) fn keep_to_graph(&mut self, links: Vec<Var>) {
        let (Some((var, progress)), Some(&first)) = (self.graph.each, links.first()) else {
            return;
        };
        let functions = self.functions;
        let graph_of = |link| Expr::Call(functions.graph(), vec![Expr::Var(link)]);
        let binds = progress == Progress::Unbound;
        for &link in &links[usize::from(binds)..] {
            let graph = if binds {
                graph_of(first)
            } else {
                Expr::Var(var)
            };
            self.require(Expr::compare(graph_of(link), Equal, graph));
        }
        if binds {
            self.push(Step::Compute(var, graph_of(first)));
        }
        self.graph.each = Some((var, Progress::Settled));
    }

    /// Adds a triple to the open match. Gives its link, if the caller must [keep that to the active
    /// graph](Self::keep_to_graph).
    pub(super) fn triple(
        &mut self,
        subject: Place<'a>,
        predicate: Predicate<'a>,
        object: Place<'a>,
        matching: &mut Matching<'_, 'a>,
    ) -> Result<Option<Var>> {
        self.meter.hold(PART_BYTES)?;
        let Predicate::Named(iri) = predicate else {
            return self
                .triple_by_link(subject, predicate, object, matching)
                .map(|()| None);
        };
        let (subject, relation) = (
            self.end(&subject, true, matching)?,
            self.relation(iri, &object, matching)?,
        );
        let link = self.graph.each.map(|_| self.fresh_var()).transpose()?;
        let is_node = relation.selector().literals.is_none();
        let object = match (&object, link) {
            (&Place::Term(Value::Node(node)), None) => {
                self.steps
                    .open
                    .conditions
                    .push(Expr::LeadsTo(forward(subject, relation), only(node)));
                return Ok(None);
            }
            (Place::Term(_), None) => {
                self.steps
                    .open
                    .conditions
                    .push(Expr::has(forward(subject, relation)));
                return Ok(None);
            }
            (Place::Term(literal), _) if literal.node().is_none() => self.fresh_var()?,
            _ => self.end(&object, is_node, matching)?,
        };
        self.steps.open.patterns.push(Pattern {
            subject,
            relation,
            object,
            link,
        });
        Ok(link)
    }

    /// The variable for an end of a triple. If a node is needed there, a literal matches nothing.
    fn end(
        &mut self,
        place: &Place<'a>,
        is_node: bool,
        matching: &mut Matching<'_, 'a>,
    ) -> Result<Var> {
        let name = match place {
            Place::Open(name) => *name,
            Place::Term(term) => {
                let (var, nodes) = (self.fresh_var()?, term.node().map(only).unwrap_or_default());
                self.steps.open.conditions.push(Expr::Among(var, nodes));
                return Ok(var);
            }
        };
        let mut slot = self.open_slot(name, matching)?;
        slot.is_node |= is_node;
        slot.occurs_in = Some(self.graph.number);
        matching.scope.set(name, slot);
        Ok(slot.var)
    }

    fn open_slot(&mut self, name: Name<'a>, matching: &Matching<'_, 'a>) -> Result<Slot> {
        if let Some(slot) = self.known(name, matching.scope, matching.offered) {
            return Ok(slot);
        }
        let var = self.fresh_var()?;
        let sets = matching.hints.iter().filter_map(|it| it.nodes_of(name));
        self.steps
            .open
            .conditions
            .extend(sets.map(|nodes| Expr::Among(var, nodes)));
        Ok(Slot::certain(var, false))
    }

    pub(super) fn known(&self, name: Name, scope: &Scope, offered: &Scope) -> Option<Slot> {
        scope.get(name).or_else(|| self.visible(name, offered))
    }

    /// Whether `name` cannot be a literal.
    fn is_node(&self, name: Name, matching: &Matching) -> bool {
        (self.known(name, matching.scope, matching.offered)).is_some_and(|it| it.is_node)
            || matching
                .triples
                .iter()
                .any(|it| name_of(&it.subject) == Some(name))
            || matching.hints.iter().any(|it| it.nodes_of(name).is_some())
    }

    /// The triples of the predicate `iri` that may have `object`.
    fn relation(
        &mut self,
        iri: &NamedNode,
        object: &Place<'a>,
        matching: &Matching<'_, 'a>,
    ) -> Result<Rel<'a>> {
        let (source, iri) = (self.terms.source, written(iri.as_str()));
        self.note_read(Some(iri));
        let Some(predicate) = source.node(Term::Predicate, iri, self.meter)? else {
            return Ok(combine(Vec::new(), false));
        };
        let (mut selector, mut literal, mut is_joined) = (all_of(predicate), None, false);
        match object {
            Place::Term(Value::Node(_)) => selector.literals = None,
            Place::Term(term) => {
                let meaning = self.terms.meaning(term.clone(), self.meter)?;
                selector.edges = false;
                if let (Some(literals), Some(_)) =
                    (&mut selector.literals, meaning.compare(&meaning))
                {
                    literals.ranges = Some(Range::points(vec![meaning]));
                }
                literal = Some(term.clone());
            }
            &Place::Open(name) => {
                selector.literals.take_if(|_| self.is_node(name, matching));
                narrow(&mut selector, name, matching.hints);
                let uses = matching
                    .triples
                    .iter()
                    .filter(|it| name_of(&it.object) == Some(name));
                is_joined = uses.count() > 1
                    || self.known(name, matching.scope, matching.offered).is_some();
            }
        }
        let mut relation = source.relation(selector.clone(), self.meter)?;
        if selector.edges && selector.literals.is_some() {
            // Only edges can be followed backward, and only literals be searched, so it pays to know.
            if is_joined || selector.is_search() {
                relation.prepare(relation.statistics().facts, self.meter)?;
            }
            let statistics = relation.statistics();
            if statistics.lacks_literals || statistics.lacks_edges && selector.is_search() {
                selector.literals.take_if(|_| statistics.lacks_literals);
                selector.edges = statistics.lacks_literals;
                relation = source.relation(selector, self.meter)?;
            }
        }
        Ok(triples::of_predicate(
            source,
            relation,
            &self.graph.graphs,
            literal,
        ))
    }

    /// A triple whose predicate is open: each of its parts is a pattern about its link.
    fn triple_by_link(
        &mut self,
        subject: Place<'a>,
        predicate: Predicate<'a>,
        object: Place<'a>,
        matching: &mut Matching<'_, 'a>,
    ) -> Result<()> {
        self.note_read(None);
        let (link, mut triples) = (self.fresh_var()?, self.triples());
        if let Place::Term(literal) = &object
            && literal.node().is_none()
        {
            triples = triples.with_literal(literal.clone());
        }
        let var = self.end(&subject, true, matching)?;
        self.part(link, &triples, Linkage::Left, var, false);
        match object {
            Place::Open(name) => {
                let is_node = self.is_node(name, matching);
                let var = self.end(&object, is_node, matching)?;
                self.part(link, &triples, Linkage::Right, var, !is_node);
            }
            Place::Term(Value::Node(_)) => {
                let var = self.end(&object, true, matching)?;
                self.part(link, &triples, Linkage::Right, var, false);
            }
            Place::Term(_) => {}
        }
        match predicate {
            Predicate::Open(name) => {
                let slot = self.open_slot(name, matching)?;
                matching.scope.set(
                    name,
                    Slot {
                        is_node: true,
                        ..slot
                    },
                );
                self.part(link, &triples, Linkage::Type, slot.var, false);
            }
            Predicate::Except(iris) => {
                let source = self.terms.source;
                let nodes = iris
                    .iter()
                    .map(|it| source.node(Term::Predicate, written(it.as_str()), self.meter));
                let nodes = gquery_rows::NodeSet::new(
                    nodes.filter_map(Result::transpose).collect::<Result<_>>()?,
                );
                let way = forward(link, triples.part(Linkage::Type, false));
                self.require(Expr::Not(Expr::LeadsTo(way, nodes.into()).into()));
            }
            Predicate::Named(_) => {}
        }
        if let Some((var, _)) = self.graph.each {
            self.part(link, &triples, Linkage::Scope, var, false);
            self.graph.each = Some((var, Progress::Settled));
        }
        Ok(())
    }

    fn part(
        &mut self,
        link: Var,
        triples: &Triples<'a>,
        linkage: Linkage,
        var: Var,
        takes_literals: bool,
    ) {
        let way = forward(link, triples.part(linkage, takes_literals));
        self.steps.open.patterns.push(Pattern::along(way, var));
    }
}

fn all_of<'a>(predicate: Id) -> Selector<'a> {
    let terms = Literals {
        as_terms: true,
        ..Literals::default()
    };
    Selector {
        edges: true,
        ..Selector::literals(predicate, terms)
    }
}
