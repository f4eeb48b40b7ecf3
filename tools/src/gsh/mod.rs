//! `gsh`: a shell for people, and a plain pipe for scripts.

mod editor;
mod layout;
mod line_ends;
mod pipe;
mod shell;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use anyhow::Result;

use crate::server::ServerFlag;

/// Sends requests to a graphd: as a shell on a terminal, as a plain filter otherwise.
#[derive(clap::Parser)]
#[command(name = "gsh", version)]
pub(crate) struct Flags {
    #[command(flatten)]
    server: ServerFlag,
    /// Send these instead of standard input
    #[arg(value_name = "REQUEST")]
    requests: Vec<String>,
}

pub(crate) fn run(flags: &Flags) -> Result<ExitCode> {
    let server = &flags.server;
    if !flags.requests.is_empty() {
        pipe::run(server, io::Cursor::new(flags.requests.join("\n")))
    } else if io::stdin().is_terminal() && io::stdout().is_terminal() {
        shell::run(server).map(|()| ExitCode::SUCCESS)
    } else {
        pipe::run(server, io::stdin())
    }
}
