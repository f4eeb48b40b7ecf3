//! Servers to test, in this process or as the real command, and a bare client.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use graphd::{Config, Running, Server};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

/// How long a test waits for something that must happen, before it fails instead of hanging.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
pub(crate) const ANY_PORT: &str = "tcp://127.0.0.1:0";

/// The GUID of a serial number in a predictable database.
pub(crate) fn guid(serial: u64) -> String {
    gindex::Guid::new(0x12_3456, serial).to_string()
}

#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) struct Client {
    pub(crate) socket: BufReader<TcpStream>,
}

impl Client {
    pub(crate) fn connect(address: SocketAddr) -> Self {
        let socket = TcpStream::connect(address).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_write_timeout(Some(PATIENCE)).unwrap();
        Self {
            socket: BufReader::new(socket),
        }
    }

    pub(crate) fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.socket.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    /// The next reply, or `None` once the server has hung up.
    pub(crate) fn next(&mut self) -> Option<String> {
        let mut line = Vec::new();
        match self.socket.read_until(b'\n', &mut line) {
            Err(error) if error.kind() == std::io::ErrorKind::ConnectionReset => return None,
            outcome => outcome.unwrap(),
        };
        line.strip_suffix(b"\n")
            .map(|line| String::from_utf8_lossy(line).into())
    }

    #[track_caller]
    pub(crate) fn reply(&mut self) -> String {
        self.next().expect("the server hung up")
    }

    #[track_caller]
    pub(crate) fn ask(&mut self, request: &str) -> String {
        self.send(format!("{request}\n"));
        self.reply()
    }

    /// The data of a reply that must be `ok`.
    #[track_caller]
    pub(crate) fn ok(&mut self, request: &str) -> String {
        let reply = self.ask(request);
        reply
            .strip_prefix("ok")
            .unwrap_or_else(|| panic!("{request:.200}: {reply:.200}"))
            .trim()
            .into()
    }

    /// A reply that must be an error with this label.
    #[track_caller]
    pub(crate) fn fails(&mut self, request: &str, label: &str) -> String {
        let reply = self.ask(request);
        assert!(
            reply.starts_with(&format!("error {label} ")),
            "{request:.200}: {reply:.200}"
        );
        reply
    }

    /// Waits until another connection is busy with a request that holds `text`.
    pub(crate) fn until_running(&mut self, text: &str) {
        eventually(|| self.ok("status (connections)").contains(text));
    }

    /// Writes some long texts, and returns a search in them that takes little memory and a very
    /// long time: each text has all the words of each of many patterns, but never in their order.
    pub(crate) fn endless_read(&mut self) -> String {
        let texts = format!("(<-left value=\"{}1\")", "0 ".repeat(5000)).repeat(50);
        self.ok(&format!("write (name=\"hub\" {texts})"));
        let pattern = |number: u32| {
            let words: String = format!("{number:b}")
                .chars()
                .flat_map(|bit| [' ', bit])
                .collect();
            format!("\"0 0 0 0 0 0 0 0 1{words}\"")
        };
        let patterns: String = (0..5000).map(pattern).collect();
        format!("read (name=\"hub\" (<-left value~=({patterns})))")
    }
}

/// A predictable server in this process.
pub(crate) struct TestServer {
    pub(crate) running: Running,
    pub(crate) folder: TempDir,
}

impl TestServer {
    pub(crate) fn start() -> Self {
        Self::with(|_| {})
    }

    pub(crate) fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        Self::in_folder(tempfile::tempdir().unwrap(), adjust)
    }

    pub(crate) fn in_folder(folder: TempDir, adjust: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::new(folder.path());
        config.listen = vec![ANY_PORT.parse().unwrap()];
        config.predictable = true;
        config.sync = false;
        adjust(&mut config);
        Self {
            running: Server::open(config).unwrap().start().unwrap(),
            folder,
        }
    }

    pub(crate) fn restart(self) -> Self {
        self.running.stop().unwrap();
        Self::in_folder(self.folder, |_| {})
    }

    pub(crate) fn connect(&self) -> Client {
        Client::connect(self.running.addresses()[0])
    }
}

/// The command to test. `GRAPHD_BINARY` names another build, for the long runs.
pub(crate) fn binary() -> OsString {
    std::env::var_os("GRAPHD_BINARY").unwrap_or(env!("CARGO_BIN_EXE_graphd").into())
}

/// The real command, working in `folder`.
pub(crate) fn graphd(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(binary());
    command
        .current_dir(folder)
        .args(arguments.split_whitespace());
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub(crate) struct Finished {
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// Runs the command to its end, on a short input.
pub(crate) fn run(folder: &Path, arguments: &str, input: &str) -> Finished {
    let mut child = graphd(folder, arguments).spawn().unwrap();
    // A command that refuses to start does not read.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Finished {
        code: output.status.code(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// The real command, serving. It is killed when dropped.
pub(crate) struct Process {
    pub(crate) child: Child,
    pub(crate) address: SocketAddr,
    pub(crate) http: Option<SocketAddr>,
    pub(crate) bolt: Option<SocketAddr>,
    /// The request that its greeting suggests.
    pub(crate) example: String,
}

impl Process {
    /// Starts it on a free port.
    pub(crate) fn start(folder: &Path, arguments: &str) -> Self {
        Self::start_as_told(folder, &format!("-i {ANY_PORT} {arguments}"))
    }

    pub(crate) fn start_as_told(folder: &Path, arguments: &str) -> Self {
        Self::spawn(graphd(folder, arguments))
    }

    pub(crate) fn spawn(mut command: Command) -> Self {
        let piped = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let Some(first) = lines.next() else {
            panic!(
                "{}",
                String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr)
            );
        };
        let address = first
            .strip_prefix("graphd is listening on tcp://")
            .unwrap()
            .parse()
            .unwrap();
        let (mut http, mut bolt) = (None, None);
        let example = lines
            .inspect(|line| {
                let url = line.split_once("http://");
                http = http.or(url.and_then(|(_, url)| url.split('/').next()?.parse().ok()));
                let url = line.split_once("bolt://");
                bolt = bolt.or(url.and_then(|(_, url)| url.split(' ').next()?.parse().ok()));
            })
            .find(|line| line.starts_with(' '))
            .unwrap()
            .trim()
            .into();
        Self {
            child,
            address,
            http,
            bolt,
            example,
        }
    }

    pub(crate) fn connect(&self) -> Client {
        Client::connect(self.address)
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for its end, and returns what it wrote to standard error too.
    pub(crate) fn wait(&mut self) -> (ExitStatus, String) {
        eventually(|| self.child.try_wait().unwrap().is_some());
        let mut log = String::new();
        self.child
            .stderr
            .take()
            .unwrap()
            .read_to_string(&mut log)
            .unwrap();
        (self.child.wait().unwrap(), log)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
