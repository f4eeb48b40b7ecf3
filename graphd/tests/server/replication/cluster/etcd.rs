//! A real etcd of three members, with what an operator does to one.

use std::fs;
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use crate::harness::eventually;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Setup {
    Plain,
    /// https, for clients that show a certificate.
    ClientCertificates,
    /// Started with `--config-file`, which leaves the JSON gateway off.
    ConfigFile,
    /// A quota that a few large values exceed.
    SmallQuota,
}

pub(super) struct Etcd {
    folder: PathBuf,
    setup: Setup,
    pub(super) clients: [SocketAddr; 3],
    peers: [SocketAddr; 3],
    processes: [Option<Child>; 3],
    /// What `etcdctl` needs once authentication is enabled.
    login: &'static str,
}

impl Etcd {
    pub(super) fn start(folder: &Path, setup: Setup) -> Self {
        // Below the ephemeral ports, one of which any connection could take before etcd does.
        let bind = || TcpListener::bind(("127.0.0.1", fastrand::u16(20_000..32_000))).ok();
        let free = |()| (0..100).find_map(|_| bind()).expect("a port is free");
        let listeners = [[(); 3]; 2].map(|it| it.map(free));
        let [clients, peers] = listeners.map(|it| it.map(|it| it.local_addr().unwrap()));
        let mut etcd = Self {
            folder: folder.into(),
            setup,
            clients,
            peers,
            processes: [None, None, None],
            login: "",
        };
        if setup == Setup::ClientCertificates {
            etcd.issue_certificates();
        }
        etcd.launch();
        etcd
    }

    pub(super) fn scheme(&self) -> &'static str {
        match self.setup {
            Setup::ClientCertificates => "https",
            _ => "http",
        }
    }

    /// The client's has no common name, which the gateway would refuse; `named` has one.
    fn issue_certificates(&self) {
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
        let leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
                    -addext subjectAltName=IP:127.0.0.1 -addext extendedKeyUsage=serverAuth,clientAuth";
        for (name, subject, rest) in [
            ("ca", "/CN=authority", ""),
            ("server", "/CN=etcd", leaf),
            ("client", "/O=graphd", leaf),
            ("named", "/CN=graphd", leaf),
        ] {
            let files = format!("-keyout {name}.key -out {name}.pem");
            self.require(&format!("openssl {request} {files} -subj {subject} {rest}"));
        }
    }

    /// The settings that `etcd` and `etcdctl snapshot restore` share.
    fn identity(&self, at: usize) -> Vec<(&'static str, String)> {
        let all = [0, 1, 2].map(|at| format!("e{at}=http://{}", self.peers[at]));
        vec![
            ("name", format!("e{at}")),
            ("data-dir", format!("etcd{at}")),
            ("initial-cluster", all.join(",")),
            (
                "initial-advertise-peer-urls",
                format!("http://{}", self.peers[at]),
            ),
        ]
    }

    fn launch(&mut self) {
        for at in 0..3 {
            let url = format!("{}://{}", self.scheme(), self.clients[at]);
            let mut settings = self.identity(at);
            settings.extend([
                ("listen-peer-urls", format!("http://{}", self.peers[at])),
                ("listen-client-urls", url.clone()),
                ("advertise-client-urls", url),
            ]);
            let flags = as_flags(&settings) + " --bcrypt-cost 4";
            let line = match self.setup {
                Setup::Plain => format!("etcd {flags}"),
                Setup::SmallQuota => format!("etcd {flags} --quota-backend-bytes 1000000"),
                Setup::ClientCertificates => format!(
                    "etcd {flags} --cert-file server.pem --key-file server.key \
                     --trusted-ca-file ca.pem --client-cert-auth"
                ),
                Setup::ConfigFile => {
                    let lines = settings
                        .iter()
                        .map(|(key, value)| format!("{key}: {value}\n"));
                    let path = self.folder.join(format!("etcd{at}.yml"));
                    fs::write(path, lines.collect::<String>()).unwrap();
                    format!("etcd --config-file etcd{at}.yml")
                }
            };
            let child = self
                .command(&line)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn();
            self.processes[at] = Some(child.expect("etcd is installed"));
        }
        // Two members are enough for an answer, so that does not show that all have started.
        eventually(|| (0..3).all(|at| self.folder.join(format!("etcd{at}")).exists()));
        eventually(|| self.run(&self.etcdctl("get ready")).status.success());
    }

    pub(super) fn kill(&mut self, at: usize) {
        if let Some(mut child) = self.processes[at].take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Starts again with the data of `snapshot`, or with none.
    pub(super) fn replace_data(&mut self, snapshot: Option<&str>) {
        (0..3).for_each(|at| self.kill(at));
        for at in 0..3 {
            fs::remove_dir_all(self.folder.join(format!("etcd{at}"))).unwrap();
            if let Some(snapshot) = snapshot {
                let flags = as_flags(&self.identity(at));
                self.require(&format!("etcdctl snapshot restore {snapshot} {flags}"));
            }
        }
        self.launch();
    }

    /// Makes a user who may touch the cluster's keys alone, and gives a server's flags for it.
    pub(super) fn enable_authentication(&mut self) -> String {
        for step in [
            "user add root:root",
            "user grant-role root root",
            "user add graphd:sesame",
            "role add graphd",
            "role grant-permission graphd --prefix=true readwrite /graphd/test/",
            "user grant-role graphd graphd",
            "auth enable",
        ] {
            self.control(step);
        }
        self.login = "--user root:root";
        fs::write(self.folder.join("password"), "sesame\n").unwrap();
        " --etcd-user graphd --etcd-password-file password".into()
    }

    /// Writes until etcd raises its alarm.
    pub(super) fn exceed_quota(&self) {
        let put = self.etcdctl(&format!("put ballast {}", "x".repeat(100_000)));
        eventually(|| {
            !self.run(&put).status.success() && self.control("alarm list").contains("NOSPACE")
        });
    }

    /// Runs `etcdctl`, and gives its output.
    pub(super) fn control(&self, arguments: &str) -> String {
        self.require(&self.etcdctl(arguments))
    }

    /// As [`Self::control`], on one member.
    pub(super) fn control_member(&self, at: usize, arguments: &str) -> String {
        self.require(&self.etcdctl_on(at, arguments))
    }

    fn etcdctl(&self, arguments: &str) -> String {
        // The tests that kill a member take the first.
        self.etcdctl_on(2, arguments)
    }

    fn etcdctl_on(&self, at: usize, arguments: &str) -> String {
        let tls = match self.setup {
            Setup::ClientCertificates => "--cacert ca.pem --cert client.pem --key client.key",
            _ => "",
        };
        let (scheme, address, login) = (self.scheme(), self.clients[at], self.login);
        format!(
            "etcdctl --endpoints {scheme}://{address} --command-timeout 20s {tls} {login} {arguments}"
        )
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(&self.folder);
        command
    }

    fn run(&self, line: &str) -> Output {
        self.command(line)
            .output()
            .expect("etcdctl and openssl are installed")
    }

    fn require(&self, line: &str) -> String {
        let output = self.run(line);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{line:.300}: {errors}");
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        (0..3).for_each(|at| self.kill(at));
    }
}

fn as_flags(settings: &[(&str, String)]) -> String {
    let flags = settings
        .iter()
        .map(|(key, value)| format!("--{key} {value}"));
    flags.collect::<Vec<_>>().join(" ")
}
