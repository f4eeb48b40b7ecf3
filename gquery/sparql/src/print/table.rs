//! The results of `SELECT` and `ASK`.

use std::io::{self, Write};

use gquery_graph::prefixes::Prefixes;
use gquery_graph::value::datatype;
use gquery_graph::{Column, Value};
use gquery_primitives::{Meter, Result};
use gquery_rows::{Batch, Var};
use oxrdf::{LiteralRef, NamedNodeRef, TermRef, Variable};
use sparesults::{QueryResultsFormat, QueryResultsSerializer, WriterSolutionsSerializer};

use super::{Output, Spelling, unprintable, xml};
use crate::terms::{STRING, Terms};

pub(crate) struct TablePrinter<'p, 'o, 'a> {
    serializer: WriterSolutionsSerializer<&'p Output<'o>>,
    output: &'p Output<'o>,
    terms: &'a Terms<'a>,
    /// Each column, with the variable that binds it, if any does.
    columns: Vec<(&'a Variable, Option<Var>, Spelling<'a>)>,
    is_tsv: bool,
    is_xml: bool,
    prefixes: Option<Prefixes>,
}

pub(crate) fn print_truth(truth: bool, format: QueryResultsFormat, output: &Output) -> Result<()> {
    let printed =
        QueryResultsSerializer::from_format(format).serialize_boolean_to_writer(output, truth);
    printed.map(drop).map_err(unprintable)
}

impl<'p, 'o, 'a> TablePrinter<'p, 'o, 'a> {
    /// Prints the head. `var_of` tells which variable of the plan holds a column.
    pub(crate) fn start(
        variables: &'a [Variable],
        var_of: impl Fn(&Variable) -> Option<Var>,
        format: QueryResultsFormat,
        terms: &'a Terms<'a>,
        output: &'p Output<'o>,
    ) -> Result<Self> {
        let serializer = QueryResultsSerializer::from_format(format)
            .serialize_solutions_to_writer(output, variables.into());
        let columns = variables
            .iter()
            .map(|it| (it, var_of(it), Spelling::default()));
        Ok(Self {
            serializer: serializer.map_err(unprintable)?,
            output,
            terms,
            columns: columns.collect(),
            is_tsv: format == QueryResultsFormat::Tsv,
            is_xml: format == QueryResultsFormat::Xml,
            prefixes: None,
        })
    }

    /// Makes TSV easier to read for people. No other format has a way to write prefixed names.
    pub(crate) fn abbreviate_with(&mut self, prefixes: Prefixes) {
        self.prefixes = self.is_tsv.then_some(prefixes);
    }

    pub(crate) fn print(&mut self, batch: &Batch<'a>, meter: &mut Meter) -> Result<()> {
        let columns = Vec::from_iter(
            self.columns
                .iter()
                .map(|it| batch.column(it.1?).map(Column::decoded)),
        );
        for row in 0..batch.len() {
            for ((.., spelling), column) in self.columns.iter_mut().zip(&columns) {
                let term = column.as_ref().map_or(Value::Null, |it| it.get(row));
                spelling.set(term, self.terms, self.is_tsv, meter)?;
                if self.is_xml {
                    spelling.term().map_or(Ok(()), xml::check_characters)?;
                }
            }
            let solution = self
                .columns
                .iter()
                .filter_map(|it| Some((it.0, it.2.term()?)));
            let printed = match &self.prefixes {
                Some(prefixes) => self.print_abbreviated(prefixes),
                None => self.serializer.serialize(solution),
            };
            printed.map_err(unprintable)?;
            self.output.account(self.columns.len().max(1), meter)?;
        }
        Ok(())
    }

    fn print_abbreviated(&self, prefixes: &Prefixes) -> io::Result<()> {
        let short = |iri: NamedNodeRef| match prefixes.abbreviate(iri.as_str()) {
            Some((prefix, rest)) => format!("{prefix}:{rest}"),
            None => iri.to_string(),
        };
        let is_integer = |it: LiteralRef| {
            it.datatype().as_str() == datatype::INTEGER && it.value().parse::<i128>().is_ok()
        };
        let cells = self.columns.iter().map(|it| match it.2.term() {
            Some(TermRef::NamedNode(iri)) => short(iri),
            Some(TermRef::Literal(it)) if is_integer(it) => it.value().into(),
            Some(TermRef::Literal(it))
                if it.language().is_none() && it.datatype().as_str() != STRING =>
            {
                format!(
                    "{}^^{}",
                    LiteralRef::new_simple_literal(it.value()),
                    short(it.datatype())
                )
            }
            term => term.map(|it| it.to_string()).unwrap_or_default(),
        });
        let mut output = self.output;
        writeln!(output, "{}", Vec::from_iter(cells).join("\t"))
    }

    pub(crate) fn finish(self) -> Result<()> {
        self.serializer.finish().map(drop).map_err(unprintable)
    }
}
