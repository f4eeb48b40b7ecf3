//! The scripts' requests, and cursors, damaged at random.
//!
//! `FUZZ_SEED` and `FUZZ_SCALE` ask for another and a longer run. A finding goes into a script.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use gquery::protocol::{Frame, Framer, Request};

use crate::script::Script;
use crate::session::{Session, expand};

/// Words at the edges of what the language takes.
const EDGES: &str = "0 1 -1 255 256 65536 4294967295 4294967296 9223372036854775808 \
    18446744073709551615 99999999999999999999999 null \"\" \"*\" \"^$\" \"\\\\\" \"1e999999999999\" \
    \"-0.0\" \"\u{130}\u{df}\" () { } | (: :) $a -$a contents 1970 9999-12-31T23:59:59.9999Z \
    @0 @1 @4294967295 ffffffffffffffffffffffffffffffff";
const CORPUS_MAX: usize = 4000;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

struct Fuzzer {
    random: Rng,
    corpus: Vec<Vec<u8>>,
    edges: Vec<String>,
}

impl Fuzzer {
    fn new() -> Self {
        let scripts = Script::all("language");
        let exchanges = scripts.iter().flat_map(|script| &script.exchanges);
        Self {
            random: Rng::with_seed(setting("FUZZ_SEED", 4)),
            corpus: exchanges
                .map(|it| expand(&it.request).into_bytes())
                .collect(),
            edges: EDGES.split(' ').map(|word| expand(word) + " ").collect(),
        }
    }

    fn request(&mut self) -> Vec<u8> {
        let mut request = self.random.choice(&self.corpus).unwrap().clone();
        for _ in 0..self.random.choice([1, 1, 1, 2, 4]).unwrap() {
            request = self.mutate(&request);
        }
        request
    }

    fn mutate(&mut self, request: &[u8]) -> Vec<u8> {
        fn pieces(request: &[u8]) -> Vec<&[u8]> {
            let pieces = request.split_inclusive(|byte| b" ()=".contains(byte));
            pieces.chain([&b" "[..]]).collect()
        }
        let random = &mut self.random;
        let (mut own, other) = (
            pieces(request),
            pieces(random.choice(&self.corpus).unwrap()),
        );
        let (at, from) = (random.usize(..own.len()), random.usize(..other.len()));
        let run = &other[from..other.len().min(from + random.usize(1..5))];
        let byte = [random.u8(..)];
        match random.u8(..12) {
            0 => own.insert(at, &byte),
            1 => own[at] = &own[at][..random.usize(..own[at].len())],
            2 => own.truncate(at + 1),
            3 => own[at] = other[from],
            4 => own.insert(at, b" | "),
            5 | 6 => own[at] = random.choice(&self.edges).unwrap().as_bytes(),
            // Another request's whole template, as a part of this one.
            7 | 8 => {
                let body = other
                    .iter()
                    .skip_while(|piece| !piece.ends_with(b"("))
                    .skip(1);
                let opening = random.choice([&b" (<-left "[..], b" right->(", b" typeguid->("]);
                own.splice(at..at, opening.into_iter().chain(body.copied()));
            }
            _ => drop(own.splice(at..at, run.iter().copied())),
        }
        own.concat()
    }

    /// Keeps a request that has worked, so that later ones stray further from the scripts.
    fn keep(&mut self, request: Vec<u8>) {
        if request.len() < 1000 {
            self.corpus.push(request);
        }
        if self.corpus.len() > CORPUS_MAX {
            self.corpus
                .swap_remove(self.random.usize(CORPUS_MAX / 2..CORPUS_MAX));
        }
    }
}

fn naming<T>(input: &[u8], work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| panic!("{}", input.escape_ascii()))
}

/// The frames of `stream`, if it arrives in parts of the sizes that `arrival` gives.
fn frames(stream: &[u8], mut arrival: impl FnMut() -> usize) -> Vec<Frame> {
    let (mut framer, mut frames) = (Framer::new(600), Vec::new());
    let (mut start, mut end) = (0, 0);
    loop {
        match framer.next(&stream[start..end]) {
            Frame::Incomplete if end == stream.len() => return frames,
            Frame::Incomplete => end = stream.len().min(end + arrival()),
            frame @ Frame::Broken(_) => return [frames, vec![frame]].concat(),
            frame @ (Frame::Blank(bytes) | Frame::Request(bytes)) => {
                start += bytes;
                frames.push(frame);
            }
        }
    }
}

#[test]
fn any_stream_is_framed_the_same_however_it_arrives_and_is_parsed() {
    let mut fuzzer = Fuzzer::new();
    for _ in 0..3000 * setting("FUZZ_SCALE", 1) {
        let lines = [(); 3].map(|()| fuzzer.request());
        let stream = lines.join(&b'\n');
        naming(&stream, || {
            let in_parts = frames(&stream, || fuzzer.random.usize(1..9));
            assert_eq!(in_parts, frames(&stream, || stream.len()));
            for line in &lines {
                Request::tree_bytes(line);
                Request::parse(line);
            }
        });
    }
}

