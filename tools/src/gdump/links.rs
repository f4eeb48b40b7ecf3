//! The live graph, for exports: one read of its links, page by page, all pages of one state.
//!
//! It asks for the fields of each link, of its ends and of its properties, and reads them by the
//! [`mapping`].

use std::borrow::Cow;
use std::io;

use anyhow::{Context, Result, bail};
use gclient::Value;
use gindex::Guid;
use gquery_graph::mapping::{self, MARK, Term};
use gquery_graph::prefixes::{PREFIX, PREFIXES_MAX, Prefixes};
use gquery_primitives::types::{ANCHOR_NAME, ROOT_NAME};

use super::origin::Origin;
use crate::server::Dateline;
use crate::terminal::progress_bar;

const PAGE_ROWS_MAX: usize = 16_384;
/// What a page aims at. One that is too large for the server is asked for again, smaller.
const PAGE_BYTES: usize = 4 << 20;

/// A link belongs to the graph for as long as it is current, whatever becomes of its ends.
const ROWS: &str = "left!=null typeguid!=null \
    result=((type typeguid value right $predicate $right guid previous left scope $subject $graph $properties)) \
    typeguid->(optional ANY NODE $predicate=(datatype name value)) \
    right->(optional ANY NODE $right=(datatype name value)) \
    left->(optional ANY $subject=(datatype name value left right next)) \
    scope->(optional ANY NODE valuetype=url $graph=value) PROPERTIES";
const PROPERTIES: &str = "(<-left optional typeguid!=null pagesize=65536 \
    $properties=((type typeguid value right $key $target)) \
    typeguid->(optional ANY NODE $key=(datatype name value)) \
    right->(optional ANY NODE $target=(datatype name value)))";

/// A template with the parts written out that the ones above share.
fn expanded(template: &str) -> String {
    (template.replace("PROPERTIES", PROPERTIES))
        .replace("ANY", "newest>=0 live=dontcare")
        .replace("NODE", "left=null right=null")
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Node<'a> {
    pub(super) guid: Guid,
    pub(super) iri: Option<&'a [u8]>,
}

#[derive(Clone, Copy)]
pub(super) enum Object<'a> {
    Node(Node<'a>),
    Literal(&'a [u8], Annotation<'a>),
}

#[derive(Clone, Copy)]
pub(super) enum Annotation<'a> {
    None,
    Language(&'a [u8]),
    Datatype(&'a [u8]),
}

impl Annotation<'_> {
    /// A literal with this annotation as text. Bytes that are not UTF-8 become `xsd:hexBinary`.
    pub(super) fn of_text(self, literal: &[u8]) -> (Cow<'_, str>, Self) {
        match str::from_utf8(literal) {
            Ok(text) => (text.into(), self),
            Err(_) => (
                literal.iter().map(|byte| format!("{byte:02X}")).collect(),
                Self::Datatype(b"http://www.w3.org/2001/XMLSchema#hexBinary"),
            ),
        }
    }
}

pub(super) struct Triple<'a> {
    pub(super) link: Guid,
    pub(super) subject: Node<'a>,
    pub(super) predicate: &'a [u8],
    pub(super) object: Object<'a>,
    pub(super) graph: Option<Node<'a>>,
    /// Each as its predicate and its object.
    pub(super) properties: Vec<(&'a [u8], Object<'a>)>,
}

pub(super) enum Fact<'a> {
    Triple(Triple<'a>),
    /// That a node exists, which may have no triple.
    Mark(Node<'a>),
}

/// The graph at one state.
pub(super) struct Graph<'a> {
    origin: &'a mut Origin,
    present: &'a Dateline,
    /// The start of each request.
    read: String,
    /// The primitives whose content has not been shown so far. A property counts from its own row
    /// until it is shown with its edge, which may come first.
    left_out: i64,
}

impl<'a> Graph<'a> {
    /// As it is at `present`, or as of an earlier state that the modifier `as_of` names.
    pub(super) fn new(origin: &'a mut Origin, present: &'a Dateline, as_of: &str) -> Self {
        Self {
            origin,
            present,
            // Of two such modifiers, the earlier counts.
            read: format!("read asof=\"{present}\" {as_of} (optional"),
            left_out: 0,
        }
    }

