//! One pass over a text before it is parsed. It applies the [bounds](super::bounds), cuts an update
//! into its operations, finds the prefixes, and respells what the parser would misread.

use std::ops::Range;

use foldhash::HashSet;
use gquery_primitives::diagnostic::error_at;
use gquery_primitives::{Error, Label, Meter, Result};

use super::NO_BASE;
use super::bounds::Bounds;
use super::lexer::{Kind, Lexer, Token};
use super::namespaces::resolved_bytes;

/// What parsing a token costs, in the meter's steps.
const TOKEN_STEPS: i64 = 40;

/// A query, or an operation with the declarations before it.
#[derive(Default)]
pub(super) struct Piece<'t> {
    pub(super) span: Range<usize>,
    /// What to put in place of parts of the text, ascending.
    pub(super) edits: Vec<(Range<usize>, String)>,
    /// Each `PREFIX` with its name, or `BASE` without one, and the IRI between its brackets.
    pub(super) declarations: Vec<(Option<&'t str>, &'t str)>,
    /// The names whose prefix it does not declare itself.
    pub(super) open_names: Vec<Token<'t>>,
}

/// The clause of a query that a token is in, as far as that matters here.
#[derive(Clone, Copy, PartialEq)]
enum Clause {
    Select,
    GroupBy,
    Other,
}

pub(super) struct Survey<'t> {
    text: &'t str,
    pub(super) bounds: Bounds,
    pub(super) pieces: Vec<Piece<'t>>,
    piece: Piece<'t>,
    declared: HashSet<&'t str>,
    /// The latest tokens, the last one first.
    recent: [Token<'t>; 2],
    clause: Clause,
    has_base: bool,
    /// The variables that the present `SELECT` has defined.
    aliases: Vec<&'t str>,
}

/// Whether `iri` is relative, and has `.` or `..` in its path.
fn has_dot_segment(iri: &str) -> bool {
    let mut segments = iri.split(['?', '#']).next().unwrap_or_default().split('/');
    !segments.clone().take(1).any(|it| it.contains(':'))
        && segments.any(|it| it == "." || it == "..")
}

impl<'t> Survey<'t> {
    pub(super) fn of(text: &'t str, is_update: bool, meter: &mut Meter) -> Result<Self> {
        let nothing = Token {
            kind: Kind::Mark(b';'),
            text: "",
            start: 0,
        };
        let mut survey = Self {
            text,
            bounds: Bounds::default(),
            pieces: Vec::new(),
            piece: Piece::default(),
            declared: HashSet::default(),
            recent: [nothing.clone(), nothing],
            clause: Clause::Other,
            has_base: false,
            aliases: Vec::new(),
        };
        for token in Lexer::new(text) {
            let (token, held) = (token?, survey.bounds.tree_bytes);
            if is_update && token.kind == Kind::Mark(b';') && survey.bounds.depth() == 0 {
                // Each operation gets copies of the base, whether it has terms or not.
                meter.hold(size_of::<Piece>() + 2 * survey.bounds.namespace_bytes)?;
                survey.end_piece(token.span());
            } else {
                survey.look_at(&token)?;
            }
            if let Some(complaint) = survey.bounds.count(&token, survey.recent[0].kind) {
                return Err(survey.error(&token, Label::TooBig, &complaint));
            }
            meter.hold(survey.bounds.tree_bytes - held)?;
            meter.spend(TOKEN_STEPS + token.text.len() as i64)?;
            survey.recent = [token, survey.recent[0].clone()];
        }
        meter.spend(TOKEN_STEPS * survey.bounds.reread_tokens as i64)?;
        survey.end_piece(text.len()..text.len());
        Ok(survey)
    }

    fn error(&self, token: &Token, label: Label, message: &str) -> Error {
        error_at(self.text.as_bytes(), token.start, label, message)
    }

    fn end_piece(&mut self, separator: Range<usize>) {
        self.piece.span.end = separator.start;
        self.pieces.push(std::mem::take(&mut self.piece));
        self.piece.span.start = separator.end;
        self.declared.clear();
        self.bounds.next_operation();
    }

    fn replace(&mut self, span: Range<usize>, text: impl Into<String>) {
        self.piece.edits.push((span, text.into()));
    }

