//! How reading scales from one thread to two.

use std::thread;
use std::time::{Duration, Instant};

use gquery::{Database, Reader};

use crate::workload::Shape;

const ROUNDS: u32 = 10;

pub(crate) fn measure(database: &Database, shapes: &[Shape], time: Duration) {
    println!("\nshape                1 thread/s 2 threads/s  ratio");
    for shape in shapes {
        // They take turns, so that a change in the machine's speed hits both.
        let mut rates = [0.0; 2];
        for round in 0..2 * ROUNDS as usize {
            rates[round % 2] += thread::scope(|scope| {
                let start = |_| scope.spawn(|| rate(&database.reader(), shape, time / ROUNDS));
                let threads: Vec<_> = (0..=round % 2).map(start).collect();
                threads
                    .into_iter()
                    .map(|thread| thread.join().unwrap())
                    .sum::<f64>()
            });
        }
        let [one, two] = rates.map(|sum| sum / f64::from(ROUNDS));
        println!(
            "{:<20} {one:>10.0} {two:>11.0} {:>6.2}",
            shape.name,
            two / one
        );
    }
}

/// Requests a second.
fn rate(reader: &Reader, shape: &Shape, time: Duration) -> f64 {
    let (started, mut requests, mut reply) = (Instant::now(), 0, Vec::new());
    while requests == 0 || started.elapsed() < time {
        for step in &shape.steps {
            reply.clear();
            reader.execute(&step.request, &mut reply);
        }
        requests += shape.steps.len();
    }
    requests as f64 / started.elapsed().as_secs_f64()
}
