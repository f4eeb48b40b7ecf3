//! The names by which primitives are known outside the process.

use std::fmt;

/// A 128-bit name, made of a database id and a serial number. GUIDs order by serial first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Guid(u128);

const FIXED_BITS: u128 = 0x4000 << 80 | 1 << 63;

impl Guid {
    /// The GUID that no primitive has.
    pub const NULL: Self = Self(0);
    /// The greatest database id.
    pub const DATABASE_ID_MAX: u64 = (1 << 48) - 1;
    /// The greatest serial number.
    pub const SERIAL_MAX: u64 = (1 << 34) - 1;

    /// The GUID of `serial` in a database. Bits beyond either maximum are dropped.
    pub const fn new(database_id: u64, serial: u64) -> Self {
        let id = (database_id & Self::DATABASE_ID_MAX) as u128;
        let serial = (serial & Self::SERIAL_MAX) as u128;
        Self((id >> 16) << 96 | (id & 0xffff) << 64 | FIXED_BITS | serial)
    }

    /// The GUID that is printed as these 128 bits.
    pub const fn from_bits(bits: u128) -> Self {
        Self(bits)
    }

    /// The 128 bits that it is printed as.
    pub const fn bits(self) -> u128 {
        self.0
    }

    /// The database that issued it.
    pub const fn database_id(self) -> u64 {
        ((self.0 >> 96) << 16 | (self.0 >> 64) & 0xffff) as u64
    }

    /// Its number in that database.
    pub const fn serial(self) -> u64 {
        self.0 as u64 & Self::SERIAL_MAX
    }

    /// Reads 32 hex digits, or `0` for [`Guid::NULL`].
    pub fn parse(text: &[u8]) -> Option<Self> {
        if text == b"0" {
            return Some(Self::NULL);
        }
        let digits = <&[u8; 32]>::try_from(text).ok()?;
        let push =
            |bits: u128, &digit| Some(bits << 4 | u128::from(char::from(digit).to_digit(16)?));
        digits.iter().try_fold(0, push).map(Self)
    }

    /// Its 32 lower-case hex digits.
    pub fn to_hex(self) -> [u8; 32] {
        let mut hex = [0; 32];
        for (pair, byte) in hex.chunks_exact_mut(2).zip(self.0.to_be_bytes()) {
            pair[0] = b"0123456789abcdef"[usize::from(byte >> 4)];
            pair[1] = b"0123456789abcdef"[usize::from(byte & 15)];
        }
        hex
    }
}

impl Ord for Guid {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.serial(), self.0).cmp(&(other.serial(), other.0))
    }
}

impl PartialOrd for Guid {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl fmt::Debug for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_survive_printing() {
        let guid = Guid::new(0x12_3456, 0x2a);
        assert_eq!(&guid.to_hex(), b"0000001240003456800000000000002a");
        assert_eq!(Guid::parse(guid.to_string().as_bytes()), Some(guid));
        assert_eq!((guid.database_id(), guid.serial()), (0x12_3456, 0x2a));
        assert_eq!(Guid::parse(b"2a"), None);
    }

    #[test]
    fn serials_order_before_database_ids() {
        assert!(Guid::new(9, 1) < Guid::new(1, 2));
        assert!(Guid::new(1, 2) < Guid::new(9, 2));
    }
}
