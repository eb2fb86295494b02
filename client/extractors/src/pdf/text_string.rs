//! Text strings: the strings outside a page's contents that are meant for people.
//!
//! One is in UTF-16 or UTF-8 if it starts with a byte order mark, and else in PDFDocEncoding.

use encoding_rs::Encoding;
use hayro_syntax::object::{Dict, Object};

use super::stream;

/// PDFDocEncoding is Latin-1 but for these two ranges, which start at 0x18 and 0x80.
const ACCENTS: &str = "˘ˇˆ˙˝˛˚˜";
const SIGNS: &str = "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž €";

/// Stands before and after a language code inside a Unicode string.
const LANGUAGE_ESCAPE: char = '\x1b';

/// The text of a text string, with `\n` between lines and no other control characters.
pub(super) fn decode(bytes: &[u8]) -> String {
    let text: String = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => {
            let text = encoding.decode_with_bom_removal(bytes).0;
            text.split(LANGUAGE_ESCAPE).step_by(2).collect()
        }
        // Some writers leave the mark off UTF-8. Other text is hardly ever valid UTF-8 by chance.
        None => match str::from_utf8(bytes) {
            Ok(text) if !text.is_ascii() => text.to_owned(),
            _ => bytes.iter().filter_map(|&byte| from_pdf_doc_encoding(byte)).collect(),
        },
    };
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\t', " ");
    text.chars().filter(|&character| character == '\n' || !character.is_control()).collect()
}

/// The text of a string, or of a stream, which may stand in for a long one.
pub(super) fn of(object: &Object) -> Option<String> {
    match object {
        Object::String(string) => Some(decode(string)),
        Object::Stream(data) => Some(decode(&stream::readable_part(data))),
        _ => None,
    }
}

/// The text under `key`.
pub(super) fn get(dict: &Dict, key: &str) -> Option<String> {
    of(&dict.get(key)?)
}

fn from_pdf_doc_encoding(byte: u8) -> Option<char> {
    match byte {
        0x18..=0x1f => ACCENTS.chars().nth(usize::from(byte - 0x18)),
        0x80..=0xa0 => SIGNS.chars().nth(usize::from(byte - 0x80)),
        _ => Some(char::from(byte)),
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn each_encoding_is_read() {
        assert_eq!(decode(b"\x95\xf3d\x9e \xa05\r\n\x1f"), "Łódž €5\n˜");
        assert_eq!(decode(b"\xfe\xff\0\x1bja\0\x1b\x6e\x2f\0\0"), "港");
        assert_eq!(decode(b"\xff\xfeo\0k\0"), "ok");
        assert_eq!(decode("\u{feff}żuraw".as_bytes()), "żuraw");
        assert_eq!(decode("żuraw".as_bytes()), "żuraw");
    }
}
