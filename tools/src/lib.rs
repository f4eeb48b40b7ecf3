//! The tools of graphd. Each function here runs one, with the arguments of the process.

mod compression;
mod dump;
mod gdump;
mod gload;
mod grestore;
mod gsh;
mod server;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

/// Loads RDF files into a server or a folder.
pub fn gload() -> ExitCode {
    conclude(
        "gload",
        gload::run(gload::Flags::parse()).map(|()| ExitCode::SUCCESS),
    )
}

/// Dumps a running server.
pub fn gdump() -> ExitCode {
    conclude(
        "gdump",
        gdump::run(&gdump::Flags::parse()).map(|()| ExitCode::SUCCESS),
    )
}

/// Restores dumps into a running server.
pub fn grestore() -> ExitCode {
    conclude(
        "grestore",
        grestore::run(&grestore::Flags::parse()).map(|()| ExitCode::SUCCESS),
    )
}

/// Talks to a running server.
pub fn gsh() -> ExitCode {
    conclude("gsh", gsh::run(&gsh::Flags::parse()))
}

fn conclude(tool: &str, outcome: anyhow::Result<ExitCode>) -> ExitCode {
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
