//! RDF/XML.
//!
//! `oxrdfxml` reads only UTF-8, expands entities without a bound, knows no lines, and takes the end
//! of a cut file for the end of the document. So the text reaches it through a [`Guard`], a tag at
//! a time.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use foldhash::HashMap;
use gquery_graph::decode::{BYTE_ORDER_MARK, line_breaks};
use oxrdf::GraphName;
use oxrdfxml::RdfXmlParser;

use super::blocks::{LINE_BYTES_MAX, Stream};
use super::quads::unchanged;
use super::scanner::utf8;
use super::{Open, bad_base};
use crate::batch::{Batch, Emit};
use crate::error::{Failure, Position, Result};
use crate::{Encoding, Options};

/// Entities stand for namespaces, so real files grow a few times at most.
const EXPANSION_FACTOR_MAX: usize = 32;
const FREE_EXPANSION_BYTES: usize = 1 << 20;
/// It follows the text. The parser's complaint tells whether an element was still open.
const SENTINEL: &str = "</x-graphd-end>";

/// `head` is the start of the text.
pub(super) fn parse(head: &[u8], options: &Options, open: Open, emit: Emit) -> Result<()> {
    let mut parser = RdfXmlParser::new();
    if !options.strict {
        parser = parser.lenient();
    }
    if let Some(iri) = &options.base {
        parser = parser.with_base_iri(iri).map_err(|it| bad_base(iri, it))?;
    }
    let place = Place {
        position: Cell::new(Position { line: 1, column: 1 }),
        is_past_end: Cell::new(false),
    };
    let text = open(options.encoding.or(declared_encoding(head)?))?;
    let mut triples = parser.for_reader(Guard::new(text, &place));
    let (mut batch, mut prefixes) = (Batch::default(), None);
    while let Some(triple) = triples.next() {
        let triple = match triple.map_err(|error| error.to_string()) {
            Ok(triple) => triple,
            Err(cause) if !place.is_past_end.get() => {
                return Err(Failure::at(place.position.get(), cause));
            }
            Err(cause) if cause.contains("does not match any open tag") => break,
            Err(_) => return Err(Failure::at(place.position.get(), "the XML is cut short")),
        };
        // Those of the root. Its default namespace is no prefix that anybody would type.
        prefixes.get_or_insert_with(|| {
            let named = triples.prefixes().filter(|(name, _)| !name.is_empty());
            Vec::from_iter(named.map(|(name, iri)| (name.into(), iri.into())))
        });
        batch.push_quad(&triple.in_graph(GraphName::DefaultGraph), unchanged);
        if batch.is_full() {
            emit(std::mem::take(&mut batch))?;
        }
    }
    batch.notes.prefixes = prefixes.unwrap_or_default();
    emit(batch)
}

/// What `<?xml ... encoding="NAME"?>` says. A text in which that can be read is not in UTF-16 any more.
fn declared_encoding(head: &[u8]) -> Result<Option<Encoding>> {
    let head = String::from_utf8_lossy(head);
    let name = (head.trim_start().strip_prefix("<?xml"))
        .and_then(|rest| rest.split("?>").next()?.split_once("encoding"))
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1))
        .filter(|name| !name.to_ascii_lowercase().starts_with("utf"));
    let unknown = |name| Failure::new(format_args!("the encoding {name:?} is unknown"));
    name.map(|name| name.parse().map_err(|_| unknown(name)))
        .transpose()
}

/// How far the parser has been let.
struct Place {
    /// Of the last piece.
    position: Cell<Position>,
    is_past_end: Cell<bool>,
}

/// Passes a text on in *pieces*, each from a `<` up to the next.
struct Guard<'a> {
    text: BufReader<Stream<'a>>,
    place: &'a Place,
    piece: Cursor<Vec<u8>>,
    next_position: Position,
    /// Whether the `<` of the next piece has been read.
    is_at_tag: bool,
    is_in_prolog: bool,
    /// The length of what each entity stands for, or more.
    entities: HashMap<String, usize>,
    /// How much more all entities may stand for.
    allowance: usize,
}

