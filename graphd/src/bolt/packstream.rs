//! PackStream, the encoding of Bolt's messages.
//!
//! Each item starts with a marker byte, which holds a small integer or a short length itself, or says
//! how many bytes of a number or length follow. Numbers are big-endian. A list, a map or a structure is
//! only such a header, followed by its items. This module knows nothing of what they mean.

use gquery::Result;

use super::invalid;

const NULL: u8 = 0xC0;
const FLOAT: u8 = 0xC1;
const FALSE: u8 = 0xC2;
const TRUE: u8 = 0xC3;
// The first of the markers for 8, 16 and 32 bits, and for an integer also 64.
const INT: u8 = 0xC8;
const BYTES: u8 = 0xCC;
const TEXT: u8 = 0xD0;
const LIST: u8 = 0xD4;
const MAP: u8 = 0xD8;
// The markers whose low four bits are a length.
const TINY_TEXT: u8 = 0x80;
const TINY_LIST: u8 = 0x90;
const TINY_MAP: u8 = 0xA0;
const STRUCTURE: u8 = 0xB0;

/// A scalar, or the header of a collection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Item<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Bytes(&'a [u8]),
    Text(&'a str),
    /// So many items follow.
    List(usize),
    /// So many keys follow, each with its value.
    Map(usize),
    /// A tag, and the number of fields that follow: at most 15.
    Structure(u8, usize),
}

impl Item<'_> {
    #[inline]
    pub(super) fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Null => out.push(NULL),
            Self::Bool(truth) => out.push(if truth { TRUE } else { FALSE }),
            Self::Int(number @ -16..=127) => out.push(number as u8),
            Self::Int(number) => {
                let bits = 65 - (number ^ (number >> 63)).leading_zeros();
                let bytes = bits.div_ceil(8).next_power_of_two() as usize;
                out.push(INT + bytes.ilog2() as u8);
                out.extend_from_slice(&number.to_be_bytes()[8 - bytes..]);
            }
            Self::Float(number) => {
                out.push(FLOAT);
                out.extend(number.to_be_bytes());
            }
            Self::Bytes(bytes) => {
                write_length(BYTES, bytes.len(), out);
                out.extend_from_slice(bytes);
            }
            Self::Text(text) => {
                write_header(TINY_TEXT, TEXT, text.len(), out);
                out.extend_from_slice(text.as_bytes());
            }
            Self::List(length) => write_header(TINY_LIST, LIST, length, out),
            Self::Map(length) => write_header(TINY_MAP, MAP, length, out),
            Self::Structure(tag, fields) => {
                debug_assert!(fields < 16);
                out.extend([STRUCTURE | fields as u8, tag]);
            }
        }
    }
}

#[inline]
fn write_header(tiny: u8, marker: u8, length: usize, out: &mut Vec<u8>) {
    match length {
        ..16 => out.push(tiny | length as u8),
        _ => write_length(marker, length, out),
    }
}

fn write_length(marker: u8, length: usize, out: &mut Vec<u8>) {
    let width = u8::from(length > 0xFF) + u8::from(length > 0xFFFF);
    out.push(marker + width);
    out.extend_from_slice(&(length as u32).to_be_bytes()[4 - (1 << width)..]);
}

