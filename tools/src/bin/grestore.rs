//! The `grestore` command.

fn main() -> std::process::ExitCode {
    gtools::grestore()
}
