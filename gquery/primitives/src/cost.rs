//! The figures of a cost report, and limits on them.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant};

use crate::{Cost, Error, Label};

/// The names of the figures, in the order of a report. Times come first, then page faults, then
/// what a [`Cost`] counts.
const NAMES: [&str; 12] = [
    "tu", "ts", "tr", "te", "pr", "pf", "dw", "dr", "in", "ir", "iw", "va",
];
const FIRST_COUNTER: usize = 6;

/// What a request has used, printed like `tu=1 ts=0 ...`. Its figures are indexed like `NAMES`.
pub struct Report([u64; NAMES.len()]);

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_figures(f, self.0.into_iter().enumerate())
    }
}

fn write_figures(
    f: &mut fmt::Formatter<'_>,
    figures: impl Iterator<Item = (usize, u64)>,
) -> fmt::Result {
    for (position, (figure, amount)) in figures.enumerate() {
        let space = if position == 0 { "" } else { " " };
        write!(f, "{space}{}={amount}", NAMES[figure])?;
    }
    Ok(())
}

/// Upper bounds on some figures of a cost report, written like one: `tr=100 dr=5000`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CostLimits(Vec<(usize, u64)>);

impl CostLimits {
    /// Reads limits, and skips those with unknown names.
    pub fn parse_known(text: &[u8]) -> Option<Self> {
        let mut limits = Self::default();
        for pair in str::from_utf8(text).ok()?.split_ascii_whitespace() {
            if let (Some(figure), amount) = parse_pair(pair)? {
                limits.lower(figure, amount);
            }
        }
        Some(limits)
    }

    /// Adds the limits of `other`. Of two on one figure, the lower counts.
    pub fn tighten(&mut self, other: &Self) {
        for &(figure, amount) in &other.0 {
            self.lower(figure, amount);
        }
    }

    fn lower(&mut self, figure: usize, amount: u64) {
        match self.0.binary_search_by_key(&figure, |&(figure, _)| figure) {
            Ok(at) => self.0[at].1 = self.0[at].1.min(amount),
            Err(at) => self.0.insert(at, (figure, amount)),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether one of them bounds a count of work, rather than a time or page faults.
    pub(crate) fn bounds_a_counter(&self) -> bool {
        self.0
            .last()
            .is_some_and(|&(figure, _)| figure >= FIRST_COUNTER)
    }

    /// The name, limit and amount of the first figure that is beyond its limit.
    pub(crate) fn exceeded_by(&self, report: &Report) -> Option<(&'static str, u64, u64)> {
        let &(figure, limit) = self
            .0
            .iter()
            .find(|&&(figure, limit)| report.0[figure] > limit)?;
        Some((NAMES[figure], limit, report.0[figure]))
    }
}

/// Reads `name=amount`. The figure is `None` if the name is unknown.
fn parse_pair(pair: &str) -> Option<(Option<usize>, u64)> {
    let (name, amount) = pair.split_once('=')?;
    Some((
        NAMES
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name)),
        amount.parse().ok()?,
    ))
}

impl FromStr for CostLimits {
    type Err = Error;

    /// Unlike a request's limits, these may have no unknown name: it would limit nothing for ever.
    fn from_str(text: &str) -> Result<Self, Error> {
        let mut limits = Self::default();
        for pair in text.split_ascii_whitespace() {
            let Some((Some(figure), amount)) = parse_pair(pair) else {
                let names = NAMES.join(" ");
                let message = format!(
                    "a cost limit is a name, `=` and a number, as in `tr=100`; the names are {names}"
                );
                return Err(Error::new(Label::Semantics, message));
            };
            limits.lower(figure, amount);
        }
        Ok(limits)
    }
}

impl fmt::Display for CostLimits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_figures(f, self.0.iter().copied())
    }
}

/// Measures what this thread uses from some instant on. Starting it costs a system call.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch {
    started: Instant,
    usage: ThreadUsage,
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        Self {
            started: Instant::now(),
            usage: ThreadUsage::now(),
        }
    }

    /// The report of a request that did `cost`, and that may have waited since it was `received`.
    pub(crate) fn report(&self, cost: &Cost, received: Option<Instant>) -> Report {
        let (now, usage) = (Instant::now(), ThreadUsage::now());
        let milliseconds = |time: Duration| time.as_millis() as u64;
        Report([
            milliseconds(usage.user.saturating_sub(self.usage.user)),
            milliseconds(usage.system.saturating_sub(self.usage.system)),
            milliseconds(now - self.started),
            milliseconds(now - received.unwrap_or(self.started)),
            usage.minor_faults.saturating_sub(self.usage.minor_faults),
            usage.major_faults.saturating_sub(self.usage.major_faults),
            cost.primitives_written,
            cost.primitives_read,
            cost.index_lookups,
            cost.index_entries_read,
            cost.index_entries_written,
            cost.values,
        ])
    }
}

#[derive(Clone, Copy, Default)]
struct ThreadUsage {
    user: Duration,
    system: Duration,
    minor_faults: u64,
    major_faults: u64,
}

impl ThreadUsage {
    #[cfg(any(target_os = "linux", target_os = "freebsd", target_os = "openbsd"))]
    fn now() -> Self {
        use nix::sys::resource::{UsageWho, getrusage};
        use nix::sys::time::{TimeVal, TimeValLike};

        let duration = |time: TimeVal| Duration::from_micros(time.num_microseconds() as u64);
        getrusage(UsageWho::RUSAGE_THREAD).map_or_else(
            |_| Self::default(),
            |usage| Self {
                user: duration(usage.user_time()),
                system: duration(usage.system_time()),
                minor_faults: usage.minor_page_faults() as u64,
                major_faults: usage.major_page_faults() as u64,
            },
        )
    }

    /// Other systems count these only for whole processes.
    #[cfg(not(any(target_os = "linux", target_os = "freebsd", target_os = "openbsd")))]
    fn now() -> Self {
        Self::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_print_in_the_order_of_a_report() {
        let limits: CostLimits = " dr=9 TU=3 dr=5 ".parse().unwrap();
        assert_eq!(limits.to_string(), "tu=3 dr=5");
    }

    #[test]
    fn only_requests_may_name_unknown_figures() {
        assert_eq!(CostLimits::parse_known(b"xx=1 va=2"), "va=2".parse().ok());
        assert!("xx=1".parse::<CostLimits>().is_err());
        assert_eq!(CostLimits::parse_known(b"dr=many"), None);
    }
}
