//! `match`: values within some edits of a text.

use gindex::text::Needle;

use super::needle_within;
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Error, Label, Result};

/// One comparison cannot be interrupted, and takes time by the square of this.
const CHARACTERS_MAX: usize = 1024;

#[derive(Debug)]
pub(super) struct Near {
    text: String,
    characters: usize,
    edits: usize,
    needles: Option<Vec<Needle>>,
}

impl Near {
    pub(super) fn new(text: &str, edits: u8) -> Result<Self> {
        let (characters, edits) = (Vec::from_iter(text.chars()), usize::from(edits));
        if characters.len() > CHARACTERS_MAX {
            let message = format!("`match` takes up to {CHARACTERS_MAX} characters");
            return Err(Error::new(Label::TooBig, message));
        }
        // Of one piece more than there are edits, some piece is intact.
        let cut = |piece| piece * characters.len() / (edits + 1);
        let needles = (0..=edits).map(|piece| {
            let piece = String::from_iter(&characters[cut(piece)..cut(piece + 1)]);
            Some(needle_within(piece.as_bytes(), false, false)?.1)
        });
        Ok(Self {
            text: text.to_owned(),
            characters: characters.len(),
            edits,
            needles: needles.collect(),
        })
    }

    fn is_too_long(&self, bytes: usize) -> bool {
        bytes > 4 * (self.characters + self.edits)
    }
}

impl ValueTest for Near {
    fn passes(&self, value: &[u8]) -> bool {
        !self.is_too_long(value.len())
            && str::from_utf8(value).is_ok_and(|value| {
                value.chars().count().abs_diff(self.characters) <= self.edits
                    && strsim::levenshtein(value, &self.text) <= self.edits
            })
    }

    fn steps(&self, bytes: usize) -> u64 {
        let compared = if self.is_too_long(bytes) { 0 } else { bytes };
        (4 + compared * self.characters / 8) as u64
    }

    fn needles(&self) -> &[Vec<Needle>] {
        self.needles.as_slice()
    }
}