    fn ask(&mut self, clauses: &str) -> Result<Vec<Value>> {
        match self
            .origin
            .call(format!("{} {clauses})", self.read))?
            .value()?
        {
            Value::List(rows) => Ok(rows),
            _ => Ok(Vec::new()),
        }
    }

    pub(super) fn prefixes(&mut self) -> Result<Prefixes> {
        let rows = self.ask(&format!(
            "name=\"{PREFIX}\" pagesize={PREFIXES_MAX} result=((value))"
        ))?;
        let values = rows.iter().filter_map(|row| text(row.as_list()?.first()?));
        Ok(Prefixes::from_records(values))
    }

    /// Shows each fact to `visit`, in the order of their writing. Gives the number of primitives that
    /// hold something else.
    pub(super) fn each(
        mut self,
        is_quiet: bool,
        mut visit: impl FnMut(Fact) -> io::Result<()>,
    ) -> Result<u64> {
        // A cursor is refused once the history that it came from has been replaced.
        let witness = format!("{} pagesize=1 result=cursor cursor=", self.read);
        let cursor = self.origin.call(format!("{witness}null)"))?;
        self.left_out = count_others(self.origin, &self.read)? as i64;
        let keys = Keys::find(self.origin, &self.read)?;

        let bar = progress_bar("Exporting", self.present.size, is_quiet);
        let mut pages = Pages {
            request: format!("{} {}", self.read, expanded(ROWS)),
            start: self.present.clone(),
            end: self.present.size,
            positions_max: 64,
        };
        pages.start.size = 0;
        while let Some(rows) = pages.next(self.origin)? {
            for row in &rows {
                let link = Link::of(row).context("the server's reply is not a link")?;
                if !keys.include(&link) {
                    self.show(&link, &mut visit)?;
                }
            }
            bar.set_position(pages.start.size);
        }
        if cursor.data() != b"\"null:\"" {
            let again = self
                .origin
                .call([witness.as_bytes(), cursor.data(), b")"].concat());
            again.context("the database was replaced during the export")?;
        }
        Ok(self.left_out.max(0) as u64)
    }

    fn show(&mut self, link: &Link, visit: &mut impl FnMut(Fact) -> io::Result<()>) -> Result<()> {
        const WRITING: &str = "cannot write the export";
        if link.statement.is_mark {
            return visit(Fact::Mark(link.subject)).context(WRITING);
        }
        let is_property =
            link.is_on_link || link.is_on_old_version && self.has_become_link(link.subject.guid)?;
        let Some((predicate, object)) = link.statement.content.filter(|_| !is_property) else {
            self.left_out += 1;
            return Ok(());
        };
        // Properties hang on a link's first version.
        let of_first;
        let mut properties = link.properties;
        if link.is_later_version {
            let first = expanded("oldest=0 ANY result=$properties PROPERTIES");
            of_first = self.ask(&format!("guid~={} {first}", link.guid))?;
            properties = &of_first;
        }
        let properties = properties
            .iter()
            .filter_map(|row| Statement::of(row.as_list()?));
        self.left_out += i64::from(!link.statement.is_whole);
        self.left_out -= properties.clone().filter(|it| it.is_whole).count() as i64;
        visit(Fact::Triple(Triple {
            link: link.guid,
            subject: link.subject,
            predicate,
            object,
            graph: link.graph,
            properties: properties.filter_map(|it| it.content).collect(),
        }))
        .context(WRITING)
    }

    /// Whether the node `guid` only reserved the id of a link.
    fn has_become_link(&mut self, guid: Guid) -> Result<bool> {
        let links = self.ask(&format!("guid~={guid} left!=null result=((guid))"))?;
        Ok(!links.is_empty())
    }
}

