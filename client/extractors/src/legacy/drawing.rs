//! The records of OfficeArt, in which all three formats keep their shapes. A presentation consists
//! of such records throughout.
//!
//! ```text
//! | version: 4 bits | instance: 12 bits | kind: 16 bits | length: 32 bits | body |
//! ```
//!
//! The body of a container, which has version 15, is more records.

use super::bytes::{Bytes, before_zero, utf16};

pub(super) const HEADER_BYTES: usize = 8;
const CONTAINER_VERSION: u16 = 0xf;

/// The kinds of record that list a shape's properties: the primary and the tertiary options.
const OPTIONS: [u16; 2] = [0xf00b, 0xf122];
const PROPERTY_BYTES: usize = 6;
const PROPERTY_ID_MASK: u16 = 0x3fff;
/// The value of such a property is the length of its data, which follow the list.
const IS_COMPLEX: u16 = 0x8000;
const WORD_ART_TEXT: u16 = 0x00c0;

#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub kind: u16,
    pub instance: u16,
    pub is_container: bool,
    /// Whether the body ends before its stated length.
    pub is_cut: bool,
    pub body: &'a [u8],
}

impl<'a> Record<'a> {
    pub fn at(bytes: &'a [u8], at: usize) -> Option<Record<'a>> {
        let (header, rest) = bytes.get(at..)?.split_at_checked(HEADER_BYTES)?;
        let version_and_instance = header.u16_at(0)?;
        let length = header.size_at(4)?;
        Some(Record {
            kind: header.u16_at(2)?,
            instance: version_and_instance >> 4,
            is_container: version_and_instance & 0xf == CONTAINER_VERSION,
            is_cut: length > rest.len(),
            body: rest.get(..length).unwrap_or(rest),
        })
    }

    /// The size with the header.
    pub fn size(self) -> usize {
        HEADER_BYTES + self.body.len()
    }

    pub fn children(self) -> impl Iterator<Item = Record<'a>> {
        records(self.body)
    }

    pub fn children_of_kind(self, kind: u16) -> impl Iterator<Item = Record<'a>> {
        self.children().filter(move |child| child.kind == kind)
    }

    pub fn child(self, kind: u16) -> Option<Record<'a>> {
        self.children_of_kind(kind).next()
    }

    /// If this is a list of options with the property `id`, the bytes of its value.
    pub fn property(self, id: u16) -> Option<&'a [u8]> {
        if !OPTIONS.contains(&self.kind) {
            return None;
        }
        let list_bytes = usize::from(self.instance) * PROPERTY_BYTES;
        let (list, mut data) = self.body.split_at_checked(list_bytes)?;
        for property in list.chunks_exact(PROPERTY_BYTES) {
            let tag = property.u16_at(0)?;
            let is_complex = tag & IS_COMPLEX != 0;
            let value =
                if is_complex { data.split_off(..property.size_at(2)?)? } else { &property[2..] };
            if tag & PROPERTY_ID_MASK == id {
                return Some(value);
            }
        }
        None
    }

    /// If this lists the options of a WordArt shape, its text.
    pub fn word_art(self) -> Option<String> {
        self.property(WORD_ART_TEXT).map(|text| before_zero(&utf16(text)))
    }
}

/// The records that follow one another in `bytes`.
pub(super) fn records(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let record = Record::at(bytes, 0)?;
        bytes = &bytes[record.size()..];
        Some(record)
    })
}

/// The records in `bytes` at every depth, each container before what it holds.
pub(super) fn descendants(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let record = Record::at(bytes, 0)?;
        bytes = &bytes[if record.is_container { HEADER_BYTES } else { record.size() }..];
        Some(record)
    })
}
