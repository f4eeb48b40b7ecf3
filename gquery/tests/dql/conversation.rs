//! Runs the scripts in `scripts/`, and the examples of the manual.
//!
//! A request is written as [`Client::ask`] takes it. `%a` stands for the uid that `_:a` got.

use crate::client::Client;
use crate::script::{Partner, Script, hold};

const MANUAL: &str = include_str!("../../../docs/dql.md");
const FACETS: &str = include_str!("../../../docs/dql-facets.md");
const WRITING: &str = include_str!("../../../docs/dql-writing.md");
const PLACES: &str = include_str!("../../../docs/places.md");

impl Partner for Client {
    fn fresh() -> Self {
        Self::new()
    }

    fn answer(&mut self, request: &str, expected: &str) -> (String, String) {
        (self.ask(request), self.with_uids(expected))
    }
}

#[test]
fn scripts_get_their_replies() {
    hold::<Client>(&Script::all("dql"));
}

#[test]
fn documented_examples_get_their_replies() {
    hold::<Client>(&[
        Script::of_page("docs/dql.md", MANUAL, "dql"),
        Script::of_page("docs/dql-facets.md", FACETS, "dql"),
        Script::of_page("docs/dql-writing.md", WRITING, "dql"),
        Script::of_page("docs/places.md", PLACES, "dql"),
    ]);
}

#[test]
fn a_wrong_reply_is_noticed() {
    let text = "> {}\n< {\"q\":[]}\n> {}\n< {...}\n> {\n< ...";
    let script = Script::parse("script", text.lines());
    assert_eq!(script.faults::<Client>().len(), 2);
}

/// The transaction has nothing to add, so the commit would succeed and leave no such triple.
#[test]
fn a_tombstone_conflicts_with_a_transaction_that_sets_its_triple_again() {
    for object in ["\"5\"", "<b>"] {
        let (mut client, set) = (Client::new(), format!("{{ set {{ <a> <p> {object} . }} }}"));
        client.expect(&format!("/mutate?commitNow=true {set}"), "done");
        client.expect(&format!("t: /mutate {set}"), "done");
        let link = client.ask("read (type=\"p\" result=guid)");
        let deletion = format!("write (guid={} live=false)", &link["ok ".len()..]);
        client.expect(&deletion, "ok ...");
        client.expect("t: /commit", "error Transaction has been aborted...");
    }
}
