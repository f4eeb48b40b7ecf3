//! A query, looked up in the catalog. What the table cannot answer is refused here.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use gquery::dql::outside::Test;
use gquery::dql::schema::{Arity, Kind};
use gquery::dql::syntax::{self, Attribute, Filter, Function, Item, Operand, Page, Root};
use gquery::tree::Count;

use super::cache::Cache;
use super::refusal;
use crate::layout::{Catalog, Field, Settings, Type, Uuid};

pub(super) struct Planner<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) settings: &'a Settings,
    pub(super) cache: Cache<'a>,
}

pub(super) struct Block<'a> {
    pub(super) name: &'a str,
    pub(super) function: &'a Function<'a>,
    pub(super) root: Condition<'a>,
    pub(super) selection: Selection<'a>,
}

#[derive(Default)]
pub(super) struct Selection<'a> {
    pub(super) filter: Option<Condition<'a>>,
    pub(super) page: Page,
    /// Each with its key in the reply.
    pub(super) fields: Vec<(&'a str, Shown<'a>)>,
}

pub(super) enum Shown<'a> {
    Uid,
    Xid,
    CountUid,
    Values(Predicate<'a>),
    Edges(Predicate<'a>, Selection<'a>),
    /// With the filter and page of what is counted.
    Count(Predicate<'a>, Option<Selection<'a>>),
}

pub(super) enum Condition<'a> {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Among(BTreeSet<Uuid>),
    /// The number of triples lies in one of these ranges.
    Count(Predicate<'a>, Vec<Count>),
    Value(Predicate<'a>, Test<'a>),
    LeadsTo(Predicate<'a>, BTreeSet<Uuid>),
}

pub(super) struct Predicate<'a> {
    /// That of its fields.
    pub(super) name: String,
    pub(super) is_reverse: bool,
    /// The types that have it.
    pub(super) holders: Vec<(&'a Type, &'a Field)>,
}

fn unsupported<T>(what: &str) -> Result<T> {
    bail!("a table does not answer {what}; ask the server")
}

impl<'a> Predicate<'a> {
    pub(super) fn declared(&self) -> Option<(Kind, Arity)> {
        self.holders.first()?.1.declared
    }

    /// Its field in the type that has this short name.
    pub(super) fn field_of(&self, short_name: &str) -> Option<&'a Field> {
        let mut holders = self.holders.iter();
        holders
            .find(|(it, _)| it.short_name == short_name)
            .map(|&(_, field)| field)
    }

    /// Its field in `node_type`.
    pub(super) fn field_in(&self, node_type: &Type) -> Option<&'a Field> {
        self.field_of(&node_type.short_name)
            .filter(|_| !self.is_reverse)
    }
}

