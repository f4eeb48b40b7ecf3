//! Reckons what the parser will need for a text, since nothing can stop it once it runs.
//!
//! It recurses for each bracket, and builds a tree that is one level deeper for each operator. It
//! reads the inside of some calls twice, so nesting those takes exponential time. And it copies a
//! subject, a path or a namespace for each use, so a short text can make a huge tree.

use super::lexer::{Kind, Token};

const NESTING_MAX: usize = 64;
/// The most operators, keywords and groups in one query or operation. Data has none.
const LINKS_MAX: usize = 4096;
/// The tokens that may be read a second time, beyond as many as the text has.
const REREAD_TOKENS_MAX: u64 = 1 << 18;
/// What the parser's tree takes for a term, besides its text.
const TERM_BYTES: usize = 256;
/// The calls that the grammar tries with one number of arguments after another.
const REREAD_CALLS: [&str; 4] = ["REGEX", "SUBSTR", "REPLACE", "GROUP_CONCAT"];

struct Bracket {
    opening: u8,
    /// How often its inside is read.
    readings: u64,
    /// Whether it belongs to `VALUES`, `INSERT DATA` or `DELETE DATA`.
    is_data: bool,
}

#[derive(Default)]
pub(super) struct Bounds {
    open: Vec<Bracket>,
    pub(super) nesting: usize,
    pub(super) links: usize,
    pub(super) tokens: u64,
    pub(super) reread_tokens: u64,
    pub(super) tree_bytes: usize,
    /// The longest base or namespace, which any IRI may start with.
    pub(super) namespace_bytes: usize,
    /// The longest term that may be copied for each of many objects.
    shared_bytes: usize,
    /// The steps of the paths so far. With any, each triple may be a level of the tree.
    path_steps: usize,
    /// How often the next bracket is read for what has come before it.
    next_readings: u64,
    is_data_next: bool,
}

impl Bounds {
    /// The innermost bracket that is open.
    pub(super) fn bracket(&self) -> Option<u8> {
        self.open.last().map(|it| it.opening)
    }

    pub(super) fn depth(&self) -> usize {
        self.open.len()
    }

    /// Comes between two operations, which are parsed apart.
    pub(super) fn next_operation(&mut self) {
        (self.links, self.path_steps) = (0, 0);
    }

    /// Counts `token`, and gives the complaint if it is one too many.
    pub(super) fn count(&mut self, token: &Token, previous: Kind) -> Option<String> {
        let (readings, is_data) =
            (self.open.last()).map_or((1, false), |it| (it.readings, it.is_data));
        let is_in_parentheses = self.bracket() == Some(b'(');
        self.tokens += 1;
        self.reread_tokens += (readings - 1) * (1 + token.text.len() as u64 / 16);
        let mut is_link = false;
        match token.kind {
            Kind::Mark(opening @ (b'(' | b'[' | b'{')) => {
                // After `FILTER` or `GROUP BY`, an IRI is tried as a function and as an aggregate.
                let is_named = matches!(previous, Kind::Iri | Kind::PrefixedName)
                    && opening == b'('
                    && !is_in_parentheses;
                let more =
                    std::mem::take(&mut self.next_readings) + u64::from(is_named && !is_data);
                let is_data = is_data || opening == b'{' && std::mem::take(&mut self.is_data_next);
                self.open.push(Bracket {
                    opening,
                    readings: (readings << more.min(8)).min(2 * REREAD_TOKENS_MAX),
                    is_data,
                });
                self.nesting = self.nesting.max(self.open.len());
                is_link = opening != b'[';
            }
            Kind::Mark(b')' | b']' | b'}') => drop(self.open.pop()),
            Kind::Mark(b'.' | b',' | b';') => is_link = self.path_steps > 0 && !is_in_parentheses,
            Kind::Mark(b'^') if matches!(previous, Kind::String | Kind::Mark(b'^')) => {}
            Kind::Mark(operator) => {
                is_link = true;
                let follows_predicate = matches!(
                    previous,
                    Kind::Iri | Kind::PrefixedName | Kind::Word | Kind::Mark(b')')
                );
                self.path_steps += usize::from(
                    !is_data
                        && (!is_in_parentheses && operator != b'-'
                            || follows_predicate && b"/|".contains(&operator)),
                );
                self.next_readings += u64::from(operator == b'!');
                if operator == b'=' && previous == Kind::Mark(b'!') {
                    self.next_readings -= 1;
                }
            }
            Kind::Word if !token.is("a") => {
                is_link = !token.is("true") && !token.is("false");
                self.is_data_next |= token.is("DATA") || token.is("VALUES");
                // The parser needs no space between two keywords.
                let ends_with = |name: &&str| {
                    let start = token.text.len().saturating_sub(name.len());
                    token.text.as_bytes()[start..].eq_ignore_ascii_case(name.as_bytes())
                };
                self.next_readings += u64::from(REREAD_CALLS.iter().any(ends_with));
            }
            kind => {
                if kind == Kind::Variable {
                    self.next_readings = 0;
                }
                // Lists of variables are searched from end to end for each one.
                is_link = kind == Kind::Variable && (self.is_data_next || self.open.is_empty());
                let bytes = token.text.len() + self.namespace_bytes;
                if kind != Kind::String || matches!(previous, Kind::Mark(b'{' | b'}' | b'.' | b')'))
                {
                    self.shared_bytes = self.shared_bytes.max(bytes);
                }
                let copies = (TERM_BYTES + self.shared_bytes).saturating_mul(1 + self.path_steps);
                self.tree_bytes = self
                    .tree_bytes
                    .saturating_add(2 * bytes)
                    .saturating_add(copies);
            }
        }
        self.links += usize::from(is_link && !is_data);
        self.complaint()
    }

    fn complaint(&self) -> Option<String> {
        if self.nesting > NESTING_MAX {
            Some(format!("brackets nest at most {NESTING_MAX} deep"))
        } else if self.links > LINKS_MAX {
            Some(format!(
                "a query may have at most {LINKS_MAX} operators, keywords and groups; use `VALUES` or `IN` for long lists"
            ))
        } else if self.reread_tokens > REREAD_TOKENS_MAX + self.tokens {
            Some("`!`, `REGEX`, `REPLACE` and `SUBSTR` nest too deeply here; use `BIND` for the inner calls".into())
        } else {
            None
        }
    }
}
