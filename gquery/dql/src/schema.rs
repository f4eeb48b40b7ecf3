//! The answer to `schema {}`.

use gquery_graph::schema::{Arity, Schema};

use crate::Json;

/// Two members: the list of predicates, which has been opened, and that of types, left open.
pub(crate) fn print(schema: &Schema, json: &mut Json) {
    for predicate in &schema.predicates {
        json.raw("{")
            .key("predicate")
            .string(predicate.name.as_bytes());
        json.key("type").string(predicate.kind.name().as_bytes());
        if predicate.arity != Arity::One {
            json.key("list").raw("true");
        }
        for directive in predicate
            .directives
            .iter()
            .map(|it| it.trim_start_matches('@'))
        {
            let Some(tokenizers) = directive.strip_prefix("index(") else {
                json.key(directive).raw("true");
                continue;
            };
            json.key("index").raw("true").key("tokenizer").raw("[");
            for name in tokenizers.trim_end_matches(')').split(',') {
                json.string(name.as_bytes());
            }
            json.end("]");
        }
        json.end("}");
    }
    json.end("]").key("types").raw("[");
    for node_type in &schema.types {
        json.raw("{")
            .key("name")
            .string(node_type.name.as_bytes())
            .key("fields")
            .raw("[");
        for field in &node_type.fields {
            json.raw("{")
                .key("name")
                .string(field.name.as_bytes())
                .end("}");
        }
        json.end("]}");
    }
}
