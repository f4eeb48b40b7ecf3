//! Real servers, and a real etcd of three members. These tests need `etcd`, `etcdctl` and `openssl`
//! on the path.

mod etcd;
mod failover;
mod restores;
mod seat;
mod security;
mod upgrade;

use std::ffi::OsStr;
use std::io::Read;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::process::Signal;
use tempfile::TempDir;

use super::*;
use crate::harness::{ANY_PORT, Process, binary};
use etcd::{Etcd, Setup};

/// The cluster's three, and two for clones and strangers.
const PLACES: usize = 5;
const TAKEOVER: &str = "set (cluster=takeover)";

/// A server, and the ways to it from clients and peers, and from it to each member of etcd.
struct Member {
    process: Option<Process>,
    clients: Proxy,
    peers: Proxy,
    etcd: [Proxy; 3],
}

impl Member {
    fn hold_etcd(&self, holds: bool) {
        self.etcd.iter().for_each(|it| it.hold(holds, holds));
    }
}

struct Cluster {
    members: [Member; PLACES],
    etcd: Etcd,
    /// What every server is started with.
    flags: String,
    /// How many writes [`Self::write`] has had acknowledged.
    acknowledged: usize,
    folder: TempDir,
}

impl Cluster {
    fn new() -> Self {
        Self::on(Setup::Plain)
    }

