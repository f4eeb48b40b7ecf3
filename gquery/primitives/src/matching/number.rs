//! The numbers in word patterns, which match whole number tokens.

use gindex::text::Comparator;
use memchr::memmem;

/// A number as a pattern spells it. Its stars stand for digits, and a leading one for a sign too.
#[derive(Clone, Debug)]
pub(super) struct NumberPattern(pub(super) Vec<u8>);

/// A number or its pattern, cut at the point.
pub(super) struct Parts<'a> {
    negative: bool,
    pub(super) whole: &'a [u8],
    pub(super) fraction: &'a [u8],
}

impl<'a> Parts<'a> {
    pub(super) fn new(number: &'a [u8]) -> Self {
        let digits = match number {
            [b'+' | b'-', digits @ ..] => digits,
            digits => digits,
        };
        let mut halves = digits.splitn(2, |&byte| byte == b'.');
        Self {
            negative: number.starts_with(b"-"),
            whole: halves.next().unwrap_or_default(),
            fraction: halves.next().unwrap_or_default(),
        }
    }
}

impl NumberPattern {
    pub(super) fn matches(&self, token: &[u8]) -> bool {
        if !self.0.contains(&b'*') {
            return Comparator::Default.equal(&self.0, token);
        }
        let (pattern, token) = (Parts::new(&self.0), Parts::new(token));
        let zeros = |digits: &[u8]| digits.iter().take_while(|&&digit| digit == b'0').count();
        let is_zero = |digits: &[u8]| zeros(digits) == digits.len();

        (self.0.starts_with(b"*") || pattern.negative == token.negative)
            && (glob(pattern.whole, token.whole)
                || glob(pattern.whole, &token.whole[zeros(token.whole)..]))
            && (glob(pattern.fraction, token.fraction)
                || (pattern.fraction.is_empty() && is_zero(token.fraction)))
    }
}

/// Whether all of `digits` match `pattern`. Taking the first place for each piece is never wrong.
fn glob(pattern: &[u8], digits: &[u8]) -> bool {
    let mut pieces = pattern.split(|&byte| byte == b'*');
    let Some(rest) = pieces.next().and_then(|first| digits.strip_prefix(first)) else {
        return false;
    };
    let Some(last) = pieces.next_back() else {
        return rest.is_empty();
    };
    pieces
        .try_fold(rest, |rest, piece| {
            Some(&rest[memmem::find(rest, piece)? + piece.len()..])
        })
        .is_some_and(|rest| rest.ends_with(last))
}
