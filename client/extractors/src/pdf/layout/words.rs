//! Where the words of a line end.
//!
//! Many writers draw no spaces, and only leave gaps. A gap parts words if it is clearly wider than
//! the gaps between the letters around it, which are not zero in letter-spaced text.

use crate::pdf::glyph::Glyph;
use crate::pdf::script;

/// The narrowest gap between words. Kerning stays below it, and a squeezed space above.
const MIN_WORD_GAP: f32 = 0.12;
/// The same between ideographs, which are spread out to fill a line.
const MIN_IDEOGRAPH_GAP: f32 = 0.7;
/// The same beside an index of a formula, which is raised or lowered by at least the shift.
const MIN_INDEX_GAP: f32 = 0.03;
const MIN_INDEX_SHIFT: f32 = 0.1;
/// A glyph with such gaps on both sides stands alone.
const MIN_LOOSE_GAP: f32 = 0.06;
/// Even gaps below this are letter-spacing, since a space is wider.
const MAX_NARROW_SPACING: f32 = 0.2;
/// Even gaps up to this are letter-spacing too, but only in a long enough row of letters. Digits in a
/// table and short formulas look the same.
const MAX_WIDE_SPACING: f32 = 0.75;
const MIN_WIDELY_SPACED_LETTERS: usize = 4;
/// A superscript is at most this large, and is raised by at least this much.
const MAX_SUPERSCRIPT_SIZE: f32 = 0.85;
const MIN_SUPERSCRIPT_RISE: f32 = 0.2;

const SUPERSCRIPT_DIGITS: [&str; 10] = ["⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"];

/// The text of each of the `glyphs` of a line, and a space between its words.
pub(super) fn pieces(glyphs: &[Glyph]) -> Vec<&str> {
    let gaps = gaps(glyphs);
    let spacings = letter_spacings(glyphs, &gaps);
    let mut pieces = Vec::with_capacity(glyphs.len() * 5 / 4);
    // The last glyph of this word that was not a raised digit.
    let mut base: Option<&Glyph> = None;
    for (index, glyph) in glyphs.iter().enumerate() {
        let superscript = base.and_then(|base| as_superscript(glyph, base));
        pieces.push(superscript.unwrap_or(&glyph.text));
        if superscript.is_none() {
            base = Some(glyph);
        }
        let Some(next) = glyphs.get(index + 1) else { break };
        // The mark at the start of a footnote is no part of its first word.
        let ends_mark = is_raised(glyph, next) && next.character().is_alphabetic();
        let is_wide = gaps[index] > spacings[index] + min_word_gap(glyph, next);
        if glyph.has_space_after || ends_mark || is_wide {
            pieces.push(" ");
            base = None;
        }
    }
    pieces
}

fn min_word_gap(left: &Glyph, right: &Glyph) -> f32 {
    let changes_level = (left.baseline - right.baseline).abs() > MIN_INDEX_SHIFT * left.size
        && left.size != right.size;
    if script::is_unspaced(left.character()) && script::is_unspaced(right.character()) {
        MIN_IDEOGRAPH_GAP
    } else if changes_level {
        MIN_INDEX_GAP
    } else {
        MIN_WORD_GAP
    }
}

/// The gap after each glyph but the last.
fn gaps(glyphs: &[Glyph]) -> Vec<f32> {
    let mut reach = f32::MIN;
    let gap = |[glyph, next]: &[Glyph; 2]| {
        reach = reach.max(glyph.end);
        (next.start - reach) / glyph.size.max(next.size).max(f32::MIN_POSITIVE)
    };
    glyphs.array_windows().map(gap).collect()
}

/// How much of each gap is letter-spacing: that of the whole line, or of a stretch that is stressed so.
fn letter_spacings(glyphs: &[Glyph], gaps: &[f32]) -> Vec<f32> {
    let mut spacings = vec![letter_spacing(glyphs, gaps).unwrap_or(0.0); gaps.len()];
    let is_loose = |gap: &f32| *gap > MIN_LOOSE_GAP;
    let mut next = 0;
    for stretch in gaps.chunk_by(|a, b| is_loose(a) && is_loose(b)) {
        let after = next + stretch.len();
        // The outer gaps lead to ordinary words, unless the line ends there.
        let first = if next == 0 { 0 } else { next + 1 };
        let last = if after == gaps.len() { after } else { after - 1 };
        if first < last
            && let Some(spacing) = letter_spacing(&glyphs[first..=last], &gaps[first..last])
        {
            spacings[first..last].fill(spacing);
        }
        next = after;
    }
    spacings
}

/// The usual gap between `glyphs`, if it is letter-spacing.
fn letter_spacing(glyphs: &[Glyph], gaps: &[f32]) -> Option<f32> {
    // The dots that lead to a page number would outvote the letters before them.
    let counts = |glyph: &Glyph| !glyph.has_space_after && glyph.character().is_alphanumeric();
    let counted = glyphs.iter().zip(gaps).filter(|(glyph, _)| counts(glyph));
    let mut gaps: Vec<f32> = counted.map(|(_, &gap)| gap).collect();
    if gaps.len() < 2 {
        return None;
    }
    let middle = (gaps.len() - 1) / 2;
    let median = *gaps.select_nth_unstable_by(middle, f32::total_cmp).1;
    let is_row_of_letters = || {
        let letters = glyphs.iter().filter(|glyph| glyph.character().is_alphabetic()).count();
        letters >= MIN_WIDELY_SPACED_LETTERS && letters * 3 > glyphs.len() * 2
    };
    let is_spacing =
        median < MAX_NARROW_SPACING || median < MAX_WIDE_SPACING && is_row_of_letters();
    is_spacing.then_some(median.max(0.0))
}

/// A raised digit as the character for that, so that the mark of a footnote does not change its word.
fn as_superscript(glyph: &Glyph, base: &Glyph) -> Option<&'static str> {
    if !is_raised(glyph, base) || glyph.text.len() != 1 {
        return None;
    }
    Some(SUPERSCRIPT_DIGITS[glyph.character().to_digit(10)? as usize])
}

fn is_raised(glyph: &Glyph, base: &Glyph) -> bool {
    glyph.size < MAX_SUPERSCRIPT_SIZE * base.size
        && glyph.baseline - base.baseline > MIN_SUPERSCRIPT_RISE * base.size
}
