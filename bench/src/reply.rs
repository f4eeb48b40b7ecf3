//! Whether a reply is the expected one.

use crate::workload::Step;

/// Rows may come in any order unless the request sorts them, and an error's message is free.
/// Where no reply is expected, any will do that is not a failure.
pub(crate) fn is_right(step: &Step, reply: &str) -> bool {
    match step.reply.as_deref().map(str::trim_end) {
        None => reply.starts_with("ok") || reply.starts_with("error EMPTY"),
        Some(expected) if expected.starts_with("error") => {
            expected.split(' ').take(2).eq(reply.split(' ').take(2))
        }
        Some(expected) if step.request.contains("sort=") => expected == reply,
        Some(expected) => {
            with_sorted_rows(&mut expected.chars()) == with_sorted_rows(&mut reply.chars())
        }
    }
}

/// The items up to the end of a list. A list that holds only lists is a list of rows.
fn with_sorted_rows(text: &mut std::str::Chars) -> String {
    let mut items = vec![String::new()];
    let mut in_string = false;
    while let Some(character) = text.next() {
        let last = items.len() - 1;
        match (in_string, character) {
            (false, ')') => break,
            (false, '(') => items[last] += &format!("({})", with_sorted_rows(text)),
            (false, ' ') => items.push(String::new()),
            (true, '\\') => items[last].extend(['\\'].into_iter().chain(text.next())),
            _ => {
                in_string ^= character == '"';
                items[last].push(character);
            }
        }
    }
    if items.iter().all(|item| item.starts_with('(')) {
        items.sort_unstable();
    }
    items.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agree(request: &str, expected: Option<&str>, reply: &str) -> bool {
        let step = Step {
            request: request.into(),
            reply: expected.map(Into::into),
            arguments: Vec::new(),
        };
        is_right(&step, reply)
    }

    #[test]
    fn only_unsorted_rows_may_move() {
        let expected = Some(r#"ok (("a) \"" ((1) (2))) ("b" 3 4))"#);
        let moved = r#"ok (("b" 3 4) ("a) \"" ((2) (1))))"#;
        assert!(agree("read ()", expected, moved));
        assert!(!agree("read (sort=value)", expected, moved));
        assert!(!agree(
            "read ()",
            expected,
            r#"ok (("a) \"" ((1) (2))) ("b" 4 3))"#
        ));
        assert!(!agree("read ()", expected, r#"ok (("b" 3 4))"#));
    }

    #[test]
    fn errors_agree_by_label() {
        assert!(agree(
            "read ()",
            Some(r#"error EMPTY "a""#),
            r#"error EMPTY "b""#
        ));
        assert!(!agree(
            "read ()",
            Some(r#"error EMPTY "a""#),
            r#"error COST "a""#
        ));
        assert!(!agree("read ()", None, r#"error SYNTAX "a""#));
    }
}