#[test]
fn damaged_requests_get_replies_and_leave_a_sound_database() {
    let mut fuzzer = Fuzzer::new();
    let mut succeeded = 0;
    for _ in 0..5 * setting("FUZZ_SCALE", 1) {
        let mut session = Session::with_links(fuzzer.random.usize(1..150));
        session.database.settings_mut().memory_bytes_max = 4 << 20;
        for _ in 0..1500 {
            let request = fuzzer.request();
            let reply = naming(&request, || session.ask_bytes(&request));
            let is_refusal = reply.starts_with(b"error ") && reply.ends_with(b"\"");
            // The original gives that label to a few mistakes too, but those have a place.
            let is_failure = reply.starts_with(b"error SYSTEM")
                && !String::from_utf8_lossy(&reply).contains("column");
            let is_sound = reply.starts_with(b"ok") || is_refusal && !is_failure;
            assert!(
                is_sound,
                "{}: {}",
                request.escape_ascii(),
                reply.escape_ascii()
            );
            if !is_refusal {
                succeeded += 1;
                fuzzer.keep(request);
            }
        }
        session.expect("verify ()", "ok (0)");
        let dump = session.ask_bytes(b"dump ()");
        let mut copy = Session::new();
        assert_eq!(
            copy.ask_bytes(&[b"restore", &dump[2..]].concat()),
            b"ok",
            "{}",
            dump.escape_ascii()
        );
        assert!(
            copy.ask_bytes(b"dump ()") == dump,
            "{}",
            dump.escape_ascii()
        );
    }
    assert!(
        succeeded > 200,
        "only {succeeded} requests reached the engine"
    );
}

/// Changes one word of a cursor, and gives it the right checksum again, as a hostile client could.
fn forge(cursor: &str, random: &mut Rng) -> String {
    let (kind, words) = cursor.split_once(':').unwrap();
    let words = words
        .split('-')
        .map(|word| u32::from_str_radix(word, 16).unwrap());
    let mut words: Vec<_> = words.take(7).collect();
    let word = [
        0,
        random.u32(..90),
        random.u32(..90),
        random.u32(..),
        u32::MAX,
    ];
    words[random.choice([0, 1, 2, 4, 5, 5, 5, 6]).unwrap()] = random.choice(word).unwrap();
    let bytes: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    words.push(crc32fast::hash(&bytes));
    let words: Vec<_> = words.iter().map(|word| format!("{word:x}")).collect();
    format!("{kind}:{}", words.join("-"))
}

#[test]
fn a_damaged_cursor_is_refused_and_a_forged_one_shows_only_matches() {
    let mut random = Rng::with_seed(setting("FUZZ_SEED", 4));
    let mut session = Session::with_links(60);
    session.ask("write (guid=@7 live=false)");
    session.ask("write (guid=@9 value=\"5\" left=@0)");
    let mut accepted = 0;
    for _ in 0..1000 * setting("FUZZ_SCALE", 1) {
        let sorts = [
            "",
            "sort=-value",
            "sort=(name timestamp)",
            "sort=$k left->($k=value)",
        ];
        let (sort, size) = (random.choice(sorts).unwrap(), random.u8(1..9));
        let mut page = |cursor: &str| {
            let clauses = format!("value>=\"20\" {sort} left=@0 pagesize={size} countlimit=99");
            let request = format!("read ({clauses} cursor={cursor} result=(cursor count (value)))");
            naming(request.as_bytes(), || session.ask(&request))
        };
        let first = page("null");
        let cursor = first.split('"').nth(1).expect(&first);

        let mut damaged = cursor.as_bytes().to_vec();
        damaged[random.usize(..cursor.len())] = random.choice(*b"0123456789abcdefA-:+ ").unwrap();
        damaged.truncate(random.usize(1..3 * cursor.len()));
        let reply = page(&format!("\"{}\"", damaged.escape_ascii()));
        assert_eq!(
            reply.starts_with("error BADCURSOR"),
            damaged != cursor.as_bytes(),
            "{reply}"
        );

        let reply = page(&format!("\"{}\"", forge(cursor, &mut random)));
        if reply.starts_with("ok") {
            let mut values = reply.split('"').skip(3).step_by(2);
            assert!(
                values.all(|value| value.parse::<u32>().unwrap() >= 20),
                "{reply}"
            );
            accepted += 1;
        } else {
            assert!(
                reply.starts_with("error BADCURSOR") || reply.starts_with("error EMPTY"),
                "{reply}"
            );
        }
    }
    assert!(accepted > 100, "{accepted}");
}
