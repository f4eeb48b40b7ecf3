//! Lowers `eq`, `lt`, `le`, `gt`, `ge` and `between`, on literals, counts and variables.

use std::borrow::Cow;
use std::ops::{Bound, RangeInclusive};
use std::sync::Arc;

use gquery_graph::mapping::{LABEL_PREDICATE, Term};
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Kind, TYPE_PREDICATE};
use gquery_graph::value::Family;
use gquery_graph::{Literals, Range, Value, steps};
use gquery_primitives::Result;
use gquery_rows::{Expr, Function, NodeSet, Var};

use super::property::Property;
use super::{Run, senseless};
use crate::syntax::{Argument, Attribute, Operand};

/// What a function says of a value, in constants whose type is not known yet.
pub(super) enum Test<'a> {
    OneOf(Vec<Constant<'a>>),
    Between(Bound<Constant<'a>>, Bound<Constant<'a>>),
}

#[derive(Clone)]
pub(super) struct Constant<'a> {
    text: Cow<'a, str>,
    is_quoted: bool,
}

impl<'a> Constant<'a> {
    /// Its value as `kind`, if it is one.
    fn read(&self, kind: Kind) -> Option<Value<'a>> {
        let kind = if kind == Kind::Float { Kind::Int } else { kind };
        let value = match &self.text {
            Cow::Borrowed(text) => Value::parse(kind, text.as_bytes()),
            Cow::Owned(text) => Value::parse(kind, text.as_bytes()).into_owned(),
        };
        (value.family() == family(kind)).then_some(value)
    }
}

/// The values that a predicate of this kind is compared and sorted by.
pub(super) fn family(kind: Kind) -> Family {
    match kind {
        Kind::Int | Kind::Float | Kind::BigFloat => Family::Number,
        Kind::Bool => Family::Bool,
        Kind::DateTime => Family::Time,
        Kind::Geo => Family::Geometry,
        _ => Family::Text,
    }
}

/// How literals are read to be compared as `kind`. Only a declaration makes floats of integers.
pub(super) fn reading(kind: Kind, declared: Option<Kind>) -> Kind {
    match (kind, declared) {
        (Kind::Float, None) => Kind::Int,
        _ => kind,
    }
}

