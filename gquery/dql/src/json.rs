//! Replies in Dgraph's JSON.

use std::io::Write;

use gquery_primitives::{Error, Label, Meter, Result};

/// Appends JSON to a buffer, and puts in the commas.
///
/// Dgraph leaves out what is empty. So take a [`Self::mark`] before a key or an object, and
/// [`Self::close`] goes back to it if nothing has been put inside.
pub struct Json<'o> {
    out: &'o mut Vec<u8>,
    start: usize,
    /// The bytes that have left the buffer for the client.
    sent: usize,
}

impl<'o> Json<'o> {
    /// For one value, at the end of `out`.
    pub fn new(out: &'o mut Vec<u8>) -> Self {
        let start = out.len();
        Self {
            out,
            start,
            sent: 0,
        }
    }

    /// The length of the buffer, with what has been sent from it.
    #[inline]
    pub fn mark(&self) -> usize {
        self.sent + self.out.len()
    }

    /// Lets a long reply be [streamed](Meter::flush), unless its end may yet be taken back.
    #[inline]
    pub(crate) fn flush(&mut self, meter: &mut Meter) -> Result<()> {
        if !matches!(self.out.last(), Some(b'{' | b'[' | b':')) {
            self.sent += meter.flush(self.out)?;
        }
        Ok(())
    }

    #[inline]
    fn separate(&mut self) {
        if !matches!(
            self.out[self.start..].last(),
            None | Some(b'{' | b'[' | b':')
        ) {
            self.out.push(b',');
        }
    }

    /// Something that is JSON already: a value, or the start of one.
    #[inline]
    pub fn raw(&mut self, text: &str) -> &mut Self {
        self.separate();
        self.out.extend_from_slice(text.as_bytes());
        self
    }

    /// The ends of lists and objects, however empty they are.
    #[inline]
    pub fn end(&mut self, brackets: &str) -> &mut Self {
        self.out.extend_from_slice(brackets.as_bytes());
        self
    }

    /// Ends a list or an object; or if that is empty, takes back everything since `mark`.
    #[inline]
    pub fn close(&mut self, bracket: &str, mark: usize) {
        match self.out.last() {
            Some(b'{' | b'[' | b':') => self.out.truncate(mark - self.sent),
            _ => self.out.extend_from_slice(bracket.as_bytes()),
        }
    }

    /// The key of a member.
    #[inline]
    pub fn key(&mut self, key: &str) -> &mut Self {
        self.string(key.as_bytes()).end(":")
    }

    /// A string. Bytes that are not UTF-8 become U+FFFD.
    #[inline]
    pub fn string(&mut self, text: &[u8]) -> &mut Self {
        self.out.reserve(text.len() + 4);
        self.separate();
        if is_plain(text) {
            self.out.push(b'"');
            self.out.extend_from_slice(text);
            self.out.push(b'"');
        } else {
            self.serialized(&String::from_utf8_lossy(text));
        }
        self
    }

    /// A whole number.
    pub fn integer(&mut self, number: i64) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }

    /// A finite number.
    pub fn float(&mut self, number: f64) -> &mut Self {
        self.separate();
        self.serialized(&number);
        self
    }

    /// A uid, as a string.
    pub fn uid(&mut self, uid: u64) -> &mut Self {
        self.separate();
        // Writing to a vector cannot fail.
        let _ = write!(self.out, "\"{uid:#x}\"");
        self
    }

    #[inline(never)]
    fn serialized(&mut self, value: &impl serde::Serialize) {
        let _ = serde_json::to_writer(&mut *self.out, value);
    }

    /// The whole reply to a request that failed.
    pub fn error(&mut self, error: &Error) {
        let code = match error.label() {
            Label::System | Label::Shutdown => "Error",
            _ => "ErrorInvalidRequest",
        };
        self.raw(r#"{"errors":[{"message":"#)
            .string(error.message().as_bytes());
        self.raw(r#""extensions":{"code":"#).string(code.as_bytes());
        self.end("}}]").raw(r#""data":null}"#);
    }
}

/// Whether `text` is ASCII that needs no escape. It looks at eight bytes a time.
#[inline]
fn is_plain(text: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let is_plain_word = |word: &[u8; 8]| {
        let word = u64::from_ne_bytes(*word);
        let below = |word: u64, byte: u8| word.wrapping_sub(ONES * u64::from(byte));
        let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        (word | below(word, b' ') | equal(b'"') | equal(b'\\')) & (ONES << 7) == 0
    };
    match text.last_chunk() {
        Some(last) => is_plain_word(last) && text.as_chunks().0.iter().all(is_plain_word),
        None => {
            (text.iter()).all(|byte| matches!(byte, b' '..0x80) && !matches!(byte, b'"' | b'\\'))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_as_a_string() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5_000 {
            let mut text = vec![b'a'; rng.usize(1..30)];
            let place = rng.usize(..text.len());
            text[place] = rng.u8(..);
            let mut out = Vec::new();
            Json::new(&mut out).string(&text);
            let read: String = serde_json::from_slice(&out).unwrap();
            assert_eq!(read, String::from_utf8_lossy(&text));
        }
    }
}
