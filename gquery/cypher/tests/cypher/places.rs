//! Conditions on points find by the index what they find by testing every node.

use crate::session::Session;

#[test]
fn the_index_of_cells_agrees_with_a_scan_and_reads_less() {
    let mut session = Session::new();
    // Points of each system, scattered around the antimeridian and up to the pole; and two other values.
    let create = "UNWIND range(0, 2999) AS k
        WITH k, 170 + k * 7919 % 2003 / 100.0 AS x, 70 + k * 104729 % 2001 / 100.0 AS y
        CREATE ({k: k, at: CASE k % 10 WHEN 0 THEN point({x: x, y: y}) WHEN 1 THEN point({x: x, y: y, z: k % 7})
            WHEN 2 THEN point({longitude: x, latitude: y, height: k}) ELSE point({longitude: x, latitude: y}) END})";
    assert_eq!(session.ask(create), "ok");
    assert_eq!(
        session.ask("CREATE ({k: -1, at: 'here'}), ({k: -2, at: [point({x: 180, y: 80})]})"),
        "ok"
    );
    for condition in [
        "point.distance(AT, point({longitude: 180, latitude: 75})) < 40000",
        "50000.5 >= point.distance(point({longitude: 0, latitude: 90}), AT)",
        "point.distance(AT, point({longitude: -179, latitude: 80, height: 1500})) <= 90000",
        "point.distance(AT, point({x: 180, y: 80})) < 2 OR point.distance(AT, point({x: 175, y: 75, z: 3})) < 3",
        "point.distance(AT, point({x: 170, y: 70})) <= 0",
        "point.withinBBox(AT, point({longitude: 179, latitude: 71}), point({longitude: -179, latitude: 73}))",
        "point.withinBBox(AT, point({x: 171, y: 71}), point({x: 175, y: 75}))",
    ] {
        // No index knows what `head` gives.
        let [(scanned, scan_steps), (found, steps)] = ["head([n.at])", "n.at"].map(|at| {
            let condition = condition.replace("AT", at);
            let rows = session.ask(&format!(
                "MATCH (n) WHERE {condition} RETURN n.k ORDER BY n.k"
            ));
            (rows, session.steps)
        });
        assert!(
            found.starts_with(|first: char| first.is_ascii_digit()),
            "{condition}: {found}"
        );
        assert_eq!(found, scanned, "{condition}");
        assert!(
            2 * steps < scan_steps,
            "{condition}: {steps} against {scan_steps}"
        );
    }
    let strict = "MATCH (n) WHERE point.distance(n.at, point({x: 170, y: 70})) < 0 RETURN n.k";
    assert_eq!(session.ask(strict), "none");
}
