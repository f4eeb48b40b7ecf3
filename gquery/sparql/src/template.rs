//! The templates of `CONSTRUCT`, `INSERT` and `DELETE`, which make quads of solutions.

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Column, Value, steps};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Batch, Var};
use spargebra::term::{
    GraphNamePattern, GroundQuadPattern, GroundTermPattern, NamedNodePattern, TermPattern, Variable,
};

use crate::lower::Scope;
use crate::terms::{Name, Terms};

/// A triple in a graph.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Quad<'a> {
    pub(crate) subject: Id,
    pub(crate) predicate: Id,
    pub(crate) object: Value<'a>,
    pub(crate) graph: Option<Id>,
}

enum Part<'a> {
    Term(Value<'a>),
    /// By its place among the template's variables.
    Variable(usize),
    /// By its number. It is new for each solution.
    BlankNode(usize),
}

pub(crate) struct Template<'a> {
    terms: &'a Terms<'a>,
    quads: Vec<([Part<'a>; 3], Option<Part<'a>>)>,
    /// The variables of the plan that it reads.
    pub(crate) vars: Vec<Var>,
    blank_nodes: HashMap<&'a str, usize>,
}

impl<'a> Template<'a> {
    pub(crate) fn new(terms: &'a Terms<'a>) -> Self {
        Self {
            terms,
            quads: Vec::new(),
            vars: Vec::new(),
            blank_nodes: HashMap::default(),
        }
    }

    /// The template that gives the triples which these variables hold.
    pub(crate) fn of_triples(terms: &'a Terms<'a>, vars: [Var; 3]) -> Self {
        Self {
            quads: vec![([0, 1, 2].map(Part::Variable), None)],
            vars: vars.into(),
            ..Self::new(terms)
        }
    }

    fn variable(
        &mut self,
        variable: &Variable,
        scope: &Scope,
        meter: &mut Meter,
    ) -> Result<Part<'a>> {
        meter.spend(self.vars.len() as i64)?;
        let Some(var) = scope.var(variable.as_str()) else {
            return Ok(Part::Term(Value::Null));
        };
        Ok(Part::Variable(
            self.vars
                .iter()
                .position(|&it| it == var)
                .unwrap_or_else(|| {
                    self.vars.push(var);
                    self.vars.len() - 1
                }),
        ))
    }

    fn node(&self, iri: &oxrdf::NamedNode, meter: &mut Meter) -> Result<Part<'a>> {
        Ok(Part::Term(Value::Node(self.terms.node(iri, meter)?)))
    }

    fn push(
        &mut self,
        [subject, object]: [Part<'a>; 2],
        predicate: &NamedNodePattern,
        graph: &GraphNamePattern,
        scope: &Scope,
        meter: &mut Meter,
    ) -> Result<()> {
        let predicate = match predicate {
            NamedNodePattern::NamedNode(iri) => self.node(iri, meter)?,
            NamedNodePattern::Variable(it) => self.variable(it, scope, meter)?,
        };
        let graph = match graph {
            GraphNamePattern::DefaultGraph => None,
            GraphNamePattern::NamedNode(iri) => Some(self.node(iri, meter)?),
            GraphNamePattern::Variable(it) => Some(self.variable(it, scope, meter)?),
        };
        self.quads.push(([subject, predicate, object], graph));
        Ok(())
    }

    pub(crate) fn add(
        &mut self,
        ends: [&'a TermPattern; 2],
        predicate: &NamedNodePattern,
        graph: &GraphNamePattern,
        scope: &Scope,
        meter: &mut Meter,
    ) -> Result<()> {
        let [subject, object] = ends.map(|term| match term {
            TermPattern::NamedNode(iri) => self.node(iri, meter),
            TermPattern::Literal(literal) => self.terms.literal(literal, meter).map(Part::Term),
            TermPattern::Variable(it) => self.variable(it, scope, meter),
            TermPattern::BlankNode(label) => {
                let next = self.blank_nodes.len();
                Ok(Part::BlankNode(
                    *self.blank_nodes.entry(label.as_str()).or_insert(next),
                ))
            }
        });
        self.push([subject?, object?], predicate, graph, scope, meter)
    }

    pub(crate) fn add_ground(
        &mut self,
        quad: &'a GroundQuadPattern,
        scope: &Scope,
        meter: &mut Meter,
    ) -> Result<()> {
        let [subject, object] = [&quad.subject, &quad.object].map(|term| match term {
            GroundTermPattern::NamedNode(iri) => self.node(iri, meter),
            GroundTermPattern::Literal(literal) => {
                self.terms.literal(literal, meter).map(Part::Term)
            }
            GroundTermPattern::Variable(it) => self.variable(it, scope, meter),
        });
        self.push(
            [subject?, object?],
            &quad.predicate,
            &quad.graph_name,
            scope,
            meter,
        )
    }

    /// Visits the quads of each solution, but for those with a part that is unbound or out of place.
    pub(crate) fn fill(
        &self,
        solutions: &Batch<'a>,
        meter: &mut Meter,
        visit: &mut dyn FnMut(Quad<'a>, &mut Meter) -> Result<()>,
    ) -> Result<()> {
        let columns = Vec::from_iter(
            self.vars
                .iter()
                .map(|&var| solutions.column(var).map(Column::decoded)),
        );
        let mut blank_nodes = vec![0; self.blank_nodes.len()];
        for row in 0..solutions.len() {
            (blank_nodes.iter_mut())
                .try_for_each(|it| self.terms.new_blank().map(|node| *it = node))?;
            let term = |part: &Part<'a>| match *part {
                Part::Term(ref term) => term.clone(),
                Part::Variable(at) => columns[at].as_ref().map_or(Value::Null, |it| it.get(row)),
                Part::BlankNode(at) => Value::Node(blank_nodes[at]),
            };
            for ([subject, predicate, object], graph) in &self.quads {
                meter.spend(4 * steps::VALUE)?;
                let (object, graph) = (term(object), graph.as_ref().map(|it| term(it).node()));
                if let (Some(subject), Some(predicate)) =
                    (term(subject).node(), term(predicate).node())
                    && !object.is_null()
                    && graph != Some(None)
                    && matches!(self.terms.name(predicate, meter)?, Name::Iri(_))
                {
                    let graph = graph.flatten();
                    visit(
                        Quad {
                            subject,
                            predicate,
                            object,
                            graph,
                        },
                        meter,
                    )?;
                }
            }
        }
        Ok(())
    }
}
