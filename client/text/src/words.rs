//! Cutting text into folded words.
//!
//! Most mail is ASCII, which is classified 64 bytes at a time. Only the stretches around other
//! characters go through Unicode normalisation.

use super::fold::{self, Class};

/// A folded word, in UTF-8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word<'a> {
    /// A word that matches only as a whole.
    Whole(&'a [u8]),
    /// A run in a script without spaces, which matches by substring.
    Unspaced(&'a str),
}

impl<'a> Word<'a> {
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

const BLOCK: usize = 64;
const WINDOW: usize = 16 * BLOCK;

/// Lowers `text` on the stack, a window at a time. Only a word longer than that needs the heap.
fn ascii_words(mut text: &[u8], emit: &mut impl FnMut(Word<'_>)) {
    let mut window = [0; WINDOW];
    let separates = |byte: &u8| !byte.is_ascii_alphanumeric();
    while !text.is_empty() {
        let length = match text.get(..WINDOW) {
            Some(full) => full.iter().rposition(separates),
            None => Some(text.len()),
        };
        let Some(length) = length else {
            let word;
            (word, text) = text.split_at(text.iter().position(separates).unwrap_or(text.len()));
            emit(Word::Whole(&word.to_ascii_lowercase()));
            continue;
        };
        // The padding is at least one separator, so the last word ends inside a block.
        let lowered = &mut window[..(length + 1).next_multiple_of(BLOCK)];
        lowered
            .iter_mut()
            .zip(&text[..length])
            .for_each(|(to, from)| *to = from.to_ascii_lowercase());
        lowered[length..].fill(b' ');
        lowered_words(lowered, emit);
        text = text.get(length + 1..).unwrap_or_default();
    }
}

fn lowered_words(lowered: &[u8], emit: &mut impl FnMut(Word<'_>)) {
    let mut open = None;
    for (number, block) in lowered.as_chunks::<BLOCK>().0.iter().enumerate() {
        let base = number * BLOCK;
        let inside = word_bits(block);
        let before = inside << 1 | u64::from(open.is_some());
        let (mut starts, mut ends) = (inside & !before, !inside & before);
        while ends != 0 {
            let start = open.take().unwrap_or_else(|| base + take_lowest(&mut starts));
            emit(Word::Whole(&lowered[start..base + take_lowest(&mut ends)]));
        }
        if starts != 0 {
            open = Some(base + take_lowest(&mut starts));
        }
    }
}

fn take_lowest(bits: &mut u64) -> usize {
    let position = bits.trailing_zeros() as usize;
    *bits &= bits.wrapping_sub(1);
    position
}

/// One bit for each byte of lower-case ASCII, set where it is a letter or a digit.
fn word_bits(block: &[u8; BLOCK]) -> u64 {
    const ONES: u64 = 0x0101_0101_0101_0101;
    // No byte has its top bit set, so these sums never carry into a neighbour.
    let at_least = |lanes: u64, low: u8| lanes.wrapping_add(ONES * u64::from(0x80 - low));
    let within = |lanes, low, high: u8| at_least(lanes, low) & !at_least(lanes, high + 1);
    block.as_chunks::<8>().0.iter().enumerate().fold(0, |bits, (number, lanes)| {
        let lanes = u64::from_le_bytes(*lanes);
        let tops = (within(lanes, b'a', b'z') | within(lanes, b'0', b'9')) >> 7 & ONES;
        // The product gathers the eight flags in its top byte.
        bits | (tops.wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * number)
    })
}

fn folded_words(folded: &str, emit: &mut impl FnMut(Word<'_>)) {
    let (mut start, mut current) = (0, Class::Separator);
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
        (start, current) = (at, class);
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
