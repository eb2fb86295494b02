//! The encodings that can be decoded, and how each is.

use std::borrow::Cow;

use encoding_rs::{EUC_KR, Encoding, GBK, ISO_2022_JP, UTF_16BE, UTF_16LE};

use super::large::{self, LARGE_TEXT_BYTES};
use super::seven_bit;

/// An encoding that can be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    /// One that browsers know, which includes UTF-8 and UTF-16.
    Web(&'static Encoding),
    /// Another single-byte code page: its name, and the characters of the bytes from 128 up.
    CodePage(&'static str, &'static str),
    /// UTF-32.
    Utf32 {
        /// Whether the highest byte of a character comes first.
        big_endian: bool,
    },
    /// UTF-7.
    Utf7,
    /// Korean in seven bits.
    Iso2022Kr,
    /// Chinese in seven bits.
    Iso2022Cn,
    /// Chinese in printable ASCII.
    Hz,
}

impl Charset {
    /// A label that [`Charset::labelled`] reads as this encoding.
    pub fn name(self) -> &'static str {
        match self {
            Charset::Web(encoding) => encoding.name(),
            Charset::CodePage(name, _) => name,
            Charset::Utf32 { big_endian: true } => "UTF-32BE",
            Charset::Utf32 { big_endian: false } => "UTF-32LE",
            Charset::Utf7 => "UTF-7",
            Charset::Iso2022Kr => "ISO-2022-KR",
            Charset::Iso2022Cn => "ISO-2022-CN",
            Charset::Hz => "HZ-GB-2312",
        }
    }

    /// Whether even ASCII takes several bytes a character.
    pub fn is_wide(self) -> bool {
        matches!(self, Charset::Utf32 { .. })
            || [UTF_16LE, UTF_16BE].map(Charset::Web).contains(&self)
    }

    /// Decodes `bytes` without their byte-order mark. Bytes that mean nothing become U+FFFD.
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        match self {
            Charset::Web(encoding) if encoding == ISO_2022_JP => seven_bit::japanese(bytes).into(),
            Charset::Web(encoding) if bytes.len() >= LARGE_TEXT_BYTES => {
                large::decode(encoding, bytes)
            }
            Charset::Web(encoding) => encoding.decode_with_bom_removal(bytes).0,
            Charset::CodePage(_, upper_half) => decode_code_page(bytes, upper_half).into(),
            Charset::Utf32 { big_endian } => decode_utf32(bytes, big_endian).into(),
            Charset::Utf7 => seven_bit::utf7(bytes).into(),
            Charset::Iso2022Kr => seven_bit::shifted(bytes, EUC_KR).into(),
            Charset::Iso2022Cn => seven_bit::shifted(bytes, GBK).into(),
            Charset::Hz => seven_bit::hz(bytes).into(),
        }
    }
}

fn decode_code_page(bytes: &[u8], upper_half: &str) -> String {
    let table: Vec<char> = ('\0'..='\x7f').chain(upper_half.chars()).collect();
    bytes.iter().map(|&byte| table[usize::from(byte)]).collect()
}

fn decode_utf32(bytes: &[u8], big_endian: bool) -> String {
    const BYTE_ORDER_MARK: u32 = 0xfeff;
    let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let (units, _incomplete) = bytes.as_chunks();
    units
        .iter()
        .map(|unit| read(*unit))
        .skip_while(|&code| code == BYTE_ORDER_MARK)
        .map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}
