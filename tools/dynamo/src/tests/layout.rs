use serde_json::{Value, json};

use super::world::{Server, types_file};
use super::{Site, hub};
use crate::layout::Uuid;
use crate::table::{Attr, ITEM_BYTES_MAX, Item, Key, Role};

const BOATS: &str = r#"
_:ada __type "Boat" .
_:ada __ID "QUFBQUFBQUFBQUFBQUFBQQ==" .
_:ada Name "Ada" .
_:ada Flags "red" .
_:ada Flags "blue" .
_:ada Depths "2.50" .
_:ada Depths "2.5" .
_:ada Crew _:bo .
_:ada Crew _:cy .
_:bo __type "Sailor" .
_:bo __ID "QkJCQkJCQkJCQkJCQkJCQg==" .
_:bo Name "" .
_:bo Born "1990-05-06" .
_:bo Secret "none" .
_:bo Home _:dun .
_:cy __type "Sailor" .
_:cy __ID "Q0NDQ0NDQ0NDQ0NDQ0NDQw==" .
_:cy Name "Cy" .
_:cy Secret "many" .
_:dun __type "Port" .
_:dun __ID "RERERERERERERERERERERA==" .
_:dun Tidal "true" .
"#;

const BOAT_TYPES: &str = "\
#Graph b Boats
#b.T Bt Boat
#b.T Sl Sailor
#b.T Pt Port
b.Boat Name S N A false true
b.Boat Flags SS F B true false x
b.Boat Depths LF D A true false
b.Boat Crew [Sailor] C G true true
b.Sailor Name S M A false true
b.Sailor Born DT B A true false
b.Sailor Secret S X A false false
b.Sailor Home Port H G true true
b.Port Tidal Bl T A false true";

fn boats() -> Site {
    let site = Site::new(Server::of_text(BOATS, Some(&types_file(BOAT_TYPES))));
    site.mirror().unwrap();
    site
}

/// A binary shows as its first byte.
fn show(value: &Attr) -> String {
    let all = || Vec::from_iter(value.members().iter().map(show)).join(",");
    match value {
        Attr::B(bytes) => bytes[..1].escape_ascii().to_string(),
        Attr::L(_) => format!("[{}]", all()),
        Attr::Set(_) => format!("{{{}}}", all()),
        _ => value.spelling().map_or("NULL".into(), String::from),
    }
}

fn lines(items: &[Item], partition: &[u8]) -> Vec<String> {
    let line = |item: &Item| {
        let attributes = item
            .attributes
            .iter()
            .map(|(name, it)| format!(" {name}={}", show(it)));
        item.key.sort.clone() + &String::from_iter(attributes)
    };
    items
        .iter()
        .filter(|it| it.key.partition == partition)
        .map(line)
        .collect()
}

#[test]
fn declared_types_give_gographs_items() {
    let items = boats().items();
    assert_eq!(
        lines(&items, &[b'A'; 16]),
        [
            "A#A#:D LN=[2.5,2.5] Ty=Bt",
            "A#A#:N P=Name S=Ada Ty=Bt",
            "A#A#T Ix=Y Ty=Bt",
            "A#B#:F SS={blue,red} Ty=Bt",
            "A#G#:C Id=[0,0,0] N=2 Nd=[0,B,C] P=Crew Ty=Bt XF=[3,1,1]",
            "A#G#:C#:B LS=[__NULL__,1990-05-06T00:00:00Z,__NULL__] XBl=[true,false,true]",
            "A#G#:C#:M LS=[__NULL__,,Cy] XBl=[true,false,false]",
            "A#G#:C#G#:H Id=[0,0,0] Nd=[0,D,0] XF=[3,1,3]",
            "A#G#:C#G#:H#:T LBl=[false,true,false] XBl=[true,false,true]",
            "S#:F#0 P=Flags S=red Ty=Bt",
            "S#:F#1 P=Flags S=blue Ty=Bt",
        ]
    );
    assert_eq!(
        lines(&items, &[b'B'; 16]),
        [
            "A#A#:B DT=1990-05-06T00:00:00Z P=Born Ty=Sl",
            "A#A#:M P=Name SX= Ty=Sl",
            "A#A#:X P=Secret S=none Ty=Sl",
            "A#A#T Ix=Y Ty=Sl",
            "A#G#:H Id=[0,0] N=1 Nd=[0,D] P=Home Ty=Sl XF=[3,1]",
            "A#G#:H#:T LBl=[false,true] XBl=[true,false]",
            "R#Bt#:C Id=[0,0] N=1 Nd=[0,A] XF=[3,1]",
        ]
    );
}

