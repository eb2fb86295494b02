//! Telling which words are near one that may be misspelled.

/// A shorter word is within one slip of too many others.
const FEWEST_LETTERS: usize = 3;
/// From this length on, a word may have two slips.
const LETTERS_FOR_TWO_SLIPS: usize = 6;
/// Comparing two words takes the product of their lengths.
const MOST_LETTERS: usize = 80;

/// A folded word that matches nothing.
#[derive(Clone, Debug)]
pub struct Misspelling {
    word: String,
    letters: usize,
    letter_set: u64,
    most_slips: usize,
}

impl Misspelling {
    /// Gives `None` for a number, and for a word too short or too long to have a near one.
    pub fn new(word: &str) -> Option<Misspelling> {
        let letters = word.chars().count();
        if !(FEWEST_LETTERS..=MOST_LETTERS).contains(&letters)
            || !word.contains(char::is_alphabetic)
        {
            return None;
        }
        let most_slips = if letters < LETTERS_FOR_TWO_SLIPS { 1 } else { 2 };
        Some(Misspelling {
            word: word.to_owned(),
            letters,
            letter_set: letter_set(word),
            most_slips,
        })
    }

    /// How many slips turn it into `other`, if they are few. A slip adds, drops or changes a letter,
    /// or swaps two.
    pub fn slips_to(&self, other: &str) -> Option<usize> {
        // These two tests are much quicker than the distance, and rule out nearly every word. A slip
        // takes at most one letter out of the set, and puts at most one in.
        let is_far = other.chars().count().abs_diff(self.letters) > self.most_slips
            || (letter_set(other) ^ self.letter_set).count_ones() as usize > 2 * self.most_slips;
        if is_far {
            return None;
        }
        Some(strsim::osa_distance(&self.word, other)).filter(|slips| *slips <= self.most_slips)
    }
}

/// A bit for each letter of `word`. Letters may share a bit.
fn letter_set(word: &str) -> u64 {
    word.chars().fold(0, |set, letter| set | 1 << (u32::from(letter) % u64::BITS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_word_may_have_more_slips() {
        let slips = |word, other| Misspelling::new(word)?.slips_to(other);
        assert_eq!(slips("pwoer", "power"), Some(1));
        assert_eq!(slips("pwoer", "tower"), None);
        assert_eq!(slips("califronya", "california"), Some(2));
        assert_eq!(slips("привт", "привет"), Some(1));
        assert_eq!((slips("ab", "abc"), slips("2001", "2002")), (None, None));
    }
}
