//! How a tool ends.

use std::process::ExitCode;

use crate::terminal;

/// Prints the error, if there is one.
pub fn conclude(tool: &str, outcome: anyhow::Result<ExitCode>) -> ExitCode {
    outcome.unwrap_or_else(|error| {
        terminal::note(&format!(
            "{tool}: {}",
            terminal::harmless(describe(&error).as_bytes())
        ));
        ExitCode::FAILURE
    })
}

/// An error and its causes, without those that an outer message already quotes.
fn describe(error: &anyhow::Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !text.ends_with(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}
