//! The `gsh` command.

fn main() -> std::process::ExitCode {
    gtools::gsh()
}
