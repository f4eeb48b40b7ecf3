use std::hash::BuildHasher;

use super::*;

fn typed<'a>(text: &'a str, datatype: &str) -> Value<'a> {
    let iri = format!("http://www.w3.org/2001/XMLSchema#{datatype}");
    let annotation = Annotation::Datatype(iri.as_bytes());
    Value::read(text.as_bytes(), annotation, Kind::Default)
}

/// Each line holds equal values, and the lines ascend.
const LADDER: &[&[(&str, &str)]] = &[
    &[("-INF", "double")],
    &[("-99999999999999999999", "integer")],
    &[("-1.50", "decimal"), ("-15e-1", "double")],
    &[("0", "integer"), ("-0.0", "double"), ("-.0", "decimal")],
    &[("0.1", "decimal"), ("0.1", "double")],
    &[("0.10000000000000000001", "decimal")],
    &[("007", "int"), ("7", "double"), ("+7.", "decimal")],
    &[("9007199254740992", "long"), ("9007199254740992", "double")],
    &[
        ("9007199254740993", "long"),
        ("9007199254740993.0", "decimal"),
    ],
    &[("99999999999999999999", "integer")],
    &[("100000000000000000000", "integer"), ("1e20", "double")],
    &[("INF", "float")],
    &[("NaN", "double")],
    &[("-13798000000", "gYear")],
    &[("-0427-01-01", "date")],
    &[("-0100-07-12", "date")],
    &[("1815-12-10", "date"), ("1815-12-09T24:00:00", "dateTime")],
    &[("2020", "gYear"), ("2020-01-01T01:00:00+01:00", "dateTime")],
    &[("2020-01-01T00:00:00.000000001Z", "dateTime")],
    &[("12000", "gYear"), ("12000-01-01", "date")],
    &[("0", "boolean")],
    &[("true", "boolean")],
    &[("1914-02-30", "date")],
    &[("abcdefgh", "string"), ("abcdefgh", "integer")],
    &[("abcdefghi", "string")],
];

#[test]
fn order_prefix_and_hash_agree_with_the_true_order() {
    let steps = LADDER.iter().enumerate();
    let values = Vec::from_iter(steps.flat_map(|(step, equal)| {
        (equal.iter()).map(move |(text, datatype)| (step, typed(text, datatype)))
    }));
    let hasher = foldhash::fast::FixedState::default();
    for (step_a, a) in &values {
        for (step_b, b) in &values {
            assert_eq!(a.order(b), step_a.cmp(step_b), "{a:?} {b:?}");
            assert!(
                step_a > step_b || a.order_prefix() <= b.order_prefix(),
                "{a:?} {b:?}"
            );
            assert!(
                step_a != step_b || hasher.hash_one(a) == hasher.hash_one(b),
                "{a:?} {b:?}"
            );
        }
    }
}

#[test]
fn spellings_keep_every_digit_and_year() {
    for (text, datatype, spelling) in [
        ("+099999999999999999999", "integer", "99999999999999999999"),
        ("9999999999999999999", "decimal", "9999999999999999999"),
        ("-.50", "decimal", "-0.5"),
        ("-INF", "double", "-INF"),
        ("1958", "gYear", "1958-01-01T00:00:00Z"),
        ("0000-02-29", "date", "0000-02-29T00:00:00Z"),
        ("-0427-01-01-05:00", "date", "-0427-01-01T00:00:00-05:00"),
        ("12000-02-29 08:15", "dateTime", "12000-02-29T08:15:00Z"),
        (
            "2024-02-29T08:15:07.250+01:30",
            "dateTime",
            "2024-02-29T08:15:07.25+01:30",
        ),
    ] {
        assert_eq!(typed(text, datatype).spelling(), spelling);
    }
}

#[test]
fn instants_count_from_1970() {
    let instant = |text: &str| Time::parse(text.as_bytes()).unwrap().instant();
    assert_eq!(instant("1970"), (0, 0));
    assert_eq!(
        instant("2001-09-09T03:46:40.5+02:00"),
        (1_000_000_000, 500_000_000)
    );
    assert_eq!(instant("0000"), (-62_167_219_200, 0));
}

#[test]
fn impossible_times_are_refused() {
    for text in [
        "",
        "58",
        "1700000000",
        "1900-02-29",
        "-0100-02-29",
        "2024-13",
        "2024-01-01T24",
        "2024-",
        "2024-01-01T10:00:00.",
        "2024.5",
        "2024+25:00",
        "999999999999-01-01",
    ] {
        assert!(Time::parse(text.as_bytes()).is_none(), "{text}");
    }
}

#[test]
fn arithmetic_is_exact_until_a_float_takes_part() {
    use Operation::*;
    let nines = "9".repeat(120);
    let (int, decimal) = (|text| typed(text, "integer"), |text| typed(text, "decimal"));
    for (a, operation, b, result) in [
        (
            int("9223372036854775807"),
            Add,
            int("1"),
            Some("9223372036854775808"),
        ),
        (
            int("9223372036854775808"),
            Subtract,
            int("1"),
            Some("9223372036854775807"),
        ),
        (
            int("-100000000000000000001"),
            Divide,
            int("10"),
            Some("-10000000000000000000"),
        ),
        (int(&nines), Divide, int("10"), Some(&nines[1..])),
        (int("-7"), Remainder, int("4"), Some("-3")),
        (int("1"), Divide, int("0"), None),
        (decimal(".1"), Add, decimal("0.2"), Some("0.3")),
        (decimal("2.5"), Multiply, int("4"), Some("10.0")),
        (
            decimal("0.1"),
            Add,
            Value::Float(0.2),
            Some("0.30000000000000004"),
        ),
        (int("1"), Add, Value::Bool(true), None),
    ] {
        let found = a.calculate(operation, &b);
        assert_eq!(
            found.as_ref().map(Value::spelling).as_deref(),
            result,
            "{a:?} {b:?}"
        );
    }
}
