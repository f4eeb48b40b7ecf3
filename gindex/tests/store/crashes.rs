//! Losses of power, full disks and failed syncs.

use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use gindex::{Change, Error, Options, Writer};

use crate::damage::{copy, files};
use crate::model::{self, Model};
use crate::projections::assert_projected;
use crate::recorder::{Event, Platter, Recorder};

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
        if round % 9 == 8 {
            assert_projected(&model, &writer.store().snapshot(), 0);
        }
        writer.await_merges();
    }
    writer.close().unwrap();
    (recorder, commits)
}

/// Cuts the power after every change to the disk. `CRASH_SEEDS` asks for a longer run.
#[test]
fn a_loss_of_power_keeps_every_acknowledged_commit_and_no_part_of_another() {
    let seeds = std::env::var("CRASH_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    let run = |first| {
        move || {
            (first..seeds)
                .step_by(2)
                .map(lose_power_everywhere)
                .sum::<usize>()
        }
    };
    let odd = std::thread::spawn(run(1));
    let points = run(0)() + odd.join().unwrap();
    println!("the power failed at {points} points");
    assert!(points > 200 * seeds as usize);
}

/// Returns at how many points it did.
fn lose_power_everywhere(seed: u64) -> usize {
    let (mut random, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
    let (recorder, commits) = run_workload(folder.path(), seed % 4 != 1, &mut random);
    let (mut platter, mut points) = (Platter::default(), 0);
    for (done, event) in (1..).zip(recorder.events.lock().unwrap().iter()) {
        platter.apply(event);
        let image = tempfile::tempdir().unwrap();
        platter.lose_power(folder.path(), image.path(), &mut random);
        let place = format!("seed {seed}, event {done}");

        let returned = commits
            .iter()
            .rposition(|commit| commit.events <= done)
            .unwrap();
        let promised = commits[..=returned]
            .iter()
            .rposition(|commit| commit.is_durable)
            .unwrap();
        let possible = &commits[promised..commits.len().min(returned + 2)];
        let mut before = Platter::holding(image.path());
        let recovery = recover(image.path(), possible, &place, &mut random);
        points += 1;

        // Now and then the power fails again, while the database is being opened.
        if random.u32(..4) == 0 {
            recovery[..random.usize(..=recovery.len())]
                .iter()
                .for_each(|event| before.apply(event));
            let again = tempfile::tempdir().unwrap();
            before.lose_power(image.path(), again.path(), &mut random);
            recover(
                again.path(),
                possible,
                &format!("{place}, again"),
                &mut random,
            );
            points += 1;
        }
    }
    points
}

/// Checks that `image` opens as one of the `possible` states, and takes a further commit. Returns
/// what opening it has done to the disk.
fn recover(image: &Path, possible: &[Commit], place: &str, random: &mut Rng) -> Vec<Event> {
    let (recorder, options) = recorded(false);
    let opened = Writer::open(image, options);
    let mut writer = opened.unwrap_or_else(|error| panic!("{place}: {error}"));
    let events = recorder.events.lock().unwrap().clone();
    let state = (writer.database_id(), writer.horizon() as usize);
    let found = possible
        .iter()
        .rfind(|commit| (commit.database_id, commit.model.primitives.len()) == state);
    let mut model = found
        .unwrap_or_else(|| panic!("{place}: {state:?}"))
        .model
        .clone();
    model.append(&mut writer, random, 2).unwrap();
    writer.commit().unwrap();
    let snapshot = writer.store().snapshot();
    if !files(image, "predicate-").is_empty() && random.u32(..4) == 0 {
        assert_projected(&model, &snapshot, 0);
    }
    model.assert_starts_with(&snapshot, 60);
    snapshot.scrub_log().and(snapshot.scrub_indexes()).unwrap();
    events
}

#[test]
fn a_killed_database_opens_on_a_full_disk_and_is_written_to_once_there_is_room() {
    let (mut random, running) = (Rng::with_seed(0), tempfile::tempdir().unwrap());
    let (mut model, mut writer) = (
        Model::default(),
        Writer::open(&running, recorded(true).1).unwrap(),
    );
    for count in [300, 3, 3] {
        model.append(&mut writer, &mut random, count).unwrap();
        writer.commit().unwrap();
    }
    writer.await_merges();
    let killed = copy(running.path());
    files(killed.path(), "index-")
        .iter()
        .try_for_each(std::fs::remove_file)
        .unwrap();

    let (recorder, options) = recorded(true);
    let is_full = |_: &Path, change: Change| matches!(change, Change::Write(..) | Change::Create);
    *recorder.fault.lock().unwrap() = Some(Box::new(is_full));
    let mut writer = Writer::open(&killed, options).unwrap();
    assert_eq!(writer.horizon(), 306);
    model.assert_starts_with(&writer.store().snapshot(), 10);
    model.clone().append(&mut writer, &mut random, 1).unwrap();
    assert!(matches!(writer.commit(), Err(Error::Io { .. })));

    *recorder.fault.lock().unwrap() = None;
    for _ in 0..2 {
        model.append(&mut writer, &mut random, 1).unwrap();
        writer.commit().unwrap();
    }
    writer.await_merges();
    let snapshot = model::open(copy(killed.path()).path()).store().snapshot();
    assert_eq!(snapshot.horizon(), 308);
    model.assert_starts_with(&snapshot, 10);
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
