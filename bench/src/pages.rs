//! What cursors cost: every primitive that has a value, in short pages and in the longest.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use gquery::Database;

const PAGE_SIZES: [u32; 2] = [1000, 65_536];
const ROUNDS: usize = 3;

pub(crate) fn measure(database: &mut Database) -> Result<()> {
    let [short, long] = PAGE_SIZES;
    println!("\norder      pages of {short}, s  of {long}, s  ratio");
    for (name, sort) in [("by id", ""), ("by value", "sort=value")] {
        let mut best = [Duration::MAX; 2];
        for _ in 0..ROUNDS {
            for (best, size) in best.iter_mut().zip(PAGE_SIZES) {
                *best = page_through(database, sort, size)?.min(*best);
            }
        }
        let [short, long] = best.map(|time| time.as_secs_f64());
        println!(
            "{name:<10} {short:>16.3} {long:>12.3} {:>6.2}",
            short / long
        );
    }
    Ok(())
}

fn page_through(database: &mut Database, sort: &str, size: u32) -> Result<Duration> {
    let (start, mut cursor, mut reply) = (Instant::now(), "null".to_owned(), Vec::new());
    while cursor != "\"null:\"" {
        let page = format!("resultpagesize={size} cursor={cursor} result=(cursor (guid))");
        reply.clear();
        database.execute(format!("read (value!=null {sort} {page})"), &mut reply);
        let rest = reply.strip_prefix(b"ok (").context("a page has failed")?;
        let next = rest.split(|&byte| byte == b' ' || byte == b')').next();
        cursor = String::from_utf8_lossy(next.unwrap_or_default()).into();
    }
    Ok(start.elapsed())
}
