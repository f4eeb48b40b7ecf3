//! Preparing the text of requests.

use crate::{Error, Result};

/// `text` as a string of the request language, with its quotes.
pub fn quote(text: &str) -> String {
    String::from_utf8(quote_bytes(text.as_bytes())).expect("quoting adds only ASCII")
}

/// Like [`quote`], for any bytes.
pub fn quote_bytes(bytes: &[u8]) -> Vec<u8> {
    let mut quoted = vec![b'"'];
    for &byte in bytes {
        match byte {
            b'\n' => quoted.extend_from_slice(b"\\n"),
            b'"' | b'\\' => quoted.extend_from_slice(&[b'\\', byte]),
            _ => quoted.push(byte),
        }
    }
    quoted.push(b'"');
    quoted
}

/// The first word of `request`, and what follows it.
pub(crate) fn split_verb(request: &[u8]) -> (&[u8], &[u8]) {
    let is_letter = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-_".contains(byte);
    request.split_at(request.iter().take_while(is_letter).count())
}

/// Appends `text` as a single line.
///
/// A line whose parentheses and strings are closed gets exactly one reply. Anything else would
/// leave the client waiting for ever, or pair later replies with the wrong requests.
pub(crate) fn append_line(text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let invalid = |message: &str| Err(Error::Invalid(message.into()));
    let (mut depth, mut in_string, mut is_escaped) = (0_usize, false, false);
    out.reserve(text.len() + 1);
    for &byte in text {
        match byte {
            b'\n' if is_escaped => out.push(b'n'),
            b'\n' if in_string => return invalid("a string holds a line break; write it as \\n"),
            b'\n' => out.push(b' '),
            _ => out.push(byte),
        }
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if in_string => is_escaped = true,
            b'"' => in_string = !in_string,
            b'(' if !in_string => depth += 1,
            b')' if !in_string && depth == 0 => return invalid("the request has a ) too many"),
            b')' if !in_string => depth -= 1,
            _ => {}
        }
    }
    out.push(b'\n');
    match (in_string, depth) {
        (true, _) => invalid("the request ends inside a string"),
        (false, 1..) => invalid("the request lacks a )"),
        (false, 0) => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(text: &str) -> Option<String> {
        let mut out = Vec::new();
        append_line(text.as_bytes(), &mut out).ok()?;
        String::from_utf8(out).ok()
    }

    #[test]
    fn a_request_becomes_one_closed_line() {
        assert_eq!(
            line("read\n(\"(\\\"\\\n\")").unwrap(),
            "read (\"(\\\"\\n\")\n"
        );
        for open in [
            "read (",
            "read ())",
            "read (\"a)",
            "read (\"a\nb\")",
            "read (\"\\\")",
        ] {
            assert_eq!(line(open), None, "{open}");
        }
    }
}