    fn look_at(&mut self, token: &Token<'t>) -> Result<()> {
        let [previous, before] = self.recent.clone();
        let is_in_parentheses = self.bounds.bracket() == Some(b'(');
        let is_glued = previous.span().end == token.start;
        match (previous.kind, token.kind) {
            (Kind::Mark(b'<'), Kind::Iri | Kind::Mark(b'<'))
            | (Kind::Mark(b'{'), Kind::Mark(b'|'))
                if is_glued && (token.kind != Kind::Iri || !is_in_parentheses) =>
            {
                return Err(self.error(
                    &previous,
                    Label::Syntax,
                    "triple terms and annotations are not part of SPARQL 1.1",
                ));
            }
            (_, Kind::Mark(b'~')) | (Kind::Mark(b'!'), Kind::Mark(b'!')) => {
                return Err(self.error(token, Label::Syntax, "this is not part of SPARQL 1.1"));
            }
            (_, Kind::Iri) => self.look_at_iri(token),
            (_, Kind::PrefixedName) if previous.is("PREFIX") => {}
            (_, Kind::PrefixedName) => self.look_at_name(token),
            (_, Kind::Word) => self.look_at_word(token)?,
            // The parser takes no space after the names of these three functions.
            (_, Kind::Mark(b'('))
                if !is_glued
                    && ["BNODE", "CONCAT", "COALESCE"]
                        .iter()
                        .any(|it| previous.is(it)) =>
            {
                self.replace(previous.span().end..token.start, "");
            }
            (_, Kind::Mark(b'{' | b'}')) => self.clause = Clause::Other,
            (_, Kind::Variable) if self.clause == Clause::Select && is_in_parentheses => {
                if previous.is("AS") {
                    self.aliases.push(&token.text[1..]);
                } else if self.aliases.contains(&&token.text[1..]) && !before.is("BOUND") {
                    // With aggregates, it would take an earlier column for a variable that is not grouped.
                    self.replace(token.span(), format!("COALESCE({})", token.text));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn look_at_iri(&mut self, token: &Token<'t>) {
        let ([previous, before], inside) = (&self.recent, &token.text[1..token.text.len() - 1]);
        let prefix = previous
            .text
            .strip_suffix(':')
            .filter(|_| before.is("PREFIX"));
        if prefix.is_some() || previous.is("BASE") {
            self.declared.extend(prefix);
            self.piece.declarations.push((prefix, inside));
            let longest = &mut self.bounds.namespace_bytes;
            *longest = resolved_bytes(inside, *longest).max(*longest);
        }
        // Resolving would take the dots out of `<../a>`, which without a base stays as it is.
        self.has_base |= previous.is("BASE");
        if !self.has_base && has_dot_segment(inside) && prefix.is_none() {
            let span = token.span();
            self.piece
                .edits
                .push((span, format!("<\\u0067{}{inside}>", &NO_BASE[1..])));
            return;
        }
        // After an operand the parser would read `<` as an operator, though the longest token wins.
        // It would then see other brackets and strings than were counted. An escape forbids that.
        let may_be_operator = self.bounds.bracket() == Some(b'(')
            && !matches!(previous.kind, Kind::Mark(mark) if !b")}".contains(&mark));
        if let Some(first) = inside
            .chars()
            .next()
            .filter(|&it| may_be_operator && it != '\\')
        {
            let span = token.start + 1..token.start + 1 + first.len_utf8();
            self.replace(span, format!("\\U{:08X}", u32::from(first)));
        }
    }

    fn look_at_name(&mut self, token: &Token<'t>) {
        let (prefix, local) = token.text.split_once(':').unwrap_or_default();
        if !self.declared.contains(prefix) {
            self.piece.open_names.push(token.clone());
        }
        // The parser ends a name at its second dot, unless that is escaped.
        if local.matches('.').nth(1).is_some() {
            let escaped = local.replace("\\.", ".").replace('.', "\\.");
            self.replace(token.span(), format!("{prefix}:{escaped}"));
        }
    }

    fn look_at_word(&mut self, token: &Token<'t>) -> Result<()> {
        let [previous, before] = self.recent.clone();
        if token.is("SERVICE") || token.is("LOAD") {
            let message = format!(
                "`{}` is refused: this server fetches nothing",
                token.text.to_uppercase()
            );
            return Err(self.error(token, Label::Syntax, &message));
        } else if (token.is("true") || token.is("false")) && token.text.contains(char::is_uppercase)
        {
            self.replace(token.span(), token.text.to_lowercase());
        } else if token.is("SELECT") {
            self.clause = Clause::Select;
            self.aliases.clear();
        } else if token.is("BY") && previous.is("GROUP") {
            self.clause = Clause::GroupBy;
        } else if token.is("AS")
            && self.clause == Clause::GroupBy
            && (before.kind, previous.kind) == (Kind::Mark(b'('), Kind::Variable)
        {
            // The parser drops the new name of a bare variable.
            self.replace(previous.span(), format!("COALESCE({})", previous.text));
        }
        Ok(())
    }
}
