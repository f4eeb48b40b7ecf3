//! The scripts' requests, damaged at random, must each get one well-formed reply.

use fastrand::Rng;

use crate::conversation::{requests, scripts};
use crate::session::{Session, expand};

fn pieces(request: &[u8]) -> Vec<&[u8]> {
    request
        .split_inclusive(|byte| b" ()=".contains(byte))
        .collect()
}

fn mutate(request: &[u8], donor: &[u8], random: &mut Rng) -> Vec<u8> {
    let (mut own, other) = (pieces(request), pieces(donor));
    let (at, from) = (random.usize(..own.len()), random.usize(..other.len()));
    let run = &other[from..other.len().min(from + random.usize(1..5))];
    let byte = [random.u8(..)];
    match random.u8(..8) {
        0 => own.insert(at, &byte),
        1 => own[at] = &own[at][..random.usize(..own[at].len())],
        2 => own.truncate(at + 1),
        3 => own[at] = other[from],
        4 => own.insert(at, b" | "),
        _ => drop(own.splice(at..at, run.iter().copied())),
    }
    own.concat()
}

#[test]
fn damaged_requests_get_replies_and_leave_a_sound_database() {
    let seeds: Vec<_> = scripts()
        .iter()
        .flat_map(|(_, script)| requests(script))
        .map(|request| expand(&request).into_bytes())
        .collect();
    let mut random = Rng::with_seed(4);
    let mut session = Session::new();
    let mut succeeded = 0;
    for round in 0..10_000 {
        let mut pick = || &seeds[random.usize(..seeds.len())];
        let (seed, donor) = (pick(), pick());
        let request = mutate(seed, donor, &mut random);
        let reply = session.ask_bytes(&request);
        let is_ok = reply.starts_with(b"ok");
        assert!(
            is_ok || reply.starts_with(b"error ") && reply.ends_with(b"\""),
            "{}",
            request.escape_ascii()
        );
        succeeded += usize::from(is_ok);
        if round % 1000 == 999 {
            session.expect("verify ()", "ok (0)");
        }
    }
    assert!(
        succeeded > 200,
        "only {succeeded} requests reached the engine"
    );
}
