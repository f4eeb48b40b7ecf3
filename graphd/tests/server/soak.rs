//! Many clients of every kind at once, each of which checks every reply.

use std::io::Read;
use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::harness::{Client, Process, run};

const CLIENTS: usize = 200;
const ITEMS: usize = 2000;
const KEYS: usize = 20;
/// The longest pause between two turns of a client.
const PAUSE_MS_MAX: u64 = 400;
/// What the connections and the newest indexes may hold.
const USED_KIB_MAX: usize = 24 << 10;
/// The free memory that glibc may keep: 4 MiB in each of eight arenas.
const KEPT_KIB_PER_CORE: usize = 32 << 10;

/// The fixed data: item N has the value N, and a label with the words `red` or `blue`, and `wN`.
fn stock(client: &mut Client) {
    for item in 0..ITEMS {
        let colour = ["red", "blue"][item % 2];
        let label = format!("(<-left type=\"label\" value=\"{colour} w{item}\")");
        client.send(format!(
            "write (type=\"item\" value=\"{item}\" {label} result=guid)\n"
        ));
    }
    assert!((0..ITEMS).all(|_| client.reply().starts_with("ok ")));
}

fn strings(data: &str) -> Vec<&str> {
    data.split('"').skip(1).step_by(2).collect()
}

struct Customer {
    number: usize,
    random: Rng,
    address: SocketAddr,
    http: SocketAddr,
    client: Client,
    /// What this client has last written under each of its keys.
    versions: [u32; KEYS],
    notes: usize,
}

impl Customer {
    fn take_turn(&mut self) {
        let item = self.random.usize(..ITEMS);
        match self.random.u32(..100) {
            0..40 => self.look_up(item),
            40..55 => self.update(),
            55..70 => self.add_note(),
            70..80 => self.page(item),
            80..88 => self.make_mistakes(),
            88..92 => self.count(),
            92..94 => self.dump(item),
            94..97 => self.watch(),
            _ => self.walk_out(),
        }
    }

    fn look_up(&mut self, item: usize) {
        let request = format!("read (type=\"item\" result=value (<-left value~=\"w{item}\"))");
        assert_eq!(self.client.ok(&request), format!("\"{item}\""));
    }

    fn update(&mut self) {
        let key = self.random.usize(..KEYS);
        let name = format!("name=\"client {} key {key}\"", self.number);
        let old = self.client.ask(&format!("read ({name} result=((value)))"));
        match self.versions[key] {
            0 => assert!(old.starts_with("error EMPTY"), "{old}"),
            version => assert_eq!(old, format!("ok ((\"{version}\"))")),
        }
        self.versions[key] += 1;
        let version = self.versions[key];
        self.client
            .ok(&format!("write ({name} key=name value=\"{version}\")"));
    }

    fn add_note(&mut self) {
        let name = format!("name=\"note of {}\"", self.number);
        let text = "word ".repeat(self.random.usize(..40));
        self.client
            .send(format!("write ({name} (<-left value=\"{text}\"))\n"));
        self.client.send(format!(
            "read ({name} (<-left) countlimit=99999 result=count)\n"
        ));
        self.notes += 1;
        assert!(self.client.reply().starts_with("ok ("));
        assert_eq!(self.client.reply(), format!("ok {}", self.notes));
    }

    fn page(&mut self, item: usize) {
        let (first, mut cursor) = (item.min(ITEMS - 20), "null".to_owned());
        for start in [first, first + 5] {
            let clauses = format!("type=\"item\" value>=\"{first}\" sort=value pagesize=5");
            let page = self.client.ok(&format!(
                "read ({clauses} cursor={cursor} result=(cursor (value)))"
            ));
            let found = strings(&page);
            assert_eq!(
                found[1..],
                Vec::from_iter((start..start + 5).map(|item| item.to_string()))
            );
            cursor = format!("\"{}\"", found[0]);
        }
    }

    fn make_mistakes(&mut self) {
        self.client.fails("read (valeu=\"x\")", "SEMANTICS");
        self.client.fails(
            "write (type=\"item\" value=\"7\" unique=(typeguid value))",
            "EXISTS",
        );
    }

