//! A cluster of the first release, upgraded one server at a time. `GRAPHD_FIRST_RELEASE` is the
//! absolute path of that release's `graphd`.

use super::*;

#[test]
#[ignore = "needs etcd and the first release"]
fn either_release_leads_the_other_throughout_a_rolling_upgrade() {
    let old = std::env::var_os("GRAPHD_FIRST_RELEASE").expect("GRAPHD_FIRST_RELEASE is set");
    let mut cluster = Cluster::new();
    (0..3).for_each(|at| cluster.start_as(at, &old, ""));
    for upgraded in 0..3 {
        cluster.assert_nothing_is_lost();
        cluster.stop(upgraded);
        cluster.start(upgraded);
        // Stopping the master a few times has servers of both releases elected.
        for signal in [Signal::TERM, Signal::KILL, Signal::TERM] {
            cluster.assert_nothing_is_lost();
            let master = cluster.settle();
            cluster.end(master, signal);
            cluster.write((master + 1) % 3, 2);
            let program = if master <= upgraded {
                binary()
            } else {
                old.clone()
            };
            cluster.start_as(master, &program, "");
        }
    }
    cluster.assert_nothing_is_lost();

    // The way back is open too, to an old member under a new master.
    let follower = (cluster.settle() + 1) % 3;
    cluster.stop(follower);
    cluster.start_as(follower, &old, "");
    cluster.assert_nothing_is_lost();

    // And plain replicas of either release follow a member of the other.
    for (program, upstream) in [(old, cluster.settle()), (binary(), follower)] {
        let (folder, upstream) = (
            tempfile::tempdir().unwrap(),
            cluster.process(upstream).address,
        );
        let mut command = Command::new(program);
        command
            .arg("-d")
            .arg(folder.path())
            .args(["-i", ANY_PORT, "-r", &upstream.to_string()]);
        let replica = Process::spawn(command);
        eventually(|| replica.connect().ask("write ()").starts_with("ok"));
        until_equal(&mut replica.connect(), &mut Client::connect(upstream));
    }
}
