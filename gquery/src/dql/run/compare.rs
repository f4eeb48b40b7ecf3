//! `eq`, `lt`, `le`, `gt`, `ge` and `between`, on literals, counts and variables.

use std::borrow::Cow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use gindex::Id;

use super::comparison::{Comparison, Constant, Relation};
use super::condition::{Condition, Objects};
use super::{Run, senseless};
use crate::Result;
use crate::dql::overlay::Term;
use crate::dql::schema::Kind;
use crate::dql::syntax::scanner::quoted;
use crate::dql::syntax::{Argument, Attribute, Operand};
use crate::dql::value::Value;
use crate::tree::{Count, Operator, Template};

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
        let sides = [
            (lower, Operator::GreaterOrEqual, Operator::Greater),
            (upper, Operator::LessOrEqual, Operator::Less),
        ];
        for (bound, inclusive, exclusive) in sides {
            let (operator, argument) = match bound {
                Included(argument) => (inclusive, argument),
                Excluded(argument) => (exclusive, argument),
                Unbounded => continue,
            };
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
        let (text, is_quoted) = match argument {
            Argument::Quoted(text) => (text, true),
            Argument::Bare(text) => (text, false),
            Argument::Val(name) => {
                let length = |value| {
                    if let Value::Text(text) = value {
                        text.len()
                    } else {
                        0
                    }
                };
                self.hold::<u8>(
                    self.variable(name)
                        .all_values()
                        .map(|it| 128 + length(it))
                        .sum(),
                )?;
                let constant = |value: Value| Constant {
                    text: value.spelling().into(),
                    is_quoted: value.kind() == Kind::String,
                };
                return Ok(self.variable(name).all_values().map(constant).collect());
            }
        };
        let text = Cow::from(&**text);
        Ok([Constant { text, is_quoted }].into())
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
                let kind = self.compared_kind(attribute, &relation)?;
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

    /// A declaration decides. Otherwise the data does if the constants suit it, or else they do.
    fn compared_kind(&mut self, attribute: &'a Attribute, relation: &Relation) -> Result<Kind> {
        let property = self.property(attribute)?;
        let constants = || relation.terms.iter().map(|(_, constant)| constant);
        let misfit = |kind| constants().find(|constant| !constant.suits(kind));
        let held = self.graph.kind(&property, self.meter)?;
        let name = || quoted(&attribute.key());
        match (property.declared_kind(), misfit(held)) {
            (declared, _)
                if declared == Some(Kind::Uid)
                    || attribute.reverse
                    || attribute.name == "_xid_" =>
            {
                Err(senseless(format!("{} has no values to compare", name())))
            }
            (Some(kind), Some(Constant { text, .. })) => Err(senseless(format!(
                "{} holds {} values, and {} is none",
                name(),
                kind.name(),
                quoted(text)
            ))),
            (Some(kind), None) => Ok(kind),
            (None, None) if !matches!(held, Kind::Default | Kind::String | Kind::Uid) => Ok(held),
            _ if constants().all(|it| !it.is_quoted) && misfit(Kind::Float).is_none() => {
                Ok(Kind::Float)
            }
            _ => Ok(Kind::String),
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
