//! Files that are compressed as their extension says, and text that is not plain UTF-8.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

/// A file that is being written, perhaps through a compressor.
pub enum Encoder {
    /// Any other extension.
    Plain(File),
    /// `.gz`.
    Gzip(flate2::write::GzEncoder<File>),
    /// `.zst`.
    Zstd(zstd::Encoder<'static, File>),
    /// `.bz2`.
    Bzip2(bzip2::write::BzEncoder<File>),
    /// `.xz`.
    Xz(liblzma::write::XzEncoder<File>),
}

impl Encoder {
    /// Writes to `file` in the format that the extension of `name` stands for.
    pub fn new(file: File, name: &Path) -> io::Result<Self> {
        let extension = name
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_ascii_lowercase();
        Ok(match extension.as_str() {
            "gz" | "gzip" => Self::Gzip(flate2::write::GzEncoder::new(
                file,
                flate2::Compression::default(),
            )),
            "zst" | "zstd" => {
                let mut encoder = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            "bz2" => Self::Bzip2(bzip2::write::BzEncoder::new(
                file,
                bzip2::Compression::default(),
            )),
            "xz" => Self::Xz(liblzma::write::XzEncoder::new(file, 3)),
            "7z" | "br" | "lz" | "lz4" | "lzma" | "tgz" | "zip" => {
                return Err(io::Error::other(
                    "the compressed formats are .gz, .zst, .bz2 and .xz",
                ));
            }
            _ => Self::Plain(file),
        })
    }

    /// Takes the plain bytes.
    pub fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(file) => file,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
            Self::Bzip2(encoder) => encoder,
            Self::Xz(encoder) => encoder,
        }
    }

    /// Writes the end of the compressed stream.
    pub fn finish(self) -> io::Result<File> {
        match self {
            Self::Plain(file) => Ok(file),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
        }
    }
}

/// The text of `input`, without a byte-order mark, and in UTF-8 if that mark says UTF-16.
pub(crate) fn unmarked(input: impl Read) -> impl Read {
    let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    builder.utf8_passthru(true).strip_bom(true).build(input)
}
