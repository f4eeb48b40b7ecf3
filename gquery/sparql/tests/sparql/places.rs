//! GeoSPARQL's functions.

use gquery_primitives::Meter;

use crate::harness::Database;

const PREFIXES: &str = "PREFIX geo: <http://www.opengis.net/ont/geosparql#>
    PREFIX geof: <http://www.opengis.net/def/function/geosparql/>
    PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/>";

/// Writes out the datatype of each literal in backticks.
fn with_wkt(text: &str) -> String {
    let parts = text
        .split('`')
        .enumerate()
        .map(|(place, part)| match place % 2 {
            0 => part.to_owned(),
            _ => format!("'{part}'^^<http://www.opengis.net/ont/geosparql#wktLiteral>"),
        });
    parts.collect()
}

#[test]
fn geometries_are_measured_and_related() {
    let database = Database::new();
    let ask = |expression| {
        database.try_rows(&with_wkt(&format!(
            "{PREFIXES} SELECT ({expression} AS ?x) {{}}"
        )))
    };
    for (expression, value) in [
        (
            "xsd:integer(geof:distance(`POINT(179.5 0)`, `Point(-179.5 0)`, uom:metre))",
            "111194",
        ),
        (
            "xsd:integer(ROUND(geof:distance(`POINT(0 80)`, `LINESTRING(170 85, 180 85)`, uom:degree)))",
            "15",
        ),
        (
            "geof:sfWithin(`POINT(1 1)`, `POLYGON((0 0, 5 0, 0 5, 0 0))`)",
            "true",
        ),
        (
            "geof:sfWithin(`POINT(0 1)`, `POLYGON((0 0, 5 0, 0 5, 0 0))`)",
            "false",
        ),
        (
            "geof:sfContains(`POINT(1 1)`, `POLYGON((0 0, 5 0, 0 5, 0 0))`)",
            "false",
        ),
        (
            r#"geof:sfIntersects('{"type": "Point", "coordinates": [1, 0]}'^^geo:geoJSONLiteral, `LINESTRING(0 0, 2 0)`)"#,
            "true",
        ),
        ("geof:sfIntersects('POINT(1 1)', `POINT(1 1)`)", ""),
        ("geof:sfIntersects(`POINT(1 100)`, `POINT(1 1)`)", ""),
    ] {
        assert_eq!(ask(expression).unwrap(), value, "{expression}");
    }
    let error = ask("geof:distance(`POINT(1 1)`, `POINT(1 1)`, uom:furlong)").unwrap_err();
    assert!(error.message().contains("uom:metre"), "{error}");
}

#[test]
fn filters_find_by_the_index_what_a_scan_finds() {
    let mut rng = fastrand::Rng::with_seed(1);
    let triples = String::from_iter((0..1500).map(|node| {
        let (x, y) = (160.0 + 40.0 * rng.f64(), 40.0 * rng.f64());
        let (east, north) = (x + 2.0, y + 2.0);
        match node % 3 {
            0 => {
                format!("<n{node}> <at> `POLYGON(({x} {y}, {east} {y}, {x} {north}, {x} {y}))` . ")
            }
            _ => format!("<n{node}> <at> `POINT({x} {y})` . "),
        }
    }));
    let database = Database::with(&with_wkt(&format!(
        "{triples} <text> <at> 'POINT(180 20)', <edge>"
    )));
    for filter in [
        "geof:distance(AT, `POINT(180 20)`, uom:metre) < 200000",
        "2.5 >= geof:distance(`LINESTRING(179 5, -179 6)`, AT, uom:degree)",
        "geof:sfWithin(AT, `POLYGON((178 10, -177 10, 180 15, 178 10))`)",
        "geof:sfContains(`POLYGON((178 10, -177 10, 180 15, 178 10))`, AT)",
        "geof:sfIntersects(AT, `LINESTRING(178 30, -178 33)`)",
    ] {
        // No index knows what `COALESCE` gives.
        let [(scanned, scan_steps), (found, steps)] = ["COALESCE(?at)", "?at"].map(|at| {
            let filter = with_wkt(&filter.replace("AT", at));
            let query =
                format!("{PREFIXES} SELECT ?n {{ ?n <at> ?at FILTER({filter}) }} ORDER BY ?n");
            let meter = &mut Meter::unlimited();
            (
                database.ask("format=tsv", &query, meter).unwrap(),
                meter.steps(),
            )
        });
        assert!(found.lines().count() > 2, "{filter}: {found}");
        assert_eq!(found, scanned, "{filter}");
        assert!(
            2 * steps < scan_steps,
            "{filter}: {steps} against {scan_steps}"
        );
    }
}
