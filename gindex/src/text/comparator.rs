//! The five orders on strings, as comparisons and as sort keys.

use std::cmp::Ordering;

use super::decimal::KEY_ABOVE_NUMBERS;
use super::scientific::Scientific;
use super::token::{Token, Tokens, is_word_byte};

/// An order on strings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Comparator {
    /// By tokens: numbers by value, words without case, whitespace dropped.
    #[default]
    Default,
    /// By unsigned bytes.
    Octet,
    /// By unsigned bytes, after folding ASCII letters to lower case.
    CaseInsensitive,
    /// Numbers by exact value, then all other strings as `CaseInsensitive`.
    Number,
    /// As `CaseInsensitive`, but reversed between two strings that start with `-`.
    Datetime,
}

impl Comparator {
    /// How `a` compares with `b`. This is a total order, in which different strings may be equal.
    ///
    /// ```
    /// use gindex::text::Comparator;
    ///
    /// assert!(Comparator::Default.compare(b"Apollo 9", b"apollo 11").is_lt());
    /// assert!(Comparator::CaseInsensitive.compare(b"Apollo 9", b"apollo 11").is_gt());
    /// ```
    #[inline]
    pub fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        match self {
            Self::Default => compare_tokens(a, b),
            Self::Octet => a.cmp(b),
            Self::Number => compare_numbers(a, b),
            Self::Datetime if a.starts_with(b"-") && b.starts_with(b"-") => compare_folded(b, a),
            Self::CaseInsensitive | Self::Datetime => compare_folded(a, b),
        }
    }

    /// Whether neither of `a` and `b` is less than the other.
    #[inline]
    pub fn equal(self, a: &[u8], b: &[u8]) -> bool {
        a == b
            || match self {
                Self::Octet => false,
                Self::CaseInsensitive | Self::Datetime => a.eq_ignore_ascii_case(b),
                Self::Default | Self::Number => self.compare(a, b).is_eq(),
            }
    }

    /// Appends a key whose byte order is this order. Exactly the equal strings get equal keys.
    ///
    /// One key may be a prefix of another, so keys cannot simply be joined.
    pub fn sort_key(self, text: &[u8], out: &mut Vec<u8>) {
        match (self, text) {
            (Self::Default, _) => tokens_key(text, out),
            (Self::Octet, _) => out.extend_from_slice(text),
            (Self::Number, _) => number_key(text, out),
            (Self::Datetime, [b'-', rest @ ..]) => reversed_key(rest, out),
            (Self::CaseInsensitive | Self::Datetime, _) => out.extend(folded(text)),
        }
    }
}

fn folded(text: &[u8]) -> impl Iterator<Item = u8> {
    text.iter().map(u8::to_ascii_lowercase)
}

fn compare_folded(a: &[u8], b: &[u8]) -> Ordering {
    folded(a).cmp(folded(b))
}

fn compare_numbers(a: &[u8], b: &[u8]) -> Ordering {
    match (Scientific::parse(a), Scientific::parse(b)) {
        (Some(a), Some(b)) => a.compare(&b),
        (Some(_), None) => Ordering::Less,
        (None, Some(_)) => Ordering::Greater,
        (None, None) => compare_folded(a, b),
    }
}

fn compare_tokens(a: &[u8], b: &[u8]) -> Ordering {
    let shared = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let letter = |text: &[u8]| {
        let byte = text.get(shared)?.to_ascii_lowercase();
        (is_word_byte(byte) && !byte.is_ascii_digit()).then_some(byte)
    };
    match (letter(a), letter(b)) {
        // No token looks past a letter, so both texts are at the same place in a word.
        (Some(a), Some(b)) if a != b => return a.cmp(&b),
        _ if shared == a.len() && shared == b.len() => return Ordering::Equal,
        _ => {}
    }
    let start = last_word_start(&a[..shared]);
    let (mut a, mut b) = (Tokens::new(&a[start..]), Tokens::new(&b[start..]));
    loop {
        let ordering = match (a.next(), b.next()) {
            (Some(Token::Text(a)), Some(Token::Text(b))) => compare_folded(a, b),
            (Some(Token::Number(a)), Some(Token::Number(b))) => a.compare(&b),
            (None, None) => return Ordering::Equal,
            (None, _) | (Some(Token::Number(_)), Some(_)) => Ordering::Less,
            (Some(_), _) => Ordering::Greater,
        };
        if ordering.is_ne() {
            return ordering;
        }
    }
}

/// Where the last word that begins with a letter starts, or 0. No token looks across that letter,
/// so two strings that share `text` can be compared from there.
fn last_word_start(text: &[u8]) -> usize {
    text.windows(2)
        .rposition(|pair| !is_word_byte(pair[0]) && pair[1].is_ascii_alphabetic())
        .map_or(0, |before| before + 1)
}

fn tokens_key(text: &[u8], out: &mut Vec<u8>) {
    for token in Tokens::new(text) {
        match token {
            Token::Number(number) => number.sort_key(out),
            Token::Text(word) if is_word_byte(word[0]) => {
                out.extend(folded(word));
                out.push(0);
            }
            Token::Text(punctuation) => {
                for &byte in punctuation {
                    // Control bytes must sort above the terminator and above numbers.
                    if byte <= KEY_ABOVE_NUMBERS {
                        out.push(KEY_ABOVE_NUMBERS);
                    }
                    out.push(byte);
                }
                out.push(0);
            }
        }
    }
}

fn number_key(text: &[u8], out: &mut Vec<u8>) {
    if let Some(number) = Scientific::parse(text) {
        number.sort_key(out);
    } else {
        out.push(KEY_ABOVE_NUMBERS);
        out.extend(folded(text));
    }
}

/// The key of a date before the common era, given without its `-`.
fn reversed_key(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'-');
    for byte in folded(text) {
        out.push(!byte);
        // A prefix must come last, so the terminator has to sort above an inverted NUL.
        if byte == 0 {
            out.push(0);
        }
    }
    out.extend([u8::MAX; 2]);
}
