//! Line editing: when Enter ends a request, and what Tab completes.

use gquery::protocol::{Frame, Framer};
use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper, Highlighter, Hinter};

use super::statement::{self, Scanner};

const WORDS: &str = "anchor archival asof comparator contents cost count cursor dateline datatype \
    dump guid help key left limits live name newest oldest optional pagesize previous quit read \
    result right scope set sort start status sync timestamp type typeguid unique value verify write \
    CREATE DELETE DETACH DISTINCT EXPLAIN LIMIT MATCH MERGE OPTIONAL ORDER PROFILE REMOVE RETURN \
    UNWIND WHERE WITH YIELD CONSTRUCT DESCRIBE FILTER GRAPH GROUP INSERT PREFIX SELECT VALUES";

#[derive(Helper, Highlighter, Hinter)]
pub(super) struct Language;

/// The requests in what was typed or pasted, or `None` while the last one is unfinished.
pub(super) fn requests(input: &str) -> Option<Vec<String>> {
    let input = format!("{input}\n");
    let (mut rest, mut requests) = (input.as_str(), Vec::new());
    while !rest.is_empty() {
        if let Some(language) = statement::Language::of(rest.as_bytes()) {
            let mut scanner = Scanner::default();
            let end = (scanner.find_end(language, rest.as_bytes()))
                .or(scanner.looks_done(language, rest).then_some(rest.len() - 1))?;
            requests.extend(
                scanner
                    .has_code(language)
                    .then(|| rest[..end].trim().to_owned()),
            );
            rest = &rest[end + 1..];
            continue;
        }
        let bytes = match Framer::default().next(rest.as_bytes()) {
            Frame::Incomplete => return None,
            Frame::Broken(_) => rest.len(),
            Frame::Blank(bytes) | Frame::Request(bytes) => bytes,
        };
        let request;
        (request, rest) = rest.split_at(bytes);
        requests.extend(
            Some(request.trim())
                .filter(|request| !request.is_empty())
                .map(String::from),
        );
    }
    Some(requests)
}

impl Validator for Language {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(match requests(context.input()) {
            Some(_) => ValidationResult::Valid(None),
            None => ValidationResult::Incomplete,
        })
    }
}

impl Completer for Language {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..end]
            .trim_end_matches(|c: char| c.is_ascii_alphabetic())
            .len();
        let begun = &line[start..end];
        let words = WORDS
            .split(' ')
            .filter(|word| !begun.is_empty() && word.starts_with(begun));
        Ok((start, words.map(String::from).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn input_goes_on_until_its_parentheses_close() {
        assert_eq!(requests("read (name=\")\"\n"), None);
        assert_eq!(
            requests("read (\n)\n\nsync ()").unwrap(),
            ["read (\n)", "sync ()"]
        );
        assert_eq!(requests(" "), Some(vec![]));
    }

    #[test]
    fn a_statement_goes_on_until_a_semicolon_unless_one_line_holds_it() {
        for unfinished in [
            "MATCH (n)",
            "CREATE (a),",
            "RETURN [1",
            "MATCH (n)\nRETURN n",
            "RETURN 'a\n",
        ] {
            assert_eq!(requests(unfinished), None, "{unfinished}");
        }
        for whole in ["MATCH (n)\nRETURN n;", "MATCH (n)\nRETURN n\n"] {
            assert_eq!(requests(whole).unwrap(), ["MATCH (n)\nRETURN n"]);
        }
        assert_eq!(
            requests("RETURN 1; sync ()\nRETURN ';'").unwrap(),
            ["RETURN 1", "sync ()", "RETURN ';'"]
        );
    }
}
