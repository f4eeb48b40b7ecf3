//! The tokens of the default order: numbers, words and runs of punctuation.

use std::ops::Range;

use super::decimal::Decimal;

/// Whether `byte` can be part of a word: an ASCII letter or digit, or any byte from 0x80.
#[inline]
pub fn is_word_byte(byte: u8) -> bool {
    // One load is faster than four range tests, and this runs for every byte that is indexed.
    static WORD_BYTES: [bool; 256] = {
        let mut table = [true; 256];
        let mut byte = 0;
        while byte < 0x80 {
            table[byte] = (byte as u8).is_ascii_alphanumeric();
            byte += 1;
        }
        table
    };
    WORD_BYTES[usize::from(byte)]
}

/// Whether `byte` is whitespace, which only separates tokens.
#[inline]
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// Where the default comparator sees numbers in `text`, signs included, from left to right.
pub fn number_spans(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut tokens = Tokens::new(text);
    std::iter::from_fn(move || {
        tokens.find(|token| matches!(token, Token::Number(_)))?;
        Some(tokens.start..tokens.end)
    })
}

pub(super) enum Token<'a> {
    Number(Decimal<'a>),
    /// A word or a run of punctuation: not empty, and not folded.
    Text(&'a [u8]),
}

pub(super) struct Tokens<'a> {
    text: &'a [u8],
    /// The span of the token that was returned last.
    start: usize,
    end: usize,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self {
            text,
            start: 0,
            end: 0,
        }
    }

    /// The byte at `position`. Beyond either end, a text behaves like whitespace.
    #[inline]
    fn at(&self, position: usize) -> u8 {
        self.text.get(position).copied().unwrap_or(b' ')
    }

    #[inline]
    fn before(&self, position: usize) -> u8 {
        self.at(position.wrapping_sub(1))
    }

    #[inline]
    fn run_end(&self, mut position: usize, wanted: impl Fn(u8) -> bool) -> usize {
        while position < self.text.len() && wanted(self.text[position]) {
            position += 1;
        }
        position
    }

    #[inline]
    fn is_sign(&self, position: usize) -> bool {
        matches!(self.at(position), b'+' | b'-') && {
            let before = self.before(position);
            !is_word_byte(before) && !matches!(before, b'+' | b'-')
        }
    }

    /// The number that starts at `start`, and its end.
    fn number(&self, start: usize) -> Option<(Decimal<'a>, usize)> {
        let first = start + usize::from(self.is_sign(start));
        let negative = first > start && self.text[start] == b'-';
        let point = self.run_end(first, |byte| byte.is_ascii_digit());
        let whole = &self.text[first..point];

        if self.at(point) == b'.' && self.before(first) != b'.' {
            let end = self.run_end(point + 1, |byte| byte.is_ascii_digit());
            let fraction = &self.text[point + 1..end];
            let begins_well =
                !whole.is_empty() || (!fraction.is_empty() && !self.before(first).is_ascii_digit());
            if begins_well && self.at(end) != b'.' && !is_word_byte(self.at(end)) {
                return Some((Decimal::new(negative, whole, fraction), end));
            }
        }
        (!whole.is_empty() && !is_word_byte(self.at(point)))
            .then(|| (Decimal::new(negative, whole, &[]), point))
    }

    #[inline]
    fn punctuation_end(&self, start: usize) -> usize {
        let mut end = start + 1;
        while !is_word_byte(self.at(end)) && !is_space(self.at(end)) && !self.is_sign(end) {
            end += 1;
        }
        end
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Token<'a>> {
        self.start = self.run_end(self.end, is_space);
        let first = *self.text.get(self.start)?;
        if matches!(first, b'0'..=b'9' | b'+' | b'-' | b'.')
            && let Some((number, end)) = self.number(self.start)
        {
            self.end = end;
            return Some(Token::Number(number));
        }
        self.end = if is_word_byte(first) {
            self.run_end(self.start + 1, is_word_byte)
        } else {
            self.punctuation_end(self.start)
        };
        Some(Token::Text(&self.text[self.start..self.end]))
    }
}
