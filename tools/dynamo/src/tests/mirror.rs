use std::net::{Shutdown, TcpListener};
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::Result;
use fastrand::Rng;

use super::world::{Dice, Server, eventually, seeds};
use super::{Site, TABLE, assert_fails, hub};
use crate::mirror;
use crate::replica::Source;
use crate::state::State;
use crate::stop::{Stop, Stopped};
use crate::table::{Attr, Item, Key, Role, Table, Write};

/// Keeps a test that fails from waiting for its mirror for ever.
struct StopOnDrop<'s>(&'s Stop);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.request();
    }
}

impl Site {
    fn while_mirroring(
        &self,
        source: &Source,
        table: &Table,
        test: impl FnOnce(ScopedJoinHandle<Result<u64>>),
    ) {
        thread::scope(|scope| {
            let _guard = StopOnDrop(&table.connection.stop);
            test(scope.spawn(|| mirror::run(source, table, &self.options(false))));
        });
    }

    fn shows(&self, name: &str) -> bool {
        let reply = self.reply("{ q(_xid_: s0) { in { name } } }");
        reply.is_ok_and(|it| it.contains(name))
    }

    fn rename_hub(&self, name: &str) {
        let change = format!("{{ set {{ <hub> <name> \"{name}\" . }} }}");
        let request = gquery::dql::envelope(
            "/mutate?commitNow=true",
            "application/rdf",
            change.as_bytes(),
        );
        gclient::Client::connect(&self.server.address)
            .unwrap()
            .call(request)
            .unwrap();
    }
}

/// Deletes the node itself, which only the text protocol can.
fn delete_node(server: &mut Server, iri: &str) {
    if let Ok(guid) = server.ask(format!("read (value=\"{iri}\" result=guid)")) {
        server
            .ask(format!("write (guid={guid} live=false)"))
            .unwrap();
    }
}

#[test]
fn steps_write_exactly_what_has_changed() {
    for seed in seeds(1) {
        let (mut site, mut dice) = (
            Site::cramped(Server::for_seed(seed)),
            Dice(Rng::with_seed(seed)),
        );
        for round in 0..40 {
            (0..dice.0.usize(1..if round < 5 { 30 } else { 4 }))
                .for_each(|_| dice.write(&mut site.server));
            if round % 10 == 9 {
                delete_node(&mut site.server, ["n0", "n2", "knows", "Dog"][round / 10]);
            }
            site.mirror().unwrap();
            let report = site.verify().unwrap();
            assert_eq!(
                report.differences, 0,
                "seed {seed}, round {round}: {report}"
            );
        }
        assert_eq!(site.memory.contents().needless_writes, 0, "seed {seed}");
    }
}

#[test]
fn kills_and_faults_leave_nothing_behind() {
    let mut kills_in_steps = 0;
    for seed in seeds(2) {
        let (mut site, mut dice) = (
            Site::cramped(Server::for_seed(seed)),
            Dice(Rng::with_seed(100 + seed)),
        );
        site.memory.contents().faults = Some(Rng::with_seed(seed));
        for round in 1..=20 {
            (0..dice.0.usize(1..10)).for_each(|_| dice.write(&mut site.server));
            site.memory.contents().life = (round % 5 != 0).then(|| dice.0.usize(..100));
            let outcome = site.mirror();
            site.memory.contents().life = None;
            if outcome.is_ok() {
                site.assert_clean();
                continue;
            }
            assert_fails(outcome, "killed");
            let state = State::read(&site.table()).ok().flatten();
            kills_in_steps += usize::from(state.is_some_and(|it| it.step.is_some()));
        }
        site.assert_clean();
    }
    assert!(kills_in_steps > 8, "{kills_in_steps}");
}

#[test]
fn a_change_that_is_taken_back_after_a_kill_leaves_no_trace() {
    let mut site = Site::new(hub(60));
    site.mirror().unwrap();
    site.server.mutate("", "<hub> <name> \"centre\" .");
    site.memory.contents().life = Some(40);
    assert_fails(site.mirror(), "killed");
    site.memory.contents().life = None;
    let report = site.verify().unwrap();
    assert!(report.differences == 0 && report.in_flux > 0, "{report}");
    site.server.mutate("", "<hub> <name> \"hub\" .");
    site.mirror().unwrap();
    site.assert_clean();
}

#[test]
fn the_first_copy_goes_on_where_it_was_killed() {
    let site = Site::new(hub(1500));
    site.memory.contents().life = Some(5000);
    assert_fails(site.mirror(), "killed");
    site.memory.contents().life = None;
    assert_fails(site.reply("{ q(_xid_: hub) { name } }"), "is not finished");
    assert_fails(site.verify(), "has been copying");
    let written = site.mirror().unwrap() as usize;
    assert!(written < site.items().len() - 4000, "{written}");
    site.assert_clean();
}

