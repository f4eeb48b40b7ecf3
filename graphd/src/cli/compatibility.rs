//! The original server's flags for tuning and debugging, which launch scripts still pass.

use clap::{Arg, ArgAction};

pub(super) const HEADING: &str = "Accepted, with no effect";

const SWITCHES: &str = "aCmtW";
const WITH_ARGUMENT: &str = "ceJKLsUxZ";

pub(super) fn arguments() -> impl Iterator<Item = Arg> {
    let named = |letters: &'static str| {
        letters.char_indices().map(|(at, letter)| {
            (Arg::new(&letters[at..=at]).short(letter))
                .help("A flag of the original server")
                .help_heading(HEADING)
        })
    };
    let switches = named(SWITCHES).map(|flag| flag.action(ArgAction::SetTrue));
    switches.chain(named(WITH_ARGUMENT).map(|flag| {
        (flag.value_name("ARG").allow_hyphen_values(true))
            .value_parser(clap::value_parser!(std::ffi::OsString))
    }))
}
