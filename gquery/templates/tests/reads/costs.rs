//! What reads cost, counted in primitives and index entries, so that no test asserts a time.

use gindex::{Guid, Id, Options, Primitive, Store, Writer};

use gquery_primitives::matching::Trial;
use gquery_primitives::{Cost, Meter};
use gquery_templates::{Request, results};

const NODES: Id = 6000;

fn empty() -> (Writer, tempfile::TempDir) {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    (options.database_id, options.sync) = (1, false);
    (Writer::open(&folder, options).unwrap(), folder)
}

/// Node `n` has the value `n`, and a link to node `n + 1`. Every node also links to node 0.
fn chain() -> (Store, tempfile::TempDir) {
    let (mut writer, folder) = empty();
    let node = Primitive::node(writer.tick());
    for n in 0..NODES {
        writer
            .append(&Primitive {
                value: Some(format!("n {n}").as_bytes()),
                ..node
            })
            .unwrap();
    }
    for n in 1..NODES {
        for (right, type_id) in [(n, 1), (0, 2)] {
            writer
                .append(&Primitive {
                    links: [Some(n - 1), Some(right), Some(type_id), None],
                    ..node
                })
                .unwrap();
        }
    }
    writer.commit().unwrap();
    (writer.store(), folder)
}

fn run(store: &Store, template: &str) -> (String, u64) {
    let text = format!("read ({template})");
    let request = Request::parse(text.as_bytes());
    let (mut meter, mut out) = (Meter::unlimited(), Vec::new());
    results::write(
        store.snapshot(),
        request.template().expect(&text),
        &mut meter,
        &mut out,
    )
    .unwrap();
    let Cost {
        primitives_read,
        index_entries_read,
        ..
    } = *meter.cost();
    (
        String::from_utf8(out).unwrap(),
        primitives_read + index_entries_read,
    )
}

fn guid(id: Id) -> Guid {
    Guid::new(1, id.into())
}

#[test]
fn a_selective_read_touches_little_wherever_its_constraint_lies() {
    let (store, _folder) = chain();
    let deep = (0..6).fold("value=\"n 3000\"".to_owned(), |inner, _| {
        format!("(<-left right->({inner}))")
    });
    let last_link = guid(3 * NODES - 4).to_string();
    let cases = [
        (format!("{deep} result=value"), "\"n 2994\""),
        ("value~=\"4321\" result=value".to_owned(), "\"n 4321\""),
        ("value>\"n 5997\" value!=null result=count".to_owned(), "2"),
        (
            "value=\"n 7\" | value=\"n 4000\" result=count".to_owned(),
            "2",
        ),
        (
            "value!=null sort=-value pagesize=1 result=value".to_owned(),
            "\"n 5999\"",
        ),
        (
            "sort=-left left!=null pagesize=1 result=guid".to_owned(),
            &last_link,
        ),
        (
            format!("right={} typeguid={} result=count", guid(0), guid(2)),
            "5999",
        ),
        (
            format!(
                "guid={} result=contents (<-right left->(value=\"n 77\") result=count)",
                guid(0)
            ),
            "1",
        ),
        ("(<-right count>=100) result=value".to_owned(), "\"n 0\""),
    ];
    for (template, expected) in cases {
        let (reply, cost) = run(&store, &template);
        assert_eq!(reply, expected, "{template}");
        assert!(cost < u64::from(NODES) / 5, "{cost} for {template}");
    }
}

#[test]
fn a_page_in_the_order_of_names_reads_few_of_them() {
    let (mut writer, _folder) = empty();
    let node = Primitive::node(writer.tick());
    for n in 0..NODES {
        // Some values of nodes come before all names.
        let (own, name) = (format!("a {n}"), format!("b {}", NODES - n));
        let value = (n % 20 == 0).then_some(own.as_bytes());
        writer.append(&Primitive { value, ..node }).unwrap();
        let (links, value) = ([Some(2 * n), None, Some(0), None], Some(name.as_bytes()));
        writer
            .append(&Primitive {
                links,
                value,
                ..node
            })
            .unwrap();
    }
    writer.commit().unwrap();
    for (sign, count, expected) in [
        ("", "", "b 1"),
        ("", "optional", "b 1"),
        ("-", "value!=null", "b 6000"),
    ] {
        let names = format!("(<-left typeguid={} {count} $name=value)", guid(0));
        let template = format!("left=null sort={sign}$name pagesize=1 result=$name {names}");
        let (reply, cost) = run(&writer.store(), &template);
        assert_eq!(reply, format!("\"{expected}\""));
        assert!(cost < u64::from(NODES) / 4, "{cost} for {template}");
    }
}

