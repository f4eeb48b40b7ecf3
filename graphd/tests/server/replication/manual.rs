//! The examples in the manual's page on replication.

use std::path::Path;

use super::*;
use crate::harness::{ANY_PORT, Process};

const PAGE: &str = include_str!("../../../../docs/replication.md");

/// The page's servers, each with the address that the page gives it.
#[derive(Default)]
pub(super) struct Example(pub(super) Vec<(String, Process)>);

impl Example {
    /// Starts the servers whose lines are `wanted`, on free ports.
    pub(super) fn start(folder: &Path, etcd: &str, wanted: impl Fn(&str) -> bool) -> Self {
        let mut example = Self::default();
        let lines = PAGE
            .lines()
            .filter_map(|line| line.strip_prefix("graphd -"));
        for line in lines.filter(|line| wanted(line)) {
            let arguments = format!("-{}", line.split('&').next().unwrap());
            let own = arguments.split_whitespace().nth(3).unwrap();
            let arguments = arguments
                .replace(own, ANY_PORT)
                .replace("127.0.0.1:2379", etcd);
            let process = Process::start_as_told(folder, &example.translate(&arguments));
            example.0.push((own.into(), process));
        }
        example
    }

    fn translate(&self, text: &str) -> String {
        let real = |text: String, (own, process): &(String, Process)| {
            text.replace(own, &format!("tcp://{}", process.address))
        };
        self.0.iter().fold(text.into(), real)
    }

    pub(super) fn connect(&self, at: usize) -> Client {
        self.0[at].1.connect()
    }
}

/// The page's requests, each with the address that it is sent to.
fn requests() -> impl Iterator<Item = (&'static str, &'static str)> {
    let lines = PAGE.lines().filter_map(|line| line.strip_prefix("echo '"));
    lines.map(|line| line.split_once("' | gsh -i ").unwrap())
}

/// The request with which the page ends a cluster's stop.
pub(super) fn takeover() -> &'static str {
    requests()
        .find(|(it, _)| it.contains("cluster="))
        .unwrap()
        .0
}

#[test]
fn the_examples_make_a_chain_and_a_sandbox_and_promote_a_replica() {
    let folder = tempfile::tempdir().unwrap();
    let example = Example::start(folder.path(), "", |line| !line.contains("--etcd"));
    let role = |at| status(&mut example.connect(at), "replication", "role");
    assert_eq!(
        [0, 1, 2, 3].map(role),
        ["master", "replica", "replica", "concentric"]
    );
    for (request, rest) in requests().filter(|&(it, _)| it != takeover()) {
        let address = example.translate(rest.split(' ').next().unwrap());
        let address = address.strip_prefix("tcp://").unwrap().parse().unwrap();
        Client::connect(address).ok(&example.translate(request));
    }
    example.connect(2).ok("write ()");
    assert_eq!(
        [0, 1].map(|at| example.connect(at).ok("sync ()")),
        ["0", "1"]
    );
}
