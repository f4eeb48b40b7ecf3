//! Schemas as text, in Dgraph's notation.

use super::{Arity, Field, Kind, NodeType, Predicate, Schema, TYPE_PREDICATE, is_reserved};
use crate::scanner::{Scanner, parse_uid, quoted};
use gquery_primitives::Result;

const KINDS: [Kind; 10] = {
    use Kind::*;
    [
        Default, String, Int, Float, Bool, DateTime, Binary, Uid, Geo, BigFloat,
    ]
};
/// Dgraph's exports declare it for their own accounts. It is passed over, as passwords are not kept.
pub const PASSWORD_PREDICATE: &str = "dgraph.password";
const FLAGS: [&str; 6] = ["reverse", "count", "lang", "upsert", "unique", "noconflict"];
const TOKENIZERS: [&str; 16] = [
    "bigfloat", "ngram", "geo", "exact", "hash", "term", "fulltext", "trigram", "int", "float",
    "bool", "year", "month", "day", "hour", "sha256",
];

impl Schema {
    /// Reads declarations such as `age: int @index(int) .` and `type Person { age }`.
    pub fn parse(text: &str) -> Result<Self> {
        let (mut scanner, mut schema) = (Scanner::new(text), Self::default());
        loop {
            namespace(&mut scanner)?;
            let offset = scanner.offset();
            let name = scanner.name("a predicate or `type`")?;
            if name == "type" && scanner.peek() != Some(b':') {
                schema.types.push(node_type(&mut scanner)?);
            } else if name == PASSWORD_PREDICATE {
                scanner.take_while(|byte| byte != b'.');
                scanner.expect(b'.')?;
            } else if is_reserved(&name) {
                return Err(scanner.error_at(
                    offset,
                    format_args!("{} cannot be a predicate", quoted(&name)),
                ));
            } else {
                let predicate = predicate(&mut scanner, name.into_owned())?;
                if predicate.name == TYPE_PREDICATE
                    && (predicate.kind, predicate.arity) != (Kind::String, Arity::Set)
                {
                    return Err(scanner.error_at(offset, "`dgraph.type` is always `[string]`"));
                }
                schema.predicates.push(predicate);
            }
            if scanner.peek().is_none() {
                return Ok(schema);
            }
        }
    }
}

/// Takes the `[0x0]` that starts each declaration of Dgraph's exports.
fn namespace(scanner: &mut Scanner) -> Result<()> {
    let offset = scanner.offset();
    if !scanner.take(b'[') {
        return Ok(());
    }
    match parse_uid(scanner.word("a namespace such as 0x0")?) {
        Some(0) => scanner.expect(b']'),
        _ => Err(scanner.unsupported(offset, "a namespace other than 0x0")),
    }
}

fn predicate(scanner: &mut Scanner, name: String) -> Result<Predicate> {
    scanner.expect(b':')?;
    let is_list = scanner.take(b'[');
    let offset = scanner.offset();
    let word = plain_word(scanner, "a type")?;
    let kind = match KINDS
        .iter()
        .find(|kind| kind.name().eq_ignore_ascii_case(word))
    {
        Some(&kind) => kind,
        None if matches!(word, "password" | "float32vector") => {
            return Err(scanner.unsupported(offset, format_args!("the type `{word}`")));
        }
        None => return Err(scanner.unknown(offset, "type", word, &KINDS.map(Kind::name))),
    };
    if is_list {
        scanner.expect(b']')?;
    }
    let mut directives = Vec::new();
    while scanner.take(b'@') {
        directives.push(directive(scanner)?);
    }
    if kind == Kind::Uid && directives.iter().any(|it| it == "@unique") {
        return Err(scanner.error_at(offset, "`@unique` takes values, and no edges"));
    }
    scanner.expect(b'.')?;
    let arity = if is_list { Arity::Set } else { Arity::One };
    Ok(Predicate {
        name,
        kind,
        arity,
        directives,
    })
}

/// A word without the dot that may follow it.
fn plain_word<'a>(scanner: &mut Scanner<'a>, expected: &str) -> Result<&'a str> {
    match scanner.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        "" => Err(scanner.unexpected(expected)),
        word => Ok(word),
    }
}

fn directive(scanner: &mut Scanner) -> Result<String> {
    let offset = scanner.offset();
    match plain_word(scanner, "a directive")? {
        "index" => scanner.expect(b'(')?,
        flag if FLAGS.contains(&flag) => return Ok(format!("@{flag}")),
        other => {
            return Err(scanner.unknown(
                offset,
                "directive",
                other,
                &[&FLAGS[..], &["index"]].concat(),
            ));
        }
    }
    let mut tokenizers = Vec::new();
    while tokenizers.is_empty() || scanner.take(b',') {
        match (scanner.offset(), plain_word(scanner, "a tokenizer")?) {
            (_, word) if TOKENIZERS.contains(&word) => tokenizers.push(word),
            (offset, word) => {
                return Err(
                    scanner.unsupported(offset, format_args!("the tokenizer {}", quoted(word)))
                );
            }
        }
    }
    scanner
        .expect(b')')
        .map(|()| format!("@index({})", tokenizers.join(",")))
}

fn node_type(scanner: &mut Scanner) -> Result<NodeType> {
    let mut declared = NodeType {
        name: scanner.name("the name of a type")?.into_owned(),
        ..NodeType::default()
    };
    scanner.expect(b'{')?;
    while !scanner.take(b'}') {
        let name = scanner.name("a predicate or `}`")?.into_owned();
        declared.fields.push(Field { name, row: None });
        // Dgraph 1.1 repeated each predicate's type here, to no effect.
        if scanner.take(b':') {
            scanner.take_while(|byte| byte.is_ascii_alphanumeric() || b"_[]!".contains(&byte));
        }
        scanner.take(b',');
    }
    Ok(declared)
}
