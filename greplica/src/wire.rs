//! The fields of which messages are made. Numbers are little-endian.

use gindex::{Guid, Timestamp};

use crate::{Error, Position, Result};

pub(crate) trait Field<'a>: Sized {
    fn put(&self, out: &mut Vec<u8>);
    /// Takes one from the front of `input`.
    fn take(input: &mut &'a [u8]) -> Result<Self>;
}

impl<const N: usize> Field<'_> for [u8; N] {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let Some((bytes, rest)) = input.split_first_chunk() else {
            return Err(Error::MALFORMED);
        };
        *input = rest;
        Ok(*bytes)
    }
}

/// Sends a type as the field that it converts to.
macro_rules! converted {
    ($($type:ty: $to:expr, $from:expr;)*) => {$(
        impl Field<'_> for $type {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                $to(*self).put(out);
            }

            #[inline]
            fn take(input: &mut &[u8]) -> Result<Self> {
                Field::take(input).map($from)
            }
        }
    )*};
}

converted! {
    u8: u8::to_le_bytes, u8::from_le_bytes;
    u16: u16::to_le_bytes, u16::from_le_bytes;
    u32: u32::to_le_bytes, u32::from_le_bytes;
    u64: u64::to_le_bytes, u64::from_le_bytes;
    u128: u128::to_le_bytes, u128::from_le_bytes;
    bool: u8::from, |byte: u8| byte != 0;
    Guid: Guid::bits, Guid::from_bits;
    Timestamp: Timestamp::ticks, Timestamp::from_ticks;
}

impl<'a> Field<'a> for &'a [u8] {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u32).put(out);
        out.extend_from_slice(self);
    }

    fn take(input: &mut &'a [u8]) -> Result<Self> {
        let length = u32::take(input)? as usize;
        input.split_off(..length).ok_or(Error::MALFORMED)
    }
}

impl Field<'_> for Vec<u8> {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_slice().put(out);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        <&[u8]>::take(input).map(Vec::from)
    }
}

impl Field<'_> for Vec<u64> {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u32).put(out);
        self.iter().for_each(|number| number.put(out));
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        (0..u32::take(input)?).map(|_| u64::take(input)).collect()
    }
}

impl Field<'_> for String {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_bytes().put(out);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        Self::from_utf8(Field::take(input)?).map_err(|_| Error::MALFORMED)
    }
}

impl<'a, T: Field<'a>> Field<'a> for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|field| field.put(out));
    }

    fn take(input: &mut &'a [u8]) -> Result<Self> {
        bool::take(input)?.then(|| T::take(input)).transpose()
    }
}

/// Sends a struct as these fields, in this order.
macro_rules! record {
    ($type:ty { $($field:ident),* }) => {
        impl Field<'_> for $type {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            fn take(input: &mut &[u8]) -> Result<Self> {
                Ok(Self { $($field: Field::take(input)?),* })
            }
        }
    };
}
pub(crate) use record;

record!(Position { horizon, hash });
