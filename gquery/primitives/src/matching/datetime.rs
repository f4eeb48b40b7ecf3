//! Prefix patterns, in which a star skips one field of a date.

#[derive(Clone, Debug)]
pub(super) struct DatetimePattern {
    /// What precedes the first star.
    pub(super) prefix: Vec<u8>,
    /// What follows each run of stars, if anything does.
    pub(super) pieces: Vec<Vec<u8>>,
}

impl DatetimePattern {
    pub(super) fn new(pattern: &[u8]) -> Self {
        let mut pieces = pattern.split(|&byte| byte == b'*').map(<[u8]>::to_vec);
        Self {
            prefix: pieces.next().unwrap_or_default(),
            pieces: pieces.filter(|piece| !piece.is_empty()).collect(),
        }
    }

    pub(super) fn matches(&self, value: &[u8]) -> bool {
        // The sign of a year is no separator, so a leading star passes it.
        let start = if self.prefix.is_empty() {
            Some(value.strip_prefix(b"-").unwrap_or(value))
        } else {
            value.strip_prefix(&self.prefix[..])
        };
        start
            .and_then(|start| {
                self.pieces.iter().try_fold(start, |rest, piece| {
                    rest[memchr::memchr(piece[0], rest)?..].strip_prefix(&piece[..])
                })
            })
            .is_some()
    }
}
