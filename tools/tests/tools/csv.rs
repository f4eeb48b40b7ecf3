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
