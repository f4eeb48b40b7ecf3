//! The [`Log`] of a real server, and the files that a cluster adds to its folder.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use gindex::{Horizon, Id, Primitive, Writer};

use crate::{Commit, Error, History, Log, Position, Result, Sandbox, ServerId, Standing, original};

const STANDING_FILE: &str = "member";
const STANDING_MAGIC: &str = "graphd member 1";
/// A file is written under this name, and then renamed.
const DRAFT_FILE: &str = "replication.new";
/// The room that a disk must have to count as writable: a few growths of the journal.
const PROBE_BYTES: usize = 1 << 20;

/// A database, borrowed for one step of a [`Node`](crate::Node).
#[derive(Debug)]
pub struct Database<'a> {
    /// Its writer.
    pub writer: &'a mut Writer,
    /// Its folder.
    pub folder: &'a Path,
    /// Present if it is a concentric replica.
    pub sandbox: Option<&'a mut Sandbox>,
}

impl Database<'_> {
    /// What the folder remembers of a cluster. A folder that is new to clusters takes `fresh` for
    /// its identity. So does one that is plainly a copy, since its file has another inode: that
    /// lets a copy seed a new member. Safety does not rest on it, as a snapshot keeps its inodes.
    pub fn standing(&mut self, fresh: ServerId) -> Result<Standing> {
        let path = self.folder.join(STANDING_FILE);
        let (inode, mut standing) = match fs::read_to_string(&path) {
            Ok(text) => parse_standing(&text).ok_or_else(|| {
                let message = format!("{} is damaged, or of a later format", path.display());
                io::Error::new(io::ErrorKind::InvalidData, message)
            })?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let visible = self.horizon();
                (
                    0,
                    Standing {
                        visible,
                        ..Standing::default()
                    },
                )
            }
            Err(error) => return Err(in_file(&path, &error)),
        };
        if inode != fs::metadata(&path).map_or(u64::MAX, |file| file.ino()) {
            standing.server = fresh;
            self.remember(&standing)?;
        }
        Ok(standing)
    }

    /// Writes and syncs the draft file, and hands it to `finish`. What is left of it is removed, so
    /// that a failure on a full disk gives the room back.
    fn with_draft(
        &self,
        fill: impl FnOnce(&mut File) -> io::Result<()>,
        finish: impl FnOnce(&Path) -> io::Result<()>,
    ) -> io::Result<()> {
        let (draft, mut options) = (self.folder.join(DRAFT_FILE), OpenOptions::new());
        options.write(true).create(true).truncate(true).mode(0o600);
        let mut file = options.open(&draft)?;
        let written = fill(&mut file).and_then(|()| file.sync_all());
        (written.and_then(|()| finish(&draft))).inspect_err(|_| _ = fs::remove_file(&draft))
    }

    /// Writes a file that is there whole or not at all, whenever the power fails.
    fn install(&self, name: &str, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        let path = self.folder.join(name);
        self.with_draft(fill, |draft| fs::rename(draft, &path))
            .and_then(|()| File::open(self.folder)?.sync_all())
            .map_err(|error| in_file(&path, &error))
    }

    /// Moves the primitives from `horizon` on to a dump whose name starts with `kind`. Tells how
    /// many they are, and where.
    fn move_to_dump(&mut self, horizon: Horizon, kind: &str) -> Result<(Horizon, PathBuf)> {
        let store = self.writer.store();
        let end = store.committed().position(Horizon::MAX)?;
        let [a, b, c, d, ..] = end.hash;
        let mark = u32::from_be_bytes([a, b, c, d]);
        let name = format!("{kind}-{horizon}-{}-{mark:08x}.dump", end.horizon);
        self.install(&name, |file| {
            let mut start = horizon;
            while start < end.horizon {
                let (committed, mut page) = (store.committed(), Vec::new());
                let ids = start..original::page_end(&committed, start);
                start = ids.end;
                original::print(committed, ids, &mut page).map_err(io::Error::other)?;
                file.write_all(&page)?;
            }
            Ok(())
        })?;
        self.writer.truncate(horizon)?;
        Ok((end.horizon - horizon, self.folder.join(name)))
    }
}

fn in_file(path: &Path, error: &io::Error) -> Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display())).into()
}

