//! The flags of a CSV import.

use gquery::csv::{DecimalMark, IdType, Import, Table};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading CSV", about = None, long_about = None)]
pub(super) struct CsvFlags {
    /// A CSV file of nodes, with labels such as Person:Actor; further files share its header
    /// (repeatable)
    #[arg(long, value_name = "[LABELS=]FILE[,FILE]")]
    nodes: Vec<Table>,
    /// A CSV file of relationships, with their type (repeatable)
    #[arg(long, value_name = "[TYPE=]FILE[,FILE]")]
    relationships: Vec<Table>,
    /// What stands between fields, such as '|' or TAB [default: as the first lines show]
    #[arg(long, value_name = "CHARACTER", value_parser = character)]
    delimiter: Option<char>,
    /// What stands between the items of an array, and between labels [default: ;]
    #[arg(long, value_name = "CHARACTER", value_parser = character)]
    array_delimiter: Option<char>,
    /// What the :ID columns hold: string or integer
    #[arg(long, value_name = "TYPE", default_value = "string")]
    id_type: IdType,
    /// What precedes the fraction of a number: point or comma [default: as the numbers show]
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalMark>,
}

impl CsvFlags {
    pub(super) fn import(&self) -> Import {
        let mut import = Import::default();
        (import.nodes, import.relationships) = (self.nodes.clone(), self.relationships.clone());
        (import.delimiter, import.array_delimiter) = (self.delimiter, self.array_delimiter);
        (import.id_type, import.decimal_mark) = (self.id_type, self.decimal);
        import
    }
}

/// A character, in any of the spellings that `neo4j-admin` takes.
fn character(text: &str) -> Result<char, &'static str> {
    let coded = || char::from_u32(u32::from_str_radix(text.strip_prefix("U+")?, 16).ok()?);
    let tab = (text == "\\t" || text.eq_ignore_ascii_case("tab")).then_some('\t');
    (text.parse().ok().or(tab).or_else(coded))
        .ok_or("expected one character, TAB, or a code such as U+001F")
}
