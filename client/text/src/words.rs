//! The word rule: cutting text into folded words.
//!
//! A word is a longest run of letters, digits and their marks, in lower case and without optional
//! marks. No word is stemmed here, and none is a stop word. Any change to what this gives
//! needs a new [`WordRule`].
//!
//! Every byte of text that is added passes through here. Most mail is ASCII, which is classified 64
//! bytes at a time. Only the stretches around other characters go through Unicode normalisation.

use memchr::memchr2_iter;

use crate::fold::{self, Class};
use crate::rule::WordRule;
use crate::{emoji, signs, superscripts};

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
    /// A word with signs or superscripts, such as `C++` or `awning¹`. Only rule 2 gives this.
    Decorated {
        /// All of it, which is what a query asks for.
        full: &'a [u8],
        /// The word alone, by which a document is found too.
        bare: &'a [u8],
    },
    /// An emoji. It takes no position, so a phrase may pass over it. Only rule 2 gives this.
    Emoji(&'a str),
}

impl<'a> Word<'a> {
    /// Its bytes, whichever kind it is.
    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        match self {
            Word::Whole(bytes) | Word::Decorated { full: bytes, .. } => bytes,
            Word::Unspaced(text) | Word::Emoji(text) => text.as_bytes(),
        }
    }
}

