//! Plays the steps of a scenario.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gindex::{Options, Writer};
use gquery_cypher::{Cell, Environment, Parameters, Procedure, Statement, Type, status_code};
use gquery_graph::{Flow, Value};
use gquery_primitives::{Cost, Error, Label, Meter};
use tempfile::TempDir;

use crate::feature::{Scenario, Step};
use crate::notation;
use crate::print::Printer;

const QUERY_TIME_MAX: Duration = Duration::from_secs(30);

/// Why a scenario has failed; or else how the type of its error differs, if it does.
pub(crate) type Outcome = Result<Option<String>, String>;

/// For nodes, relationships, properties and labels, a text for each that exists.
type Census = [(&'static str, BTreeSet<String>); 4];

/// A database, in which one scenario is played after the other.
pub(crate) struct Stage {
    writer: Writer,
    environment: Environment,
    parameters: Parameters,
    graphs: PathBuf,
    _folder: TempDir,
}

/// The columns and rows of a query.
#[derive(Default)]
struct Table {
    columns: Vec<String>,
    rows: Vec<String>,
}

impl Stage {
    pub(crate) fn new(graphs: PathBuf) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let mut writer = Writer::open(folder.path(), Options::default()).expect("a new database");
        writer.set_sync(false);
        Self {
            writer,
            environment: Environment::default(),
            parameters: Parameters::new(),
            graphs,
            _folder: folder,
        }
    }

    pub(crate) fn play(&mut self, scenario: &Scenario) -> Outcome {
        let printer = Printer {
            sorts_lists: (scenario.steps.iter())
                .any(|it| it.text.contains("ignoring element order")),
        };
        (self.environment, self.parameters) = Default::default();
        self.execute("MATCH (n) DETACH DELETE n")?;
        let (mut answer, mut effects) = (Ok(Table::default()), BTreeMap::new());
        let (mut query, mut mistyped) = ("", None);
        for step in &scenario.steps {
            let text = step.text.as_str();
            let with_query = |why: String| format!("{why}\n  in {}", query.replace('\n', " "));
            if let Some((kind, _)) = text.split_once(" should be raised") {
                let got = answer.as_ref().err();
                mistyped = judge_error(kind, got).map_err(with_query)?;
                same("side effects", &BTreeMap::new(), &effects).map_err(with_query)?;
            } else if text.starts_with("the result should be") {
                let table = answer
                    .as_ref()
                    .map_err(|error| with_query(error.to_string()))?;
                judge_table(step, table, printer).map_err(with_query)?;
            } else if text.contains("side effects") {
                let counts = step.table.iter().filter(|row| row[1] != "0");
                let wanted = counts.map(|row| (row[0].clone(), row[1].clone())).collect();
                same("side effects", &wanted, &effects).map_err(with_query)?;
            } else if text == "executing query:" {
                let before = self.census()?;
                (query, answer) = (&step.query, self.table(&step.query, printer));
                effects = differences(&before, &self.census()?);
            } else if text == "executing control query:" {
                (query, answer) = (&step.query, self.table(&step.query, printer));
            } else {
                self.prepare(step)?;
            }
        }
        Ok(mistyped)
    }

    fn prepare(&mut self, step: &Step) -> Result<(), String> {
        let text = step.text.as_str();
        if let Some(signature) = text.strip_prefix("there exists a procedure ") {
            Arc::make_mut(&mut self.environment.procedures).register(procedure(signature, step));
        } else if let Some(name) = text
            .strip_prefix("the ")
            .and_then(|it| it.strip_suffix(" graph"))
        {
            let script = self.graphs.join(name).join(format!("{name}.cypher"));
            self.execute(&fs::read_to_string(script).map_err(|error| error.to_string())?)?;
        } else if text == "having executed:" {
            self.execute(&step.query)?;
        } else if text == "parameters are:" {
            let parameter = |row: &Vec<String>| (row[0].clone(), notation::read_value(&row[1]));
            self.parameters = step.table.iter().map(parameter).collect();
        } else if !matches!(text, "an empty graph" | "any graph") {
            return Err(format!("unknown step: {text}"));
        }
        Ok(())
    }

    /// Gives each row of `query` to `take`, and then tells its columns.
    fn run(&mut self, query: &str, mut take: impl FnMut(&[Cell])) -> Result<Vec<String>, Error> {
        let start = Instant::now();
        let mut watch = |_: &Cost| match start.elapsed() < QUERY_TIME_MAX {
            true => Ok(()),
            false => Err(Error::new(Label::System, "it takes too long")),
        };
        let mut meter = Meter::supervised(Meter::SLICE_STEPS, &mut watch);
        let mut sink = |cells: &[Cell], _: &mut Meter| {
            take(cells);
            Ok(Flow::Continue(()))
        };
        let (store, environment) = (&mut self.writer, &self.environment);
        let statement = Statement::parse(query, environment)?;
        statement.run(&self.parameters, store, environment, &mut meter, &mut sink)?;
        Ok(statement.columns().to_vec())
    }

    fn execute(&mut self, query: &str) -> Result<(), String> {
        let outcome = self.run(query, |_| {});
        outcome
            .map(drop)
            .map_err(|error| format!("{error}\n  in {}", query.replace('\n', " ")))
    }

    fn table(&mut self, query: &str, printer: Printer) -> Result<Table, Error> {
        let mut rows = Vec::new();
        let columns = self.run(query, |cells| rows.push(printer.row(cells)))?;
        Ok(Table { columns, rows })
    }

    fn census(&mut self) -> Result<Census, String> {
        let mut census =
            ["nodes", "relationships", "properties", "labels"].map(|it| (it, [].into()));
        let [(_, nodes), (_, relationships), (_, properties), (_, labels)]: &mut Census =
            &mut census;
        for query in ["MATCH (x) RETURN x", "MATCH ()-[x]->() RETURN x"] {
            let counted = self.run(query, |cells| {
                let (id, entries) = match &cells[0] {
                    Cell::Node(node) => {
                        nodes.insert(node.id.to_string());
                        labels.extend(node.labels.iter().map(|label| label.to_string()));
                        (node.id, &node.properties)
                    }
                    Cell::Relationship(relationship) => {
                        relationships.insert(relationship.id.to_string());
                        (relationship.id, &relationship.properties)
                    }
                    other => panic!("{query} gave {other:?}"),
                };
                let property = |(key, value): &(_, Cell)| {
                    format!("{id} {key} {}", Printer::default().cell(value))
                };
                properties.extend(entries.iter().map(property));
            });
            counted.map_err(|error| format!("{error}\n  in {query}"))?;
        }
        Ok(census)
    }
}

/// The side effects by their names, such as `+nodes`, except those that are 0.
fn differences(before: &Census, after: &Census) -> BTreeMap<String, String> {
    let both = before
        .iter()
        .zip(after)
        .flat_map(|((name, before), (_, after))| {
            let (gained, lost) = (after.difference(before), before.difference(after));
            [
                (format!("+{name}"), gained.count()),
                (format!("-{name}"), lost.count()),
            ]
        });
    both.filter(|it| it.1 > 0)
        .map(|it| (it.0, it.1.to_string()))
        .collect()
}

fn same<T: PartialEq + Debug>(what: &str, wanted: &T, got: &T) -> Result<(), String> {
    let shown = |it: &T| String::from_iter(format!("{it:?}").chars().take(600));
    match wanted == got {
        true => Ok(()),
        false => Err(format!(
            "{what} differ\n  expected {}\n  got      {}",
            shown(wanted),
            shown(got)
        )),
    }
}

fn judge_table(step: &Step, table: &Table, printer: Printer) -> Result<(), String> {
    if let Some(columns) = step.table.first() {
        same("columns", columns, &table.columns)?;
    }
    let cells = |row: &Vec<String>| Vec::from_iter(row.iter().map(|cell| notation::read(cell)));
    let wanted = step
        .table
        .iter()
        .skip(1)
        .map(|row| printer.row(&cells(row)));
    let (mut wanted, mut got) = (Vec::from_iter(wanted), table.rows.clone());
    if !step.text.contains(", in order") {
        wanted.sort();
        got.sort();
    }
    same("rows", &wanted, &got)
}

/// `wanted` is an article and a type, such as `a SyntaxError`.
fn judge_error(wanted: &str, error: Option<&Error>) -> Outcome {
    let error = error.ok_or_else(|| format!("expected {wanted}, and got none"))?;
    let code = status_code(error);
    let title = match wanted.split(' ').next_back().unwrap_or_default() {
        "ConstraintVerificationFailed" => "ConstraintValidationFailed",
        "ProcedureError" => "ProcedureNotFound",
        same => same,
    };
    let difference = format!("expected {wanted}, and got {code}: {}", error.message());
    match code.starts_with("Neo.ClientError.") {
        true => Ok((!code.ends_with(title)).then_some(difference)),
        false => Err(difference),
    }
}

/// The procedure `name(in :: TYPE?) :: (out :: TYPE?):`, which looks its inputs up in a table.
fn procedure(signature: &str, step: &Step) -> Procedure {
    let parts = Vec::from_iter(signature.split(['(', ')']));
    let values = |row: &Vec<String>| Vec::from_iter(row.iter().map(|it| notation::read_value(it)));
    let rows = Vec::from_iter(step.table.iter().skip(1).map(values));
    let procedure = Procedure::new(parts[0], move |_, arguments: &[Value], _| {
        let outputs = rows.iter().filter_map(|row| row.strip_prefix(arguments));
        Ok(outputs.map(<[_]>::to_vec).collect())
    });
    let procedure = fields(parts[1]).fold(procedure, |it, (name, kind)| it.input(name, kind));
    fields(parts[3]).fold(procedure, |it, (name, kind)| it.output(name, kind))
}

fn fields(list: &str) -> impl Iterator<Item = (&str, Type)> {
    list.split(',').filter_map(|field| {
        let (name, kind) = field.split_once("::")?;
        let kind = match kind.trim().trim_end_matches('?') {
            "BOOLEAN" => Type::Boolean,
            "INTEGER" => Type::Integer,
            "FLOAT" => Type::Float,
            "NUMBER" => Type::Number,
            "STRING" => Type::String,
            _ => Type::Any,
        };
        Some((name.trim(), kind))
    })
}
