//! Procedures, which `CALL` runs: those that are built in, and those that an embedder adds.

mod catalog;
mod fulltext;
mod history;
mod signature;
mod system;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use gindex::Snapshot;
use gquery_graph::{Emit, Rel, Scan, Source, Value};
use gquery_primitives::dateline::InstanceId;
use gquery_primitives::{Meter, Result};

pub(crate) use self::signature::Input;
pub use self::signature::Type;

/// What a procedure can read.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    /// The graph as the statement sees it, with the changes of its transaction.
    pub source: &'a dyn Source,
    /// The state of the log that lies under `source`, unless the graph is kept elsewhere.
    pub snapshot: Option<&'a Snapshot>,
    /// All procedures.
    pub procedures: &'a Procedures,
    /// The server's instance id, which its bookmarks carry.
    pub instance_id: Option<&'a InstanceId>,
}

/// What a procedure gives: in each row, a value for each of its outputs.
pub type Rows<'a> = Vec<Vec<Value<'a>>>;

type Body = dyn for<'a> Fn(&Scene<'a>, &[Value<'a>], &mut Meter) -> Result<Rows<'a>> + Send + Sync;

/// A procedure that only reads. One without outputs passes on each row for which it is called.
///
/// ```
/// use gquery_cypher::{Procedure, Procedures, Type};
///
/// let twice = Procedure::new("my.twice", |_, arguments, _| Ok(vec![arguments.to_vec(); 2]));
/// let mut procedures = Procedures::default();
/// procedures.register(twice.input("value", Type::Any).output("copy", Type::Any));
/// assert!(procedures.find("my.twice").is_some());
/// ```
#[derive(Clone)]
pub struct Procedure {
    name: String,
    description: String,
    pub(crate) inputs: Vec<Input>,
    pub(crate) outputs: Vec<(String, Type)>,
    body: Arc<Body>,
}

impl Procedure {
    /// A procedure without inputs or outputs so far. `body` gets an argument for each input, which is
    /// null or of its type.
    pub fn new(
        name: impl Into<String>,
        body: impl for<'a> Fn(&Scene<'a>, &[Value<'a>], &mut Meter) -> Result<Rows<'a>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            description: String::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            body: Arc::new(body),
        }
    }

    /// Sets what `SHOW PROCEDURES` says of it.
    pub fn described(mut self, description: impl Into<String>) -> Self {
        self.description = description.into();
        self
    }

    /// Adds an input.
    pub fn input(mut self, name: impl Into<String>, kind: Type) -> Self {
        self.inputs.push(Input {
            name: name.into(),
            kind,
            default: None,
        });
        self
    }

    /// Adds an input that a call may leave out, along with all that follow.
    pub fn optional(
        mut self,
        name: impl Into<String>,
        kind: Type,
        default: Value<'static>,
    ) -> Self {
        self.inputs.push(Input {
            name: name.into(),
            kind,
            default: Some(default),
        });
        self
    }

    /// Adds an output.
    pub fn output(mut self, name: impl Into<String>, kind: Type) -> Self {
        self.outputs.push((name.into(), kind));
        self
    }

    fn outputs_of(self, outputs: &[(&str, Type)]) -> Self {
        (outputs.iter()).fold(self, |it, &(name, kind)| it.output(name, kind))
    }

    /// The names of its outputs, in order.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = &str> {
        self.outputs.iter().map(|output| output.0.as_str())
    }

    /// Calls it with an argument for each input. One of the wrong type is an error.
    pub fn run<'a>(
        &self,
        scene: &Scene<'a>,
        arguments: &[Value<'a>],
        meter: &mut Meter,
    ) -> Result<Rows<'a>> {
        let mut rows = (self.body)(scene, &self.admit(arguments)?, meter)?;
        // An embedder's mistake must not shift the columns.
        (rows.iter_mut()).for_each(|row| row.resize(self.outputs.len(), Value::Null));
        Ok(rows)
    }
}

/// Its signature.
impl fmt::Debug for Procedure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.signature())
    }
}

/// Procedures by their names. The default is those that are built in.
#[derive(Clone, Debug)]
pub struct Procedures(BTreeMap<String, Procedure>);

impl Default for Procedures {
    fn default() -> Self {
        let tables = [
            catalog::procedures,
            fulltext::procedures,
            history::procedures,
            system::procedures,
        ];
        let all = tables.into_iter().flat_map(|table| table());
        Self(all.map(|it| (it.name.clone(), it)).collect())
    }
}

impl Procedures {
    /// Adds `procedure`, in place of any other of its name.
    pub fn register(&mut self, procedure: Procedure) {
        self.0.insert(procedure.name.clone(), procedure);
    }

    /// The procedure of exactly that name.
    pub fn find(&self, name: &str) -> Option<&Procedure> {
        self.0.get(name)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}

fn text<'a>(text: impl Into<Cow<'a, str>>) -> Value<'a> {
    Value::Text(match text.into() {
        Cow::Borrowed(text) => text.as_bytes().into(),
        Cow::Owned(text) => text.into_bytes().into(),
    })
}

fn list<'a>(texts: impl IntoIterator<Item = impl Into<Cow<'a, str>>>) -> Value<'a> {
    Value::List(texts.into_iter().map(text).collect())
}

/// Gives the batches of a `scan` to `emit`, until that breaks off. False if there is no such scan.
fn each_batch<'a>(
    relation: &Rel<'a>,
    scan: Scan,
    meter: &mut Meter,
    emit: Emit<'_, 'a>,
) -> Result<bool> {
    let Some(morsels) = relation.scan(scan, meter)? else {
        return Ok(false);
    };
    for morsel in 0..morsels.count() {
        if morsels.read(morsel, meter, emit)?.is_break() {
            break;
        }
    }
    Ok(true)
}
