//! Runs the scripts in `scripts/`, and the examples of the manual. [`Session::ask`] says what a reply is.

use std::sync::Arc;

use gquery_cypher::{Procedure, Type};
use gquery_graph::Value;

use crate::script::{Partner, Script, hold};
use crate::session::Session;

const MANUAL: &str = include_str!("../../../../docs/cypher.md");

impl Partner for Session {
    fn fresh() -> Self {
        Self::new()
    }

    fn answer(&mut self, request: &str, expected: &str) -> (String, String) {
        // A reply may go on in the next line after any row.
        (
            self.ask(request).replace("; ", ";"),
            expected.replace("; ", ";"),
        )
    }
}

#[test]
fn scripts_get_their_replies() {
    hold::<Session>(&Script::all("cypher"));
}

#[test]
fn documented_examples_get_their_replies() {
    hold::<Session>(&[Script::of_page("docs/cypher.md", MANUAL, "cypher")]);
}

#[test]
fn an_embedder_adds_a_procedure() {
    let repeat = Procedure::new("my.repeat", |_, arguments, _| match arguments {
        [value, Value::Int(times)] => Ok(vec![vec![value.clone()]; *times as usize]),
        _ => Ok(Vec::new()),
    });
    let repeat = (repeat.input("value", Type::Float))
        .optional("times", Type::Integer, Value::Int(2))
        .output("copy", Type::Float);
    let mut session = Session::new();
    Arc::make_mut(&mut session.environment.procedures).register(repeat);
    assert_eq!(session.ask("CALL my.repeat(1)"), "1.0; 1.0");
    let optional = "UNWIND [0, 1] AS n OPTIONAL CALL my.repeat(0.5, n) YIELD copy RETURN n, copy";
    assert_eq!(session.ask(optional), "0, null; 1, 0.5");
    assert!(
        session
            .ask("CALL my.repeat('a')")
            .starts_with("error SyntaxError")
    );
    assert!(
        session
            .ask("CALL my.repeat(head(['a']))")
            .starts_with("error TypeError")
    );
    assert!(
        session
            .ask("CALL my.repeat")
            .starts_with("error ParameterMissing")
    );
}
