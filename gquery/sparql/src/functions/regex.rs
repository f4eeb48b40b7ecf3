//! `REGEX` and `REPLACE`, in XPath's notation and in linear time. There are no back-references.
//!
//! A malformed pattern is an error of its expression, as the standard says. One that is only beyond
//! this server ends the query, since a filter would otherwise drop rows that match.

use std::sync::Arc;

use gquery_graph::Value;
use gquery_graph::scanner::quoted;
use gquery_graph::search::{Automaton, Flaw};
use gquery_primitives::{Error, Label};
use parking_lot::Mutex;
use regex_syntax::ParserBuilder;

use super::Call;
use super::strings::string;

const PATTERN_BYTES_MAX: usize = 16 << 10;
/// What building an automaton costs at least, in the meter's steps.
const BUILD_STEPS: usize = 4000;
/// A search seldom comes near its worst case, so it pays one of the meter's steps for so many.
const WORST_STEPS_PER_STEP: usize = 64;

/// The expression that one call has used last. Mostly that is the same in every row.
#[derive(Default)]
pub(super) struct Latest(Mutex<Option<Arc<Compiled>>>);

pub(super) struct Compiled {
    pattern: String,
    flags: String,
    /// `None` if they are malformed.
    automaton: Option<Automaton>,
}

fn compile(pattern: &str, flags: &str) -> Result<Automaton, Flaw> {
    if pattern.len() > PATTERN_BYTES_MAX {
        return Err(Flaw::Unsupported(format!(
            "it is longer than {PATTERN_BYTES_MAX} bytes"
        )));
    } else if flags.contains(|it| !"smixq".contains(it)) {
        return Err(Flaw::Malformed("it has an unknown flag".into()));
    }
    let translated = match flags.contains('q') {
        true => regex_syntax::escape(pattern),
        false => translate(pattern, flags.contains('x')),
    };
    let mut syntax = ParserBuilder::new();
    syntax
        .case_insensitive(flags.contains('i'))
        .multi_line(flags.contains('m'))
        .dot_matches_new_line(flags.contains('s'))
        .crlf(true);
    Automaton::new(&Automaton::parse(&translated, &mut syntax)?)
}

/// Respells what XPath writes otherwise: the classes of XML names, and the subtraction of classes.
fn translate(pattern: &str, drops_spaces: bool) -> String {
    let (mut out, mut depth) = (String::new(), 0usize);
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => match characters.next() {
                Some('i') => out.push_str(r"[\p{L}_:]"),
                Some('I') => out.push_str(r"[^\p{L}_:]"),
                Some('c') => out.push_str(r"[\p{L}\p{Nd}._:-]"),
                Some('C') => out.push_str(r"[^\p{L}\p{Nd}._:-]"),
                escaped => out.extend(['\\'].into_iter().chain(escaped)),
            },
            ' ' | '\t' | '\n' | '\r' if drops_spaces && depth == 0 => {}
            '-' if depth > 0 && characters.peek() == Some(&'[') => out.push_str("--"),
            '&' | '~' if depth > 0 => out.extend(['\\', character]),
            _ => {
                depth = (depth + usize::from(character == '['))
                    .saturating_sub(usize::from(character == ']'));
                out.push(character);
            }
        }
    }
    out
}

