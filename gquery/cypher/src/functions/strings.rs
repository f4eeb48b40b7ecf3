//! Functions of strings. Lengths and places count characters.

use gquery_graph::Value;
use gquery_primitives::Result;
use unicode_normalization::UnicodeNormalization;

use super::lists::size;
use super::{Builtin, Context, Types as T, described, integer, mismatch, string};
use crate::status::Mistake;

/// A place or a length, for which null is a mistake.
const COUNT: T = T::INTEGER.or(T::NULL);

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    builtin!("toLower", 1..=1, [T::STRING] -> T::STRING, |it, _| Ok(string(it[0].spelling().to_lowercase()))),
    builtin!("lower", 1..=1, [T::STRING] -> T::STRING, |it, _| Ok(string(it[0].spelling().to_lowercase()))),
    builtin!("toUpper", 1..=1, [T::STRING] -> T::STRING, |it, _| Ok(string(it[0].spelling().to_uppercase()))),
    builtin!("upper", 1..=1, [T::STRING] -> T::STRING, |it, _| Ok(string(it[0].spelling().to_uppercase()))),
    builtin!("trim", 1..=2, [T::STRING, T::STRING] -> T::STRING, |it, _| Ok(trim(it, true, true))),
    builtin!("btrim", 1..=2, [T::STRING, T::STRING] -> T::STRING, |it, _| Ok(trim(it, true, true))),
    builtin!("ltrim", 1..=2, [T::STRING, T::STRING] -> T::STRING, |it, _| Ok(trim(it, true, false))),
    builtin!("rtrim", 1..=2, [T::STRING, T::STRING] -> T::STRING, |it, _| Ok(trim(it, false, true))),
    builtin!("left", 2..=2, [T::STRING, COUNT] -> T::STRING, |it, _| Ok(part(&it[0], 0, count("The length of left()", &it[1])?))),
    builtin!("right", 2..=2, [T::STRING, COUNT] -> T::STRING, right),
    builtin!("substring", 2..=3, [T::STRING, COUNT, COUNT] -> T::STRING, substring),
    builtin!("replace", 3..=4, [T::STRING, T::STRING, T::STRING, T::INTEGER] -> T::STRING, replace),
    builtin!("split", 2..=2, [T::STRING, T::STRING.or(T::LIST)] -> T::LIST, split),
    builtin!("normalize", 1..=2, [T::STRING, T::STRING] -> T::STRING, normalize),
    builtin!("char_length", 1..=1, [T::STRING] -> T::INTEGER, |it, _| Ok(Value::Int(size(&it[0])))),
    builtin!("character_length", 1..=1, [T::STRING] -> T::INTEGER, |it, _| Ok(Value::Int(size(&it[0])))),
];

/// Removes white space, or the characters of the second argument.
fn trim(arguments: &[Value], at_start: bool, at_end: bool) -> Value<'static> {
    let unwanted = arguments
        .get(1)
        .map(|it| foldhash::HashSet::from_iter(it.spelling().chars()));
    let is_unwanted = |it: char| {
        unwanted
            .as_ref()
            .map_or(it.is_whitespace(), |set| set.contains(&it))
    };
    let text = arguments[0].spelling();
    let text = text.trim_start_matches(|it| at_start && is_unwanted(it));
    string(text.trim_end_matches(|it| at_end && is_unwanted(it)))
}

fn count(what: &str, value: &Value) -> Result<usize> {
    (usize::try_from(integer(value))
        .ok()
        .filter(|_| !value.is_null()))
    .ok_or_else(|| {
        Mistake::Argument.error(format!(
            "{what} must be 0 or more, but is {}",
            described(value)
        ))
    })
}

fn part(text: &Value, start: usize, len: usize) -> Value<'static> {
    string(String::from_iter(
        text.spelling().chars().skip(start).take(len),
    ))
}

fn right<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    let (text, len) = (
        &arguments[0],
        count("The length of right()", &arguments[1])?,
    );
    Ok(part(text, (size(text) as usize).saturating_sub(len), len))
}

fn substring<'a>(arguments: &[Value<'a>], _: &Context) -> Result<Value<'a>> {
    let start = count("The start of substring()", &arguments[1])?;
    let len = arguments
        .get(2)
        .map(|len| count("The length of substring()", len));
    Ok(part(
        &arguments[0],
        start,
        len.transpose()?.unwrap_or(usize::MAX),
    ))
}

fn replace<'a>(arguments: &[Value<'a>], context: &Context) -> Result<Value<'a>> {
    let [text, old, new] = [0, 1, 2].map(|place| arguments[place].spelling());
    let limit = arguments
        .get(3)
        .map(|limit| count("The limit of replace()", limit));
    let times = text
        .matches(&*old)
        .take(limit.transpose()?.unwrap_or(usize::MAX))
        .count();
    let kept_bytes = text.len() - times * old.len();
    context.allow(
        "replace()",
        times.saturating_mul(new.len()).saturating_add(kept_bytes),
    )?;
    Ok(string(text.replacen(&*old, &new, times)))
}

/// Splits at a delimiter, or at each of a list in turn. An empty one lies between any two characters.
fn split<'a>(arguments: &[Value<'a>], context: &Context) -> Result<Value<'a>> {
    /// Each is a pass over the text.
    const DELIMITERS_MAX: usize = 256;
    let text = arguments[0].spelling();
    let delimiters = match &arguments[1] {
        Value::List(items) => &items[..],
        _ => &arguments[1..],
    };
    if delimiters.len() > DELIMITERS_MAX {
        return Err(
            Mistake::Argument.error(format!("split() takes at most {DELIMITERS_MAX} delimiters"))
        );
    }
    let mut parts = vec![&*text];
    for delimiter in delimiters {
        match T::of(delimiter) {
            T::STRING => {}
            T::NULL => return Ok(Value::Null),
            _ => return Err(mismatch("a delimiter of split()", T::STRING, delimiter)),
        }
        let delimiter = delimiter.spelling();
        for whole in std::mem::take(&mut parts) {
            let pieces = whole.split(&*delimiter);
            for piece in pieces.filter(|piece| !(piece.is_empty() && delimiter.is_empty())) {
                context.allow("split()", text.len() + parts.len() * size_of::<Value>())?;
                parts.push(piece);
            }
        }
    }
    Ok(Value::List(parts.into_iter().map(string).collect()))
}

fn normalize<'a>(arguments: &[Value<'a>], context: &Context) -> Result<Value<'a>> {
    let (text, form) = (
        arguments[0].spelling(),
        arguments.get(1).map_or("NFC".into(), Value::spelling),
    );
    let characters: &mut dyn Iterator<Item = char> = match &*form.to_ascii_uppercase() {
        "NFC" => &mut text.nfc(),
        "NFD" => &mut text.nfd(),
        "NFKC" => &mut text.nfkc(),
        "NFKD" => &mut text.nfkd(),
        _ => {
            return Err(
                Mistake::Argument.error("The form of normalize() must be NFC, NFD, NFKC or NFKD")
            );
        }
    };
    let mut normal = String::new();
    for character in characters {
        context.allow("normalize()", normal.len())?;
        normal.push(character);
    }
    Ok(string(normal))
}
