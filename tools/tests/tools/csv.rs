//! CSV through `gload` and `gdump`.

use std::fs;

use crate::harness::Site;
use crate::rdf::quads;

#[test]
fn rejected_rows_load_once_they_are_mended() {
    let site = Site::new();
    site.save("people.csv", "id;km\n007;1,5\n8;2,5;x\n");
    site.save("knows.tsv", "from\tto\n007\t8\n007\t007\n");
    let line = "gload --nodes Person=people.csv --relationships KNOWS=knows.tsv";
    (site
        .run(line, "")
        .fails("people.csv:3:1: this row has 3 fields"))
    .says("Nothing of this import was kept");
    (site.run(&format!("{line} --skip-errors"), "").ok())
        .says("people.csv is read as id:ID(Person), km:double{decimal:comma}.")
        .says("1 node and 1 relationship.")
        .says("Rejected 1 line; they are in knows.tsv.rejected");

    let rejected = fs::read_to_string(site.path("people.csv.rejected")).unwrap();
    site.save("people.csv.rejected", rejected.replace(";x", ""));
    site.run(&line.replace("sv", "sv.rejected"), "").ok();
    let quads = quads(&site);
    for part in ["_:1 <id> \"8\" .", "_:1 <km> \"2.5\"", "_:0 <KNOWS> _:1 ."] {
        assert!(quads.contains(part), "{quads}");
    }
}

#[test]
fn a_header_may_have_a_file_of_its_own_and_rows_may_come_from_a_pipe() {
    let site = Site::new();
    site.save("header", "id:ID|tags:string[]");
    let flags = "--delimiter | --array-delimiter , --id-type integer";
    (site
        .run(
            &format!("gload {flags} --nodes A:B=header,-"),
            "1|x,y\n2|\n",
        )
        .ok())
    .says("2 nodes and 0 relationships");
    assert!(quads(&site).contains(r#"_:0 <tags> "[\"x\",\"y\"]""#));
    site.save("a.csv", ":START_ID,:END_ID,:TYPE\n1,2,T");
    site.run("gload a.csv", "").ok().says("1 relationship");
    site.run("gload a.csv", "").ok().says("Skipped");
}

const TABLE: &str = r#":ID,:LABEL,:START_ID,:END_ID,:TYPE,text,n:long,x:double[],day:date,at:point,s:string[]
1,A;=B,,,,"=1+1;@x, ""é""
-",-7,-1.5;-2,2031-05-17,"{x:1, y:-2}",a;+b
2,,,,,""
3,
,,1,2,-T,'a,1
,,1,2,-T
"#;
const TRIPLES: &str = r#"<=a> <=b> "x"@de, "y"@de, "007"^^<http://www.w3.org/2001/XMLSchema#integer>, " z " ;
    <x:a{b}:int> "[1,\"a\"]"^^<urn:graphd:datatype:list> ; a <c;d>, <C> ."#;

/// Its facts in an order of their own, as Cypher would see them.
fn facts(site: &Site) -> Vec<String> {
    let unlabelled = |word: &str| if word.starts_with("_:") { "_" } else { word }.to_owned();
    let fact = |line: &str| Vec::from_iter(line.split(' ').map(unlabelled)).join(" ");
    let mut facts = Vec::from_iter(quads(site).lines().map(fact));
    facts.sort();
    facts
}

#[test]
fn an_export_loads_again_and_has_no_formula() {
    let site = Site::new();
    site.save("a.csv", TABLE);
    site.run("gload a.csv -", TRIPLES).ok();
    let exported = site.run("gdump -o all.csv", "").ok();
    assert_eq!(exported.err, "Exported 5 nodes and 3 relationships.\n");
    site.run("gdump --format csv -o parts/", "").ok();

    let text = fs::read_to_string(site.path("all.csv")).unwrap();
    assert!(
        text.contains("n:long,x:double[]{guarded:true},day:date,at:point"),
        "{text}"
    );
    for cell in text
        .split([',', ';', '\n'])
        .map(|cell| cell.trim_start_matches('"'))
    {
        assert!(
            cell == "-7" || !cell.starts_with(['=', '+', '-', '@']),
            "{cell} in {text}"
        );
    }
    for names in [
        &["all.csv"][..],
        &["parts/relationships.csv", "parts/nodes.csv"],
    ] {
        let paths = Vec::from_iter(names.iter().map(|it| site.path(it).display().to_string()));
        let copy = Site::other();
        (copy.run(&format!("gload {}", paths.join(" ")), "").ok())
            .says("5 nodes and 3 relationships");
        assert_eq!(facts(&copy), facts(&site));
    }
}
