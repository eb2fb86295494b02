//! The target of a hyperlink in a sheet.
//!
//! ```text
//! | cells: 8 bytes | GUID | version | flags | label? | frame? | target? | place in the target? |
//! ```
//!
//! The target is a string, or a moniker: a GUID that tells a URL from a file, and then its data.
//! The label is also in the cell, and is left out.

use crate::legacy::bytes::{Bytes, before_zero, take_counted, utf16, western};

const FLAGS_AT: usize = 28;
const HAS_TARGET: u32 = 0x001;
const HAS_LABEL: u32 = 0x010;
const HAS_FRAME: u32 = 0x080;
const TARGET_IS_STRING: u32 = 0x100;

const GUID_BYTES: usize = 16;
/// The first fields of the GUIDs of the two monikers.
const URL_MONIKER: u32 = 0x79ea_c9e0;
const FILE_MONIKER: u32 = 0x0000_0303;

/// From the end of a file's 8-bit path to the length of its path in UTF-16, if it has one.
const BYTES_BETWEEN_PATHS: usize = 28;

pub(super) fn target(record: &[u8]) -> Option<String> {
    let flags = record.u32_at(FLAGS_AT).filter(|flags| flags & HAS_TARGET != 0)?;
    let mut rest = record.get(FLAGS_AT + 4..)?;
    for string in [HAS_LABEL, HAS_FRAME] {
        if flags & string != 0 {
            take_counted(&mut rest, 2)?;
        }
    }
    if flags & TARGET_IS_STRING != 0 {
        return Some(before_zero(&utf16(take_counted(&mut rest, 2)?)));
    }
    let target = match rest.split_off(..GUID_BYTES)?.u32_at(0)? {
        URL_MONIKER => utf16(take_counted(&mut rest, 1)?),
        // The count of steps up from the workbook's folder comes first.
        FILE_MONIKER => file_path(rest.get(2..)?)?,
        _ => return None,
    };
    Some(before_zero(&target))
}

fn file_path(mut moniker: &[u8]) -> Option<String> {
    let narrow = take_counted(&mut moniker, 1)?;
    let has_wide = moniker.size_at(BYTES_BETWEEN_PATHS - 4).is_some_and(|size| size > 0);
    if !has_wide {
        return Some(western().decode(narrow).into_owned());
    }
    // A key of two bytes stands between the length and the path.
    let length = moniker.size_at(BYTES_BETWEEN_PATHS)?;
    moniker.slice_at(BYTES_BETWEEN_PATHS + 6, length).map(utf16)
}
