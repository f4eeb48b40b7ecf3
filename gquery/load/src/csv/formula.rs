//! Keeps a spreadsheet from running text as a formula, and gives the text back.
//!
//! A cell that starts with `=`, `+`, `-` or `@` is a formula, unless an apostrophe precedes that.
//! A spreadsheet that expects another delimiter also starts a cell after each `;`, tab or line
//! break, so those places are guarded like the start.

use std::borrow::Cow;

const CELL_ENDS: [char; 4] = [';', '\t', '\n', '\r'];

/// `text` with an apostrophe wherever a formula could start, and before any that is there already.
pub fn guard(text: &str) -> Cow<'_, str> {
    let needs_guard = |cell: &str| {
        let cell = cell.trim_start_matches(|it: char| it.is_whitespace() || it == '"');
        cell.starts_with(['=', '+', '-', '@', '\'', '＝', '＋', '－', '＠'])
    };
    let cells = text.split_inclusive(CELL_ENDS);
    if !cells.clone().any(needs_guard) {
        return text.into();
    }
    let guarded = cells.flat_map(|cell| [if needs_guard(cell) { "'" } else { "" }, cell]);
    guarded.collect::<String>().into()
}

/// The text that [`guard`] was given.
pub(super) fn unguard(text: &str) -> String {
    let cells = text.split_inclusive(CELL_ENDS);
    (cells.map(|cell| cell.strip_prefix('\'').unwrap_or(cell))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_comes_back_and_no_cell_of_it_is_a_formula() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5_000 {
            let text = (0..rng.usize(..8)).map(|_| rng.choice(*b"=-@'a ;\t\n\"").unwrap());
            let text = String::from_utf8(text.collect()).unwrap();
            let guarded = guard(&text);
            assert_eq!(unguard(&guarded), text);
            let mut cells = guarded.split(CELL_ENDS);
            assert!(cells.all(|it| !it.trim_start().starts_with(['=', '-', '@'])));
        }
    }
}
