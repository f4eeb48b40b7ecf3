//! The parts of a parser's error message: the place, the offending text, and a guess at what a
//! misspelt word was meant to be.

use std::fmt::Display;

use crate::{Error, Label};

/// The most bytes of a request that a message repeats.
const EXCERPT_BYTES_MAX: usize = 48;

/// An error whose message starts with the place of byte `offset` in `text`.
#[cold]
pub fn error_at(text: &[u8], offset: usize, label: Label, message: impl Display) -> Error {
    let before = &text[..offset.min(text.len())];
    let line_start = memchr::memrchr(b'\n', before).map_or(0, |newline| newline + 1);
    // Columns count characters, so not the bytes that continue one in UTF-8.
    let characters = before[line_start..]
        .iter()
        .filter(|&&byte| byte & 0xc0 != 0x80);
    let column = characters.count() + 1;
    let message = match memchr::memchr_iter(b'\n', before).count() + 1 {
        1 => format!("column {column}: {message}"),
        line => format!("line {line}, column {column}: {message}"),
    };
    Error::new(label, message)
}

/// The start of some text of a request, fit to be shown in a message.
pub fn excerpt(text: &[u8]) -> String {
    let mut shown = String::from("`");
    for chunk in text[..text.len().min(EXCERPT_BYTES_MAX)].utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '"' | '\'' | '\\' => shown.push(character),
                _ => shown.extend(character.escape_debug()),
            }
        }
        shown.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    shown
        + if text.len() > EXCERPT_BYTES_MAX {
            "...`"
        } else {
            "`"
        }
}

/// The keyword that is fewest edits from `word`, if one is close. Case does not count.
pub fn nearest<'k>(word: &[u8], keywords: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    let edits_max = (word.len() / 3).clamp(1, 3);
    keywords
        .into_iter()
        .filter(|keyword| keyword.len().abs_diff(word.len()) <= edits_max)
        .map(|keyword| (edits(word, keyword.as_bytes()), keyword))
        .filter(|&(edits, _)| edits <= edits_max)
        .min_by_key(|&(edits, _)| edits)
        .map(|(_, keyword)| keyword)
}

/// The insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`.
fn edits(a: &[u8], b: &[u8]) -> usize {
    let same = |i: usize, j: usize| a[i - 1].eq_ignore_ascii_case(&b[j - 1]);
    let mut table = vec![Vec::from_iter(0..=b.len())];
    for i in 1..=a.len() {
        let mut row = vec![i];
        for j in 1..=b.len() {
            let replaced = table[i - 1][j - 1] + usize::from(!same(i, j));
            let mut fewest = replaced.min(table[i - 1][j] + 1).min(row[j - 1] + 1);
            if i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j) {
                fewest = fewest.min(table[i - 2][j - 2] + 1);
            }
            row.push(fewest);
        }
        table.push(row);
    }
    table[a.len()][b.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_only_what_is_close() {
        let guess = |word: &str| nearest(word.as_bytes(), ["name", "node", "pagesize"]);
        assert_eq!(guess("nmae"), Some("name"));
        assert_eq!(guess("NOD"), Some("node"));
        assert_eq!(guess("page_sise"), Some("pagesize"));
        assert_eq!(guess("limit"), None);
    }
}
