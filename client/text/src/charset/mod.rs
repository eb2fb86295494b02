//! Character encodings: reading a label, and decoding with or without one.
//!
//! `encoding_rs` has the encodings of the web. The rest that mail has used are added here.

mod code_pages;
mod detect;
mod large;
mod seven_bit;

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub use detect::{guess, is_text, is_utf8, wide};
pub use large::LARGE_TEXT_BYTES;

/// An encoding that can be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    Web(&'static Encoding),
    /// A name, and the characters of the bytes from 128 up.
    CodePage(&'static str, &'static str),
    Utf32 {
        big_endian: bool,
    },
    Utf7,
    Iso2022Kr,
    Iso2022Cn,
    Hz,
}

impl Charset {
    /// The encoding that `label` names. ASCII names none, since it says nothing of other bytes.
    pub fn labelled(label: &[u8]) -> Option<Charset> {
        if label.eq_ignore_ascii_case(b"us-ascii") || label.len() > 64 {
            return None;
        }
        let letters = label.iter().filter(|byte| byte.is_ascii_alphanumeric());
        let bare: String = letters.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
        let web = |label: &[u8]| Encoding::for_label_no_replacement(label).map(Charset::Web);
        let alias: &str = match bare.strip_prefix('x').unwrap_or(&bare) {
            "ascii" | "usascii" | "ansix341968" | "iso646us" | "userdefined" => return None,
            "utf7" | "unicode11utf7" => return Some(Charset::Utf7),
            "utf32" | "utf32be" | "ucs4" => return Some(Charset::Utf32 { big_endian: true }),
            "utf32le" => return Some(Charset::Utf32 { big_endian: false }),
            "iso2022kr" | "csiso2022kr" => return Some(Charset::Iso2022Kr),
            "iso2022cn" | "iso2022cnext" => return Some(Charset::Iso2022Cn),
            "hz" | "hzgb2312" => return Some(Charset::Hz),
            "utf8" | "utf8mb4" | "utf8sig" => "utf-8",
            "utf16" | "utf16le" | "ucs2" => "utf-16le",
            "utf16be" => "utf-16be",
            "shiftjis" | "sjis" | "windows31j" | "shiftjis2004" | "shiftjisx0213" => "shift_jis",
            "eucjp" | "ujis" | "eucjpms" | "eucjis2004" => "euc-jp",
            "euckr" | "uhc" | "ksc56011987" => "euc-kr",
            "euccn" | "gb2312" | "gb18030" => "gb18030",
            "big5" | "big5hkscs" => "big5",
            "koi8r" => "koi8-r",
            "koi8u" => "koi8-u",
            "tis620" => "tis-620",
            "macroman" => "macintosh",
            "maccyrillic" => "x-mac-cyrillic",
            "latin7" => "iso-8859-13",
            "latin8" => "iso-8859-14",
            "latin9" => "iso-8859-15",
            "latin10" => "iso-8859-16",
            name if name.starts_with("iso2022jp") => "iso-2022-jp",
            name => {
                return web(label)
                    .or_else(|| web(name.as_bytes()))
                    .or_else(|| {
                        web(format!("iso-8859-{}", name.strip_prefix("iso8859")?).as_bytes())
                    })
                    .or_else(|| Charset::numbered(name))
                    .or_else(|| code_pages::named(name));
            }
        };
        web(alias.as_bytes())
    }