/// The primitives that hold something and are no triples: links without a subject or a type, and
/// the values of nodes that are no IRIs.
fn count_others(origin: &mut Origin, read: &str) -> Result<u64> {
    let mut count = |clauses: &str| {
        let reply = origin.call(format!("{read} {clauses} result=count)"))?;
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
    has_key: Option<Guid>,
    namespaces: Vec<Guid>,
}

impl Keys {
    fn find(origin: &mut Origin, read: &str) -> Result<Self> {
        let mut first = |name: &[u8], items: &str| -> Result<Vec<Guid>> {
            let name = String::from_utf8_lossy(name);
            let any = "newest>=0 live=dontcare pagesize=1";
            let rows = origin
                .call(format!("{read} name=\"{name}\" {any} result=(({items})))"))?
                .value()?;
            let row = rows.as_list().and_then(|rows| rows.first()?.as_list());
            Ok((row.into_iter().flatten()).filter_map(guid).collect())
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
        self.has_key == Some(link.statement.typeguid)
            && self.namespaces.contains(&link.subject.guid)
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
    fn next(&mut self, origin: &mut Origin) -> Result<Option<Vec<Value>>> {
        if self.start.size >= self.end {
            return Ok(None);
        }
        let mut end = self.start.clone();
        let reply = loop {
            let (head, start, rows_max) = (&self.request, &self.start, self.positions_max);
            end.size = start.size + rows_max as u64;
            let range = format!("dateline>\"{start}\" dateline<\"{end}\" pagesize={rows_max}");
            match origin.call(format!("{head} {range})")) {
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

/// A row of [`ROWS`].
struct Link<'a> {
    guid: Guid,
    statement: Statement<'a>,
    subject: Node<'a>,
    graph: Option<Node<'a>>,
    properties: &'a [Value],
    is_later_version: bool,
    /// Whether its left is a link.
    is_on_link: bool,
    /// Whether its left has been replaced.
    is_on_old_version: bool,
}

impl<'a> Link<'a> {
    fn of(row: &'a Value) -> Option<Self> {
        let (statement, rest) = row.as_list()?.split_at_checked(6)?;
        let [own, previous, left, scope, subject, graph_iri, properties] = rest else {
            return None;
        };
        let (subject, linkages) = subject.as_list()?.split_at_checked(3)?;
        let [subject_left, subject_right, next] = linkages else {
            return None;
        };
        let is_on_link = guid(subject_left).or(guid(subject_right)).is_some();
        Some(Self {
            guid: guid(own)?,
            statement: Statement::of(statement)?,
            subject: Node {
                guid: guid(left)?,
                iri: End::of(Some(subject)).iri(),
            },
            graph: guid(scope).map(|guid| Node {
                guid,
                iri: text(graph_iri),
            }),
            properties: properties.as_list().unwrap_or_default(),
            is_later_version: guid(previous).is_some(),
            is_on_link,
            is_on_old_version: guid(next).is_some(),
        })
    }
}

/// What a link says about its left.
struct Statement<'a> {
    typeguid: Guid,
    /// Its predicate and its object, if it has both.
    content: Option<(&'a [u8], Object<'a>)>,
    /// Whether that is all that it holds.
    is_whole: bool,
    is_mark: bool,
}

impl<'a> Statement<'a> {
    fn of(fields: &'a [Value]) -> Option<Self> {
        let [type_name, typeguid, value, right, predicate, target] = fields else {
            return None;
        };
        let (target, predicate) = (End::of(target.as_list()), predicate.as_list());
        let right = guid(right).map(|guid| Node {
            guid,
            iri: target.iri(),
        });
        let (object, is_whole) = match (text(value), target.language(), target.iri()) {
            (Some(text), Some(tag), _) => {
                (Some(Object::Literal(text, Annotation::Language(tag))), true)
            }
            (Some(text), _, Some(iri)) => {
                (Some(Object::Literal(text, Annotation::Datatype(iri))), true)
            }
            // A `write` can give a link both a value and some other node.
            (Some(text), ..) => (
                Some(Object::Literal(text, Annotation::None)),
                right.is_none(),
            ),
            (None, ..) => (right.map(Object::Node), true),
        };
        let content = End::of(predicate).iri().or(text(type_name)).zip(object);
        Some(Self {
            typeguid: guid(typeguid)?,
            content,
            is_whole: is_whole && content.is_some(),
            is_mark: predicate.and_then(|it| it.get(1)?.as_str()) == Some(MARK),
        })
    }
}

/// What the node at one end of a link stands for.
struct End<'a>(Option<(Term, &'a [u8])>);

impl<'a> End<'a> {
    fn of(fields: Option<&'a [Value]>) -> Self {
        let Some([datatype, name, value]) = fields else {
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

fn guid(item: &Value) -> Option<Guid> {
    Guid::parse(item.as_str()?.as_bytes())
}

fn text(item: &Value) -> Option<&[u8]> {
    match item {
        Value::Text(text) => Some(text),
        _ => None,
    }
}
