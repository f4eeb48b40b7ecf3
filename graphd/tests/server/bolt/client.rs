//! A Bolt client that shares no code with the server. Values are JSON, where a structure is an object
//! whose one key is `$` and its tag, and bytes are `{"#": [...]}`.

use std::io::{BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use serde_json::{Value, json};

use crate::harness::PATIENCE;

pub(crate) const HELLO: u8 = 0x01;
pub(crate) const GOODBYE: u8 = 0x02;
pub(crate) const RESET: u8 = 0x0F;
pub(crate) const RUN: u8 = 0x10;
pub(crate) const BEGIN: u8 = 0x11;
pub(crate) const COMMIT: u8 = 0x12;
pub(crate) const ROLLBACK: u8 = 0x13;
pub(crate) const DISCARD: u8 = 0x2F;
pub(crate) const PULL: u8 = 0x3F;
pub(crate) const ROUTE: u8 = 0x66;
pub(crate) const LOGON: u8 = 0x6A;
pub(crate) const LOGOFF: u8 = 0x6B;

#[derive(Debug, PartialEq)]
pub(crate) enum Reply {
    Success(Value),
    Record(Value),
    Ignored,
    /// The status code and the message.
    Failure(String),
}

/// Rows and their summary, or a failure.
pub(crate) type Outcome = Result<(Vec<Value>, Value), String>;

pub(crate) trait Duplex: Read + Write + Send {}
impl<T: Read + Write + Send> Duplex for T {}

pub(crate) struct Bolt(BufReader<Box<dyn Duplex>>);

pub(crate) fn socket(address: SocketAddr) -> TcpStream {
    let socket = TcpStream::connect(address).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

/// A message in chunks of `chunk_bytes`.
pub(crate) fn chunked(message: &[u8], chunk_bytes: usize) -> Vec<u8> {
    let chunks = message.chunks(chunk_bytes).chain([&[][..]]);
    chunks
        .flat_map(|it| [&(it.len() as u16).to_be_bytes(), it].concat())
        .collect()
}

pub(crate) fn message(tag: u8, fields: &[Value]) -> Vec<u8> {
    let mut bytes = vec![0xB0 + fields.len() as u8, tag];
    fields.iter().for_each(|it| pack(it, &mut bytes));
    bytes
}

impl Bolt {
    /// It has agreed on `version`, and no more.
    pub(crate) fn shake(stream: impl Duplex + 'static, [major, minor]: [u8; 2]) -> Self {
        let mut bolt = Self(BufReader::new(Box::new(stream)));
        bolt.write(&[&[0x60, 0x60, 0xB0, 0x17, 0, 0, minor, major][..], &[0; 12]].concat());
        let mut agreed = [0; 4];
        bolt.0.read_exact(&mut agreed).unwrap();
        assert_eq!(agreed, [0, 0, minor, major]);
        bolt
    }

    pub(crate) fn greeted(stream: impl Duplex + 'static) -> Self {
        let mut bolt = Self::shake(stream, [5, 8]);
        bolt.ok(HELLO, &[json!({"user_agent": "test"})]);
        bolt
    }

    pub(crate) fn connect(address: SocketAddr) -> Self {
        let mut bolt = Self::greeted(socket(address));
        bolt.ok(LOGON, &[json!({"scheme": "none"})]);
        bolt
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) {
        // If the server has hung up, the next read says so.
        let _ = self.0.get_mut().write_all(bytes);
    }

    pub(crate) fn send(&mut self, tag: u8, fields: &[Value]) {
        self.write(&chunked(&message(tag, fields), 0xFFFF));
    }

    /// `None` once the server has hung up.
    pub(crate) fn next(&mut self) -> Option<Reply> {
        let mut bytes = Vec::new();
        loop {
            let mut header = [0; 2];
            match self.0.read_exact(&mut header) {
                Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("no reply"),
                outcome => outcome.ok()?,
            }
            match u16::from_be_bytes(header) {
                0 => break,
                length => (&mut self.0)
                    .take(length.into())
                    .read_to_end(&mut bytes)
                    .ok()?,
            };
        }
        let field = || unpack(&mut &bytes[2..]);
        Some(match bytes[1] {
            0x70 => Reply::Success(field()),
            0x71 => Reply::Record(field()),
            0x7E => Reply::Ignored,
            _ => {
                let failure = field();
                let code = failure["neo4j_code"].as_str().or(failure["code"].as_str());
                Reply::Failure(format!(
                    "{}: {}",
                    code.unwrap(),
                    failure["message"].as_str().unwrap()
                ))
            }
        })
    }

    /// The records of the next request, and its end.
    #[track_caller]
    pub(crate) fn outcome(&mut self) -> Outcome {
        let mut records = Vec::new();
        loop {
            match self.next() {
                Some(Reply::Record(record)) => records.push(record),
                Some(Reply::Success(metadata)) => return Ok((records, metadata)),
                Some(Reply::Failure(failure)) => return Err(failure),
                other => panic!("{other:?}"),
            }
        }
    }

    /// After a failure it resets.
    #[track_caller]
    pub(crate) fn call(&mut self, tag: u8, fields: &[Value]) -> Outcome {
        self.send(tag, fields);
        self.outcome().inspect_err(|_| {
            self.send(RESET, &[]);
            self.next();
        })
    }

    #[track_caller]
    pub(crate) fn ok(&mut self, tag: u8, fields: &[Value]) -> Value {
        self.call(tag, fields).unwrap().1
    }

    #[track_caller]
    pub(crate) fn begin(&mut self) {
        self.ok(BEGIN, &[json!({})]);
    }

    /// Runs a statement, and leaves its result open.
    #[track_caller]
    pub(crate) fn start(&mut self, text: &str) -> Value {
        self.ok(RUN, &[json!(text), json!({}), json!({})])
    }

    #[track_caller]
    pub(crate) fn query(&mut self, text: &str, parameters: Value, options: Value) -> Outcome {
        self.call(RUN, &[json!(text), parameters, options])?;
        self.call(PULL, &[json!({"n": -1})])
    }

    #[track_caller]
    pub(crate) fn attempt(&mut self, text: &str) -> Outcome {
        self.query(text, json!({}), json!({}))
    }

    #[track_caller]
    pub(crate) fn rows(&mut self, text: &str) -> Value {
        self.attempt(text).unwrap().0.into()
    }

    /// The one value of a result.
    #[track_caller]
    pub(crate) fn value(&mut self, text: &str) -> Value {
        self.rows(text)[0][0].take()
    }
}

/// Requires a failure whose code and message have `part`.
#[track_caller]
pub(crate) fn fails(outcome: Outcome, part: &str) {
    let failure = outcome.unwrap_err();
    assert!(failure.contains(part), "{failure}");
}

/// Always in the widest form, which a server must take too.
fn pack(value: &Value, out: &mut Vec<u8>) {
    let mut header = |marker: u8, length: usize| {
        out.push(marker);
        out.extend((length as u32).to_be_bytes());
    };
    match value {
        Value::Null => out.push(0xC0),
        Value::Bool(truth) => out.push(0xC2 + u8::from(*truth)),
        Value::Number(number) => {
            let float = || (0xC1, number.as_f64().unwrap().to_be_bytes());
            let (marker, bytes) = number
                .as_i64()
                .map_or_else(float, |it| (0xCB, it.to_be_bytes()));
            out.push(marker);
            out.extend(bytes);
        }
        Value::String(text) => {
            header(0xD2, text.len());
            out.extend(text.bytes());
        }
        Value::Array(items) => {
            header(0xD6, items.len());
            items.iter().for_each(|it| pack(it, out));
        }
        Value::Object(entries) => match entries.iter().next().map(|(key, it)| (key.as_bytes(), it))
        {
            Some((&[b'$', tag], Value::Array(fields))) => out.extend(message(tag, fields)),
            Some((b"#", Value::Array(bytes))) => {
                header(0xCE, bytes.len());
                out.extend(bytes.iter().map(|it| it.as_u64().unwrap() as u8));
            }
            _ => {
                header(0xDA, entries.len());
                for (key, value) in entries {
                    pack(&json!(key), out);
                    pack(value, out);
                }
            }
        },
    }
}

fn unpack(rest: &mut &[u8]) -> Value {
    let mut number = |bytes: usize| {
        let bytes = rest.split_off(..bytes).unwrap().iter();
        bytes.fold(0, |sum, &byte| sum << 8 | u64::from(byte))
    };
    let marker = number(1) as u8;
    let (kind, length) = match marker {
        0xC0 => return Value::Null,
        0xC1 => return json!(f64::from_bits(number(8))),
        0xC2 | 0xC3 => return json!(marker == 0xC3),
        0xC8 => return json!(number(1) as i8),
        0xC9 => return json!(number(2) as i16),
        0xCA => return json!(number(4) as i32),
        0xCB => return json!(number(8) as i64),
        0x80..0xC0 => (marker & 0xF0, usize::from(marker & 0xF)),
        0xCC..0xDB => (marker & 0xFC, number(1 << (marker & 3)) as usize),
        _ => return json!(marker as i8),
    };
    match kind {
        0xCC => json!({"#": rest.split_off(..length).unwrap()}),
        0x80 | 0xD0 => json!(str::from_utf8(rest.split_off(..length).unwrap()).unwrap()),
        0x90 | 0xD4 => (0..length).map(|_| unpack(rest)).collect(),
        0xB0 => {
            let tag = format!("${}", char::from(*rest.split_off_first().unwrap()));
            json!({tag: Vec::from_iter((0..length).map(|_| unpack(rest)))})
        }
        _ => (0..length)
            .map(|_| (unpack(rest).as_str().unwrap().to_owned(), unpack(rest)))
            .collect(),
    }
}
