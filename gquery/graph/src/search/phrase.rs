//! Regular expressions that are ASCII text, perhaps between anchors. Most are, and building an
//! automaton would take longer than the rest of their query.

use regex_automata::util::look::{Look, LookMatcher};
use regex_syntax::hir::{self, Hir, HirKind, Literal};

const PHRASE_BYTES_MAX: usize = 32;

#[derive(Debug)]
pub(super) struct Phrase {
    text: Box<[u8]>,
    ignores_case: bool,
    before: Option<Look>,
    after: Option<Look>,
}

impl Phrase {
    /// `tree` is the pattern as it reads if case counts. It has no flags of its own.
    pub(super) fn of(tree: &Hir, ignores_case: bool) -> Option<Self> {
        let parts = match tree.kind() {
            HirKind::Concat(parts) => &parts[..],
            _ => std::slice::from_ref(tree),
        };
        let before = parts.first().and_then(anchor);
        let after = parts.last().and_then(anchor);
        let [middle] =
            parts.get(usize::from(before.is_some())..parts.len() - usize::from(after.is_some()))?
        else {
            return None;
        };
        match middle.kind() {
            HirKind::Literal(Literal(text))
                if text.is_ascii() && text.len() <= PHRASE_BYTES_MAX =>
            {
                Some(Self {
                    text: text.clone(),
                    ignores_case,
                    before,
                    after,
                })
            }
            _ => None,
        }
    }

    /// `None` if only an automaton can tell.
    pub(super) fn is_in(&self, value: &[u8]) -> Option<bool> {
        let matcher = LookMatcher::new();
        let holds =
            |look: Option<Look>, at| look.is_none_or(|look| matcher.matches(look, value, at));
        let is_found = value
            .windows(self.text.len())
            .enumerate()
            .any(|(at, part)| {
                let is_equal = match self.ignores_case {
                    true => part.eq_ignore_ascii_case(&self.text),
                    false => *part == *self.text,
                };
                is_equal && holds(self.before, at) && holds(self.after, at + part.len())
            });
        // Two letters beyond ASCII fold into it: the long s and the Kelvin sign.
        let may_fold = || {
            !value.is_ascii()
                && ["ſ", "\u{212a}"]
                    .iter()
                    .any(|it| memchr::memmem::find(value, it.as_bytes()).is_some())
        };
        (is_found || !self.ignores_case || !may_fold()).then_some(is_found)
    }
}

fn anchor(part: &Hir) -> Option<Look> {
    match part.kind() {
        HirKind::Look(hir::Look::Start) => Some(Look::Start),
        HirKind::Look(hir::Look::End) => Some(Look::End),
        HirKind::Look(hir::Look::WordUnicode) => Some(Look::WordUnicode),
        _ => None,
    }
}
