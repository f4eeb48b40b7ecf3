//! Cuts a dump into its pages and records, however it is laid out in lines.
//!
//! A page is `("6" start end record ...)`, perhaps after the `ok` and the modifiers that a server
//! puts before it. What a record says is for [`gquery::protocol::DumpRecord`] to read.

use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};

/// More than a server takes in one request, so that a lost quote cannot fill the memory.
const RECORD_BYTES_MAX: usize = 1 << 30;
const WORD_BYTES_MAX: usize = 1 << 16;

/// The head of a run of records: those at the positions from `start` to just before `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Page {
    pub(crate) version: u8,
    pub(crate) start: u64,
    pub(crate) end: u64,
}

pub(crate) struct Reader<R> {
    input: R,
    /// The line of what was last read, from 1.
    line: u64,
    /// The records that are left of the page that is open.
    records_left: Option<u64>,
    text: Vec<u8>,
}

impl<R: BufRead> Reader<R> {
    pub(crate) fn new(input: R) -> Self {
        Self {
            input,
            line: 1,
            records_left: None,
            text: Vec::new(),
        }
    }

    pub(crate) fn line(&self) -> u64 {
        self.line
    }

    /// Opens the next page, after all records of the last one have been read.
    pub(crate) fn next_page(&mut self) -> Result<Option<Page>> {
        if self.peek()?.is_none() {
            return Ok(None);
        }
        while self.peek()? != Some(b'(') {
            let word = self.word()?;
            ensure!(
                word != "error",
                "found a server's error reply, expected a dump"
            );
            let is_modifier = word.contains("=\"");
            if !is_modifier && word != "ok" && word != "restore" {
                return Err(unexpected(&word, "a dump, which starts like (\"6\" 0"));
            }
        }
        self.input.consume(1);
        let version = match self.word()?.as_bytes() {
            [b'"', digit @ (b'1' | b'2' | b'5' | b'6'), b'"'] => digit - b'0',
            word => {
                return Err(unexpected(
                    &String::from_utf8_lossy(word),
                    "the version \"1\", \"2\", \"5\" or \"6\"",
                ));
            }
        };
        let (start, end) = (self.position()?, self.position()?);
        self.records_left = Some(
            end.checked_sub(start)
                .context("the page ends before it starts")?,
        );
        Ok(Some(Page {
            version,
            start,
            end,
        }))
    }

    /// Reads the next record of the page into [`Self::record`], or closes the page.
    pub(crate) fn next_record(&mut self) -> Result<bool> {
        let Some(left) = self.records_left else {
            return Ok(false);
        };
        match (self.peek()?, left) {
            (Some(b'('), 1..) => {
                self.records_left = Some(left - 1);
                self.take_record().map(|()| true)
            }
            (Some(b')'), 0) => {
                self.input.consume(1);
                self.records_left = None;
                Ok(false)
            }
            (Some(b'('), 0) => bail!("the page has more records than its head announces"),
            (Some(b')'), _) => {
                bail!("the page lacks {left} of the records that its head announces")
            }
            (None, _) => bail!("the dump is cut short: {left} more records and a ) should follow"),
            _ => Err(unexpected(&self.word()?, "a record")),
        }
    }

    /// The text of the last record, with its parentheses, on one line.
    pub(crate) fn record(&self) -> &[u8] {
        &self.text
    }

    fn take_record(&mut self) -> Result<()> {
        self.input.consume(1);
        self.text.clear();
        self.text.push(b'(');
        loop {
            match self.take_until(|text| memchr::memchr3(b'"', b')', b'\n', text))? {
                b'"' => self.take_string()?,
                b')' => break,
                _ => {
                    self.line += 1;
                    self.text.pop();
                    self.text.push(b' ');
                }
            }
        }
        if self.text[1..].trim_ascii_start().starts_with(b"\"") && self.text.ends_with(b"\")") {
            bail!(
                "the server that made the dump could not read this record: {:.200}",
                String::from_utf8_lossy(&self.text)
            );
        }
        Ok(())
    }

    /// Takes the rest of a string whose opening quote has been taken.
    fn take_string(&mut self) -> Result<()> {
        loop {
            match self.take_until(|text| memchr::memchr3(b'"', b'\\', b'\n', text))? {
                b'"' => return Ok(()),
                b'\n' => bail!("a string is not closed on its line"),
                _ if self.take_until(|_| Some(0))? == b'\n' => {
                    self.line += 1;
                    self.text.pop();
                    self.text.push(b'n');
                }
                _ => {}
            }
        }
    }

