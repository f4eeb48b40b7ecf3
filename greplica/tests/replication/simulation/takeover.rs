//! Takeovers, step by step. The schedules order one only after their storm, and on the best member.

use gindex::Timestamp;
use greplica::{Error, Feed, Node, Pace, Problem, Source, Standing, Time};

use super::disk::Disk;
use super::driver::Driver;
use super::etcd::{Etcd, Transaction};
use super::world::CLUSTER;

/// A member of a cluster whose `min_in_sync` is 1. Its address is its identity.
struct Member {
    node: Node,
    driver: Driver,
    disk: Disk,
}

impl Member {
    fn start(mut disk: Disk, etcd: &mut Etcd) -> Self {
        let standing = disk.standing;
        let mut node = Node::member(&mut disk, CLUSTER, 1, standing);
        let mut driver = Driver::start(&mut node, standing.server as usize);
        driver.keep_lease(&node, &disk, etcd, Time::ZERO);
        Self { node, driver, disk }
    }

    fn poll(&mut self, etcd: &Etcd) -> Option<Transaction> {
        let read = (etcd.data.keys.clone(), self.driver.lease);
        (self.driver).poll(&mut self.node, &mut self.disk, read, Time::ZERO)
    }

    fn take_over(&mut self) -> greplica::Result<()> {
        self.node.take_over(&mut self.disk)
    }

    /// Compares its log with the master's, and finds that it cannot follow.
    fn diverge_from(&mut self, master: &Self) {
        let upstream = self.node.upstream().unwrap().clone();
        let hello = self.node.link(&mut self.disk, &upstream).unwrap();
        let mut feed = Feed::new(&hello, Pace::default()).unwrap();
        let source = Source {
            outlook: master.node.outlook(),
            history: master.disk.list.clone(),
            clock: Timestamp::MIN,
        };
        let mut message = feed.welcome(source).unwrap();
        loop {
            match self.node.receive(&mut self.disk, &[message]) {
                Err(Error::Diverged { .. }) => return,
                answer => message = feed.receive(&answer.unwrap().unwrap()).unwrap().unwrap(),
            }
        }
    }
}

fn settle(members: &mut [Member], etcd: &mut Etcd) {
    for at in (0..members.len()).cycle().take(10 * members.len()) {
        let transaction = members[at].poll(etcd);
        members[at].driver.send(etcd, transaction);
    }
}

/// A master with 9 primitives that has founded the cluster anew after etcd was wiped, and then
/// members of the old cluster, whose logs have these lengths.
fn refounded(etcd: &mut Etcd, lengths: &[u32]) -> Vec<Member> {
    let mut stranger = Disk::new(1);
    stranger.write(0, 9).unwrap();
    let mut members = vec![Member::start(stranger, etcd)];
    settle(&mut members, etcd);
    for (server, &length) in (2..).zip(lengths) {
        let mut disk = Disk::new(2);
        (1..=length).for_each(|mark| disk.write(mark.into(), 1).unwrap());
        disk.standing = Standing {
            server,
            cluster: CLUSTER,
            epoch: 1,
            visible: length,
        };
        let mut member = Member::start(disk, etcd);
        member.poll(etcd);
        member.diverge_from(&members[0]);
        members.push(member);
    }
    settle(&mut members, etcd);
    members
}

#[test]
fn only_more_of_the_same_history_speaks_against_a_takeover() {
    let mut members = refounded(&mut Etcd::default(), &[3, 5]);
    let refusal = members[1].take_over().unwrap_err().to_string();
    assert!(refusal.contains("3 has more primitives"), "{refusal}");
    members[2].take_over().unwrap();
}

#[test]
fn a_master_takes_no_write_between_the_order_and_the_new_epoch() {
    let mut etcd = Etcd::default();
    let mut members = refounded(&mut etcd, &[]);
    // It was written to outside the cluster, and knows nothing to be confirmed.
    let mut disk = Disk::new(2);
    disk.write(1, 1).unwrap();
    (disk.standing.cluster, disk.standing.epoch) = (CLUSTER, 1);
    let mut stray = Member::start(disk, &mut etcd);
    stray.poll(&etcd);
    stray.diverge_from(&members[0]);
    members.push(stray);
    settle(&mut members, &mut etcd);
    assert_eq!(members[0].node.problems(), [Problem::LeftOut("2".into())]);
    assert!(members[0].node.outlook().takes_writes);

    members[0].take_over().unwrap();
    assert!(!members[0].node.outlook().takes_writes);
    // The cause of the order goes away while etcd has yet to answer.
    etcd.revoke(members.remove(1).driver.lease);
    members[0].poll(&etcd);
    assert!(!members[0].node.outlook().takes_writes);
    assert_eq!(members[0].node.problems(), [Problem::TakingOver]);

    settle(&mut members, &mut etcd);
    let outlook = members[0].node.outlook();
    assert_eq!((outlook.epoch, outlook.takes_writes), (2, true));
}
