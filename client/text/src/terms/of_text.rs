//! The terms of a document's text, each at its position.

use super::{Field, push_word};
use crate::emoji;
use crate::position::Position;
use crate::rule::WordRule;
use crate::words::{Word, words};

/// Each pair of neighbouring characters in `run`.
#[inline]
pub(crate) fn pairs(run: &str) -> impl Iterator<Item = &[u8]> {
    let ends = run.char_indices().skip(1).map(|(at, second)| at + second.len_utf8());
    run.char_indices().zip(ends).map(|((start, _), end)| &run.as_bytes()[start..end])
}

/// Emits the terms of `text`: each word by itself, and again under `field` if that has a name.
///
/// Its first word stands at `next`, which is moved past the last word and one empty position.
pub fn text_terms(
    field: &Field,
    text: &str,
    rule: WordRule,
    next: &mut Position,
    emit: &mut impl FnMut(&[u8], Position),
) {
    let tags: Vec<_> = field.indexed_as(rule).map(Field::tag).collect();
    let mut term = Vec::new();
    let spelled_bytes = rule.spelled_bytes();
    let mut emit_word = |word: &[u8], position: Position| {
        let mut emit_under = |tag: &[u8]| {
            // Nearly every word of a body is its own term, and needs no copy.
            if tag.is_empty() && word.len() <= spelled_bytes {
                return emit(word, position);
            }
            term.clear();
            term.extend_from_slice(tag);
            push_word(word, rule, &mut term);
            emit(&term, position);
        };
        emit_under(&[]);
        tags.iter().for_each(|tag| emit_under(tag));
    };
    words(text, rule, &mut |word| match word {
        Word::Whole(word) => {
            emit_word(word, *next);
            next.advance();
        }
        Word::Unspaced(run) => run_words(run, next, &mut emit_word),
        Word::Decorated { full, bare } => {
            emit_word(full, *next);
            emit_word(bare, *next);
            next.advance();
        }
        Word::Emoji(spelling) => emoji_words(spelling, *next, &mut emit_word),
    });
    // The gap keeps a phrase from reaching into the next text.
    next.advance();
}

/// Emits each character of `run` at a position of its own, with the pair that it starts.
fn run_words(run: &str, next: &mut Position, emit: &mut impl FnMut(&[u8], Position)) {
    let mut pairs = pairs(run);
    for character in run.split_inclusive(|_| true) {
        emit(character.as_bytes(), *next);
        if let Some(pair) = pairs.next() {
            emit(pair, *next);
        }
        next.advance();
    }
}

/// Emits an emoji, and each of its pictures if it is made of several.
fn emoji_words(spelling: &str, position: Position, emit: &mut impl FnMut(&[u8], Position)) {
    emit(spelling.as_bytes(), position);
    if spelling.contains(emoji::JOINER) {
        for picture in spelling.split(emoji::JOINER) {
            emit(picture.as_bytes(), position);
        }
    }
}
