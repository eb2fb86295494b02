//! The values of properties, by their types.
//!
//! A property has a *cell* in its list or row. A value of a fixed size is in the cell if it fits.
//! Otherwise the cell names the heap item or the subnode that holds it. Several values of a fixed
//! size simply follow each other, and several strings are laid out so:
//!
//! ```text
//! count: 4 | the offset of each: 4 each | the strings
//! ```

use sealdex_extract::Unreadable;

use super::fields::Fields;
use super::heap::Heap;
use super::loader::Loader;
use crate::outlook::item::Value;
use crate::outlook::stored_value::{BINARY, BOOLEAN, INTEGER_16, INTEGER_32, INTEGER_64};
use crate::outlook::stored_value::{MULTIPLE, NARROW, TIME, UNICODE, utf16};
use crate::sink::Result;

/// A type that [`Value`] can hold.
#[derive(Clone, Copy)]
enum Scalar {
    Integer { bytes: usize },
    Boolean,
    Time,
    Narrow,
    Unicode,
    Binary,
}

/// The value of type `kind` that `cell` stands for, or `None` if the type gives no text.
pub(super) fn read(
    loader: &mut Loader<'_, '_>,
    heap: &Heap,
    kind: u16,
    cell: &[u8],
) -> Result<Option<Value>> {
    let Some(scalar) = Scalar::of(kind & !MULTIPLE) else { return Ok(None) };
    let is_list = kind & MULTIPLE != 0;
    let is_in_cell = !is_list && scalar.fixed_bytes().is_some_and(|bytes| bytes <= cell.len());
    let bytes = if is_in_cell { cell.to_vec() } else { heap.fetch(loader, cell.u32_at(0)?)? };

    if is_list {
        return list(loader, scalar, &bytes).map(Some);
    }
    // A time or a long integer may be present, yet name no item.
    if bytes.is_empty() && scalar.fixed_bytes().is_some() {
        return Ok(None);
    }
    scalar.value(bytes).map(Some)
}

fn list(loader: &mut Loader<'_, '_>, scalar: Scalar, bytes: &[u8]) -> Result<Value> {
    let count = match scalar.fixed_bytes() {
        Some(size) => bytes.len() / size,
        None if bytes.is_empty() => 0,
        None => bytes.u32_at(0)? as usize,
    };
    let start_of = |index: usize| match scalar.fixed_bytes() {
        Some(size) => Ok(index * size),
        None if index == count => Ok(bytes.len()),
        None => bytes.u32_at(4 + 4 * index).map(|offset| offset as usize),
    };

    let mut values = Vec::new();
    for index in 0..count {
        let one = bytes.get(start_of(index)?..start_of(index + 1)?).ok_or(Unreadable::Damaged)?;
        loader.charge(0)?;
        values.push(scalar.value(one.to_vec())?);
    }
    Ok(Value::List(values))
}

impl Scalar {
    fn of(kind: u16) -> Option<Scalar> {
        Some(match kind {
            INTEGER_16 => Scalar::Integer { bytes: 2 },
            INTEGER_32 => Scalar::Integer { bytes: 4 },
            INTEGER_64 => Scalar::Integer { bytes: 8 },
            BOOLEAN => Scalar::Boolean,
            TIME => Scalar::Time,
            NARROW => Scalar::Narrow,
            UNICODE => Scalar::Unicode,
            BINARY => Scalar::Binary,
            _ => return None,
        })
    }

    fn fixed_bytes(self) -> Option<usize> {
        match self {
            Scalar::Integer { bytes } => Some(bytes),
            Scalar::Boolean => Some(1),
            Scalar::Time => Some(8),
            Scalar::Narrow | Scalar::Unicode | Scalar::Binary => None,
        }
    }

    /// Strings are stored without a terminator, but some writers add one, which is dropped.
    fn value(self, mut bytes: Vec<u8>) -> Result<Value> {
        Ok(match self {
            Scalar::Integer { bytes: width } => {
                // Shifting up and back spreads the sign.
                let unused_bits = 64 - 8 * width;
                Value::Integer((bytes.uint_at(0, width)? as i64) << unused_bits >> unused_bits)
            }
            Scalar::Boolean => Value::Integer((bytes.u8_at(0)? != 0).into()),
            Scalar::Time => Value::Time(bytes.uint_at(0, 8)?),
            Scalar::Narrow => {
                while bytes.pop_if(|byte| *byte == 0).is_some() {}
                Value::Narrow(bytes)
            }
            Scalar::Unicode => {
                let mut text = utf16(&bytes);
                text.truncate(text.trim_end_matches('\0').len());
                text.shrink_to_fit();
                Value::Unicode(text)
            }
            Scalar::Binary => Value::Binary(bytes),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(kind: u16, bytes: &[u8]) -> Value {
        Scalar::of(kind).unwrap().value(bytes.to_vec()).unwrap()
    }

    #[test]
    fn a_short_value_ignores_the_rest_of_its_cell() {
        assert_eq!(value(INTEGER_16, b"\xfe\xff\x12\x34"), Value::Integer(-2));
        assert_eq!(value(BOOLEAN, b"\x00\xff\x12\x34"), Value::Integer(0));
    }

    #[test]
    fn a_string_loses_its_terminator() {
        assert_eq!(value(NARROW, b"ab\0"), Value::Narrow(b"ab".into()));
        assert_eq!(value(UNICODE, b"a\0b\0\0\0"), Value::Unicode("ab".into()));
    }
}
