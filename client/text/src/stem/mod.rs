//! The forms of a word, such as `pay`, `pays` and `paying`, by the Snowball stemmers.
//!
//! An index holds exact words, so stemming is done on the query's side: a search scans the term
//! dictionary from [`WordForms::shared_start`], and asks [`WordForms::includes`] of each word.
//!
//! The stemmers expect accents, which folding has removed from the query and the index alike. So a
//! word is stemmed in each spelling that it may have had, and can have several stems:
//!
//! ```text
//! folded       spellings  stems
//! cantaria ─┬─ cantaria ─ cantari
//!           └─ cantaría ─ cant
//! cantamos ─── cantamos ─ cant
//! ```
//!
//! Two words are forms of each other if they have a stem in common. That is symmetric, but it is
//! not transitive.

mod accents;
mod languages;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use frostem::Stemmer;

use crate::fold::fold_into;
use crate::rule::WordRule;
use accents::Speller;
pub use languages::Language;

/// A longer word, in bytes, is its own only form. Some stemmers recurse once for each suffix.
const LONGEST_WORD: usize = 200;

/// All the forms of one word in one language.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WordForms {
    language: Language,
    speller: Speller,
    word: String,
    stems: Vec<String>,
    shared_start: String,
}

impl WordForms {
    /// The forms of a word that [`WordRule::Two`] has folded.
    pub fn of(language: Language, folded_word: &str) -> WordForms {
        let speller = Speller::new(language.accents());
        let mut stems: Vec<String> =
            stems(language, &speller, folded_word).map(Cow::into_owned).collect();
        stems.sort_unstable();
        stems.dedup();
        // The word begins with the start of each stem, so the others begin with the shortest.
        let starts = stems.iter().map(|stem| language.start_of(stem));
        let shared_start = starts.min_by_key(|start| start.len()).unwrap_or(folded_word).to_owned();
        WordForms { language, speller, word: folded_word.to_owned(), stems, shared_start }
    }

    /// What every form starts with. It is empty where the stemmer removes prefixes.
    pub fn shared_start(&self) -> &str {
        &self.shared_start
    }

    /// Whether `folded_word` is one of the forms. The word itself always is.
    pub fn includes(&self, folded_word: &str) -> bool {
        if !folded_word.starts_with(&self.shared_start) {
            return false;
        }
        folded_word == self.word
            || stems(self.language, &self.speller, folded_word)
                .any(|stem| self.stems.iter().any(|own| *own == stem))
    }
}

/// The folded stems of `word`, perhaps with repeats.
///
/// A stem counts only if `word` begins with its start. Both words of a pair are held to that, so
/// the shared start cannot hide a form, whatever a stemmer does.
fn stems<'a>(
    language: Language,
    speller: &'a Speller,
    word: &'a str,
) -> impl Iterator<Item = Cow<'a, str>> {
    let stemmer = Stemmer::new(language.algorithm());
    let spellings = (word.len() <= LONGEST_WORD).then(|| speller.spellings(word));
    let stems = spellings.into_iter().flatten().map(move |spelling| match spelling {
        Cow::Borrowed(spelling) => folded(stemmer.stem(spelling)),
        Cow::Owned(spelling) => folded(stemmer.stem(&spelling)).into_owned().into(),
    });
    // An empty stem would join all the words that are nothing but affixes.
    stems.filter(move |stem| !stem.is_empty() && word.starts_with(language.start_of(stem)))
}

/// Folds text that is in lower case already.
fn folded(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.is_ascii() {
        return text;
    }
    let mut folded = String::with_capacity(text.len());
    fold_into(&text, WordRule::Two, &mut folded);
    folded.into()
}
