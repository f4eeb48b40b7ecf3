//! Shows the result of a statement of Cypher: its rows as a table, then its changes, warnings and plan.

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use crate::terminal::{counted, harmless};

/// A cell that is wider does not widen its column, so that one long text leaves the others readable.
const COLUMN_WIDTH_MAX: usize = 100;

/// `None` unless `json` is the reply to a [request](super::cypher::request).
pub(super) fn result(json: &[u8]) -> Option<String> {
    let mut reader = serde_json::Deserializer::from_slice(json);
    // A plan nests as deeply as its statement does, which the server bounds.
    reader.disable_recursion_limit();
    let reply: Value = reader.into_iter().next()?.ok()?;
    let (names, rows) = (
        texts(&reply["data"]["fields"]),
        items(&reply["data"]["values"]),
    );
    let plan = reply.get("queryPlan").or(reply.get("profiledQueryPlan"));
    let mut lines = Vec::new();
    if !names.is_empty() && reply.get("queryPlan").is_none() {
        lines = table(&names, &Vec::from_iter(rows.iter().map(texts)));
        lines.push(counted(rows.len() as u64, "row"));
    }
    if let Some(counters) = reply["counters"]
        .as_object()
        .filter(|_| reply.get("queryPlan").is_none())
    {
        lines.push(changes(counters));
    }
    for notification in items(&reply["notifications"]) {
        let (line, column) = (
            &notification["position"]["line"],
            &notification["position"]["column"],
        );
        lines.push(format!(
            "warning: line {line}, column {column}: {}",
            text(&notification["description"])
        ));
    }
    plan.into_iter()
        .for_each(|plan| draw(plan, "", "", &mut lines));
    Some(if lines.is_empty() {
        "ok".into()
    } else {
        lines.join("\n")
    })
}

/// An error, less the status code that is there for programs.
pub(super) fn error(label: &str, message: &str) -> String {
    let message = match message.split_once(": ") {
        Some((code, rest)) if code.starts_with("Neo.") => rest,
        _ => message,
    };
    harmless(format!("error {label}: {message}").as_bytes())
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> String {
    harmless(value.as_str().unwrap_or_default().as_bytes())
}

fn texts(list: &Value) -> Vec<String> {
    items(list).iter().map(text).collect()
}

pub(super) fn table(names: &[String], rows: &[Vec<String>]) -> Vec<String> {
    let width = |(column, name): (usize, &String)| {
        let widths = rows.iter().filter_map(|row| Some(row.get(column)?.width()));
        widths
            .filter(|&it| it <= COLUMN_WIDTH_MAX)
            .fold(name.width(), usize::max)
    };
    let widths = Vec::from_iter(names.iter().enumerate().map(width));
    let line = |cells: &[String]| {
        let padded = cells.iter().zip(&widths).map(|(cell, width)| {
            format!(
                "| {cell}{} ",
                " ".repeat(width.saturating_sub(cell.width()))
            )
        });
        String::from_iter(padded) + "|"
    };
    let rule = String::from_iter(
        widths
            .iter()
            .map(|width| format!("+{}", "-".repeat(width + 2))),
    ) + "+";
    let mut lines = vec![rule.clone(), line(names), rule.clone()];
    lines.extend(rows.iter().map(|row| line(row)));
    lines.extend((!rows.is_empty()).then_some(rule));
    lines
}

/// `nodes created: 2, properties set: 1`
fn changes(counters: &serde_json::Map<String, Value>) -> String {
    let made = counters.iter().filter_map(|(name, count)| {
        let (count, (thing, change)) = (
            count.as_u64()?,
            name.split_at(name.find(char::is_uppercase)?),
        );
        (count > 0).then(|| format!("{thing} {}: {count}", change.to_lowercase()))
    });
    match Vec::from_iter(made) {
        made if made.is_empty() => "no changes".into(),
        made => harmless(made.join(", ").as_bytes()),
    }
}

/// Draws an operator above the one that it takes its rows from, with the plans that it runs between.
fn draw(operator: &Value, first_margin: &str, margin: &str, lines: &mut Vec<String>) {
    let (name, arguments) = (text(&operator["operatorType"]), &operator["args"]);
    let estimate = arguments["EstimatedRows"].as_f64().unwrap_or_default();
    let actual = operator
        .get("rows")
        .map(|rows| format!(", {rows} given"))
        .unwrap_or_default();
    let title = format!("{name} {}", text(&arguments["Details"]));
    lines.push(format!(
        "{first_margin}{} ({estimate} expected{actual})",
        title.trim_end()
    ));
    if let Some((input, inner)) = items(&operator["children"]).split_first() {
        for plan in inner {
            draw(plan, &format!("{margin}├ "), &format!("{margin}│ "), lines);
        }
        draw(input, margin, margin, lines);
    }
}
