//! A graph with a history through `gdump` and `grestore`.

use std::path::Path;

use gclient::Value;
use gclient::quote_bytes;

use crate::harness::Site;

/// Gives a new version to some facts, and deletes others. Returns how many it changed.
fn edit(site: &Site) -> usize {
    let (mut reader, mut writer) = (site.client(), site.client());
    let facts = reader.rows(
        "left!=null value!=null pagesize=20000",
        "guid left typeguid value",
    );
    for (turn, fact) in facts.step_by(7).enumerate() {
        let [
            Value::Atom(guid),
            Value::Atom(left),
            Value::Atom(kind),
            Value::Text(value),
        ] = &fact.unwrap()[..]
        else {
            panic!("a fact lacks a field");
        };
        let head = format!(
            "write (guid={guid} left={left} typeguid={kind} live={} value=",
            turn % 3 > 0
        );
        writer
            .send(
                [
                    head.as_bytes(),
                    &quote_bytes(&[value, &b" (revised)\n"[..]].concat()),
                    b")",
                ]
                .concat(),
            )
            .unwrap();
    }
    (0..writer.pending())
        .map(|_| writer.receive().unwrap())
        .count()
}

#[test]
fn the_sample_graph_survives_a_round_trip() {
    let rdf = &Path::new(env!("CARGO_MANIFEST_DIR")).join("../graphd/sample/solar-system.ttl");
    let source = Site::prepared(
        |config| config.predictable = false,
        |writer| {
            gquery::rdf::load(writer, rdf, |_| {}).unwrap();
        },
    );
    let loaded = source.size();
    let edits = edit(&source);
    assert!(edits > 3 && source.size() == loaded + edits as u64);

    let copy = Site::other();
    source.run("gdump -o graph.zst", "").ok();
    source
        .run(&format!("grestore -i {} graph.zst", copy.address), "")
        .ok();
    assert!(copy.dump() == source.dump(), "the dumps differ");
    assert_eq!(copy.ask("verify ()"), b"ok (0)\n");
    for request in [
        "read (result=count)",
        "read (live=false result=count)",
        "read (value~=\"revised\" result=count)",
    ] {
        assert_eq!(copy.ask(request), source.ask(request));
    }
}

/// Its markers are records that point at themselves.
#[test]
fn the_dump_of_a_concentric_replica_restores() {
    let master = Site::filled();
    let sandbox = Site::with(|config| {
        config.database_id = Some(99);
        config.replication.upstream = Some(master.address.to_string().parse().unwrap());
        config.replication.concentric = true;
    });
    let dateline = master.run("gdump", "").dateline();
    sandbox.ask(&format!("read dateline=\"{dateline}\" (result=count)"));
    sandbox.grow(1);
    let (dump, copy) = (sandbox.dump(), Site::other());
    assert!(String::from_utf8_lossy(&dump).contains("graphd:upstream"));
    copy.run("grestore", &dump).ok();
    assert_eq!(copy.dump(), dump);
}
