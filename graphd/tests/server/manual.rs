//! The examples in the tutorial and in the manual's page on the server.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::bolt::client::Bolt;
use crate::harness::{Client, Process, TestServer, run};

const TUTORIAL: &str = include_str!("../../../docs/tutorial.md");
const SERVER: &str = include_str!("../../../docs/server.md");
pub(crate) const OPERATIONS: &str = include_str!("../../../docs/operations.md");

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A reply without the layout that `gsh` gives it.
fn squeezed(reply: &str) -> String {
    if let Some((label, message)) = reply
        .strip_prefix("error ")
        .and_then(|rest| rest.split_once(' '))
    {
        let quoted = message
            .strip_prefix('"')
            .and_then(|message| message.strip_suffix('"'));
        return format!(
            "error {}: {}",
            label.trim_end_matches(':'),
            quoted.unwrap_or(message).trim().replace("\\\"", "\"")
        );
    }
    reply
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .replace("( ", "(")
        .replace(" )", ")")
}

/// Holds the conversations of `page`, and returns the number of requests in them.
fn converse(page: &str, client: &mut Client) -> usize {
    let exchanges = blocks(page, "gsh").flat_map(|block| block.split("graphd> ").skip(1));
    let check = |exchange: &str| {
        let end = exchange.find("\nok").or(exchange.find("\nerror")).unwrap();
        let (request, reply) = exchange.split_at(end);
        assert_eq!(
            squeezed(&client.ask(request)),
            squeezed(reply.trim()),
            "{request}"
        );
    };
    exchanges.map(check).count()
}

#[test]
fn the_tutorial_goes_as_it_says() {
    let folder = tempfile::tempdir().unwrap();
    let start = blocks(TUTORIAL, "sh").next().unwrap();
    let server = Process::start(
        folder.path(),
        start.strip_prefix("cargo run --release -- ").unwrap(),
    );
    assert!(converse(TUTORIAL, &mut server.connect()) > 10);
}

#[test]
fn the_conversations_of_the_server_page_go_as_it_says() {
    assert!(converse(SERVER, &mut TestServer::start().connect()) > 3);
    assert!(converse(OPERATIONS, &mut TestServer::start().connect()) > 1);
}

#[test]
fn the_example_configuration_starts_a_server() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("graphd.conf"),
        blocks(SERVER, "conf").next().unwrap(),
    )
    .unwrap();
    let server = Process::start(folder.path(), "-f graphd.conf");
    assert_eq!(server.connect().ok("status (instanceid)"), "(\"shop1\")");
}

#[test]
fn the_shell_examples_run() {
    assert!(run_shell_examples(SERVER).contains("ok 1\n"));
}

#[test]
#[ignore = "needs the openssl command"]
fn the_shell_examples_of_operations_run() {
    assert!(run_shell_examples(OPERATIONS).contains("rescued is sound"));
}

fn run_shell_examples(page: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_graphd")).parent().unwrap();
    let script = blocks(page, "sh")
        .collect::<String>()
        .replace("127.0.0.1:8100", "127.0.0.1:0");
    let output = Command::new("sh")
        .args(["-ec", &script])
        .current_dir(&folder)
        .env(
            "PATH",
            format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()),
        )
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).into()
}

#[test]
fn every_flag_is_described_and_every_limit_has_its_default() {
    let folder = tempfile::tempdir().unwrap();
    let limits = TestServer::start().connect().ok("status (limits)");
    let words: Vec<_> = limits.split('"').skip(1).step_by(2).collect();
    for pair in words.chunks(2) {
        assert!(
            SERVER.contains(&format!("| `--{}` | `{}` |", pair[0], pair[1])),
            "{pair:?}"
        );
    }
    for flag in run(folder.path(), "--help", "")
        .out
        .split_whitespace()
        .filter(|word| word.starts_with("--"))
    {
        assert!(SERVER.contains(flag), "{flag}");
    }
}

#[test]
fn the_readme_and_the_plan_on_the_performance_page_go_as_they_say() {
    let (folder, readme) = (
        tempfile::tempdir().unwrap(),
        include_str!("../../../README.md"),
    );
    std::os::unix::fs::symlink(env!("CARGO_MANIFEST_DIR"), folder.path().join("graphd")).unwrap();
    let command = blocks(readme, "sh").flat_map(str::lines).next().unwrap();
    let arguments = command.strip_prefix("cargo run --release -- ").unwrap();
    let server = Process::start(
        folder.path(),
        &arguments.replace(":8080", ":0").replace(":7687", ":0"),
    );
    let first_query = blocks(readme, "cypher").next().unwrap();
    let (statement, table) = first_query["graphd> ".len()..].split_once(";\n").unwrap();
    let (rows, _) = Bolt::connect(server.bolt.unwrap())
        .attempt(statement)
        .unwrap();
    let shown = table.lines().filter(|line| line.starts_with('|')).skip(1);
    assert!(
        shown
            .map(|line| line.trim_matches(['|', ' ']))
            .eq(rows.iter().map(|row| row[0].to_string()))
    );
    let mut client = server.connect();
    assert!(server.http.is_some());
    assert_eq!(converse(readme, &mut client), 1);

    let plan = blocks(include_str!("../../../docs/performance.md"), "plan")
        .next()
        .unwrap();
    let (request, tree) = plan
        .strip_prefix("graphd> ")
        .unwrap()
        .split_once('\n')
        .unwrap();
    let reply = client.ask(request);
    let drawn = tree
        .lines()
        .map(|line| line.trim_start_matches(['│', '├', '└', ' ']));
    assert_eq!(
        Vec::from_iter(reply.split('"').skip(1).step_by(2)),
        Vec::from_iter(drawn)
    );
}
