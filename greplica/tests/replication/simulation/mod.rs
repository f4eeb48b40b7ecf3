//! A cluster, a chain of replicas behind it and etcd, under a seeded schedule of faults.
//!
//! The servers run the crate's own `Node` and `Feed`. Only the disk, the network and etcd are
//! stand-ins. `GRAPHD_SCHEDULES` sets the number of schedules; a failure names its seed.

mod disk;
#[cfg_attr(first_release, path = "first_release.rs")]
mod driver;
mod etcd;
mod faults;
mod judge;
mod network;
mod schedule;
#[cfg(not(first_release))]
mod takeover;
mod world;

use std::thread;

use greplica::{Errand, Node, Session, Time, View};

use faults::Hazard;
use judge::Tally;
use world::{Sabotage, World};

/// Runs the first `count` seeds on all cores. The seeds take the hazards in turn.
fn run_schedules(count: u64) -> Vec<Result<Tally, String>> {
    let run = |seed: u64| {
        let hazard = Hazard::ALL[seed as usize % Hazard::ALL.len()];
        let outcome = World::new(seed, hazard, None).run();
        outcome.map_err(|fault| format!("seed {seed}, {hazard:?}: {fault}"))
    };
    let threads = thread::available_parallelism().map_or(1, usize::from);
    thread::scope(|scope| {
        let share = |first| (first..count).step_by(threads).map(run).collect::<Vec<_>>();
        let workers: Vec<_> = (0..threads as u64)
            .map(|first| scope.spawn(move || share(first)))
            .collect();
        workers
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    })
}

#[test]
fn no_schedule_loses_a_write_or_stops_in_silence() {
    let schedules = std::env::var("GRAPHD_SCHEDULES").map_or(120, |it| it.parse().unwrap());
    let (mut total, mut faults) = (Tally::default(), Vec::new());
    for outcome in run_schedules(schedules) {
        match outcome {
            Ok(tally) => total.add(tally),
            Err(fault) => faults.push(fault),
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    println!("{schedules} schedules: {total:?}");
    // The schedules must reach what they are there for.
    assert!(total.confirmed > 20 * schedules, "{total:?}");
    assert!(total.epochs > 2 * schedules, "{total:?}");
    assert!(total.unknown > schedules, "{total:?}");
    assert!(total.set_aside > schedules / 4, "{total:?}");
    assert!(total.survived_restores > schedules / 10, "{total:?}");
    assert!(total.reported_stops > schedules / 20, "{total:?}");
    assert!(total.takeovers > schedules / 20, "{total:?}");
    assert!(total.abandoned > 0, "{total:?}");
}

/// The first seed whose schedule ends in `complaint`.
fn first_caught(hazard: Hazard, sabotage: Option<Sabotage>, complaint: &str) -> Option<u64> {
    let fault = |&seed: &u64| World::new(seed, hazard, sabotage).run().err();
    (0..500).find(|seed| fault(seed).is_some_and(|it| it.contains(complaint)))
}

#[test]
fn without_the_fence_a_confirmed_write_is_lost() {
    let sabotage = Some(Sabotage::AcknowledgesWhenFenced);
    assert!(first_caught(Hazard::None, sabotage, "lacks a confirmed write").is_some());
}

#[test]
fn without_compare_and_swap_an_epoch_has_two_masters() {
    let sabotage = Some(Sabotage::EtcdIgnoresGuards);
    assert!(first_caught(Hazard::None, sabotage, "two masters").is_some());
}

#[test]
fn if_restarted_servers_are_trusted_a_restored_one_is_elected() {
    let sabotage = Some(Sabotage::TrustsRestartedServers);
    assert!(first_caught(Hazard::RestoredDisk, sabotage, "stale server was elected").is_some());
}

#[test]
#[cfg(first_release)]
fn the_faults_of_the_first_release_are_found() {
    // It survives crashes, pauses and partitions, so what follows is no fault of its driver.
    for seed in 0..100 {
        World::new(seed, Hazard::None, None).run().unwrap();
    }
    for (hazard, complaint) in [
        (Hazard::RestoredDisk, "stale server was elected"),
        (Hazard::RestoredEtcd, "stale server was elected"),
        (Hazard::WipedEtcd, "acknowledged write was set aside"),
        (Hazard::Clone, "keep deposing each other"),
        (Hazard::FullDisk, "writes do not resume"),
        (Hazard::ReadOnly, "reports no problem"),
        (Hazard::StalledWriter, "slow commit has cost the master"),
        (Hazard::DeletedServerKeys, "reports no problem"),
        (Hazard::EtcdOverQuota, "reports no problem"),
    ] {
        let seed = first_caught(hazard, None, complaint).expect(complaint);
        println!("{hazard:?}: seed {seed}: {complaint}");
    }
}

/// It also shows that a caller who has only views and errands can still hold an election.
#[test]
fn the_longest_log_is_elected() {
    let charter = "graphd cluster 1\nepoch 1\nin-sync 1\nin-sync 2\nin-sync 3\nstart 1 0\n";
    let mut view = View {
        revision: 1,
        charter: Some(charter.parse().unwrap()),
        ..View::default()
    };
    let mut servers = [(1, 4), (2, 9), (3, 6)].map(|(server, primitives)| {
        let mut disk = disk::Disk::new(server);
        disk.write(1, primitives).unwrap();
        (disk.standing.cluster, disk.standing.epoch) = (7, 1);
        let standing = disk.standing;
        view.sessions.push(Session {
            lease: server,
            server,
            address: server.to_string(),
            bid: None,
        });
        (Node::member(&mut disk, 7, 2, standing), disk)
    });
    for at in (0..3).cycle().take(12) {
        let (node, disk) = &mut servers[at];
        view.lease = view.sessions[at].lease;
        match node.observe(disk, view.clone(), Time::ZERO).unwrap() {
            Some(Errand::Announce(session)) => view.sessions[at] = session,
            Some(Errand::Propose(it)) => {
                (view.revision, view.charter) = (it.revision + 1, Some(it.charter));
            }
            None => {}
        }
    }
    let outcomes = servers.map(|(node, disk)| (node.outlook().takes_writes, disk.cuts.len()));
    assert_eq!(outcomes, [(false, 0), (true, 0), (false, 0)]);
}
