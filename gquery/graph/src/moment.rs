//! States of the database as clients name them, for every front end.
//!
//! A time names the state after a whole write. A write counts from the stamp of its first primitive,
//! and a time includes all of its second. Only the text protocol can name a state inside a write: by
//! a GUID, a dateline, or a timestamp with a counter.

use gindex::{Guid, Horizon, Snapshot, Timestamp};

use gquery_primitives::dateline::Dateline;
use gquery_primitives::timestamp;

use crate::value::Time;

/// A past state.
#[derive(Debug)]
pub enum AsOf {
    /// Just after this primitive.
    Guid(Guid),
    /// Just after the primitives up to and including this tick.
    Tick(Timestamp),
    /// After the writes that began by this tick. `None` is a time before 1970.
    Time(Option<Timestamp>),
    /// Exactly at this dateline.
    Dateline(Dateline),
    /// After the writes that are whole at this dateline.
    WritesWithin(Dateline),
}

impl AsOf {
    /// Reads a time as the text protocol does: a tick if it has a counter, and else a second.
    pub fn parse_time(text: &[u8]) -> Option<Self> {
        let tick = || timestamp::parse_utc(text).filter(|_| text.contains(&b'.'));
        tick().map(Self::Tick).or_else(|| Self::parse_second(text))
    }

    /// Reads a time or else a dateline for a front end that shows whole writes only. As in RFC 3339,
    /// digits after the second are a fraction, unless they are the four of a primitive's timestamp.
    pub fn parse_whole(text: &[u8]) -> Option<Self> {
        let counter = text.strip_suffix(b"Z").unwrap_or(text).last_chunk();
        let has_counter = matches!(counter, Some([b'.', _, _, _, _]));
        let tick = timestamp::parse_utc(text).filter(|_| has_counter);
        let dateline = || Dateline::parse(text).filter(|dateline| !dateline.entries.is_empty());
        (tick.map(|tick| Self::Time(Some(tick))))
            .or_else(|| Self::parse_second(text))
            .or_else(|| dateline().map(Self::WritesWithin))
    }

    /// As [`Self::parse_whole`], for text from a URL or a shell. In a URL, the `+` of an offset
    /// becomes a space unless it is escaped.
    pub fn parse_argument(text: &str) -> Option<Self> {
        Self::parse_whole(text.as_bytes()).or_else(|| {
            let (time, offset) = text.rsplit_once(' ')?;
            Self::parse_whole(format!("{time}+{offset}").as_bytes())
        })
    }

    fn parse_second(text: &[u8]) -> Option<Self> {
        Some(Self::second(match Time::parse(text) {
            Some(time) => time.instant().0,
            None => (timestamp::parse(text)?.ticks() / Timestamp::TICKS_PER_SECOND) as i64,
        }))
    }

    /// The end of the second that starts so many `seconds` after 1970 began.
    pub fn second(seconds: i64) -> Self {
        let last_tick =
            |seconds: u64| (seconds + 1).saturating_mul(Timestamp::TICKS_PER_SECOND) - 1;
        Self::Time((u64::try_from(seconds).ok().map(last_tick)).map(Timestamp::from_ticks))
    }

    /// It may lie beyond `snapshot`. `None` if no primitive has its GUID.
    pub fn horizon(&self, snapshot: &Snapshot) -> Option<Horizon> {
        let size = |dateline: &Dateline| {
            let count = dateline.count(snapshot.database_id());
            (count.and_then(|count| count.try_into().ok())).unwrap_or(Horizon::MAX)
        };
        Some(match self {
            Self::Guid(guid) => snapshot.id_of(*guid)? + 1,
            Self::Tick(tick) => snapshot.horizon_at(*tick),
            Self::Time(None) => 0,
            Self::Time(Some(tick)) => snapshot.write_around(snapshot.horizon_at(*tick)).end,
            Self::Dateline(dateline) => size(dateline),
            Self::WritesWithin(dateline) => match size(dateline) {
                beyond if beyond > snapshot.horizon() => beyond,
                within => snapshot.write_around(within).start,
            },
        })
    }

    /// Whether a server that has more than `snapshot` may take it for a later state.
    pub fn outruns(&self, snapshot: &Snapshot) -> bool {
        let horizon = snapshot.horizon();
        match self {
            Self::Guid(guid) => snapshot.id_of(*guid).is_none(),
            Self::Tick(_) | Self::Time(_) => (self.horizon(snapshot))
                .is_none_or(|end| end == horizon || snapshot.is_ahead_of_clock(end)),
            Self::Dateline(dateline) | Self::WritesWithin(dateline) => {
                horizon == 0 || dateline.count(snapshot.database_id()) > Some(horizon.into())
            }
        }
    }
}
