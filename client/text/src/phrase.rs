//! The test of whether a text holds a phrase, for word rule 1, whose indexes have no positions.
//!
//! Text and phrase are both spelled as folded words between single spaces, so the test is one
//! substring search, in linear time:
//!
//! ```text
//! text      Natural-gas prices    " natural gas prices "
//! phrase    "natural gas"         " natural gas "
//! phrase    "gas pri"*                    " gas pri"
//! ```

use memchr::memmem;

use crate::rule::WordRule;
use crate::terms::Field;
use crate::words::{Word, words};

/// Words that must stand side by side in one field or part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Phrase {
    field: Field,
    needle: Vec<u8>,
}

impl Phrase {
    /// The words of `text`. With `prefix`, the last may go on.
    pub fn new(field: Field, text: &str, prefix: bool) -> Phrase {
        let mut needle = Vec::new();
        let mut open_ended = false;
        words(text, WordRule::One, &mut |word| {
            // A run without spaces may begin and end in the middle of a longer one.
            let unspaced = matches!(word, Word::Unspaced(_));
            let is_open_start = unspaced && needle.is_empty();
            if !is_open_start {
                needle.push(b' ');
            }
            needle.extend_from_slice(word.as_bytes());
            open_ended = unspaced || prefix;
        });
        if !open_ended {
            needle.push(b' ');
        }
        Phrase { field, needle }
    }

    /// Whether text in `field` counts for this phrase.
    pub fn looks_in(&self, field: &Field) -> bool {
        self.field == Field::Any || self.field == *field.widened()
    }

    /// Whether `text` has its words side by side.
    pub fn occurs_in(&self, text: &Spelling) -> bool {
        memmem::find(&text.0, &self.needle).is_some()
    }
}

/// The words of one field or part, ready to be searched for phrases.
pub struct Spelling(Vec<u8>);

impl Spelling {
    /// Cuts and folds `text`.
    pub fn of(text: &str) -> Spelling {
        let mut spelling = Vec::with_capacity(text.len() + 2);
        spelling.push(b' ');
        words(text, WordRule::One, &mut |word| {
            spelling.extend_from_slice(word.as_bytes());
            spelling.push(b' ');
        });
        Spelling(spelling)
    }
}
