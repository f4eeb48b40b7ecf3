//! The results of `CONSTRUCT` and `DESCRIBE`.

use foldhash::HashSet;
use gquery_graph::Value;
use gquery_primitives::{Meter, Result};
use oxrdf::{NamedOrBlankNodeRef, TermRef, TripleRef};
use oxrdfio::{RdfFormat, RdfSerializer, WriterQuadSerializer};

use super::{Output, Spelling, unprintable, xml};
use crate::template::Quad;
use crate::terms::Terms;

/// The part of a request's memory that may go to remembering what has been printed. Beyond that a
/// triple may come twice, which makes no other graph.
const REMEMBERED_SHARE: u64 = 8;

pub(crate) struct GraphPrinter<'p, 'o, 'a> {
    serializer: WriterQuadSerializer<&'p Output<'o>>,
    output: &'p Output<'o>,
    terms: &'a Terms<'a>,
    parts: [Spelling<'a>; 3],
    are_iris_bracketed: bool,
    is_xml: bool,
    printed: HashSet<Quad<'a>>,
    printed_bytes: usize,
}

impl<'p, 'o, 'a> GraphPrinter<'p, 'o, 'a> {
    pub(crate) fn start(format: RdfFormat, terms: &'a Terms<'a>, output: &'p Output<'o>) -> Self {
        Self {
            serializer: RdfSerializer::from_format(format).for_writer(output),
            output,
            terms,
            parts: Default::default(),
            are_iris_bracketed: !matches!(format, RdfFormat::RdfXml | RdfFormat::JsonLd { .. }),
            is_xml: format == RdfFormat::RdfXml,
            printed: HashSet::default(),
            printed_bytes: 0,
        }
    }

    /// Prints a triple, unless it has been printed lately.
    pub(crate) fn print_once(&mut self, quad: Quad<'a>, meter: &mut Meter) -> Result<()> {
        if self.printed_bytes as u64 > meter.memory_bytes_max() / REMEMBERED_SHARE {
            self.printed.clear();
            meter.release(std::mem::take(&mut self.printed_bytes));
        }
        if !self.printed.insert(quad.clone()) {
            return Ok(());
        }
        let bytes = size_of::<Quad>() + quad.object.bytes();
        self.printed_bytes += bytes;
        meter.hold(bytes)?;
        self.print(quad, meter)
    }

    pub(crate) fn print(&mut self, quad: Quad<'a>, meter: &mut Meter) -> Result<()> {
        let terms = [
            Value::Node(quad.subject),
            Value::Node(quad.predicate),
            quad.object,
        ];
        for (spelling, term) in self.parts.iter_mut().zip(terms) {
            spelling.set(term, self.terms, self.are_iris_bracketed, meter)?;
        }
        let [
            Some(subject),
            Some(TermRef::NamedNode(predicate)),
            Some(object),
        ] = self.parts.each_ref().map(Spelling::term)
        else {
            return Ok(());
        };
        if self.is_xml {
            xml::check_predicate(predicate.as_str())?;
            [subject, predicate.into(), object]
                .into_iter()
                .try_for_each(xml::check_characters)?;
        }
        let subject: NamedOrBlankNodeRef = match subject {
            TermRef::NamedNode(iri) => iri.into(),
            TermRef::BlankNode(node) => node.into(),
            _ => return Ok(()),
        };
        (self
            .serializer
            .serialize_triple(TripleRef::new(subject, predicate, object)))
        .map_err(unprintable)?;
        self.output.account(3, meter)
    }

    pub(crate) fn finish(self) -> Result<()> {
        self.serializer.finish().map(drop).map_err(unprintable)
    }
}
