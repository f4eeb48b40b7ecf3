//! What stands between a verb and its arguments.

use gindex::Guid;

use super::keyword::Keyword;
use super::lexer::Kind;
use super::parser::Parser;
use crate::request::{Echo, LOG_LEVELS, Modifiers};
use gquery_graph::moment::AsOf;
use gquery_primitives::dateline::Dateline;
use gquery_primitives::{CostLimits, Label, Result};

pub(super) const KEYWORDS: &[Keyword] = {
    use Keyword::*;
    &[AsOf, Dateline, Cost, Timeout, Id, Heatmap, LogLevel]
};

/// The most modifiers of one request. Most are repeated in the reply, some at length.
const MODIFIERS_MAX: usize = 1024;

impl<'a> Parser<'a> {
    /// On an error, `modifiers` keeps what the reply should carry.
    pub(super) fn modifiers(&mut self, modifiers: &mut Modifiers<'a>) -> Result<()> {
        for _ in 0..=MODIFIERS_MAX {
            match self.token.kind {
                Kind::Keyword(keyword) if KEYWORDS.contains(&keyword) => {
                    self.modifier(keyword, modifiers)?
                }
                Kind::Keyword(_) | Kind::Atom => {
                    return Err(self.unknown(Label::Syntax, "a modifier or `(`", KEYWORDS));
                }
                _ => return Ok(()),
            }
        }
        let message = format_args!("a request may have at most {MODIFIERS_MAX} modifiers");
        Err(self.error_at(self.token.start, Label::TooBig, message))
    }

    fn modifier(&mut self, keyword: Keyword, modifiers: &mut Modifiers<'a>) -> Result<()> {
        self.advance();
        let is_soft = keyword == Keyword::Cost && self.eat(Kind::Matches);
        if !is_soft {
            self.expect(super::parser::EQUALS, "`=`")?;
        }
        if matches!(keyword, Keyword::Cost | Keyword::Dateline)
            && !matches!(self.token.kind, Kind::String { .. })
        {
            return Err(self.unexpected("a string in double quotes"));
        }
        match keyword {
            Keyword::Id => modifiers.echoes.push(Echo::Id(self.atom_or_string()?)),
            Keyword::Heatmap => {
                self.atom_or_string()?;
                modifiers.echoes.push(Echo::Heatmap);
            }
            Keyword::Dateline => {
                modifiers.echoes.push(Echo::Dateline);
                let dateline = self.dateline(Label::Syntax)?;
                if dateline != Dateline::default() {
                    modifiers.awaited.push(dateline);
                }
            }
            Keyword::Cost => {
                modifiers.echoes.push(Echo::Cost);
                let expected = "cost limits such as \"tr=100 dr=5000\"";
                let stated =
                    self.converted(Label::Syntax, expected, &[], CostLimits::parse_known)?;
                let limits = if is_soft {
                    &mut modifiers.soft_limits
                } else {
                    &mut modifiers.limits
                };
                limits.tighten(&stated);
            }
            Keyword::AsOf => modifiers
                .as_of
                .push((self.token.start, self.point_in_history()?)),
            Keyword::LogLevel => self.one_or_list(|parser| {
                let level = LOG_LEVELS[parser.choice("a log level such as `debug`", LOG_LEVELS)?];
                modifiers.log_levels.push(level);
                Ok(())
            })?,
            _ => drop(self.atom_or_string()?),
        }
        Ok(())
    }

    fn point_in_history(&mut self) -> Result<AsOf> {
        let expected = "a GUID, a time, or a dateline in double quotes";
        if self.atom().is_some() {
            self.converted(Label::Semantics, expected, &[], |text| {
                (Guid::parse(text).map(AsOf::Guid)).or_else(|| AsOf::parse_time(text))
            })
        } else {
            self.converted(Label::System, expected, &[], |text| {
                (Dateline::parse(text).map(AsOf::Dateline)).or_else(|| AsOf::parse_time(text))
            })
        }
    }
}
