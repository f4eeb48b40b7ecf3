//! The first bytes of a connection, which settle the protocol's version.

use std::io;

use super::link::Link;

const MAGIC: [u8; 4] = [0x60, 0x60, 0xB0, 0x17];

/// A version of Bolt: major, then minor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Version(pub(super) u8, pub(super) u8);

impl Version {
    pub(super) const OLDEST: Self = Self(4, 4);

    /// No server has ever offered 5.5.
    fn is_spoken(self) -> bool {
        matches!(self, Self::OLDEST | Self(5, 0..=4 | 6..=8))
    }

    pub(super) fn has_element_ids(self) -> bool {
        self >= Self(5, 0)
    }

    /// Whether the credentials come in `LOGON`, and not in `HELLO`.
    pub(super) fn has_logon(self) -> bool {
        self >= Self(5, 1)
    }

    /// Whether a summary has GQL's `statuses` in place of `notifications`.
    pub(super) fn has_statuses(self) -> bool {
        self >= Self(5, 6)
    }

    pub(super) fn has_gql_failures(self) -> bool {
        self >= Self(5, 7)
    }

    /// Whether the reply that starts a transaction names its database.
    pub(super) fn names_database(self) -> bool {
        self >= Self(5, 8)
    }
}

/// The best version of the first proposal that has any. A proposal is a version, and the number of
/// lower minor versions that would do too.
fn choose(proposals: &[u8]) -> Option<Version> {
    let (proposals, _) = proposals.as_chunks();
    proposals.iter().find_map(|&[_, range, minor, major]| {
        let minors = (minor.saturating_sub(range)..=minor).rev();
        minors
            .map(|minor| Version(major, minor))
            .find(|it| it.is_spoken())
    })
}

/// Reads the proposals, and answers them. `None` if the client leaves first.
pub(super) async fn shake(link: &mut Link<'_>) -> io::Result<Option<Version>> {
    match link.read_exactly::<4>().await? {
        None => return Ok(None),
        Some(MAGIC) => {}
        Some(_) => return Err(io::Error::other("this port speaks only Bolt")),
    }
    let Some(proposals) = link.read_exactly::<16>().await? else {
        return Ok(None);
    };
    let chosen = choose(&proposals);
    let Version(major, minor) = chosen.unwrap_or(Version(0, 0));
    link.output().extend([0, 0, minor, major]);
    if chosen.is_none() {
        link.close().await?;
        return Err(io::Error::other("the client speaks neither Bolt 4.4 nor 5"));
    }
    Ok(chosen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_proposal_that_can_be_met_wins() {
        for (proposals, expected) in [
            ([0x01ff, 0x08_0805, 0x02_0404, 3], Some(Version(5, 8))),
            ([0x02_0404, 0x0805, 0, 0], Some(Version(4, 4))),
            ([0x0006, 0x02_0a05, 0, 0], Some(Version(5, 8))),
            ([0x01_0505, 0, 0, 0], Some(Version(5, 4))),
            ([0x0505, 0x0304, 0xff_0003, 0], None),
        ] {
            assert_eq!(choose(&proposals.map(u32::to_be_bytes).concat()), expected);
        }
    }
}