    /// Takes the input up to and including the byte that `find` stops at, and returns that byte.
    fn take_until(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Result<u8> {
        loop {
            let unread = self.input.fill_buf()?;
            ensure!(!unread.is_empty(), "the dump is cut short, inside a record");
            ensure!(
                self.text.len() < RECORD_BYTES_MAX,
                "a record is longer than {RECORD_BYTES_MAX} bytes"
            );
            let found = find(unread);
            let bytes = found.map_or(unread.len(), |at| at + 1);
            self.text.extend_from_slice(&unread[..bytes]);
            self.input.consume(bytes);
            if found.is_some() {
                return Ok(self.text[self.text.len() - 1]);
            }
        }
    }

    fn position(&mut self) -> Result<u64> {
        let word = self.word()?;
        word.trim_matches('"')
            .parse()
            .map_err(|_| unexpected(&word, "a position"))
    }

    /// Takes everything up to a space or a parenthesis outside strings: at least one byte.
    fn word(&mut self) -> Result<String> {
        ensure!(
            self.peek()?.is_some(),
            "the dump is cut short, before its first record"
        );
        self.text.clear();
        loop {
            if self.take_until(|_| Some(0))? == b'"' {
                self.take_string()?;
            }
            let next = self.input.fill_buf()?.first();
            if next.is_none_or(|byte| b" \t\r\n()".contains(byte))
                || self.text.len() > WORD_BYTES_MAX
            {
                return Ok(String::from_utf8_lossy(&self.text).into());
            }
        }
    }

    /// Skips white space, and gives the byte after it.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.input.fill_buf()?.first() {
                Some(b'\n') => self.line += 1,
                // Joining files leaves byte-order marks between pages; 0x1a once ended text files.
                Some(b' ' | b'\t' | b'\r' | 0x1a) => {}
                Some(0xef | 0xbb | 0xbf) if self.records_left.is_none() => {}
                other => return Ok(other.copied()),
            }
            self.input.consume(1);
        }
    }
}

fn unexpected(word: &str, expected: &str) -> anyhow::Error {
    match word.contains('\0') {
        true => anyhow::anyhow!(
            "found NUL bytes, expected {expected}; is the file damaged, or in UTF-16?"
        ),
        false => anyhow::anyhow!("found {word:.40}, expected {expected}"),
    }
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use super::*;

    fn read(text: &[u8], buffer_bytes: usize) -> Result<Vec<String>> {
        let mut reader = Reader::new(BufReader::with_capacity(buffer_bytes, text));
        let mut found = Vec::new();
        while let Some(Page {
            version,
            start,
            end,
        }) = reader.next_page()?
        {
            found.push(format!("{version} {start} {end}"));
            while reader.next_record()? {
                found.push(String::from_utf8_lossy(reader.record()).into());
            }
        }
        Ok(found)
    }

    const PAGES: &[u8] =
        b"ok id=\"a (b\" (\"6\" 0 2 (a \")\\\"\")\r\n(b\nc))\r\n\r\nok (\"5\" 2 2)\n(\"1\" 2 3(d))";

    #[test]
    fn pages_are_found_wherever_the_input_is_split() {
        for buffer_bytes in 1..=PAGES.len() {
            let expected = ["6 0 2", "(a \")\\\"\")", "(b c)", "5 2 2", "1 2 3", "(d)"];
            assert_eq!(read(PAGES, buffer_bytes).unwrap(), expected);
        }
    }

    #[test]
    fn a_page_that_is_cut_anywhere_is_an_error() {
        let page = b"ok (\"6\" 0 2 (a \")\\\"\") (b))";
        for end in 1..page.len() {
            assert!(read(&page[..end], 8).is_err(), "{end}");
        }
    }

    /// `FUZZ_SEED` and `FUZZ_SCALE` ask for another and a longer run.
    #[test]
    fn any_damage_ends_in_records_or_an_error() {
        const REAL: &[u8] = br#"("6" 0 2
(00000012400034568000000000000000 null "n" string "a\n\"b" 0 true true true 2020-01-02T03:04:05.0006Z 0 0 0)
(00000012400034568000000000000001 00000012400034568000000000000000 null 77 null 0 false true false 1970 0 0 00000012400034568000000000000000))"#;
        let number = |name, or| std::env::var(name).map_or(or, |text| text.parse().unwrap());
        let mut random = fastrand::Rng::with_seed(number("FUZZ_SEED", 3));
        let rounds = 10_000 * number("FUZZ_SCALE", 1) as usize;
        let refused = (0..rounds).filter(|_| {
            let mut text = random.choice([PAGES, REAL]).unwrap().to_vec();
            for _ in 0..random.usize(1..4) {
                let (at, any) = (random.usize(..text.len()), random.u8(..));
                let byte = random.choice(
                    b"\"\\()\n 0159=-\0\xef"
                        .iter()
                        .chain([&any])
                        .collect::<Vec<_>>(),
                );
                let end = text.len().min(at + random.usize(..3));
                text.splice(
                    at..end,
                    vec![*byte.unwrap(); random.choice([1, 1, 1, 20]).unwrap()],
                );
            }
            let found = read(&text, random.usize(1..20)).map_err(|error| error.to_string());
            assert_eq!(
                found,
                read(&text, text.len()).map_err(|error| error.to_string())
            );
            for record in found.iter().flatten() {
                let version = random.choice([1, 2, 5, 6]).unwrap();
                let _ = gquery::protocol::DumpRecord::parse(version, record.as_bytes());
            }
            found.is_err()
        });
        assert!((rounds / 10..rounds).contains(&refused.count()));
    }
}
