//! Conversations with a database, written down.
//!
//! | A line that starts with | is |
//! |---|---|
//! | `==` | the title of a conversation with an empty database |
//! | `>` | a request |
//! | `<` | its reply, in which `...` stands for any text |
//! | two spaces | more of that request or reply |
//! | `#` | a comment |

use std::fs;
use std::path::Path;

pub(crate) struct Script {
    name: String,
    pub(crate) exchanges: Vec<Exchange>,
}

#[derive(Default)]
pub(crate) struct Exchange {
    line: usize,
    pub(crate) starts_afresh: bool,
    pub(crate) request: String,
    reply: String,
}

/// The other side of a conversation.
pub(crate) trait Partner {
    /// With an empty database.
    fn fresh() -> Self;

    /// The reply to `request`, and `expected` in the same terms.
    fn answer(&mut self, request: &str, expected: &str) -> (String, String);
}

impl Script {
    pub(crate) fn parse<'s>(name: &str, lines: impl Iterator<Item = &'s str>) -> Self {
        let (mut exchanges, mut starts_afresh) = (Vec::<Exchange>::new(), false);
        for (text, line) in lines.zip(1..) {
            match (text.split_at(text.len().min(2)), exchanges.last_mut()) {
                (("==", _), _) => starts_afresh = true,
                (("> ", request), _) => exchanges.push(Exchange {
                    line,
                    starts_afresh: std::mem::take(&mut starts_afresh),
                    request: request.into(),
                    ..Exchange::default()
                }),
                (("  ", more), Some(last)) if last.reply.is_empty() => {
                    last.request.extend(["\n", more])
                }
                (("< " | "  ", reply), Some(last)) => last.reply += reply.trim_start(),
                _ => assert!(text.is_empty() || text.starts_with('#'), "{name}:{line}"),
            }
        }
        assert!(!exchanges.is_empty(), "{name} is empty");
        let name = name.into();
        Self { name, exchanges }
    }

    /// The scripts in `tests/SUITE/scripts`.
    pub(crate) fn all(suite: &str) -> Vec<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/{suite}/scripts"));
        let entries = fs::read_dir(folder).unwrap();
        let mut paths = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
        assert!(!paths.is_empty());
        paths.sort();
        Vec::from_iter(paths.iter().map(|path| {
            let text = fs::read_to_string(path).unwrap();
            Self::parse(&path.to_string_lossy(), text.lines())
        }))
    }

    /// The blocks in `language` of a page of the manual, as one conversation.
    pub(crate) fn of_page(name: &str, page: &str, language: &str) -> Self {
        let mut is_example = false;
        let lines = page.lines().map(|line| {
            let fence = line.strip_prefix("```");
            is_example = fence.map_or(is_example, |tag| tag == language);
            if is_example && fence.is_none() {
                line
            } else {
                ""
            }
        });
        Self::parse(name, lines)
    }

    /// Describes each reply that differs from the script's.
    pub(crate) fn faults<P: Partner>(&self) -> Vec<String> {
        let (mut partner, mut faults) = (P::fresh(), Vec::new());
        for exchange in &self.exchanges {
            if exchange.starts_afresh {
                partner = P::fresh();
            }
            let (name, Exchange { line, request, .. }) = (&self.name, exchange);
            let (got, expected) = partner.answer(request, &exchange.reply);
            // A script has to say so if it expects an error.
            if !fits(&got, &expected) || got.starts_with("error") != expected.starts_with("error") {
                faults.push(format!(
                    "{name}:{line}\n> {request}\n< {expected}\n! {got}\n"
                ));
            }
        }
        faults
    }
}

/// Asserts that every request of the scripts gets its reply.
#[track_caller]
pub(crate) fn hold<P: Partner>(scripts: &[Script]) {
    let faults = Vec::from_iter(scripts.iter().flat_map(Script::faults::<P>));
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

/// In `expected`, `...` stands for any text.
pub(crate) fn fits(reply: &str, expected: &str) -> bool {
    let Some((head, tail)) = expected.split_once("...") else {
        return reply == expected;
    };
    let fits_tail =
        |rest: &str| (0..=rest.len()).any(|at| rest.get(at..).is_some_and(|it| fits(it, tail)));
    reply.strip_prefix(head).is_some_and(fits_tail)
}
