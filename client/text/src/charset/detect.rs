//! Telling from bytes alone whether they are UTF-8, UTF-16, UTF-32, or no text at all.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::encoding::Charset;

/// The byte-order mark of UTF-8.
pub const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// How much of a text shows whether it is UTF-16 without a byte-order mark.
const UTF16_SAMPLE_BYTES: usize = 512;
/// How much of a file shows whether it is text.
const TEXT_SAMPLE_BYTES: usize = 8 << 10;

/// How some binary formats start. They can go on for a long time without a control character.
const BINARY_SIGNATURES: [&[u8]; 7] =
    [b"%PDF-", b"%!PS-", b"\x89PNG", b"GIF87a", b"GIF89a", b"\xff\xd8\xff", b"PK\x03\x04"];

/// `bytes` without the byte-order mark of UTF-8, if they start with one.
#[inline]
pub fn without_utf8_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes)
}

/// UTF-16 or UTF-32, by its byte-order mark or by where its zero bytes fall.
pub fn wide(bytes: &[u8]) -> Option<Charset> {
    match bytes {
        // This mark starts with that of UTF-16LE, so it is tried first.
        [0xff, 0xfe, 0, 0, ..] => Some(Charset::Utf32 { big_endian: false }),
        [0, 0, 0xfe, 0xff, ..] => Some(Charset::Utf32 { big_endian: true }),
        [0xff, 0xfe, ..] => Some(Charset::Web(UTF_16LE)),
        [0xfe, 0xff, ..] => Some(Charset::Web(UTF_16BE)),
        _ => unmarked_utf16(&bytes[..bytes.len().min(UTF16_SAMPLE_BYTES)]),
    }
}

fn unmarked_utf16(sample: &[u8]) -> Option<Charset> {
    // Nearly all text has no zero byte, and is done with here.
    memchr::memchr(0, sample)?;
    let (units, _odd_byte) = sample.as_chunks::<2>();
    if reads_as_utf16(units, u16::from_le_bytes) {
        Some(Charset::Web(UTF_16LE))
    } else if reads_as_utf16(units, u16::from_be_bytes) {
        Some(Charset::Web(UTF_16BE))
    } else {
        None
    }
}

/// Whether `units`, in the byte order of `read`, are mostly ASCII or text in another alphabet.
fn reads_as_utf16(units: &[[u8; 2]], read: fn([u8; 2]) -> u16) -> bool {
    let mut ascii = 0;
    let mut letters = 0;
    for &unit in units {
        match read(unit) {
            // Text has no control character below the tab.
            0..9 => return false,
            9..=13 | 32..127 => ascii += 1,
            // These blocks hold Latin, Greek, Cyrillic, Armenian, Hebrew and Arabic.
            0x100..0x700 => letters += 1,
            _ => {}
        }
    }
    let is_mostly_ascii = ascii * 2 > units.len();
    // In any alphabet, the spaces between words are ASCII.
    let is_alphabetic = ascii * 12 >= units.len() && (ascii + letters) * 10 >= units.len() * 9;
    ascii + letters >= 2 && (is_mostly_ascii || is_alphabetic)
}

/// Whether a file that starts with `bytes` is text in some encoding, and not binary.
pub fn is_text(bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(TEXT_SAMPLE_BYTES)];
    // These are the control characters that neither a terminal nor an encoding uses.
    let is_odd = |code: u32| matches!(code, 0..=6 | 0x10..=0x19 | 0x1c..=0x1f);
    let odd = match wide(head) {
        Some(wide) => {
            let text = wide.decode(head);
            text.chars().filter(|&c| is_odd(c.into()) || c == char::REPLACEMENT_CHARACTER).count()
        }
        None => head.iter().filter(|&&byte| is_odd(byte.into())).count(),
    };
    // A stray control does not make a long text binary, nor one zero a short one.
    let has_few_controls = odd * 200 <= head.len();
    let has_lone_zero = odd == 1 && head.len() >= 20 && head.contains(&0) && is_utf8(head);
    (has_few_controls || has_lone_zero)
        && !BINARY_SIGNATURES.iter().any(|signature| head.starts_with(signature))
}

/// Whether `bytes` are ASCII with an escape sequence that shifts to Japanese.
pub(super) fn is_iso_2022_jp(bytes: &[u8]) -> bool {
    let shifts = |escape: usize| matches!(bytes[escape + 1..], [b'$', b'B' | b'@', ..]);
    memchr::memchr_iter(0x1b, bytes).any(shifts) && bytes.is_ascii()
}

/// Whether `bytes` are UTF-8 apart from stray bytes.
pub fn is_utf8(bytes: &[u8]) -> bool {
    let evidence = Utf8Evidence::of(bytes);
    evidence.support >= evidence.strays
}

/// Whether `bytes` are so far from UTF-8 that a label which says so must be wrong.
pub(super) fn disproves_utf8(bytes: &[u8]) -> bool {
    let evidence = Utf8Evidence::of(bytes);
    evidence.strays >= 8 && evidence.strays > 2 * evidence.support
}

/// What speaks for and against UTF-8 in some bytes. Valid UTF-8 is not weighed, and has neither.
#[derive(Default)]
struct Utf8Evidence {
    /// The valid characters outside ASCII, each weighted by how unlikely it is to be an accident.
    support: usize,
    /// The sequences that are not UTF-8.
    strays: usize,
}

impl Utf8Evidence {
    fn of(bytes: &[u8]) -> Utf8Evidence {
        let mut evidence = Utf8Evidence::default();
        if Encoding::utf8_valid_up_to(bytes) == bytes.len() {
            return evidence;
        }
        for chunk in bytes.utf8_chunks() {
            evidence.strays += usize::from(!chunk.invalid().is_empty());
            let mut previous = ' ';
            for character in chunk.valid().chars() {
                evidence.support += match character {
                    // Other encodings form these by accident, and real text seldom has them.
                    '\0'..='\u{9f}' | '\u{180}'..='\u{2ff}' | '\u{700}'..='\u{7ff}' => 0,
                    // An accented letter inside a word, and typographic punctuation, are telling.
                    'À'..='ſ' if previous.is_ascii_alphabetic() => 4,
                    '\u{2010}'..='\u{2026}' | '€' => 4,
                    _ => 1,
                };
                previous = character;
            }
        }
        evidence
    }
}
