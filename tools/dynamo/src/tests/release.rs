//! The tables and the `--state` folder of a mirror of the release 0e816ba, with the database that it
//! followed. If this fails, make the code take them, and leave them as they are.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Map, Value};
use tempfile::TempDir;

use super::world::Server;
use super::{Site, TABLE};
use crate::replica::Source;
use crate::table::{Attr, Item, Key, PARTITION_KEY, SORT_KEY};

fn fixture(name: &str) -> PathBuf {
    let fixtures = "../../graphd/tests/release-0e816ba";
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(fixtures)
        .join(name)
}

fn copy_of(name: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut copy = Command::new("cp");
    copy.arg("-R")
        .arg(fixture(name).join("."))
        .arg(folder.path());
    assert!(copy.status().unwrap().success());
    folder
}

/// Reads a value in DynamoDB's JSON.
fn attribute(value: &Value) -> Attr {
    let scalar = |tag: &str, value: &Value| match (tag, value.as_str().unwrap()) {
        ("S", text) => Attr::text(text),
        ("N", digits) => Attr::N(digits.into()),
        (_, text) => Attr::B(BASE64_STANDARD.decode(text).unwrap()),
    };
    let (tag, value) = value.as_object().unwrap().iter().next().unwrap();
    match (tag.as_str(), value) {
        ("NULL", _) => Attr::Null,
        (_, Value::Bool(truth)) => Attr::Bool(*truth),
        ("L", Value::Array(members)) => Attr::L(members.iter().map(attribute).collect()),
        (_, Value::Array(set)) => Attr::set(set.iter().map(|it| scalar(&tag[..1], it))).unwrap(),
        _ => scalar(tag, value),
    }
}

fn item(line: &str) -> (Key, Item) {
    let mut fields: Map<String, Value> = serde_json::from_str(line).unwrap();
    let [partition, sort] =
        [PARTITION_KEY, SORT_KEY].map(|it| attribute(&fields.remove(it).unwrap()));
    let partition = partition
        .as_bytes()
        .or(partition.as_str().map(str::as_bytes));
    let mut item = Item::new(Key::new(partition.unwrap(), sort.as_str().unwrap()));
    let attributes = fields
        .into_iter()
        .map(|(name, it)| (name.into(), attribute(&it)));
    item.attributes.extend(attributes);
    (item.key.clone(), item)
}

#[test]
fn a_mirror_goes_on_where_that_of_the_release_has_stopped() {
    let mut site = Site::new(Server::in_folder(copy_of("db"), |_| {}));
    for table in [TABLE, "GoGraphSS"] {
        let lines = fs::read_to_string(fixture(&format!("mirror/{table}.jsonl"))).unwrap();
        (site.memory.contents().tables).insert(table.into(), lines.lines().map(item).collect());
    }
    let juice = r#"{ q(func: eq(name, "Juice")) { launched target { name } } }"#;
    assert!(site.agreed(juice).contains("Ganymede"));

    let state = copy_of("mirror");
    let source = Source {
        folder: Some(state.path().into()),
        ..site.source()
    };
    crate::mirror::run(&source, &site.table(), &site.options(true)).unwrap();
    site.assert_clean();
    assert!(
        site.agreed("{ q(_xid_: eris) { orbits { name } } }")
            .contains("Sun")
    );
    // A copy that had to be fetched anew would be in another history.
    assert!(state.path().join("gdynamo-log/history-2").exists());
}