#[test]
fn the_type_table_has_the_declared_rows() {
    let mut site = boats();
    let rows = Vec::from_iter(site.memory.contents().tables["GoGraphSS"].values().cloned());
    assert_eq!(rows.len(), BOAT_TYPES.lines().count());
    for line in BOAT_TYPES.lines() {
        let words = Vec::from_iter(line.split(' '));
        let row = rows
            .iter()
            .find(|it| it.key == Key::new(words[0], words[1]))
            .unwrap();
        let names = ["Name", "Ty", "C", "P", "N", "Pg", "Ix"];
        assert_eq!(
            Vec::from_iter(names.iter().filter_map(|it| row.get(it)).map(show)),
            words[2..]
        );
    }
    let all = site
        .agreed("{ q(func: type(Boat)) { uid Flags Depths Crew { Name Secret Home { Tidal } } } }");
    assert!(
        all.contains(r#""Flags":["red","blue"],"Depths":[2.5,2.5]"#),
        "{all}"
    );
}

#[test]
fn a_deleted_edge_keeps_its_slot_and_its_copies() {
    let mut site = boats();
    let [ada, bo] = [b'A', b'B'].map(|it| format!("<{}>", Uuid([it; 16]).iri()));
    site.server.mutate(&format!("{ada} <Crew> {bo} ."), "");
    assert_eq!(site.mirror().unwrap(), 2);
    site.server
        .mutate("", &format!("{bo} <Name> \"Bo\" . {ada} <Crew> {bo} ."));
    site.mirror().unwrap();
    let items = site.items();
    let [ada, bo] = [b'A', b'B'].map(|it| lines(&items, &[it; 16]));
    assert_eq!(
        ada[4],
        "A#G#:C Id=[0,0,0,0] N=2 Nd=[0,B,C,B] P=Crew Ty=Bt XF=[3,3,1,1]"
    );
    assert_eq!(
        ada[6],
        "A#G#:C#:M LS=[__NULL__,,Cy,Bo] XBl=[true,false,false,false]"
    );
    assert_eq!(bo[6], "R#Bt#:C Id=[0,0,0] N=1 Nd=[0,A,A] XF=[3,3,1]");
}

#[test]
fn children_overflow_into_blocks_in_turn() {
    let owner = Uuid([b'A'; 16]);
    let edge = |n| {
        format!(
            "<{}> <has> <s{n}> .\n<s{n}> <n> \"{n}\"^^<xs:int> .\n",
            owner.iri()
        )
    };
    let site = Site::cramped(Server::of_text(&String::from_iter((0..7).map(edge)), None));
    site.mirror().unwrap();
    let items = site.items();
    let edge = items
        .iter()
        .find(|it| it.key == owner.key("A#G#:has"))
        .unwrap();
    assert_eq!(
        ["XF", "Id", "N"].map(|it| show(&edge.attributes[it])),
        ["[3,1,1,4,4]", "[0,0,0,2,1]", "7"]
    );
    let blocks = [3, 4].map(|slot| edge.list("Nd")[slot].as_bytes().unwrap());
    // printf 'AAAAAAAAAAAAAAAAA#G#:has\0\0\0\1' | sha256sum
    assert_eq!(
        blocks[1],
        0x014edd2d72c50f84bc4f2ead30eeb254_u128.to_be_bytes()
    );
    assert_eq!(
        lines(&items, blocks[0]),
        [
            "A#G#:has#1 Nd=[0,g,g] XF=[3,1,1]",
            "A#G#:has#2 Nd=[0,g] XF=[3,1]",
            "A#G#:has#:n#1 LN=[0,2,3] XBl=[true,false,false]",
            "A#G#:has#:n#2 LN=[0,6] XBl=[true,false]",
            "P B=A",
        ]
    );
    assert_eq!(
        lines(&items, blocks[1])[1],
        "A#G#:has#:n#1 LN=[0,4,5] XBl=[true,false,false]"
    );
}

#[test]
fn types_are_inferred_from_the_data() {
    let triples = "<io> <type> <sky/moon> .\n<io> <a/name> \"Io\" .\n<io> <b/name> \"Ío\"@es .\n\
                   <io> <c/name> \"1\"^^<xs:int> .\n<io> <c/name> \"1.5\"^^<xs:float> .\n\
                   <io> <seen> _:a .\n<io> <seen> _:b .\n_:a <by> <io> .\n";
    let site = Site::new(Server::of_text(triples, None));
    site.mirror().unwrap();
    let row = |it: &Item| {
        let values = ["Name", "Ty", "C"]
            .into_iter()
            .filter_map(|name| it.text(name));
        format!(
            "{} {}",
            it.key.display(Role::Types),
            Vec::from_iter(values).join(" ")
        )
    };
    assert_eq!(
        Vec::from_iter(site.memory.contents().tables["GoGraphSS"].values().map(row)),
        [
            "#Graph pets pets",
            "#pets.T Leaf _Leaf",
            "#pets.T Node _Node",
            "#pets.T moon sky/moon",
            "pets._Node by sky/moon by",
            "pets.sky/moon a/name S name",
            "pets.sky/moon b/name@es S namees",
            "pets.sky/moon c/name SF name2",
            "pets.sky/moon seen [_Node] seen",
            "pets.sky/moon type _Leaf type",
        ]
    );
}

#[test]
fn what_does_not_fit_is_reported() {
    let huge = "x".repeat(ITEM_BYTES_MAX);
    let triples = format!(
        "<a> <text> \"{huge}\" .\n<b> <text> \"short\" <graph> .\n<a> <mass> \"1e300\"^^<xs:float> .\n\
         <a> <next> <b> .\n<b> <next> <a> .\n<c> <next> \"none\" .\n"
    );
    let mut site = Site::new(Server::of_text(&triples, None));
    site.server.ask("write (name=\"kettle\")").unwrap();
    site.server
        .ask("write (type=\"text\" value=\"both\" left->() right->())")
        .unwrap();
    site.server
        .ask(b"write (type=\"text\" value=\"\xff\" left->())")
        .unwrap();
    site.mirror().unwrap();
    let report = site.verify().unwrap();
    let text = report.losses.to_string();
    let lines = Vec::from_iter(
        text.lines()
            .map(|line| line.split(", first at 0x").next().unwrap()),
    );
    assert_eq!(
        lines,
        [
            "Left out 1 triple of <next>",
            "Left out 1 value of <text>",
            "Left out 1 number of <mass>",
            "Left out 1 value of <text>",
            "Left out 1 graph name",
            "Left out 2 primitives",
        ]
    );
    assert!(report.differences == 0 && report.losses.has_triples());
    site.agreed("{ q(_xid_: a) { next { text } } }");
}

#[test]
fn the_longest_copies_fit_the_largest_batch() {
    let text = "é".repeat(512);
    let edge = |n| {
        format!(
            "<hub> <has> <s{n}> .\n<s{n}> <text> \"{text}{}\" .\n",
            if n == 0 { "!" } else { "" }
        )
    };
    let mut site = Site::new(Server::of_text(
        &String::from_iter((0..391).map(edge)),
        None,
    ));
    site.layout.inline_children = Some(1);
    site.layout.batch_children = Some(crate::layout::SLOTS_MAX.into());
    site.mirror().unwrap();
    let items = site.items();
    assert!(items.iter().any(|item| item.bytes() > 390 << 10));
    assert!(
        items
            .iter()
            .any(|item| item.list("LS") == [Attr::text("__NULL__"), Attr::Null])
    );
    site.agreed("{ q(_xid_: hub) { has { text } } }");
}

#[test]
fn a_wide_type_has_only_some_of_its_fields_copied() {
    let fields = (0..40).map(|n| format!("<a> <s{n}> \"{n}\" .\n<a> <e{n}> <a> .\n"));
    let mut site = Site::new(Server::of_text(&String::from_iter(fields), None));
    site.mirror().unwrap();
    let copies = site
        .items()
        .into_iter()
        .filter(|it| it.key.sort.starts_with("A#G#:e0#"));
    assert_eq!(copies.count(), 16 + 4 * (1 + 16));
    site.agreed("{ q(_xid_: a) { e0 { s0 s39 e3 { s1 s38 } e39 { s2 } } } }");
}

#[test]
fn a_new_edge_on_a_hub_writes_as_much_whatever_its_size() {
    let written = [130, 2_130].map(|size| {
        let mut site = Site::new(hub(size));
        site.mirror().unwrap();
        site.server.mutate(
            "",
            "<hub> <has> <new> . <new> <in> <hub> . <new> <name> \"new\" .",
        );
        let added = site.mirror().unwrap();
        site.server.mutate("<s125> * * .", "");
        let deleted = site.mirror().unwrap();
        site.assert_clean();
        (added, deleted)
    });
    assert_eq!(written, [(14, 7); 2]);
}

#[test]
fn an_item_has_dynamodbs_size_and_json() {
    let item = Item::new(Key::new([0xff; 16], "é"))
        .with("P", Attr::text("p"))
        .with("S", Attr::text("s".repeat(1000)))
        .with(
            "L",
            Attr::L(vec![Attr::Null, Attr::Bool(false), Attr::B(vec![1, 2])]),
        )
        .with(
            "NS",
            Attr::set([Attr::integer(100_u8), Attr::integer(7_u8)]),
        );
    assert_eq!(
        item.bytes(),
        (4 + 16) + (5 + 2) + 2 + 1001 + (1 + 3 + 2 + 2 + 3) + (2 + 4)
    );
    assert_eq!(item.write_units(Role::Graph), 2 + 2);
    let mut line = Vec::new();
    item.print(Role::Graph, &mut line);
    let expected = json!({"Item": {
        "PKey": {"B": "/////////////////////w=="}, "SortK": {"S": "é"}, "P": {"S": "p"},
        "S": {"S": "s".repeat(1000)}, "NS": {"NS": ["100", "7"]},
        "L": {"L": [{"NULL": true}, {"BOOL": false}, {"B": "AQI="}]},
    }});
    assert_eq!(serde_json::from_slice::<Value>(&line).unwrap(), expected);
}
