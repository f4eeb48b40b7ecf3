//! Word patterns, and how their text is read.

use gindex::text::{is_space, is_word_byte, number_spans};

use super::number::NumberPattern;

/// Elements that match one after the other, somewhere in a value, with no word byte on either side.
#[derive(Clone, Debug, Default)]
pub(super) struct WordPattern {
    /// Never starts or ends with a gap, nor has two gaps or two stars in a row.
    pub(super) elements: Vec<Element>,
    /// No word may precede the match.
    pub(super) at_start: bool,
    /// No word may follow it.
    pub(super) at_end: bool,
    pub(super) case_sensitive: bool,
    /// How often a match may have to go through the value.
    pub(super) passes: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Element {
    /// These bytes.
    Text(Vec<u8>),
    /// One number token.
    Number(NumberPattern),
    /// Any run of word bytes, which may be empty unless it is `required`.
    Star { required: bool },
    /// Any run of other bytes, which may be empty unless it is `required`.
    Gap { required: bool },
}

/// A byte of a pattern.
#[derive(Clone, Copy, PartialEq)]
enum Symbol {
    Plain(u8),
    Escaped(u8),
}

impl Symbol {
    fn byte(&self) -> u8 {
        let (Self::Plain(byte) | Self::Escaped(byte)) = *self;
        byte
    }

    /// A byte that plays the same part for the tokenizer: stars are digits, escapes are letters.
    fn stand_in(&self) -> u8 {
        match *self {
            Self::Plain(b'*') => b'0',
            Self::Plain(byte) => byte,
            Self::Escaped(_) => b'a',
        }
    }
}

impl WordPattern {
    /// With `octet`, case matters and digits are text.
    pub(super) fn new(text: &[u8], octet: bool) -> Self {
        let symbols = unescape(text);
        let (at_start, symbols) = match &symbols[..] {
            [Symbol::Plain(b'^'), rest @ ..] => (true, rest),
            all => (false, all),
        };
        let (at_end, symbols) = match symbols {
            [rest @ .., Symbol::Plain(b'$')] => (true, rest),
            all => (false, all),
        };
        let mut pattern = Self {
            at_start,
            at_end,
            case_sensitive: octet,
            ..Self::default()
        };
        if octet {
            pattern.push_text(symbols);
        } else {
            pattern.push_numbers_and_text(symbols);
        }
        pattern.finish();
        pattern
    }

    fn push_numbers_and_text(&mut self, symbols: &[Symbol]) {
        let stand_ins: Vec<u8> = symbols.iter().map(Symbol::stand_in).collect();
        let mut done = 0;
        for span in number_spans(&stand_ins) {
            let number: Vec<u8> = symbols[span.clone()].iter().map(Symbol::byte).collect();
            if number.iter().any(u8::is_ascii_digit) {
                self.push_text(&symbols[done..span.start]);
                self.elements.push(Element::Number(NumberPattern(number)));
                done = span.end;
            }
        }
        self.push_text(&symbols[done..]);
    }

    fn push_text(&mut self, symbols: &[Symbol]) {
        for &symbol in symbols {
            match symbol {
                Symbol::Plain(b'*') => self.push_star(),
                Symbol::Plain(byte) if !is_word_byte(byte) => self.push_gap(is_space(byte)),
                _ => self.push_byte(symbol.byte()),
            }
        }
    }

    fn push_byte(&mut self, byte: u8) {
        match self.elements.last_mut() {
            Some(Element::Text(text)) => return text.push(byte),
            Some(Element::Star { required }) => *required = false,
            _ => {}
        }
        self.elements.push(Element::Text(vec![byte]));
    }

    /// A star that touches no text stands for a word of its own.
    fn push_star(&mut self) {
        let required = match self.elements.last() {
            Some(Element::Star { .. }) => return,
            last => !matches!(last, Some(Element::Text(_))),
        };
        self.elements.push(Element::Star { required });
    }

    fn push_gap(&mut self, is_required: bool) {
        match self.elements.last_mut() {
            None => {}
            Some(Element::Gap { required }) => *required |= is_required,
            Some(_) => self.elements.push(Element::Gap {
                required: is_required,
            }),
        }
    }

    fn finish(&mut self) {
        self.elements
            .pop_if(|last| matches!(last, Element::Gap { .. }));
        // A star that is the whole pattern also matches values without a word.
        if !self.at_start && !self.at_end && matches!(self.elements[..], [Element::Star { .. }]) {
            self.elements.clear();
        }
        let passes = |element: &Element| match element {
            Element::Text(bytes) | Element::Number(NumberPattern(bytes)) => 1 + bytes.len() / 16,
            Element::Star { .. } | Element::Gap { .. } => 1,
        };
        self.passes = self.elements.iter().map(passes).sum::<usize>() as u64;
    }
}

/// A backslash at the very end stands for itself.
fn unescape(text: &[u8]) -> Vec<Symbol> {
    let mut bytes = text.iter().copied();
    std::iter::from_fn(|| match bytes.next()? {
        b'\\' => Some(Symbol::Escaped(bytes.next().unwrap_or(b'\\'))),
        byte => Some(Symbol::Plain(byte)),
    })
    .collect()
}
