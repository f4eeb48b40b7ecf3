//! A server in this process, and the real tools run against it.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use gclient::{Address, Client};
use graphd::{Config, Running, Server};
use tempfile::TempDir;

pub(crate) fn guid(serial: u64) -> String {
    gindex::Guid::new(0x12_3456, serial).to_string()
}

/// A predictable server, with a folder for the tools to work in.
pub(crate) struct Site {
    pub(crate) running: Running,
    pub(crate) address: Address,
    pub(crate) folder: TempDir,
}

pub(crate) struct Finished {
    pub(crate) is_success: bool,
    pub(crate) out: Vec<u8>,
    pub(crate) err: String,
}

impl Site {
    pub(crate) fn new() -> Self {
        Self::with(|_| {})
    }

    pub(crate) fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        Self::prepared(adjust, |_| {})
    }

    pub(crate) fn prepared(
        adjust: impl FnOnce(&mut Config),
        fill: impl FnOnce(&mut gindex::Writer),
    ) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut config = Config::new(folder.path().join("db"));
        config.listen = vec!["tcp://127.0.0.1:0".parse().unwrap()];
        config.predictable = true;
        config.sync = false;
        adjust(&mut config);
        let mut server = Server::open(config).unwrap();
        fill(server.writer());
        let running = server.start().unwrap();
        Self {
            address: running.addresses()[0].into(),
            running,
            folder,
        }
    }

    /// An empty server whose database has an id of its own.
    pub(crate) fn other() -> Self {
        Self::with(|config| config.predictable = false)
    }

    /// A server with types, versions, tombstones, and values of every byte.
    pub(crate) fn filled() -> Self {
        let site = Self::new();
        let every_byte = gclient::quote_bytes(&Vec::from_iter(0..=255));
        site.client()
            .call(
                [
                    b"write (value=",
                    &every_byte[..],
                    b" name=",
                    &every_byte,
                    b")",
                ]
                .concat(),
            )
            .unwrap();
        site.ask(&format!(
            "write (guid={} value=\"\" datatype=77 timestamp=2001-02-03 archival=false)",
            guid(0)
        ));
        site.ask(&format!("write (guid={} live=false)", guid(1)));
        site.grow(20);
        site
    }

    /// Adds writes of three primitives each.
    pub(crate) fn grow(&self, writes: usize) {
        for turn in 0..writes {
            self.ask(&format!(
                "write (type=\"pair\" left->(name=\"ok (\\\"{turn}\") right->(value=\"read )\"))"
            ));
        }
    }

    pub(crate) fn client(&self) -> Client {
        let mut client = Client::connect(&self.address).unwrap();
        client.set_timeout(Some(Duration::from_secs(120))).unwrap();
        client
    }

    /// The whole reply to a request that must succeed, with its newline.
    #[track_caller]
    pub(crate) fn ask(&self, request: &str) -> Vec<u8> {
        let mut client = self.client();
        client.carry_datelines(false);
        [client.call(request).unwrap().line(), b"\n"].concat()
    }

    pub(crate) fn size(&self) -> u64 {
        self.client()
            .call("sync ()")
            .unwrap()
            .value()
            .unwrap()
            .as_u64()
            .unwrap()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// The tool that the first word of `line` names, pointed at this server.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(tools_folder().join(words.next().unwrap()));
        command
            .current_dir(&self.folder)
            .env("GRAPHD_ADDRESS", self.address.to_string())
            .args(words);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, line: &str, input: impl AsRef<[u8]>) -> Finished {
        let mut child = self.command(line).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = thread::scope(|scope| {
            // A tool that fails early does not read.
            scope.spawn(move || drop(stdin.write_all(input)));
            child.wait_with_output().unwrap()
        });
        assert!(
            matches!(output.status.code(), Some(0..=2)),
            "{line}: {output:?}"
        );
        Finished {
            is_success: output.status.success(),
            out: output.stdout,
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub(crate) fn dump(&self) -> Vec<u8> {
        self.run("gdump", "").ok().out
    }
}

pub(crate) fn tools_folder() -> PathBuf {
    PathBuf::from(env!("CARGO_BIN_EXE_gsh"))
        .parent()
        .unwrap()
        .into()
}

impl Finished {
    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        assert!(self.is_success, "{}", self.err);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, part: &str) -> Self {
        assert!(
            self.err.contains(part),
            "expected {part:?} in {:?}",
            self.err
        );
        self
    }

    #[track_caller]
    pub(crate) fn fails(self, part: &str) -> Self {
        assert!(!self.is_success, "{}", self.err);
        self.says(part)
    }

    /// The dateline that `gdump` names for the next increment.
    pub(crate) fn dateline(&self) -> String {
        self.err.split_whitespace().last().unwrap().into()
    }
}
