//! Telling the encoding of text that has no label.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Charset;

/// How much text a guess looks at, from just before the first byte outside ASCII.
const SAMPLE_BYTES: usize = 64 << 10;

/// UTF-16 or UTF-32, by its byte-order mark or by where its zero bytes fall.
pub fn wide(bytes: &[u8]) -> Option<Charset> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] => return Some(Charset::Utf32 { big_endian: false }),
        [0, 0, 0xfe, 0xff, ..] => return Some(Charset::Utf32 { big_endian: true }),
        [0xff, 0xfe, ..] => return Some(Charset::Web(UTF_16LE)),
        [0xfe, 0xff, ..] => return Some(Charset::Web(UTF_16BE)),
        _ => {}
    }
    let head = &bytes[..bytes.len().min(512)];
    memchr::memchr(0, head)?;
    let units = head.as_chunks::<2>().0;
    // In an alphabet, the high byte is a small number and the spaces between words are ASCII.
    let fits = |high: usize| {
        let is_ascii =
            |unit: &[u8; 2]| unit[high] == 0 && matches!(unit[1 - high], 9..=13 | 32..127);
        let ascii = units.iter().filter(|unit| is_ascii(unit)).count();
        let letters = units.iter().filter(|unit| (1..=6).contains(&unit[high])).count();
        let controls = units.iter().any(|unit| unit[high] == 0 && unit[1 - high] < 9);
        let alphabetic = ascii * 12 >= units.len() && (ascii + letters) * 10 >= units.len() * 9;
        ascii + letters >= 2 && !controls && (ascii * 2 > units.len() || alphabetic)
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(high, _)| fits(*high))
        .map(|(_, e)| Charset::Web(e))
}

/// Whether a file that starts with `bytes` is text in some encoding, and not binary.
pub fn is_text(bytes: &[u8]) -> bool {
    // These formats can go on for a long time without a control character.
    const SIGNATURES: [&[u8]; 7] =
        [b"%PDF-", b"%!PS-", b"\x89PNG", b"GIF87a", b"GIF89a", b"\xff\xd8\xff", b"PK\x03\x04"];
    let head = &bytes[..bytes.len().min(8 << 10)];
    let is_odd = |code: u32| matches!(code, 0..=6 | 0x10..=0x19 | 0x1c..=0x1f);
    let odd = match wide(head) {
        Some(wide) => {
            wide.decode(head).chars().filter(|&c| is_odd(c.into()) || c == '\u{fffd}').count()
        }
        None => head.iter().filter(|&&byte| is_odd(byte.into())).count(),
    };
    // A stray control does not make a long text binary, nor one zero a short one.
    let lone_zero = odd == 1 && head.len() >= 20 && head.contains(&0) && is_utf8(head);
    (odd * 200 <= head.len() || lone_zero)
        && !SIGNATURES.iter().any(|signature| head.starts_with(signature))
}

pub(super) fn is_iso_2022_jp(bytes: &[u8]) -> bool {
    let shifts = |at: usize| matches!(bytes[at + 1..], [b'$', b'B' | b'@', ..]);
    memchr::memchr_iter(0x1b, bytes).any(shifts) && bytes.is_ascii()
}

/// Whether `bytes` are UTF-8 apart from stray bytes.
pub fn is_utf8(bytes: &[u8]) -> bool {
    let (evidence, strays) = weigh_utf8(bytes);
    evidence >= strays
}

/// Whether `bytes` are so far from UTF-8 that a label which says so must be wrong.
pub(super) fn disproves_utf8(bytes: &[u8]) -> bool {
    let (evidence, strays) = weigh_utf8(bytes);
    strays >= 8 && strays > 2 * evidence
}

/// The evidence for UTF-8, and the count of bytes that contradict it.
fn weigh_utf8(bytes: &[u8]) -> (usize, usize) {
    if Encoding::utf8_valid_up_to(bytes) == bytes.len() {
        return (0, 0);
    }
    let (mut evidence, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        strays += usize::from(!chunk.invalid().is_empty());
        let mut previous = ' ';
        for character in chunk.valid().chars() {
            evidence += match character {
                // Other encodings form these by accident, and real text seldom has them.
                '\0'..='\u{9f}' | '\u{180}'..='\u{2ff}' | '\u{700}'..='\u{7ff}' => 0,
                'À'..='ſ' if previous.is_ascii_alphabetic() => 4,
                '\u{2010}'..='\u{2026}' | '€' => 4,
                _ => 1,
            };
            previous = character;
        }
    }
    (evidence, strays)
}

/// The likeliest legacy encoding, and Windows-1252 where in doubt.
pub fn guess(bytes: &[u8]) -> Charset {
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let sample = &bytes[start..bytes.len().min(start + SAMPLE_BYTES)];
    if reads_as_western(&WINDOWS_1252.decode_without_bom_handling(sample).0) {
        return Charset::Web(WINDOWS_1252);
    }
    // The detector does not know these two, which keep their letters where Windows has signs.
    let mut older =
        [&b"cp850"[..], b"macintosh"].into_iter().filter_map(Charset::labelled).filter(|older| {
            let text = older.decode(sample);
            let mut pairs = text.chars().zip(text.chars().skip(1));
            let odd_capital =
                |(a, b): (char, char)| a.is_lowercase() && b.is_uppercase() && !b.is_ascii();
            reads_as_western(&text) && !pairs.any(odd_capital)
        });
    if sample.iter().filter(|byte| (0x80..0xa0).contains(*byte)).count() >= 3
        && let (Some(only), None) = (older.next(), older.next())
    {
        return only;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The text may be cut in the middle of a character, so the detector is not told that it ends.
    detector.feed(sample, false);
    Charset::Web(detector.guess(None, Utf8Detection::Deny))
}

/// Whether `text` has the letters of one Western language, and signs only where they belong. The
/// detector has too little to go on in such text, and may prefer a neighbouring code page.
fn reads_as_western(text: &str) -> bool {
    const ALPHABETS: [&str; 8] = [
        "àâæçéèêëîïôœùûüÿ",
        "äöüßé",
        "áéíñóúü",
        "áàâãçéêíóôõú",
        "àèéìíòóùú",
        "æøåé",
        "åäöéšž",
        "áéèëïóöü",
    ];
    let text: Vec<char> = text.chars().collect();
    let is_letter = |at: usize| text.get(at).is_some_and(|c| c.is_alphabetic());
    let mut possible = [true; ALPHABETS.len()];
    let mut run = 0;
    for (at, &character) in text.iter().enumerate() {
        let beside_letter = is_letter(at.wrapping_sub(1)) || is_letter(at + 1);
        let fits = match character {
            '\0'..='\x7f' => true,
            '\u{a0}' | '\u{ad}' | '‘' | '’' | '“' | '”' | '„' | '–' | '—' | '…' | '•' | '´' => {
                true
            }
            '¿' | '¡' | '«' => !is_letter(at.wrapping_sub(1)),
            '»' | '®' | '™' => !is_letter(at + 1),
            '€' | '¢'..='¾' | '×' | '÷' => !beside_letter,
            _ => {
                let lower = character.to_lowercase().next().unwrap_or(character);
                for (possible, alphabet) in possible.iter_mut().zip(ALPHABETS) {
                    *possible &= alphabet.contains(lower);
                }
                possible.contains(&true)
            }
        };
        run = if character.is_ascii() || character == '\u{a0}' { 0 } else { run + 1 };
        if !fits || run > 3 {
            return false;
        }
    }
    true
}
