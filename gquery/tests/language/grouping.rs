//! Writes that share a commit see each other as if each had its own.

use fastrand::Rng;
use gquery::protocol::{Context, Request, Settings};

use crate::session::{Session, expand};

/// The primitives that the first type name makes, and among them those that keys point at.
const ROOT_NAMESPACE: u32 = 1;
const HAS_KEY: u32 = 2;

/// A write that names a type, gives or takes a type's name, or replaces a recent primitive.
fn write(random: &mut Rng, horizon: u32) -> String {
    let (name, recent) = (random.u32(..6), horizon - 1 - random.u32(..horizon.min(12)));
    let recent = recent.max(8);
    let clauses = match random.u32(..8) {
        0 => format!("left=@{ROOT_NAMESPACE} typeguid=@{HAS_KEY} value=\"t{name}\" right->()"),
        1 => format!("guid~=@{recent} live=false"),
        2 => format!("guid~=@{recent} type=\"t{name}\""),
        3 => format!("guid=@{recent}"),
        4 => format!("type=\"t{name}\" value=\"{name}\" unique=(typeguid value)"),
        _ => format!("type=\"t{name}\" left=@{recent}"),
    };
    expand(&format!("write ({clauses})"))
}

#[test]
fn sharing_a_commit_changes_no_reply_and_no_primitive() {
    let (mut written, settings) = (0, Settings::default());
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let [mut alone, mut grouped] = [Session::new(), Session::new()];
        let mut request = "write (type=\"t0\")".to_owned();
        for _ in 0..60 {
            let (mut expected, mut reply) = (Vec::new(), Vec::new());
            let failure = alone.database.execute(&request, &mut expected);
            let writer = grouped.database.writer_mut();
            Request::parse(request.as_bytes()).write(writer, Context::new(&settings), &mut reply);
            assert_eq!(
                str::from_utf8(&reply),
                str::from_utf8(&expected),
                "seed {seed}: {request}"
            );
            if random.u32(..8) == 0 {
                writer.commit().unwrap();
            }
            written += u32::from(failure.is_none());
            request = write(&mut random, writer.horizon());
        }
        let [alone, grouped] =
            [alone, grouped].map(|mut all| all.database.writer_mut().history_hash().unwrap());
        assert_eq!(alone, grouped, "seed {seed}");
    }
    assert!(written > 1500, "{written}");
}
