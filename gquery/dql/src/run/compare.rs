//! `eq`, `lt`, `le`, `gt`, `ge` and `between`, on literals, counts and variables.

use std::ops::Bound;

use gindex::Id;

use super::comparison::{Comparison, Constant, Relation};
use super::condition::{Condition, Objects};
use super::{Run, senseless};
use crate::syntax::{Argument, Operand};
use crate::value::Value;
use gquery_graph::mapping::Term;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;
use gquery_primitives::tree::{Count, Operator, Template};

impl<'a> Run<'a, '_, '_> {
    pub(super) fn equal(
        &mut self,
        operand: &'a Operand,
        arguments: &'a [Argument],
    ) -> Result<Condition<'a>> {
        let mut terms = Vec::with_capacity(arguments.len());
        for argument in arguments {
            terms.extend(
                self.constants(argument)?
                    .into_iter()
                    .map(|it| (Operator::Equal, it)),
            );
        }
        self.related(
            operand,
            Relation {
                is_any: true,
                terms,
            },
        )
    }

    pub(super) fn within(
        &mut self,
        operand: &'a Operand,
        lower: &'a Bound<Argument>,
        upper: &'a Bound<Argument>,
    ) -> Result<Condition<'a>> {
        let mut terms = Vec::new();
        for (operator, argument) in Relation::sides(lower, upper) {
            match &self.constants(argument)?[..] {
                [] => return Ok(Condition::Among(Vec::new())),
                [constant] => terms.push((operator, constant.clone())),
                _ => {
                    return Err(senseless(
                        "a bound is one value, and this variable has several".into(),
                    ));
                }
            }
        }
        self.related(
            operand,
            Relation {
                is_any: false,
                terms,
            },
        )
    }

    fn constants(
        &mut self,
        argument: &'a Argument,
    ) -> Result<smallvec::SmallVec<[Constant<'a>; 1]>> {
        let Argument::Val(name) = argument else {
            return Ok(Constant::of(argument).into_iter().collect());
        };
        let length = |value| match value {
            Value::Text(text) => text.len(),
            _ => 0,
        };
        let values = self.variable(name).all_values();
        self.hold::<u8>(values.map(|it| 128 + length(it)).sum())?;
        let constant = |value: Value| Constant {
            text: value.spelling().into(),
            is_quoted: value.kind() == Kind::String,
        };
        Ok(self.variable(name).all_values().map(constant).collect())
    }

    fn related(&mut self, operand: &'a Operand, relation: Relation<'a>) -> Result<Condition<'a>> {
        self.spend_on_sort(8 * relation.terms.len())?;
        match operand {
            Operand::Attribute(attribute) if attribute.name == "_xid_" && relation.is_any => {
                let nodes = relation
                    .terms
                    .iter()
                    .filter_map(|(_, iri)| self.graph.node(Term::Iri, &iri.text));
                self.distinct(nodes.collect()).map(Condition::Among)
            }
            Operand::Attribute(attribute) => {
                let property = self.property(attribute)?;
                let held = self.graph.kind(&property, self.meter)?;
                let kind = relation.kind(attribute, property.declared_kind(), held)?;
                let comparison = Comparison::new(kind, relation);
                self.having(Count::default(), attribute, Objects::Values(comparison))
            }
            Operand::Count(attribute) => {
                let each = relation.counts()?.into_iter().map(|count| {
                    self.hold::<Template>(2)?;
                    self.having(count, attribute, Objects::Any)
                });
                each.collect::<Result<_>>().map(Condition::Any)
            }
            Operand::Val(name) => self.related_nodes(name, &relation).map(Condition::Among),
        }
    }

    fn related_nodes(&mut self, name: &str, relation: &Relation) -> Result<Vec<Id>> {
        if self.variable(name).total.is_some() {
            let message = format!(
                "{} has one value for all nodes, so it belongs on the right",
                quoted(name)
            );
            return Err(senseless(message));
        }
        let (mut nodes, len) = (Vec::new(), self.variable(name).values.len());
        self.hold::<Id>(len)?;
        for at in 0..len {
            self.meter.spend(2 * relation.terms.len() as i64)?;
            let variable = self.variable(name);
            let value = variable.values[at];
            let holds = |(operator, constant): &(Operator, Constant)| {
                let other = Value::read(value.kind(), constant.text.as_bytes());
                value
                    .compare(&other)
                    .is_some_and(|ordering| operator.admits(ordering))
            };
            let mut terms = relation.terms.iter();
            if if relation.is_any {
                terms.any(holds)
            } else {
                terms.all(holds)
            } {
                nodes.push(variable.nodes[at]);
            }
        }
        Ok(nodes)
    }
}
