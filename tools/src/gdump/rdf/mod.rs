//! The live graph as RDF: one read of its links, page by page, all pages of one state.
//!
//! It gets the fields of each link and of its ends from the server, and reads them by the [`mapping`].

mod syntax;

use std::io::{BufWriter, Write};

use anyhow::{Context, Result, bail};
use gclient::{Client, Value};
use gquery_graph::mapping::{self, Term};
use gquery_primitives::types::{ANCHOR_NAME, ROOT_NAME};
use indicatif::HumanCount;

pub(super) use syntax::Syntax;
use syntax::{Annotation, Node, Object, Printer};

use super::BUFFER_BYTES;
use crate::server::Dateline;
use crate::terminal::{counted, primitives, progress_bar};

const PAGE_ROWS_MAX: usize = 16_384;
/// What a page aims at. One that is too large for the server is asked for again, smaller.
const PAGE_BYTES: usize = 4 << 20;

/// A link belongs to the graph for as long as it is current, whatever becomes of its ends.
const ROWS: &str = "left!=null typeguid!=null \
    result=((type typeguid value left right scope $predicate $subject $right $graph)) \
    typeguid->(optional ANY $predicate=(datatype name value)) \
    left->(optional ANY valuetype=url $subject=value) \
    right->(optional ANY $right=(datatype name value)) \
    scope->(optional ANY valuetype=url $graph=value)";
const ANY_NODE: &str = "newest>=0 live=dontcare left=null right=null";

/// Writes the graph as it is at `present`, or as of an earlier state that the modifier `as_of`
/// names, and says what it has written.
pub(super) fn export(
    client: &mut Client,
    present: &Dateline,
    as_of: &str,
    syntax: Syntax,
    out: &mut dyn Write,
    is_quiet: bool,
) -> Result<String> {
    const WRITING: &str = "cannot write the triples";
    // Of two such modifiers, the earlier counts.
    let read = format!("read asof=\"{present}\" {as_of} (optional");
    // A cursor is refused once the history that it came from has been replaced.
    let witness = format!("{read} pagesize=1 result=cursor cursor=");
    let cursor = client.call(format!("{witness}null)"))?;
    let mut others = count_others(client, &read)?;
    let keys = Keys::find(client, &read)?;

    let bar = progress_bar("Exporting", present.size, is_quiet);
    let mut printer = Printer::new(syntax, BufWriter::with_capacity(BUFFER_BYTES, out));
    let mut pages = Pages {
        request: format!("{read} {}", ROWS.replace("ANY", ANY_NODE)),
        start: present.clone(),
        end: present.size,
        positions_max: 64,
    };
    pages.start.size = 0;
    while let Some(rows) = pages.next(client)? {
        for row in &rows {
            let link = Link::of(row).context("the server's reply is not a link")?;
            if !keys.include(&link) {
                others += u64::from(!link.print(&mut printer).context(WRITING)?);
            }
        }
        bar.set_position(pages.start.size);
    }
    if cursor.data() != b"\"null:\"" {
        let again = client.call([witness.as_bytes(), cursor.data(), b")"].concat());
        again.context("the database was replaced during the export")?;
    }
    let (triples, unscoped) = printer.finish().context(WRITING)?;
    let mut summary = format!("Exported {}.", counted(triples, "triple"));
    if unscoped > 0 {
        let unscoped = HumanCount(unscoped);
        summary += &format!(" The graph names of {unscoped} are left out; nquads keeps them.");
    }
    if others > 0 {
        let others = primitives(others);
        summary += &format!(" RDF has no place for the content of {others}; a plain dump has.");
    }
    Ok(summary)
}

/// The primitives that hold something and are no triples: links without a subject or a type, and
/// the values of nodes that are no IRIs.
fn count_others(client: &mut Client, read: &str) -> Result<u64> {
    let mut count = |clauses: &str| {
        let reply = client.call(format!("{read} {clauses} result=count)"))?;
        (reply.value()?.as_u64()).context("the server's count is no number")
    };
    let valued_nodes = "left=null right=null name=null value!=null";
    let iris = count(&format!("{valued_nodes} valuetype=url"))?;
    Ok(count(valued_nodes)?.saturating_sub(iris)
        + count("left!=null typeguid=null")?
        + count("left=null right!=null")?)
}

/// The links that give types their names, which are no triples.
struct Keys {
    /// The GUID of their type.
    has_key: Option<String>,
    namespaces: Vec<String>,
}

impl Keys {
    fn find(client: &mut Client, read: &str) -> Result<Self> {
        let mut first = |name: &[u8], items: &str| -> Result<Vec<String>> {
            let name = String::from_utf8_lossy(name);
            let any = "newest>=0 live=dontcare pagesize=1";
            let rows = client
                .call(format!("{read} name=\"{name}\" {any} result=(({items})))"))?
                .value()?;
            let row = rows.as_list().and_then(|rows| rows.first()?.as_list());
            Ok((row.into_iter().flatten())
                .filter_map(|it| Some(it.as_str()?.to_owned()))
                .collect())
        };
        let mut namespaces = first(ROOT_NAME, "guid")?;
        namespaces.extend(first(ANCHOR_NAME, "left right")?);
        let has_key = (namespaces.len() == 3).then(|| namespaces.remove(2));
        Ok(Self {
            has_key,
            namespaces,
        })
    }

