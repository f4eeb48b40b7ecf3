use std::collections::BTreeMap;
use std::fs;
use std::io::Read;

use serde_json::{Value, json};

use crate::harness::{GDYNAMO, Site, call, finish, shared};
use crate::world::{Server, eventually};

/// In the notation of the layout's description, with `names` for the keys of nodes.
fn show(value: &Value, names: &BTreeMap<String, String>) -> String {
    let (tag, content) = value.as_object().unwrap().iter().next().unwrap();
    match (tag.as_str(), content) {
        ("B", Value::String(key)) => names[key].clone(),
        ("L", Value::Array(all)) => format!(
            "[{}]",
            Vec::from_iter(all.iter().map(|it| show(it, names))).join(",")
        ),
        (_, Value::Array(all)) => {
            let mut members = Vec::from_iter(all.iter().map(|it| it.as_str().unwrap()));
            members.sort_unstable();
            format!("{{{}}}", members.join(","))
        }
        (_, Value::String(text)) => text.clone(),
        _ => content.to_string(),
    }
}

/// The attributes of the items of the description's example, by their sort keys.
fn example(description: &str) -> BTreeMap<String, BTreeMap<String, String>> {
    let block = description
        .split("## Example")
        .nth(1)
        .unwrap()
        .split("```")
        .nth(1)
        .unwrap();
    let item = |line: &str| {
        let mut is_quoted = false;
        let words = line.split(|it| {
            is_quoted ^= it == '"';
            it == ' ' && !is_quoted
        });
        let mut words = words
            .filter(|word| !word.is_empty())
            .map(|word| word.replace('"', ""));
        let attribute = |word: String| {
            word.split_once('=')
                .map(|(name, it)| (name.into(), it.into()))
                .unwrap()
        };
        (words.next().unwrap(), words.map(attribute).collect())
    };
    block.trim().replace("\n ", " ").lines().map(item).collect()
}

#[test]
#[ignore = "needs an emulator"]
fn the_relationship_graph_gives_the_example_and_the_servers_answers() {
    let read = |path| fs::read_to_string(shared(path)).unwrap();
    let people = read("data/relationship/people.rdf");
    let mut site = Site::new(Server::of_text(
        &people,
        Some(&read("data/relationship/types.json")),
    ));
    site.run("mirror --once").ok();
    site.assert_clean();

    let ids = people
        .lines()
        .filter_map(|line| line.strip_prefix("_:")?.split_once(" __ID \""));
    let names = ids.map(|(label, rest)| (rest[..24].to_owned(), label.to_owned()));
    let names = BTreeMap::from_iter(names.chain([("MA==".into(), "-".into())]));
    let (partition, _) = names.iter().find(|(_, label)| *label == "e").unwrap();
    let mut items = BTreeMap::new();
    for item in site.block(partition) {
        let attributes = item
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, it)| (name.clone(), show(it, &names)));
        let mut attributes = BTreeMap::from_iter(attributes);
        attributes.remove("PKey");
        items.insert(attributes.remove("SortK").unwrap(), attributes);
    }
    for not_shown in ["A#A#:D", "A#A#:Ct", "A#G#:F#:D", "A#G#:F#:Ct"] {
        assert!(items.remove(not_shown).is_some());
    }
    assert_eq!(items, example(&read("spec/dynamodb-layout.md")));

    let cases: Vec<Value> = serde_json::from_str(&read("data/relationship/cases.json")).unwrap();
    assert_eq!(cases.len(), 7);
    for case in cases {
        let reply = site.agreed(case["query"].as_str().unwrap());
        let roots = reply["data"].as_object().unwrap().values().next().unwrap();
        assert_eq!(roots.as_array().unwrap().len(), case["nodes_per_depth"][0]);
        assert!(
            reply["extensions"]["dynamodb"]["read_units"]
                .as_f64()
                .unwrap()
                > 0.0
        );
    }
}

/// Does what DynamoDB's import would, and gives the number of items.
fn import(site: &Site, stem: &str) -> usize {
    let definition = fs::read(site.folder.path().join(format!("out/{stem}.table.json"))).unwrap();
    let definition: Value = serde_json::from_slice(&definition).unwrap();
    let name = definition["TableName"].as_str().unwrap();
    call("CreateTable", definition.clone());
    eventually(|| {
        call("DescribeTable", json!({"TableName": name}))["Table"]["TableStatus"] == "ACTIVE"
    });
    let mut text = String::new();
    for path in site.files(&format!("out/{stem}")) {
        let file = fs::File::open(path).unwrap();
        zstd::Decoder::new(file)
            .unwrap()
            .read_to_string(&mut text)
            .unwrap();
    }
    let put = |line| json!({"PutRequest": serde_json::from_str::<Value>(line).unwrap()});
    let puts = Vec::from_iter(text.lines().map(put));
    for batch in puts.chunks(25) {
        call("BatchWriteItem", json!({"RequestItems": {name: batch}}));
    }
    puts.len()
}

