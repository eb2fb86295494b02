//! Guessing the legacy encoding of a text that has no label and is not Unicode.
//!
//! `chardetng`, the detector of Firefox, has the last word. Western text is recognised before it is
//! asked: such text has too few bytes outside ASCII for its statistics, and it may then prefer a
//! neighbouring code page.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

use super::encoding::Charset;

/// How much text a guess looks at, from just before the first byte outside ASCII.
const SAMPLE_BYTES: usize = 64 << 10;

/// The letters outside ASCII of French, German, Spanish, Portuguese, Italian, Danish with
/// Norwegian, Swedish with Finnish, and Dutch.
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

/// Western text does not have more characters outside ASCII in a row.
const LONGEST_WESTERN_RUN: usize = 3;

/// The likeliest legacy encoding, and Windows-1252 where in doubt.
pub fn guess(bytes: &[u8]) -> Charset {
    let start = Encoding::ascii_valid_up_to(bytes).saturating_sub(64);
    let sample = &bytes[start..bytes.len().min(start + SAMPLE_BYTES)];
    if reads_as_western(&WINDOWS_1252.decode_without_bom_handling(sample).0) {
        return Charset::Web(WINDOWS_1252);
    }
    if let Some(older) = older_western_code_page(sample) {
        return older;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The text may be cut in the middle of a character, so the detector is not told that it ends.
    detector.feed(sample, false);
    Charset::Web(detector.guess(None, Utf8Detection::Deny))
}

/// The Western code page of DOS or of the Macintosh, if exactly one of them fits. The detector
/// knows neither. Both keep letters in the bytes where Windows has signs.
fn older_western_code_page(sample: &[u8]) -> Option<Charset> {
    let windows_signs = sample.iter().filter(|byte| (0x80..0xa0).contains(*byte)).count();
    if windows_signs < 3 {
        return None;
    }
    let fits = |candidate: &Charset| {
        let text = candidate.decode(sample);
        reads_as_western(&text) && !has_accented_capital_inside_a_word(&text)
    };
    let candidates = [&b"cp850"[..], b"macintosh"].into_iter().filter_map(Charset::labelled);
    let mut fitting = candidates.filter(fits);
    let first = fitting.next()?;
    fitting.next().is_none().then_some(first)
}

fn has_accented_capital_inside_a_word(text: &str) -> bool {
    let mut neighbours = text.chars().zip(text.chars().skip(1));
    neighbours.any(|(left, right)| left.is_lowercase() && right.is_uppercase() && !right.is_ascii())
}

/// Whether `text` has the letters of one Western language, and signs only where they belong.
fn reads_as_western(text: &str) -> bool {
    let text: Vec<char> = text.chars().collect();
    let is_letter = |at: usize| text.get(at).is_some_and(|c| c.is_alphabetic());
    let mut possible_alphabets = [true; ALPHABETS.len()];
    let mut run = 0;
    for (at, &character) in text.iter().enumerate() {
        let follows_letter = is_letter(at.wrapping_sub(1));
        let precedes_letter = is_letter(at + 1);
        let fits = match character {
            '\0'..='\x7f' | '\u{a0}' | '\u{ad}' => true,
            '‘' | '’' | '“' | '”' | '„' | '–' | '—' | '…' | '•' | '´' => true,
            '¿' | '¡' | '«' => !follows_letter,
            '»' | '®' | '™' => !precedes_letter,
            '€' | '¢'..='¾' | '×' | '÷' => !follows_letter && !precedes_letter,
            _ => {
                let lower = character.to_lowercase().next().unwrap_or(character);
                for (is_possible, alphabet) in possible_alphabets.iter_mut().zip(ALPHABETS) {
                    *is_possible &= alphabet.contains(lower);
                }
                possible_alphabets.contains(&true)
            }
        };
        let ends_run = character.is_ascii() || character == '\u{a0}';
        run = if ends_run { 0 } else { run + 1 };
        if !fits || run > LONGEST_WESTERN_RUN {
            return false;
        }
    }
    true
}