    /// Long enough to move to a worker.
    fn count(&mut self) {
        let request = "read (type=\"label\" value~=\"r*d w*\" left->(type=\"item\") result=count)";
        assert_eq!(self.client.ok(request), (ITEMS / 2).to_string());
    }

    fn dump(&mut self, item: usize) {
        let dump = self
            .client
            .ok(&format!("dump (start={item} end={})", item + 500));
        assert_eq!(dump.matches(" (").count(), 500);
    }

    fn watch(&mut self) {
        let mut browser = Client::connect(self.http);
        browser.send("GET /metrics HTTP/1.1\r\nConnection: close\r\n\r\n");
        let mut response = String::new();
        browser.socket.read_to_string(&mut response).unwrap();
        assert!(response.starts_with("HTTP/1.1 200") && response.ends_with("# EOF\n"));
    }

    /// Leaves with replies unread and a request unfinished.
    fn walk_out(&mut self) {
        self.client.send("dump (end=3000)\nwrite (name=\"half\"");
        self.client = Client::connect(self.address);
    }
}

/// The memory that is not a mapped file, in KiB. Only Linux tells.
fn anonymous_kib(server: &Process) -> Option<usize> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).ok()?;
    let line = status.lines().find(|line| line.starts_with("RssAnon:"))?;
    line.split_whitespace().nth(1)?.parse().ok()
}

#[test]
#[ignore = "takes SOAK_SECONDS, and needs a release build in GRAPHD_BINARY"]
fn two_hundred_clients_get_right_replies_from_a_server_that_does_not_grow() {
    let seconds = std::env::var("SOAK_SECONDS").map_or(600, |text| text.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let mut server = Process::start(folder.path(), "-d db -l log --http 127.0.0.1:0");
    stock(&mut server.connect());
    let (time, address, http) = (
        Duration::from_secs(seconds),
        server.address,
        server.http.unwrap(),
    );
    let end = Instant::now() + time;
    let shop = move |number| {
        let (random, client) = (Rng::with_seed(number as u64), Client::connect(address));
        let mut customer = Customer {
            number,
            random,
            address,
            http,
            client,
            versions: [0; KEYS],
            notes: 0,
        };
        let mut turns = 0;
        while Instant::now() < end {
            thread::sleep(Duration::from_millis(customer.random.u64(..PAUSE_MS_MAX)));
            customer.take_turn();
            turns += 1;
        }
        turns
    };
    let customers = Vec::from_iter((0..CLIENTS).map(|number| thread::spawn(move || shop(number))));
    let median_of_tenth = |_| {
        let sample = |_| {
            thread::sleep(time / 210);
            anonymous_kib(&server).unwrap_or(0)
        };
        let mut samples = Vec::from_iter((0..21).map(sample));
        *samples.select_nth_unstable(10).1
    };
    let kib = Vec::from_iter((0..10).map(median_of_tenth));
    let turns: usize = customers.into_iter().map(|all| all.join().unwrap()).sum();
    let mut client = server.connect();
    client.fails("read (name=\"half\")", "EMPTY");
    println!(
        "{turns} turns; {}; KiB in each tenth: {kib:?}",
        client.ok("status (rusage)")
    );

    let cores = thread::available_parallelism().unwrap().get();
    let kib_max = USED_KIB_MAX + cores * KEPT_KIB_PER_CORE;
    assert!(kib.iter().all(|&kib| kib <= kib_max), "{kib:?}");
    // The allocator's arenas take some minutes to fill up.
    let (early, late) = (
        kib[..5].iter().max().unwrap(),
        kib[5..].iter().max().unwrap(),
    );
    assert!(
        seconds < 120 || *late <= early + early / 4 + 8192,
        "{kib:?}"
    );
    server.signal(rustix::process::Signal::TERM);
    assert!(server.wait().0.success());
    let verified = run(folder.path(), "-d db --verify", "");
    assert_eq!(verified.code, Some(0), "{}", verified.err);
    println!("{}", verified.out);
}
