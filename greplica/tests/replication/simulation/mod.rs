//! A cluster, a chain of replicas behind it and etcd, under a seeded schedule of faults.
//!
//! The servers run the crate's own `Node` and `Feed`. Only the disk, the network and etcd are
//! stand-ins. `GRAPHD_SCHEDULES` sets the number of schedules; a failure names its seed.

mod disk;
mod etcd;
mod judge;
mod world;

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
