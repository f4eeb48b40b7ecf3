//! Masters that are killed, paused, cut off and stopped.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::*;

const OUTAGE_MAX: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    /// It was sent at the one instant, and acknowledged at the other.
    Acknowledged(Instant, Instant),
    Refused,
    Unknown,
}

/// What the clients have been told.
#[derive(Default)]
struct History {
    writes: Mutex<HashMap<String, Outcome>>,
    /// For each read with a write's dateline that was answered, whether it saw the write.
    reads: Mutex<Vec<bool>>,
    is_over: AtomicBool,
}

/// One request on a connection of its own. `None` if no reply comes soon.
fn try_ask(server: SocketAddr, request: &str) -> Option<String> {
    let (mut socket, mut reply) = (TcpStream::connect(server).ok()?, String::new());
    socket.set_read_timeout(Some(Duration::from_secs(1))).ok()?;
    socket.write_all(format!("{request}\n").as_bytes()).ok()?;
    BufReader::new(socket).read_line(&mut reply).ok()?;
    reply.ends_with('\n').then_some(reply)
}

impl History {
    fn work(&self, client: u64, servers: [SocketAddr; 3]) {
        let mut random = fastrand::Rng::with_seed(client);
        for number in (0..).take_while(|_| !self.is_over.load(Relaxed)) {
            let (name, sent) = (format!("w{client}x{number}"), Instant::now());
            let write = format!("write dateline=\"\" (name=\"{name}\" (<-left value=\"part\"))");
            let reply = try_ask(servers[random.usize(..3)], &write).unwrap_or_default();
            let outcome = match reply.split(' ').collect::<Vec<_>>()[..] {
                ["ok", ..] => Outcome::Acknowledged(sent, Instant::now()),
                ["error", "AGAIN", ..] => Outcome::Refused,
                _ => Outcome::Unknown,
            };
            if let Outcome::Acknowledged(..) = outcome {
                self.read_back(
                    &name,
                    &quoted(&reply),
                    [(); 2].map(|()| servers[random.usize(..3)]),
                );
            }
            self.writes.lock().unwrap().insert(name, outcome);
            thread::sleep(Duration::from_millis(20));
        }
    }

    /// Looks for a write by its own dateline, and by the one that a touch gives afterwards.
    fn read_back(&self, name: &str, dateline: &str, servers: [SocketAddr; 2]) {
        let touched = try_ask(servers[0], "touch ()").filter(|reply| reply.starts_with("ok"));
        for dateline in touched
            .as_deref()
            .map(quoted)
            .iter()
            .map(String::as_str)
            .chain([dateline])
        {
            let read = format!("read dateline=\"{dateline}\" (name=\"{name}\" (<-left))");
            let reply =
                try_ask(servers[1], &read).filter(|reply| !reply.starts_with("error AGAIN"));
            self.reads
                .lock()
                .unwrap()
                .extend(reply.map(|it| it.starts_with("ok")));
        }
    }

    /// Waits until a write that was sent after `fault` is acknowledged, and tells how long that took.
    fn outage_since(&self, fault: Instant) -> Duration {
        let mut first = None;
        eventually(|| {
            let resumed = |outcome: &Outcome| match *outcome {
                Outcome::Acknowledged(sent, at) if sent > fault => Some(at - fault),
                _ => None,
            };
            first = self
                .writes
                .lock()
                .unwrap()
                .values()
                .filter_map(resumed)
                .min();
            first.is_some()
        });
        first.unwrap()
    }
}

/// Ends the clients' work, even if the test fails.
struct Ending<'a>(&'a History);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Relaxed);
    }
}

fn strike(cluster: &mut Cluster, history: &History, fault: &str) {
    let master = cluster.settle();
    history.outage_since(Instant::now());
    let member = &cluster.members[master];
    match fault {
        "killed" => cluster.kill(master),
        "paused" => member.process.as_ref().unwrap().signal(Signal::STOP),
        _ => {
            member.peers.hold(true, true);
            member.hold_etcd(fault == "cut off");
        }
    }
    let outage = history.outage_since(Instant::now());
    println!("master {fault}: writes resumed after {outage:.1?}");
    assert!(outage < OUTAGE_MAX, "master {fault}");
    let member = &cluster.members[master];
    member.peers.hold(false, false);
    member.hold_etcd(false);
    match &member.process {
        Some(process) => process.signal(Signal::CONT),
        None => cluster.start(master),
    }
}

#[test]
#[ignore = "needs etcd"]
fn no_acknowledged_write_is_lost_or_doubled_when_masters_fail() {
    strike_masters_under_load(Cluster::new());
}

#[test]
#[ignore = "needs etcd"]
fn nor_over_https_with_certificates_and_passwords() {
    let mut cluster = Cluster::on(Setup::ClientCertificates);
    cluster.flags += &cluster.etcd.enable_authentication();
    strike_masters_under_load(cluster);
}

