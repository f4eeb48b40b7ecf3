//! `gload`, and the RDF formats of `gdump`.

use std::fs;
use std::io::Write;
use std::thread;
use std::time::Duration;

use crate::harness::Site;

fn export(site: &Site, flags: &str) -> String {
    String::from_utf8(site.run(&format!("gdump {flags}"), "").ok().out).unwrap()
}

/// The quads, with blank nodes numbered in the order of their use.
pub(crate) fn quads(site: &Site) -> String {
    let (text, mut labels) = (export(site, "--format nquads"), Vec::new());
    let mut renamed = |word: &str| match word.starts_with("_:") {
        true => {
            let known = labels.iter().position(|label| label == word);
            labels.extend(known.is_none().then(|| word.to_owned()));
            format!("_:{}", known.unwrap_or(labels.len() - 1))
        }
        false => word.to_owned(),
    };
    let lines = text.lines().map(|line| {
        line.split(' ')
            .map(&mut renamed)
            .collect::<Vec<_>>()
            .join(" ")
            + "\n"
    });
    lines.collect()
}

const QUADS: &str = r#"<io> <name> "Io \"I\"\\\n\t\u0000é"@es-419 .
<io> <name> "" .
<io> <Name> "007"^^<http://www.w3.org/2001/XMLSchema#integer> .
<io> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <a\u0020b\u003E%#x#y> .
<io> <near> _:0 .
_:0 <near> _:1 <atlas> .
_:1 <near> <io> _:0 .
"#;

#[test]
fn what_is_loaded_is_exported_and_loads_again() {
    let site = Site::new();
    site.run("gload", QUADS).ok().says("Loaded standard input");
    site.run("gload -", QUADS)
        .ok()
        .says("Skipped standard input");
    assert_eq!(quads(&site), QUADS);

    let triples = QUADS
        .replace(" <atlas> .", " .")
        .replace("<io> _:0 .", "<io> .");
    for (name, expected) in [
        ("a.nq.gz", QUADS),
        ("a.trig", QUADS),
        ("a.nt.bz2", &triples),
        ("a.ttl.zst", &triples),
    ] {
        let exported = site
            .run(&format!("gdump -o {name}"), "")
            .ok()
            .says("Exported 7 triples.");
        assert_eq!(exported.err.contains("graph names of 2"), expected != QUADS);
        let copy = Site::other();
        copy.run("gload", fs::read(site.path(name)).unwrap()).ok();
        assert_eq!(quads(&copy), expected, "{name}");
    }
    assert_eq!(export(&Site::new(), "--format turtle"), "");
}

