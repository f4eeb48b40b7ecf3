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

    /// The best of three runs, which must find `expected`.
    fn time(&self, steering: Steering, cap: Duration, expected: &[Id]) -> Result<Duration> {
        let mut best = Duration::MAX;
        for _ in 0..3 {
            let (time, ids) = self.run(steering, cap)?;
            best = best.min(time);
            let Some(ids) = ids else { break };
            ensure!(
                ids == expected,
                "{steering:?} gives other matches: {}",
                self.text
            );
        }
        Ok(best)
    }

    /// The ratios of [`COMPARISONS`].
    fn compare(&self, choices: usize, shuffled: &str) -> Result<[f64; 5]> {
        let expected = self
            .run(RACE, Duration::MAX)?
            .1
            .context("the read failed")?;
        let race = self.time(RACE, Duration::MAX, &expected)?;
        let forced = |gathered| Steering {
            gathered: Some(gathered),
            ..RACE
        };
        // A plan is given up once it has lost. One that takes twice the race's time has.
        let mut best = race * 2;
        for gathered in 0..1 << choices {
            best = best.min(self.time(forced(gathered), best * 9 / 8, &expected)?);
        }
        let against_race = |trial: &Trial, steering| -> Result<f64> {
            Ok(trial
                .time(steering, race * SLOWDOWN_MAX, &expected)?
                .div_duration_f64(race)
                .min(SLOWDOWN_MAX.into()))
        };
        Ok([
            race.div_duration_f64(best),
            against_race(
                &Trial {
                    text: shuffled,
                    ..*self
                },
                RACE,
            )?,
            against_race(self, forced(0))?,
            against_race(self, forced(u64::MAX))?,
            against_race(
                self,
                Steering {
                    vip_sets: false,
                    ..RACE
                },
            )?,
        ])
    }
}

pub(crate) fn measure(folder: &Path, templates: u64) -> Result<()> {
    let mut options = Options::default();
    options.database_id = 1;
    let mut writer = Writer::open(folder, options)?;
    skewed::write_graph(&mut writer)?;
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
            results.push((
                Trial {
                    snapshot,
                    text: &text,
                    limit,
                }
                .compare(choices, &shuffled)?,
                limit,
                text,
            ));
        }
    }

    println!(
        "{:<30} geometric mean     p5 median    p95    max  within 2",
        "time of"
    );
    for (at, name) in COMPARISONS.iter().enumerate() {
        let ratios: Vec<f64> = results.iter().map(|(ratios, ..)| ratios[at]).collect();
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let [p5, median, p95, max] = [0.05, 0.5, 0.95, 1.0].map(|share| quantile(&ratios, share));
        let within = 100.0 * ratios.iter().filter(|&&ratio| ratio <= 2.0).count() as f64
            / ratios.len() as f64;
        println!(
            "{name:<30} {mean:>14.2} {p5:>6.2} {median:>6.2} {p95:>6.2} {max:>6.1} {within:>8.1}%"
        );
    }
    results.sort_by(|a, b| b.0[0].total_cmp(&a.0[0]));
    println!("\nThe race's worst:");
    for (ratios, limit, text) in results.iter().take(5) {
        let limit = if *limit == usize::MAX {
            "all".to_owned()
        } else {
            format!("the first {limit}")
        };
        print!("{:.1} times, for {limit} of {text}", ratios[0]);
    }
    Ok(())
}
