//! Runs the scripts in `scripts/`, and the examples of the language's documentation.
//!
//! In a request, `cursor="..."` stands for the last reply's first string.

use gquery::protocol::{Frame, Framer};

use crate::script::{Partner, Script, hold};
use crate::session::Session;

const REFERENCE: &str = include_str!("../../../docs/language.md");

struct Conversation {
    session: Session,
    last_reply: String,
}

impl Partner for Conversation {
    fn fresh() -> Self {
        Self {
            session: Session::new(),
            last_reply: String::new(),
        }
    }

    fn answer(&mut self, request: &str, expected: &str) -> (String, String) {
        let cursor = self.last_reply.split('"').nth(1).unwrap_or("");
        let text = request.replace("cursor=\"...\"", &format!("cursor=\"{cursor}\"")) + "\n";
        let frame = Framer::default().next(text.as_bytes());
        assert_eq!(frame, Frame::Request(text.len()), "{text}");
        self.last_reply = self.session.ask(&text);
        (self.last_reply.trim_end().into(), expected.into())
    }
}

#[test]
fn scripts_get_their_replies() {
    hold::<Conversation>(&Script::all("language"));
}

#[test]
fn documented_examples_get_their_replies() {
    hold::<Conversation>(&[Script::of_page("docs/language.md", REFERENCE, "graphd")]);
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
    let text = "> write ()\n< ok (@1)\n> write ()\n< ok (...)\n> write ()\n< error ...";
    let script = Script::parse("script", text.lines());
    assert_eq!(script.faults::<Conversation>().len(), 2);
}
