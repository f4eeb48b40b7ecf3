use std::process::Command;

use fastrand::Rng;

use crate::harness::Site;
use crate::proxy::FAULTS;
use crate::world::{Dice, Server, eventually, seeds};

const CRAMPED: &str = "--inline-children 2 --batch-children 2 --overflow-blocks 2";

#[test]
#[ignore = "needs an emulator"]
fn random_writes_kills_and_faults_leave_a_clean_table() {
    for seed in seeds(1) {
        let (mut site, mut dice) = (
            Site::new(Server::for_seed(seed)),
            Dice(Rng::with_seed(seed)),
        );
        let proxy = site.proxy();
        proxy.weather().faults = Some(Rng::with_seed(seed));
        for _ in 0..5 {
            let mut mirror = site.spawn(&format!("mirror -q --lease 1 --state kept {CRAMPED}"));
            for _ in 0..4 {
                (0..6).for_each(|_| dice.write(&mut site.server));
                let calls = proxy.weather().calls + dice.0.usize(4..20);
                eventually(|| {
                    assert!(mirror.0.try_wait().unwrap().is_none());
                    proxy.weather().calls >= calls
                });
            }
            drop(mirror);
            eventually(|| proxy.weather().open_connections == 0);
        }
        site.run("mirror --once").ok();
        site.assert_clean();
        for text in (0..12).map(|_| dice.query()) {
            if site.server.query(&text).is_ok() {
                site.agreed(&text);
            }
        }
        assert!(proxy.weather().injected.iter().eq(&FAULTS));
    }
}

#[test]
#[ignore = "needs an emulator"]
fn a_mirror_waits_out_an_outage_keeps_others_out_and_ends_on_a_signal() {
    let mut site = Site::new(Server::of_text("<a> <name> \"first\" .\n", None));
    let proxy = site.proxy();
    site.run("mirror --once").ok();
    let mut mirror = site.spawn("mirror -q --lease 12");
    let shows = |site: &Site, name| {
        site.query("{ q(_xid_: a) { name } }")
            .ok()
            .out
            .contains(name)
    };
    site.server.mutate("", "<a> <name> \"second\" .");
    eventually(|| shows(&site, "second"));
    site.run("mirror")
        .fails(&format!("process {} on", mirror.0.id()));

    proxy.weather().outage_calls = 6;
    site.server.mutate("", "<a> <name> \"third\" .");
    eventually(|| proxy.weather().outage_calls == 0);
    eventually(|| shows(&site, "third"));

    Command::new("sh")
        .arg("-c")
        .arg(format!("kill {}", mirror.0.id()))
        .status()
        .unwrap();
    assert!(mirror.0.wait().unwrap().success());
    assert!(site.files("").is_empty());
    let next = site.run("mirror --once").ok();
    assert!(
        next.err.starts_with("At horizon") && next.err.contains("0 primitives behind"),
        "{}",
        next.err
    );
    site.assert_clean();
}
