//! The little-endian numbers and the strings of which all these formats are made.

use sealdex_text::charset::Charset;

use crate::code_page;

/// Reads at an offset that may come from a file, and gives `None` past the end.
pub(super) trait Bytes {
    fn slice_at(&self, at: usize, length: usize) -> Option<&[u8]>;

    fn u8_at(&self, at: usize) -> Option<u8> {
        self.array_at(at).map(u8::from_le_bytes)
    }

    fn u16_at(&self, at: usize) -> Option<u16> {
        self.array_at(at).map(u16::from_le_bytes)
    }

    fn u32_at(&self, at: usize) -> Option<u32> {
        self.array_at(at).map(u32::from_le_bytes)
    }

    /// An offset, a length or a count of 32 bits.
    fn size_at(&self, at: usize) -> Option<usize> {
        self.u32_at(at).map(|size| size as usize)
    }

    fn array_at<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.slice_at(at, N)?.try_into().ok()
    }
}

impl Bytes for [u8] {
    fn slice_at(&self, at: usize, length: usize) -> Option<&[u8]> {
        self.get(at..)?.get(..length)
    }
}

/// Takes a count of 32 bits, and that many units of `unit_bytes`, from the front of `rest`.
pub(crate) fn take_counted<'a>(rest: &mut &'a [u8], unit_bytes: usize) -> Option<&'a [u8]> {
    let count = rest.split_off(..4)?.size_at(0)?;
    rest.split_off(..count.checked_mul(unit_bytes)?)
}

pub(super) fn utf16_units(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair))
}

pub(super) fn utf16(bytes: &[u8]) -> String {
    let letters = char::decode_utf16(utf16_units(bytes));
    letters.map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// `text` without the zero that ends it, and without whatever follows that.
pub(super) fn before_zero(text: &str) -> String {
    text.split('\0').next().unwrap_or_default().to_owned()
}

/// The encoding of 8-bit text where a file names no other.
pub(super) fn western() -> Charset {
    Charset::Web(encoding_rs::WINDOWS_1252)
}

/// The encoding of 8-bit text in a file that names this code page.
pub(super) fn narrow_charset(code_page: u32) -> Charset {
    code_page::charset(code_page).filter(|charset| !charset.is_wide()).unwrap_or_else(western)
}