impl<'a> Guard<'a> {
    fn new(text: Stream<'a>, place: &'a Place) -> Self {
        Self {
            text: BufReader::new(text),
            place,
            piece: Cursor::default(),
            next_position: place.position.get(),
            is_at_tag: false,
            is_in_prolog: true,
            entities: HashMap::default(),
            allowance: FREE_EXPANSION_BYTES,
        }
    }

    fn read_piece(&mut self) -> io::Result<Vec<u8>> {
        let mut piece = Vec::from_iter(self.is_at_tag.then_some(b'<'));
        let mut limited = self.text.by_ref().take(LINE_BYTES_MAX as u64);
        let length = limited.read_until(b'<', &mut piece)?;
        self.is_at_tag = length > 0 && piece.pop_if(|last| *last == b'<').is_some();
        self.place.position.set(self.next_position);
        if length == LINE_BYTES_MAX {
            let limit = LINE_BYTES_MAX >> 20;
            return Err(io::Error::other(format!(
                "this element is longer than {limit} MiB"
            )));
        } else if piece.is_empty() && !self.is_at_tag && !self.place.is_past_end.replace(true) {
            return Ok(SENTINEL.into());
        }
        let text = piece.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&piece);
        let text = utf8(text).map_err(|fault| io::Error::other(fault.cause))?;
        self.advance(text);
        self.account(text).map_err(io::Error::other)?;
        self.is_in_prolog &=
            !text.starts_with('<') || text.starts_with("<?") || text.starts_with("<!");
        Ok(match text.split_once('\'') {
            _ if text.starts_with("<?xml ") => text.split_once("?>").map_or(text, |it| it.1).into(),
            // The parser knows only double quotes here.
            Some((head, tail)) if self.is_in_prolog && is_entity(head) && !head.contains('"') => {
                format!(
                    "{head}\"{}",
                    tail.replace('"', "&quot;").replacen('\'', "\"", 1)
                )
                .into()
            }
            _ => text.into(),
        })
    }

    fn advance(&mut self, text: &str) {
        let (position, last_line) = (&mut self.next_position, text.rsplit_once(['\n', '\r']));
        position.line += line_breaks(text.as_bytes());
        position.column = last_line.map_or(position.column, |_| 1);
        position.column += last_line.map_or(text, |it| it.1).chars().count() as u64;
    }

    /// Pays for the entities that `piece` uses, and notes the one that it declares.
    fn account(&mut self, piece: &str) -> Result<(), &'static str> {
        let names = piece.split('&').skip(1).filter_map(|it| it.split_once(';'));
        let added: usize = names.filter_map(|(name, _)| self.entities.get(name)).sum();
        self.allowance = (self.allowance + EXPANSION_FACTOR_MAX * piece.len())
            .checked_sub(added)
            .filter(|_| added <= LINE_BYTES_MAX)
            .ok_or("the entities stand for far more text than the file has")?;
        if let Some(rest) = piece.strip_prefix("<!ENTITY") {
            let rest = rest
                .trim_start()
                .strip_prefix('%')
                .unwrap_or(rest)
                .trim_start();
            let (name, value) = rest
                .split_once(|it: char| it.is_ascii_whitespace())
                .unwrap_or_default();
            if ["SYSTEM", "PUBLIC"]
                .iter()
                .any(|it| value.trim_start().starts_with(it))
            {
                return Err("this entity is in another file, and nothing is fetched");
            }
            let length = self.entities.entry(name.into()).or_default();
            *length = (value.len() + added).max(*length);
        }
        Ok(())
    }
}

fn is_entity(piece: &str) -> bool {
    piece.starts_with("<!ENTITY")
}

impl Read for Guard<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.fill_buf()?.is_empty() && !self.place.is_past_end.get() {
            self.piece = Cursor::new(self.read_piece()?);
        }
        self.piece.read(buffer)
    }
}
