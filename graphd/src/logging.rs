//! The log: a line for each event, on standard error or in a file.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use gquery::protocol::{LOG_LEVELS, nearest};
use log::LevelFilter;
use parking_lot::Mutex;

const EXCERPT_BYTES_MAX: usize = 300;

static LOGGER: Logger = Logger {
    file: Mutex::new(None),
};

struct Logger {
    file: Mutex<Option<(PathBuf, File)>>,
}

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &log::Record<'_>) {
        let now = humantime::format_rfc3339_millis(SystemTime::now());
        let line = format!("{now} {:5} {}\n", record.level(), record.args());
        // There is nowhere to report that the log itself fails.
        let _ = match &mut *self.file.lock() {
            Some((_, file)) => file.write_all(line.as_bytes()),
            None => io::stderr().write_all(line.as_bytes()),
        };
    }

    fn flush(&self) {}
}

/// Makes this the log of the process, panics included.
pub(crate) fn install(level: LevelFilter) {
    if log::set_logger(&LOGGER).is_ok() {
        std::panic::set_hook(Box::new(|panic| {
            log::error!("{}", panic.to_string().escape_debug())
        }));
    }
    log::set_max_level(level);
}

/// Appends the log to the file at `path` from now on.
pub(crate) fn open(path: &Path) -> io::Result<()> {
    let file = OpenOptions::new().create(true).append(true).open(path)?;
    *LOGGER.file.lock() = Some((path.into(), file));
    Ok(())
}

/// The file that the log goes to, unless that is standard error.
pub(crate) fn path() -> Option<PathBuf> {
    LOGGER.file.lock().as_ref().map(|(path, _)| path.clone())
}

/// Opens the log file again, after it has been rotated.
pub(crate) fn reopen() -> io::Result<()> {
    path().map_or(Ok(()), |path| open(&path))
}

/// The level that the most talkative of `names` stands for.
pub(crate) fn filter(names: &[impl AsRef<str>]) -> LevelFilter {
    let level = |name: &str| match name {
        "fatal" | "error" | "operator-error" | "operator" => LevelFilter::Error,
        "warn" | "fail" => LevelFilter::Warn,
        "info" | "overview" => LevelFilter::Info,
        "trace" | "verbose" | "spew" | "ultra" => LevelFilter::Trace,
        _ => LevelFilter::Debug,
    };
    let levels = names.iter().map(|name| level(name.as_ref()));
    levels.max().unwrap_or(LevelFilter::Error)
}

/// Reads names of levels, which spaces or commas separate.
pub(crate) fn parse_levels(text: &str) -> Result<Vec<&'static str>, String> {
    let known = || LOG_LEVELS.iter().copied();
    let mut levels = Vec::new();
    for word in text.split([' ', ',']).filter(|word| !word.is_empty()) {
        let Some(level) = known().find(|level| level.eq_ignore_ascii_case(word)) else {
            let nearest = nearest(word.as_bytes(), known()).unwrap_or("info");
            return Err(format!(
                "found {word:?}, expected a log level such as {nearest}"
            ));
        };
        if !levels.contains(&level) {
            levels.push(level);
        }
    }
    Ok(levels)
}

/// The start of a client's text, quoted so that it can forge neither a line nor a field.
pub(crate) struct Excerpt<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.trim_ascii();
        let shown = &text[..text.len().min(EXCERPT_BYTES_MAX)];
        let cut = if shown.len() < text.len() { "..." } else { "" };
        write!(f, "{:?}{cut}", String::from_utf8_lossy(shown))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_excerpt_is_one_short_line() {
        assert_eq!(Excerpt(b"a\n\"b\x1b\n").to_string(), r#""a\n\"b\u{1b}""#);
        assert_eq!(
            Excerpt(&[b'a'; 999]).to_string().len(),
            EXCERPT_BYTES_MAX + 5
        );
    }
}
