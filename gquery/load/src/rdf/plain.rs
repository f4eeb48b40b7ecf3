//! A fast path for the lines that make up most of any dump: those without escapes or comments.
//!
//! It never reports an error. Whatever it is not sure of is left to `oxttl`.

use oxrdf::vocab::xsd;

use crate::batch::{Kind, Role, Span, Statement, Term};

/// The statement on the line at `start`, if it is plain, and where its line break is.
#[inline]
pub(super) fn parse(text: &[u8], start: usize) -> Option<(Statement, usize)> {
    let mut line = Line { text, at: start };
    let subject = line.resource()?;
    let predicate = line.iri()?;
    let (right, literal) = match line.peek()? {
        b'"' => {
            let literal = line.string()?;
            (line.annotation()?, Some(literal))
        }
        _ => (Some(line.resource()?), None),
    };
    let graph = match line.peek()? {
        b'.' => None,
        _ => Some(line.resource()?),
    };
    line.expect(b".")?;
    line.skip_blanks();
    let statement = Statement {
        subject,
        predicate,
        right,
        literal,
        graph,
        role: Role::Triple,
    };
    matches!(line.peek(), None | Some(b'\n' | b'\r')).then_some((statement, line.at))
}

/// Each method that reads a term also skips the blanks after it.
struct Line<'a> {
    text: &'a [u8],
    at: usize,
}

impl Line<'_> {
    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.get(self.at).copied()
    }

    #[inline]
    fn expect(&mut self, bytes: &[u8]) -> Option<()> {
        self.text[self.at..]
            .starts_with(bytes)
            .then(|| self.at += bytes.len())
    }

    #[inline]
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> std::ops::Range<usize> {
        let start = self.at;
        self.at += self.text[start..]
            .iter()
            .take_while(|&&byte| wanted(byte))
            .count();
        start..self.at
    }

    /// Takes bytes up to a control character or one of `stops`, eight at a time.
    #[inline]
    fn take_until<const N: usize>(&mut self, stops: [u8; N]) -> Span {
        const ONES: u64 = u64::MAX / 0xff;
        // Sets the top bit of the first byte that is below `limit`, and of no earlier one.
        let below = |bytes: u64, limit: u8| {
            bytes.wrapping_sub(ONES * u64::from(limit)) & !bytes & (ONES << 7)
        };
        let start = self.at;
        while let Some(bytes) = self.text[self.at..].first_chunk() {
            let bytes = u64::from_le_bytes(*bytes);
            let found = stops.iter().fold(below(bytes, b' '), |found, &stop| {
                found | below(bytes ^ (ONES * u64::from(stop)), 1)
            });
            if found != 0 {
                self.at += found.trailing_zeros() as usize / 8;
                return (start..self.at).into();
            }
            self.at += 8;
        }
        (start
            ..self
                .take_while(|byte| byte >= b' ' && !stops.contains(&byte))
                .end)
            .into()
    }

    #[inline]
    fn skip_blanks(&mut self) {
        self.take_while(|byte| byte == b' ' || byte == b'\t');
    }

    #[inline]
    fn resource(&mut self) -> Option<Term> {
        let (kind, span) = match self.peek()? {
            b'<' => (Kind::Iri, self.iri()?),
            _ => (Kind::Blank, self.blank_label()?),
        };
        Some(Term::new(kind, span))
    }

    #[inline]
    fn iri(&mut self) -> Option<Span> {
        self.expect(b"<")?;
        let span = self.take_until(*b"<>\\");
        self.expect(b">")?;
        self.skip_blanks();
        Some(span)
    }

    #[inline]
    fn blank_label(&mut self) -> Option<Span> {
        self.expect(b"_:")?;
        self.peek().filter(|&first| first != b'-')?;
        let label =
            self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-');
        self.skip_blanks();
        // Without a blank, the label might go on, as it may with a point.
        (!label.is_empty() && self.at > label.end).then(|| label.into())
    }

    #[inline]
    fn string(&mut self) -> Option<Span> {
        self.expect(b"\"")?;
        let span = self.take_until(*b"\"\\");
        self.expect(b"\"")?;
        Some(span)
    }

    /// What follows a string: a language, a datatype, or neither.
    #[inline]
    fn annotation(&mut self) -> Option<Option<Term>> {
        let term = |kind, span| Some(Term::new(kind, span));
        let annotation = if self.expect(b"@").is_some() {
            term(Kind::Language, self.language()?)
        } else if self.expect(b"^^").is_some() {
            let is_string = self.text[self.at..]
                .strip_prefix(b"<")
                .and_then(|iri| iri.strip_prefix(xsd::STRING.as_str().as_bytes()))
                .is_some_and(|rest| rest.starts_with(b">"));
            term(Kind::Iri, self.iri()?).filter(|_| !is_string)
        } else {
            None
        };
        self.skip_blanks();
        Some(annotation)
    }

    /// A tag that is in lower case already.
    fn language(&mut self) -> Option<Span> {
        let start = self.at;
        let mut part = self.take_while(|byte| byte.is_ascii_lowercase());
        while !part.is_empty() && self.expect(b"-").is_some() {
            part = self.take_while(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit());
        }
        (!part.is_empty()).then(|| (start..self.at).into())
    }
}