impl<'a> Call<'_, '_, 'a> {
    fn compiled(
        &mut self,
        latest: &Latest,
        pattern: &Value<'a>,
        flags: Option<&Value<'a>>,
    ) -> Option<Arc<Compiled>> {
        let (pattern, flags) = (
            self.plain(pattern)?,
            flags.map_or(Some(""), |it| self.plain(it))?,
        );
        let fits = |it: &Arc<Compiled>| it.pattern == pattern && it.flags == flags;
        if let Some(known) = latest.0.lock().clone().filter(fits) {
            return Some(known);
        }
        self.spend(BUILD_STEPS + 64 * pattern.len())?;
        if pattern.contains(['\\', '{', '[']) {
            let delay = self.meter.expect_delay();
            self.check(delay)?;
        }
        let automaton = match compile(pattern, flags) {
            Err(Flaw::Unsupported(cause)) => {
                let message = format!(
                    "the regular expression {} is refused: {cause}",
                    quoted(pattern)
                );
                return self.check(Err(Error::new(Label::Semantics, message)));
            }
            outcome => outcome.ok(),
        };
        self.check_room(automaton.as_ref().map_or(0, |it| it.regex().memory_usage()))?;
        let (pattern, flags) = (pattern.into(), flags.into());
        let new = Arc::new(Compiled {
            pattern,
            flags,
            automaton,
        });
        Some(latest.0.lock().insert(new).clone())
    }

    /// Pays for a search, which at worst keeps track of every part of the pattern at every byte.
    fn pay_for(&mut self, compiled: &Compiled, text: &str) -> Option<()> {
        let worst = self.check(compiled.automaton.as_ref()?.worst_steps(text.len()))?;
        self.spend(8 + text.len() + worst / WORST_STEPS_PER_STEP)
    }

    pub(super) fn matches(&mut self, latest: &Latest, arguments: &[Value<'a>]) -> Option<bool> {
        let text = self.string(&arguments[0])?.0;
        let compiled = self.compiled(latest, &arguments[1], arguments.get(2))?;
        self.pay_for(&compiled, text)?;
        Some(compiled.automaton.as_ref()?.regex().is_match(text))
    }

    pub(super) fn replace(
        &mut self,
        latest: &Latest,
        arguments: &[Value<'a>],
    ) -> Option<Value<'a>> {
        let ((text, language), replacement) =
            (self.string(&arguments[0])?, self.plain(&arguments[2])?);
        let compiled = self.compiled(latest, &arguments[1], arguments.get(3))?;
        let regex = Some(compiled.automaton.as_ref()?.regex()).filter(|it| !it.is_match(""))?;
        let parts = match compiled.flags.contains('q') {
            true => vec![Part::Text(replacement)],
            false => parts_of(replacement, regex.captures_len())?,
        };
        self.pay_for(&compiled, text)?;
        let (mut out, mut end) = (String::new(), 0);
        for captures in regex.captures_iter(text) {
            let whole = captures.get_match()?.range();
            out.push_str(&text[end..whole.start]);
            for part in &parts {
                out.push_str(match *part {
                    Part::Text(literal) => literal,
                    Part::Group(group) => {
                        captures.get_group(group).map_or("", |it| &text[it.range()])
                    }
                });
                self.check_room(out.len())?;
            }
            // The search for one match may have run on to the end of the text.
            self.spend(16 + parts.len() + (text.len() - end) / 256)?;
            end = whole.end;
        }
        Some(string(out + &text[end..], language))
    }
}

/// A part of a replacement.
enum Part<'r> {
    Text(&'r str),
    Group(usize),
}

fn parts_of(mut replacement: &str, groups: usize) -> Option<Vec<Part<'_>>> {
    let mut parts = Vec::new();
    while let Some(at) = replacement.find(['\\', '$']) {
        parts.push(Part::Text(&replacement[..at]));
        let (rest, mut length) = (&replacement[at + 1..], 1);
        if replacement[at..].starts_with('\\') {
            parts.push(Part::Text(
                rest.get(..1).filter(|it| ["\\", "$"].contains(it))?,
            ));
        } else {
            // The number goes on for as long as it names a group.
            let number = |length| {
                rest.get(..length)
                    .filter(|it| !it.starts_with('+'))?
                    .parse::<usize>()
                    .ok()
            };
            while number(length + 1).is_some_and(|it| it < groups && length < 4) {
                length += 1;
            }
            parts.push(Part::Group(number(length)?));
        }
        replacement = &rest[length..];
    }
    parts.push(Part::Text(replacement));
    Some(parts)
}
