//! From the order of glyphs on the page to the order in which they are read.
//!
//! Unicode's bidirectional algorithm gives each character a level, and reverses the text once for
//! each. The levels are guessed here from the result, and the reversals undone:
//!
//! ```text
//! on the page   .YADOT 12.50 STSOC green tea EHT      (capitals stand for Hebrew)
//! level         11111112222211111112222222221111
//! ```
//!
//! Brackets are left as the font names them, since writers differ in whether that is by shape.

use crate::pdf::glyph::Glyph;
use crate::pdf::script;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    LeftToRight,
    RightToLeft,
    Number,
    Neutral,
}

pub(super) fn is_mostly_right_to_left(glyphs: &[Glyph]) -> bool {
    is_majority(glyphs.iter().map(|glyph| class(&glyph.text)))
}

/// The text of a line whose `pieces` are given from left to right. Each piece is kept as it is,
/// since the letters of a ligature are in reading order already.
pub(super) fn logical_text(mut pieces: Vec<&str>, page_is_right_to_left: bool) -> String {
    if !pieces.iter().any(|piece| piece.starts_with(script::is_right_to_left)) {
        return pieces.concat();
    }
    let classes = classes(&pieces);
    let line_is_right_to_left = page_is_right_to_left || is_majority(classes.iter().copied());
    let levels = levels(&classes, line_is_right_to_left);
    // Stretches at level 2 lie within those at level 1, so they are reversed first.
    for level in [2, 1] {
        let mut start = 0;
        for stretch in levels.chunk_by(|a, b| (*a >= level) == (*b >= level)) {
            if stretch[0] >= level {
                pieces[start..start + stretch.len()].reverse();
            }
            start += stretch.len();
        }
    }
    pieces.concat()
}

fn class(piece: &str) -> Class {
    match piece.chars().next() {
        Some(first) if first.is_numeric() => Class::Number,
        Some(first) if script::is_right_to_left(first) => Class::RightToLeft,
        Some(first) if first.is_alphabetic() && !script::is_combining(first) => Class::LeftToRight,
        _ => Class::Neutral,
    }
}

/// The class of each piece. The sign in `12.50`, `3/4` or `5%` counts as part of the number.
fn classes(pieces: &[&str]) -> Vec<Class> {
    let mut classes: Vec<Class> = pieces.iter().map(|piece| class(piece)).collect();
    for (index, piece) in pieces.iter().enumerate().skip(1) {
        let is_between_digits =
            classes[index - 1] == Class::Number && classes.get(index + 1) == Some(&Class::Number);
        let is_separator = matches!(*piece, "." | "," | ":" | "/" | "-" | "٫" | "٬");
        let is_percent = *piece == "%" && classes[index - 1] == Class::Number;
        if is_between_digits && is_separator || is_percent {
            classes[index] = Class::Number;
        }
    }
    classes
}

fn is_majority(classes: impl Iterator<Item = Class>) -> bool {
    let vote =
        |class| i64::from(class == Class::RightToLeft) - i64::from(class == Class::LeftToRight);
    classes.map(vote).sum::<i64>() > 0
}

fn levels(classes: &[Class], line_is_right_to_left: bool) -> Vec<u8> {
    let mut levels = vec![u8::from(line_is_right_to_left); classes.len()];
    let (main, other, other_level) = match line_is_right_to_left {
        true => (Class::RightToLeft, Class::LeftToRight, 2),
        false => (Class::LeftToRight, Class::RightToLeft, 1),
    };
    // Between two letters of the main direction, all from the first letter of the other to its last
    // is one insertion. Numbers after a Latin word belong to it.
    let ends_insertion =
        |&class: &Class| class == other || line_is_right_to_left && class == Class::Number;
    let mut start = 0;
    for stretch in classes.split(|&class| class == main) {
        let first = stretch.iter().position(|&class| class == other);
        if let (Some(first), Some(last)) = (first, stretch.iter().rposition(ends_insertion)) {
            levels[start + first..=start + last].fill(other_level);
        }
        start += stretch.len() + 1;
    }
    for (level, &class) in levels.iter_mut().zip(classes) {
        if class == Class::Number && *level == 1 {
            *level = 2;
        }
    }
    levels
}

#[cfg(test)]
mod tests {
    use super::logical_text;

    fn read(from_left: &[&str]) -> String {
        logical_text(from_left.to_vec(), false)
    }

    #[test]
    fn numbers_and_latin_words_keep_their_order_in_a_hebrew_line() {
        let line = [".", "ד", " ", "a", " ", "b", "7", " ", "ג", " ", "1", ".", "5", " ", "ב", "א"];
        assert_eq!(read(&line), "אב 1.5 ג a b7 ד.");
        assert_eq!(read(&["1", "5", "%", " ", "א"]), "א 15%");
    }

    #[test]
    fn a_hebrew_phrase_is_turned_in_a_latin_line() {
        assert_eq!(read(&["a", "b", " ", "ב", " ", "1", "2", " ", "א", " ", "c"]), "ab א 12 ב c");
    }

    #[test]
    fn a_ligature_is_not_turned() {
        assert_eq!(read(&["م", "لا", "س"]), "سلام");
    }
}