    fn on(setup: Setup) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let etcd = Etcd::start(folder.path(), setup);
        let member = |()| Member {
            process: None,
            clients: Proxy::to(None),
            peers: Proxy::to(None),
            etcd: etcd.clients.map(Proxy::to),
        };
        let flags = match setup {
            Setup::ClientCertificates => {
                "--etcd-ca ca.pem --etcd-cert client.pem --etcd-key client.key"
            }
            _ => "",
        };
        Self {
            members: [(); PLACES].map(member),
            etcd,
            flags: flags.into(),
            acknowledged: 0,
            folder,
        }
    }

    /// Three servers in sync, of which the first is master.
    fn started() -> Self {
        let mut cluster = Self::new();
        cluster.found();
        cluster
    }

    fn found(&mut self) {
        self.start(0);
        until(&mut self.connect(0), "role", "master");
        (1..3).for_each(|at| self.start(at));
        assert_eq!(self.settle(), 0);
    }

    fn start(&mut self, at: usize) {
        self.start_as(at, &binary(), "");
    }

    fn start_as(&mut self, at: usize, program: &OsStr, flags: &str) {
        let (member, scheme) = (&mut self.members[at], self.etcd.scheme());
        let etcd = member
            .etcd
            .each_ref()
            .map(|it| format!("{scheme}://{}", it.address));
        let (etcd, own, common) = (etcd.join(","), member.peers.address, &self.flags);
        let arguments = format!(
            "-d {at} -l {at}.log -i {ANY_PORT} --http 127.0.0.1:0 --etcd {etcd} --cluster test \
             --advertise {own} {common} {flags}"
        );
        let mut command = Command::new(program);
        command
            .current_dir(&self.folder)
            .args(arguments.split_whitespace());
        let process = member.process.insert(Process::spawn(command));
        member.clients.redirect(process.address);
        member.peers.redirect(process.address);
    }

    fn process(&self, at: usize) -> &Process {
        self.members[at].process.as_ref().unwrap()
    }

    fn end(&mut self, at: usize, signal: Signal) {
        let member = &mut self.members[at];
        let mut process = member.process.take().unwrap();
        process.signal(signal);
        process.wait();
        member.clients.redirect(None);
        member.peers.redirect(None);
    }

    fn kill(&mut self, at: usize) {
        self.end(at, Signal::KILL);
    }

    fn stop(&mut self, at: usize) {
        self.end(at, Signal::TERM);
    }

    /// Kills all servers at one instant, so that none reacts to the end of another.
    fn cut_power(&mut self) {
        let running = self.running();
        running
            .iter()
            .for_each(|&at| self.process(at).signal(Signal::STOP));
        running.iter().for_each(|&at| self.kill(at));
    }

    fn running(&self) -> Vec<usize> {
        (0..PLACES)
            .filter(|&at| self.members[at].process.is_some())
            .collect()
    }

    fn connect_etcd(&self, at: usize, is_connected: bool) {
        for (proxy, address) in self.members[at].etcd.iter().zip(self.etcd.clients) {
            proxy.redirect(is_connected.then_some(address));
        }
    }

    fn connect(&self, at: usize) -> Client {
        self.process(at).connect()
    }

    fn status(&self, at: usize, key: &str) -> String {
        status(&mut self.connect(at), "replication", key)
    }

    /// Waits until all that run are in sync, and tells which is the master.
    fn settle(&self) -> usize {
        let (running, mut master) = (self.running(), None);
        eventually(|| {
            let all = |key, value: &str| running.iter().all(|&at| self.status(at, key) == value);
            master = running
                .iter()
                .copied()
                .find(|&at| self.status(at, "role") == "master");
            master.is_some_and(|master| {
                let is_linked =
                    |&at: &usize| at == master || self.status(at, "link") == "following";
                all("epoch", &self.status(master, "epoch"))
                    && all("in-sync", &running.len().to_string())
                    && all("problem", "")
                    && running.iter().all(is_linked)
            })
        });
        master.unwrap()
    }

    /// Has `count` more writes acknowledged through the server `at`, trying until they are.
    fn write(&mut self, at: usize, count: usize) {
        let mut client = self.connect(at);
        for _ in 0..count {
            let write = format!(
                "write (name=\"w\" value=\"{}\" key=(name value))",
                self.acknowledged
            );
            eventually(|| client.ask(&write).starts_with("ok"));
            self.acknowledged += 1;
        }
    }

    /// Requires that the cluster takes writes, and that all its servers have each acknowledged one.
    fn assert_nothing_is_lost(&mut self) {
        let master = self.settle();
        self.write(master, 1);
        for at in self.running() {
            until_equal(&mut self.connect(at), &mut self.connect(master));
            let count = self.connect(at).ok("read (name=\"w\" result=count)");
            assert_eq!(count, self.acknowledged.to_string(), "server {at}");
        }
    }

    /// Waits until the server's status, its failing `/health` and its log all have `words`.
    #[track_caller]
    fn await_problem(&self, at: usize, words: &str) {
        eventually(|| {
            let health = self.health(at);
            self.connect(at).ok("status (replication)").contains(words)
                && health.starts_with("HTTP/1.1 503")
                && health.contains(words)
                && self.log(at).contains(words)
        });
    }

    fn health(&self, at: usize) -> String {
        let (mut client, mut page) = (
            Client::connect(self.process(at).http.unwrap()),
            String::new(),
        );
        client.send("GET /health HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
        client.socket.read_to_string(&mut page).unwrap();
        page
    }

    /// The name of the server's key in etcd.
    fn key_of(&self, at: usize) -> String {
        let listing = self.etcd.control("get --prefix /graphd/test/servers/");
        let own = format!("tcp://{}", self.members[at].peers.address);
        let lines: Vec<_> = listing.lines().collect();
        let is_own = |pair: &&[&str]| pair[1].split(' ').nth(1) == Some(&own);
        lines.chunks(2).find(is_own).unwrap()[0].into()
    }

    fn path(&self, name: impl ToString) -> PathBuf {
        self.folder.path().join(name.to_string())
    }

    /// The text of the server's side files whose names start with `kind`.
    fn side_files(&self, at: usize, kind: &str) -> String {
        let files = fs::read_dir(self.path(at)).unwrap().map(Result::unwrap);
        let wanted = files.filter(|it| it.file_name().to_string_lossy().starts_with(kind));
        wanted
            .map(|it| fs::read_to_string(it.path()).unwrap())
            .collect()
    }

    fn log(&self, at: usize) -> String {
        fs::read_to_string(self.path(format!("{at}.log"))).unwrap_or_default()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if thread::panicking() {
            (0..PLACES).for_each(|at| eprintln!("server {at}:\n{}", self.log(at)));
        }
    }
}
