//! Content negotiation: which format a client gets, and which it has sent.

use gquery_graph::scanner::quoted;
use gquery_primitives::{Error, Label, Result};
use oxrdfio::{JsonLdProfileSet, RdfFormat};
use sparesults::QueryResultsFormat;

/// A format with its name for `format=`, and its media types. Replies have the first of those.
pub(crate) type Offer<F> = (F, &'static str, &'static [&'static str]);

/// The first is the default.
pub(crate) const TABLES: [Offer<QueryResultsFormat>; 4] = [
    (
        QueryResultsFormat::Json,
        "json",
        &["application/sparql-results+json", "application/json"],
    ),
    (
        QueryResultsFormat::Xml,
        "xml",
        &[
            "application/sparql-results+xml",
            "application/xml",
            "text/xml",
        ],
    ),
    (QueryResultsFormat::Csv, "csv", &["text/csv"]),
    (
        QueryResultsFormat::Tsv,
        "tsv",
        &["text/tab-separated-values", "text/plain"],
    ),
];

const JSON_LD: RdfFormat = RdfFormat::JsonLd {
    profile: JsonLdProfileSet::empty(),
};

/// The first is the default.
pub(crate) const GRAPHS: [Offer<RdfFormat>; 6] = [
    (
        RdfFormat::Turtle,
        "turtle",
        &[
            "text/turtle",
            "application/x-turtle",
            "application/turtle",
            "text/n3",
        ],
    ),
    (
        RdfFormat::NTriples,
        "ntriples",
        &["application/n-triples", "text/plain"],
    ),
    (
        RdfFormat::RdfXml,
        "xml",
        &["application/rdf+xml", "application/xml", "text/xml"],
    ),
    (
        JSON_LD,
        "json",
        &["application/ld+json", "application/json"],
    ),
    (RdfFormat::NQuads, "nquads", &["application/n-quads"]),
    (RdfFormat::TriG, "trig", &["application/trig"]),
];

/// What a client says that it takes.
#[derive(Debug, Default)]
pub(crate) struct Wishes {
    pub(crate) accept: String,
    /// The values of `format=`, which come before `Accept`.
    pub(crate) names: Vec<String>,
}

impl Wishes {
    /// The best of `offers`, and its media type.
    pub(crate) fn choose<F: Copy>(&self, offers: &[Offer<F>]) -> Result<(F, &'static str)> {
        let is_named = |name: &str, (_, short, types): &Offer<F>| {
            (types.iter().chain([short])).any(|it| it.eq_ignore_ascii_case(name))
        };
        let mut named =
            (self.names.iter()).filter_map(|it| offers.iter().find(|offer| is_named(it, offer)));
        let best = named.next().or_else(|| match self.accept.trim() {
            "" => offers.first(),
            _ => {
                let rated = offers
                    .iter()
                    .filter_map(|it| Some((self.rating(it.2)?, it)));
                // Of equal ones, this takes the last.
                rated.rev().max_by_key(|it| it.0).map(|it| it.1)
            }
        });
        best.map(|it| (it.0, it.2[0])).ok_or_else(|| {
            let message = format!(
                "the result can be had as {}, and not as {}",
                list(offers),
                quoted(&self.accept)
            );
            Error::new(Label::Syntax, message).with_code("406")
        })
    }

    /// How much a format with these media `types` is wanted, by the most specific range that has it:
    /// its quality in thousandths, how specific that is, and how early it comes.
    fn rating(&self, types: &[&str]) -> Option<(u32, u8, isize)> {
        let ranges = self
            .accept
            .split(',')
            .zip(0..)
            .filter_map(|(range, place): (&str, isize)| {
                let (kind, mut parameters) = (essence(range), range.split(';').skip(1));
                let quality =
                    parameters.find_map(|it| it.trim().strip_prefix("q=")?.parse::<f32>().ok());
                let specificity = match kind.strip_suffix('*') {
                    Some("*/" | "") => 0,
                    Some(start) if types[0].starts_with(start) => 1,
                    _ if types[0].eq_ignore_ascii_case(kind) => 3,
                    _ if types.iter().any(|it| it.eq_ignore_ascii_case(kind)) => 2,
                    _ => return None,
                };
                Some((
                    (quality.unwrap_or(1.0) * 1000.0) as u32,
                    specificity,
                    -place,
                ))
            });
        ranges.max_by_key(|it| (it.1, it.0)).filter(|it| it.0 > 0)
    }
}

/// A media type without its parameters.
pub(crate) fn essence(content_type: &str) -> &str {
    content_type.split(';').next().unwrap_or_default().trim()
}

/// Fails if `content_type` names another encoding than UTF-8.
pub(crate) fn check_charset(content_type: &str) -> Result<()> {
    let lower = content_type.to_ascii_lowercase();
    let charset = (lower.split(';')).find_map(|it| it.trim().strip_prefix("charset="));
    match charset.map(|it| it.trim_matches('"')) {
        None | Some("utf-8" | "utf8" | "us-ascii") => Ok(()),
        Some(_) => Err(unsupported(content_type, "UTF-8")),
    }
}

/// The format of a graph that is sent as `content_type`.
pub(crate) fn graph_format(content_type: &str) -> Result<RdfFormat> {
    let has_it = |types: &[&str]| {
        types
            .iter()
            .any(|it| it.eq_ignore_ascii_case(essence(content_type)))
    };
    let offer = GRAPHS.iter().find(|it| has_it(it.2));
    offer
        .map(|it| it.0)
        .ok_or_else(|| unsupported(content_type, &list(&GRAPHS)))
}

pub(crate) fn unsupported(content_type: &str, expected: &str) -> Error {
    let message = format!(
        "the Content-Type is {}; send {expected}",
        quoted(content_type)
    );
    Error::new(Label::Syntax, message).with_code("415")
}

fn list<F>(offers: &[Offer<F>]) -> String {
    Vec::from_iter(offers.iter().map(|it| it.2[0])).join(" or ")
}
