//! Cursors, which hold no state on a server.
//!
//! A cursor names a horizon and the last row shown. The database never forgets, so the next page
//! reads the very same state, and can look up that row's sort key again.

use gindex::{Horizon, Id, Snapshot};

use super::checksum;
use crate::tree::{Clause, Template};
use crate::{Error, Label, Result};

/// The cursor that follows the last page.
pub(super) const END: &str = "null:";
const VERSION: u32 = 1;
/// Checking each reads the whole request.
const CURSORS_MAX: usize = 64;

/// Where a page ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cursor {
    horizon: Horizon,
    /// The first bytes of the history's hash at the horizon.
    history: [u32; 2],
    template: u32,
    /// `None` if no row has been passed yet.
    pub(super) after: Option<Id>,
    /// The count of the first page, which spares the others a pass.
    pub(super) count: u32,
}

impl Cursor {
    /// For the template that has this [checksum](checksum::of).
    pub(super) fn new(snapshot: &Snapshot, template: u32, after: Option<Id>, count: u64) -> Self {
        Self {
            horizon: snapshot.horizon(),
            history: history_of(snapshot),
            template,
            after,
            count: count as u32,
        }
    }

    /// The cursor that `template` was given, unless that is none or [`END`].
    pub(super) fn given_to(template: &Template) -> Result<Option<Self>> {
        let text = template
            .page
            .cursor
            .as_deref()
            .filter(|&text| text != END.as_bytes());
        let damaged = || bad("it is damaged, or was not issued by this kind of server");
        text.map(|text| Self::decode(text).ok_or_else(damaged))
            .transpose()
    }

    /// Its text, which starts as the original server's did.
    pub(super) fn encode(&self, sorted: bool) -> String {
        let after = self.after.unwrap_or(Id::MAX);
        let words = [
            VERSION,
            self.horizon,
            self.history[0],
            self.history[1],
            self.template,
            after,
            self.count,
        ];
        let hex = words
            .iter()
            .chain(&[checksum_of_words(&words)])
            .map(|word| format!("{word:x}"))
            .collect::<Vec<_>>();
        format!(
            "{}:{}",
            if sorted { "sort" } else { "cursor" },
            hex.join("-")
        )
    }

    fn decode(text: &[u8]) -> Option<Self> {
        let (kind, hex) = std::str::from_utf8(text).ok()?.split_once(':')?;
        let words: Vec<u32> = hex
            .splitn(8, '-')
            .map(|word| u32::from_str_radix(word, 16).ok())
            .collect::<Option<_>>()?;
        let [VERSION, horizon, high, low, template, after, count, _] = words[..] else {
            return None;
        };
        let after = Some(after).filter(|&after| after != Id::MAX);
        let cursor = Self {
            horizon,
            history: [high, low],
            template,
            after,
            count,
        };
        (cursor.encode(kind == "sort").as_bytes() == text && after < Some(horizon))
            .then_some(cursor)
    }
}

/// Checks the cursors in `root` and below it, and rewinds to the state that they belong to.
pub fn rewind_to_cursors(snapshot: &mut Snapshot, root: &Template) -> Result<()> {
    let mut cursors = Vec::new();
    collect(root, &mut cursors)?;
    if cursors.len() > CURSORS_MAX {
        return Err(bad(&format!(
            "a request may hold {CURSORS_MAX} cursors at most"
        )));
    }
    cursors.sort_by_key(|(cursor, _)| std::cmp::Reverse(cursor.horizon));
    for (cursor, template) in cursors {
        if checksum::of(root, template) != cursor.template {
            return Err(bad(
                "it was issued for another template; only the cursor may change between pages",
            ));
        } else if cursor.horizon > snapshot.horizon() {
            return Err(bad("it belongs to a later state than the one that is read"));
        }
        snapshot.rewind(cursor.horizon);
        if history_of(snapshot) != cursor.history {
            snapshot.check()?;
            return Err(bad(
                "it belongs to another database, or to a history that a restore has replaced",
            ));
        }
    }
    Ok(())
}

/// The latest state that a cursor in `root` or below it belongs to.
pub fn latest_cursor(root: &Template) -> Option<Horizon> {
    let mut cursors = Vec::new();
    collect(root, &mut cursors).ok()?;
    cursors.iter().map(|(cursor, _)| cursor.horizon).max()
}

fn collect<'t>(
    template: &'t Template<'t>,
    cursors: &mut Vec<(Cursor, &'t Template<'t>)>,
) -> Result<()> {
    fn within<'t>(
        clauses: &'t [Clause<'t>],
        cursors: &mut Vec<(Cursor, &'t Template<'t>)>,
    ) -> Result<()> {
        clauses.iter().try_for_each(|clause| match clause {
            Clause::Sub(_, child) => collect(child, cursors),
            Clause::Any(branches) => branches
                .iter()
                .try_for_each(|branch| within(branch, cursors)),
            _ => Ok(()),
        })
    }
    cursors.extend(Cursor::given_to(template)?.map(|cursor| (cursor, template)));
    within(&template.clauses, cursors)
}

fn bad(cause: &str) -> Error {
    Error::new(
        Label::BadCursor,
        format!("the cursor cannot be used: {cause}"),
    )
}

fn history_of(snapshot: &Snapshot) -> [u32; 2] {
    let hash = snapshot.history_hash();
    let (words, _) = hash.as_chunks();
    [u32::from_le_bytes(words[0]), u32::from_le_bytes(words[1])]
}

fn checksum_of_words(words: &[u32; 7]) -> u32 {
    crc32fast::hash(words.map(u32::to_le_bytes).as_flattened())
}