#[test]
fn an_export_has_the_triples_that_queries_see() {
    let site = Site::new();
    site.run("gload", "<a> <p> <b> .").ok();
    // A key outside the namespaces of types, and a literal whose right is no language or datatype.
    site.ask(r#"write (anchor=true value="a" (<-left anchor=false type="has_key" value="k"))"#);
    site.ask(r#"write (value="c" datatype=url (<-left type="q" value="v" right->()))"#);
    assert_eq!(
        quads(&site),
        "<a> <p> <b> .\n<a> <has_key> \"k\" .\n<c> <q> \"v\" .\n"
    );
    site.run("gdump --format nt", "")
        .ok()
        .says("content of 1 primitive");
    let query = r#"dql ("/query" "application/dql" "{ a(_xid_: a) { has_key } c(_xid_: c) { q count(q) } }")"#;
    let reply = String::from_utf8(site.ask(query)).unwrap();
    assert!(
        reply.contains(r#"{"a":[{"has_key":"k"}],"c":[{"q":"v","count(q)":1}]}"#),
        "{reply}"
    );
}

#[test]
fn an_export_has_the_live_triples_of_one_state() {
    let site = Site::new();
    site.run("gload", "<a> <p> 1, <b> .").ok();
    let (past, before) = (
        site.run("gdump", "").dateline(),
        export(&site, "--format nt"),
    );
    let link = String::from_utf8(site.ask("read (value=\"1\" result=guid)")).unwrap();
    site.ask(&format!("write (guid={} live=false)", link[3..].trim()));
    site.client()
        .call(b"write (value=\"lost\" (<-left type=\"raw\" value=\"\xff\") (<-left))")
        .unwrap();

    assert_eq!(
        quads(&site),
        "<a> <p> <b> .\n_:0 <raw> \"FF\"^^<http://www.w3.org/2001/XMLSchema#hexBinary> .\n"
    );
    site.run("gdump --format nt", "")
        .ok()
        .says("content of 2 primitives");
    assert_eq!(export(&site, &format!("--format nt --asof {past}")), before);
    assert_eq!(
        export(&site, "--format nt --asof 2100-01-01T09:30"),
        export(&site, "--format nt")
    );
    site.run(&format!("gdump --asof {past}"), "")
        .ok()
        .says(&past);
    site.run("gdump --asof yesterday", "")
        .fails("expected a dateline");
    site.run(&format!("gdump --format ttl --since {past}"), "")
        .fails("no increments");
}

fn chain(links: usize) -> String {
    (0..links)
        .map(|n| format!("_:{n} <next> _:{} .\n_:{n} <first> _:0 .\n", n + 1))
        .collect()
}

#[test]
fn both_tools_keep_within_the_limits_of_the_server() {
    let site = Site::with(|config| {
        config.limits.request_bytes_max = 4096;
        config.limits.reply_bytes_max = 4096;
        config.limits.value_bytes_max = 500;
    });
    site.run("gload", chain(200)).ok();
    assert_eq!(quads(&site), chain(200));
    for (bytes, limit) in [(501, "value-bytes-max"), (5000, "request-bytes-max")] {
        let text = format!("<a> <p> \"{}\" .", "x".repeat(bytes));
        site.run("gload", text)
            .fails(limit)
            .says("Nothing of this file was kept");
    }
    site.ask("set (access=read-only)");
    site.run("gload", "<a> <p> <b> .").fails("READONLY");
}

#[test]
fn a_load_that_was_killed_continues() {
    let site = Site::with(|config| config.limits.request_bytes_max = 64 << 10);
    let padded = chain(1000).replace('\n', &format!("{}\n", " ".repeat(300)));
    let mut child = site.command("gload").spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input
        .write_all(&padded.as_bytes()[..padded.len() - 100])
        .unwrap();
    while site.size() == 0 {
        assert!(child.try_wait().unwrap().is_none());
        thread::sleep(Duration::from_millis(10));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    site.ask("write ((<-left))");

    site.run("gload", &padded)
        .ok()
        .says("Continuing standard input after");
    assert_eq!(quads(&site), chain(1000));
}

#[test]
fn a_bad_line_stops_the_load_or_goes_to_a_file() {
    let site = Site::with(|config| config.limits.request_bytes_max = 64 << 10);
    let padding = format!("#{}\n", " ".repeat(300_000));
    site.save(
        "a.nt",
        [&chain(1000), &padding, "<a> <p> \"x .\n<b> <p> <c> ."].concat(),
    );
    site.run("gload a.nt", "")
        .fails("a.nt:2002:9: this string")
        .says("triples were kept");
    site.run("gload --skip-errors --rejects a.nt a.nt", "")
        .fails("one of the files to load");
    site.run("gload -q --skip-errors a.nt", "")
        .ok()
        .says("they are in a.nt.rejected");
    assert_eq!(quads(&site), chain(1000) + "<b> <p> <c> .\n");
    assert_eq!(
        fs::read_to_string(site.path("a.nt.rejected")).unwrap(),
        "# a.nt:2002:9: this string has no closing quote on its line\n<a> <p> \"x .\n"
    );
    site.run("gload missing.nt", "")
        .fails("missing.nt: No such file");
}

#[test]
fn mended_rejects_are_the_triples_that_were_meant() {
    let site = Site::new();
    let trig = "@prefix r: <#> . @prefix e: <x:e/> .\nr:a e:p 'x'@ko_rm .\n<ok> e:p 'ok' .\n\
        @base <x:/b/> . @prefix e: <x:f/> .\ne:g {\n<a> e:p 'y'@ko_rm .\n<b> e:p 'z'@ko_rm }\n\
        <h> { <c> e:p 'w'@ko_rm .\n}\n";
    let texts = [
        trig,
        "<a> <p> 'v'@ko_rm .\n<ok> <p> 1 .",
        "<a> <p> \"u\"@ko_rm <g> .\n<a> <p> <ok> .",
    ];
    let (names, whole) = (["a.trig", "b.ttl", "c.nq"], Site::new());
    for (name, text) in names.iter().zip(texts) {
        site.save(name, text);
        whole.run("gload", text.replace('_', "-")).ok();
    }
    site.run("gload --skip-errors a.trig b.ttl c.nq", "")
        .ok()
        .says("Rejected 4 lines");
    for name in names {
        let rejected = fs::read_to_string(site.path(&format!("{name}.rejected"))).unwrap();
        site.run("gload", rejected.replace('_', "-")).ok();
    }
    let lines = |site| std::collections::BTreeSet::from_iter(quads(site).lines().map(String::from));
    assert_eq!(lines(&site), lines(&whole));
}

#[test]
fn a_file_of_nothing_but_bad_lines_is_a_failure() {
    let site = Site::new();
    for name in ["a.nt", "a.ttl"] {
        site.save(name, "one\ntwo\nthree\n");
        (site.run(&format!("gload --skip-errors {name}"), "")).fails("nothing but 3 bad lines");
    }
}

#[test]
fn a_folder_is_loaded_only_while_no_server_holds_it() {
    let site = Site::new();
    site.save("a.nq", QUADS);
    assert!(!site.run("gload -d db a.nq", "").is_success);
    site.run("gload -d other a.nq", "")
        .ok()
        .says("7 triples, 7 of them new");
    assert_eq!(site.size(), 0);
    let served = Site::with(|config| config.folder = site.path("other"));
    assert_eq!(quads(&served), QUADS);
    served.run("gload", QUADS).ok().says("Skipped");
}

#[test]
fn a_stopped_database_gives_what_its_server_would() {
    let site = Site::new();
    site.run("gload -d other", chain(3000)).ok();
    site.run("gdump -d missing", "").fails("missing");
    assert!(!site.path("missing").exists() && !site.run("gdump -d db", "").is_success);
    let flags = ["", "--format trig", "--format csv", "--asof 2001-01-01"];
    let stopped = flags.map(|flags| export(&site, &format!("-d other {flags}")));
    site.run("gdump -d other --asof 2001-13-45", "")
        .fails("expected a GUID, a time");
    let served = Site::with(|config| config.folder = site.path("other"));
    assert!(stopped == flags.map(|flags| export(&served, flags)));
}

#[test]
fn a_reader_that_leaves_gets_no_message() {
    let site = Site::new();
    site.run("gload", QUADS).ok();
    for format in ["dump", "nquads", "csv"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = site.command(&format!("gdump --format {format}"));
        let output = command.stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), &output.stderr[..]),
            (Some(141), &b""[..])
        );
    }
}

#[test]
fn exports_abbreviate_with_remembered_and_well_known_prefixes() {
    let site = Site::new();
    let loaded = "@prefix e: <x:e/> . @prefix r: <#> . e:a a e:B; e:p r:c, <x:e/c/d> . e:g { e:a e:p e:b, 1 }";
    site.run("gload", loaded).ok();
    let expected = r#"@prefix e: <x:e/> .

e:a a e:B ;
    e:p <#c>,
        <x:e/c/d> .
e:g {
e:a e:p e:b .
}
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

e:g {
e:a e:p "1"^^xsd:integer .
}
"#;
    assert_eq!(export(&site, "--format trig"), expected);
}

#[test]
fn properties_of_edges_are_annotations_and_marks_are_nothing() {
    let site = Site::new();
    site.save(
        "a.csv",
        ":ID,:IRI,:START_ID,:END_ID,:TYPE,k,m\n1,a\n2,b\n3,\n,,1,2,p,v,w\n,,1,2,p,x\n",
    );
    site.run("gload a.csv", "").ok();
    // As a transaction writes a link whose id has left before the commit.
    let reserved = String::from_utf8(site.ask("write ((<-left type=\"k\" value=\"y\"))")).unwrap();
    let ends = r#"left->(anchor=true value="b") right->(anchor=true value="a")"#;
    site.ask(&format!(
        "write (guid={} type=\"p\" {ends})",
        &reserved[4..36]
    ));

    let exported = site.run("gdump --format turtle", "").ok();
    assert_eq!(
        exported.err,
        "Exported 3 triples. The properties of edges, 4 values, are annotations of RDF 1.2.\n"
    );
    let expected = r#"<a> <p> <b> {| <k> "v" ; <m> "w" |},
        <b> {| <k> "x" |} .
<b> <p> <a> {| <k> "y" |} .
"#;
    assert_eq!(String::from_utf8(exported.out).unwrap(), expected);
    for format in ["turtle", "nt", "trig"] {
        let copy = Site::other();
        copy.run("gload", export(&site, &format!("--format {format}")))
            .ok();
        assert_eq!(export(&copy, "--format turtle"), expected);
    }
    site.run("gload --replace", expected)
        .ok()
        .says("0 of them new; 0 deleted");
    let plain = site
        .run("gdump --format nt --no-annotations", "")
        .ok()
        .says("4 values, are left out");
    assert_eq!(plain.out, b"<a> <p> <b> .\n<a> <p> <b> .\n<b> <p> <a> .\n");
}

#[test]
fn the_uids_of_an_export_are_written_beside_the_new_ones() {
    let site = Site::new();
    site.save("g01.schema", "<name>:string .");
    site.save("g01.rdf", "<0xc> <name> \"Ada\"^^<xs:string> <0x0> .\n");
    site.run("gload --schema g01.schema g01.rdf", "")
        .ok()
        .says("uids of this file have changed");
    let pairs = fs::read_to_string(site.path("g01.rdf.uids")).unwrap();
    let uid = pairs.strip_prefix("0xc ").unwrap().trim_end();
    let query =
        format!(r#"dql ("/query" "application/dql" "{{ q(func: uid({uid})) {{ name }} }}")"#);
    assert!(
        String::from_utf8(site.ask(&query))
            .unwrap()
            .contains(r#"{"name":"Ada"}"#)
    );
    assert_eq!(quads(&site), "<0xc> <name> \"Ada\" .\n");
}

#[test]
fn a_named_graph_is_replaced_by_one_file() {
    let site = Site::new();
    site.run("gload --graph <g>", "<a> <p> <b>, <c> .").ok();
    (site
        .run("gload --graph g --replace", "<a> <p> <c>, <d> .")
        .ok())
    .says("1 of them new; 1 deleted.");
    assert_eq!(quads(&site), "<a> <p> <c> <g> .\n<a> <p> <d> <g> .\n");
    site.run("gload --replace a.nt b.nt", "")
        .fails("takes one file");
}

#[test]
fn a_dump_is_not_taken_for_rdf() {
    let site = Site::new();
    site.grow(2);
    site.run("gload", site.dump()).fails("is a dump; grestore");
    site.run("gload", "(\"6\" 0 1 (2)) <p> <o> .").ok();
    for name in ["a.rdf.gz", "a.JSON", "a.tsv"] {
        site.run(&format!("gdump -o {name}"), "")
            .fails("choose --format");
        assert!(!site.path(name).exists());
    }
    site.run("gdump -o a.rdf --format nquads", "").ok();
    site.run("gdump -o rdf.dump", "").ok().says("Dumped");
}

#[test]
fn a_replica_forwards_every_step_of_a_load() {
    let small = |config: &mut graphd::Config| config.limits.request_bytes_max = 4096;
    let master = Site::with(small);
    let replica = Site::with(|config| {
        small(config);
        config.replication.upstream = Some(master.address.to_string().parse().unwrap());
    });
    replica
        .run("gload", chain(200))
        .ok()
        .says("400 of them new");
    assert_eq!(quads(&master), chain(200));
    for site in [&replica, &master] {
        site.run("gload", chain(200)).ok().says("Skipped");
    }
    let dateline = master.run("gdump", "").dateline();
    replica.ask(&format!("read dateline=\"{dateline}\" (result=count)"));
    assert_eq!(replica.dump(), master.dump());
}
