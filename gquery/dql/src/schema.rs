//! The answer to `schema`.

use std::borrow::Cow;

use gquery_graph::schema::{Arity, NodeType, Predicate, Schema};

use crate::Json;
use crate::syntax::Declarations;

/// Prints the members `schema` and `types`. Of what is `asked` for, an empty one is left out.
pub(crate) fn print(schema: &Schema, asked: Option<&Declarations>, json: &mut Json) {
    let whole = Declarations::default();
    let Declarations {
        predicates,
        types,
        parts,
    } = asked.unwrap_or(&whole);
    let is_asked = |names: &[Cow<str>], name: &str| {
        predicates.is_empty() && types.is_empty()
            || names.binary_search_by(|it| (**it).cmp(name)).is_ok()
    };
    let close = |json: &mut Json, mark| match asked {
        Some(_) => json.close("]", mark),
        None => drop(json.end("]")),
    };
    let mark = json.mark();
    json.key("schema").raw("[");
    for predicate in (schema.predicates.iter()).filter(|it| is_asked(predicates, &it.name)) {
        print_predicate(
            predicate,
            |part| parts.is_empty() || parts.binary_search(&part).is_ok(),
            json,
        );
    }
    close(json, mark);
    let mark = json.mark();
    json.key("types").raw("[");
    (schema.types.iter().filter(|it| is_asked(types, &it.name)))
        .for_each(|it| print_type(it, json));
    close(json, mark);
}

fn print_predicate(predicate: &Predicate, shows: impl Fn(&str) -> bool, json: &mut Json) {
    json.raw("{")
        .key("predicate")
        .string(predicate.name.as_bytes());
    if shows("type") {
        json.key("type").string(predicate.kind.name().as_bytes());
    }
    let flag = |name: &str, json: &mut Json| {
        if shows(name) {
            json.key(name).raw("true");
        }
    };
    if predicate.arity != Arity::One {
        flag("list", json);
    }
    for directive in (predicate.directives.iter()).map(|it| it.trim_start_matches('@')) {
        let Some(tokenizers) = directive.strip_prefix("index(") else {
            flag(&directive.replace("noconflict", "no_conflict"), json);
            continue;
        };
        flag("index", json);
        if shows("tokenizer") {
            json.key("tokenizer").raw("[");
            for name in tokenizers.trim_end_matches(')').split(',') {
                json.string(name.as_bytes());
            }
            json.end("]");
        }
    }
    json.end("}");
}

fn print_type(node_type: &NodeType, json: &mut Json) {
    json.raw("{").key("name").string(node_type.name.as_bytes());
    json.key("fields").raw("[");
    for field in &node_type.fields {
        json.raw("{").key("name").string(field.name.as_bytes());
        json.end("}");
    }
    json.end("]}");
}