/// Gives the number of the inode that it was written to, too.
fn parse_standing(text: &str) -> Option<(u64, Standing)> {
    let (body, checksum) = text.trim_end().rsplit_once("checksum ")?;
    (u32::from_str_radix(checksum, 16) == Ok(crc32fast::hash(body.as_bytes()))).then_some(())?;
    let mut lines = body.lines();
    lines.next().filter(|&line| line == STANDING_MAGIC)?;
    let mut field = |name, radix| {
        let digits = lines.next()?.strip_prefix(name)?;
        u64::from_str_radix(digits, radix).ok()
    };
    let standing = Standing {
        server: field("server ", 16)?,
        cluster: field("cluster ", 16)?,
        epoch: field("epoch ", 10)?,
        visible: field("visible ", 10)?.try_into().ok()?,
    };
    Some((field("inode ", 10)?, standing))
}

impl Log for Database<'_> {
    fn horizon(&self) -> Horizon {
        match &self.sandbox {
            Some(sandbox) => sandbox.horizon(),
            None => self.writer.store().committed().horizon(),
        }
    }

    fn position(&self, horizon: Horizon) -> Result<Position> {
        let committed = self.writer.store().committed();
        match &self.sandbox {
            Some(sandbox) => sandbox.position(&committed, horizon),
            None => committed.position(horizon),
        }
    }

    fn adopt(&mut self, database_id: u64) -> Result<()> {
        match &mut self.sandbox {
            Some(sandbox) => sandbox.adopt(self.writer, database_id),
            None if self.writer.horizon() == 0 && self.writer.database_id() != database_id => {
                Ok(self.writer.erase(database_id)?)
            }
            None => Ok(()),
        }
    }

    fn append(&mut self, primitive: &Primitive) -> Result<()> {
        match &mut self.sandbox {
            Some(sandbox) => sandbox.append(self.writer, primitive),
            None => Ok(self.writer.append(primitive).map(drop)?),
        }
    }

    fn commit(&mut self, commit: &Commit) -> Result<()> {
        self.writer.advance_clock(commit.clock);
        match &mut self.sandbox {
            Some(sandbox) => sandbox.commit(self.writer, commit.position),
            None if self.writer.history_hash()? != commit.position.hash => Err(Error::WRONG_HASH),
            None => Ok(self.writer.commit()?),
        }
    }

    fn roll_back(&mut self) {
        self.sandbox.iter_mut().for_each(|it| it.roll_back());
        let committed = self.writer.store().committed().horizon();
        self.writer.roll_back(committed);
    }

    fn reveal(&mut self, horizon: Horizon) {
        self.writer.reveal(horizon);
    }

    fn set_aside(&mut self, horizon: Horizon) -> Result<()> {
        let (count, path) = self.move_to_dump(horizon, "unconfirmed")?;
        let path = path.display();
        log::warn!("moved {count} primitives that a failover left unconfirmed to {path}");
        Ok(())
    }

    fn abandon(&mut self, first: Id) -> Result<()> {
        let committed = self.writer.store().committed();
        let request = (0..=first).rfind(|&id| committed.primitive(id).txstart);
        committed.check()?;
        let (count, path) = self.move_to_dump(request.unwrap_or(0), "abandoned")?;
        let path = path.display();
        log::error!(
            "a takeover chose another history; moved {count} primitives to {path}. Keep that file: \
             clients may have been told that they were written"
        );
        Ok(())
    }

    fn database_id(&self) -> Option<u64> {
        Some(self.writer.database_id())
    }

    fn probe(&mut self) -> Result<()> {
        self.writer.check_running()?;
        let fill = |file: &mut File| file.write_all(&vec![1; PROBE_BYTES]);
        let probed = self.with_draft(fill, |draft| fs::remove_file(draft));
        probed.map_err(|error| in_file(self.folder, &error))
    }

    fn remember(&mut self, standing: &Standing) -> Result<()> {
        let Standing {
            server,
            cluster,
            epoch,
            visible,
        } = standing;
        self.install(STANDING_FILE, |file| {
            let inode = file.metadata()?.ino();
            let body = format!(
                "{STANDING_MAGIC}\nserver {server:016x}\ncluster {cluster:016x}\n\
                 epoch {epoch}\nvisible {visible}\ninode {inode}\n"
            );
            let checksum = crc32fast::hash(body.as_bytes());
            file.write_all(format!("{body}checksum {checksum:08x}\n").as_bytes())
        })
    }
}
