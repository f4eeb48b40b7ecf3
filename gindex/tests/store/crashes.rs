//! Losses of power, full disks and failed syncs.

use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use gindex::{Change, Error, Options, Writer};

use crate::model::{self, Model};
use crate::recorder::{Platter, Recorder};

fn recorded(sync: bool) -> (Arc<Recorder>, Options) {
    let (recorder, mut options) = (Arc::new(Recorder::default()), model::small_options());
    (options.disk, options.sync) = (recorder.clone(), sync);
    (recorder, options)
}

/// A state that was committed, and the number of events by which that had returned.
struct Commit {
    model: Model,
    database_id: u64,
    events: usize,
    is_durable: bool,
}

fn run_workload(folder: &Path, sync: bool, random: &mut Rng) -> (Arc<Recorder>, Vec<Commit>) {
    let (recorder, options) = recorded(sync);
    let mut writer = Writer::open(folder, options.clone()).unwrap();
    let mut model = Model {
        version_percent: 10,
        ..Model::default()
    };
    let mut commits = vec![Commit {
        model: model.clone(),
        database_id: writer.database_id(),
        events: 0,
        is_durable: true,
    }];
    for round in 0..45 {
        let count = if random.u32(..10) == 0 {
            150
        } else {
            random.usize(1..12)
        };
        model.append(&mut writer, random, count).unwrap();
        let mut is_durable = true;
        match random.u32(..12) {
            _ if round == 30 => {
                writer.erase(0xcafe).unwrap();
                model.primitives.clear();
            }
            0 => {
                writer.snapshot().unwrap();
                model.primitives.truncate(model.primitives.len() - count);
                writer.close().unwrap();
                writer = Writer::open(folder, options.clone()).unwrap();
            }
            1 => writer.checkpoint().unwrap(),
            _ => {
                writer.commit().unwrap();
                is_durable = sync;
            }
        }
        let events = recorder.events.lock().unwrap().len();
        commits.push(Commit {
            model: model.clone(),
            database_id: writer.database_id(),
            events,
            is_durable,
        });
        writer.await_merges();
    }
    writer.close().unwrap();
    (recorder, commits)
}

/// Cuts the power after every change to the disk. `CRASH_SEEDS` asks for a longer run.
#[test]
fn a_loss_of_power_keeps_every_acknowledged_commit_and_no_part_of_another() {
    let seeds = std::env::var("CRASH_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let (mut random, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (recorder, commits) = run_workload(folder.path(), seed % 2 == 0, &mut random);
        let mut platter = Platter::default();
        for (done, event) in (1..).zip(recorder.events.lock().unwrap().iter()) {
            platter.apply(event);
            let image = tempfile::tempdir().unwrap();
            platter.lose_power(folder.path(), image.path(), &mut random);

            let opened = Writer::open(&image, recorded(false).1);
            let mut writer =
                opened.unwrap_or_else(|error| panic!("seed {seed}, event {done}: {error}"));
            let snapshot = writer.store().snapshot();
            let returned = commits
                .iter()
                .rposition(|commit| commit.events <= done)
                .unwrap();
            let promised = commits[..=returned]
                .iter()
                .rposition(|commit| commit.is_durable)
                .unwrap();
            let mut possible = commits[promised..].iter().take(returned - promised + 2);
            let state = (snapshot.database_id(), snapshot.horizon() as usize);
            let found = possible
                .rfind(|commit| (commit.database_id, commit.model.primitives.len()) == state);
            let mut model = found
                .unwrap_or_else(|| panic!("seed {seed}, event {done}: {state:?}"))
                .model
                .clone();

            model.append(&mut writer, &mut random, 2).unwrap();
            writer.commit().unwrap();
            model.assert_starts_with(&writer.store().snapshot(), 60);
        }
    }
}

#[test]
fn a_full_disk_fails_the_commit_and_nothing_else() {
    for seed in 0..12 {
        let (mut random, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (recorder, options) = recorded(true);
        let (mut model, mut writer) = (Model::default(), Writer::open(&folder, options).unwrap());
        let mut faults = random.fork();
        *recorder.fault.lock().unwrap() = Some(Box::new(move |_, change| {
            matches!(change, Change::Write(..) | Change::Create) && faults.u32(..8) == 0
        }));
        let mut failures = 0;
        for _ in 0..60 {
            let (committed, count) = (model.primitives.len(), [1, 5, 130][random.usize(..3)]);
            model.append(&mut writer, &mut random, count).unwrap();
            if let Err(error) = writer.commit() {
                assert!(matches!(error, Error::Io { .. }), "{error}");
                model.primitives.truncate(committed);
                failures += 1;
            }
            assert_eq!(writer.horizon() as usize, model.primitives.len());
            assert_eq!(writer.store().snapshot().horizon(), writer.horizon());
        }
        assert!((1..60).contains(&failures));
        model.assert_starts_with(&writer.store().snapshot(), 50);
        drop(writer);
        let snapshot = model::open(folder.path()).store().snapshot();
        assert_eq!(snapshot.horizon() as usize, model.primitives.len());
        model.assert_starts_with(&snapshot, 50);
    }
}

#[test]
fn after_a_failed_sync_nothing_is_acknowledged() {
    for count in [1, 300] {
        let (mut random, folder) = (Rng::with_seed(0), tempfile::tempdir().unwrap());
        let (recorder, options) = recorded(true);
        let (mut model, mut writer) = (Model::default(), Writer::open(&folder, options).unwrap());
        model.append(&mut writer, &mut random, 5).unwrap();
        writer.commit().unwrap();

        let fails = |path: &Path, change: Change| {
            matches!(change, Change::Sync) && (path.ends_with("journal") || path.ends_with("heap"))
        };
        *recorder.fault.lock().unwrap() = Some(Box::new(fails));
        let mut doubtful = model.clone();
        doubtful.append(&mut writer, &mut random, count).unwrap();
        assert!(matches!(writer.commit(), Err(Error::Io { .. })));

        *recorder.fault.lock().unwrap() = None;
        model.clone().append(&mut writer, &mut random, 1).unwrap();
        assert!(matches!(writer.commit(), Err(Error::Halted(_))));
        assert_eq!(writer.store().snapshot().horizon(), 5);
        drop(writer);

        let snapshot = model::open(folder.path()).store().snapshot();
        assert!([5, 5 + count as u32].contains(&snapshot.horizon()));
        doubtful.assert_starts_with(&snapshot, 10);
    }
}
