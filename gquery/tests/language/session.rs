//! A database with predictable GUIDs, in whose requests and replies `@N` is the GUID with serial N.

use gindex::{Clock, Guid, Options};
use gquery::Database;
use tempfile::TempDir;

use crate::script::fits;

pub(crate) const DATABASE_ID: u64 = 0x12_3456;

pub(crate) struct Session {
    pub(crate) database: Database,
    _folder: TempDir,
}

impl Session {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut options = Options::default();
        (options.database_id, options.clock, options.sync) = (DATABASE_ID, Clock::Counter, false);
        Self {
            database: Database::open(folder.path(), options).unwrap(),
            _folder: folder,
        }
    }

    /// A database of `count` links from one node, with the values 0, 1, ...
    pub(crate) fn with_links(count: usize) -> Self {
        let links: String = (0..count)
            .map(|value| format!("(<-left value=\"{value}\")"))
            .collect();
        let mut session = Self::new();
        assert_eq!(
            session.ask(&format!("write (result=guid {links})")),
            "ok @0"
        );
        session
    }

    /// The reply, without its newline.
    pub(crate) fn ask(&mut self, request: &str) -> String {
        abbreviate(&String::from_utf8_lossy(
            &self.ask_bytes(expand(request).as_bytes()),
        ))
    }

    pub(crate) fn ask_bytes(&mut self, request: &[u8]) -> Vec<u8> {
        let mut reply = Vec::new();
        self.database.execute(request, &mut reply);
        assert_eq!(reply.pop(), Some(b'\n'));
        assert!(!reply.contains(&b'\n'), "a reply is one line");
        reply
    }

    /// Asserts that the reply fits `expected`, in which `...` stands for any text.
    #[track_caller]
    pub(crate) fn expect(&mut self, request: &str, expected: &str) {
        let reply = self.ask(request);
        assert!(
            fits(&reply, expected),
            "{request:.200}\nexpected {expected}\n     got {reply:.500}"
        );
    }
}

pub(crate) fn expand(text: &str) -> String {
    replace_numbers(text, "@", 10, |serial| {
        Guid::new(DATABASE_ID, serial).to_string()
    })
}

pub(crate) fn abbreviate(text: &str) -> String {
    let zero = Guid::new(DATABASE_ID, 0).to_string();
    replace_numbers(text, &zero[..17], 16, |serial| format!("@{serial}"))
}

/// Replaces each `prefix` and the number after it.
fn replace_numbers(
    text: &str,
    prefix: &str,
    radix: u32,
    replacement: impl Fn(u64) -> String,
) -> String {
    let mut parts = text.split(prefix);
    let mut replaced = parts.next().unwrap().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|digit: char| digit.is_digit(radix));
        match u64::from_str_radix(&part[..part.len() - rest.len()], radix) {
            Ok(number) => replaced.extend([&replacement(number), rest]),
            Err(_) => replaced.extend([prefix, part]),
        }
    }
    replaced
}