#[test]
fn copies_are_written_before_the_slots_that_announce_them() {
    let site = Site::cramped(hub(7));
    site.mirror().unwrap();
    let log = &site.memory.contents().log;
    let places = |wanted: fn(&Item) -> bool| {
        let is_wanted = |it: &Write| matches!(it, Write::Put(item) if wanted(item));
        (
            log.iter().position(is_wanted).unwrap(),
            log.iter().rposition(is_wanted).unwrap(),
        )
    };
    let copies = places(|it| it.get("XBl").is_some() || it.key.sort.contains("#G#:has#G#"));
    let batches = places(|it| it.key.sort == "A#G#:has#1");
    let edges = places(|it| it.key.sort == "A#G#:has");
    assert!(copies.1 < batches.0 && batches.1 < edges.0);
}

#[test]
fn a_running_mirror_follows_outlasts_an_outage_and_keeps_others_out() {
    let mut site = Site::new(hub(3));
    site.writing.lease = Duration::from_secs(6);
    let (source, table) = (site.source(), site.table());
    site.while_mirroring(&source, &table, |running| {
        eventually(|| site.shows("hub"));
        assert_fails(site.mirror(), "is writing the table pets");
        assert_fails(site.repair(), "is writing the table pets");

        site.memory.contents().outage_calls = 200;
        site.rename_hub("centre");
        eventually(|| site.memory.contents().outage_calls == 0);
        eventually(|| site.shows("centre") && site.state().step.is_none());
        site.assert_clean();
        table.connection.stop.request();
        assert!(running.join().unwrap().unwrap_err().is::<Stopped>());
    });
    assert_eq!(site.state().holder, None);
}

#[test]
fn a_mirror_goes_on_after_losing_the_server() {
    let site = Site::new(hub(3));
    let (relay, server) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        site.server.address.clone(),
    );
    let (mut source, table) = (site.source(), site.table());
    source.address = relay.local_addr().unwrap().into();
    let admit = || {
        let (near, far) = (
            relay.accept().unwrap().0,
            server.open(&Default::default()).unwrap(),
        );
        let (mut up, mut down) = (
            (near.try_clone().unwrap(), far.try_clone().unwrap()),
            (far, near.try_clone().unwrap()),
        );
        thread::spawn(move || io::copy(&mut up.0, &mut up.1));
        thread::spawn(move || io::copy(&mut down.0, &mut down.1));
        near
    };
    site.while_mirroring(&source, &table, |running| {
        let link = admit();
        eventually(|| site.shows("hub"));
        link.shutdown(Shutdown::Both).unwrap();
        site.rename_hub("centre");
        drop(relay.accept());
        admit();
        eventually(|| site.shows("centre"));
        table.connection.stop.request();
        assert!(running.join().unwrap().unwrap_err().is::<Stopped>());
    });
}

#[test]
fn a_mirror_ends_when_its_lease_is_taken() {
    let site = Site::new(hub(3));
    site.mirror().unwrap();
    let (source, table) = (site.source(), site.table());
    site.while_mirroring(&source, &table, |running| {
        eventually(|| site.state().holder.is_some());
        let mut state = site.state();
        state.revision = "another's".into();
        site.memory
            .contents()
            .tables
            .get_mut(TABLE)
            .unwrap()
            .insert(State::key(), state.item());
        assert_fails(running.join().unwrap(), "another mirror has taken over");
    });
    assert_eq!(site.state().revision, "another's");
}

#[test]
fn writes_are_held_to_the_rate() {
    let mut site = Site::new(hub(40));
    site.writing.write_rate = 1000.try_into().ok();
    let start = Instant::now();
    site.mirror().unwrap();
    let units: u64 = site
        .items()
        .iter()
        .map(|it| it.write_units(Role::Graph))
        .sum();
    // The last batch is not waited for. A slow machine only makes it take longer.
    assert!(
        units > 400 && start.elapsed() >= Duration::from_millis(units - 100),
        "{units}"
    );
}

