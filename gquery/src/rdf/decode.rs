//! Turns a file's bytes into UTF-8, whatever compression and encoding they announce.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use flate2::bufread::MultiGzDecoder;

use super::error::{Failure, Result};

type Stream<'a> = Box<dyn Read + 'a>;

/// Enough to see the mark of a tar archive.
const HEAD_BYTES: u64 = 512;
const BUFFER_BYTES: usize = 64 << 10;

/// What else people keep RDF in: the offset and bytes that tell it, and what to do about it.
const UNREADABLE: [(usize, &[u8], &str); 9] = [
    (0, b"BZh", "compressed with bzip2; unpack it with bunzip2"),
    (
        0,
        b"\x28\xb5\x2f\xfd",
        "compressed with zstd; unpack it with unzstd",
    ),
    (0, b"\xfd7zXZ", "compressed with xz; unpack it with unxz"),
    (0, b"PK\x03\x04", "a zip archive; unpack it with unzip"),
    (257, b"ustar\0", "a tar archive; unpack it with tar"),
    (257, b"ustar  \0", "a tar archive; unpack it with tar"),
    (0, b"\x1f\x8b", "compressed twice; unpack it with gunzip"),
    (
        0,
        b"\xff\xfe\0\0",
        "in UTF-32; convert it with iconv -f UTF-32 -t UTF-8",
    ),
    (
        0,
        b"\0\0\xfe\xff",
        "in UTF-32; convert it with iconv -f UTF-32 -t UTF-8",
    ),
];

/// The text in `stored`. It keeps any byte-order mark, and is not yet known to be valid.
pub(super) fn decode<'a>(stored: impl Read + 'a) -> Result<Stream<'a>> {
    let (mut head, mut stream) = peek(stored)?;
    if head.starts_with(b"\x1f\x8b") {
        let buffered = BufReader::with_capacity(BUFFER_BYTES, stream);
        (head, stream) = peek(Gzip(MultiGzDecoder::new(buffered)))?;
    }
    for (offset, mark, advice) in UNREADABLE {
        if head
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(mark))
        {
            return Err(Failure::new(format_args!("the file is {advice}")));
        }
    }
    // RDF starts with ASCII, so UTF-16 shows even without its mark.
    let unit: fn([u8; 2]) -> u16 = match head[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return Ok(stream),
    };
    Ok(Box::new(Utf16 {
        stored: BufReader::with_capacity(BUFFER_BYTES, stream),
        unit,
        decoded: Cursor::default(),
    }))
}

/// The first bytes of `stream`, and all of it.
fn peek<'a>(mut stream: impl Read + 'a) -> io::Result<(Vec<u8>, Stream<'a>)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// A decompressor whose errors say that the archive is at fault.
struct Gzip<R>(MultiGzDecoder<R>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => io::Error::other("the gzip archive is cut short"),
            ErrorKind::InvalidInput | ErrorKind::InvalidData => {
                io::Error::other(format!("the gzip archive is damaged: {error}"))
            }
            _ => error,
        })
    }
}

struct Utf16<R> {
    stored: R,
    unit: fn([u8; 2]) -> u16,
    decoded: Cursor<Vec<u8>>,
}

impl<R: BufRead> Utf16<R> {
    fn next_unit(&mut self) -> io::Result<Option<u16>> {
        let mut bytes = self.stored.by_ref().bytes();
        match (bytes.next().transpose()?, bytes.next().transpose()?) {
            (Some(first), Some(second)) => Ok(Some((self.unit)([first, second]))),
            (Some(_), None) => Err(io::Error::other("the UTF-16 text is cut short")),
            (None, _) => Ok(None),
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        let mut units = Vec::new();
        while let Some(unit) = self.next_unit()? {
            units.push(unit);
            let starts_pair = (0xd800..0xdc00).contains(&unit);
            if units.len() >= BUFFER_BYTES + usize::from(starts_pair) {
                break;
            }
        }
        let text = String::from_utf16(&units)
            .map_err(|_| io::Error::other("the UTF-16 text has half of a surrogate pair"))?;
        self.decoded = Cursor::new(text.into_bytes());
        Ok(())
    }
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.fill_buf()?.is_empty() {
            self.refill()?;
        }
        self.decoded.read(buffer)
    }
}
