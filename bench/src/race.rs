//! The race against every plan that can be forced, on skewed data and random templates.
//!
//! A forced plan says of each condition whether it is gathered or checked on each candidate, so a
//! template with `n` such conditions has `2^n`.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use gindex::{Id, Options, Snapshot, Writer};
use gquery::protocol::Request;
use gquery::read::lab::{self, Steering};
use gquery::{Cost, Error, Label, Meter};

use crate::skewed::{self, Templates};
use crate::timing::quantile;

/// Templates with more are passed over, as their plans are too many to try.
const CHOICES_MAX: usize = 8;
/// A run is stopped when it has taken this many times what it is compared with.
const SLOWDOWN_MAX: u32 = 100;
/// A run this short may only have lost its core for a moment, however slow it looks.
const RETRIED_TIME_MAX: Duration = Duration::from_millis(10);
const ROUNDS: usize = 3;
const RACE: Steering = Steering {
    gathered: None,
    vip_sets: true,
};

const COMPARISONS: [&str; 5] = [
    "race / best forced plan",
    "race, clauses shuffled / race",
    "never gathering / race",
    "always gathering / race",
    "without VIP sets / race",
];

struct Trial<'a> {
    snapshot: &'a Snapshot,
    text: &'a str,
    limit: usize,
}

impl Trial<'_> {
    /// The time of one run, and its matches unless it was stopped at `cap`.
    fn run(&self, steering: Steering, cap: Duration) -> Result<(Duration, Option<Vec<Id>>)> {
        let request = Request::parse(self.text.as_bytes());
        let template = request.template().context("not a read")?;
        let started = Instant::now();
        let mut in_time = |_: &Cost| {
            (started.elapsed() < cap)
                .then_some(())
                .ok_or_else(|| Error::new(Label::Cost, ""))
        };
        let ids = lab::find(
            self.snapshot,
            template,
            self.limit,
            steering,
            &mut Meter::supervised(2048, &mut in_time),
        );
        Ok((started.elapsed(), ids.ok()))
    }

    /// The time of one run, which must find `expected` unless it is stopped.
    fn time(&self, steering: Steering, cap: Duration, expected: &[Id]) -> Result<Duration> {
        let (time, ids) = self.run(steering, cap)?;
        ensure!(
            ids.is_none_or(|ids| ids == expected),
            "{steering:?} gives other matches: {}",
            self.text
        );
        Ok(time)
    }

    /// The fastest forced plan, of those that take less than `cap`.
    fn best_plan(&self, choices: usize, cap: Duration, expected: &[Id]) -> Result<Option<u64>> {
        let (mut best, mut plan) = (cap, None);
        for gathered in 0..1 << choices {
            let mut time = self.time(forced(gathered), best, expected)?;
            if time < best {
                time = time.min(self.time(forced(gathered), best, expected)?);
                (best, plan) = (time, Some(gathered));
            }
        }
        Ok(plan)
    }

    fn compare(&self, choices: usize, shuffled: &str) -> Result<Outcome> {
        let (first_time, expected) = self.run(RACE, Duration::MAX)?;
        let expected = expected.context("the read failed")?;
        let best_plan = self
            .best_plan(choices, first_time * 3, &expected)?
            .unwrap_or(0);
        let shuffled = Trial {
            text: shuffled,
            ..*self
        };
        let contenders = [
            (self, RACE),
            (self, forced(best_plan)),
            (&shuffled, RACE),
            (self, forced(0)),
            (self, forced(u64::MAX)),
            (
                self,
                Steering {
                    vip_sets: false,
                    ..RACE
                },
            ),
        ];
        // They take turns, so that a change in the machine's speed hits them all.
        let mut times = [Duration::MAX; 6];
        for round in 0..ROUNDS {
            for (at, (trial, steering)) in contenders.into_iter().enumerate() {
                if round == 0 || times[at] < RETRIED_TIME_MAX.max(times[0] * 10) {
                    times[at] = times[at].min(trial.time(
                        steering,
                        times[0].saturating_mul(SLOWDOWN_MAX),
                        &expected,
                    )?);
                }
            }
        }
        let [race, best, others @ ..] = times;
        let [shuffled, never, always, no_vip] =
            others.map(|time| time.div_duration_f64(race).min(SLOWDOWN_MAX.into()));
        let description = format!(
            "{race:.0?} against {best:.0?} by plan {best_plan:b}, for up to {} of {}",
            self.limit.min(1 << 20),
            self.text
        );
        Ok(Outcome {
            ratios: [race.div_duration_f64(best), shuffled, never, always, no_vip],
            description,
        })
    }
}

struct Outcome {
    /// By [`COMPARISONS`].
    ratios: [f64; 5],
    description: String,
}

fn forced(gathered: u64) -> Steering {
    Steering {
        gathered: Some(gathered),
        ..RACE
    }
}

pub(crate) fn measure(folder: &Path, templates: u64) -> Result<()> {
    let mut options = Options::default();
    options.database_id = 1;
    let mut writer = Writer::open(folder, options)?;
    if writer.horizon() == 0 {
        skewed::write_graph(&mut writer)?;
    }
    let snapshot = &writer.store().snapshot();
    let mut results = Vec::new();
    for seed in 0.. {
        if results.len() as u64 >= templates.max(1) {
            break;
        }
        let [text, shuffled] =
            [0, seed + 1].map(|order| Templates::read(seed, order, snapshot.database_id()));
        let choices = lab::choices(
            snapshot,
            Request::parse(text.as_bytes())
                .template()
                .context("not a read")?,
        )?;
        if choices <= CHOICES_MAX {
            let limit = [usize::MAX, usize::MAX, 1024, 10][seed as usize % 4];
            results.push(
                Trial {
                    snapshot,
                    text: &text,
                    limit,
                }
                .compare(choices, &shuffled)?,
            );
        }
    }

    println!(
        "{:<30} geometric mean     p5 median    p95    max  within 2",
        "time of"
    );
    for (at, name) in COMPARISONS.iter().enumerate() {
        let ratios: Vec<f64> = results.iter().map(|outcome| outcome.ratios[at]).collect();
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let [p5, median, p95, max] = [0.05, 0.5, 0.95, 1.0].map(|share| quantile(&ratios, share));
        let within = 100.0 * ratios.iter().filter(|&&ratio| ratio <= 2.0).count() as f64
            / ratios.len() as f64;
        println!(
            "{name:<30} {mean:>14.2} {p5:>6.2} {median:>6.2} {p95:>6.2} {max:>6.1} {within:>8.1}%"
        );
    }
    results.sort_by(|a, b| b.ratios[0].total_cmp(&a.ratios[0]));
    println!("\nThe race's worst:");
    for outcome in results.iter().take(10) {
        print!("{:.1} times: {}", outcome.ratios[0], outcome.description);
    }
    Ok(())
}
