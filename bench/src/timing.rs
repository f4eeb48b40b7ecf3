//! Times one shape.

use std::fmt;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::Serialize;

use crate::reply;
use crate::target::Target;
use crate::workload::Shape;

/// The samples kept of each request. A longer run, as under a profiler, keeps the latest.
const SAMPLES_MAX: usize = 1024;

#[derive(Serialize)]
pub(crate) struct Timing {
    shape: String,
    /// The median time of each request.
    microseconds: Vec<f64>,
    /// The time of the round that checks the replies.
    first_microseconds: f64,
    pub(crate) replies: Vec<String>,
    pub(crate) wrong: usize,
}

impl Timing {
    pub(crate) const HEADER: &str =
        "shape                requests  median µs     p95 µs     max µs  wrong";

    /// Checks the replies in a first round. Later rounds are timed, and go through all requests in
    /// turn, so that none finds the processor's caches as it left them.
    pub(crate) fn measure(
        target: &mut dyn Target,
        shape: &Shape,
        budget: Duration,
    ) -> Result<Self> {
        let mut timing = Self::check(target, shape)?;
        let mut samples = vec![Vec::new(); shape.steps.len()];
        let mut reply = Vec::new();
        let started = Instant::now();
        for round in 0.. {
            for (step, samples) in shape.steps.iter().zip(&mut samples) {
                reply.clear();
                let asked = Instant::now();
                target.ask(step.request.as_bytes(), &mut reply)?;
                let microseconds = asked.elapsed().as_secs_f64() * 1e6;
                match samples.get_mut(round % SAMPLES_MAX) {
                    Some(oldest) => *oldest = microseconds,
                    None => samples.push(microseconds),
                }
            }
            if started.elapsed() >= budget {
                break;
            }
        }
        timing.microseconds = samples
            .iter()
            .map(|samples| quantile(samples, 0.5))
            .collect();
        Ok(timing)
    }

    /// Over its requests.
    pub(crate) fn median(&self) -> f64 {
        quantile(&self.microseconds, 0.5)
    }

    fn check(target: &mut dyn Target, shape: &Shape) -> Result<Self> {
        let (mut replies, mut wrong) = (Vec::new(), 0);
        let mut first = Duration::ZERO;
        for step in &shape.steps {
            let (mut reply, asked) = (Vec::new(), Instant::now());
            target.ask(step.request.as_bytes(), &mut reply)?;
            first += asked.elapsed();
            let reply = String::from_utf8_lossy(&reply).trim_end().to_owned();
            if !reply::is_right(step, &reply) {
                wrong += 1;
                if wrong == 1 {
                    let expected = step.reply.as_deref().unwrap_or("ok");
                    eprintln!(
                        "{}  expected {expected:.300}\n  received {reply:.300}",
                        step.request
                    );
                }
            }
            replies.push(reply);
        }
        Ok(Self {
            shape: shape.name.clone(),
            microseconds: Vec::new(),
            first_microseconds: first.as_secs_f64() * 1e6,
            replies,
            wrong,
        })
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [median, p95, max] = [0.5, 0.95, 1.0].map(|share| quantile(&self.microseconds, share));
        let (shape, requests, wrong) = (&self.shape, self.replies.len(), self.wrong);
        write!(
            f,
            "{shape:<20} {requests:>8} {median:>10.1} {p95:>10.1} {max:>10.1} {wrong:>6}"
        )
    }
}

/// Interpolates between the two nearest samples.
pub(crate) fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let rank = (sorted.len() - 1) as f64 * share;
    let (low, high) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    low + (high - low) * rank.fract()
}
