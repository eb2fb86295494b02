//! The title, subject, author and keywords in the property set `SummaryInformation`.
//!
//! ```text
//! stream:  | header: 28 bytes | format's GUID | offset of the section |
//! section: | size | count | (identifier, offset of the value)... | (type, value)... |
//! ```
//!
//! Dates, counts and the names of the program and the template are left out.

use sealdex_text::charset;

use super::bytes::{Bytes, before_zero, take_counted, utf16};
use crate::code_page;

const SECTION_OFFSET_AT: usize = 44;

const CODE_PAGE: u32 = 1;
const TITLE: u32 = 2;
const SUBJECT: u32 = 3;
const AUTHOR: u32 = 4;
const KEYWORDS: u32 = 5;

const STRING_IN_CODE_PAGE: u16 = 0x1e;
const STRING_IN_UTF16: u16 = 0x1f;

/// The texts that can be read. A document is whole without them, so damage here is passed over.
pub(super) fn texts(stream: &[u8]) -> Vec<String> {
    let section = stream.size_at(SECTION_OFFSET_AT).and_then(|at| stream.get(at..));
    let text = |id| text(section?, id);
    [TITLE, SUBJECT, AUTHOR, KEYWORDS].into_iter().filter_map(text).collect()
}

fn text(section: &[u8], id: u32) -> Option<String> {
    let (kind, mut value) = property(section, id)?.split_at_checked(4)?;
    let text = match kind.u16_at(0)? {
        STRING_IN_UTF16 => utf16(take_counted(&mut value, 2)?),
        STRING_IN_CODE_PAGE => {
            let bytes = take_counted(&mut value, 1)?;
            let number = property(section, CODE_PAGE).and_then(|value| value.u16_at(4));
            let named = number.and_then(|number| code_page::charset(number.into()));
            named.unwrap_or_else(|| charset::guess(bytes)).decode(bytes).into_owned()
        }
        _ => return None,
    };
    Some(before_zero(&text))
}

/// The bytes from the type of this property on.
fn property(section: &[u8], id: u32) -> Option<&[u8]> {
    let mut entries = section.get(8..)?.chunks_exact(8).take(section.size_at(4)?);
    let entry = entries.find(|entry| entry.u32_at(0) == Some(id))?;
    section.get(entry.size_at(4)?..)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_are_read_in_the_code_page_of_the_set_or_in_utf16() {
        let numbers = [48, 0, 3, AUTHOR, 40, CODE_PAGE, 32, TITLE, 52, 2, 1251];
        let stream = [
            &[0; SECTION_OFFSET_AT][..],
            &numbers.map(u32::to_le_bytes).concat(),
            b"\x1e\0\0\0\x04\0\0\0\xdf\xed\0x",
            b"\x1f\0\0\0\x03\0\0\0O\0k\0\0\0",
        ];
        assert_eq!(texts(&stream.concat()), ["Ok", "Ян"]);
        assert!(texts(&stream.concat()[..70]).is_empty());
    }
}
