//! Whatever could leave a cluster without a master that writes.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use gindex::{Change, Disk};

use super::*;

impl Cluster {
    /// Lets no file of the server grow beyond `bytes`. To a server that is a full disk.
    fn limit_files(&self, at: usize, bytes: &str) {
        let pid = self.process(at).child.id().to_string();
        let limit = format!("--fsize={bytes}:");
        assert!(
            Command::new("prlimit")
                .args(["--pid", &pid, &limit])
                .status()
                .unwrap()
                .success()
        );
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_member_with_a_full_disk_leaves_the_seat_to_others() {
    let mut cluster = Cluster::started();
    cluster.write(0, 5);
    // It fills up while nothing is written, so only a probe can tell. Its log file has room.
    cluster.limit_files(1, "65536");
    cluster.stop(0);
    until(&mut cluster.connect(2), "role", "master");
    cluster.await_problem(1, "cannot write to its disk");
    cluster.await_problem(2, "cannot write to its disk");
    cluster.start(0);
    cluster.write(1, 5);
    cluster.limit_files(1, "unlimited");
    cluster.assert_nothing_is_lost();

    let master = cluster.settle();
    cluster.limit_files(master, "0");
    cluster.write(master, 5);
    assert_eq!(cluster.status(master, "role"), "replica");
    cluster.limit_files(master, "unlimited");
    cluster.assert_nothing_is_lost();
}

#[test]
#[ignore = "needs etcd"]
fn a_read_only_member_does_not_stand_or_gives_way() {
    let mut cluster = Cluster::new();
    cluster.start_as(0, &binary(), "--access read-only");
    until(&mut cluster.connect(0), "role", "master");
    cluster.start_as(1, &binary(), "--access read-only");
    (0..2).for_each(|at| cluster.await_problem(at, "the master is read-only"));
    cluster.start(2);
    cluster.write(2, 1);
    assert_eq!(cluster.settle(), 2);

    cluster.connect(1).ok("set (access=read-write)");
    cluster.connect(2).ok("set (access=read-only)");
    cluster.write(1, 1);
    assert_eq!(cluster.settle(), 1);
}

/// A disk whose next sync takes as long as it has been told.
#[derive(Debug, Default)]
struct Slow(Mutex<Duration>);

impl Disk for Slow {
    fn change(
        &self,
        _: &Path,
        change: Change,
        perform: &mut dyn FnMut() -> io::Result<()>,
    ) -> io::Result<()> {
        if matches!(change, Change::Sync) {
            let delay = std::mem::take(&mut *self.0.lock().unwrap());
            thread::sleep(delay);
        }
        perform()
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_master_whose_disk_stalls_keeps_its_write_and_its_seat() {
    let (mut cluster, disk) = (Cluster::new(), Arc::new(Slow::default()));
    let master = TestServer::with(|config| {
        (config.disk, config.sync) = (disk.clone(), true);
        let settings = config
            .replication
            .cluster
            .insert(graphd::Cluster::default());
        let parse =
            |it: std::net::SocketAddr| graphd::Address::parse_http(&it.to_string()).unwrap();
        (settings.name, settings.etcd) = ("test".into(), cluster.etcd.clients.map(parse).into());
    });
    let (mut client, mut watcher) = (master.connect(), master.connect());
    until(&mut client, "role", "master");
    (1..3).for_each(|at| cluster.start(at));
    until(&mut client, "in-sync", "3");
    client.ok("write ()");

    *disk.0.lock().unwrap() = Duration::from_millis(4500);
    client.ok("write ()");
    *disk.0.lock().unwrap() = Duration::from_secs(9);
    client.send("write ()\n");
    eventually(|| status(&mut watcher, "replication", "problem").contains("writer is held up"));
    assert!(client.reply().starts_with("ok"));
    until(&mut client, "problem", "");
    assert_eq!(status(&mut client, "replication", "epoch"), "1");
}

#[test]
#[ignore = "needs etcd"]
fn a_write_of_87_mib_succeeds() {
    let cluster = Cluster::started();
    let part = format!("(<-left value=\"{}\")", "x".repeat(1 << 20));
    let mut client = cluster.connect(0);
    client
        .socket
        .get_ref()
        .set_read_timeout(Some(Duration::from_secs(300)))
        .unwrap();
    client.ok(&format!("write ({})", part.repeat(87)));
    assert_eq!(
        (cluster.settle(), &cluster.status(0, "epoch")[..]),
        (0, "1")
    );
}

#[test]
#[ignore = "needs etcd"]
fn an_etcd_over_its_quota_is_named_as_the_cause() {
    let mut cluster = Cluster::on(Setup::SmallQuota);
    cluster.found();
    cluster.write(0, 5);
    cluster.etcd.exceed_quota();
    cluster.cut_power();
    (0..3).for_each(|at| cluster.start(at));
    (0..3)
        .for_each(|at| cluster.await_problem(at, "database space exceeded; it is over its quota"));

    let deleted = cluster.etcd.control("del ballast --write-out fields");
    let revision = deleted
        .lines()
        .find_map(|it| it.strip_prefix("\"Revision\" : "))
        .unwrap();
    cluster
        .etcd
        .control(&format!("compact --physical {revision}"));
    (0..3).for_each(|at| _ = cluster.etcd.control_member(at, "defrag"));
    cluster.etcd.control("alarm disarm");
    cluster.assert_nothing_is_lost();
}

#[test]
#[ignore = "needs etcd"]
fn deleted_keys_are_put_back() {
    let mut cluster = Cluster::started();
    for keys in [
        &cluster.key_of(1),
        "/graphd/test/servers/",
        "/graphd/test/charter",
        "/graphd/",
    ] {
        cluster.write(0, 3);
        assert_ne!(cluster.etcd.control(&format!("del --prefix {keys}")), "0\n");
        eventually(|| {
            let keys = cluster.etcd.control("get --prefix /graphd/ --keys-only");
            keys.matches("/servers/").count() == 3 && keys.contains("/charter")
        });
        cluster.assert_nothing_is_lost();
    }
}

#[test]
#[ignore = "needs etcd"]
fn an_etcd_without_its_gateway_is_named_as_the_cause() {
    let mut cluster = Cluster::on(Setup::ConfigFile);
    cluster.start(0);
    cluster.await_problem(0, "enable-grpc-gateway");
}

#[test]
#[ignore = "needs etcd"]
fn too_few_servers_are_named_as_the_cause() {
    let mut cluster = Cluster::new();
    cluster.start(0);
    cluster.await_problem(0, "a write needs 2 servers in sync");
    cluster.start(1);
    cluster.write(0, 1);
    cluster.process(1).signal(Signal::STOP);
    cluster.await_problem(0, "hears too few of its followers");
    cluster.process(1).signal(Signal::CONT);
    cluster.assert_nothing_is_lost();
    cluster.stop(cluster.settle());
    cluster.await_problem(cluster.running()[0], "an election needs 2 running servers");
}
