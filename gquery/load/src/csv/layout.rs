//! Finds a table's delimiter and header, from its first lines.
//!
//! A spreadsheet saves with the delimiter of its owner's country, and with whatever stands above
//! the table. So each usual delimiter is tried, and the one wins under which most rows are as wide
//! as the header.

use std::io::{self, Read};

use gquery_graph::csv::{Flaw, Records, delimiter_byte};
use gquery_graph::decode::BYTE_ORDER_MARK;

use super::DecimalMark;
use super::header::is_annotated;
use crate::error::{Failure, Position, Result};

const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_ROWS: usize = 100;
/// How many rows may stand above a header.
const TITLE_ROWS_MAX: usize = 20;
/// Of two that fit alike the first wins: commas are the most likely to be part of a field.
const DELIMITERS: [u8; 4] = *b"\t|;,";

pub(super) struct Layout {
    pub(super) delimiter: u8,
    pub(super) header: Vec<String>,
    pub(super) line: u64,
    /// Whether a row above the header has text.
    pub(super) has_title: bool,
}

struct Row {
    line: u64,
    fields: Result<Vec<String>, Flaw>,
}

impl Row {
    fn fields(&self) -> &[String] {
        self.fields.as_deref().unwrap_or_default()
    }

    fn filled(&self) -> usize {
        self.fields()
            .iter()
            .filter(|it| !it.trim().is_empty())
            .count()
    }

    fn is_annotated(&self) -> bool {
        self.fields().iter().any(|field| is_annotated(field))
    }

    fn starts_with_number(&self) -> bool {
        self.fields().first().is_some_and(|it| is_number(it))
    }

    /// Whether it names all columns of `next` but the first, as a data frame's header does. A number
    /// in `next` shows that this is no title above the true header.
    fn heads_indexed_row(&self, next: &Self) -> bool {
        let width = next.fields().len();
        (self.fields().len(), self.filled() + 1) == (width, width)
            && self.fields()[0].is_empty()
            && next.fields().iter().any(|it| is_number(it))
    }
}

fn is_number(field: &str) -> bool {
    (DecimalMark::BOTH.iter()).any(|mark| mark.plain(field.trim()).is_some())
}

impl Layout {
    /// `None` if the text has no rows.
    pub(super) fn of(text: impl Read, stated: Option<char>) -> Result<Option<Self>> {
        let mut sample = Vec::new();
        text.take(SAMPLE_BYTES as u64).read_to_end(&mut sample)?;
        let hint = hint(&sample);
        let delimiters = match stated.or(hint) {
            Some(stated) => vec![delimiter_byte(stated).map_err(Failure::new)?],
            None => DELIMITERS.into(),
        };
        let mut readings = Vec::new();
        for delimiter in delimiters {
            let mut rows = rows(&sample, delimiter)?;
            rows.retain(|row| hint.is_none() || row.line > 1);
            readings.push((delimiter, header_index(&rows), rows));
        }
        let score = |(_, index, rows): &(u8, usize, Vec<Row>)| {
            let header = rows.get(*index).filter(|it| !it.starts_with_number());
            let is_indexed =
                matches!(&rows[*index..], [row, next, ..] if row.heads_indexed_row(next));
            let width = header
                .filter(|it| it.filled() > 1 || is_indexed)?
                .fields()
                .len();
            let fitting = rows[*index..]
                .iter()
                .filter(|it| it.fields().len() == width);
            Some((header?.is_annotated(), fitting.count(), width))
        };
        // A table of one column has no score, and is read with commas.
        let is_wide = readings.iter().any(|reading| score(reading).is_some());
        let best = match is_wide {
            true => readings.into_iter().rev().max_by_key(score),
            false => readings.pop(),
        };
        let Some((delimiter, index, rows)) = best.filter(|it| !it.2.is_empty()) else {
            return Ok(None);
        };
        let row = &rows[index];
        let position = Position {
            line: row.line,
            column: 1,
        };
        if row.starts_with_number() {
            let cause = "this row starts with a number, so it is no header; \
                         put the names of the columns above it";
            return Err(Failure::at(position, cause));
        }
        Ok(Some(Self {
            delimiter,
            header: (row.fields.clone()).map_err(|it| Failure::at(position, explained(it)))?,
            line: row.line,
            has_title: index > 0,
        }))
    }
}

/// Excel takes a first line such as `sep=;` for the delimiter.
fn hint(sample: &[u8]) -> Option<char> {
    let text = sample.strip_prefix(BYTE_ORDER_MARK).unwrap_or(sample);
    match *text
        .strip_prefix(b"\"")
        .unwrap_or(text)
        .strip_prefix(b"sep=")?
    {
        [delimiter, b'\r' | b'\n' | b'"', ..] => Some(delimiter.into()),
        _ => None,
    }
}

/// The first rows that are not empty.
fn rows(sample: &[u8], delimiter: u8) -> io::Result<Vec<Row>> {
    let (mut records, mut rows) = (Records::new(sample, delimiter), Vec::new());
    while rows.len() < SAMPLE_ROWS
        && let Some(record) = records.read()?
    {
        let owned = |field: Option<&str>| field.unwrap_or_default().to_owned();
        let row = Row {
            line: record.line(),
            fields: record.fields().map(|fields| fields.map(owned).collect()),
        };
        if row.fields.is_err() || row.filled() > 0 {
            rows.push(row);
        }
    }
    Ok(rows)
}

/// The first row that is no title. A title fills half of the columns at most.
fn header_index(rows: &[Row]) -> usize {
    let top = &rows[..rows.len().min(TITLE_ROWS_MAX)];
    let mut widths = Vec::from_iter(rows.iter().map(Row::filled));
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied().unwrap_or(0);
    let is_title = |(index, row): (usize, &Row)| {
        let is_short = |next: &Row| next.line > row.line + 1 && next.filled() > row.filled();
        row.fields.is_ok()
            && !row.is_annotated()
            && !(rows.get(index + 1)).is_some_and(|next| row.heads_indexed_row(next))
            && (2 * row.filled() <= usual
                || row.filled() == 1 && rows[index..].iter().any(|it| it.filled() > 1)
                || rows.get(index + 1).is_some_and(is_short))
    };
    top.iter()
        .enumerate()
        .position(|it| !is_title(it))
        .unwrap_or(0)
}

/// A flaw, with its remedy.
pub(super) fn explained(flaw: Flaw) -> String {
    match flaw {
        Flaw::Encoding(_) => format!("{flaw}; {}", crate::options::NAME_THE_ENCODING),
        _ => flaw.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_may_leave_its_first_column_unnamed() {
        for (text, header) in [
            (",score\n0,2\n1,3\n", ["", "score"]),
            (";score\nIo;2\nEuropa;3\n", ["", "score"]),
            (",Moons\nname,found\nIo,1610\n", ["name", "found"]),
        ] {
            let layout = Layout::of(text.as_bytes(), None).ok().flatten().unwrap();
            assert_eq!(layout.header, header, "{text}");
        }
    }
}
