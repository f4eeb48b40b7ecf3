//! A database that files are loaded into, directly or through requests.

use std::io::{self, Write};
use std::path::PathBuf;

use flate2::Compression;
use flate2::write::GzEncoder;
use gindex::Writer;
use gquery::Database;
use gquery::csv::{Import, Table};
use gquery::protocol::print;
use gquery::rdf::{Error, Event, Options, Outcome, Target};
use tempfile::TempDir;

use crate::scratch::{self, execute};

pub(crate) struct Fixture {
    pub(crate) database: Database,
    pub(crate) options: Options,
    /// How CSV is read.
    pub(crate) csv: Import,
    /// The longest request, if files go through requests.
    pub(crate) request_bytes_max: Option<usize>,
    /// Of the last load: the lines that it rejected and why, and the triples that it kept.
    pub(crate) rejected: Vec<(String, String)>,
    pub(crate) kept: u64,
    pub(crate) removed: u64,
    pub(crate) remarks: Vec<String>,
    folder: TempDir,
}

impl Fixture {
    pub(crate) fn new() -> Self {
        let (database, folder) = scratch::open();
        Self {
            database,
            options: Options::default(),
            csv: Import::default(),
            request_bytes_max: None,
            rejected: Vec::new(),
            kept: 0,
            removed: 0,
            remarks: Vec::new(),
            folder,
        }
    }

    /// One that loads directly, and one that loads through requests.
    pub(crate) fn both() -> [Self; 2] {
        [None, Some(128 << 20)].map(|request_bytes_max| Self {
            request_bytes_max,
            ..Self::new()
        })
    }

    pub(crate) fn writer(&mut self) -> &mut Writer {
        self.database.writer_mut()
    }

    pub(crate) fn save(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    /// The triples that were added, or the error without the file's folder.
    pub(crate) fn load(
        &mut self,
        name: &str,
        content: impl AsRef<[u8]>,
    ) -> Result<Option<u64>, String> {
        let (path, options) = (self.save(name, content), self.options.clone());
        self.run(|target, observer| target.load(&path, &options, observer))
    }

    /// The same for tables, each as its labels or type and its text. Their files are `n0.csv` and
    /// `r0.csv`, counting up.
    pub(crate) fn import(
        &mut self,
        nodes: &[(&str, &str)],
        relationships: &[(&str, &str)],
    ) -> Result<Option<u64>, String> {
        self.import_bytes(nodes, relationships)
    }

    pub(crate) fn import_bytes<T: AsRef<[u8]>>(
        &mut self,
        nodes: &[(&str, T)],
        relationships: &[(&str, T)],
    ) -> Result<Option<u64>, String> {
        let tables = |letter: char, tables: &[(&str, T)]| -> Vec<Table> {
            let table = |(index, (name, text)): (usize, &(&str, T))| {
                let path = self.save(&format!("{letter}{index}.csv"), text);
                format!("{name}={}", path.display()).parse().unwrap()
            };
            tables.iter().enumerate().map(table).collect()
        };
        let mut import = self.csv.clone();
        (import.nodes, import.relationships) = (tables('n', nodes), tables('r', relationships));
        self.run(|target, observer| target.import(&import, observer))
    }

    fn run(
        &mut self,
        load: impl FnOnce(
            &mut Target,
            &mut dyn FnMut(Event) -> io::Result<()>,
        ) -> Result<Outcome, Error>,
    ) -> Result<Option<u64>, String> {
        let folder = format!("{}/", self.folder.path().display());
        let short = |error: &dyn ToString| error.to_string().replace(&folder, "");
        let database = &mut self.database;
        let mut target = match self.request_bytes_max {
            None => Target::writer(database.writer_mut()),
            Some(bytes_max) => Target::server(|message| exchange(database, message), bytes_max),
        };
        if let Some(types) = &self.options.types {
            target.declare(types).unwrap();
        }
        self.rejected.clear();
        self.remarks.clear();
        let outcome = load(&mut target, &mut |event| {
            match event {
                Event::Rejected(lines, error) => {
                    (self.rejected).push((String::from_utf8_lossy(lines).into(), short(&error)));
                }
                Event::Removed(count) => self.removed = count,
                Event::Remark(remark) => self.remarks.push(short(&remark)),
                _ => {}
            }
            Ok(())
        });
        match outcome {
            Ok(Outcome::Loaded { added, .. }) => Ok(Some(added)),
            Ok(Outcome::Skipped) => Ok(None),
            Err(error) => {
                self.kept = error.triples_kept();
                Err(short(&error))
            }
        }
    }

    pub(crate) fn ask(&mut self, request: &str) -> String {
        execute(&mut self.database, request)
    }

    #[track_caller]
    pub(crate) fn check(&mut self, request: &str, reply: &str) {
        assert_eq!(self.ask(request), reply, "{request}");
    }

    /// The triples as `subject predicate right "literal" graph`, in the order of their writing.
    /// Blank nodes are numbered in the order of their use.
    pub(crate) fn triples(&mut self) -> Vec<String> {
        let snapshot = self.writer().store().snapshot();
        let text = |id| snapshot.value(id).map(String::from_utf8_lossy);
        let mut blanks = std::collections::HashMap::new();
        let links = (0..snapshot.horizon()).filter(|&id| snapshot.is_current(id));
        let triples = links.filter_map(|id| {
            let [left, right, predicate, graph] = snapshot.primitive(id).links;
            text(predicate?)?;
            let mut node = |id: Option<u32>| {
                let count = blanks.len();
                let id = id?;
                Some(text(id).map_or_else(
                    || format!("_{}", blanks.entry(id).or_insert(count)),
                    Into::into,
                ))
            };
            let literal = text(id).map(|text| format!("{text:?}"));
            let words = [
                node(left),
                node(predicate),
                literal,
                node(right),
                node(graph),
            ];
            Some(words.into_iter().flatten().collect::<Vec<_>>().join(" "))
        });
        triples.collect()
    }

    /// The same, without the namespaces of the W3C. A link that has properties looks like a blank node.
    pub(crate) fn facts(&mut self) -> Vec<String> {
        let short = |word: &str| match word.split_once('#') {
            Some((namespace, name)) if namespace.starts_with("http://www.w3.org/") => {
                name.to_owned()
            }
            _ => word.to_owned(),
        };
        let fact = |triple: String| Vec::from_iter(triple.split(' ').map(short)).join(" ");
        self.triples().into_iter().map(fact).collect()
    }

    pub(crate) fn delete(&mut self, clauses: &str) {
        let found = self.ask(&format!("read ({clauses} result=guid)"));
        let guid = found.strip_prefix("ok ").unwrap();
        let reply = self.ask(&format!("write (guid={guid} live=false)"));
        assert!(reply.starts_with("ok"));
    }
}

/// Sends `message` as a `load` request.
pub(crate) fn exchange(database: &mut Database, message: &[u8]) -> io::Result<Vec<u8>> {
    let mut request = b"load (".to_vec();
    print::string(&mut request, message);
    request.push(b')');
    let reply = execute(database, request);
    match reply.strip_prefix("ok ") {
        Some(quoted) => Ok(serde_json::from_str::<String>(quoted)?.into()),
        None => Err(io::Error::other(reply)),
    }
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}
