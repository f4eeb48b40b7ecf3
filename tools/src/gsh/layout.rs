//! Indents a reply: a list stays on one line if it fits, and otherwise gives each item its own.

use gclient::{Reply, Value, quote_bytes};

use crate::terminal::harmless;

const INDENT: usize = 2;

pub(super) fn indented(reply: &Reply, width: usize) -> String {
    let Ok(values) = reply.values() else {
        // `literal=` can put anything into a reply.
        return harmless(reply.line());
    };
    let head = &reply.line()[..reply.line().len() - reply.data().len()];
    let mut text = harmless(head.trim_ascii_end());
    let mut room = width.saturating_sub(text.len());
    let is_short = values
        .iter()
        .all(|value| spend(&mut room, 1) && fits(value, &mut room));
    for value in &values {
        text.push(if is_short { ' ' } else { '\n' });
        lay_out(value, 0, width, &mut text);
    }
    text
}

/// Draws a plan: each list is a sentence, and the lists below it.
pub(super) fn tree(reply: &Reply) -> Option<String> {
    let mut text = String::new();
    draw(reply.values().ok()?.first()?, "", &mut text)?;
    Some(text)
}

fn draw(node: &Value, margin: &str, text: &mut String) -> Option<()> {
    let Value::List(items) = node else {
        return None;
    };
    let [Value::Text(sentence), below @ ..] = &items[..] else {
        return None;
    };
    text.push_str(&harmless(sentence));
    for (index, child) in below.iter().enumerate() {
        let (branch, trunk) = if index + 1 < below.len() {
            ("├ ", "│ ")
        } else {
            ("└ ", "  ")
        };
        text.push_str(&format!("\n{margin}{branch}"));
        draw(child, &format!("{margin}{trunk}"), text)?;
    }
    Some(())
}

fn lay_out(value: &Value, column: usize, width: usize, text: &mut String) {
    let Value::List(items) = value else {
        return text.push_str(&scalar(value));
    };
    // Indentation that has eaten the line helps nobody.
    let is_flat = column + INDENT > width / 2 || fits(value, &mut (width - column));
    let inner = if is_flat { column } else { column + INDENT };
    text.push('(');
    for (index, item) in items.iter().enumerate() {
        match (is_flat, index) {
            (true, 0) => {}
            (true, _) | (false, 0) => text.push(' '),
            (false, _) => text.push_str(&format!("\n{:inner$}", "")),
        }
        lay_out(item, inner, width, text);
    }
    text.push_str(if is_flat { ")" } else { " )" });
}

/// Takes the width of `value` on one line out of `room`, giving up as soon as that is spent.
fn fits(value: &Value, room: &mut usize) -> bool {
    match value {
        Value::List(items) => {
            spend(room, 1 + items.len().max(1)) && items.iter().all(|item| fits(item, room))
        }
        _ => spend(room, scalar(value).chars().count()),
    }
}

fn spend(room: &mut usize, columns: usize) -> bool {
    room.checked_sub(columns).map(|left| *room = left).is_some()
}

fn scalar(value: &Value) -> String {
    match value {
        Value::Atom(atom) => harmless(atom.as_bytes()),
        Value::Text(text) => harmless(&quote_bytes(text)),
        _ => "null".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_is_drawn_as_a_tree() {
        let node = |sentence: &str, below: &[Value]| {
            Value::List([&[Value::Text(sentence.into())], below].concat())
        };
        let plan = node(
            "and",
            &[
                node("a", &[node("b\x1b", &[])]),
                node("c", &[node("d", &[])]),
            ],
        );
        let mut text = String::new();
        assert!(draw(&plan, "", &mut text).is_some());
        assert_eq!(text, "and\n├ a\n│ └ b\\x1b\n└ c\n  └ d");
    }

    #[test]
    fn only_lists_that_do_not_fit_are_broken() {
        let word = |word: &str| Value::Text(word.into());
        let moons = Value::List(vec![word("Phobos"), word("Deimos")]);
        let planets = Value::List(vec![
            Value::List(vec![word("Mars"), moons]),
            Value::List(vec![word("Venus"), Value::Null]),
        ]);
        let at = |width| {
            let mut text = String::new();
            lay_out(&planets, 0, width, &mut text);
            text
        };
        assert_eq!(at(45), r#"(("Mars" ("Phobos" "Deimos")) ("Venus" null))"#);
        assert_eq!(
            at(44),
            "( (\"Mars\" (\"Phobos\" \"Deimos\"))\n  (\"Venus\" null) )"
        );
        assert_eq!(
            at(25),
            "( ( \"Mars\"\n    (\"Phobos\" \"Deimos\") )\n  (\"Venus\" null) )"
        );
    }
}
