//! Folders and etcd that go back in time, or are cloned.

use super::*;

impl Cluster {
    /// Copies a running server's folder as a snapshot of its file system would: at one instant, and
    /// with the same inode for the file `member`, which is never changed in place.
    fn snapshot(&self, at: usize, name: &str) {
        self.process(at).signal(Signal::STOP);
        let (from, to) = (self.path(at), self.path(name));
        assert!(
            Command::new("cp")
                .arg("-a")
                .args([&from, &to])
                .status()
                .unwrap()
                .success()
        );
        fs::remove_file(to.join("member")).unwrap();
        fs::hard_link(from.join("member"), to.join("member")).unwrap();
        self.process(at).signal(Signal::CONT);
    }

    fn restore(&self, at: usize, name: &str) {
        fs::remove_dir_all(self.path(at)).unwrap();
        fs::rename(self.path(name), self.path(at)).unwrap();
    }

    /// Waits until the server's folder says that all it has is confirmed.
    fn await_record(&self, at: usize) {
        let line = format!("visible {}\n", self.connect(at).ok("sync ()"));
        eventually(|| {
            fs::read_to_string(self.path(at).join("member"))
                .unwrap()
                .contains(&line)
        });
    }

    fn assert_no_side_files(&self) {
        for (at, kind) in (0..3).flat_map(|at| [(at, "unconfirmed-"), (at, "abandoned-")]) {
            assert_eq!(self.side_files(at, kind), "", "server {at}");
        }
    }

    /// Has 25 writes acknowledged, takes snapshots of `restored`, and has 20 more acknowledged.
    /// Then the power fails, and those servers come back from their snapshots.
    fn with_restored(restored: &[usize]) -> Self {
        let mut cluster = Self::started();
        cluster.write(0, 25);
        restored
            .iter()
            .for_each(|&at| cluster.snapshot(at, &format!("old{at}")));
        cluster.write(0, 20);
        eventually(|| {
            cluster
                .etcd
                .control("get /graphd/test/watermark")
                .contains(" 45:")
        });
        cluster.cut_power();
        for &at in restored {
            cluster.restore(at, &format!("old{at}"));
            cluster.start(at);
        }
        cluster
    }
}

