//! A disk that records every change, fails on demand, and can show what a loss of power would leave.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use fastrand::Rng;
use gindex::{Change, Disk};

const SECTOR_BYTES: usize = 512;

#[derive(Clone, Debug)]
pub(crate) enum Event {
    Create(PathBuf),
    Write(PathBuf, usize, Vec<u8>),
    Truncate(PathBuf, usize),
    Sync(PathBuf),
    Rename(PathBuf, PathBuf),
    Remove(PathBuf),
}

/// Says whether a change fails.
pub(crate) type Fault = Box<dyn FnMut(&Path, Change) -> bool + Send>;

#[derive(Default)]
pub(crate) struct Recorder {
    pub(crate) events: Mutex<Vec<Event>>,
    pub(crate) fault: Mutex<Option<Fault>>,
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Recorder")
    }
}

impl Disk for Recorder {
    fn change(
        &self,
        path: &Path,
        change: Change,
        perform: &mut dyn FnMut() -> io::Result<()>,
    ) -> io::Result<()> {
        if self
            .fault
            .lock()
            .unwrap()
            .as_mut()
            .is_some_and(|fails| fails(path, change))
        {
            return Err(io::ErrorKind::StorageFull.into());
        }
        let mut events = self.events.lock().unwrap();
        // What a sync means is simulated, so the real disk need not wait.
        if !matches!(change, Change::Sync) {
            perform()?;
        }
        let path = path.to_owned();
        events.push(match change {
            Change::Create => Event::Create(path),
            Change::Write(offset, bytes) => Event::Write(path, offset as usize, bytes.to_vec()),
            Change::Truncate(len) => Event::Truncate(path, len as usize),
            Change::Sync => Event::Sync(path),
            Change::Rename(to) => Event::Rename(path, to.to_owned()),
            Change::Remove => Event::Remove(path),
            _ => return Ok(()),
        });
        Ok(())
    }
}

#[derive(Clone, Default)]
struct Inode {
    durable: Vec<u8>,
    unsynced: Vec<Event>,
}

/// The files as the disk has them after some events.
#[derive(Default)]
pub(crate) struct Platter {
    inodes: Vec<Inode>,
    /// As the running process sees them.
    names: BTreeMap<PathBuf, usize>,
    durable_names: BTreeMap<PathBuf, usize>,
    /// Each is one atomic change of names, whose folder has not been synced since.
    unsynced_names: Vec<Vec<(PathBuf, Option<usize>)>>,
}

impl Platter {
    /// With the files in `folder`, all durable.
    pub(crate) fn holding(folder: &Path) -> Self {
        let mut platter = Self::default();
        for path in crate::damage::files(folder, "") {
            let durable = std::fs::read(&path).unwrap();
            platter.names.insert(path, platter.inodes.len());
            platter.inodes.push(Inode {
                durable,
                unsynced: Vec::new(),
            });
        }
        platter.durable_names = platter.names.clone();
        platter
    }

    pub(crate) fn apply(&mut self, event: &Event) {
        let renames = match event {
            Event::Write(path, ..) | Event::Truncate(path, _) => {
                return self.inodes[self.names[path]].unsynced.push(event.clone());
            }
            Event::Sync(path) => return self.sync(path),
            Event::Create(path) => {
                self.inodes.push(Inode::default());
                vec![(path.clone(), Some(self.inodes.len() - 1))]
            }
            Event::Rename(from, to) => {
                vec![(from.clone(), None), (to.clone(), Some(self.names[from]))]
            }
            Event::Remove(path) => self
                .names
                .keys()
                .filter(|name| name.starts_with(path))
                .map(|name| (name.clone(), None))
                .collect(),
        };
        rename(&mut self.names, &renames);
        self.unsynced_names
            .extend((!renames.is_empty()).then_some(renames));
    }

    fn sync(&mut self, path: &Path) {
        if let Some(&inode) = self.names.get(path) {
            let Inode { durable, unsynced } = &mut self.inodes[inode];
            unsynced
                .drain(..)
                .for_each(|event| write(durable, &event, || true));
        }
        for renames in self
            .unsynced_names
            .extract_if(.., |renames| renames[0].0.parent() == Some(path))
        {
            rename(&mut self.durable_names, &renames);
        }
    }

    /// Writes to `target` what may be left of `root` if the power fails now. Each unsynced sector
    /// and each unsynced change of names survives or not, whatever happens to the others.
    pub(crate) fn lose_power(&self, root: &Path, target: &Path, random: &mut Rng) {
        let percent = [0, 50, 90, 100][random.usize(..4)];
        let mut survives = || random.u32(..100) < percent;
        let mut names = self.durable_names.clone();
        self.unsynced_names
            .iter()
            .filter(|_| survives())
            .for_each(|renames| rename(&mut names, renames));
        for (path, inode) in names {
            let Inode {
                mut durable,
                unsynced,
            } = self.inodes[inode].clone();
            unsynced
                .iter()
                .for_each(|event| write(&mut durable, event, &mut survives));
            let path = target.join(path.strip_prefix(root).unwrap());
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, durable).unwrap();
        }
    }
}

fn rename(names: &mut BTreeMap<PathBuf, usize>, renames: &[(PathBuf, Option<usize>)]) {
    for (name, inode) in renames {
        match inode {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}

fn write(file: &mut Vec<u8>, event: &Event, mut survives: impl FnMut() -> bool) {
    match *event {
        Event::Truncate(_, len) if survives() => file.resize(len, 0),
        Event::Write(_, mut offset, ref bytes) => {
            let mut rest = &bytes[..];
            while let Some(sector) = rest
                .split_off(..rest.len().min(SECTOR_BYTES - offset % SECTOR_BYTES))
                .filter(|s| !s.is_empty())
            {
                if survives() {
                    file.resize(file.len().max(offset + sector.len()), 0);
                    file[offset..][..sector.len()].copy_from_slice(sector);
                }
                offset += sector.len();
            }
        }
        _ => {}
    }
}
