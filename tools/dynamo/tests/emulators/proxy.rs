//! A proxy in front of an emulator, which fails in the ways that DynamoDB does.

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;

use fastrand::Rng;
use serde_json::{Value, json};

/// The emulators want these, and check no signature.
const CREDENTIALS: &str = "X-Amz-Date: 20300101T000000Z\r\nAuthorization: AWS4-HMAC-SHA256 \
    Credential=dummy/20300101/us-east-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0";
const THROTTLES: [&str; 3] = [
    "ProvisionedThroughputExceededException",
    "ThrottlingException",
    "RequestLimitExceeded",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    Throttle,
    Unprocessed,
    /// Status 503, and nothing is done.
    Unavailable,
    /// Status 500, although it is done.
    LateError,
    LostReply,
    CutReply,
}

pub(crate) const FAULTS: [Fault; 6] = [
    Fault::Throttle,
    Fault::Unprocessed,
    Fault::Unavailable,
    Fault::LateError,
    Fault::LostReply,
    Fault::CutReply,
];

pub(crate) struct Proxy {
    pub(crate) address: SocketAddr,
    weather: Arc<Mutex<Weather>>,
}

#[derive(Default)]
pub(crate) struct Weather {
    /// Has about a quarter of the calls go wrong.
    pub(crate) faults: Option<Rng>,
    /// How many of the next calls get no answer.
    pub(crate) outage_calls: usize,
    pub(crate) injected: BTreeSet<Fault>,
    pub(crate) calls: usize,
    pub(crate) open_connections: usize,
}

impl Proxy {
    pub(crate) fn new(emulator: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, weather) = (
            listener.local_addr().unwrap(),
            Arc::<Mutex<Weather>>::default(),
        );
        let shared = weather.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let weather = shared.clone();
                weather.lock().unwrap().open_connections += 1;
                thread::spawn(move || {
                    // It ends when the client leaves or is killed.
                    let _ = serve(client, emulator, &weather);
                    weather.lock().unwrap().open_connections -= 1;
                });
            }
        });
        Self { address, weather }
    }

    pub(crate) fn weather(&self) -> MutexGuard<'_, Weather> {
        self.weather.lock().unwrap()
    }
}

/// The status and the body of the emulator's reply.
pub(crate) fn call(
    emulator: SocketAddr,
    operation: &str,
    body: &Value,
) -> io::Result<(u16, Value)> {
    let (mut stream, body) = (TcpStream::connect(emulator)?, body.to_string());
    let request = format!(
        "POST / HTTP/1.1\r\nHost: {emulator}\r\nConnection: close\r\n{CREDENTIALS}\r\n\
         Content-Type: application/x-amz-json-1.0\r\nX-Amz-Target: DynamoDB_20120810.{operation}\r\n\
         Content-Length: {}\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(request.as_bytes())?;
    let (head, reply) = receive(&mut BufReader::new(stream))?;
    Ok((head["HTTP/1.1 ".len()..][..3].parse().unwrap(), reply))
}

fn receive(stream: &mut impl BufRead) -> io::Result<(String, Value)> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        if stream.read_line(&mut head)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    let length = header(&head, "content-length").parse().unwrap();
    let mut body = Vec::new();
    stream.take(length).read_to_end(&mut body)?;
    Ok((head, serde_json::from_slice(&body)?))
}

fn header<'h>(head: &'h str, name: &str) -> &'h str {
    let mut headers = head.lines().filter_map(|line| line.split_once(": "));
    headers
        .find(|(it, _)| it.eq_ignore_ascii_case(name))
        .unwrap()
        .1
}

fn serve(client: TcpStream, emulator: SocketAddr, weather: &Mutex<Weather>) -> io::Result<()> {
    let mut client = BufReader::new(client);
    loop {
        let (head, mut request) = receive(&mut client)?;
        let operation = header(&head, "x-amz-target").rsplit('.').next().unwrap();
        let Some((fault, dice)) = weather.lock().unwrap().decide(operation) else {
            return Ok(());
        };
        let error =
            |code: &str| json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{code}")});
        let (status, reply) = match fault {
            Some(Fault::Throttle) => (400, error(THROTTLES[dice % 3])),
            Some(Fault::Unavailable) => (503, error("ServiceUnavailable")),
            Some(Fault::Unprocessed) => leave_unprocessed(emulator, operation, &mut request, dice)?,
            Some(Fault::LateError) => {
                call(emulator, operation, &request).map(|_| (500, error("InternalServerError")))?
            }
            Some(Fault::LostReply) => return call(emulator, operation, &request).map(drop),
            Some(Fault::CutReply) | None => call(emulator, operation, &request)?,
        };
        let body = reply.to_string();
        let reply = format!(
            "HTTP/1.1 {status} -\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        if fault == Some(Fault::CutReply) {
            return client
                .get_mut()
                .write_all(&reply.as_bytes()[..reply.len() - 1]);
        }
        client.get_mut().write_all(reply.as_bytes())?;
    }
}

impl Weather {
    /// `None` in an outage. Otherwise the fault, if there is one, and a random number for it.
    fn decide(&mut self, operation: &str) -> Option<(Option<Fault>, usize)> {
        self.calls += 1;
        if self.outage_calls > 0 {
            self.outage_calls -= 1;
            return None;
        }
        let dice = self
            .faults
            .as_mut()
            .map(|rng| (rng.usize(..5 * FAULTS.len()), rng.usize(..)));
        // Only batches can be left unprocessed, so that gets more chances.
        let choices = FAULTS.into_iter().chain([Fault::Unprocessed; 3]);
        let fault = dice.and_then(|(place, _)| choices.clone().nth(place));
        let fault = fault.filter(|&it| it != Fault::Unprocessed || operation.starts_with("Batch"));
        self.injected.extend(fault);
        Some((fault, dice.unwrap_or_default().1))
    }
}

/// Passes on some first parts of a batch, perhaps none, and hands the others back.
fn leave_unprocessed(
    emulator: SocketAddr,
    operation: &str,
    request: &mut Value,
    dice: usize,
) -> io::Result<(u16, Value)> {
    let (table, asked) = request["RequestItems"]
        .as_object_mut()
        .unwrap()
        .iter_mut()
        .next()
        .unwrap();
    let (table, is_write) = (table.clone(), asked.is_array());
    let parts = if is_write { asked } else { &mut asked["Keys"] }
        .as_array_mut()
        .unwrap();
    let rest = parts.split_off(dice % parts.len());
    let (status, mut reply) = match parts.is_empty() {
        true => (200, json!({})),
        false => call(emulator, operation, request)?,
    };
    if is_write {
        reply["UnprocessedItems"] = json!({table: rest});
    } else {
        let earlier = reply["UnprocessedKeys"][&table]["Keys"].as_array().cloned();
        reply["UnprocessedKeys"] =
            json!({table: {"Keys": ([earlier.unwrap_or_default(), rest].concat())}});
    }
    Ok((status, reply))
}
