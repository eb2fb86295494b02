//! The strings that a workbook's cells share.
//!
//! ```xml
//! <si><t>plain</t></si>
//! <si><r><t>in </t></r><r><t>runs</t></r><rPh><t>a phonetic guide</t></rPh></si>
//! ```

use std::borrow::Cow;

use crate::office::xml::{Element, Step, Visitor};
use crate::sink::Result;

/// The length of an escape such as `_x000D_`.
const ESCAPE_BYTES: usize = 7;

/// All strings in one buffer, since there may be millions of short ones.
#[derive(Default)]
pub(super) struct SharedStrings {
    text: String,
    ends: Vec<usize>,
}

impl SharedStrings {
    pub fn push(&mut self, string: &str) {
        self.text.push_str(string);
        self.ends.push(self.text.len());
    }

    pub fn get(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        Some(&self.text[start..end])
    }
}

/// Fills the table from its XML.
pub(super) struct Reader<'a> {
    strings: &'a mut SharedStrings,
    current: String,
    is_in_text: bool,
}

impl Reader<'_> {
    pub fn new(strings: &mut SharedStrings) -> Reader<'_> {
        Reader { strings, current: String::new(), is_in_text: false }
    }
}

impl Visitor for Reader<'_> {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        self.is_in_text = element.name() == "t";
        Ok(if matches!(element.name(), "rPh" | "Fallback") { Step::Skip } else { Step::Enter })
    }

    fn close(&mut self, name: &str) -> Result {
        self.is_in_text = false;
        if name == "si" {
            self.strings.push(&unescaped(&self.current));
            self.current.clear();
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result {
        if self.is_in_text {
            self.current.push_str(text);
        }
        Ok(())
    }
}

/// Undoes escapes such as `_x000D_`, with which Excel writes a UTF-16 unit that XML cannot hold.
pub(super) fn unescaped(text: &str) -> Cow<'_, str> {
    if !text.contains("_x") {
        return Cow::Borrowed(text);
    }
    let mut units = Vec::new();
    let mut rest = text;
    while let Some(character) = rest.chars().next() {
        if let Some(unit) = escape_at_start(rest) {
            // A control character can only separate words.
            units.push(if unit < 0x20 { u16::from(b' ') } else { unit });
            rest = &rest[ESCAPE_BYTES..];
        } else {
            units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
            rest = &rest[character.len_utf8()..];
        }
    }
    Cow::Owned(String::from_utf16_lossy(&units))
}

fn escape_at_start(text: &str) -> Option<u16> {
    let digits = text.get(..ESCAPE_BYTES)?.strip_prefix("_x")?.strip_suffix('_')?;
    u16::from_str_radix(digits, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_undone_once() {
        assert_eq!(unescaped("one_x000D_two _xD83D__xDE00_"), "one two 😀");
        assert_eq!(unescaped("_x005F_x000D_ max_x é_x12"), "_x000D_ max_x é_x12");
    }
}