/// Calls `emit` with each word of `text`, in order.
pub fn words(text: &str, rule: WordRule, emit: &mut impl FnMut(Word<'_>)) {
    // Under rule 2 a sign may belong to the word before it, so the two are never parted.
    let is_kept = |byte: u8| rule == WordRule::Two && signs::is_sign(char::from(byte));
    let separates = |&byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && !is_kept(byte);
    let mut buffer = String::new();
    let mut rest = text;
    loop {
        let bytes = rest.as_bytes();
        let ascii = encoding_rs::Encoding::ascii_valid_up_to(bytes);
        if ascii == bytes.len() {
            return ascii_stretch(bytes, rule, emit);
        }
        // The other character may be inside a word, so the stretch that is folded reaches to the
        // nearest ASCII separator on each side.
        let start = bytes[..ascii].iter().rposition(separates).map_or(0, |at| at + 1);
        let end = bytes[ascii..].iter().position(separates).map_or(bytes.len(), |at| ascii + at);
        ascii_stretch(&bytes[..start], rule, emit);
        unicode_stretch(&rest[start..end], rule, &mut buffer, emit);
        rest = &rest[end..];
    }
}

/// Whether `text` has at least one word.
pub(crate) fn has_words(text: &str, rule: WordRule) -> bool {
    let mut any = false;
    words(text, rule, &mut |_| any = true);
    any
}

/// Emits the words of ASCII `text`. The few that have signs are found first, so that the loop over
/// all others need not look for any.
fn ascii_stretch(text: &[u8], rule: WordRule, emit: &mut impl FnMut(Word<'_>)) {
    let mut done = 0;
    if rule == WordRule::Two {
        for sign in memchr2_iter(b'+', b'#', text) {
            let separator = text[..sign].iter().rposition(|byte| !byte.is_ascii_alphanumeric());
            let start = separator.map_or(0, |at| at + 1);
            let end = sign + signs::length_after(&text[start..sign], &text[sign..]);
            if end > sign {
                ascii_words(&text[done..start], emit);
                let full = text[start..end].to_ascii_lowercase();
                emit(Word::Decorated { full: &full, bare: &full[..sign - start] });
                done = end;
            }
        }
    }
    ascii_words(&text[done..], emit);
}

/// Emits the words of any `text`. The `buffer` only saves allocations.
fn unicode_stretch(
    mut text: &str,
    rule: WordRule,
    buffer: &mut String,
    emit: &mut impl FnMut(Word<'_>),
) {
    while !text.is_empty() {
        // Folding would drop the joiners and tags of an emoji, so each is taken out before.
        let first_emoji = match rule {
            WordRule::One => None,
            WordRule::Two => text.find(emoji::starts_emoji),
        };
        let (before, rest) = text.split_at(first_emoji.unwrap_or(text.len()));
        buffer.clear();
        fold::fold_into(before, rule, buffer);
        folded_words(buffer, rule, emit);

        buffer.clear();
        text = emoji::spell_first(rest, buffer);
        if !buffer.is_empty() {
            emit(Word::Emoji(buffer));
        }
    }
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
fn folded_words(folded: &str, rule: WordRule, emit: &mut impl FnMut(Word<'_>)) {
    let mut start = 0;
    let mut current = Class::Separator;
    // The added space ends the last word.
    for (at, character) in folded.char_indices().chain([(folded.len(), ' ')]) {
        let class = match character {
            superscripts::OPEN | superscripts::CLOSE => Class::Letter,
            _ => fold::class(character),
        };
        if class == current || class == Class::Mark {
            continue;
        }
        match current {
            Class::Letter if rule == WordRule::One => {
                emit(Word::Whole(&folded.as_bytes()[start..at]))
            }
            Class::Letter => decorated_word(&folded[start..], at - start, emit),
            Class::Unspaced => emit(Word::Unspaced(&folded[start..at])),
            Class::Mark | Class::Separator => {}
        }
        start = at;
        current = class;
    }
}

/// Emits the word in the first `length` bytes of `folded`, with any signs or superscripts.
fn decorated_word(folded: &str, length: usize, emit: &mut impl FnMut(Word<'_>)) {
    let (word, after) = folded.split_at(length);
    if word.contains(superscripts::OPEN) {
        let full = superscripts::without_brackets(word);
        let bare = superscripts::without_brackets(superscripts::trimmed(word));
        // The superscripts may be all of it, or lie only inside it.
        if bare.is_empty() || bare == full {
            return emit(Word::Whole(full.as_bytes()));
        }
        return emit(Word::Decorated { full: full.as_bytes(), bare: bare.as_bytes() });
    }
    let bare = word.as_bytes();
    match signs::length_after(bare, after.as_bytes()) {
        0 => emit(Word::Whole(bare)),
        signs => emit(Word::Decorated { full: &folded.as_bytes()[..length + signs], bare }),
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// The words of `text`. A decorated one is shown as `full/bare`.
    fn cut_under(rule: WordRule, text: &str) -> Vec<String> {
        let mut found = Vec::new();
        words(text, rule, &mut |word| {
            let shown = match word {
                Word::Decorated { full, bare } => [full, b"/", bare].concat(),
                _ => word.as_bytes().to_vec(),
            };
            found.push(String::from_utf8(shown).unwrap());
        });
        found
    }

    fn cut(text: &str) -> Vec<String> {
        cut_under(WordRule::One, text)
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

    #[test]
    fn the_rules_differ_in_marks_signs_superscripts_and_emoji() {
        let scotland = "🏴\u{e0067}\u{e0062}\u{e0073}\u{e0063}\u{e0074}\u{e007f}";
        for (text, rule_1, rule_2) in [
            ("ёж за́мок ѝ й ї ѓ", "ёж за́мок ѝ й ї ѓ", "еж замок и й ї ѓ"),
            ("شكـــرًا أ ٱ ؤ ئ ـــ", "شكـــرًا أ ٱ ؤ ئ ـــ", "شكرا ا ا ؤ ئ"),
            ("סֵפֶר ܫܠܳܡܳܐ पुस्तक", "סֵפֶר ܫܠܳܡܳܐ पुस्तक", "ספר ܫܠܡܐ पुस्तक"),
            ("C++17, F# (g++)", "c 17 f g", "c++/c 17 f#/f g++/g"),
            ("Ｃ＋＋ é# C♯で", "c e c で", "c++/c e#/e c#/c で"),
            ("1++ a+b a++b a+++ ab# a#2", "1 a b a b a ab a 2", "1 a b a b a ab a 2"),
            ("m² ¹a a²b ³ H₂O", "m2 1a a2b 3 h2o", "m2/m 1a/a a2b 3 h2o"),
            ("a👍🏽b❤\u{fe0f} 👩🏽‍💻‍ 🇩🇪🇸", "a b", "a 👍 b ❤ 👩‍💻 🇩🇪 🇸"),
            (scotland, "", scotland),
            ("a™ b® © Ⓜ 1\u{fe0f}\u{20e3} 🏽", "a b m 1", "a b m 1"),
        ] {
            assert_eq!(cut_under(WordRule::One, text).join(" "), rule_1, "{text}");
            assert_eq!(cut_under(WordRule::Two, text).join(" "), rule_2, "{text}");
        }
    }

    #[test]
    fn no_emoji_was_a_word_and_every_superscript_stays_one() {
        for character in '\0'..'\u{20000}' {
            let text = character.to_string();
            if emoji::starts_emoji(character) {
                assert_eq!(cut(&text), [""; 0], "{text}");
            }
            if superscripts::is_superscript(character) {
                let [plain] = &cut(&text)[..] else { panic!("{text}") };
                assert_eq!(cut_under(WordRule::Two, &format!("x{text}")), [format!("x{plain}/x")]);
            }
        }
    }

    #[test]
    fn signs_are_read_alike_in_ascii_and_beside_other_letters() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..5000 {
            let text: String =
                (0..12).map(|_| rng.choice(['e', 'e', '1', '+', '+', '#', ' ']).unwrap()).collect();
            let accented = text.replace('e', "É");
            assert_eq!(cut_under(WordRule::Two, &text), cut_under(WordRule::Two, &accented));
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
