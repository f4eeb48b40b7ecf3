//! `dql ("target" "content type" "body")`.

use super::lexer::Kind;
use super::parser::Parser;
use crate::protocol::Dateline;
use crate::protocol::request::{Command, Modifiers};
use crate::{Result, dql};

impl<'a> Parser<'a> {
    /// The parameters that stand for modifiers are added to those.
    pub(super) fn dql(&mut self, modifiers: &mut Modifiers<'a>) -> Result<Command<'a>> {
        self.expect(Kind::Open, "`(`")?;
        let (target, content_type, body) = (self.string()?, self.string()?, self.string()?);
        self.expect(Kind::Close, "`)`")?;
        let request = dql::Request::new(&target, &content_type, body)?;
        let awaited = request
            .dateline
            .iter()
            .filter(|it| **it != Dateline::default());
        modifiers.awaited.extend(awaited.cloned());
        if let Some(time) = request.timeout {
            let milliseconds = time.as_millis().clamp(1, u32::MAX.into());
            modifiers
                .limits
                .tighten(&format!("te={milliseconds}").parse()?);
        }
        Ok(Command::Dql(request))
    }
}
