//! Reading the name of an encoding, however a mail program has spelled it.

use encoding_rs::{Encoding, UTF_8};

use super::code_pages;
use super::encoding::Charset;

/// No real label is longer.
const MAX_LABEL_BYTES: usize = 64;
/// How far into a text [`declared`] looks.
const DECLARATION_BYTES: usize = 4096;

impl Charset {
    /// The encoding that `label` names. ASCII names none, since it says nothing of other bytes.
    pub fn labelled(label: &[u8]) -> Option<Charset> {
        // The commonest label is answered before anything is allocated.
        if label.eq_ignore_ascii_case(b"us-ascii") || label.len() > MAX_LABEL_BYTES {
            return None;
        }
        let letters = label.iter().filter(|byte| byte.is_ascii_alphanumeric());
        let bare: String = letters.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
        // An unregistered name starts with `x-`.
        let name = bare.strip_prefix('x').unwrap_or(&bare);
        match name {
            "ascii" | "usascii" | "ansix341968" | "iso646us" | "userdefined" => None,
            "utf7" | "unicode11utf7" => Some(Charset::Utf7),
            "utf32" | "utf32be" | "ucs4" => Some(Charset::Utf32 { big_endian: true }),
            "utf32le" => Some(Charset::Utf32 { big_endian: false }),
            "iso2022kr" | "csiso2022kr" => Some(Charset::Iso2022Kr),
            "iso2022cn" | "iso2022cnext" => Some(Charset::Iso2022Cn),
            "hz" | "hzgb2312" => Some(Charset::Hz),
            _ => by_alias(name)
                .or_else(|| of_the_web(label))
                .or_else(|| of_the_web(name.as_bytes()))
                .or_else(|| part_of_iso_8859(name))
                .or_else(|| numbered_code_page(name))
                .or_else(|| own_code_page(name)),
        }
    }
}

/// The encoding that the first `charset=` near the start of `bytes` names, as in a `meta` tag, or
/// else the `encoding=` of an XML declaration.
pub fn declared(bytes: &[u8]) -> Option<Charset> {
    let head = bytes[..bytes.len().min(DECLARATION_BYTES)].to_ascii_lowercase();
    let after = |key: &[u8]| Some(&head[memchr::memmem::find(&head, key)? + key.len()..]);
    let value = after(b"charset=").or_else(|| after(b" encoding="))?;
    let ends_label = |byte: &u8| !byte.is_ascii_alphanumeric() && !b"-_.".contains(byte);
    let label = value.split(ends_label).find(|label| !label.is_empty())?;
    // Text that could be read this far is not wide, and UTF-8 is seen without being told.
    Charset::labelled(label).filter(|charset| !charset.is_wide() && *charset != Charset::Web(UTF_8))
}

fn of_the_web(label: &[u8]) -> Option<Charset> {
    Encoding::for_label_no_replacement(label).map(Charset::Web)
}

// The functions below take a name in lower case and without punctuation.

/// An encoding of the web, by a name that the web does not know in this form.
fn by_alias(name: &str) -> Option<Charset> {
    let label = match name {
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
        _ => return None,
    };
    of_the_web(label.as_bytes())
}

fn part_of_iso_8859(name: &str) -> Option<Charset> {
    let part = name.strip_prefix("iso8859")?;
    of_the_web(format!("iso-8859-{part}").as_bytes())
}

/// A code page by its number, however that is introduced.
fn numbered_code_page(name: &str) -> Option<Charset> {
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
    web.or_else(|| own_code_page(&format!("cp{number}")))
}

fn own_code_page(name: &str) -> Option<Charset> {
    let &(name, upper_half) = code_pages::named(name)?;
    Some(Charset::CodePage(name, upper_half))
}
