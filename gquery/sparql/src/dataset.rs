//! The graphs that a query reads.

use std::sync::Arc;

use gindex::Id;
use gquery_graph::triples::Graphs;
use gquery_primitives::{Meter, Result};
use spargebra::algebra::QueryDataset;

use crate::terms::Terms;

/// What the parameters of a request say about its dataset. They overrule `FROM`.
#[derive(Debug, Default)]
pub(crate) struct Choice {
    pub(crate) default: Vec<String>,
    pub(crate) named: Vec<String>,
    /// Whether the default graph, unless it is listed, is the union of all graphs.
    pub(crate) is_union: bool,
}

pub(crate) struct Dataset {
    pub(crate) default: Graphs,
    /// Those that `GRAPH` can name. One that is listed exists even if it is empty.
    pub(crate) named: Graphs,
}

impl Choice {
    pub(crate) fn lists_graphs(&self) -> bool {
        !self.default.is_empty() || !self.named.is_empty()
    }

    /// The dataset of a query or an operation that has these `clauses`.
    pub(crate) fn dataset(
        &self,
        clauses: Option<&QueryDataset>,
        terms: &Terms,
        meter: &mut Meter,
    ) -> Result<Dataset> {
        fn sorted(nodes: impl Iterator<Item = Result<Id>>) -> Result<Option<Arc<[Id]>>> {
            let mut nodes = nodes.collect::<Result<Vec<_>>>()?;
            nodes.sort_unstable();
            nodes.dedup();
            Ok(Some(nodes.into()))
        }
        let (default, named) = match clauses {
            _ if self.lists_graphs() => (
                sorted(self.default.iter().map(|it| terms.iri(it, meter)))?,
                sorted(self.named.iter().map(|it| terms.iri(it, meter)))?,
            ),
            Some(QueryDataset { default, named }) => (
                sorted(default.iter().map(|it| terms.node(it, meter)))?,
                match named {
                    Some(named) => sorted(named.iter().map(|it| terms.node(it, meter)))?,
                    None => None,
                },
            ),
            None => (None, None),
        };
        Ok(Dataset {
            default: match default {
                None if !self.is_union => Graphs::only(None),
                named => Graphs {
                    unnamed: named.is_none(),
                    named,
                    are_apart: false,
                },
            },
            named: Graphs {
                unnamed: false,
                named,
                are_apart: true,
            },
        })
    }
}
