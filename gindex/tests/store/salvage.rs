//! What is saved from a damaged database.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use gindex::{Error, Salvaged, Writer};
use tempfile::TempDir;

use crate::damage::{copy, edit, files};
use crate::model::{self, Model};

const CHECKPOINTED: u32 = 1500;
const COMMIT: u32 = 5;
const ALL: u32 = CHECKPOINTED + 4 * COMMIT;

/// A database as a kill leaves it, with four commits in its journal.
fn killed_database() -> (TempDir, Model) {
    let (running, mut random) = (tempfile::tempdir().unwrap(), Rng::with_seed(5));
    let mut options = model::small_options();
    options.sync = true;
    let (mut model, mut writer) = (Model::default(), Writer::open(&running, options).unwrap());
    model.version_percent = 10;
    for count in [CHECKPOINTED, COMMIT, COMMIT, COMMIT, COMMIT] {
        model
            .append(&mut writer, &mut random, count as usize)
            .unwrap();
        writer.commit().unwrap();
    }
    writer.await_merges();
    (copy(running.path()), model)
}

/// Salvages, and checks that the result is a start of the history and that the source is unchanged.
fn salvage(source: &Path, model: &Model) -> Salvaged {
    let contents = || {
        let data = files(source, "")
            .into_iter()
            .filter(|path| !path.ends_with("lock"));
        data.map(|path| fs::read(path).unwrap()).collect::<Vec<_>>()
    };
    let (before, target) = (contents(), tempfile::tempdir().unwrap());
    let mut options = model::small_options();
    options.database_id = 1;
    let salvaged = gindex::salvage(source, target.path(), options).unwrap();
    assert!(contents() == before);
    let mut writer = model::open(target.path());
    assert_eq!(
        (writer.database_id(), writer.horizon()),
        (0xbeef, salvaged.horizon)
    );
    model.assert_starts_with(&writer.store().snapshot(), 100);
    assert!(writer.tick() > model.primitives[CHECKPOINTED as usize - 1].timestamp);
    salvaged
}

#[test]
fn it_ends_with_the_last_whole_request_before_the_damage() {
    let (sound, model) = killed_database();
    let mut random = Rng::with_seed(6);
    for round in 0..12 {
        let folder = copy(sound.path());
        let path = files(folder.path(), ["log", "heap"][round % 2]).remove(0);
        let at = random.usize(..fs::metadata(&path).unwrap().len() as usize * 9 / 10);
        match round % 3 {
            0 => edit(&path, |bytes| bytes.truncate(at)),
            _ => edit(&path, |bytes| bytes[at] ^= 8),
        }
        let Salvaged {
            horizon, damage, ..
        } = salvage(folder.path(), &model);
        assert!(matches!(damage, Some(Error::Damaged { path: named, .. }) if named == path));
        assert!(horizon == 0 || model.primitives[horizon as usize].txstart);
        if round % 2 == 0 {
            let sound_records = (at / 4096 * 128).saturating_sub(1);
            let last_start = model.primitives[..sound_records]
                .iter()
                .rposition(|all| all.txstart);
            assert_eq!(horizon as usize, last_start.unwrap_or(0));
        } else {
            assert_eq!(horizon > 0, at >= 4096);
        }
    }
}

#[test]
fn a_damaged_journal_gives_its_earlier_commits() {
    let (folder, model) = killed_database();
    edit(&files(folder.path(), "journal")[0], |bytes| {
        let last = bytes.iter().rposition(|&byte| byte != 0).unwrap();
        bytes[last] ^= 1;
    });
    let salvaged = salvage(folder.path(), &model);
    assert!(salvaged.horizon == ALL - COMMIT && salvaged.damage.is_some());
}

#[test]
fn nothing_is_lost_with_the_manifest_or_the_hashes() {
    let (sound, model) = killed_database();
    for (name, is_gone) in [("manifest", false), ("manifest", true), ("hashes", true)] {
        let folder = copy(sound.path());
        let path = files(folder.path(), name).remove(0);
        match is_gone {
            true => fs::remove_file(path).unwrap(),
            false => edit(&path, |bytes| bytes[44] ^= 1),
        }
        let refusal = Writer::open(&folder, model::small_options()).unwrap_err();
        assert!(refusal.is_damage(), "{refusal}");
        let salvaged = salvage(folder.path(), &model);
        assert!(salvaged.horizon == ALL && salvaged.damage.is_none());
    }
}

#[test]
fn it_overwrites_nothing_and_leaves_an_open_database_alone() {
    let (folder, _) = killed_database();
    let salvage = |target: &Path| gindex::salvage(folder.path(), target, model::small_options());
    assert!(matches!(salvage(folder.path()), Err(Error::Io { .. })));
    let _writer = model::open(folder.path());
    assert!(matches!(
        salvage(&folder.path().join("new")),
        Err(Error::Locked { .. })
    ));
}
