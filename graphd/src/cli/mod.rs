//! The `graphd` command.

mod allocator;
mod compatibility;
mod config_file;
mod cut_files;
mod flags;
mod greeting;
mod pid_file;
mod repair;
mod replication;
mod security;
mod user;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use gquery::rdf::Target;
use log::LevelFilter;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use flags::Flags;
use pid_file::PidFile;

use crate::{Config, Error, Limits, Result, Running, Server, logging};

/// The file descriptors that connections must leave to the database.
const RESERVED_FILES: u64 = 256;

/// What the flags and the configuration file say together.
struct Setup {
    /// Its folder is empty until one is named.
    config: Config,
    pid_file: Option<PathBuf>,
    log_file: Option<PathBuf>,
    log_level: LevelFilter,
    log_format: logging::Format,
}

impl Default for Setup {
    fn default() -> Self {
        let mut config = Config::new("");
        config.listen.clear();
        Self {
            config,
            pid_file: None,
            log_file: None,
            log_level: LevelFilter::Info,
            log_format: logging::Format::Text,
        }
    }
}

impl Setup {
    fn folder(&self) -> Result<&Path> {
        let missing = "name the database's folder with -d DIR; --help has more";
        let folder =
            Some(self.config.folder.as_path()).filter(|folder| !folder.as_os_str().is_empty());
        folder.ok_or_else(|| Error::Config(missing.into()))
    }

    fn pid_file(&self) -> Result<PathBuf> {
        match &self.pid_file {
            Some(path) => Ok(path.clone()),
            None => Ok(self.folder()?.join("graphd.pid")),
        }
    }
}

/// Runs the `graphd` command with the arguments of this process.
pub fn main() -> ExitCode {
    run(&Flags::from_arguments()).unwrap_or_else(|error| {
        report(&error.to_string());
        ExitCode::FAILURE
    })
}

/// Says why the process ends: on standard error, and in the log if that is a file.
fn report(cause: &str) {
    if logging::path().is_some() {
        log::error!("{cause}");
    }
    say(io::stderr(), &format!("graphd: {cause}"));
}

/// Unlike `println!`, this outlives a reader that has gone.
pub(crate) fn say(mut out: impl Write, line: &str) {
    let _ = out.write_all(format!("{line}\n").as_bytes());
}

fn run(flags: &Flags) -> Result<ExitCode> {
    if flags.format_version {
        say(io::stdout(), &gindex::FORMAT_VERSION.to_string());
        return Ok(ExitCode::SUCCESS);
    }
    let mut setup = Setup::default();
    if let Some(path) = &flags.config {
        config_file::apply(path, &mut setup)?;
    }
    flags.apply(&mut setup)?;
    if flags.query || flags.stop {
        return control(&setup.pid_file()?, flags.stop);
    }
    let folder = setup.folder()?.to_owned();
    flags.account.assume()?;
    logging::install(setup.log_level, setup.log_format);
    cut_files::watch().map_err(Error::cannot("handle signals"))?;
    let outcome = match &flags.salvage {
        Some(target) => return repair::salvage(&folder, target).map(|()| ExitCode::SUCCESS),
        None if flags.verify => repair::verify(&folder),
        None => serve(setup, flags),
    };
    outcome.map_err(|error| repair::with_advice(error, &folder))?;
    Ok(ExitCode::SUCCESS)
}

/// Looks for the server that holds `pid_file`, and stops it if asked to.
fn control(pid_file: &Path, stop: bool) -> Result<ExitCode> {
    let Some(pid) = pid_file::holder(pid_file)? else {
        say(
            io::stderr(),
            &format!("graphd: no running server holds {}", pid_file.display()),
        );
        return Ok(ExitCode::FAILURE);
    };
    if stop {
        pid_file::stop(pid_file, pid)?;
    }
    let state = if stop { "has stopped" } else { "is running" };
    say(
        io::stdout(),
        &format!("graphd {state} (process {})", pid.as_raw_nonzero()),
    );
    Ok(ExitCode::SUCCESS)
}

