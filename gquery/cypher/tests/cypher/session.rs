//! A new database, and statements that each run in a transaction of their own.

use gindex::{Guid, Options, Writer};
use gquery_cypher::{Cell, Environment, Parameters, Statement, status_code};
use gquery_graph::{Flow, Value};
use gquery_primitives::Limits;
use gquery_primitives::{Meter, Result};
use tempfile::TempDir;

use crate::print::Printer;

pub(crate) struct Session {
    writer: Writer,
    pub(crate) environment: Environment,
    pub(crate) steps_max: u64,
    parameters: Parameters,
    /// What the last statement that succeeded has cost.
    pub(crate) steps: u64,
    _folder: TempDir,
}

impl Session {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = Writer::open(folder.path(), Options::default()).unwrap();
        writer.set_sync(false);
        Self {
            writer,
            environment: Environment::default(),
            steps_max: u64::MAX,
            parameters: Parameters::new(),
            steps: 0,
            _folder: folder,
        }
    }

    /// The rows with `;` between them; or `ok` if there are no columns; or `none`; or the error, as
    /// `error`, the last part of its code, and its message.
    ///
    /// `:bookmark name` makes the present state's bookmark a parameter.
    pub(crate) fn ask(&mut self, text: &str) -> String {
        if let Some(name) = text.strip_prefix(":bookmark ") {
            let bookmark = Guid::new(self.writer.database_id(), self.writer.horizon().into());
            let bookmark = Value::Text(bookmark.to_string().into_bytes().into());
            self.parameters.insert(name.to_owned(), bookmark);
            return "ok".to_owned();
        }
        self.run(text).unwrap_or_else(|error| {
            let title = status_code(&error).rsplit('.').next().unwrap();
            format!("error {title} {}", error.message())
        })
    }

    fn run(&mut self, text: &str) -> Result<String> {
        let mut rows = Vec::new();
        let mut sink = |cells: &[Cell], _: &mut Meter| {
            rows.push(Printer::default().row(cells));
            Ok(Flow::Continue(()))
        };
        let limits = Limits {
            memory_bytes_max: 256 << 20,
            steps_max: self.steps_max,
            ..Limits::default()
        };
        let (store, meter) = (&mut self.writer, &mut Meter::limited(limits, None));
        let statement = Statement::parse(text, &self.environment)?;
        statement.run(&self.parameters, store, &self.environment, meter, &mut sink)?;
        self.steps = meter.steps();
        Ok(match () {
            () if statement.columns().is_empty() => "ok".to_owned(),
            () if rows.is_empty() => "none".to_owned(),
            () => rows.join("; "),
        })
    }
}
