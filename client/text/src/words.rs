//! The word rule: cutting text into folded words.
//!
//! A word is a longest run of letters, digits and their marks, in lower case and without Latin or
//! Greek accents. There is no stemming, and there are no stop words. Any change to what this gives
//! needs a new [`WordRule`](crate::WordRule).
//!
//! Every byte of text that is added passes through here. Most mail is ASCII, which is classified 64
//! bytes at a time. Only the stretches around other characters go through Unicode normalisation.

use crate::fold::{self, Class};

/// How many bytes are classified at once: one for each bit of a `u64`.
const BLOCK: usize = 64;
/// How many bytes are put in lower case at once, on the stack.
const WINDOW: usize = 16 * BLOCK;

/// A folded word, in UTF-8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word<'a> {
    /// A word that matches only as a whole.
    Whole(&'a [u8]),
    /// A run in a script without spaces, which matches by substring.
    Unspaced(&'a str),
}

impl<'a> Word<'a> {
    /// Its bytes, whichever kind it is.
    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        match self {
            Word::Whole(bytes) => bytes,
            Word::Unspaced(run) => run.as_bytes(),
        }
    }
}

/// Calls `emit` with each word of `text`, in order.
pub fn words(text: &str, emit: &mut impl FnMut(Word<'_>)) {
    let mut folded = String::new();
    let mut rest = text;
    loop {
        let bytes = rest.as_bytes();
        let ascii = encoding_rs::Encoding::ascii_valid_up_to(bytes);
        if ascii == bytes.len() {
            return ascii_words(bytes, emit);
        }
        // The other character may be inside a word, so the stretch that is folded reaches to the
        // nearest ASCII separator on each side.
        let separates = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric();
        let start = bytes[..ascii].iter().rposition(separates).map_or(0, |at| at + 1);
        let end = bytes[ascii..].iter().position(separates).map_or(bytes.len(), |at| ascii + at);
        ascii_words(&bytes[..start], emit);
        folded.clear();
        fold::fold_into(&rest[start..end], &mut folded);
        folded_words(&folded, emit);
        rest = &rest[end..];
    }
}

/// Whether `text` has at least one word.
pub(crate) fn has_words(text: &str) -> bool {
    let mut any = false;
    words(text, &mut |_| any = true);
    any
}

/// Emits the words of ASCII `text`, a window at a time. Only a word longer than that needs the
/// heap.
fn ascii_words(mut text: &[u8], emit: &mut impl FnMut(Word<'_>)) {
    let mut window = [0; WINDOW];
    let separates = |byte: &u8| !byte.is_ascii_alphanumeric();
    while !text.is_empty() {
        // A full window is cut at its last separator, so that no word lies in two.
        let length = match text.get(..WINDOW) {
            Some(full) => full.iter().rposition(separates),
            None => Some(text.len()),
        };
        let Some(length) = length else {
            let end = text.iter().position(separates).unwrap_or(text.len());
            let (long_word, rest) = text.split_at(end);
            emit(Word::Whole(&long_word.to_ascii_lowercase()));
            text = rest;
            continue;
        };
        // The padding is at least one separator, so the last word ends inside a block.
        let lowered = &mut window[..(length + 1).next_multiple_of(BLOCK)];
        for (to, from) in lowered.iter_mut().zip(&text[..length]) {
            *to = from.to_ascii_lowercase();
        }
        lowered[length..].fill(b' ');
        lowered_words(lowered, emit);
        text = text.get(length + 1..).unwrap_or_default();
    }
}

/// Emits the words in whole blocks of lower-case ASCII.
///
/// A block becomes a mask with one bit for each byte. A word starts or ends wherever that mask
/// differs from itself shifted by one byte:
///
/// ```text
/// text     " gas, oil "
/// inside    0111001110
/// starts    0100001000
/// ends      0000100001
/// ```
fn lowered_words(lowered: &[u8], emit: &mut impl FnMut(Word<'_>)) {
    // Where a word starts that an earlier block has not ended.
    let mut open_word = None;
    for (number, block) in lowered.as_chunks::<BLOCK>().0.iter().enumerate() {
        let base = number * BLOCK;
        let inside = word_bits(block);
        let after_inside = inside << 1 | u64::from(open_word.is_some());
        let mut starts = inside & !after_inside;
        let mut ends = !inside & after_inside;
        while ends != 0 {
            let start = open_word.take().unwrap_or_else(|| base + take_lowest(&mut starts));
            let end = base + take_lowest(&mut ends);
            emit(Word::Whole(&lowered[start..end]));
        }
        if starts != 0 {
            open_word = Some(base + take_lowest(&mut starts));
        }
    }
}

/// Clears the lowest bit that is set, and returns its position.
#[inline]
fn take_lowest(bits: &mut u64) -> usize {
    let position = bits.trailing_zeros() as usize;
    *bits &= bits.wrapping_sub(1);
    position
}

/// One bit for each byte of lower-case ASCII, set where it is a letter or a digit. It compares
/// eight bytes at once, as the lanes of a `u64`.
#[inline]
fn word_bits(block: &[u8; BLOCK]) -> u64 {
    /// The lowest bit of each lane.
    const ONES: u64 = 0x0101_0101_0101_0101;
    /// Multiplying by this gathers the lowest bits of the eight lanes in the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    // The sum has its top bit set in each lane that is at least `low`. No byte starts with that
    // bit set, so nothing carries into a neighbour.
    let at_least = |lanes: u64, low: u8| lanes.wrapping_add(ONES * u64::from(0x80 - low));
    let within = |lanes, low, high: u8| at_least(lanes, low) & !at_least(lanes, high + 1);
    let mut bits = 0;
    for (number, lanes) in block.as_chunks::<8>().0.iter().enumerate() {
        let lanes = u64::from_le_bytes(*lanes);
        let flags = (within(lanes, b'a', b'z') | within(lanes, b'0', b'9')) >> 7 & ONES;
        bits |= (flags.wrapping_mul(GATHER) >> 56) << (8 * number);
    }
    bits
}

/// Emits the words of folded text, each of which is a run of characters of one class.
fn folded_words(folded: &str, emit: &mut impl FnMut(Word<'_>)) {
    let mut start = 0;
    let mut current = Class::Separator;
    // The added space ends the last word.
    for (at, character) in folded.char_indices().chain([(folded.len(), ' ')]) {
        let class = fold::class(character);
        if class == current || class == Class::Mark {
            continue;
        }
        match current {
            Class::Letter => emit(Word::Whole(&folded.as_bytes()[start..at])),
            Class::Unspaced => emit(Word::Unspaced(&folded[start..at])),
            Class::Mark | Class::Separator => {}
        }
        start = at;
        current = class;
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    fn cut(text: &str) -> Vec<String> {
        let mut found = Vec::new();
        words(text, &mut |word| found.push(String::from_utf8(word.as_bytes().to_vec()).unwrap()));
        found
    }

    #[test]
    fn words_follow_the_rule() {
        for (text, expected) in [
            ("It's snake_case, e-mail 10:30", "it s snake case e mail 10 30"),
            ("Fußweg GROẞ İzmir kapıda Łódź Søren Đà", "fussweg gross izmir kapida lodz soren da"),
            ("ΔΡΌΜΟΣ δρόμος", "δρομοσ δρομοσ"),
            ("Hue\u{302}\u{301} Huế", "hue hue"),
            ("мой мои ёж и\u{306}", "мой мои ёж й"),
            ("ＺＥＰＨＹＲ ﬁne ﾌﾟﾘﾝﾀｰ 𝐁𝐨𝐥𝐝 Ⓐⓑ m²", "zephyr fine プリンター bold ab m2"),
            ("co\u{ad}op wo\u{2060}rd a\u{feff}b x\u{200b}y p\u{a0}q", "coop word ab x y p q"),
            ("Acme™ №5 20℃ 1½ l´eau пʼять", "acme 5 20 1 1 2 l eau п ять"),
            ("पुस्तकालय रहेगा।", "पुस्तकालय रहेगा"),
            ("新しいKestrelサーバー、3月 ㈱", "新しい kestrel サーバー 3 月 株"),
            ("\u{1112}\u{1161}\u{11ab}글 葛\u{e0100}城", "한글 葛城"),
            ("ok👍fine \u{301}x 1\u{fe0f}\u{20e3}", "ok fine x 1"),
        ] {
            assert_eq!(cut(text).join(" "), expected, "{text}");
        }
    }

    /// A word, a word about as long as the window, any ASCII, or a letter or sign outside ASCII.
    fn random_piece(rng: &mut Rng) -> String {
        match rng.u8(..5) {
            0 => (0..rng.usize(..=150)).map(|_| rng.alphanumeric()).collect(),
            1 => (0..rng.usize(1020..=1030)).map(|_| if rng.bool() { 'a' } else { 'Z' }).collect(),
            2 => (0..rng.usize(..=9)).map(|_| rng.char('\0'..='\x7f')).collect(),
            3 => "é".into(),
            _ => "—".into(),
        }
    }

    #[test]
    fn the_fast_path_agrees_with_the_plain_rule() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..256 {
            let text: String = (0..rng.usize(..20)).map(|_| random_piece(&mut rng)).collect();
            let plain = text.to_lowercase().replace('é', "e");
            let expected = plain.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty());
            assert_eq!(cut(&text), expected.collect::<Vec<_>>(), "{text:?}");
        }
    }
}
