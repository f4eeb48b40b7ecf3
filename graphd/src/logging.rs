//! The log: a line for each event, on standard error or in a file.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::SystemTime;

use gquery::protocol::{LOG_LEVELS, nearest};
use log::LevelFilter;
use log::kv::{self, VisitSource};
use parking_lot::Mutex;

const EXCERPT_BYTES_MAX: usize = 300;

static LOGGER: Logger = Logger {
    format: OnceLock::new(),
    file: Mutex::new(None),
};

struct Logger {
    format: OnceLock<Format>,
    file: Mutex<Option<(PathBuf, File)>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Format {
    /// The time, the level and the event, then `name=value` for each field.
    Text,
    /// An object on each line.
    Json,
}

impl Format {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        match text {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err(format!("found {text:?}, expected text or json")),
        }
    }

    /// Whatever a client has put into the record, it can forge neither a line nor a field.
    fn line(self, time: SystemTime, record: &log::Record<'_>) -> String {
        let (time, level) = (humantime::format_rfc3339_millis(time), record.level());
        let event = record.args().to_string();
        let mut fields = Fields(self, String::new());
        // Only the visitor could fail.
        let _ = record.key_values().visit(&mut fields);
        let fields = fields.1;
        match self {
            Self::Text => {
                let event = event.replace(char::is_control, " ");
                format!("{time} {level:5} {event}{fields}\n")
            }
            Self::Json => {
                let event = serde_json::Value::from(event);
                format!("{{\"time\":\"{time}\",\"level\":\"{level}\",\"event\":{event}{fields}}}\n")
            }
        }
    }
}

struct Fields(Format, String);

impl VisitSource<'_> for Fields {
    fn visit_pair(&mut self, name: kv::Key<'_>, value: kv::Value<'_>) -> Result<(), kv::Error> {
        let is_number = value.to_u64().is_some() || value.to_f64().is_some_and(f64::is_finite);
        let text = value.to_string();
        self.1 += &match (self.0, is_number) {
            (Format::Text, true) => format!(" {name}={text}"),
            (Format::Text, false) => format!(" {name}={text:?}"),
            (Format::Json, true) => format!(",\"{name}\":{text}"),
            (Format::Json, false) => format!(",\"{name}\":{}", serde_json::Value::from(text)),
        };
        Ok(())
    }
}

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &log::Record<'_>) {
        let format = self.format.get().unwrap_or(&Format::Text);
        let line = format.line(SystemTime::now(), record);
        // There is nowhere to report that the log itself fails.
        let _ = match &mut *self.file.lock() {
            Some((_, file)) => file.write_all(line.as_bytes()),
            None => io::stderr().write_all(line.as_bytes()),
        };
    }

    fn flush(&self) {}
}

/// Makes this the log of the process, panics included.
pub(crate) fn install(level: LevelFilter, format: Format) {
    LOGGER.format.get_or_init(|| format);
    if log::set_logger(&LOGGER).is_ok() {
        std::panic::set_hook(Box::new(|panic| log::error!(cause:% = panic; "panic")));
    }
    log::set_max_level(level);
}

/// Appends the log to the file at `path` from now on.
pub(crate) fn open(path: &Path) -> io::Result<()> {
    let file = OpenOptions::new()
        .create(true)
        .append(true)
        .mode(0o600)
        .open(path)?;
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

/// The start of a client's text.
pub(crate) struct Excerpt<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.trim_ascii();
        let shown = &text[..text.len().min(EXCERPT_BYTES_MAX)];
        let cut = if shown.len() < text.len() { "..." } else { "" };
        write!(f, "{}{cut}", String::from_utf8_lossy(shown))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clients_text_stays_inside_its_field() {
        let text = Excerpt(b"a\n\" b=\x1b\n");
        let fields = [("n", 7.into()), ("text", kv::Value::from_display(&text))];
        let event = format_args!("two\nlines");
        let record = log::Record::builder()
            .args(event)
            .key_values(&fields)
            .build();
        let line = |format: Format| format.line(SystemTime::UNIX_EPOCH, &record);
        assert_eq!(
            line(Format::Text).strip_suffix('\n').unwrap(),
            r#"1970-01-01T00:00:00.000Z INFO  two lines n=7 text="a\n\" b=\u{1b}""#
        );
        assert_eq!(
            serde_json::from_str::<serde_json::Value>(&line(Format::Json)).unwrap(),
            serde_json::json!({
                "time": "1970-01-01T00:00:00.000Z", "level": "INFO", "event": "two\nlines",
                "n": 7, "text": "a\n\" b=\x1b",
            })
        );
    }

    #[test]
    fn an_excerpt_is_short() {
        assert_eq!(
            Excerpt(&[b'a'; 999]).to_string().len(),
            EXCERPT_BYTES_MAX + 3
        );
    }
}