/// Reads the items of one message.
pub(super) struct Reader<'a> {
    message: &'a [u8],
    /// How many bytes have been read.
    pub(super) offset: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(message: &'a [u8]) -> Self {
        Self { message, offset: 0 }
    }

    /// The length of a collection is at most the number of bytes that remain.
    pub(super) fn item(&mut self) -> Result<Item<'a>> {
        let marker = self.take(1)?[0];
        let tiny = usize::from(marker & 0xF);
        Ok(match marker {
            ..0x80 | 0xF0.. => Item::Int((marker as i8).into()),
            TINY_TEXT..TINY_LIST => self.text(tiny)?,
            TINY_LIST..TINY_MAP => Item::List(self.check_length(tiny)?),
            TINY_MAP..STRUCTURE => Item::Map(self.check_length(tiny)?),
            STRUCTURE..NULL => Item::Structure(self.take(1)?[0], tiny),
            NULL => Item::Null,
            FLOAT => Item::Float(f64::from_bits(self.number(8)?)),
            FALSE | TRUE => Item::Bool(marker == TRUE),
            INT..=0xCB => {
                let bytes = 1 << (marker - INT);
                let unused_bits = 64 - 8 * bytes;
                Item::Int((self.number(bytes)? << unused_bits) as i64 >> unused_bits)
            }
            BYTES..=0xCE => Item::Bytes(self.length(marker).and_then(|it| self.take(it))?),
            TEXT..=0xD2 => self.length(marker).and_then(|it| self.text(it))?,
            LIST..=0xD6 => Item::List(self.length(marker)?),
            MAP..=0xDA => Item::Map(self.length(marker)?),
            _ => return Err(self.expected(&format!("a marker, and found {marker:02X}"))),
        })
    }

    pub(super) fn string(&mut self) -> Result<&'a str> {
        match self.item()? {
            Item::Text(text) => Ok(text),
            _ => Err(self.expected("a string")),
        }
    }

    pub(super) fn int(&mut self) -> Result<i64> {
        match self.item()? {
            Item::Int(number) => Ok(number),
            _ => Err(self.expected("an integer")),
        }
    }

    pub(super) fn float(&mut self) -> Result<f64> {
        match self.item()? {
            Item::Float(number) => Ok(number),
            _ => Err(self.expected("a float")),
        }
    }

    pub(super) fn finish(&self) -> Result<()> {
        match self.offset == self.message.len() {
            true => Ok(()),
            false => Err(self.expected("the end")),
        }
    }

    #[cold]
    pub(super) fn expected(&self, what: &str) -> gquery::Error {
        invalid(format!(
            "byte {} of a message: expected {what}",
            self.offset
        ))
    }

    fn text(&mut self, length: usize) -> Result<Item<'a>> {
        let text = str::from_utf8(self.take(length)?);
        text.map(Item::Text).map_err(|_| self.expected("UTF-8"))
    }

    /// The low bits of `marker` say how wide it is.
    fn length(&mut self, marker: u8) -> Result<usize> {
        let length = self.number(1 << (marker & 3))?;
        self.check_length(length as usize)
    }

    fn check_length(&self, length: usize) -> Result<usize> {
        match length <= self.message.len() - self.offset {
            true => Ok(length),
            false => Err(self.expected("more, but the message ends")),
        }
    }

    fn number(&mut self, bytes: usize) -> Result<u64> {
        let bytes = self.take(bytes)?.iter();
        Ok(bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let start = self.offset;
        self.offset += self.check_length(length)?;
        Ok(&self.message[start..self.offset])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(item: Item) -> Vec<u8> {
        let mut out = Vec::new();
        item.write(&mut out);
        out
    }

    #[test]
    fn items_take_their_shortest_form() {
        for (item, bytes) in [
            (Item::Int(-16), &[0xF0][..]),
            (Item::Int(-17), &[0xC8, 0xEF]),
            (Item::Int(-128), &[0xC8, 0x80]),
            (Item::Int(128), &[0xC9, 0, 0x80]),
            (Item::Int(-32_769), &[0xCA, 0xFF, 0xFF, 0x7F, 0xFF]),
            (Item::Int(1 << 31), &[0xCB, 0, 0, 0, 0, 0x80, 0, 0, 0]),
            (Item::Float(1.5), &[0xC1, 0x3F, 0xF8, 0, 0, 0, 0, 0, 0]),
            (Item::Text("é"), &[0x82, 0xC3, 0xA9]),
            (Item::Bytes(&[7]), &[0xCC, 1, 7]),
            (Item::List(16), &[0xD4, 16]),
            (Item::Map(256), &[0xD9, 1, 0]),
            (Item::List(65_536), &[0xD6, 0, 1, 0, 0]),
            (Item::Structure(0x70, 1), &[0xB1, 0x70]),
        ] {
            assert_eq!(written(item), bytes);
            let padded = [bytes, &[0; 65_536]].concat();
            assert_eq!(Reader::new(&padded).item(), Ok(item));
        }
    }

    #[test]
    fn every_integer_reads_back() {
        let edges =
            (0..64).flat_map(|bits| [-1, 0, 1].map(|step| (1_i64 << bits).wrapping_add(step)));
        for number in edges.flat_map(|it| [it, it.wrapping_neg()]) {
            assert_eq!(Reader::new(&written(Item::Int(number))).int(), Ok(number));
        }
    }

    #[test]
    fn a_length_beyond_the_message_is_refused_at_once() {
        for marker in [0xCE, 0xD2, 0xD6, 0xDA] {
            assert!(
                Reader::new(&[marker, 0x7F, 0xFF, 0xFF, 0xFF, 0])
                    .item()
                    .is_err()
            );
        }
    }
}
