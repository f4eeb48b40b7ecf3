//! `grestore`: checks dumps, finds what the database has of them, and sends it the rest.

mod check;
mod compare;
mod input;
mod send;

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use bytesize::ByteSize;
use gclient::Client;
use indicatif::ProgressBar;

use check::Contents;
use compare::Standing;
use input::{Input, Item};
use send::{ENVELOPE_BYTES, Sender};

use crate::server::{Dateline, ServerFlag, SizeLimits};
use crate::terminal::{note, primitives, progress_bar};

/// Restores dumps into a running graphd. After an interruption, run it again to continue.
#[derive(clap::Parser)]
#[command(name = "grestore", version)]
pub(crate) struct Flags {
    #[command(flatten)]
    server: ServerFlag,
    /// A full dump, increments, or both, plain or compressed; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// Erase the database if it holds other data
    #[arg(long)]
    force: bool,
    /// Only check the files; no server is needed
    #[arg(long, conflicts_with = "force")]
    check: bool,
    /// The most to send in one request
    #[arg(long, value_name = "SIZE", default_value = "8MiB")]
    batch_bytes: ByteSize,
    /// Print nothing but errors
    #[arg(short, long)]
    quiet: bool,
}

/// Where sending starts.
enum Plan {
    /// At position 0, which erases the database.
    Erase,
    /// At this position; the database holds what comes before it.
    Continue(u64),
    /// At the start of the dumps, leaving it to the server to compare what it has.
    Overlap,
}

struct Restore<'a> {
    flags: &'a Flags,
    inputs: Vec<Input>,
    contents: Contents,
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    // Before the check, which may take long, so that a wrong address shows at once.
    let client = (!flags.check).then(|| flags.server.connect()).transpose()?;
    let inputs = input::open_all(&flags.files)?;
    let mut restore = Restore {
        flags,
        inputs,
        contents: Contents::default(),
    };
    restore.contents = check::check(&restore.inputs, &restore.bar("Checking"))?;
    if let (false, Some(position)) = (flags.quiet, restore.contents.first_binary) {
        note(&format!(
            "The record at position {position} is not UTF-8. Its bytes are kept as they are."
        ));
    }
    let Contents { start, end, .. } = restore.contents;
    let report = match client {
        Some(client) => restore.restore(client)?,
        None => format!("Sound: {} from position {start}.", primitives(end - start)),
    };
    if !flags.quiet {
        note(&report);
    }
    Ok(())
}

impl Restore<'_> {
    fn bar(&self, task: &'static str) -> ProgressBar {
        progress_bar(
            task,
            self.inputs.iter().map(|input| input.bytes).sum(),
            self.flags.quiet,
        )
    }

    fn restore(&self, mut client: Client) -> Result<String> {
        // The server may have tired of waiting for the check.
        client.reconnect()?;
        let batch_bytes_max = self.batch_bytes_max(&mut client)?;
        let Contents { start, end, .. } = self.contents;
        let (from, keeps) = match self.plan(&mut client)? {
            Plan::Erase => (0, false),
            Plan::Continue(position) if position == end => {
                return Ok("The database holds all of this already.".into());
            }
            Plan::Continue(position) => (position, true),
            Plan::Overlap => (start, true),
        };
        let mut sender = Sender::new(&mut client, from, keeps, batch_bytes_max);
        let sent = input::walk(&self.inputs, &self.bar("Restoring"), |item| match item {
            Item::Record(record) => sender.push(&record),
            Item::Page(_) => Ok(()),
        });
        sent.and_then(|()| sender.finish())
            .context("stopped; the same command continues from what has arrived")?;
        let restored = primitives(end - from);
        Ok(match from - start {
            0 => format!("Restored {restored}."),
            held => {
                format!("Restored {restored}, after the {held} that the database held already.")
            }
        })
    }

    /// Fails, before anything is erased, if some record is more than the server takes.
    fn batch_bytes_max(&self, client: &mut Client) -> Result<usize> {
        let SizeLimits {
            request_bytes_max,
            value_bytes_max,
        } = SizeLimits::of(client)?;
        for (needed, allowed, name) in [
            (
                self.contents.record_bytes_max + ENVELOPE_BYTES,
                request_bytes_max,
                "request-bytes-max",
            ),
            (
                self.contents.value_bytes_max,
                value_bytes_max,
                "value-bytes-max",
            ),
        ] {
            ensure!(
                needed <= allowed,
                "a record needs a server with --{name} {needed}; this one allows {allowed}"
            );
        }
        Ok(request_bytes_max.min(self.flags.batch_bytes.as_u64() as usize))
    }

    fn plan(&self, client: &mut Client) -> Result<Plan> {
        let database = Dateline::of(client)?;
        let (size, start) = (database.size, self.contents.start);
        ensure!(
            size >= start,
            "the increment starts at position {start}, but the database holds {}; restore the dumps before it too",
            primitives(size)
        );
        if size == 0 {
            return Ok(Plan::Erase);
        }
        let is_kin = self
            .contents
            .first_guid
            .is_none_or(|guid| guid.database_id() == database.database_id);
        if size == start {
            ensure!(
                is_kin || self.flags.force,
                "the increment is from a database with another id; --force adds it all the same"
            );
            return Ok(Plan::Continue(start));
        }
        let may_overlap = is_kin
            && !self.contents.creates_types
            && (start > 0 || size <= self.contents.end && !self.flags.force);
        let objection = match self.standing(client, &database)? {
            Some(Standing::Reaches(position @ 1..)) => return Ok(Plan::Continue(position)),
            Some(Standing::Exceeds) if start > 0 => return Ok(Plan::Continue(self.contents.end)),
            None if may_overlap => return Ok(Plan::Overlap),
            Some(Standing::Differs(position @ 1..)) => {
                format!("which differ from the dump at position {position}")
            }
            Some(Standing::Exceeds) => "which is more than the dump has".into(),
            _ => "which are not those of the dump".into(),
        };
        let held = primitives(size);
        match (start, self.flags.force) {
            (0, true) => Ok(Plan::Erase),
            (0, false) => bail!("the database holds {held}, {objection}; --force erases it"),
            _ => bail!("the database holds {held}, {objection}; start from the full dump"),
        }
    }

    /// `None` if the server is in the mode `restore`, in which it does not show its data.
    fn standing(&self, client: &mut Client, database: &Dateline) -> Result<Option<Standing>> {
        let dump = match client.stream(format!("dump (start={})", self.contents.start)) {
            Err(error) if error.label() == Some("RESTORE") => return Ok(None),
            dump => dump?,
        };
        let standing = compare::compare(
            &self.inputs,
            &self.contents,
            dump,
            database.database_id,
            &self.bar("Comparing"),
        );
        // The rest of the dump is not wanted.
        client.reconnect()?;
        standing.map(Some)
    }
}