#[test]
#[ignore = "needs etcd"]
fn restored_folders_that_start_first_are_not_elected() {
    for restored in [&[2][..], &[0, 1]] {
        let mut cluster = Cluster::with_restored(restored);
        for &at in restored {
            cluster.await_problem(at, "has gone back in time");
            cluster.await_problem(at, "the election waits for the in-sync");
        }
        (0..3)
            .filter(|at| !restored.contains(at))
            .for_each(|at| cluster.start(at));
        cluster.assert_nothing_is_lost();
        cluster.assert_no_side_files();
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_cluster_whose_every_folder_is_restored_waits_for_a_takeover() {
    let mut cluster = Cluster::with_restored(&[0, 1, 2]);
    (0..3).for_each(|at| cluster.await_problem(at, "the watermark in etcd vouches for"));
    cluster.connect(0).ok(TAKEOVER);
    cluster.acknowledged = 25;
    cluster.assert_nothing_is_lost();
}

#[test]
#[ignore = "needs etcd"]
fn a_member_that_is_lost_while_all_are_down_is_given_up_by_a_takeover() {
    let mut cluster = Cluster::with_restored(&[2]);
    cluster.start(1);
    cluster.await_problem(1, "the election waits for the in-sync server ");
    let refusal = || cluster.connect(2).ask(TAKEOVER);
    until(&mut cluster.connect(2), "role", "waiting");
    assert!(refusal().contains("has more primitives than this server"));
    cluster.connect(1).ok(TAKEOVER);
    cluster.assert_nothing_is_lost();
    assert!(
        cluster
            .connect(1)
            .fails(TAKEOVER, "SEMANTICS")
            .contains("the cluster is working")
    );
    cluster.start(0);
    cluster.assert_nothing_is_lost();
}

#[test]
#[ignore = "needs etcd"]
fn a_member_that_was_away_during_a_takeover_keeps_its_writes_until_the_next() {
    let mut cluster = Cluster::started();
    cluster.write(0, 5);
    (1..3).for_each(|at| cluster.snapshot(at, &format!("old{at}")));
    cluster.connect(0).ok("write (value=\"only here\")");
    cluster.await_record(0);
    cluster.cut_power();
    for at in 1..3 {
        cluster.restore(at, &format!("old{at}"));
        cluster.start(at);
    }
    cluster.await_problem(1, "the election waits");
    cluster.connect(1).ok(TAKEOVER);
    cluster.assert_nothing_is_lost();

    cluster.start(0);
    cluster.await_problem(0, "stale election");
    eventually(|| cluster.status(1, "problem").contains("is kept out"));
    cluster.write(1, 1);
    cluster.connect(0).ok("read (value=\"only here\")");
    cluster.connect(1).ok(TAKEOVER);
    cluster.assert_nothing_is_lost();
    assert!(cluster.side_files(0, "abandoned-").contains("only here"));
}

#[test]
#[ignore = "needs etcd"]
fn a_restored_etcd_does_not_elect_a_member_that_has_since_left_the_set() {
    let mut cluster = Cluster::started();
    cluster.write(0, 25);
    cluster.etcd.control("snapshot save old.db");
    cluster.stop(2);
    cluster.write(0, 20);
    cluster.cut_power();
    cluster.etcd.replace_data(Some("old.db"));
    cluster.start(2);
    cluster.await_problem(2, "the election waits for the in-sync");
    (0..2).for_each(|at| cluster.start(at));
    cluster.assert_nothing_is_lost();
    cluster.assert_no_side_files();
}

#[test]
#[ignore = "needs etcd"]
fn an_etcd_that_is_restored_to_an_earlier_epoch_stops_the_cluster_until_a_takeover() {
    let mut cluster = Cluster::started();
    cluster.write(0, 25);
    cluster.etcd.control("snapshot save old.db");
    cluster.stop(0);
    cluster.write(1, 20);
    cluster.cut_power();
    cluster.etcd.replace_data(Some("old.db"));
    (0..3).for_each(|at| cluster.start(at));
    (0..3).for_each(|at| cluster.await_problem(at, "etcd has gone back in time"));
    assert!(
        cluster
            .connect(0)
            .fails(TAKEOVER, "SEMANTICS")
            .contains("has more primitives")
    );
    cluster.connect(1).ok(manual::takeover());
    cluster.assert_nothing_is_lost();
    cluster.assert_no_side_files();
}

#[test]
#[ignore = "needs etcd"]
fn old_members_keep_all_when_empty_servers_have_founded_the_cluster_anew() {
    let mut cluster = Cluster::started();
    cluster.write(0, 45);
    (0..3).for_each(|at| cluster.await_record(at));
    cluster.cut_power();
    cluster.etcd.replace_data(None);
    (3..5).for_each(|at| cluster.start(at));
    let stranger = cluster.settle();
    cluster.connect(stranger).ok("write (value=\"astray\")");

    (0..3).for_each(|at| cluster.start(at));
    for at in 0..3 {
        cluster.await_problem(at, "stale election");
        assert_eq!(cluster.connect(at).ok("read (result=count)"), "45");
    }
    cluster.await_problem(stranger, "this server's history is stale");
    cluster.connect(stranger).fails("write ()", "AGAIN");
    cluster.connect(1).ok(TAKEOVER);
    cluster.assert_nothing_is_lost();
    cluster.assert_no_side_files();
    assert!(
        cluster
            .side_files(stranger, "abandoned-")
            .contains("astray")
    );
}

#[test]
#[ignore = "needs etcd"]
fn an_empty_server_founds_nothing_while_an_old_member_runs() {
    let mut cluster = Cluster::started();
    cluster.write(0, 5);
    cluster.cut_power();
    cluster.etcd.replace_data(None);
    for at in [1, 3] {
        cluster.start(at);
        cluster.await_problem(at, "etcd has lost this cluster");
    }
    cluster.connect(3).fails(TAKEOVER, "SEMANTICS");
    cluster.connect(1).ok(TAKEOVER);
    cluster.assert_nothing_is_lost();
}

#[test]
#[ignore = "needs etcd"]
fn a_clone_is_refused_and_reported_until_it_has_an_identity_of_its_own() {
    let mut cluster = Cluster::started();
    for (original, clone) in [(0, 3), (1, 4)] {
        cluster.write(0, 5);
        cluster.snapshot(original, &clone.to_string());
        cluster.start(clone);
        cluster.await_problem(clone, "this server is a duplicate");
        eventually(|| {
            cluster
                .status(original, "problem")
                .contains("is a duplicate of this server")
        });
        cluster.write(0, 5);
        assert_eq!(cluster.status(clone, "role"), "waiting");
        assert!(cluster.health(original).starts_with("HTTP/1.1 200"));

        cluster.stop(clone);
        fs::remove_file(cluster.path(clone).join("member")).unwrap();
        cluster.start(clone);
        cluster.assert_nothing_is_lost();
    }
    assert_eq!(cluster.status(0, "epoch"), "1");
}
