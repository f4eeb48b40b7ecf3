//! The examples in the manual's page on the tools.

use std::process::Command;

use crate::harness::{Site, tools_folder};

const PAGE: &str = include_str!("../../../docs/tools.md");

#[test]
fn the_shell_examples_run_and_make_a_copy() {
    let (source, copy) = (Site::filled(), Site::other());
    let blocks = PAGE
        .split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let script: String = blocks.filter(|block| !block.starts_with("cargo")).collect();
    let output = Command::new("sh")
        .args(["-ec", &script])
        .current_dir(&source.folder)
        .env(
            "PATH",
            format!(
                "{}:{}",
                tools_folder().display(),
                std::env::var("PATH").unwrap()
            ),
        )
        .env("GRAPHD_ADDRESS", source.address.to_string())
        .env("COPY", copy.address.to_string())
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    assert_eq!(copy.dump(), source.dump());
}

#[test]
fn every_flag_is_described() {
    let site = Site::new();
    for tool in ["gdump", "gload", "grestore", "gsh"] {
        let help = String::from_utf8(site.run(&format!("{tool} --help"), "").ok().out).unwrap();
        for flag in help
            .split_whitespace()
            .filter(|word| word.starts_with("--"))
        {
            assert!(PAGE.contains(flag), "{tool} {flag}");
        }
    }
}
