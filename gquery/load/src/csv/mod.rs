//! CSV files of nodes and relationships, with the headers of `neo4j-admin import` or plain ones.
//!
//! An [`Import`] loads as one file would. Its nodes are that file's blank nodes, numbered in the
//! order of their rows, so the relationships find them in memory, and an import that was cut short
//! continues like any load. Before it starts, each table's header is found (`layout`) and read
//! (`header`), and a plain table is read once to learn its types (`infer`). Then `rows` turns
//! records into statements, with `cell` for the values and `ids` for the ends.

mod cell;
mod formula;
mod header;
mod heading;
mod ids;
mod infer;
mod layout;
mod number;
mod rows;
mod sheet;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use self::cell::ValueType;
pub use self::formula::guard;
pub use self::heading::Heading;
use self::ids::Directory;
pub use self::number::DecimalMark;
use self::rows::Rows;
use self::sheet::Sheet;
use crate::batch::Emit;
use crate::error::{Failure, Result, harmless};
use crate::feed::Source;
use crate::input::Input;
use crate::load::Loader;
use crate::{Encoding, Event, Outcome};

/// Some CSV files, and how they are read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Import {
    /// The tables of nodes. One whose header has `:START_ID` may hold relationships too.
    pub nodes: Vec<Table>,
    /// The tables of relationships.
    pub relationships: Vec<Table>,
    /// What stands between fields. By default each table's first lines tell.
    pub delimiter: Option<char>,
    /// What stands between the items of an array, and between labels. By default `;`.
    pub array_delimiter: Option<char>,
    /// What the `:ID` columns hold.
    pub id_type: IdType,
    /// What precedes the fraction of a number. By default the numbers tell.
    pub decimal_mark: Option<DecimalMark>,
    /// The encoding of files without a byte-order mark. By default UTF-8 or UTF-16.
    pub encoding: Option<Encoding>,
    /// Whether to go on after a bad row.
    pub skip_errors: bool,
    /// The most labels, properties and relationships in one step. By default the target decides.
    pub step_triples_max: Option<NonZeroUsize>,
}

/// Rows under one header, which is in the first of their files.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Table {
    /// The labels of its nodes, or the type of those relationships that name none themselves.
    pub name: Option<String>,
    /// Its files.
    pub files: Vec<PathBuf>,
}

/// What ids are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IdType {
    /// Any text.
    #[default]
    String,
    /// Integers of 64 bits.
    Integer,
}

impl Import {
    /// The files of all its tables.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        (self.nodes.iter().chain(&self.relationships)).flat_map(|table| &table.files)
    }

    fn array_delimiter(&self) -> char {
        self.array_delimiter.unwrap_or(';')
    }

    /// Differs between imports that could make different statements of the same bytes.
    /// Databases store its digest, so an import whose signature changed would be loaded twice.
    fn signature(&self, inputs: &[Input]) -> String {
        let shapes = [&self.nodes, &self.relationships]
            .map(|tables| Vec::from_iter(tables.iter().map(|it| (&it.name, it.files.len()))));
        let sizes = Vec::from_iter(inputs.iter().map(Input::bytes));
        let encoding = self.encoding.map(|encoding| encoding.0.name());
        let marks = (self.delimiter, self.array_delimiter, self.decimal_mark);
        let switches = (self.id_type, self.skip_errors);
        format!("{:?}", (shapes, sizes, encoding, marks, switches))
    }
}

impl Table {
    /// One file, whose rows name their own labels or types.
    pub fn of_file(path: PathBuf) -> Self {
        let (name, files) = (None, vec![path]);
        Self { name, files }
    }

    /// Whether `path` ends in `.csv` or `.tsv`, before the extension of any compression.
    pub fn has_csv_extension(path: &Path) -> bool {
        crate::options::extension(path).is_some_and(|it| it == "csv" || it == "tsv")
    }
}

/// Reads `NAME=FILE,FILE`, where all but one file may be left out.
impl FromStr for Table {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // The name of a file may have either character too.
        let exists = |path: &str| Path::new(path).exists();
        let (name, files) = match text.split_once('=').filter(|_| !exists(text)) {
            Some((name, files)) => (Some(name.trim()).filter(|it| !it.is_empty()), files),
            None => (None, text),
        };
        let files = match exists(files) {
            true => vec![files],
            false => files.split(',').collect(),
        };
        if files.contains(&"") {
            return Err("expected NAME=FILE, or several files with commas between them");
        }
        Ok(Self {
            name: name.map(Into::into),
            files: files.into_iter().map(Into::into).collect(),
        })
    }
}

impl FromStr for IdType {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.to_ascii_lowercase().as_str() {
            "string" => Ok(Self::String),
            "integer" | "int" | "long" => Ok(Self::Integer),
            _ => Err("the types of ids are string and integer"),
        }
    }
}

pub(crate) fn load(loader: &mut Loader, import: &Import) -> Result<Outcome> {
    let open = |path: &PathBuf| Input::open(path).map_err(|it| Failure::from(it).in_file(path));
    let inputs = import.files().map(open).collect::<Result<Vec<_>>>()?;
    if loader.has_loaded(&inputs, &import.signature(&inputs))? {
        return Ok(Outcome::Skipped);
    }
    let mut remarks = Vec::new();
    let sheets = Sheet::all(import, &inputs, &mut remarks)?;
    let directory = Directory::new(&sheets, loader.destination, &mut remarks)?;
    for remark in remarks {
        (loader.observer)(Event::Remark(&harmless(&remark)))?;
    }
    loader.load(Source {
        path: import.files().next().map_or("-".as_ref(), |it| it),
        inputs: &inputs,
        parse: &|emit: Emit| Rows::new(import, &directory).parse(&sheets, emit),
        step_triples_max: import.step_triples_max,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_keeps_its_spelling() {
        let mut import = Import {
            nodes: vec!["Moon=a.csv,b.csv".parse().unwrap()],
            delimiter: Some('\t'),
            decimal_mark: Some(DecimalMark::Comma),
            ..Import::default()
        };
        let start = r#"([[(Some("Moon"), 2)], []], [], None, (Some('\t'), None, "#;
        let expected = format!("{start}Some(Comma)), (String, false))");
        assert_eq!(import.signature(&[]), expected);
        (import.decimal_mark, import.id_type) = (Some(DecimalMark::Point), IdType::Integer);
        let expected = format!("{start}Some(Point)), (Integer, false))");
        assert_eq!(import.signature(&[]), expected);
    }
}
