//! The languages that have a stemmer, and how far each stemmer reaches into a word.

use frostem::Algorithm;

use super::accents::Accents::Unneeded;
use super::accents::{self, Accents};
use Kept::{AllBut, FirstLetter, Nothing};

/// A language whose words can be stemmed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Language(usize);

/// How much of a stem is spelled as in every word that has that stem.
#[derive(Clone, Copy)]
enum Kept {
    /// The stemmer cuts suffixes off, and may rewrite this many letters at the end of the stem, as
    /// in `dying` → `die`. The first letter always stays.
    AllBut(usize),
    /// The stemmer rewrites letters inside a word, as in `haeuser` → `haus`.
    FirstLetter,
    /// The stemmer removes prefixes, or changes the script.
    Nothing,
}

struct Row {
    algorithm: Algorithm,
    /// From ISO 639-1.
    code: &'static str,
    kept: Kept,
    accents: Accents,
}

const fn row(algorithm: Algorithm, code: &'static str, kept: Kept, accents: Accents) -> Row {
    Row { algorithm, code, kept, accents }
}

/// Sorted by name.
const LANGUAGES: &[Row] = &[
    row(Algorithm::Arabic, "ar", Nothing, Unneeded),
    row(Algorithm::Armenian, "hy", AllBut(2), Unneeded),
    row(Algorithm::Basque, "eu", AllBut(2), Unneeded),
    row(Algorithm::Catalan, "ca", AllBut(2), accents::CATALAN),
    row(Algorithm::Czech, "cs", AllBut(2), accents::CZECH),
    row(Algorithm::Danish, "da", AllBut(2), Unneeded),
    row(Algorithm::Dutch, "nl", Nothing, Unneeded),
    row(Algorithm::English, "en", AllBut(2), Unneeded),
    row(Algorithm::Estonian, "et", AllBut(2), Unneeded),
    row(Algorithm::Finnish, "fi", AllBut(3), accents::FINNISH),
    row(Algorithm::French, "fr", AllBut(2), accents::FRENCH),
    row(Algorithm::German, "de", FirstLetter, Unneeded),
    row(Algorithm::Greek, "el", AllBut(2), Unneeded),
    row(Algorithm::Hindi, "hi", AllBut(2), Unneeded),
    row(Algorithm::Hungarian, "hu", AllBut(2), accents::HUNGARIAN),
    row(Algorithm::Indonesian, "id", Nothing, Unneeded),
    row(Algorithm::Irish, "ga", Nothing, accents::IRISH),
    row(Algorithm::Italian, "it", AllBut(2), accents::ITALIAN),
    row(Algorithm::Lithuanian, "lt", AllBut(2), accents::LITHUANIAN),
    row(Algorithm::Nepali, "ne", AllBut(2), Unneeded),
    row(Algorithm::Norwegian, "no", AllBut(2), Unneeded),
    row(Algorithm::Persian, "fa", Nothing, Unneeded),
    row(Algorithm::Polish, "pl", AllBut(2), accents::POLISH),
    row(Algorithm::Portuguese, "pt", AllBut(2), accents::PORTUGUESE),
    row(Algorithm::Romanian, "ro", AllBut(2), accents::ROMANIAN),
    row(Algorithm::Russian, "ru", AllBut(2), Unneeded),
    row(Algorithm::Serbian, "sr", Nothing, Unneeded),
    row(Algorithm::Spanish, "es", AllBut(2), accents::SPANISH),
    row(Algorithm::Swedish, "sv", AllBut(2), Unneeded),
    row(Algorithm::Tamil, "ta", Nothing, Unneeded),
    row(Algorithm::Turkish, "tr", AllBut(2), accents::TURKISH),
    row(Algorithm::Ukrainian, "uk", AllBut(2), Unneeded),
    row(Algorithm::Yiddish, "yi", Nothing, Unneeded),
];

impl Language {
    /// The language with this English name (`english`) or ISO 639-1 code (`en`), in any case.
    pub fn named(name: &str) -> Option<Language> {
        let is_named = |row: &Row| {
            name.eq_ignore_ascii_case(row.algorithm.name()) || name.eq_ignore_ascii_case(row.code)
        };
        LANGUAGES.iter().position(is_named).map(Language)
    }

    /// The English names of all the languages, in lower case and sorted.
    pub fn names() -> impl Iterator<Item = &'static str> {
        LANGUAGES.iter().map(|row| row.algorithm.name())
    }

    pub(super) fn algorithm(self) -> Algorithm {
        LANGUAGES[self.0].algorithm
    }

    pub(super) fn accents(self) -> Accents {
        LANGUAGES[self.0].accents
    }

    /// The part of `stem` that the words with that stem begin with.
    pub(super) fn start_of(self, stem: &str) -> &str {
        let letters = match LANGUAGES[self.0].kept {
            AllBut(rewritten) => stem.chars().count().saturating_sub(rewritten).max(1),
            FirstLetter => 1,
            Nothing => 0,
        };
        stem.char_indices().nth(letters).map_or(stem, |(end, _)| &stem[..end])
    }
}
