use std::time::{Duration, UNIX_EPOCH};

use super::*;
use crate::syntax::{Aggregate, Body, ClauseKind, Expr, ExprKind, Operator, parse};

fn context() -> Context {
    Context::new(UNIX_EPOCH + Duration::from_secs(1_700_000_000), 1 << 16)
}

fn evaluate(expr: &Expr, context: &Context) -> Result<Value<'static>> {
    let of = |expr| evaluate(expr, context);
    let all = |exprs: &[Expr]| {
        exprs
            .iter()
            .map(|it| evaluate(it, context))
            .collect::<Result<Vec<_>>>()
    };
    match &*expr.kind {
        ExprKind::Literal(value) => Ok(value.clone()),
        ExprKind::List(items) => Ok(Value::List(all(items)?.into())),
        ExprKind::Map(entries) => {
            let entries = entries
                .iter()
                .map(|(key, value)| Ok((key.clone().into(), of(value)?)));
            entries.collect::<Result<Vec<_>>>().map(Value::map)
        }
        ExprKind::Property(value, key) => member(&of(value)?, key),
        ExprKind::Index(value, key) => index(&of(value)?, &of(key)?),
        ExprKind::Slice(list, Some(from), Some(to)) => {
            slice(&of(list)?, Some(&of(from)?), Some(&of(to)?))
        }
        ExprKind::Negate(value) => negate(&of(value)?),
        ExprKind::Binary(operator, a, b) => binary(*operator, &of(a)?, &of(b)?, context),
        ExprKind::Function(name, arguments) => {
            find(name).unwrap().apply.unwrap()(&all(arguments)?, context)
        }
        // Here an aggregate takes its values as a list.
        ExprKind::Aggregate {
            function,
            arguments,
            ..
        } => {
            let arguments = all(arguments)?;
            fold(*function, items(&arguments[0]), arguments.get(1))
        }
        other => panic!("{other:?}"),
    }
}

fn value_of(text: &str) -> Result<Value<'static>> {
    let tree = parse(&format!("RETURN {text}")).unwrap_or_else(|error| panic!("{text}: {error}"));
    let Body::Query(query) = tree.body else {
        panic!()
    };
    let ClauseKind::Return(projection) = &query.parts[0][0].kind else {
        panic!()
    };
    evaluate(&projection.items[0].expr, &context())
}

fn shown(value: &Value) -> String {
    match value {
        Value::List(items) => format!("[{}]", Vec::from_iter(items.iter().map(shown)).join(", ")),
        Value::Text(_) => format!("'{}'", value.spelling()),
        Value::Time(time) => time.short_iso(),
        _ => convert::to_text(value).unwrap_or(value.spelling()).into(),
    }
}

#[test]
fn examples_have_their_values() {
    let examples = include_str!("examples.txt")
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let faults = Vec::from_iter(examples.filter_map(|line| {
        let (text, expected) = line.split_once(" => ").unwrap();
        let found = match value_of(text) {
            Ok(value) => shown(&value),
            Err(error) => format!("error {}", error.message()),
        };
        let is_part = |part| found.starts_with("error") && found.contains(part);
        (found != expected && !expected.strip_prefix("error ").is_some_and(is_part))
            .then(|| format!("{line}\n    but got {found}"))
    }));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn types_rank_as_order_by_sorts_them() {
    let ascending =
        "[{}, [], point({x: 1, y: 1}), datetime(), localdatetime(), date(), time(), localtime(),
                      duration('P1D'), '', true, 1, null]";
    let ranks = Vec::from_iter(items(&value_of(ascending).unwrap()).iter().map(rank));
    assert!(
        ranks.is_sorted_by(|a, b| a < b) && ranks[12] < 16,
        "{ranks:?}"
    );
}

/// It also holds each result against the types that its signature promises.
#[test]
fn no_arguments_make_anything_panic() {
    let extremes = value_of(
        "[null, true, 0, -1, 3, 9223372036854775807, -9223372036854775808, 0.5, 1e308, -1.0/0, 0.0/0,
          '', 'é日', 'week', 'microsecond', 'P9223372036854775807M', '-18:00', 'Asia/Kathmandu', 'UP', '(', [], ['', null], {},
          {year: 9223372036854775807, week: 1}, {year: 1, quarter: -9223372036854775808}, {year: 999999999, ordinalDay: 365},
          {hour: 0, minute: 0, second: 0, millisecond: 9223372036854775807}, {epochMillis: -9223372036854775808},
          {epochSeconds: 9223372036854775807}, {years: 1e308}, {timezone: 'Pacific/Apia'}, {x: 1e308, y: -1e308},
          date('-999999999-01-01'), datetime('+999999999-12-31T23:59:59.999999999-18:00'), time('00:00+18:00'),
          localdatetime('-999999999-01-01T00'), localtime('23:59'), point({longitude: 180, latitude: -90}),
          duration({months: -9223372036854775808, days: 9223372036854775807, seconds: -9223372036854775808})]",
    );
    let (extremes, context, mut rng) = (extremes.unwrap(), context(), fastrand::Rng::with_seed(1));
    let values = items(&extremes);
    for builtin in all() {
        let Some(apply) = builtin.apply else { continue };
        assert_eq!(
            builtin.takes.len(),
            *builtin.arity.end(),
            "{}",
            builtin.name
        );
        for _ in 0..300 {
            let takes = &builtin.takes[..rng.usize(builtin.arity.clone())];
            let arguments = Vec::from_iter(takes.iter().map(|types| {
                let fitting =
                    Vec::from_iter(values.iter().filter(|it| types.contains(Types::of(it))));
                rng.choice(fitting).cloned().unwrap_or_default()
            }));
            let result = apply(&arguments, &context).unwrap_or_default();
            assert!(
                (builtin.gives | Types::NULL).contains(Types::of(&result)),
                "{}",
                builtin.name
            );
        }
    }
    use Operator::*;
    for (a, b) in values
        .iter()
        .flat_map(|a| values.iter().map(move |b| (a, b)))
    {
        let operators = [
            Add,
            Subtract,
            Multiply,
            Divide,
            Modulo,
            Power,
            Concatenate,
            Less,
            In,
            Matches,
        ];
        let pair = [a.clone(), b.clone()];
        let others = [
            negate(a),
            index(a, b),
            slice(a, Some(b), None),
            member(a, "epochMillis"),
        ];
        let folded = [Aggregate::Avg, Aggregate::PercentileCont].map(|it| fold(it, &pair, Some(b)));
        let outcomes = operators
            .map(|it| binary(it, a, b, &context))
            .into_iter()
            .chain(others)
            .chain(folded);
        assert!(
            !outcomes.flatten().any(|it| matches!(it, Value::BigInt(_))),
            "{a:?} {b:?}"
        );
    }
}

#[test]
fn a_match_that_could_take_minutes_is_refused() {
    let (context, text) = (context(), vec![b'a'; 1 << 20]);
    assert!(!context.matches(&text, "b.*").unwrap());
    let error = context.matches(&text, ".*a[ab]{2000}c").unwrap_err();
    assert!(error.message().contains("can test at most"), "{error}");
}