impl<'a> Test<'a> {
    fn constants(&self) -> impl Iterator<Item = &Constant<'a>> + Clone {
        let (listed, bounds) = match self {
            Self::OneOf(constants) => (&constants[..], [None, None]),
            Self::Between(lower, upper) => (
                &[][..],
                [lower, upper].map(|bound| match bound {
                    Bound::Included(constant) | Bound::Excluded(constant) => Some(constant),
                    Bound::Unbounded => None,
                }),
            ),
        };
        listed.iter().chain(bounds.into_iter().flatten())
    }

    /// What values are compared as. A declaration decides. Otherwise the data does if the
    /// constants suit it, or else they do.
    fn kind(&self, attribute: &Attribute, declared: Option<Kind>, held: Kind) -> Result<Kind> {
        let misfit = |kind| {
            self.constants()
                .find(|constant| constant.read(kind).is_none())
        };
        let name = || quoted(&attribute.key());
        if declared == Some(Kind::Uid) || attribute.reverse || attribute.name == "_xid_" {
            return Err(senseless(format!("{} has no values to compare", name())));
        }
        let is_range = matches!(self, Self::Between(..));
        if is_range && declared == Some(Kind::Geo) {
            return Err(senseless(format!(
                "{} is a place, which has no order",
                name()
            )));
        }
        let held = if is_range && held == Kind::Geo {
            Kind::String
        } else {
            held
        };
        match (declared, misfit(held)) {
            (Some(kind), Some(Constant { text, .. })) => {
                let (kind, text) = (kind.name(), quoted(text));
                Err(senseless(format!(
                    "{} holds {kind} values, and {text} is none",
                    name()
                )))
            }
            (Some(kind), None) => Ok(kind),
            (None, None) if !matches!(held, Kind::Default | Kind::String | Kind::Uid) => Ok(held),
            _ if self.constants().all(|it| !it.is_quoted) && misfit(Kind::Float).is_none() => {
                Ok(Kind::Float)
            }
            _ => Ok(Kind::String),
        }
    }

    /// The values of `kind` that pass. A constant that is none of them admits nothing.
    fn ranges(&self, kind: Kind) -> Arc<[Range<'a>]> {
        let read = |bound: &Bound<Constant<'a>>| match bound {
            Bound::Included(constant) => constant.read(kind).map(Bound::Included),
            Bound::Excluded(constant) => constant.read(kind).map(Bound::Excluded),
            Bound::Unbounded => Some(Bound::Unbounded),
        };
        match self {
            Self::OneOf(constants) => {
                Range::points(constants.iter().filter_map(|it| it.read(kind)).collect())
            }
            Self::Between(lower, upper) => {
                let range = |(lower, upper)| Range {
                    family: family(kind),
                    lower,
                    upper,
                };
                read(lower)
                    .zip(read(upper))
                    .map(range)
                    .into_iter()
                    .collect()
            }
        }
    }

    /// The values that pass, where each is compared with the constants as they read in its own type.
    pub(super) fn ranges_of_any_kind(&self) -> Arc<[Range<'a>]> {
        let by_family = [Kind::Int, Kind::DateTime, Kind::Bool, Kind::String];
        by_family.map(|kind| self.ranges(kind)).concat().into()
    }

    /// The counts that pass.
    fn counts(&self) -> Result<Vec<RangeInclusive<u32>>> {
        let number = |Constant { text, .. }: &Constant| {
            let wrong = |_| {
                senseless(format!(
                    "a count is a whole number, and {} is none",
                    quoted(text)
                ))
            };
            text.parse::<i64>().map_err(wrong)
        };
        let side = |bound: &Bound<Constant>, inward: i64| match bound {
            Bound::Included(constant) => number(constant),
            Bound::Excluded(constant) => Ok(number(constant)?.saturating_add(inward)),
            Bound::Unbounded => Ok(-inward * i64::MAX),
        };
        let ranges = match self {
            Self::OneOf(constants) => constants
                .iter()
                .map(|it| Ok((number(it)?, number(it)?)))
                .collect::<Result<_>>()?,
            Self::Between(lower, upper) => vec![(side(lower, 1)?, side(upper, -1)?)],
        };
        let possible = |(min, max): (i64, i64)| {
            let (min, max) = (min.max(0), max.min(u32::MAX.into()));
            (min <= max).then_some(min as u32..=max as u32)
        };
        Ok(ranges.into_iter().filter_map(possible).collect())
    }
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn one_of(&mut self, arguments: &'a [Argument]) -> Result<Test<'a>> {
        let mut constants = Vec::with_capacity(arguments.len());
        (arguments.iter())
            .try_for_each(|argument| self.push_constants(argument, &mut constants))?;
        self.meter.spend(steps::sort(8 * constants.len()))?;
        Ok(Test::OneOf(constants))
    }

    /// `None` if a bound is a variable without a value.
    pub(super) fn between(
        &mut self,
        lower: &'a Bound<Argument>,
        upper: &'a Bound<Argument>,
    ) -> Result<Option<Test<'a>>> {
        let mut side = |bound: &'a Bound<Argument>| {
            let (Bound::Included(argument) | Bound::Excluded(argument)) = bound else {
                return Ok(Some(Bound::Unbounded));
            };
            let mut constants = Vec::new();
            self.push_constants(argument, &mut constants)?;
            match constants.len() {
                0 | 1 => Ok(constants
                    .pop()
                    .map(|constant| bound.as_ref().map(|_| constant))),
                _ => Err(senseless(
                    "a bound is one value, and this variable has several".into(),
                )),
            }
        };
        Ok(side(lower)?
            .zip(side(upper)?)
            .map(|(lower, upper)| Test::Between(lower, upper)))
    }

    fn push_constants(
        &mut self,
        argument: &'a Argument,
        constants: &mut Vec<Constant<'a>>,
    ) -> Result<()> {
        let (text, is_quoted) = match argument {
            Argument::Quoted(text) => (text, true),
            Argument::Bare(text) => (text, false),
            Argument::Val(name) => {
                for value in self.all_values(name)? {
                    let text = value.spelling().into_owned();
                    self.hold::<u8>(128 + 2 * text.len())?;
                    constants.push(Constant {
                        text: text.into(),
                        is_quoted: value.text().is_some(),
                    });
                }
                return Ok(());
            }
        };
        constants.push(Constant {
            text: Cow::from(&**text),
            is_quoted,
        });
        Ok(())
    }

    pub(super) fn comparison(
        &mut self,
        var: Var,
        operand: &'a Operand,
        test: Test<'a>,
        is_root: bool,
    ) -> Result<Expr<'a>> {
        match (operand, &test) {
            (Operand::Attribute(attribute), Test::OneOf(iris)) if attribute.name == "_xid_" => {
                Ok(Expr::Among(var, self.nodes_of_iris(iris)?))
            }
            (Operand::Attribute(attribute), _) => {
                let property = self.property(attribute)?;
                let kind = test.kind(attribute, property.declared_kind(), self.kind(&property)?)?;
                let literals = Literals {
                    reading: reading(kind, property.declared_kind()),
                    ranges: Some(test.ranges(kind)),
                    ..property.literals()
                };
                let way = self.way(var, &property, false, Some(literals))?;
                let has_label = match &test {
                    Test::OneOf(types) if attribute.name == TYPE_PREDICATE => {
                        self.has_label(var, types)?
                    }
                    _ => None,
                };
                Ok(match (way.map(Expr::has), has_label) {
                    (Some(has_value), Some(has_label)) => Expr::Any(vec![has_value, has_label]),
                    (has_value, has_label) => has_value.or(has_label).unwrap_or(Expr::FALSE),
                })
            }
            (Operand::Count(attribute), _) => {
                self.count_comparison(var, attribute, test.counts()?, is_root)
            }
            (Operand::Val(name), _) => self.value_comparison(var, name, &test),
        }
    }

    /// That an `rdf:type` edge leads from the node to one of `types`, unless none can.
    fn has_label(&mut self, var: Var, types: &[Constant]) -> Result<Option<Expr<'a>>> {
        let labels = Property {
            id: (self.source).node(Term::Predicate, LABEL_PREDICATE, self.meter)?,
            ..Property::default()
        };
        let classes = self.nodes_of_iris(if labels.id.is_some() { types } else { &[] })?;
        if classes.nodes().is_empty() {
            return Ok(None);
        }
        Ok((self.edge_way(var, &labels)?).map(|way| Expr::LeadsTo(way, classes)))
    }

    fn nodes_of_iris(&mut self, iris: &[Constant]) -> Result<Arc<NodeSet>> {
        let node = |iri: &Constant| {
            self.source
                .node(Term::Iri, &iri.text, self.meter)
                .transpose()
        };
        let nodes = iris.iter().filter_map(node).collect::<Result<_>>()?;
        Ok(Arc::new(NodeSet::new(nodes)))
    }

    /// At a root, a count is only taken of the nodes that have the predicate.
    fn count_comparison(
        &mut self,
        var: Var,
        attribute: &'a Attribute,
        counts: Vec<RangeInclusive<u32>>,
        is_root: bool,
    ) -> Result<Expr<'a>> {
        if is_root && counts.iter().any(|count| *count.end() == 0) {
            return Err(senseless(
                "a root cannot ask for a count of 0; use a filter".into(),
            ));
        }
        let property = self.property(attribute)?;
        let Some(way) = self.whole_way(var, &property)? else {
            let admits_none = !is_root && counts.iter().any(|count| count.contains(&0));
            return Ok(Expr::Constant(Value::Bool(admits_none)));
        };
        self.hold::<Expr>(counts.len())?;
        let has = |count: RangeInclusive<u32>| {
            self.has_degree(
                way.clone(),
                (*count.start()).max(is_root.into())..=*count.end(),
            )
        };
        Ok(match <[_; 1]>::try_from(counts) {
            Ok([count]) => has(count),
            Err(counts) if counts.is_empty() => Expr::FALSE,
            Err(counts) => Expr::Any(counts.into_iter().map(has).collect()),
        })
    }

    fn value_comparison(&mut self, var: Var, name: &'a str, test: &Test<'a>) -> Result<Expr<'a>> {
        if self.total(name).is_some() {
            let message = format!(
                "{} has one value for all nodes, so it belongs on the right",
                quoted(name)
            );
            return Err(senseless(message));
        }
        let ranges = test.ranges_of_any_kind();
        let passes = Function::new("compare", move |arguments| {
            Ok(Value::Bool(Range::contain(&ranges, &arguments[0])))
        });
        let (nodes, value) = (
            self.variable_nodes(name)?,
            self.value_of(var, name, Some(name))?,
        );
        Ok(Expr::All(vec![
            Expr::Among(var, nodes),
            Expr::Call(passes, vec![value]),
        ]))
    }
}
