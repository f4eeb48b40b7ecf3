//! A cluster, a chain of replicas behind it and etcd, under a seeded schedule of faults.
//!
//! The servers run the crate's own `Node` and `Feed`. Only the disk, the network and etcd are
//! stand-ins. `GRAPHD_SCHEDULES` sets the number of schedules; a failure names its seed.

mod disk;
mod etcd;
mod judge;
mod world;

use greplica::{Node, Time};

use judge::Tally;
use world::{Sabotage, World};

fn run(seed: u64, sabotage: Option<Sabotage>) -> Result<Tally, String> {
    World::new(seed, sabotage).run()
}

#[test]
fn no_schedule_loses_a_write_or_splits_the_cluster() {
    let schedules = std::env::var("GRAPHD_SCHEDULES").map_or(200, |it| it.parse().unwrap());
    let mut total = Tally::default();
    for seed in 0..schedules {
        total.add(run(seed, None).unwrap_or_else(|fault| panic!("seed {seed}: {fault}")));
    }
    println!("{schedules} schedules: {total:?}");
    // The schedules must reach what they are there for.
    assert!(total.confirmed > 20 * schedules, "{total:?}");
    assert!(total.epochs > 2 * schedules, "{total:?}");
    assert!(total.unknown > schedules, "{total:?}");
    assert!(total.set_aside > schedules / 4, "{total:?}");
}

fn is_caught(sabotage: Sabotage, complaint: &str) -> bool {
    let mut faults = (0..500).filter_map(|seed| run(seed, Some(sabotage)).err());
    faults.any(|fault| fault.contains(complaint))
}

#[test]
fn without_the_fence_a_confirmed_write_is_lost() {
    assert!(is_caught(
        Sabotage::AcknowledgesWhenFenced,
        "lacks a confirmed write"
    ));
}

#[test]
fn without_compare_and_swap_an_epoch_has_two_masters() {
    assert!(is_caught(Sabotage::EtcdIgnoresRevisions, "two masters"));
}

#[test]
fn the_longest_log_is_elected() {
    let (mut etcd, now) = (etcd::Etcd::default(), Time::ZERO);
    let charter = "graphd cluster 1\nepoch 1\nin-sync 1\nin-sync 2\nin-sync 3\nstart 1 0\n";
    etcd.charter = Some(charter.parse().unwrap());
    let mut servers = [(1, 4), (2, 9), (3, 6)].map(|(server, primitives)| {
        let mut disk = disk::Disk::new(server);
        disk.write(1, primitives);
        (disk.standing.cluster, disk.standing.epoch) = (7, 1);
        let standing = disk.standing;
        let node = Node::member(&mut disk, 7, 2, standing);
        (node, disk, etcd.renew(0, server, 0, now))
    });
    for _ in 0..4 {
        for (node, disk, lease) in &mut servers {
            let errand = node.observe(disk, etcd.view(*lease), now).unwrap();
            errand.inspect(|errand| etcd.run(errand));
        }
    }
    let outcomes = servers.map(|(node, disk, _)| (node.outlook().takes_writes, disk.set_aside));
    assert_eq!(outcomes, [(false, 0), (true, 0), (false, 0)]);
}