fn serve(mut setup: Setup, flags: &Flags) -> Result<()> {
    if let Some(path) = &setup.log_file {
        logging::open(path).map_err(Error::cannot(format!("open the log {}", path.display())))?;
    }
    fit_to_open_files(&mut setup.config.limits);
    // With a handler, a file that outgrows `ulimit -f` fails its write and not the process.
    signal_hook::flag::register(SIGXFSZ, Arc::default())
        .map_err(Error::cannot("handle signals"))?;
    let pid_path = setup.pid_file()?;
    let security = &setup.config.security;
    let rereads = setup.log_file.is_some() || security.tokens.is_some() || security.has_tls();
    let mut server = Server::open(setup.config)?;
    let _pid_file = PidFile::claim_if_room(&pid_path)?;
    (flags.reading).load(&mut Target::writer(server.writer()), &flags.load, false)?;

    let (events, inbox) = mpsc::channel();
    watch_signals(events.clone(), rereads).map_err(Error::cannot("handle signals"))?;
    allocator::tune();
    let running = server.start()?;
    cut_files::before_exit(running.excuser());
    greeting::greet(&running, flags.stdio);
    if flags.stdio {
        running.serve_stdio(move |outcome| drop(events.send(Event::End(outcome))));
    }
    let outcome = loop {
        match inbox.recv_timeout(allocator::RELEASE_INTERVAL) {
            Ok(Event::Reread) => reread(&running),
            Ok(Event::End(outcome)) => break outcome,
            Err(RecvTimeoutError::Timeout) => {
                exit_if_cut(&running);
                allocator::release();
            }
            Err(RecvTimeoutError::Disconnected) => break Ok(()),
        }
    };
    exit_if_cut(&running);
    running.stop()?;
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(Error::cannot("go on serving standard input")),
    }
}

/// Not every cut raises SIGBUS, and an idle server would meet none.
fn exit_if_cut(running: &Running) {
    if let Err(damage) = running.store().committed().check_log_lengths() {
        cut_files::exit(&damage.to_string());
    }
}

enum Event {
    Reread,
    End(io::Result<()>),
}

fn reread(running: &Running) {
    let log = logging::reopen().map_err(Error::cannot("open the log again"));
    match log.and(running.reload_secrets()) {
        Ok(()) => log::info!("opened the log, tokens and certificate again"),
        Err(error) => log::error!(cause:% = error; "cannot follow SIGHUP"),
    }
}

/// Takes all the file descriptors on offer, and allows no more connections than they suffice for.
fn fit_to_open_files(limits: &mut Limits) {
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(error) = setrlimit(
        Resource::Nofile,
        Rlimit {
            current: maximum,
            maximum,
        },
    ) {
        log::debug!("cannot raise the limit on open files: {error}");
    }
    let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let room = files - RESERVED_FILES.min(files / 2);
    if room < limits.connections_max as u64 {
        log::info!("the limit of {files} open files leaves room for {room} connections");
        limits.connections_max = room as usize;
    }
}

/// The first SIGINT or SIGTERM is an event; a second one ends the process at once. SIGHUP keeps
/// its usual effect unless the server `rereads` some file.
fn watch_signals(events: mpsc::Sender<Event>, rereads: bool) -> io::Result<()> {
    let hangup = rereads.then_some(SIGHUP);
    let mut signals = Signals::new([SIGINT, SIGTERM].into_iter().chain(hangup))?;
    let watch = move || {
        let mut is_stopping = false;
        for signal in &mut signals {
            if signal == SIGHUP {
                let _ = events.send(Event::Reread);
            } else if is_stopping {
                std::process::exit(128 + signal);
            } else {
                log::info!("stopping");
                is_stopping = true;
                let _ = events.send(Event::End(Ok(())));
            }
        }
    };
    thread::Builder::new()
        .name("graphd-signals".into())
        .spawn(watch)
        .map(drop)
}
