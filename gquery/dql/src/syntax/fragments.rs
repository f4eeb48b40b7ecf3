//! `fragment name { ... }`, whose fields are parsed again wherever `...name` stands.

use std::collections::BTreeMap;
use std::ops::Range;

use gquery_graph::scanner::{Scanner, is_name_byte, quoted};
use gquery_primitives::Result;

use super::functions::split_regexp;
use super::{Parser, Selection};

/// Fragments can multiply one another, so the text that they put in has a bound of its own.
const SPREAD_BYTES_MAX: usize = 256 << 10;

#[derive(Default)]
pub(super) struct Fragments<'a> {
    /// Where their blocks are. They are looked for when the first one is needed.
    places: Option<BTreeMap<&'a str, Range<usize>>>,
    /// Those that are being parsed.
    open: Vec<&'a str>,
    spread_bytes: usize,
}

impl<'a> Parser<'a> {
    /// Adds the fields of the fragment whose `...` is next.
    pub(super) fn spread(&mut self, selection: &mut Selection<'a>) -> Result<()> {
        let offset = self.scanner.offset();
        self.scanner.advance("...".len());
        let name = self.scanner.word("the name of a fragment")?;
        let (scanner, fragments) = (&self.scanner, &mut self.fragments);
        let fail = |problem: &str| {
            scanner.error_at(
                offset,
                format_args!("the fragment {} {problem}", quoted(name)),
            )
        };
        let places = match &mut fragments.places {
            Some(places) => places,
            none => none.insert(find_fragments(scanner.clone())?),
        };
        let place = places
            .get(name)
            .cloned()
            .ok_or_else(|| fail("is not defined"))?;
        fragments.spread_bytes += place.len();
        if fragments.open.contains(&name) {
            return Err(fail("contains itself"));
        } else if fragments.spread_bytes > SPREAD_BYTES_MAX {
            return Err(fail("makes the query too long"));
        }
        fragments.open.push(name);
        let behind = self.scanner.offset();
        self.scanner.seek(place.start);
        self.block_of_fields(selection)?;
        self.scanner.seek(behind);
        self.fragments.open.pop();
        Ok(())
    }
}

fn find_fragments(mut scanner: Scanner<'_>) -> Result<BTreeMap<&str, Range<usize>>> {
    let mut places = BTreeMap::new();
    scanner.seek(0);
    while let Some(next) = scanner.peek() {
        let offset = scanner.offset();
        if scanner.keyword("fragment") && scanner.peek().is_some_and(is_name_byte) {
            let (name, start) = (scanner.word("a name")?, scanner.offset());
            skip_block(&mut scanner)?;
            if places.insert(name, start..scanner.offset()).is_some() {
                let message = format!("the fragment {} is defined twice", quoted(name));
                return Err(scanner.error_at(offset, message));
            }
        } else if next == b'{' {
            skip_block(&mut scanner)?;
        } else if scanner.offset() == offset {
            skip_token(&mut scanner)?;
        }
    }
    Ok(places)
}

/// Takes a part of a query from its `{` to its `}`, without parsing it.
pub(crate) fn skip_block(scanner: &mut Scanner) -> Result<()> {
    scanner.expect(b'{')?;
    let mut depth = 1;
    while depth > 0 {
        match scanner.peek() {
            None => return Err(scanner.unexpected("`}`")),
            Some(b'{') => depth += 1,
            Some(b'}') => depth -= 1,
            Some(_) => {}
        }
        skip_token(scanner)?;
    }
    Ok(())
}

/// Strings, IRIs and regular expressions are taken whole, since they may hold braces and `#`.
fn skip_token(scanner: &mut Scanner) -> Result<()> {
    let rest = scanner.rest();
    match scanner.peek() {
        Some(b'"') => drop(scanner.string()?),
        Some(b'<') => {
            // In `math` it is a comparison.
            let end = rest[1..].find(['>', '<', ')', ' ', '\n']);
            let iri = end.filter(|&end| rest.as_bytes()[1 + end] == b'>');
            scanner.advance(iri.map_or(1, |end| end + 2));
        }
        Some(b',') => {
            scanner.advance(1);
            if let Some((.., len)) = split_regexp(scanner.rest()) {
                scanner.advance(len);
            }
        }
        _ if scanner.take_while(is_name_byte).is_empty() => scanner.advance(1),
        _ => {}
    }
    Ok(())
}
