//! Functions that work on whole columns, and read a predicate's typed values where it has them.

use gindex::Id;
use gquery_graph::{Column, NO_NODE, Value, steps};
use gquery_primitives::{Meter, Result};

use super::operand::Numeric;
use super::{Call, Function, Functions};
use crate::terms::{Name, is_foreign};

/// The rank of a sort key. Blank nodes come first, then IRIs, then literals by what they mean.
pub(crate) fn rank(key: &Value) -> u8 {
    match key {
        Value::Node(_) => 0,
        Value::Tagged(_, NO_NODE) => 1,
        _ => 2,
    }
}

impl<'a> Functions<'a> {
    pub(super) fn unary(
        self,
        name: &'a str,
        apply: impl Fn(Column<'a>, &mut Meter) -> Result<Column<'a>> + Send + Sync + 'a,
    ) -> Function<'a> {
        Function::of_columns(name, move |mut columns, meter| {
            apply(columns.swap_remove(0), meter)
        })
    }

    /// The same terms, but as bare numbers if that loses no more than their spelling.
    pub(super) fn operands(self, terms: Column<'a>, meter: &mut Meter) -> Result<Column<'a>> {
        let Column::Coded(codes, dictionary) = &terms else {
            return Ok(terms);
        };
        let first = &codes[..codes.len().min(1)];
        let are_bare = match dictionary.meanings(first) {
            Column::Ints(_) => true,
            Column::Floats(_) if dictionary.has_one_annotation() && !first.is_empty() => {
                let mut call = Call::new(self.terms, meter);
                let numeric = call.number(&dictionary.value(first[0])).map(|it| it.1);
                call.finish(numeric == Some(Numeric::Double))?
            }
            _ => false,
        };
        Ok(if are_bare {
            dictionary.meanings(codes)
        } else {
            terms
        })
    }

    pub(super) fn meanings(self, terms: Column<'a>, meter: &mut Meter) -> Result<Column<'a>> {
        match terms {
            Column::Coded(codes, dictionary) => Ok(dictionary.meanings(&codes)),
            Column::Values(terms) => {
                meter.spend(4 * steps::VALUE * terms.len() as i64)?;
                let meanings = terms.into_iter().map(|it| self.terms.meaning(it, meter));
                meanings.collect::<Result<Vec<_>>>().map(Column::from)
            }
            plain => Ok(plain),
        }
    }

    /// What terms are read as. Those that are `=` have equal meanings.
    pub(crate) fn meaning(self) -> Function<'a> {
        self.unary("value", move |terms, meter| self.meanings(terms, meter))
    }

    pub(super) fn sort_keys(self, terms: Column<'a>, meter: &mut Meter) -> Result<Column<'a>> {
        let meanings = self.meanings(terms, meter)?;
        if !matches!(meanings, Column::Nodes(_) | Column::Values(_)) {
            return Ok(meanings);
        }
        let mut keys = meanings.into_values();
        for key in &mut keys {
            if let Some(node) = key.node() {
                meter.spend(steps::RECORD)?;
                if let Name::Iri(iri) = self.terms.name(node, meter)? {
                    *key = Value::Tagged(iri.into(), NO_NODE);
                }
            }
        }
        Ok(Column::Values(keys))
    }

    /// What `ORDER BY` compares, under [`rank`].
    pub(crate) fn sort_key(self) -> Function<'a> {
        self.unary("order", move |terms, meter| self.sort_keys(terms, meter))
    }

    /// The term for the result of a function.
    pub(crate) fn settle(self) -> Function<'a> {
        self.unary("term", move |values, meter| match values {
            Column::Floats(_) | Column::Values(_) => {
                self.each_row(vec![values], meter, &|call, it| call.settle(it[0].clone()))
            }
            terms => Ok(terms),
        })
    }

    /// The named graph of a link.
    pub(crate) fn graph(self) -> Function<'a> {
        self.unary("graph", move |links, meter| {
            meter.spend(steps::RECORD * links.len() as i64)?;
            let graph = |link: Id| self.terms.source.named_graph(link).unwrap_or(NO_NODE);
            Ok(Column::Nodes(
                links.into_nodes().into_iter().map(graph).collect(),
            ))
        })
    }

    /// An id for each term, so that it can be on a path.
    pub(crate) fn boxed(self) -> Function<'a> {
        self.unary("id", move |terms, meter| {
            if let Column::Nodes(_) = terms {
                return Ok(terms);
            }
            meter.spend(steps::NAME * terms.len() as i64)?;
            let ids = terms
                .into_values()
                .into_iter()
                .map(|it| self.terms.boxed(it, meter));
            ids.collect::<Result<_>>().map(Column::Nodes)
        })
    }

    /// The reverse of [`Self::boxed`].
    pub(crate) fn unboxed(self) -> Function<'a> {
        self.unary("term", move |ids, _| {
            let ids = ids.into_nodes();
            let term = |&id: &Id| self.terms.unboxed(id).unwrap_or(Value::Node(id));
            Ok(match ids.iter().any(|&id| is_foreign(id)) {
                true => Vec::from_iter(ids.iter().map(term)).into(),
                false => Column::Nodes(ids),
            })
        })
    }
}
