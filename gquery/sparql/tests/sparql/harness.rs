//! A database, and requests to it as the server makes them.

use gindex::{Options, Snapshot, Writer};
use gquery_graph::transaction::Editor;
use gquery_graph::{Appender, Overlay};
use gquery_primitives::{Meter, Result};
use gquery_rows::PlanCache;
use gquery_sparql::{Head, Prepared, Reply, Request, Settings};
use tempfile::TempDir;

pub(crate) struct Database {
    pub(crate) writer: Writer,
    plans: PlanCache,
    _folder: TempDir,
}

pub(crate) fn request<'t>(line: &str, content_type: &str, text: &'t str) -> Result<Request<'t>> {
    let head = Head {
        line: line.as_bytes(),
        content_type: content_type.as_bytes(),
        accept: b"",
    };
    Request::new(head, text.as_bytes().into())
}

pub(crate) fn update(text: &str) -> Request<'_> {
    request("POST /sparql", "application/sparql-update", text).unwrap()
}

fn settings(plans: &PlanCache) -> Settings<'_> {
    Settings {
        instance_id: None,
        value_bytes_max: 1 << 20,
        plans,
    }
}

impl Database {
    pub(crate) fn new() -> Self {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        options.sync = false;
        Self {
            writer: Writer::open(&folder, options).unwrap(),
            plans: PlanCache::default(),
            _folder: folder,
        }
    }

    pub(crate) fn with(triples: &str) -> Self {
        let mut database = Self::new();
        database
            .update(&format!("INSERT DATA {{ {triples} }}"))
            .unwrap();
        database
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        self.writer.store().snapshot()
    }

    pub(crate) fn prepare(&self, request: &Request) -> Result<Prepared> {
        self.prepare_within(request, &mut Meter::unlimited())
    }

    pub(crate) fn prepare_within(&self, request: &Request, meter: &mut Meter) -> Result<Prepared> {
        request.prepare(&self.snapshot(), &settings(&self.plans), meter)
    }

    /// Gives the dateline.
    pub(crate) fn write(&mut self, request: &Request, prepared: Prepared) -> Result<String> {
        let (mut reply, meter) = (Vec::new(), &mut Meter::unlimited());
        request.write(
            prepared,
            &mut self.writer,
            &settings(&self.plans),
            meter,
            &mut reply,
        )?;
        self.writer.commit().unwrap();
        Ok(Reply::parse(&reply).unwrap().dateline.into())
    }

    pub(crate) fn update(&mut self, text: &str) -> Result<String> {
        let request = update(text);
        self.write(&request, self.prepare(&request)?)
    }

    /// Writes as another language would.
    pub(crate) fn edit(&mut self, edit: impl FnOnce(&mut Editor, &mut Meter) -> Result<()>) {
        let (snapshot, overlay, meter) =
            (self.snapshot(), Overlay::default(), &mut Meter::unlimited());
        let mut editor = Editor::new(&snapshot, &overlay, &snapshot, usize::MAX);
        edit(&mut editor, meter).unwrap();
        let changes = editor.finish().unwrap();
        Appender::run(&mut self.writer, |it| {
            changes.commit(snapshot.horizon(), it, meter)
        })
        .unwrap();
        self.writer.commit().unwrap();
    }

    /// The body of the reply to a query with these `parameters`.
    pub(crate) fn ask(&self, parameters: &str, text: &str, meter: &mut Meter) -> Result<String> {
        let request = request(
            &format!("POST /sparql?{parameters}"),
            "application/sparql-query",
            text,
        )?;
        let mut reply = Vec::new();
        request.read(self.snapshot(), &settings(&self.plans), meter, &mut reply)?;
        Ok(String::from_utf8(Reply::parse(&reply).unwrap().body.into()).unwrap())
    }

    /// The rows of a `SELECT` in their order, with a space between cells and a `|` between rows.
    pub(crate) fn try_rows(&self, text: &str) -> Result<String> {
        let table = self.ask("format=tsv", text, &mut Meter::unlimited())?;
        let rows = Vec::from_iter(table.lines().skip(1)).join(" | ");
        Ok(rows
            .replace('\t', " ")
            .replace("http://www.w3.org/2001/XMLSchema#", "xsd:"))
    }

    #[track_caller]
    pub(crate) fn rows(&self, text: &str) -> String {
        self.try_rows(text)
            .unwrap_or_else(|error| panic!("{text}: {error}"))
    }
}
