//! The types of properties, and their values as `.msg` and TNEF store them (MS-OXCDATA 2.11).

use super::item::Value;

pub(super) const NULL: u16 = 0x0001;
pub(super) const INTEGER_16: u16 = 0x0002;
pub(super) const INTEGER_32: u16 = 0x0003;
pub(super) const FLOAT_32: u16 = 0x0004;
pub(super) const FLOAT_64: u16 = 0x0005;
pub(super) const CURRENCY: u16 = 0x0006;
pub(super) const FLOATING_TIME: u16 = 0x0007;
pub(super) const ERROR: u16 = 0x000a;
pub(super) const BOOLEAN: u16 = 0x000b;
pub(super) const OBJECT: u16 = 0x000d;
pub(super) const INTEGER_64: u16 = 0x0014;
pub(super) const NARROW: u16 = 0x001e;
pub(super) const UNICODE: u16 = 0x001f;
pub(super) const TIME: u16 = 0x0040;
pub(super) const GUID: u16 = 0x0048;
pub(super) const BINARY: u16 = 0x0102;
/// The bit that makes a type a list of its values.
pub(super) const MULTIPLE: u16 = 0x1000;

/// The identifiers from here on are given out by each file, to properties that have names.
pub(super) const FIRST_NAMED_ID: u16 = 0x8000;

/// The size of each value of a type, if all have the same.
pub(super) fn fixed_size(kind: u16) -> Option<usize> {
    match kind {
        INTEGER_16 | BOOLEAN => Some(2),
        NULL | INTEGER_32 | FLOAT_32 | ERROR => Some(4),
        FLOAT_64 | CURRENCY | FLOATING_TIME | INTEGER_64 | TIME => Some(8),
        GUID => Some(16),
        _ => None,
    }
}

/// One value of the type `kind`. A number may be followed by padding.
pub(super) fn parse(kind: u16, bytes: &[u8]) -> Option<Value> {
    Some(match kind {
        INTEGER_16 | BOOLEAN => Value::Integer(i16::from_le_bytes(*bytes.first_chunk()?).into()),
        INTEGER_32 => Value::Integer(i32::from_le_bytes(*bytes.first_chunk()?).into()),
        INTEGER_64 => Value::Integer(i64::from_le_bytes(*bytes.first_chunk()?)),
        TIME => Value::Time(u64::from_le_bytes(*bytes.first_chunk()?)),
        NARROW => Value::Narrow(bytes.to_vec()),
        UNICODE => Value::Unicode(utf16(bytes)),
        BINARY => Value::Binary(bytes.to_vec()),
        _ => return None,
    })
}

pub(super) fn utf16(bytes: &[u8]) -> String {
    encoding_rs::UTF_16LE.decode_without_bom_handling(bytes).0.into_owned()
}