impl<'a> Planner<'a> {
    pub(super) fn block(&mut self, block: &'a syntax::Block<'a>) -> Result<Block<'a>> {
        let function = match &block.root {
            _ if block.variable.is_some() || block.name == "var" => {
                return unsupported("variables");
            }
            _ if block.recursion.is_some() => return unsupported("`@recurse`"),
            Root::Function(function) => function,
            Root::Shortest(_) => return unsupported("`shortest`"),
            _ => return unsupported("a block without `func`"),
        };
        let mut root = self.function(function)?;
        if let Condition::Count(_, ranges) = &mut root {
            let is_zero = |range: &Count| range.max == 0;
            ensure!(
                !ranges.iter().any(is_zero),
                "a root cannot ask for a count of 0; use a filter"
            );
            ranges
                .iter_mut()
                .for_each(|range| range.min = range.min.max(1));
        }
        Ok(Block {
            name: block.name,
            function,
            root,
            selection: self.selection(&block.selection)?,
        })
    }

    fn selection(&mut self, selection: &'a syntax::Selection<'a>) -> Result<Selection<'a>> {
        if !selection.order.is_empty() {
            return unsupported("a sort");
        } else if selection.cascade.is_some() {
            return unsupported("`@cascade`");
        } else if !selection.group_by.is_empty() {
            return unsupported("`@groupby`");
        }
        let filter = selection
            .filter
            .as_ref()
            .map(|it| self.filter(it))
            .transpose()?;
        let fields = selection
            .fields
            .iter()
            .map(|field| Ok((&*field.key, self.shown(field)?)));
        Ok(Selection {
            filter,
            page: selection.page,
            fields: fields.collect::<Result<_>>()?,
        })
    }

    fn shown(&mut self, field: &'a syntax::Field<'a>) -> Result<Shown<'a>> {
        let attribute = match &field.item {
            _ if field.variable.is_some() => return unsupported("variables"),
            Item::Uid => return Ok(Shown::Uid),
            Item::Xid => return Ok(Shown::Xid),
            Item::CountUid => return Ok(Shown::CountUid),
            Item::Operand(Operand::Attribute(it) | Operand::Count(it)) => it,
            Item::Expand(_) => return unsupported("`expand`"),
            _ => return unsupported("variables"),
        };
        let predicate = self.predicate(attribute)?;
        let selection = field
            .selection
            .as_deref()
            .map(|it| self.selection(it))
            .transpose()?;
        if let (Some((kind, _)), Some(_)) = (predicate.declared(), &selection) {
            let (name, values) = (&field.key, kind.name());
            ensure!(
                matches!(kind, Kind::Uid | Kind::Default),
                "`{name}` holds {values} values, and only an edge has arguments, a filter or a block"
            );
        }
        Ok(match (&field.item, selection) {
            (Item::Operand(Operand::Count(_)), selection) => Shown::Count(predicate, selection),
            (_, Some(selection)) => Shown::Edges(predicate, selection),
            (_, None) => Shown::Values(predicate),
        })
    }

    fn predicate(&self, attribute: &Attribute) -> Result<Predicate<'a>> {
        let holders = |name: &str| {
            let holder = |it: &'a Type| Some((it, it.fields.iter().find(|it| it.name == name)?));
            Vec::from_iter(self.catalog.types.iter().filter_map(holder))
        };
        let tagged = |stem, tag: &str| format!("{stem}@{}", tag.to_ascii_lowercase());
        let name = match (attribute.languages, attribute.name.rsplit_once('.')) {
            (Some(list), _) if list.contains([':', '.', '*']) => {
                return unsupported("a choice of languages");
            }
            (Some(tag), _) => tagged(&*attribute.name, tag),
            // Dgraph 0.2 writes `name.en`.
            (None, Some((stem, tag))) if holders(&attribute.name).is_empty() => tagged(stem, tag),
            (None, _) => attribute.name.to_string(),
        };
        ensure!(
            !attribute.reverse || !self.settings.unreversed.contains(&name),
            "the table was made without the reverse edges of `{name}`"
        );
        Ok(Predicate {
            holders: holders(&name),
            name,
            is_reverse: attribute.reverse,
        })
    }

    fn filter(&mut self, filter: &'a Filter<'a>) -> Result<Condition<'a>> {
        let mut each = |parts: &'a [Filter]| {
            parts
                .iter()
                .map(|it| self.filter(it))
                .collect::<Result<_>>()
        };
        Ok(match filter {
            Filter::All(parts) => Condition::All(each(parts)?),
            Filter::Any(parts) => Condition::Any(each(parts)?),
            Filter::Not(inner) => Condition::Not(Box::new(self.filter(inner)?)),
            Filter::Function(function) => self.function(function)?,
        })
    }

    fn function(&mut self, function: &'a Function<'a>) -> Result<Condition<'a>> {
        Ok(match function {
            Function::Uid(nodes) => Condition::Among(self.nodes(nodes)?),
            Function::UidIn(edge, nodes) => {
                Condition::LeadsTo(self.predicate(edge)?, self.nodes(nodes)?)
            }
            Function::Has(it) => Condition::Count(self.predicate(it)?, vec![Count::default()]),
            Function::Equal(Operand::Count(it), _) | Function::Within(Operand::Count(it), ..) => {
                Condition::Count(
                    self.predicate(it)?,
                    Test::counts(function).map_err(refusal)?,
                )
            }
            Function::Equal(Operand::Attribute(it), iris) if it.name == "_xid_" => {
                let iris = iris.iter().filter_map(super::roots::constant);
                Condition::Among(self.named(iris)?)
            }
            Function::Equal(Operand::Attribute(it), _)
            | Function::Within(Operand::Attribute(it), ..)
            | Function::Search(it, ..) => {
                let predicate = self.predicate(it)?;
                let declared = predicate.declared().map(|(kind, _)| kind);
                let held = predicate.holders.first().map(|(_, field)| field.held);
                let test = Test::new(function, it, declared, held.unwrap_or_default());
                Condition::Value(predicate, test.map_err(refusal)?)
            }
            _ => return unsupported("variables"),
        })
    }
}

impl Selection<'_> {
    /// Visits the predicates that it reads, each with the selection below it.
    pub(super) fn each_predicate(&self, visit: &mut dyn FnMut(&Predicate, Option<&Selection>)) {
        self.filter.iter().for_each(|it| it.each_predicate(visit));
        for (_, shown) in &self.fields {
            match shown {
                Shown::Values(predicate) => visit(predicate, None),
                Shown::Edges(predicate, below) => visit(predicate, Some(below)),
                Shown::Count(predicate, below) => visit(predicate, below.as_ref()),
                Shown::Uid | Shown::Xid | Shown::CountUid => {}
            }
        }
    }
}

impl Condition<'_> {
    fn each_predicate(&self, visit: &mut dyn FnMut(&Predicate, Option<&Selection>)) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|it| it.each_predicate(visit))
            }
            Self::Not(inner) => inner.each_predicate(visit),
            Self::Count(it, _) | Self::Value(it, _) | Self::LeadsTo(it, _) => visit(it, None),
            Self::Among(_) => {}
        }
    }
}
