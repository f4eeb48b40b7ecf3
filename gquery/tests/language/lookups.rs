//! Keys, anchors and uniqueness, on random trees of templates.

use fastrand::Rng;

use crate::session::Session;

/// A template with `%` in place of the word `key` or `unique`, which lists all of its fields.
/// Names are distinct within one tree and shared between trees; values tell trees apart.
fn tree(random: &mut Rng, path: &str, value: usize, to_parent: Option<&str>) -> String {
    let mut free: Vec<_> = ["left", "right", "typeguid", "scope"]
        .into_iter()
        .filter(|&linkage| Some(linkage) != to_parent)
        .collect();
    random.shuffle(&mut free);
    let mut listed = Vec::from_iter(to_parent);
    let mut clauses = to_parent.map_or(String::new(), |linkage| format!("<-{linkage} "));
    for (child, linkage) in free
        .into_iter()
        .enumerate()
        .take(random.usize(..=4 - path.len()))
    {
        let path = format!("{path}{child}");
        if random.bool() {
            clauses += &format!("{linkage}->{} ", tree(random, &path, value, None));
            listed.push(linkage);
        } else {
            clauses += &tree(random, &path, value, Some(linkage));
        }
    }
    format!(
        "({clauses} name=\"{path}\" value=\"{value}\" %=(name value {}))",
        listed.join(" ")
    )
}

#[test]
fn what_was_written_is_found_whole() {
    let mut random = Rng::with_seed(5);
    let mut session = Session::new();
    for value in 0..100 {
        let tree = tree(&mut random, "n", value, None);
        let write = |lookup| format!("write dateline=\"\" {}", tree.replace('%', lookup));
        session.expect(&write("anchor key"), "error EMPTY ...");
        let written = session.ask(&write(["key", "unique"][value % 2]));
        assert!(written.starts_with("ok"), "{tree}: {written}");
        session.expect(&write("key"), &written);
        session.expect(&write("anchor key"), &written);
        session.expect(&write("unique"), "error EXISTS ...");
    }
}