#[test]
fn cycles_through_a_hub_do_not_multiply() {
    let (store, _folder) = chain();
    // Nothing here is selective, and each level has thousands of ways back to the hub.
    let around =
        |inner, _| format!("(<-left right->((<-right count>=2000 count<9000 left->({inner}))))");
    let cycles = (0..8).fold("value!=\"n 1\"".to_owned(), around);
    let (count, cost) = run(&store, &format!("{cycles} result=count"));
    assert_eq!(count, "5999");
    assert!(cost < 400 * u64::from(NODES), "{cost}");
}

#[test]
fn the_order_of_clauses_changes_no_cost() {
    let (store, _folder) = chain();
    let (common, rare) = (
        format!("(<-left right={})", guid(0)),
        "(<-right left->(value=\"n 50\"))",
    );
    let answers = [format!("{common} {rare}"), format!("{rare} {common}")]
        .map(|clauses| run(&store, &format!("{clauses} result=((value))")));
    assert_eq!(answers[0], answers[1]);
}

#[test]
fn all_pages_cost_about_what_one_pass_does() {
    let (store, _folder) = chain();
    for clauses in [
        "",
        "sort=-guid",
        "sort=value",
        "sort=-value",
        "sort=timestamp",
        "sort=left",
        "sort=(value -guid) value!=null",
    ] {
        let page = |size, cursor: &str| {
            run(
                &store,
                &format!("{clauses} resultpagesize={size} cursor={cursor} result=(cursor (guid))"),
            )
        };
        let (whole, one_pass) = page(3 * NODES, "null");
        let (mut cursor, mut rows, mut all_pages) = ("null".to_owned(), 0, 0);
        while cursor != "\"null:\"" {
            let (reply, cost) = page(200, &cursor);
            cursor = reply[1..].split(' ').next().unwrap().to_owned();
            (rows, all_pages) = (rows + reply.matches(" (").count(), all_pages + cost);
        }
        assert_eq!(rows, whole.matches(" (").count());
        assert!(
            all_pages < 3 * one_pass,
            "{all_pages} against {one_pass} for {clauses}"
        );
    }
}

#[test]
fn the_plan_tells_who_won_and_who_lost() {
    let (store, _folder) = chain();
    let (plan, _) = run(
        &store,
        "(<-left right->(value=\"n 9\")) (<-left value=null) result=iterator",
    );
    for told in [
        "found 1;",
        "won its race",
        "value='n 9': produces 1 ids",
        "kept out of the race",
    ] {
        assert!(plan.contains(told), "{plan}");
    }
}

#[test]
fn a_match_that_the_race_starts_again_is_held_once() {
    let (mut writer, _folder) = empty();
    let value = "a".repeat(1 << 18);
    let mut long = Primitive::node(writer.tick());
    long.name = Some(b"long");
    long.value = Some(value.as_bytes());
    writer.append(&long).unwrap();
    writer.commit().unwrap();

    // The words' candidates are gathered while the value is being matched.
    let text = format!("read (name=\"long\" value~=\"*{}*\")", "A".repeat(2000));
    let request = Request::parse(text.as_bytes());
    let mut peak_bytes = 0;
    let mut watch = |cost: &Cost| {
        peak_bytes = cost.memory_bytes.max(peak_bytes);
        Ok(())
    };
    let (snapshot, template) = (writer.store().snapshot(), request.template().unwrap());
    let mut meter = Meter::supervised(Meter::SLICE_STEPS, &mut watch);
    results::write(snapshot, template, &mut meter, &mut Vec::new()).unwrap();
    assert_eq!(
        peak_bytes as usize / Trial::new(value.as_bytes()).bytes(),
        1
    );
}
