//! `POST /graphd`: a request of the text protocol, answered in JSON.

use std::io::Write;
use std::time::Duration;

use gquery::protocol::{Frame, Framer, write_error};
use gquery::{Error, Label, Result};
use hyper::StatusCode;

use super::{Call, Response, body, collect, refusal, reply};
use crate::request::Received;

/// The longest reply that is translated on a connection's thread.
const INLINE_BYTES_MAX: usize = 64 << 10;
/// JavaScript reads a number of this many digits exactly. A GUID has more.
const NUMBER_DIGITS_MAX: usize = 15;
const MODIFIERS: [&str; 4] = ["id", "dateline", "cost", "heatmap"];

pub(super) async fn answer(call: Call) -> Response {
    let (services, arrived) = (&call.services, call.received.at);
    let answered = async {
        let text = body::accounted(framed(&call.received.text)?.into(), &services.shared.memory);
        collect::answer(
            services,
            &call.entry,
            Received {
                text,
                ..call.received
            },
        )
        .await
    };
    let line = answered.await.unwrap_or_else(|error| {
        let mut line = Vec::new();
        write_error(&error, &mut line);
        line
    });
    let status = match line.starts_with(b"error DENIED") {
        true => StatusCode::FORBIDDEN,
        false => StatusCode::OK,
    };
    let (is_short, time) = (line.len() <= INLINE_BYTES_MAX, arrived.elapsed());
    let respond = move || reply(status, "application/json", json(&line, time));
    if is_short {
        return respond();
    }
    let translated = services.pool.spawn_blocking(respond).await;
    translated.unwrap_or_else(|error| {
        let error = Error::new(Label::System, error.to_string());
        refusal(StatusCode::INTERNAL_SERVER_ERROR, &error)
    })
}

/// `text` as exactly one frame, since it may be forwarded on a connection that others share.
fn framed(text: &[u8]) -> Result<Vec<u8>> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let text = [text.trim_ascii(), b"\n"].concat();
    let problem = match Framer::new(usize::MAX).next(&text) {
        Frame::Request(bytes) if bytes == text.len() => return Ok(text),
        Frame::Broken(error) => return Err(error),
        Frame::Blank(_) => "the body is empty; expected a request such as `read (pagesize=5)`",
        Frame::Incomplete => "the request lacks a `)`",
        Frame::Request(_) => {
            "expected one request, with its `(` on the verb's line and no line break in a string"
        }
    };
    Err(Error::new(Label::Syntax, problem))
}

