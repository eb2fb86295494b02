//! A list of MAPI properties in TNEF.
//!
//! ```text
//! the list:     count (4) │ property │ property │ …
//! a property:   type (2) │ identifier (2) │ name, from 0x8000 │ count (4) │ values
//! a name:       GUID (16) │ 0 (4) │ number (4)      or      GUID (16) │ 1 (4) │ string
//! ```
//!
//! A single value of fixed size has no count. Any other value has its length before it. Everything
//! is padded to a multiple of four bytes.

use super::input::Input;
use crate::outlook::item::{Key, Properties, Value};
use crate::outlook::stored_value::{
    self, BINARY, FIRST_NAMED_ID, MULTIPLE, NARROW, OBJECT, UNICODE,
};

const NAMED_BY_NUMBER: u32 = 0;
/// An object starts with the GUID of its interface.
const INTERFACE_BYTES: usize = 16;

/// Adds a list to `properties`. Gives `None` if it breaks off, and keeps those before the break.
pub(super) fn read(input: &mut Input<'_>, properties: &mut Properties) -> Option<()> {
    for _ in 0..input.u32()? {
        let kind = input.u16()?;
        let id = input.u16()?;
        let key = if id < FIRST_NAMED_ID { Some(Key::Tagged(id)) } else { name(input)? };
        let mut values = values(input, kind)?;
        let value = if kind & MULTIPLE == 0 { values.pop() } else { Some(Value::List(values)) };
        properties.extend(key.zip(value));
    }
    Some(())
}

/// Takes a name, which has no key if it is a string.
fn name(input: &mut Input<'_>) -> Option<Option<Key>> {
    let set = input.array()?;
    if input.u32()? == NAMED_BY_NUMBER {
        return Some(Some(Key::Numbered { set, number: input.u32()? }));
    }
    input.padded()?;
    Some(None)
}

fn values(input: &mut Input<'_>, kind: u16) -> Option<Vec<Value>> {
    let has_count = stored_value::fixed_size(kind).is_none();
    let count = if has_count { input.u32()? } else { 1 };
    let kind = kind & !MULTIPLE;
    let mut values = Vec::new();
    for _ in 0..count {
        values.extend(match kind {
            OBJECT => input.padded()?.get(INTERFACE_BYTES..).map(|it| Value::Binary(it.to_vec())),
            NARROW | UNICODE | BINARY => stored_value::parse(kind, input.padded()?),
            _ => {
                let size = stored_value::fixed_size(kind)?.next_multiple_of(4);
                stored_value::parse(kind, input.bytes(size)?)
            }
        });
    }
    Some(values)
}
