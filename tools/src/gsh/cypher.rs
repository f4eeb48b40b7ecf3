//! Tells a statement of Cypher from a template, and finds where it ends.

use serde_json::json;

/// The words that a statement can start with, and no template.
const OPENINGS: &str =
    "as call create drop foreach match merge optional profile return show unwind use with";
/// A statement that has none of these words cannot be whole.
const CONCLUSIONS: &str = "call create delete drop finish foreach merge remove return set show";

pub(super) fn is_among(word: &[u8], words: &str) -> bool {
    words
        .split(' ')
        .any(|it| word.eq_ignore_ascii_case(it.as_bytes()))
}

/// The first word of `text`, and what follows it.
pub(super) fn word(text: &[u8]) -> (&[u8], &[u8]) {
    let text = &text[text.iter().take_while(|byte| b" \t".contains(byte)).count()..];
    text.split_at(
        text.iter()
            .take_while(|byte| byte.is_ascii_alphanumeric())
            .count(),
    )
}

/// Whether `text` starts with Cypher. Its first line settles that.
pub fn is_cypher(text: &[u8]) -> bool {
    match word(text) {
        (b"", rest) => [&b"//"[..], b"/*", b";"]
            .iter()
            .any(|it| rest.starts_with(it)),
        (first, rest) if is_among(first, "explain") => {
            let (second, rest) = word(rest);
            is_among(second, OPENINGS)
                || is_among(second, "cypher load") && !word(rest).0.is_empty()
                || second.is_empty() && rest.starts_with(b"\n")
        }
        (first, rest) if is_among(first, "load") => is_among(word(rest).0, "csv"),
        (first, rest) if is_among(first, "cypher") => !word(rest).0.is_empty(),
        (first, _) => is_among(first, OPENINGS),
    }
}

/// The request of the text protocol that asks for the table of `statement`.
pub(super) fn request(statement: &str) -> Vec<u8> {
    let body = json!({"statement": statement.trim_end(), "literals": true});
    gquery::cypher::envelope(body.to_string().as_bytes())
}

/// Looks for the `;` that ends a statement. It goes on where it has stopped when more has arrived.
#[derive(Default)]
pub(super) struct Scanner {
    scanned: usize,
    inside: Inside,
    /// The statement so far, without its comments and the contents of its quotes.
    code: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Inside {
    #[default]
    Code,
    Quotes(u8),
    LineComment,
    BlockComment,
}

impl Scanner {
    /// The place of the `;`, if `text` has it.
    pub(super) fn find_end(&mut self, text: &[u8]) -> Option<usize> {
        loop {
            let (inside, bytes) = match (self.inside, &text[self.scanned..]) {
                (Inside::Code, [b';', ..]) => return Some(self.scanned),
                (_, [] | [b'/' | b'*' | b'\\']) => return None,
                (Inside::Code, [b'/', b'/', ..]) => (Inside::LineComment, 2),
                (Inside::Code, [b'/', b'*', ..]) => (Inside::BlockComment, 2),
                (Inside::Code, &[byte, ..]) => {
                    self.code.push(byte);
                    let is_quote = b"'\"`".contains(&byte);
                    (
                        if is_quote {
                            Inside::Quotes(byte)
                        } else {
                            Inside::Code
                        },
                        1,
                    )
                }
                (Inside::Quotes(b'\'' | b'"'), [b'\\', ..]) => (self.inside, 2),
                (Inside::Quotes(quote), &[byte, ..]) if byte == quote => (Inside::Code, 1),
                (Inside::LineComment, [b'\n', ..]) => (Inside::Code, 0),
                (Inside::BlockComment, [b'*', b'/', ..]) => (Inside::Code, 2),
                _ => (self.inside, 1),
            };
            (self.inside, self.scanned) = (inside, self.scanned + bytes);
        }
    }

    /// Whether it has met anything but whole comments.
    pub(super) fn has_code(&self) -> bool {
        self.inside == Inside::BlockComment || !self.code.trim_ascii().is_empty()
    }

    /// Whether a person who has typed `text` and no `;` is done: after an empty line, or after a single
    /// line that can be a statement.
    pub(super) fn looks_done(&self, text: &str) -> bool {
        let count = |brackets: &[u8]| {
            self.code
                .iter()
                .filter(|byte| brackets.contains(byte))
                .count()
        };
        let mut words = self
            .code
            .split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_');
        let is_whole = count(b"([{") <= count(b")]}")
            && !self.code.trim_ascii_end().ends_with(b",")
            && words.any(|word| is_among(word, CONCLUSIONS));
        self.inside == Inside::Code
            && (text.ends_with("\n\n") || is_whole && text.lines().count() == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_words_tell_the_language() {
        for text in [
            "MATCH(n)",
            " return 1",
            "EXPLAIN Match (n)",
            "explain\n",
            "LOAD CSV",
            "// a",
            "AS OF $t",
            "CYPHER runtime=slotted RETURN 1",
            "EXPLAIN CYPHER 5 RETURN 1",
        ] {
            assert!(is_cypher(text.as_bytes()), "{text}");
        }
        for text in [
            "read ()",
            "explain read ()",
            "explain ()",
            "load (\"\")",
            "set (a=b)",
            "cypher (\"\")",
            "\n",
        ] {
            assert!(!is_cypher(text.as_bytes()), "{text}");
        }
    }

    #[test]
    fn only_a_bare_semicolon_ends_a_statement_however_it_arrives() {
        let text = b"RETURN ';\\';' AS `;\\`, \"\\\\\" // ;\n /* ; */ / 2; RETURN 2;";
        let mut scanner = Scanner::default();
        let end = (0..text.len()).find_map(|length| scanner.find_end(&text[..length]));
        assert_eq!(end, Some(text.len() - "; RETURN 2;".len()));
        assert_eq!(Scanner::default().find_end(text), end);
    }
}