    fn include(&self, link: &Link) -> bool {
        let is_namespace = |guid| self.namespaces.iter().any(|it| it == guid);
        self.has_key.as_deref() == Some(link.typeguid) && is_namespace(link.left)
    }
}

/// The links, a range of positions at a time. Unlike a cursor's pages, ranges may differ in size.
struct Pages {
    /// Up to its range.
    request: String,
    /// Where the next one starts.
    start: Dateline,
    end: u64,
    positions_max: usize,
}

impl Pages {
    fn next(&mut self, client: &mut Client) -> Result<Option<Vec<Value>>> {
        if self.start.size >= self.end {
            return Ok(None);
        }
        let mut end = self.start.clone();
        let reply = loop {
            let (head, start, rows_max) = (&self.request, &self.start, self.positions_max);
            end.size = start.size + rows_max as u64;
            let range = format!("dateline>\"{start}\" dateline<\"{end}\" pagesize={rows_max}");
            match client.call(format!("{head} {range})")) {
                Err(error) if error.label() == Some("TOOBIG") && rows_max > 1 => {
                    self.positions_max = rows_max.div_ceil(16);
                }
                reply => break reply?,
            }
        };
        self.start = end;
        let fitting = self.positions_max * PAGE_BYTES / reply.line().len();
        self.positions_max = fitting.clamp(1, PAGE_ROWS_MAX.min(4 * self.positions_max));
        match reply.value()? {
            Value::List(rows) => Ok(Some(rows)),
            _ => bail!("the server's reply is not a page"),
        }
    }
}

struct Link<'a> {
    left: &'a str,
    typeguid: &'a str,
    subject: Node<'a>,
    /// `None` for a type that has neither an IRI nor a name.
    predicate: Option<&'a [u8]>,
    value: Option<&'a [u8]>,
    right: Option<Node<'a>>,
    language: Option<&'a [u8]>,
    graph: Option<Node<'a>>,
}

impl<'a> Link<'a> {
    fn of(row: &'a Value) -> Option<Self> {
        let [
            type_name,
            typeguid,
            value,
            left,
            right,
            scope,
            predicate,
            subject_iri,
            target,
            graph_iri,
        ] = row.as_list()?
        else {
            return None;
        };
        let node = |guid: &'a Value, iri: Option<&'a [u8]>| {
            Some(iri.map_or(Node::Blank(guid.as_str()?), Node::Iri))
        };
        let (predicate, target) = (End::of(predicate), End::of(target));
        Some(Self {
            subject: node(left, text(subject_iri))?,
            left: left.as_str()?,
            typeguid: typeguid.as_str()?,
            predicate: predicate.iri().or(text(type_name)),
            value: text(value),
            right: node(right, target.iri()),
            language: target.language(),
            graph: node(scope, text(graph_iri)),
        })
    }

    /// Prints its triple, if it has one. Tells whether that is all that it holds.
    fn print(&self, printer: &mut Printer<impl Write>) -> std::io::Result<bool> {
        let Some(predicate) = self.predicate else {
            return Ok(false);
        };
        let (object, is_whole) = match (self.value, self.language, self.right) {
            (Some(text), Some(tag), _) => (Object::Literal(text, Annotation::Language(tag)), true),
            (Some(text), _, Some(Node::Iri(iri))) => {
                (Object::Literal(text, Annotation::Datatype(iri)), true)
            }
            // A `write` can give a link both a value and some other node.
            (Some(text), _, right) => (Object::Literal(text, Annotation::None), right.is_none()),
            (None, _, Some(right)) => (Object::Node(right), true),
            (None, _, None) => return Ok(false),
        };
        printer
            .print(self.subject, predicate, object, self.graph)
            .map(|()| is_whole)
    }
}

/// What the node at one end of a link stands for.
struct End<'a>(Option<(Term, &'a [u8])>);

impl<'a> End<'a> {
    fn of(item: &'a Value) -> Self {
        let Some([datatype, name, value]) = item.as_list() else {
            return Self(None);
        };
        // The mapping tells no other valuetypes apart.
        let valuetype = if datatype.as_str() == Some("url") {
            mapping::URL
        } else {
            0
        };
        Self(Term::of(valuetype, || text(name)).zip(text(value)))
    }

    fn iri(&self) -> Option<&'a [u8]> {
        self.0
            .and_then(|(term, iri)| (term == Term::Iri).then_some(iri))
    }

    /// Its tag, if RDF can spell that.
    fn language(&self) -> Option<&'a [u8]> {
        let is_part = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_alphanumeric);
        let (_, tag) = self.0.filter(|&(term, _)| term == Term::Language)?;
        tag.split(|&byte| byte == b'-').all(is_part).then_some(tag)
    }
}

fn text(item: &Value) -> Option<&[u8]> {
    match item {
        Value::Text(text) => Some(text),
        _ => None,
    }
}
