//! The real tool, a server in this process, and a table of its own in the emulator.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::proxy::{self, Proxy};
use crate::world::{Server, data};

pub(crate) const GDYNAMO: &str = env!("CARGO_BIN_EXE_gdynamo");

pub(crate) struct Site {
    pub(crate) server: Server,
    pub(crate) table: String,
    pub(crate) folder: TempDir,
    /// Where the tool sends its calls, if not to the emulator.
    proxy: Option<SocketAddr>,
}

pub(crate) struct Finished {
    is_success: bool,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// It is killed when it is dropped.
pub(crate) struct Running(pub(crate) Child);

pub(crate) fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run .ci/checks/dynamodb"))
}

pub(crate) fn shared(path: &str) -> PathBuf {
    PathBuf::from(variable("SHARED")).join(path)
}

fn emulator() -> SocketAddr {
    let address: SocketAddr = variable("EMULATOR").parse().unwrap();
    assert!(address.ip().is_loopback());
    address
}

/// A call that goes past the tool.
#[track_caller]
pub(crate) fn call(operation: &str, request: Value) -> Value {
    let (status, reply) = proxy::call(emulator(), operation, &request).unwrap();
    assert_eq!(status, 200, "{reply}");
    reply
}

impl Site {
    pub(crate) fn new(server: Server) -> Self {
        Self {
            server,
            table: format!("t{:x}", fastrand::u64(1 << 60..)),
            folder: tempfile::tempdir().unwrap(),
            proxy: None,
        }
    }

    pub(crate) fn proxy(&mut self) -> Proxy {
        let proxy = Proxy::new(emulator());
        self.proxy = Some(proxy.address);
        proxy
    }

    /// A program that finds dummy credentials and no others, and may not ask for instance metadata.
    pub(crate) fn confined(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .envs([
                ("AWS_ACCESS_KEY_ID", "dummy"),
                ("AWS_SECRET_ACCESS_KEY", "dummy"),
                ("AWS_REGION", "us-east-1"),
                ("AWS_EC2_METADATA_DISABLED", "true"),
            ]);
        command
            .env("HOME", self.folder.path())
            .env("TMPDIR", self.folder.path());
        command
    }

    pub(crate) fn endpoint_url(&self) -> String {
        format!("http://{}", self.proxy.unwrap_or_else(emulator))
    }

    /// The words of `line`, and the flags that point them at this site.
    fn command(&self, line: &str) -> Command {
        let mut command = self.confined(GDYNAMO);
        command.args(line.split(' ')).args(["--table", &self.table]);
        if !line.starts_with("export") {
            command.args(["--endpoint-url", &self.endpoint_url()]);
        }
        if !line.starts_with("query") {
            command.args(["-i", &self.server.address.to_string()]);
        }
        if line.starts_with("export") || line.starts_with("mirror") {
            command.args(["--type-table", &format!("{}-types", self.table)]);
        }
        command
    }

    pub(crate) fn run(&self, line: &str) -> Finished {
        finish(&mut self.command(line))
    }

    pub(crate) fn spawn(&self, line: &str) -> Running {
        Running(self.command(line).spawn().unwrap())
    }

    pub(crate) fn query(&self, text: &str) -> Finished {
        finish(self.command("query").arg(text))
    }

    /// The table's whole reply, whose `data` is the server's.
    #[track_caller]
    pub(crate) fn agreed(&mut self, text: &str) -> Value {
        let reply = self.query(text).ok().out;
        assert_eq!(data(&reply), self.server.query(text).unwrap(), "{text}");
        serde_json::from_str(&reply).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_clean(&self) {
        let out = self.run("verify").ok().out;
        assert!(out.ends_with(": 0 differences.\n"), "{out}");
    }

    /// The items under one partition key, which is in base64.
    pub(crate) fn block(&self, partition: &str) -> Vec<Value> {
        let request = json!({
            "TableName": self.table,
            "KeyConditionExpression": "PKey = :p",
            "ExpressionAttributeValues": {":p": {"B": partition}},
        });
        serde_json::from_value(call("Query", request)["Items"].take()).unwrap()
    }

    /// The files of an exported table.
    pub(crate) fn files(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.folder.path().join(folder)).unwrap();
        entries.map(|it| it.unwrap().path()).collect()
    }
}

pub(crate) fn finish(command: &mut Command) -> Finished {
    let output = command.output().unwrap();
    assert!(matches!(output.status.code(), Some(0..=2)), "{output:?}");
    Finished {
        is_success: output.status.success(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Finished {
    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        assert!(self.is_success, "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub(crate) fn fails(self, part: &str) -> Self {
        assert!(
            !self.is_success && self.err.contains(part),
            "expected {part:?} in {:?}",
            self.err
        );
        self
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
