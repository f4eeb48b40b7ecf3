//! `{ set { ... } delete { ... } }`. Its statements are N-Quads with uids and `*`, in any layout.

use super::{Given, Mutation, Name, Statement, Tag, Verb, is_tag_byte, with_language};
use gquery_graph::scanner::{Scanner, is_name_byte, parse_uid};
use gquery_graph::schema::Kind;
use gquery_primitives::{Meter, Result};

impl Mutation {
    pub(crate) fn from_nquads(text: &str, meter: &mut Meter) -> Result<Self> {
        let (mut scanner, mut mutation) = (Scanner::new(text), Self::default());
        if scanner.keyword("upsert") {
            return Err(scanner.unsupported(0, "`upsert`"));
        }
        scanner.keyword("mutation");
        scanner.expect(b'{')?;
        while !scanner.take(b'}') {
            let verb = match () {
                () if scanner.keyword("set") => Verb::Set,
                () if scanner.keyword("delete") => Verb::Delete,
                () => return Err(scanner.unexpected("`set`, `delete` or `}`")),
            };
            scanner.expect(b'{')?;
            while !scanner.take(b'}') {
                mutation.push(statement(&mut scanner, verb)?, meter)?;
            }
        }
        scanner.expect_end().map(|()| mutation)
    }
}

fn statement(scanner: &mut Scanner, verb: Verb) -> Result<Statement> {
    let start = scanner.offset();
    let subject = node(scanner, "a subject such as `<0x1>` or `_:a`")?;
    let mut predicate = (!scanner.take(b'*'))
        .then(|| scanner.name("a predicate").map(String::from))
        .transpose()?;
    let mut object = match scanner.peek() {
        Some(b'"') => Given::Literal(scanner.string()?.into(), tag(scanner)?),
        _ if scanner.take(b'*') => Given::Everything(None),
        _ => Given::Node(node(scanner, "a node, or a value in double quotes")?),
    };
    if let Given::Everything(only) = &mut object
        && let Some((stem, Some(language))) = predicate.as_deref().map(with_language)
    {
        *only = Some(language.to_owned());
        predicate = Some(stem.to_owned());
    }
    match (verb, &predicate, &object) {
        (Verb::Delete, _, Given::Everything(_))
        | (_, Some(_), Given::Node(_) | Given::Literal(..)) => {}
        _ => {
            return Err(
                scanner.error_at(start, "`*` stands only in `delete`, as `S P *` or `S * *`")
            );
        }
    }
    match scanner.peek() {
        Some(b'(') => Err(scanner.unsupported(scanner.offset(), "a facet")),
        Some(b'<' | b'_') if scanner.is_on_the_same_line() => {
            Err(scanner.unsupported(scanner.offset(), "a named graph in a mutation"))
        }
        _ => scanner.expect(b'.').map(|()| Statement {
            verb,
            subject,
            predicate,
            object,
        }),
    }
}

fn node(scanner: &mut Scanner, expected: &str) -> Result<Name> {
    let (offset, rest) = (scanner.offset(), scanner.rest());
    if let Some(label) = rest.strip_prefix("_:") {
        // A label does not end in the dot that ends its statement.
        let label = label[..label.bytes().take_while(|&byte| is_name_byte(byte)).count()]
            .trim_end_matches('.');
        scanner.advance("_:".len() + label.len());
        return match label {
            "" => Err(scanner.error_at(offset, "this blank node has no label")),
            _ => Ok(Name::Blank(label.into())),
        };
    } else if rest.starts_with("uid(") || rest.starts_with("val(") {
        return Err(scanner.unsupported(offset, "a variable in a mutation"));
    } else if !rest.starts_with('<') {
        return Err(scanner.unexpected(expected));
    }
    Ok(Name::of(scanner.iri()?.into()))
}

impl Name {
    /// A uid, a blank node, or else an external id.
    pub(super) fn of(text: String) -> Self {
        match (parse_uid(&text), text.strip_prefix("_:")) {
            (Some(uid), _) => Self::Uid(uid),
            (_, Some(label)) => Self::Blank(label.to_owned()),
            _ => Self::Iri(text),
        }
    }
}

fn tag(scanner: &mut Scanner) -> Result<Tag> {
    if scanner.take(b'@') {
        return match scanner.take_while(is_tag_byte) {
            "" => Err(scanner.unexpected("a language")),
            language => Ok(Tag::Language(language.into())),
        };
    } else if !scanner.take(b'^') {
        return Ok(Tag::Kind(Kind::String));
    }
    scanner.expect(b'^')?;
    let offset = scanner.offset();
    if scanner.peek() != Some(b'<') {
        return Err(scanner.unexpected("a datatype in `<>`"));
    }
    match scanner.iri()? {
        iri if iri == "xs:password" => Err(scanner.unsupported(offset, format_args!("`<{iri}>`"))),
        iri if iri.starts_with("xs:") || iri == "geo:geojson" => {
            Ok(Tag::Kind(Kind::of_datatype(iri.as_bytes())))
        }
        iri => Ok(Tag::Datatype(iri.into())),
    }
}
