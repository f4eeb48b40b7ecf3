//! Turns a file's bytes into UTF-8, whatever compression and encoding they announce. Every reader
//! of users' files starts here.

use std::io::{self, BufRead, BufReader, Chain, Cursor, ErrorKind, Read};

use bzip2::bufread::MultiBzDecoder;
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::bufread::MultiGzDecoder;
use liblzma::bufread::XzDecoder;

/// What may start a text, and is no part of it.
pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Enough to see the mark of a tar archive.
const HEAD_BYTES: u64 = 512;
const BUFFER_BYTES: usize = 64 << 10;

/// What else people keep data in: the offset and bytes that tell it, and what to do about it.
const UNREADABLE: [(usize, &[u8], &str); 6] = [
    (257, b"ustar\0", "a tar archive; unpack it with tar"),
    (257, b"ustar  \0", "a tar archive; unpack it with tar"),
    (0, b"\x1f\x8b", "compressed twice; unpack it with gunzip"),
    (0, b"\xff\xfe\0\0", UTF_32),
    (0, b"\0\0\xfe\xff", UTF_32),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
];
const UTF_32: &str = "in UTF-32; convert it with iconv -f UTF-32 -t UTF-8";

/// The content of `stored`, which may be compressed with gzip, bzip2, zstd or xz, in one piece or
/// in several. An archive that is cut or damaged fails to read.
pub fn decompressed<'a>(stored: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    Ok(Box::new(Content::of(stored)?))
}

/// The text in `stored`. It may have a byte-order mark, and is not yet known to be valid. A mark
/// overrides the `stated` encoding.
pub fn text<R: Read>(
    stored: R,
    stated: Option<&'static Encoding>,
) -> io::Result<impl Read + use<R>> {
    let (head, content) = peek(Content::of(stored)?)?;
    for (offset, mark, advice) in UNREADABLE {
        if (head.get(offset..)).is_some_and(|rest| rest.starts_with(mark)) {
            return Err(io::Error::other(format!("the file is {advice}")));
        }
    }
    // RDF and most headers start with ASCII, so UTF-16 shows even without its mark.
    let encoding = match head[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => UTF_16BE,
        [0xef, 0xbb, 0xbf, ..] => UTF_8,
        _ => stated.unwrap_or(UTF_8),
    };
    if encoding == UTF_8 {
        return Ok(Text::Utf8(content));
    }
    Ok(Text::Other(Transcoder {
        stored: BufReader::with_capacity(BUFFER_BYTES, content),
        decoder: Some(encoding.new_decoder_without_bom_handling()),
        bytes_decoded: 0,
        decoded: Cursor::default(),
    }))
}

/// Counts LF, CRLF and a lone CR.
pub fn line_breaks(text: &[u8]) -> u64 {
    let is_lone = |&at: &usize| text.get(at + 1) != Some(&b'\n');
    let lone_returns = memchr::memchr_iter(b'\r', text).filter(is_lone);
    (memchr::memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}

type Peeked<R> = Chain<Cursor<Vec<u8>>, R>;

/// The first bytes of `stream`, and all of it.
fn peek<R: Read>(mut stream: R) -> io::Result<(Vec<u8>, Peeked<R>)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(stream)))
}

/// Unlike a boxed reader, this can go to another thread whenever `R` can.
enum Content<R> {
    Plain(Peeked<R>),
    Gzip(Box<MultiGzDecoder<BufReader<Peeked<R>>>>),
    Zstd(zstd::Decoder<'static, BufReader<Peeked<R>>>),
    Bzip2(MultiBzDecoder<BufReader<Peeked<R>>>),
    Xz(XzDecoder<BufReader<Peeked<R>>>),
}

impl<R: Read> Content<R> {
    fn of(stored: R) -> io::Result<Self> {
        let (head, stream) = peek(stored)?;
        let buffered = |stream| BufReader::with_capacity(BUFFER_BYTES, stream);
        Ok(match head[..] {
            [0x1f, 0x8b, ..] => Self::Gzip(MultiGzDecoder::new(buffered(stream)).into()),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::with_buffer(buffered(stream))?;
                // Large dumps are packed with --long=31.
                decoder.window_log_max(31)?;
                Self::Zstd(decoder)
            }
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Self::Bzip2(MultiBzDecoder::new(buffered(stream)))
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                Self::Xz(XzDecoder::new_multi_decoder(buffered(stream)))
            }
            [b'P', b'K', 3, 4, ..] => {
                return Err(io::Error::other(
                    "it is a zip archive; unpack it first, or if it is a workbook, save it as CSV",
                ));
            }
            _ => Self::Plain(stream),
        })
    }
}

impl<R: Read> Read for Content<R> {
    /// Its errors say when the archive is at fault.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (format, outcome) = match self {
            Self::Plain(stream) => return stream.read(buffer),
            Self::Gzip(decoder) => ("gzip", decoder.read(buffer)),
            Self::Zstd(decoder) => ("zstd", decoder.read(buffer)),
            Self::Bzip2(decoder) => ("bzip2", decoder.read(buffer)),
            Self::Xz(decoder) => ("xz", decoder.read(buffer)),
        };
        outcome.map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            ErrorKind::UnexpectedEof => {
                io::Error::other(format!("the {format} archive is cut short"))
            }
            _ => io::Error::other(format!("the {format} archive is damaged: {error}")),
        })
    }
}

enum Text<R> {
    Utf8(R),
    Other(Transcoder<BufReader<R>>),
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Utf8(stream) => stream.read(buffer),
            Self::Other(transcoder) => transcoder.read(buffer),
        }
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