/// A reply, in the envelope that DQL's replies have.
fn json(line: &[u8], time: Duration) -> Vec<u8> {
    let mut rest = line.strip_suffix(b"\n").unwrap_or(line);
    let label = (word(&mut rest) == b"error").then(|| word(&mut rest));
    let mut out = Vec::with_capacity(line.len() + 128);
    out.extend_from_slice(br#"{"extensions":{"#);
    let mut seen = Vec::new();
    while let Some((name, mut after)) = MODIFIERS.into_iter().find_map(|name| {
        Some((
            name,
            rest.strip_prefix(name.as_bytes())?.strip_prefix(b"=")?,
        ))
    }) && let Some(value) = string(&mut after)
    {
        rest = after.trim_ascii_start();
        if !seen.contains(&name) {
            seen.push(name);
            put_string(name.as_bytes(), &mut out);
            out.push(b':');
            put_string(&value, &mut out);
            out.push(b',');
        }
    }
    // Writing to a vector cannot fail.
    let _ = write!(
        out,
        r#""server_latency":{{"total_ns":{}}}}},"#,
        time.as_nanos()
    );
    if let Some(label) = label {
        out.extend_from_slice(br#""errors":[{"message":"#);
        put_string(&string(&mut rest).unwrap_or_default(), &mut out);
        out.extend_from_slice(br#","extensions":{"code":"#);
        put_string(label, &mut out);
        out.extend_from_slice(b"}}],");
    }
    out.extend_from_slice(br#""data":"#);
    let start = out.len();
    match put_items(rest, &mut out) {
        Some(0) => out.extend_from_slice(b"null"),
        Some(1) => {}
        Some(_) => {
            out.insert(start, b'[');
            out.push(b']');
        }
        // A `literal=` can print a quote or a parenthesis of its own.
        None => {
            out.truncate(start);
            put_string(rest, &mut out);
        }
    }
    out.push(b'}');
    out
}

/// Appends the items of `data` with commas between them, and counts the outermost.
fn put_items(mut data: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let (mut count, mut depth, mut is_first) = (0, 0_usize, true);
    while let Some(&first) = data.first() {
        if first != b' ' && first != b')' {
            count += usize::from(depth == 0);
            if !std::mem::replace(&mut is_first, first == b'(') {
                out.push(b',');
            }
        }
        match first {
            b' ' => data = &data[1..],
            b'(' => {
                (data, depth) = (&data[1..], depth + 1);
                out.push(b'[');
            }
            b')' => {
                (data, depth, is_first) = (&data[1..], depth.checked_sub(1)?, false);
                out.push(b']');
            }
            b'"' => put_string(&string(&mut data)?, out),
            _ => put_word(word(&mut data), out),
        }
    }
    (depth == 0).then_some(count)
}

fn put_word(word: &[u8], out: &mut Vec<u8>) {
    let is_number = word.len() <= NUMBER_DIGITS_MAX
        && word.iter().all(u8::is_ascii_digit)
        && matches!(word, [_] | [b'1'..=b'9', ..]);
    match is_number || matches!(word, b"null" | b"true" | b"false") {
        true => out.extend_from_slice(word),
        false => put_string(word, out),
    }
}

fn put_string(text: &[u8], out: &mut Vec<u8>) {
    serde_json::to_writer(out, &String::from_utf8_lossy(text)).expect("a vector takes any string");
}

/// Takes a bare word, and the space after it, off the front of `rest`.
pub(super) fn word<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let length = rest.iter().position(|byte| b" ()".contains(byte));
    let (word, after) = rest.split_at(length.unwrap_or(rest.len()));
    *rest = after.strip_prefix(b" ").unwrap_or(after);
    word
}

/// Takes a quoted string off the front of `rest`.
pub(super) fn string(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let (mut text, mut bytes) = (Vec::new(), rest.strip_prefix(b"\"")?.iter());
    loop {
        text.push(match *bytes.next()? {
            b'"' => break,
            b'\\' => bytes
                .next()
                .map(|&byte| if byte == b'n' { b'\n' } else { byte })?,
            byte => byte,
        });
    }
    *rest = bytes.as_slice();
    Some(text)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn parsed(line: &[u8]) -> Value {
        serde_json::from_slice(&super::json(line, Duration::ZERO)).unwrap()
    }

    #[test]
    fn items_become_their_like() {
        let data = |line: &[u8]| parsed(line)["data"].take();
        assert_eq!(
            data(b"ok (7 007 null true \"7\" () (-> \"a\\n\\\"\t\xff\"))\n"),
            json!([7, "007", null, true, "7", [], ["->", "a\n\"\t\u{fffd}"]])
        );
        assert_eq!(data(b"ok 2 (0)\n"), json!([2, [0]]));
        assert_eq!(data(b"ok\n"), Value::Null);
        assert_eq!(data(b"ok (a))\n"), "(a))");
    }

    #[test]
    fn any_line_becomes_json() {
        let parts = [
            "(", ")", " ", " ", "\"", "\\", "id=", "id=\"\"", "0", "1", "null", "\0",
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut line = rng.choice(["ok ", "error X "]).unwrap().to_owned();
            line.extend((0..rng.usize(..9)).map(|_| rng.choice(parts).unwrap()));
            assert!(parsed(line.as_bytes()).get("data").is_some());
        }
    }
}