    /// A code page by its number, however that is introduced.
    fn numbered(name: &str) -> Option<Charset> {
        let prefixes = ["windows", "win", "cp", "ms", "ibm", "dos", "ansi"];
        let number = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        let label = match number {
            "866" => "ibm866".into(),
            "932" => "shift_jis".into(),
            "936" => "gbk".into(),
            "950" => "big5".into(),
            "50220" | "50221" => "iso-2022-jp".into(),
            "65001" => "utf-8".into(),
            _ => format!("windows-{number}"),
        };
        let web = Encoding::for_label(label.as_bytes()).map(Charset::Web);
        web.or_else(|| code_pages::named(&format!("cp{number}")))
    }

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
        Cow::Owned(match self {
            Charset::Web(encoding) if encoding == encoding_rs::ISO_2022_JP => {
                seven_bit::japanese(bytes)
            }
            Charset::Web(encoding) if bytes.len() >= LARGE_TEXT_BYTES => {
                return large::decode(encoding, bytes);
            }
            Charset::Web(encoding) => return encoding.decode_with_bom_removal(bytes).0,
            Charset::CodePage(_, upper) => {
                let table: Vec<char> = ('\0'..='\x7f').chain(upper.chars()).collect();
                bytes.iter().map(|&byte| table[usize::from(byte)]).collect()
            }
            Charset::Utf32 { big_endian } => {
                let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                let codes = bytes.as_chunks().0.iter().map(|unit| read(*unit));
                let codes = codes.skip_while(|&code| code == 0xfeff);
                codes
                    .map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER))
                    .collect()
            }
            Charset::Utf7 => seven_bit::utf7(bytes),
            Charset::Iso2022Kr => seven_bit::shifted(bytes, encoding_rs::EUC_KR),
            Charset::Iso2022Cn => seven_bit::shifted(bytes, encoding_rs::GBK),
            Charset::Hz => seven_bit::hz(bytes),
        })
    }
}

/// The encoding of `bytes`: the one that they mark themselves, else their label, else a guess.
pub fn choose(bytes: &[u8], label: Option<Charset>) -> Charset {
    let utf8 = Charset::Web(UTF_8);
    if let Some(wide) = wide(bytes) {
        return wide;
    }
    match label {
        _ if bytes.starts_with(UTF8_MARK) => utf8,
        Some(label) if label != utf8 => label,
        Some(_) if !detect::disproves_utf8(bytes) => utf8,
        _ if detect::is_iso_2022_jp(bytes) => Charset::Web(encoding_rs::ISO_2022_JP),
        _ if is_utf8(bytes) => utf8,
        _ => guess(bytes),
    }
}

/// The byte-order mark of UTF-8.
pub const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Decodes `bytes` in the encoding that [`choose`] gives.
pub fn decode(bytes: &[u8], label: Option<Charset>) -> Cow<'_, str> {
    choose(bytes, label).decode(bytes)
}

/// The encoding that the first `charset=` near the start of `bytes` names, as in a `meta` tag.
pub fn declared(bytes: &[u8]) -> Option<Charset> {
    let head = bytes[..bytes.len().min(4096)].to_ascii_lowercase();
    let value = |key: &[u8]| Some(&head[memchr::memmem::find(&head, key)? + key.len()..]);
    let value = value(b"charset=").or_else(|| value(b" encoding="))?;
    let mut labels = value.split(|byte| !byte.is_ascii_alphanumeric() && !b"-_.".contains(byte));
    // Text that could be read this far is not wide, and UTF-8 is seen without being told.
    Charset::labelled(labels.find(|label| !label.is_empty())?)
        .filter(|charset| !charset.is_wide() && *charset != Charset::Web(UTF_8))
}

/// Decodes text that has only a `hint` of its encoding, which yields to UTF-8.
pub fn decode_hinted(bytes: &[u8], hint: impl FnOnce() -> Option<Charset>) -> Cow<'_, str> {
    decode(bytes, if is_utf8(bytes) { None } else { hint() })
}

/// The encoding of a file that is said to be in the `named` one. One name may be given for a whole
/// folder, so a file that is plainly UTF-8 stays that.
pub fn of_file(bytes: &[u8], named: Option<Charset>) -> Charset {
    choose(bytes, named.filter(|named| named.is_wide() || bytes.is_ascii() || !is_utf8(bytes)))
}

#[cfg(test)]
mod tests;
