//! Turns a file's bytes into UTF-8, whatever compression and encoding they announce.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};

use super::Encoding;
use super::error::{Failure, Result};

pub(crate) type Stream<'a> = Box<dyn Read + 'a>;

/// Enough to see the mark of a tar archive.
const HEAD_BYTES: u64 = 512;
const BUFFER_BYTES: usize = 64 << 10;

/// What else people keep RDF in: the offset and bytes that tell it, and what to do about it.
const UNREADABLE: [(usize, &[u8], &str); 5] = [
    (257, b"ustar\0", "a tar archive; unpack it with tar"),
    (257, b"ustar  \0", "a tar archive; unpack it with tar"),
    (0, b"\x1f\x8b", "compressed twice; unpack it with gunzip"),
    (0, b"\xff\xfe\0\0", UTF_32),
    (0, b"\0\0\xfe\xff", UTF_32),
];
const UTF_32: &str = "in UTF-32; convert it with iconv -f UTF-32 -t UTF-8";

/// The content of `stored`, which may be compressed with gzip, bzip2, zstd or xz, in one piece or
/// in several. An archive that is cut or damaged fails to read.
pub fn decompressed<'a>(stored: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (head, stream) = peek(stored)?;
    let buffered = |stream| BufReader::with_capacity(BUFFER_BYTES, stream);
    let (format, content): (_, Stream) = match head[..] {
        [0x1f, 0x8b, ..] => {
            let decoder = flate2::bufread::MultiGzDecoder::new(buffered(stream));
            ("gzip", Box::new(decoder))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::Decoder::with_buffer(buffered(stream))?;
            // Large dumps are packed with --long=31.
            decoder.window_log_max(31)?;
            ("zstd", Box::new(decoder))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            let decoder = bzip2::bufread::MultiBzDecoder::new(buffered(stream));
            ("bzip2", Box::new(decoder))
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            let decoder = liblzma::bufread::XzDecoder::new_multi_decoder(buffered(stream));
            ("xz", Box::new(decoder))
        }
        [b'P', b'K', 3, 4, ..] => {
            return Err(io::Error::other("it is a zip archive; unpack it first"));
        }
        _ => return Ok(stream),
    };
    Ok(Box::new(Archive { format, content }))
}

/// The text in `stored`. It may have a byte-order mark, and is not yet known to be valid.
pub(crate) fn decode<'a>(stored: impl Read + 'a, stated: Option<Encoding>) -> Result<Stream<'a>> {
    let (head, stream) = peek(decompressed(stored)?)?;
    for (offset, mark, advice) in UNREADABLE {
        if head
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(mark))
        {
            return Err(Failure::new(format_args!("the file is {advice}")));
        }
    }
    // RDF starts with ASCII, so UTF-16 shows even without its mark.
    let encoding = match head[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => UTF_16BE,
        [0xef, 0xbb, 0xbf, ..] => UTF_8,
        _ => stated.map_or(UTF_8, |stated| stated.0),
    };
    if encoding == UTF_8 {
        return Ok(stream);
    }
    Ok(Box::new(Transcoder {
        stored: BufReader::with_capacity(BUFFER_BYTES, stream),
        decoder: Some(encoding.new_decoder_without_bom_handling()),
        bytes_decoded: 0,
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
struct Archive<'a> {
    format: &'static str,
    content: Stream<'a>,
}

impl Read for Archive<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let format = self.format;
        self.content
            .read(buffer)
            .map_err(|error| match error.kind() {
                _ if error.raw_os_error().is_some() => error,
                ErrorKind::UnexpectedEof => {
                    io::Error::other(format!("the {format} archive is cut short"))
                }
                _ => io::Error::other(format!("the {format} archive is damaged: {error}")),
            })
    }
}

/// Unlike `encoding_rs_io`, this fails on malformed text and does not replace it.
struct Transcoder<R> {
    stored: R,
    /// `None` after the end.
    decoder: Option<Decoder>,
    bytes_decoded: u64,
    decoded: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let stored = self.stored.fill_buf()?;
            let is_last = stored.is_empty();
            let mut text = String::with_capacity(BUFFER_BYTES);
            let (result, read) =
                decoder.decode_to_string_without_replacement(stored, &mut text, is_last);
            self.stored.consume(read);
            self.bytes_decoded += read as u64;
            if let DecoderResult::Malformed(..) = result {
                let name = decoder.encoding().name();
                return Err(io::Error::other(match is_last {
                    true => format!("the {name} text is cut short"),
                    false => format!("the text is not {name} at byte {}", self.bytes_decoded),
                }));
            }
            self.decoded = Cursor::new(text.into_bytes());
            self.decoder.take_if(|_| is_last);
        }
        self.decoded.read(buffer)
    }
}
