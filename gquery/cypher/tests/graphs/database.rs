//! A database that answers in rows of text.

use gindex::{Options, Writer};
use gquery_cypher::{Cell, Environment, Parameters, Statement, Transaction, status_code};
use gquery_graph::Flow;
use gquery_graph::transaction::Store;
use gquery_primitives::{Meter, Result};

pub(crate) struct Database {
    pub(crate) writer: Writer,
    environment: Environment,
    _folder: tempfile::TempDir,
}

/// Entities are written as their ids.
fn text(cell: &Cell) -> String {
    match cell {
        Cell::Scalar(value) => value.spelling().into_owned(),
        Cell::List(items) => format!("[{}]", Vec::from_iter(items.iter().map(text)).join(",")),
        Cell::Node(node) => node.id.to_string(),
        Cell::Relationship(relationship) => relationship.id.to_string(),
        _ => format!("{cell:?}"),
    }
}

/// The last word of the status code, if `outcome` is an error.
pub(crate) fn failure<T>(outcome: Result<T>) -> Option<&'static str> {
    outcome
        .err()
        .and_then(|error| status_code(&error).rsplit('.').next())
}

impl Database {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = Writer::open(folder.path(), Options::default()).unwrap();
        writer.set_sync(false);
        Self {
            writer,
            environment: Environment::default(),
            _folder: folder,
        }
    }

    pub(crate) fn begin(&mut self) -> Transaction {
        Transaction::begin(self.writer.store().snapshot())
    }

    pub(crate) fn commit(&mut self, transaction: Transaction) -> Result<()> {
        transaction
            .commit(&mut self.writer, &mut Meter::unlimited())
            .map(drop)
    }

    pub(crate) fn try_run(
        &mut self,
        transaction: Option<&mut Transaction>,
        query: &str,
    ) -> Result<Vec<String>> {
        run_on(&mut self.writer, &self.environment, transaction, query)
    }

    #[track_caller]
    pub(crate) fn run(&mut self, query: &str) -> Vec<String> {
        self.try_run(None, query)
            .unwrap_or_else(|error| panic!("{query}: {error}"))
    }

    #[track_caller]
    pub(crate) fn run_in(&mut self, transaction: &mut Transaction, query: &str) -> Vec<String> {
        (self.try_run(Some(transaction), query)).unwrap_or_else(|error| panic!("{query}: {error}"))
    }
}

pub(crate) fn run_on(
    store: &mut dyn Store,
    environment: &Environment,
    transaction: Option<&mut Transaction>,
    query: &str,
) -> Result<Vec<String>> {
    let (statement, mut rows) = (Statement::parse(query, environment)?, Vec::new());
    let sink = &mut |cells: &[Cell], _: &mut Meter| {
        rows.push(Vec::from_iter(cells.iter().map(text)).join(" "));
        Ok(Flow::Continue(()))
    };
    let (parameters, meter) = (&Parameters::new(), &mut Meter::unlimited());
    match transaction {
        Some(it) => it.run(&statement, parameters, store, environment, meter, sink)?,
        None => statement.run(parameters, store, environment, meter, sink)?,
    };
    Ok(rows)
}
