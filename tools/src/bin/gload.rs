//! The `gload` command.

fn main() -> std::process::ExitCode {
    gtools::gload()
}
