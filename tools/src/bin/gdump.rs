//! The `gdump` command.

fn main() -> std::process::ExitCode {
    gtools::gdump()
}
