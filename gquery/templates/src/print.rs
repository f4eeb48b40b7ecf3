//! The scalars of a reply. Each function appends to `out`.

use gindex::{Guid, Timestamp};

/// The words for the valuetypes from 1 up.
pub(crate) const DATATYPES: [&str; 9] = [
    "null",
    "string",
    "integer",
    "float",
    "guid",
    "timestamp",
    "url",
    "bytestring",
    "boolean",
];

/// A string in quotes, with `"`, `\` and newline escaped.
#[inline]
pub fn string(out: &mut Vec<u8>, text: &[u8]) {
    out.reserve(text.len() + 2);
    out.push(b'"');
    if text.len() <= 64 && is_plain(text) {
        out.extend_from_slice(text);
    } else {
        escaped(out, text);
    }
    out.push(b'"');
}

/// Looks at eight bytes a time, which on short strings beats setting up a vector search.
#[inline]
fn is_plain(text: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let is_plain_word = |word: &[u8; 8]| {
        let word = u64::from_ne_bytes(*word);
        let zero_bytes = |word: u64| word.wrapping_sub(ONES) & !word;
        let matches = |byte: u8| zero_bytes(word ^ (ONES * u64::from(byte)));
        (matches(b'"') | matches(b'\\') | matches(b'\n')) & (ONES << 7) == 0
    };
    match text.last_chunk() {
        Some(last) => is_plain_word(last) && text.as_chunks().0.iter().all(is_plain_word),
        None => !text.iter().any(|byte| matches!(byte, b'"' | b'\\' | b'\n')),
    }
}

fn escaped(out: &mut Vec<u8>, text: &[u8]) {
    let mut start = 0;
    for at in memchr::memchr3_iter(b'"', b'\\', b'\n', text) {
        out.extend_from_slice(&text[start..at]);
        let byte = if text[at] == b'\n' { b'n' } else { text[at] };
        out.extend_from_slice(&[b'\\', byte]);
        start = at + 1;
    }
    out.extend_from_slice(&text[start..]);
}

/// Text as it is, but for newlines: they would end the reply, so they are escaped.
pub(crate) fn literal(out: &mut Vec<u8>, text: &[u8]) {
    for (index, line) in text.split(|&byte| byte == b'\n').enumerate() {
        out.extend_from_slice(if index == 0 { b"" } else { b"\\n" });
        out.extend_from_slice(line);
    }
}

/// A number in decimal.
pub fn number(out: &mut Vec<u8>, number: u64) {
    let mut digits = [0; 20];
    let digits = &mut digits[..=number.checked_ilog10().unwrap_or(0) as usize];
    fill_digits(digits, number);
    out.extend_from_slice(digits);
}

/// A GUID as 32 hex digits.
#[inline]
pub fn guid(out: &mut Vec<u8>, guid: Guid) {
    out.extend_from_slice(&guid.to_hex());
}

/// A timestamp as `YYYY-MM-DDThh:mm:ss.NNNNZ`.
pub fn timestamp(out: &mut Vec<u8>, timestamp: Timestamp) {
    let seconds = timestamp.ticks() / Timestamp::TICKS_PER_SECOND;
    let (year, month, day) = gquery_primitives::timestamp::date(timestamp);
    let mut text = *b"YYYY-MM-DDThh:mm:ss.NNNNZ";
    fill_digits(&mut text[..4], year);
    fill_digits(&mut text[5..7], month);
    fill_digits(&mut text[8..10], day);
    fill_digits(&mut text[11..13], seconds / 3600 % 24);
    fill_digits(&mut text[14..16], seconds / 60 % 60);
    fill_digits(&mut text[17..19], seconds % 60);
    fill_digits(&mut text[20..24], timestamp.ticks());
    out.extend_from_slice(&text);
}

/// A valuetype as its word, or as a number if it has none.
pub fn datatype(out: &mut Vec<u8>, valuetype: u8) {
    match DATATYPES.get(usize::from(valuetype).wrapping_sub(1)) {
        Some(word) => out.extend_from_slice(word.as_bytes()),
        None => number(out, valuetype.into()),
    }
}

/// Fills `digits` with the last decimal digits of `number`.
#[inline]
fn fill_digits(digits: &mut [u8], mut number: u64) {
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed<T>(print: fn(&mut Vec<u8>, T), item: T) -> String {
        let mut out = Vec::new();
        print(&mut out, item);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn strings_escape_three_bytes_wherever_they_are() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut text: Vec<char> = (0..random.usize(..80))
                .map(|_| random.char('#'..='['))
                .collect();
            for _ in 0..random.usize(..3) {
                let special = random.choice(['"', '\\', '\n', '\t', '\0', 'é']).unwrap();
                text.insert(random.usize(..=text.len()), special);
            }
            let text = String::from_iter(text);
            let plain = text
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n");
            assert_eq!(printed(string, text.as_bytes()), format!("\"{plain}\""));
        }
    }

    #[test]
    fn numbers_and_datatypes() {
        for n in [0, 9, 10, 1024, u64::MAX] {
            assert_eq!(printed(number, n), n.to_string());
        }
        assert_eq!(printed(datatype, 1), "null");
        assert_eq!(printed(datatype, 9), "boolean");
        assert_eq!(printed(datatype, 10), "10");
    }

    #[test]
    fn timestamps() {
        let at = |ticks| printed(timestamp, Timestamp::from_ticks(ticks));
        assert_eq!(at(7), "1970-01-01T00:00:00.0007Z");
        assert_eq!(at(9_518_687_990_000), "2000-02-29T23:59:59.0000Z");
        assert_eq!(at(u64::MAX), "2106-02-07T06:28:15.9999Z");
    }
}
