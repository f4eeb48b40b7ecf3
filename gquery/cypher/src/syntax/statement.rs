//! A whole statement, with what may stand before and after its query.

use gquery_primitives::Result;

use super::lexer::Kind;
use super::parser::Parser;
use super::{Body, Mode, Tree};

/// Parses one statement.
pub(crate) fn parse(text: &str) -> Result<Tree> {
    let mut parser = Parser::new(text)?;
    let mode = parser.options();
    let is_past = parser.eat_all(&["AS", "OF"]);
    let as_of = is_past.then(|| parser.expression()).transpose()?;
    let body = if parser.eat("SHOW") {
        Body::Query(parser.show()?)
    } else if let Some(command) = parser.schema_command()? {
        Body::Schema(command)
    } else {
        Body::Query(parser.query()?)
    };
    let has_semicolon = parser.eat(';');
    match parser.kind() {
        Kind::End => Ok(Tree { mode, as_of, body }),
        _ if has_semicolon => Err(parser.error(parser.at(), "send one statement at a time")),
        _ => Err(parser.unexpected("the end of the statement")),
    }
}

impl Parser<'_> {
    /// `EXPLAIN`, `PROFILE`, and options such as `CYPHER 5 runtime=slotted`, which change no result.
    fn options(&mut self) -> Mode {
        let mut mode = Mode::Run;
        loop {
            match self.eat_any(&["EXPLAIN", "PROFILE", "CYPHER"]) {
                Some("EXPLAIN") => mode = Mode::Explain,
                Some("PROFILE") if mode == Mode::Run => mode = Mode::Profile,
                Some("CYPHER") => {
                    self.next += usize::from(self.kind() == Kind::Number);
                    while self.is_name_at(self.next) && self.is_second('=') {
                        self.next += 3;
                    }
                }
                Some(_) => {}
                None => return mode,
            }
        }
    }
}
