//! Cuts a request into tokens, which are ranges of its text.
//!
//! The lexer never fails: what it cannot read becomes a [`Kind::Bad`] token, which no rule of the
//! grammar accepts. So the first mistake in a request is the one reported.

use super::keyword::Keyword;
use gquery_primitives::tree::Operator;

/// The longest comment.
pub(super) const COMMENT_BYTES_MAX: usize = 65_536;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Keyword(Keyword),
    /// Any other word, or something that starts with a digit.
    Atom,
    String {
        has_escapes: bool,
    },
    Variable,
    Compare(Operator),
    /// `~=`
    Matches,
    /// `->`
    RightArrow,
    /// `<-`
    LeftArrow,
    Open,
    Close,
    OpenBrace,
    CloseBrace,
    /// `|` or `||`
    Bar,
    Plus,
    Minus,
    End,
    Bad(Flaw),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    StrayByte,
    UnfinishedString,
    UnfinishedComment,
    LongComment,
    TooManyTokens,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) start: usize,
    pub(super) end: usize,
}

const SPACE: u8 = 1;
const WORD: u8 = 2;
const NUMERIC: u8 = 4;

static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < 128 {
        classes[byte as usize] = match byte {
            b' ' | b'\t'..=b'\r' => SPACE,
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' => WORD | NUMERIC,
            b'-' | b'.' | b':' => NUMERIC,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

pub(crate) fn is_space(byte: u8) -> bool {
    CLASSES[usize::from(byte)] == SPACE
}

/// The first token of `text` that starts at `from` or later.
pub(super) fn token(text: &[u8], from: usize) -> Token {
    inlined_token(text, from)
}

/// For the parser's hot path, where copying a returned token stalls on the stores that made it.
#[inline(always)]
pub(super) fn inlined_token(text: &[u8], from: usize) -> Token {
    let mut start = skip(text, from, SPACE);
    if text[start..].starts_with(b"(:") {
        start = skip_comments(text, start);
    }
    let (kind, length) = classify(&text[start..]);
    Token {
        kind,
        start,
        end: start + length,
    }
}

/// Skips comments and the space after them, up to one that is flawed.
#[cold]
fn skip_comments(text: &[u8], mut at: usize) -> usize {
    while let [b'(', b':', inside @ ..] = &text[at..]
        && let Some(length @ ..=COMMENT_BYTES_MAX) = memchr::memmem::find(inside, b":)")
    {
        at = skip(text, at + length + 4, SPACE);
    }
    at
}

#[cold]
fn flawed_comment(text: &[u8]) -> (Kind, usize) {
    match memchr::memmem::find(&text[2..], b":)") {
        Some(length) => (Kind::Bad(Flaw::LongComment), length + 4),
        None => (Kind::Bad(Flaw::UnfinishedComment), text.len()),
    }
}

/// The kind and length of the token that `text` starts with.
#[inline(always)]
fn classify(text: &[u8]) -> (Kind, usize) {
    match text {
        [] => (Kind::End, 0),
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
            let length = word_end(text, 1);
            (
                Keyword::of(text, length).map_or(Kind::Atom, Kind::Keyword),
                length,
            )
        }
        [b'0'..=b'9', ..] => (Kind::Atom, numeric_end(text)),
        [b'"', ..] => string(text),
        [b'$', b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (Kind::Variable, word_end(text, 2)),
        [b'(', b':', ..] => flawed_comment(text),
        [b'(', ..] => (Kind::Open, 1),
        [b')', ..] => (Kind::Close, 1),
        [b'{', ..] => (Kind::OpenBrace, 1),
        [b'}', ..] => (Kind::CloseBrace, 1),
        [b'=', ..] => (Kind::Compare(Operator::Equal), 1),
        [b'!', b'=', ..] => (Kind::Compare(Operator::NotEqual), 2),
        [b'~', b'=', ..] => (Kind::Matches, 2),
        [b'<', b'-', ..] => (Kind::LeftArrow, 2),
        [b'<', b'=', ..] => (Kind::Compare(Operator::LessOrEqual), 2),
        [b'<', ..] => (Kind::Compare(Operator::Less), 1),
        [b'>', b'=', ..] => (Kind::Compare(Operator::GreaterOrEqual), 2),
        [b'>', ..] => (Kind::Compare(Operator::Greater), 1),
        [b'-', b'>', ..] => (Kind::RightArrow, 2),
        [b'-', ..] => (Kind::Minus, 1),
        [b'+', ..] => (Kind::Plus, 1),
        [b'|', b'|', ..] => (Kind::Bar, 2),
        [b'|', ..] => (Kind::Bar, 1),
        [_, rest @ ..] => {
            let continuation = rest
                .iter()
                .take(3)
                .take_while(|&&byte| is_continuation(byte));
            (Kind::Bad(Flaw::StrayByte), 1 + continuation.count())
        }
    }
}

/// Whether a byte continues a character in UTF-8.
pub(super) fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

/// The end of the run of bytes of `class` that starts at `at`.
#[inline]
fn skip(text: &[u8], mut at: usize, class: u8) -> usize {
    while at < text.len() && CLASSES[usize::from(text[at])] & class != 0 {
        at += 1;
    }
    at
}

/// A plus belongs to an atom only as the sign of a time's offset from UTC, so after a whole date.
#[inline]
fn numeric_end(text: &[u8]) -> usize {
    let end = skip(text, 1, NUMERIC);
    match text[end..] {
        [b'+', b'0'..=b'9', ..] if end >= "2024-02-29".len() => skip(text, end + 1, NUMERIC),
        _ => end,
    }
}

/// A hyphen belongs to a word only if more of the word follows, so `left->` is two tokens.
#[inline]
fn word_end(text: &[u8], from: usize) -> usize {
    let mut end = skip(text, from, WORD);
    while let [b'-', next, ..] = text[end..]
        && CLASSES[usize::from(next)] & WORD != 0
    {
        end = skip(text, end + 2, WORD);
    }
    end
}

fn string(text: &[u8]) -> (Kind, usize) {
    let mut has_escapes = false;
    let mut at = 1;
    while let Some(rest) = text.get(at..)
        && let Some(found) = memchr::memchr3(b'"', b'\\', b'\n', rest)
    {
        at += found + 1;
        match rest[found] {
            b'"' => return (Kind::String { has_escapes }, at),
            b'\n' => return (Kind::Bad(Flaw::UnfinishedString), at),
            _ => (has_escapes, at) = (true, at + 1),
        }
    }
    (Kind::Bad(Flaw::UnfinishedString), text.len())
}

/// The bytes that the inside of a string stands for.
pub(super) fn unescape(mut inside: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(inside.len());
    while let Some(at) = memchr::memchr(b'\\', inside)
        && let Some(&escaped) = inside.get(at + 1)
    {
        bytes.extend_from_slice(&inside[..at]);
        bytes.push(if escaped == b'n' { b'\n' } else { escaped });
        inside = &inside[at + 2..];
    }
    bytes.extend_from_slice(inside);
    bytes
}

/// Whether the last line of an unclosed request, from `line_start`, holds the start of another:
/// a verb, and after it a parenthesis or a modifier.
pub(crate) fn starts_another_request(text: &[u8], line_start: usize) -> bool {
    use Keyword::*;
    let mut before = Kind::End;
    let mut current = token(text, line_start);
    if line_start == 0 {
        current = token(text, current.end);
    }
    while current.kind != Kind::End {
        let next = token(text, current.end);
        if let Kind::Keyword(
            Read | Write | Restore | Verify | Status | Set | Replica | ReplicaWrite,
        ) = current.kind
            && before != Kind::Compare(Operator::Equal)
        {
            let is_modifier = matches!(next.kind, Kind::Keyword(word) if super::modifiers::KEYWORDS.contains(&word))
                && matches!(token(text, next.end).kind, Kind::Compare(_) | Kind::Matches);
            if is_modifier || next.kind == Kind::Open {
                return true;
            }
        }
        (before, current) = (current.kind, next);
    }
    false
}
