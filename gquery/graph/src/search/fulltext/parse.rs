//! The syntax of full-text queries. `AND` binds more tightly than `OR`, which may be left out.

use gquery_primitives::{Error, Label, Result};

use super::{FulltextTerm, Occurrence, Part};

const TERMS_MAX: usize = 1024;
const DEPTH_MAX: usize = 32;
/// One comparison of words cannot be interrupted, and takes time by the square of this.
const TERM_BYTES_MAX: usize = 1024;
const EDITS_MAX: usize = 2;

pub(super) fn query(text: &str) -> Result<(Part, Vec<FulltextTerm>)> {
    let mut parser = Parser {
        text,
        rest: text,
        terms: Vec::new(),
    };
    let root = parser.any(None, 0)?;
    match parser.rest.is_empty() {
        true => Ok((root, parser.terms)),
        false => Err(parser.error("this `)` closes nothing")),
    }
}

struct Parser<'t> {
    text: &'t str,
    rest: &'t str,
    terms: Vec<FulltextTerm>,
}

impl Parser<'_> {
    /// Takes `sign` if it comes next, without any space before it.
    fn eat(&mut self, sign: &str) -> bool {
        (self.rest.strip_prefix(sign))
            .inspect(|rest| self.rest = rest)
            .is_some()
    }

    /// Skips spaces, and takes an operator in either spelling.
    fn eat_operator(&mut self, word: &str, sign: &str) -> bool {
        self.rest = self.rest.trim_start();
        let is_word = (self.rest.strip_prefix(word))
            .is_some_and(|it| it.chars().next().is_none_or(ends_word));
        self.eat(if is_word { word } else { sign })
    }

    fn any(&mut self, key: Option<&str>, depth: usize) -> Result<Part> {
        let mut parts = Vec::new();
        loop {
            self.rest = self.rest.trim_start();
            if self.rest.is_empty() || self.rest.starts_with(')') {
                return Ok(Part::Group(parts));
            }
            self.eat_operator("OR", "||");
            let mut all = Vec::from_iter(self.operand(key, depth)?);
            while self.eat_operator("AND", "&&") {
                all.extend(self.operand(key, depth)?);
            }
            if all.len() > 1 {
                let kept = all.iter_mut().filter(|it| it.0 == Occurrence::Optional);
                kept.for_each(|it| it.0 = Occurrence::Required);
                all = vec![(Occurrence::Optional, Part::Group(all))];
            }
            parts.extend(all);
        }
    }

    /// A term or a group, with its sign, key and boost. One without any word is nothing.
    fn operand(&mut self, key: Option<&str>, depth: usize) -> Result<Option<(Occurrence, Part)>> {
        let after_sign = self.rest.trim_start().strip_prefix(['+', '-', '!']);
        let occurrence = match () {
            // A sign on its own is punctuation, as in the title `Alien - The Return`.
            () if after_sign.is_some_and(|it| it.starts_with(char::is_whitespace)) => {
                Occurrence::Optional
            }
            () if self.eat_operator("NOT", "!") || self.eat("-") => Occurrence::Excluded,
            () if self.eat("+") => Occurrence::Required,
            () => Occurrence::Optional,
        };
        self.rest = self.rest.trim_start();
        let (start, word) = (self.rest, self.run(ends_word));
        let key = match self.eat(":") {
            true => Some(word.as_str()).filter(|&key| key != "*"),
            false => {
                self.rest = start;
                key
            }
        };
        self.rest = self.rest.trim_start();
        let first = self.terms.len();
        let part = match self.eat("(") {
            true => self.group(key, depth + 1)?,
            false => self.term(key)?,
        };
        if self.eat("^") {
            let boost = self
                .run(ends_word)
                .parse()
                .ok()
                .filter(|it: &f64| it.is_finite());
            let boost = boost.ok_or_else(|| self.error("expected a number after `^`"))?;
            self.terms[first..]
                .iter_mut()
                .for_each(|term| term.boost *= boost);
        }
        Ok((self.terms.len() > first).then_some((occurrence, part)))
    }

    fn group(&mut self, key: Option<&str>, depth: usize) -> Result<Part> {
        if depth > DEPTH_MAX {
            return Err(self.error(&format!(
                "there are more than {DEPTH_MAX} levels of parentheses"
            )));
        }
        let group = self.any(key, depth)?;
        self.eat(")")
            .then_some(group)
            .ok_or_else(|| self.error("expected `)`"))
    }

    fn term(&mut self, key: Option<&str>) -> Result<Part> {
        if self.rest.starts_with(['[', '{', '/']) {
            return Err(self.error("ranges and regular expressions are not supported"));
        }
        let is_phrase = self.eat("\"");
        let text = match is_phrase {
            true => self.run(|it| it == '"').replace(['*', '?'], " "),
            false => self.run(ends_word),
        };
        let edits = match () {
            () if is_phrase && !self.eat("\"") => return Err(self.error("expected `\"`")),
            () if !is_phrase && text.is_empty() => return Err(self.error("expected a word")),
            () if !self.eat("~") => 0,
            () if is_phrase => return Err(self.error("a phrase with `~` is not supported")),
            () => self.edits(&text)?,
        };
        if self.terms.len() == TERMS_MAX || text.len() > TERM_BYTES_MAX {
            return Err(self.error(&format!(
                "it may have {TERMS_MAX} terms of {TERM_BYTES_MAX} bytes"
            )));
        }
        let (index, term) = (self.terms.len(), FulltextTerm::new(key, &text, edits));
        self.terms.extend((!term.is_empty()).then_some(term));
        Ok(Part::Term(index))
    }

    /// What follows the `~` of `word`: nothing, a number of edits, or a similarity below 1.
    fn edits(&mut self, word: &str) -> Result<usize> {
        let number = self.run(ends_word);
        match (number.parse::<usize>(), number.parse::<f64>()) {
            _ if number.is_empty() => Ok(EDITS_MAX),
            (Ok(edits), _) if edits <= EDITS_MAX => Ok(edits),
            (_, Ok(similarity @ 0.0..1.0)) => {
                Ok(EDITS_MAX.min(((1.0 - similarity) * word.chars().count() as f64) as usize))
            }
            _ => Err(self.error(&format!("expected at most {EDITS_MAX} edits after `~`"))),
        }
    }

    /// The text up to a character that `ends` it and that no backslash precedes.
    fn run(&mut self, ends: fn(char) -> bool) -> String {
        let (mut text, mut characters) = (String::new(), self.rest.chars());
        while let Some(character) = characters.next().filter(|&it| !ends(it)) {
            match character {
                // An escaped wildcard is punctuation like any other.
                '\\' => text.extend(
                    characters
                        .next()
                        .map(|it| if "*?".contains(it) { ' ' } else { it }),
                ),
                _ => text.push(character),
            }
            self.rest = characters.as_str();
        }
        text
    }

    fn error(&self, message: &str) -> Error {
        let place = self.text[..self.text.len() - self.rest.len()]
            .chars()
            .count()
            + 1;
        Error::new(
            Label::Semantics,
            format!("at character {place} of the search: {message}"),
        )
    }
}

fn ends_word(character: char) -> bool {
    character.is_whitespace() || "():^~\"".contains(character)
}
