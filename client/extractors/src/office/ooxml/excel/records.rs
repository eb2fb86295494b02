//! The records that make up a binary part of an xlsb file ([MS-XLSB] 2.1.4).
//!
//! ```text
//! type: 1 or 2 bytes │ length: 1 to 4 bytes │ fields
//! ```
//!
//! The type and the length have seven bits in each byte, the lowest first. The high bit says that
//! another byte follows. Numbers in the fields are little-endian.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::UTF_16LE;
use sealdex_extract::Unreadable;

use crate::office::xml::reason_for_io;
use crate::sink::Result;

const MAX_TYPE_BYTES: u32 = 2;
const MAX_LENGTH_BYTES: u32 = 4;
/// The length of a string that is absent.
const NO_STRING: u32 = u32::MAX;

/// Shows `visit` the type and the fields of each record in `content`.
pub(super) fn read(
    content: &mut dyn Read,
    mut visit: impl FnMut(u32, Fields<'_>) -> Result,
) -> Result {
    let mut content = BufReader::new(content);
    let mut fields = Vec::new();
    while !content.fill_buf().map_err(|it| reason_for_io(&it))?.is_empty() {
        let record_type = read_number(&mut content, MAX_TYPE_BYTES)?;
        let length = u64::from(read_number(&mut content, MAX_LENGTH_BYTES)?);
        fields.clear();
        (&mut content).take(length).read_to_end(&mut fields).map_err(|it| reason_for_io(&it))?;
        if fields.len() as u64 != length {
            return Err(Unreadable::Damaged);
        }
        visit(record_type, Fields(&fields))?;
    }
    Ok(())
}

fn read_number(content: &mut impl Read, max_bytes: u32) -> Result<u32> {
    let mut number = 0;
    for position in 0..max_bytes {
        let mut byte = [0];
        content.read_exact(&mut byte).map_err(|it| reason_for_io(&it))?;
        number |= u32::from(byte[0] & 0x7f) << (7 * position);
        if byte[0] & 0x80 == 0 {
            break;
        }
    }
    Ok(number)
}

/// The fields of a record that have not been taken yet.
pub(super) struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    pub fn bytes<const COUNT: usize>(&mut self) -> Result<[u8; COUNT]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(Unreadable::Damaged)?;
        self.0 = rest;
        Ok(*bytes)
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.bytes().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.bytes().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.bytes().map(u32::from_le_bytes)
    }

    /// A count of UTF-16 units, and the units.
    pub fn string(&mut self) -> Result<String> {
        let count = self.u32()?;
        let length = if count == NO_STRING { 0 } else { (count as usize).saturating_mul(2) };
        let units = self.0.split_off(..length).ok_or(Unreadable::Damaged)?;
        Ok(UTF_16LE.decode_without_bom_handling(units).0.into_owned())
    }

    /// A byte of flags and a string. The formatting and the phonetic guide that follow are left.
    pub fn rich_string(&mut self) -> Result<String> {
        self.u8()?;
        self.string()
    }

    /// An `RkNumber`: the top 30 bits of an integer or a double, and two flags.
    pub fn packed_number(&mut self) -> Result<f64> {
        let bits = self.u32()?;
        let is_in_hundredths = bits & 1 != 0;
        let is_integer = bits & 2 != 0;
        let number = if is_integer {
            f64::from(bits.cast_signed() >> 2)
        } else {
            f64::from_bits(u64::from(bits & !3) << 32)
        };
        Ok(if is_in_hundredths { number / 100.0 } else { number })
    }
}
