//! Timestamps are printed as they are read.

use gquery_primitives::timestamp::parse;
use gquery_templates::print;

fn normal(text: &str) -> Option<String> {
    let mut out = Vec::new();
    print::timestamp(&mut out, parse(text.as_bytes())?);
    String::from_utf8(out).ok()
}

#[test]
fn missing_parts_are_minimal() {
    for (text, full) in [
        ("1970", "1970-01-01T00:00:00.0000Z"),
        ("49-2Z", "2049-02-01T00:00:00.0000Z"),
        ("99-12-31 23:59", "1999-12-31T23:59:00.0000Z"),
        ("2024-02-29T01:02:03.7", "2024-02-29T01:02:03.0007Z"),
        ("2024-03-01T00:30:00.7+01:00", "2024-02-29T23:30:00.0007Z"),
        ("2024-02-29T23:30-0530", "2024-03-01T05:00:00.0000Z"),
        ("2024-02-29 10:00:00+02", "2024-02-29T08:00:00.0000Z"),
        ("20240229", "2024-02-29T00:00:00.0000Z"),
        ("21051231235959.9999", "2105-12-31T23:59:59.9999Z"),
    ] {
        assert_eq!(normal(text).as_deref(), Some(full));
    }
}

#[test]
fn impossible_times_are_refused() {
    for text in [
        "",
        "Z",
        "69",
        "1969",
        "2106",
        "20245",
        "1234567890",
        "2024-",
        "2024-13",
        "2023-02-29",
        "2024-01-01T24",
        "2024-01-01T00:60",
        "2024-01-01T00:00:00.10000",
        "2024-01-01:00",
        "2024-01-01-05",
        "2024-01-01T00:00+24:00",
        "2024-01-01T00:00Z+01:00",
        "1970-01-01T00:00+00:01",
    ] {
        assert_eq!(normal(text), None, "{text}");
    }
}
