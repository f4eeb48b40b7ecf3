//! Runs the scripts in `scripts/`, and the examples of the language's documentation.
//!
//! | A line that starts with | is |
//! |---|---|
//! | `==` | the title of a conversation with an empty database |
//! | `>` | a request, in which `cursor="..."` stands for the last reply's first string |
//! | a space | more of that request |
//! | `<` | its reply, in which `...` stands for any text |
//! | `#` | a comment |

use std::fs;
use std::path::Path;

use gquery::protocol::{Frame, Framer};

use crate::session::{Session, fits};

const REFERENCE: &str = include_str!("../../../docs/language.md");

/// The requests of a script.
pub(crate) fn requests(script: &str) -> impl Iterator<Item = String> {
    let exchanges = script.split("\n> ").skip(1);
    exchanges.map(|exchange| exchange.split("\n<").next().unwrap().to_owned())
}

/// The name and text of each script.
pub(crate) fn scripts() -> Vec<(String, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language/scripts");
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut scripts: Vec<_> = paths
        .map(|path| {
            (
                path.display().to_string(),
                fs::read_to_string(&path).unwrap(),
            )
        })
        .collect();
    scripts.sort();
    scripts
}

/// Describes each reply that differs from the script's.
fn faults<'s>(name: &str, lines: impl Iterator<Item = &'s str>) -> Vec<String> {
    let mut session = Session::new();
    let (mut request, mut reply) = (String::new(), String::new());
    let (mut faults, mut exchanges) = (Vec::new(), 0);
    for (line, number) in lines.zip(1..) {
        match line.split_at(line.len().min(2)) {
            ("==", _) => session = Session::new(),
            ("> " | "  ", text) => request.extend([text, "\n"]),
            ("< ", expected) => {
                let cursor = format!("cursor=\"{}\"", reply.split('"').nth(1).unwrap_or(""));
                let text = request.replace("cursor=\"...\"", &cursor);
                assert_eq!(
                    Framer::default().next(text.as_bytes()),
                    Frame::Request(text.len()),
                    "{name}:{number}"
                );
                reply = session.ask(&text);
                if !fits(reply.trim_end(), expected) {
                    faults.push(format!(
                        "{name}:{number}\n> {request}< {expected}\n! {reply}\n"
                    ));
                }
                request.clear();
                exchanges += 1;
            }
            _ => assert!(line.is_empty() || line.starts_with('#'), "{name}:{number}"),
        }
    }
    assert!(request.is_empty() && exchanges > 0, "{name} lacks a reply");
    faults
}

#[test]
fn scripts_get_their_replies() {
    let scripts = scripts();
    let faults: Vec<_> = scripts
        .iter()
        .flat_map(|(name, script)| faults(name, script.lines()))
        .collect();
    assert!(
        !scripts.is_empty() && faults.is_empty(),
        "\n{}",
        faults.join("\n")
    );
}

/// The reference's `graphd` blocks are one conversation.
#[test]
fn documented_examples_get_their_replies() {
    let mut is_example = false;
    let lines = REFERENCE.lines().map(|line| {
        let is_fence = line.starts_with("```");
        if is_fence {
            is_example = line == "```graphd";
        }
        if is_example && !is_fence { line } else { "" }
    });
    let faults = faults("docs/language.md", lines);
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn documented_word_patterns_find_what_their_table_says() {
    let (_, table) = REFERENCE.split_once("| Does not find |").unwrap();
    let rows: Vec<_> = table
        .lines()
        .skip(2)
        .take_while(|line| !line.is_empty())
        .collect();
    assert!(!rows.is_empty());
    let mut session = Session::new();
    for row in rows {
        let cell = |column| {
            row.split('|')
                .nth(column)
                .unwrap()
                .split('`')
                .skip(1)
                .step_by(2)
        };
        for (value, count) in cell(2)
            .map(|value| (value, 1))
            .chain(cell(3).map(|value| (value, 0)))
        {
            let written = session.ask(&format!("write (value=\"{value}\" result=guid)"));
            for pattern in cell(1).map(|pattern| pattern.replace('\\', "\\\\")) {
                let read = format!(
                    "read (guid={} value~=\"{pattern}\" optional result=count)",
                    &written["ok ".len()..]
                );
                session.expect(&read, &format!("ok {count}"));
            }
        }
    }
}

#[test]
fn a_wrong_reply_is_noticed() {
    let script = "> write ()\n< ok (@1)\n> write ()\n< ok (...)\n> write ()\n< error ...";
    assert_eq!(faults("script", script.lines()).len(), 2);
}