#[test]
#[ignore = "needs an emulator"]
fn an_export_of_the_past_is_imported_and_a_mirror_goes_on_from_it() {
    let mut site = Site::new(Server::of_text(
        "<a> <tags> \"y\" .\n<a> <tags> \"x\" .\n<a> <next> _:b .\n",
        None,
    ));
    let reply = site
        .server
        .dql("/query?dateline=", "application/dql", "schema {}")
        .unwrap();
    let reply: Value = serde_json::from_str(&reply).unwrap();
    let past = format!(
        "--asof {}",
        reply["extensions"]["dateline"].as_str().unwrap()
    );
    let query = "{ q(func: has(tags)) { uid tags next { uid name } } }";
    let before: Value = serde_json::from_str(&site.server.query(query).unwrap()).unwrap();
    site.server
        .mutate("<a> <tags> \"y\" .", "<a> <next> <c> . <c> <name> \"C\" .");

    site.run(&format!("export --out out {past}")).ok();
    site.run("export --out out").fails("is not empty");
    site.run("export --dry-run --asof yesterday")
        .fails("is no dateline");
    let items = import(&site, "graph") + import(&site, "types");
    assert!(
        site.run(&format!("export --dry-run {past}"))
            .ok()
            .out
            .starts_with(&format!("{items} items, "))
    );
    site.assert_clean();
    assert_eq!(
        serde_json::from_str::<Value>(&site.query(query).ok().out).unwrap()["data"],
        before
    );
    site.run("mirror --once").ok();
    site.assert_clean();
    assert_ne!(site.agreed(query)["data"], before);

    site.server.mutate("", "<a> <mass> \"1e300\"^^<xs:float> .");
    site.run("export --out lossy")
        .fails("Left out 1 number of <mass>");
    assert_eq!(site.files("").len(), 1);
    assert!(
        site.run("export --out lossy --skip-errors -q")
            .ok()
            .err
            .starts_with("Left out")
    );
}

#[test]
#[ignore = "needs an emulator"]
fn large_items_extreme_values_and_many_pages_go_through() {
    let mut triples = format!("<big> <text> \"{}\" .\n", "x".repeat(400_000));
    for (n, number) in ["1e-130", "-9.9e125", "0.1", "1.2345678901234567e22"]
        .iter()
        .enumerate()
    {
        triples += &format!("<n{n}> <mass> \"{number}\"^^<xs:float> .\n");
    }
    triples += &format!(
        "<n0> <age> \"{}\"^^<xs:int> .\n<n0> <text> \"\" .\n",
        i64::MIN
    );
    triples += "<n0> <raw> \"\"^^<xs:base64Binary> .\n<n1> <raw> \"AAE=\"^^<xs:base64Binary> .\n";
    triples += "<n1> <raw> \"/w==\"^^<xs:base64Binary> .\n";
    // More than a page of 1 MB in the index, from few nodes.
    for n in 0..1100 {
        triples += &format!("_:t{} <tags> \"w{n} {}\" .\n", n / 100, "y".repeat(1000));
    }
    let mut site = Site::new(Server::of_text(&triples, None));
    site.run("mirror --once").ok();
    site.assert_clean();
    site.agreed("{ q(func: has(mass)) { mass age text raw } t(func: gt(text, \"w\")) { text } }");
    site.agreed("{ a(func: lt(mass, 0.1)) { mass } b(func: between(mass, 5, 1)) { mass } c(func: eq(mass, 1e-130)) { uid } }");
    let reply = site.agreed("{ q(func: anyofterms(tags, \"w0 w999\")) { uid } }");
    assert_eq!(reply["data"]["q"].as_array().unwrap().len(), 2);
    // The state, the types, the marks of long strings, and two pages.
    assert_eq!(reply["extensions"]["dynamodb"]["calls"], 5);
}

#[test]
#[ignore = "needs an emulator"]
fn damage_is_repaired_and_strange_tables_are_refused() {
    let mut site = Site::new(Server::of_text("<a> <name> \"A\" .\n", None));
    site.query("{ q(_xid_: a) { name } }")
        .fails("ResourceNotFoundException");
    site.run("mirror --once").ok();
    let stray = json!({"PKey": {"B": "AQID"}, "SortK": {"S": "x"}, "Map": {"M": {}}});
    call("PutItem", json!({"TableName": site.table, "Item": stray}));
    assert!(
        site.run("verify")
            .fails("--repair mends it")
            .out
            .starts_with("Extra: AQID x\n")
    );
    site.run("verify --repair").ok();
    site.assert_clean();

    site.server = Server::of_text("<a> <name> \"A\" .\n", None);
    site.run("mirror").fails("mirrors the database");
    site.table += "-types";
    site.run("mirror").fails("lacks the keys and indexes");
}

#[test]
#[ignore = "needs an emulator"]
fn the_manual_runs_and_describes_every_flag() {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let read = |path| fs::read_to_string(format!("{root}/{path}")).unwrap();
    let page = read("docs/dynamodb.md");
    let sample = format!("{root}/graphd/sample/solar-system.ttl");
    let site = Site::new(Server::loaded(sample.as_ref(), None));
    let (endpoint, server) = (site.endpoint_url(), &site.server.address);
    let mut script = format!(
        "gdynamo() {{ case $1 in
             export) {GDYNAMO} \"$@\" -i {server};;
             query) {GDYNAMO} \"$@\" --endpoint-url {endpoint};;
             *) {GDYNAMO} \"$@\" -i {server} --endpoint-url {endpoint};;
         esac }}\n"
    );
    let blocks = |language| {
        page.split(language)
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap())
    };
    let lines = blocks("```sh\n").flat_map(str::lines);
    script.extend(
        lines
            .filter(|it| it.starts_with("gdynamo"))
            .map(|it| format!("{it}\n")),
    );
    let out = finish(site.confined("/bin/sh").args(["-ec", &script]))
        .ok()
        .out;
    for reply in blocks("```json\n") {
        assert!(out.contains(reply.split(",\n").next().unwrap()), "{out}");
    }

    let manual = page + &read("docs/tools.md");
    for command in ["export", "mirror", "query", "verify"] {
        let help = site.run(&format!("{command} --help")).ok().out;
        for flag in help
            .split_whitespace()
            .filter(|word| word.starts_with("--"))
        {
            assert!(manual.contains(flag), "{command} {flag}");
        }
    }
}
