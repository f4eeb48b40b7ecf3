//! Runs the scripts in `scripts/`, and the examples of the manual.
//!
//! | A line that starts with | is |
//! |---|---|
//! | `==` | the title of a conversation with an empty database |
//! | `>` | a request, as [`Client::ask`] takes it |
//! | `<` | its reply. `...` stands for any text, and `%a` for the uid that `_:a` got |
//! | a space | more of that request or reply |
//! | `#` | a comment |

use std::fs;
use std::path::Path;

use crate::client::{Client, fits};

const MANUAL: &str = include_str!("../../../docs/dql.md");

#[derive(Default)]
pub(crate) struct Exchange {
    line: usize,
    pub(crate) starts_afresh: bool,
    pub(crate) request: String,
    reply: String,
}

pub(crate) fn exchanges<'s>(lines: impl Iterator<Item = &'s str>) -> Vec<Exchange> {
    let (mut all, mut starts_afresh) = (Vec::<Exchange>::new(), false);
    for (text, line) in lines.zip(1..) {
        match (text.split_at(text.len().min(2)), all.last_mut()) {
            (("==", _), _) => starts_afresh = true,
            (("> ", request), _) => all.push(Exchange {
                line,
                starts_afresh: std::mem::take(&mut starts_afresh),
                request: request.into(),
                ..Exchange::default()
            }),
            (("  ", more), Some(last)) if last.reply.is_empty() => {
                last.request.extend(["\n", more])
            }
            (("< " | "  ", reply), Some(last)) => last.reply += reply.trim_start(),
            _ => assert!(text.is_empty() || text.starts_with('#'), "line {line}"),
        }
    }
    all
}

/// The name and text of each script.
pub(crate) fn scripts() -> Vec<(String, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/dql/scripts");
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut scripts = Vec::from_iter(paths.map(|path| {
        (
            path.display().to_string(),
            fs::read_to_string(&path).unwrap(),
        )
    }));
    scripts.sort();
    scripts
}

/// Describes each reply that differs from the script's.
fn faults<'s>(name: &str, lines: impl Iterator<Item = &'s str>) -> Vec<String> {
    let (mut client, mut faults, exchanges) = (Client::new(), Vec::new(), exchanges(lines));
    assert!(!exchanges.is_empty(), "{name} is empty");
    for Exchange {
        line,
        starts_afresh,
        request,
        reply,
    } in exchanges
    {
        if starts_afresh {
            client = Client::new();
        }
        let (got, expected) = (client.ask(&request), client.with_uids(&reply));
        // A script has to say so if it expects an error.
        if !fits(&got, &expected) || got.starts_with("error") != expected.starts_with("error") {
            faults.push(format!(
                "{name}:{line}\n> {request}\n< {expected}\n! {got}\n"
            ));
        }
    }
    faults
}

#[test]
fn scripts_get_their_replies() {
    let scripts = scripts();
    let faults = Vec::from_iter(
        scripts
            .iter()
            .flat_map(|(name, script)| faults(name, script.lines())),
    );
    assert!(
        !scripts.is_empty() && faults.is_empty(),
        "\n{}",
        faults.join("\n")
    );
}

/// The manual's `dql` blocks are one conversation.
#[test]
fn documented_examples_get_their_replies() {
    let mut is_example = false;
    let lines = MANUAL.lines().map(|line| {
        let is_fence = line.starts_with("```");
        if is_fence {
            is_example = line == "```dql";
        }
        if is_example && !is_fence { line } else { "" }
    });
    let faults = faults("docs/dql.md", lines);
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn a_wrong_reply_is_noticed() {
    let script = "> {}\n< {\"q\":[]}\n> {}\n< {...}\n> {\n< ...";
    assert_eq!(faults("script", script.lines()).len(), 2);
}