fn strike_masters_under_load(mut cluster: Cluster) {
    let history = &History::default();
    (0..3).for_each(|at| cluster.start(at));
    let servers = [0, 1, 2].map(|at| cluster.members[at].clients.address);
    thread::scope(|scope| {
        let _ending = Ending(history);
        (0..8).for_each(|client| _ = scope.spawn(move || history.work(client, servers)));
        for fault in [
            "killed",
            "paused",
            "cut off",
            "cut off from its peers alone",
        ] {
            strike(&mut cluster, history, fault);
        }
        // etcd does without any one of its own members, even while it is needed for a failover.
        cluster.etcd.kill(0);
        strike(&mut cluster, history, "killed");
        cluster.settle();
    });
    // A client that has given up may have left a write on its way.
    cluster.connect(0).ok("write ()");
    let [mut a, mut b, mut c] = [0, 1, 2].map(|at| cluster.connect(at));
    until_equal(&mut a, &mut b);
    until_equal(&mut a, &mut c);

    let names = a.ok("read (name!=null pagesize=1000000 result=((name)) (<-left value=\"part\"))");
    let (writes, reads) = (
        history.writes.lock().unwrap(),
        history.reads.lock().unwrap(),
    );
    for (name, outcome) in writes.iter() {
        let count = names.matches(&format!("\"{name}\"")).count();
        let allowed = match outcome {
            Outcome::Acknowledged(..) => 1..=1,
            Outcome::Refused => 0..=0,
            Outcome::Unknown => 0..=1,
        };
        assert!(
            allowed.contains(&count),
            "{name} is there {count} times: {outcome:?}"
        );
    }
    println!("{} writes, {} reads", writes.len(), reads.len());
    assert!(
        !reads.is_empty() && reads.iter().all(|&saw| saw),
        "a read was behind its dateline"
    );
}

#[test]
#[ignore = "needs etcd"]
fn what_was_never_confirmed_is_never_seen_and_ends_in_a_side_file() {
    let mut cluster = Cluster::new();
    crate::harness::run(
        cluster.folder.path(),
        "-d 0 -y",
        "write (value=\"founding\")\n",
    );
    cluster.start(0);
    until(&mut cluster.connect(0), "role", "master");
    (1..3).for_each(|at| cluster.start(at));
    assert_eq!(cluster.settle(), 0);
    let mut client = cluster.connect(0);
    client.fails("restore (\"6\" 0 0)", "REPLICA");
    client.fails("set (replica=\"\")", "SEMANTICS");

    cluster.members[0].peers.redirect(None);
    client.send("write (value=\"doomed\")\n");
    eventually(|| cluster.connect(0).ok("sync ()") == "2");
    assert_eq!(cluster.connect(0).ok("read (result=count)"), "1");
    cluster.kill(0);
    eventually(|| {
        cluster
            .connect(1)
            .ask("write (value=\"later\")")
            .starts_with("ok")
    });

    cluster.connect_etcd(0, false);
    cluster.start(0);
    assert_eq!(
        cluster.connect(0).ok("read (result=((value)))"),
        "((\"founding\"))"
    );
    cluster.connect_etcd(0, true);
    let master = cluster.settle();
    until_equal(&mut cluster.connect(0), &mut cluster.connect(master));
    let files = std::fs::read_dir(cluster.folder.path().join("0")).unwrap();
    let mut texts = files.filter_map(|file| std::fs::read_to_string(file.unwrap().path()).ok());
    assert!(texts.any(|text| text.starts_with("(\"6\" 1 2 ") && text.contains("doomed")));

    // Without etcd nothing can change, and so the cluster goes on as it is.
    (0..3).for_each(|at| cluster.connect_etcd(at, false));
    eventually(|| status(&mut cluster.connect(master), "replication", "problem").contains("etcd"));
    cluster.connect(0).ok("write ()");
    assert!(cluster.health(master).starts_with("HTTP/1.1 200"));
}

#[test]
#[ignore = "needs etcd"]
fn the_manuals_cluster_takes_writes_and_outlives_a_clean_stop() {
    let folder = tempfile::tempdir().unwrap();
    let etcd = Etcd::start(folder.path(), Setup::Plain);
    let mut example = manual::Example::start(folder.path(), &etcd.clients[0].to_string(), |it| {
        it.contains("--etcd")
    });
    (0..3).for_each(|at| until(&mut example.connect(at), "in-sync", "3"));
    let is_master =
        |&at: &usize| status(&mut example.connect(at), "replication", "role") == "master";
    let (_, mut master) = example.0.remove((0..3).find(is_master).unwrap());
    fill(&mut example.connect(0), 0..3);
    master.signal(Signal::TERM);
    assert!(master.wait().0.success());
    until(&mut example.connect(1), "epoch", "2");
    assert_eq!(
        quoted(&example.connect(1).ok("touch ()"))[24..],
        *"00000003"
    );
}

#[test]
#[ignore = "needs etcd"]
fn a_stopping_master_ends_its_lease_though_an_address_of_etcd_is_dead() {
    let mut cluster = Cluster::started();
    for is_silent in [false, true] {
        let master = cluster.settle();
        for member in &cluster.members {
            member.etcd[0].redirect(is_silent.then_some(cluster.etcd.clients[0]));
            member.etcd[0].hold(is_silent, is_silent);
        }
        let (key, stopped) = (cluster.key_of(master), Instant::now());
        cluster.stop(master);
        // A lease that had been left to run out would still be there.
        assert!(
            !cluster
                .etcd
                .control("get --prefix /graphd/ --keys-only")
                .contains(&key)
        );
        cluster.write((master + 1) % 3, 1);
        println!("clean stop: writes resumed after {:.1?}", stopped.elapsed());
        cluster.start(master);
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_member_that_crashes_and_comes_straight_back_is_not_taken_for_a_clone() {
    let mut cluster = Cluster::started();
    for _ in 0..2 {
        let master = cluster.settle();
        cluster.write(master, 3);
        cluster.kill(master);
        cluster.start(master);
        cluster.write(master, 1);
        assert!(!cluster.log(master).contains("duplicate"));
    }
    cluster.assert_nothing_is_lost();
}
