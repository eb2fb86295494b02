//! A `.msg` file: one item in a compound file (MS-OXMSG).
//!
//! ```text
//! __properties_version1.0            a header, then the values of fixed size
//! __substg1.0_0037001F               a longer value, named by its identifier and its type
//! __substg1.0_3A58101F-00000000      one value of a list
//! __nameid_version1.0/               what the identifiers from 0x8000 stand for
//! __recip_version1.0_#00000000/      the properties of a recipient, in the same form
//! __attach_version1.0_#00000000/     those of an attachment
//!     __substg1.0_3701000D/          an attached message or an OLE object
//! ```
//!
//! A stream that cannot be read is left out, and so are the properties that are named by a string.

mod names;
#[cfg(test)]
mod tests;

use sealdex_extract::Unreadable;

use self::names::Names;
use super::item::{Attachment, Item, MAX_DEPTH, Properties, Value};
use super::stored_value::{self, MULTIPLE};
use super::{mime, tags};
use crate::compound::Compound;
use crate::rtf::object;
use crate::sink::Result;

const FIXED_VALUES: &str = "__properties_version1.0";
const VALUE_PREFIX: &str = "__substg1.0_";
const RECIPIENT_PREFIX: &str = "__recip_version1.0_";
const ATTACHMENT_PREFIX: &str = "__attach_version1.0_";
const ATTACHED_OBJECT: &str = "__substg1.0_3701000D";

// The sizes of the header before the values of fixed size.
const OUTERMOST_HEADER_BYTES: usize = 32;
const INNER_HEADER_BYTES: usize = 24;
const ROW_HEADER_BYTES: usize = 8;

/// The message in `file`, in MIME. Gives `None` if it is another kind of compound file.
pub(crate) fn convert(file: &Compound<'_>) -> Option<Result<Vec<u8>>> {
    if !is_message(file, "") {
        return None;
    }
    let names = Names::read(file);
    Some(Reader { file, names }.item("", 0).and_then(|item| {
        if item.properties.is_empty() && item.attachments.is_empty() {
            return Err(Unreadable::Damaged);
        }
        Ok(mime::write(&item))
    }))
}

fn is_message(file: &Compound<'_>, path: &str) -> bool {
    let children = file.children(&format!("{path}/"));
    children.iter().any(|it| it.name == FIXED_VALUES || it.name.starts_with(VALUE_PREFIX))
}

struct Reader<'f, 'a> {
    file: &'f Compound<'a>,
    /// The outermost message has the names for all those in it.
    names: Names,
}

impl Reader<'_, '_> {
    /// The item in the storage at `path`, which lies in `depth` others.
    fn item(&mut self, path: &str, depth: usize) -> Result<Item> {
        if depth > MAX_DEPTH {
            return Err(Unreadable::TooLarge);
        }
        let header_bytes = if depth == 0 { OUTERMOST_HEADER_BYTES } else { INNER_HEADER_BYTES };
        let mut item = Item { properties: self.properties(path, header_bytes), ..Item::default() };
        for child in self.file.children(&format!("{path}/")) {
            let path = format!("{path}/{}", child.name);
            if child.is_storage && child.name.starts_with(RECIPIENT_PREFIX) {
                item.recipients.push(self.properties(&path, ROW_HEADER_BYTES));
            } else if child.is_storage && child.name.starts_with(ATTACHMENT_PREFIX) {
                item.attachments.push(self.attachment(&path, depth)?);
            }
        }
        Ok(item)
    }

    fn attachment(&mut self, path: &str, depth: usize) -> Result<Attachment> {
        let mut properties = self.properties(path, ROW_HEADER_BYTES);
        let path = format!("{path}/{ATTACHED_OBJECT}");
        if is_message(self.file, &path) {
            return Ok(Attachment { properties, message: Some(self.item(&path, depth + 1)?) });
        }
        if let Some(file) = object::from_storage(self.file, &path) {
            properties.insert(tags::ATTACH_DATA, Value::Binary(file.bytes));
            if !file.name.is_empty() {
                properties.insert(tags::ATTACH_LONG_NAME, Value::Unicode(file.name));
            }
        }
        Ok(Attachment { properties, message: None })
    }

    fn properties(&mut self, path: &str, header_bytes: usize) -> Properties {
        let mut properties = self.fixed_values(path, header_bytes);
        // The streams are listed, since the table of values does not always mention them all.
        for child in self.file.children(&format!("{path}/")) {
            if let Some(stream) = ValueStream::named(&child.name)
                && let Some(key) = self.names.key(stream.id)
                && let Ok(bytes) = self.file.stream(&format!("{path}/{}", child.name))
                && let Some(value) = stream.value(&bytes)
            {
                if !stream.is_in_list {
                    properties.insert(key, value);
                } else if let Value::List(list) =
                    properties.entry(key).or_insert(Value::List(Vec::new()))
                {
                    list.push(value);
                }
            }
        }
        properties
    }

    /// Reads entries of 16 bytes: type (2), identifier (2), flags (4), value (8).
    fn fixed_values(&mut self, path: &str, header_bytes: usize) -> Properties {
        let table = self.file.stream(&format!("{path}/{FIXED_VALUES}")).unwrap_or_default();
        let (entries, _) = table.get(header_bytes..).unwrap_or_default().as_chunks::<16>();
        let property = |entry: &[u8; 16]| {
            let kind = u16::from_le_bytes([entry[0], entry[1]]);
            let key = self.names.key(u16::from_le_bytes([entry[2], entry[3]]))?;
            // For any other type, the entry has only the size of a stream.
            stored_value::fixed_size(kind)?;
            Some((key, stored_value::parse(kind, &entry[8..])?))
        };
        entries.iter().filter_map(property).collect()
    }
}

/// What the name of a stream says about the value in it.
struct ValueStream {
    id: u16,
    kind: u16,
    is_in_list: bool,
}

impl ValueStream {
    fn named(name: &str) -> Option<ValueStream> {
        let tag = name.strip_prefix(VALUE_PREFIX)?;
        let number = |digits| u16::from_str_radix(tag.get(digits)?, 16).ok();
        Some(ValueStream { id: number(0..4)?, kind: number(4..8)?, is_in_list: tag.contains('-') })
    }

    fn value(&self, bytes: &[u8]) -> Option<Value> {
        let kind = self.kind & !MULTIPLE;
        if self.is_in_list || self.kind == kind {
            return stored_value::parse(kind, bytes);
        }
        // A list of numbers is one stream. For other lists, that stream has only their lengths.
        let values = bytes.chunks_exact(stored_value::fixed_size(kind)?);
        Some(Value::List(values.filter_map(|value| stored_value::parse(kind, value)).collect()))
    }
}
