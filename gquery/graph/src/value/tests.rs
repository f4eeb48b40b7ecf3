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

fn any_value(rng: &mut fastrand::Rng, depth_left: u32) -> Value<'static> {
    use crate::geometry::Crs;
    let sized = |rng: &mut fastrand::Rng, digits_max| {
        let reach = 10i64.pow(rng.u32(0..=digits_max));
        rng.i64(-reach + 1..reach)
    };
    match rng.u32(..9 + depth_left) {
        0 => Value::Int(sized(rng, 18)),
        1 => Value::Float(f64::from_bits(rng.u64(..))),
        2 => Value::Float([0.0, -0.0, 3.0, 1e21, f64::NAN, f64::NEG_INFINITY][rng.usize(..6)]),
        3 => Value::Bool(rng.bool()),
        4 => Value::Text(
            String::from_iter([rng.char(..), '"', '\\', '1'])
                .into_bytes()
                .into(),
        ),
        5 => Value::Bytes((0..rng.usize(..5)).map(|_| rng.u8(..)).collect()),
        6 => {
            use Form::*;
            let form = [Date, LocalTime, ZonedTime, LocalDateTime, ZonedDateTime][rng.usize(..5)];
            let zones = ["Z", "+05:45", "-17:00", "+00:00:01", "Europe/Dublin", "UTC"];
            let zone = Zone::parse(zones[rng.usize(..zones.len())]).unwrap();
            Value::Time(Time::from_local(form, sized(rng, 16), sized(rng, 9).abs(), zone).unwrap())
        }
        7 => {
            let [months, days, seconds, nanoseconds] = [(); 4].map(|()| sized(rng, 18));
            Value::Duration(Duration::new(months, days, seconds, nanoseconds).unwrap())
        }
        8 => {
            let crs = Crs::of(rng.bool(), rng.bool());
            let coordinates = [(); 3].map(|()| 180.0 * rng.f64() - 90.0);
            Value::Point(Point::new(crs, &coordinates[..2 + usize::from(crs.has_z())]).unwrap())
        }
        _ => Value::List(
            (0..rng.usize(..4))
                .map(|_| any_value(rng, depth_left - 1))
                .collect(),
        ),
    }
}

#[test]
fn a_value_is_read_back_from_its_literal() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut previous = Value::Null;
    for _ in 0..10_000 {
        let value = any_value(&mut rng, 3);
        let (text, datatype) = value.to_literal().unwrap();
        let annotation = datatype.map_or(Annotation::Plain, |iri| {
            Annotation::Datatype(iri.as_bytes())
        });
        let read = Value::read(&text, annotation, Kind::Default);
        // This also tells types, forms and zones apart.
        assert_eq!(format!("{read:?}"), format!("{value:?}"));
        let by_prefix = value.order_prefix().cmp(&previous.order_prefix());
        assert!(
            by_prefix.is_eq() || by_prefix == value.order(&previous),
            "{value:?} {previous:?}"
        );
        previous = value.clone();
    }
}

#[test]
fn some_values_cannot_be_stored() {
    let list = |item| Value::List([item].into());
    let deep = (0..100).fold(Value::Int(1), |inner, _| list(inner));
    for value in [
        Value::Null,
        Value::Node(1),
        list(Value::Null),
        list(Value::map([])),
        deep,
    ] {
        assert!(value.to_literal().is_none(), "{value:?}");
    }
}

#[test]
fn literals_have_the_documented_formats() {
    let time = |text: &str| Value::Time(Time::parse(text.as_bytes()).unwrap());
    let duration = |text| Value::Duration(Duration::parse(text).unwrap());
    let mixed = Value::List([Value::Int(1), Value::Float(1.0), time("2024-02-29")].into());
    let paris = "2024-02-29T08:15:00+01:00[Europe/Paris]";
    for (value, text, iri) in [
        (
            time("2024-02-29T08:15"),
            "2024-02-29T08:15:00",
            datatype::DATE_TIME,
        ),
        (time(paris), paris, datatype::ZONED_DATE_TIME),
        (duration("P-1Y-2D"), "-P1Y2D", datatype::DURATION),
        (duration("P1Y-2D"), "P1Y-2D", datatype::MIXED_DURATION),
        (
            mixed,
            r#"[1,1.0,{"@type":"http://www.w3.org/2001/XMLSchema#date","@value":"2024-02-29"}]"#,
            datatype::LIST,
        ),
    ] {
        assert_eq!(
            value.to_literal(),
            Some((text.as_bytes().into(), Some(iri)))
        );
    }
}