#[test]
fn what_is_not_its_own_is_refused() {
    let mut site = Site::new(hub(3));
    site.mirror().unwrap();
    let (items, mut other) = (site.items(), Site::new(hub(3)));
    other.memory = site.memory.clone();
    assert_fails(other.mirror(), "mirrors the database");
    assert_fails(other.verify(), "mirrors the database");
    assert_fails(other.repair(), "mirrors the database");
    site.layout.batch_children = Some(5);
    assert_fails(site.mirror(), "--batch-children 200");
    assert_eq!(site.items(), items);

    site.memory
        .contents()
        .tables
        .get_mut(TABLE)
        .unwrap()
        .remove(&State::key());
    assert_fails(site.mirror(), "has items, and mirrors no database");

    let mut contents = site.memory.contents();
    contents.tables.remove(TABLE);
    (contents.tables.get_mut("GoGraphSS").unwrap().values_mut())
        .for_each(|row| _ = row.attributes.remove("Owner"));
    drop(contents);
    assert_fails(site.mirror(), "belongs to another program");
    site.layout.type_table = Some("pet-types".into());
    site.mirror().unwrap();
    site.assert_clean();
}

#[test]
fn a_replaced_history_is_refused_until_it_is_repaired() {
    let mut site = Site::new(hub(3));
    let (folder, dump) = (
        tempfile::tempdir().unwrap(),
        site.server.ask("dump ()").unwrap(),
    );
    site.server.mutate("", "<hub> <name> \"centre\" .");
    let mut source = site.source();
    source.folder = Some(folder.path().into());
    let table = site.table();
    let mut client = gclient::Client::connect(&site.server.address).unwrap();
    site.mirror().unwrap();
    site.while_mirroring(&source, &table, |running| {
        eventually(|| site.state().holder.is_some());
        client.call(format!("restore {dump}")).unwrap();
        assert_fails(running.join().unwrap(), "has been replaced");
    });
    assert_fails(site.mirror(), "and the server only at");
    site.server
        .mutate("", "<hub> <name> \"middle\" . <s0> <in> <s1> .");
    assert_fails(site.mirror(), "has been replaced");
    assert!(
        mirror::verify::repair(&source, &site.table(), &site.writing)
            .unwrap()
            .differences
            > 0
    );
    site.assert_clean();
    assert!(
        site.agreed("{ q(_xid_: s0) { in { name } } }")
            .contains("middle")
    );
}

#[test]
fn repair_mends_every_kind_of_difference() {
    let site = Site::cramped(hub(7));
    site.mirror().unwrap();
    let mut contents = site.memory.contents();
    let items = contents.tables.get_mut(TABLE).unwrap();
    items.retain(|key, _| key.sort != "A#G#:has#2");
    let name = items
        .values_mut()
        .find(|it| it.text("S") == Some("s3"))
        .unwrap();
    name.attributes.insert("S".into(), Attr::text("s33"));
    let stray = Item::new(Key::new([1, 2, 3], "stray"));
    items.insert(stray.key.clone(), stray);
    contents.tables.get_mut("GoGraphSS").unwrap().pop_last();
    drop(contents);

    let report = site.verify().unwrap().to_string();
    let kinds = Vec::from_iter(
        report
            .lines()
            .map(|line| line.split([':', ' ']).next().unwrap()),
    );
    assert_eq!(
        kinds,
        ["Extra", "Missing", "Wrong", "Wrong", "Compared"],
        "{report}"
    );
    site.memory.contents().log.clear();
    assert_eq!(site.repair().unwrap().differences, 4);
    assert_eq!(site.memory.contents().log.len(), 4);
    site.assert_clean();
}

#[test]
fn values_that_grow_sixfold_as_json_go_in_smaller_batches() {
    let value = "\x01".repeat(390_000);
    let triples = String::from_iter((0..8).map(|n| format!("<n{n}> <text> \"{value}\" .\n")));
    let site = Site::new(Server::of_text(&triples, None));
    site.mirror().unwrap();
    let items = site.items();
    assert_eq!(
        items.iter().filter(|it| it.bytes() > value.len()).count(),
        8
    );
}

#[test]
fn an_export_of_the_past_ends_between_two_writes() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = gindex::Writer::open(&folder, gindex::Options::default()).unwrap();
    for (ticks, txstart) in [
        (9_999, true),
        (10_000, false),
        (10_001, true),
        (10_002, false),
    ] {
        let node = gindex::Primitive::node(gindex::Timestamp::from_ticks(ticks));
        writer
            .append(&gindex::Primitive { txstart, ..node })
            .unwrap();
    }
    let inside = gindex::Guid::new(writer.database_id(), 3).to_string();
    for when in ["1970-01-01T00:00:00", "1970-01-01T01:00:00+01:00", &inside] {
        let horizon = crate::export::horizon_as_of(writer.snapshot().unwrap(), when);
        assert_eq!(horizon.unwrap(), 2, "{when}");
    }
}
