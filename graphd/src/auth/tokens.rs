//! Files of tokens: the server's, with a role and a token on each line, and a client's, with one.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use encoding_rs::UTF_8;

use super::Role;
use crate::{Error, Result};

const FILE_BYTES_MAX: u64 = 16 << 20;
/// Enough that a random token cannot be guessed over a network.
const TOKEN_BYTES_MIN: usize = 16;
const TOKEN_BYTES_MAX: usize = 1024;

/// Only hashes are kept, so that no token is there to be printed.
pub(super) struct Tokens(Vec<(blake3::Hash, Role)>);

impl Tokens {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let mode = File::open(path)
            .and_then(|file| {
                (&file).take(FILE_BYTES_MAX + 1).read_to_end(&mut bytes)?;
                Ok(file.metadata()?.permissions().mode())
            })
            .map_err(Error::cannot(format!("read {}", path.display())))?;
        if mode & 0o006 != 0 {
            log::warn!(file:% = path.display(); "every user of this machine can get at the tokens");
        }
        Self::parse(&bytes).map_err(|(line, message)| {
            Error::Config(format!("{}:{line}: {message}", path.display()))
        })
    }

    /// An error has its line, and never quotes it.
    fn parse(bytes: &[u8]) -> Result<Self, (usize, String)> {
        if bytes.len() as u64 > FILE_BYTES_MAX {
            return Err((1, format!("found more than {FILE_BYTES_MAX} bytes")));
        }
        let mut entries: Vec<(blake3::Hash, Role)> = Vec::new();
        for (words, number) in lines(&decode(bytes)).zip(1..) {
            if words.is_empty() {
                continue;
            }
            let (hash, role) = entry(&words).map_err(|message| (number, message))?;
            if entries.iter().any(|(earlier, _)| *earlier == hash) {
                return Err((number, "an earlier line has the same token".into()));
            }
            entries.push((hash, role));
        }
        if entries.is_empty() {
            return Err((1, "found no token; a line is `admin TOKEN`".into()));
        }
        Ok(Self(entries))
    }

    /// Takes the same time however much of `token` is right: `Hash` compares in constant time, and
    /// every entry is looked at.
    pub(super) fn role(&self, token: &[u8]) -> Option<Role> {
        let hash = blake3::hash(token);
        let matching = self.0.iter().filter(|(known, _)| *known == hash);
        matching.map(|&(_, role)| role).max()
    }
}

/// Reads a client's file, which holds one token: alone, or after its role as in a server's file.
pub fn read_token(path: &Path) -> io::Result<String> {
    let (mut bytes, name) = (Vec::new(), path.display());
    File::open(path)
        .and_then(|file| file.take(FILE_BYTES_MAX).read_to_end(&mut bytes))
        .map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))?;
    let text = decode(&bytes);
    let token = match lines(&text).flatten().collect::<Vec<_>>()[..] {
        [token] => Some(token),
        [role, token] => Role::parse(role).map(|_| token),
        _ => None,
    };
    let token = token.filter(|token| is_plain(token)).map(String::from);
    token.ok_or_else(|| io::Error::other(format!("{name} must hold one token")))
}

/// The text of a file in UTF-8, or in UTF-16 with a byte order mark, with LF for every line end.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let text = UTF_8.decode(bytes).0;
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The words of each line, up to a comment.
fn lines(text: &str) -> impl Iterator<Item = Vec<&str>> {
    let words = text.lines().map(str::split_whitespace);
    words.map(|line| line.take_while(|word| !word.starts_with('#')).collect())
}

/// Whether `token` can stand in a quoted string, or a header, as it is.
fn is_plain(token: &str) -> bool {
    (token.bytes()).all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte))
}

fn entry(words: &[&str]) -> Result<(blake3::Hash, Role), String> {
    let (Some(role), [_, token]) = (Role::parse(words[0]), words) else {
        return Err("expected read, write or admin, and then one token".into());
    };
    if !(TOKEN_BYTES_MIN..=TOKEN_BYTES_MAX).contains(&token.len()) || !is_plain(token) {
        return Err(format!(
            "a token has {TOKEN_BYTES_MIN} to {TOKEN_BYTES_MAX} ASCII characters, without quotes \
             or backslashes; `openssl rand -hex 32` makes one"
        ));
    }
    Ok((blake3::hash(token.as_bytes()), role))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_means_the_same_however_it_was_saved() {
        let text =
            "\u{feff}# staff\r\nREAD\t0123456789abcdef # shop\r\n\r\nadmin fedcba98#76543210";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let old_mac = text.replace("\r\n", "\r");
        for bytes in [text.as_bytes(), &utf16, old_mac.as_bytes()] {
            let tokens = Tokens::parse(bytes).unwrap();
            assert_eq!(tokens.role(b"0123456789abcdef"), Some(Role::Read));
            assert_eq!(tokens.role(b"fedcba98#76543210"), Some(Role::Admin));
            assert_eq!(tokens.role(b"0123456789abcde"), None);
            assert_eq!(tokens.role(b""), None);
        }
    }

    #[test]
    fn so_does_a_clients_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = "\u{feff}# shop\rADMIN 0123456789abcdef # of May\r";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [b"0123456789abcdef\r\n", text.as_bytes(), &utf16] {
            std::fs::write(&file, bytes).unwrap();
            assert_eq!(read_token(file.path()).unwrap(), "0123456789abcdef");
        }
        for text in ["# none", "one two", "\"quoted\""] {
            std::fs::write(&file, text).unwrap();
            let error = read_token(file.path()).unwrap_err().to_string();
            assert!(error.ends_with("must hold one token"), "{error}");
        }
    }

    #[test]
    fn mistakes_are_named_without_the_token() {
        for (text, line, part) in [
            ("# none\n", 1, "no token"),
            ("\nsecret0123456789", 2, "read, write or admin"),
            ("secret0123456789 admin", 1, "read, write or admin"),
            ("#\r\n#\r\radmin secret", 4, "16 to"),
            ("admin secret", 1, "16 to"),
            ("admin \"secret0123456789\"", 1, "quotes"),
            ("read secret0123456789\nadmin secret0123456789", 2, "same"),
        ] {
            let (at, message) = Tokens::parse(text.as_bytes()).err().unwrap();
            assert!(at == line && message.contains(part), "{at}: {message}");
            assert!(!message.contains("secret"));
        }
    }
}
