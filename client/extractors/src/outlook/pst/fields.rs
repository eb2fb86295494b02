//! Little-endian fields. One that lies outside its structure means that the file is damaged.

use sealdex_extract::Unreadable;

use crate::sink::Result;

/// Reads the fields of a structure by their offsets.
pub(super) trait Fields {
    /// The `length` bytes at `offset`.
    fn bytes_at(&self, offset: usize, length: usize) -> Result<&[u8]>;

    /// An unsigned integer that is `width` bytes wide, which is at most 8.
    fn uint_at(&self, offset: usize, width: usize) -> Result<u64> {
        let bytes = self.bytes_at(offset, width)?;
        Ok(bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn u8_at(&self, offset: usize) -> Result<u8> {
        Ok(self.uint_at(offset, 1)? as u8)
    }

    fn u16_at(&self, offset: usize) -> Result<u16> {
        Ok(self.uint_at(offset, 2)? as u16)
    }

    fn u32_at(&self, offset: usize) -> Result<u32> {
        Ok(self.uint_at(offset, 4)? as u32)
    }
}

impl Fields for [u8] {
    fn bytes_at(&self, offset: usize, length: usize) -> Result<&[u8]> {
        self.get(offset..).and_then(|rest| rest.get(..length)).ok_or(Unreadable::Damaged)
    }
}

/// Checks a rule of the format.
pub(super) fn require(rule_holds: bool) -> Result {
    if rule_holds { Ok(()) } else { Err(Unreadable::Damaged) }
}
