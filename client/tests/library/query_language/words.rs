//! The model's vocabulary, and how it finds words in a text.

use std::ops::Range;

use rand::RngExt;

use super::{Rng, pick};

/// Each word folded, and then in its other spellings. `#` stands for seventy letters.
const WORDS: &[&[&str]] = &[
    &["gas", "GAS", "ｇａｓ"],
    &["gasket", "Gas\u{ad}ket"],
    &["power", "Power"],
    &["e", "É"],
    &["cafe", "Café", "CAFE\u{301}"],
    &["strasse", "Straße"],
    &["οδοσ", "οδός", "ΟΔΟΣ"],
    &["мой", "МОЙ"],
    &["мои"],
    &["10"],
    &["and", "AND"],
    &["or"],
    &["not", "Not"],
    &["room"],
    &["#"],
    &["#x", "#X"],
    &["#xy"],
    &["火车站"],
    &["车站火车"],
    &["火车"],
    &["站"],
    &["price"],
    &["prices", "PRICES"],
    &["pricing", "Pricing"],
    &["priceless"],
    &["powered"],
];

/// The English stem of a word. No other two words of the model share one.
pub fn stem(word: &str) -> &str {
    match word {
        "prices" | "pricing" => "price",
        "powered" => "power",
        _ => word,
    }
}

/// Some words: folded, and as someone wrote them.
#[derive(Default)]
pub struct Words {
    pub folded: Vec<String>,
    pub written: Vec<String>,
}

impl Words {
    pub fn draw(rng: &mut Rng, most: usize) -> Words {
        let mut words = Words::default();
        for _ in 0..rng.random_range(1..=most) {
            let spellings = pick(rng, WORDS);
            words.push(rng, spellings);
        }
        words
    }

    /// Those of the `folded` words that the vocabulary has, each in a new spelling.
    pub fn respell(rng: &mut Rng, folded: &[&String]) -> Words {
        let mut words = Words::default();
        for word in folded {
            if let Some(spellings) = WORDS.iter().find(|known| in_full(known[0]) == **word) {
                words.push(rng, spellings);
            }
        }
        words
    }

    fn push(&mut self, rng: &mut Rng, spellings: &[&str]) {
        self.folded.push(in_full(spellings[0]));
        self.written.push(in_full(pick(rng, spellings)));
    }

    /// The words as a document has them.
    pub fn prose(&self, rng: &mut Rng) -> String {
        self.written.join(pick(rng, &[" ", ", ", "_", "' ", " — "]))
    }
}

fn in_full(word: &str) -> String {
    word.replace('#', &"z".repeat(70))
}

/// The folded words of a text in ASCII.
pub fn plain_words(text: &str) -> Vec<String> {
    let words = text.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// `text`, now and then in capitals.
pub fn shout(rng: &mut Rng, text: &str) -> String {
    if rng.random_bool(0.3) { text.to_uppercase() } else { text.into() }
}

/// Whether `word` is in a script without spaces.
pub fn is_unspaced(word: &str) -> bool {
    word.starts_with(['火', '车', '站'])
}

/// How many positions `word` takes.
fn width(word: &str) -> usize {
    if is_unspaced(word) { word.chars().count() } else { 1 }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Body,
    Subject,
    From,
    To,
    Cc,
    Bcc,
    AttachmentName,
    /// The last part of a name of a document that is a file.
    FileName,
    /// The field that the program gave the document.
    OwnField,
}

/// The places that a part of a query looks in.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Anywhere,
    Only(Place),
    Recipients,
    FileNames,
}

impl Scope {
    pub fn covers(self, place: Place) -> bool {
        match self {
            Scope::Anywhere => true,
            Scope::Only(only) => place == only,
            Scope::Recipients => matches!(place, Place::To | Place::Cc | Place::Bcc),
            Scope::FileNames => matches!(place, Place::AttachmentName | Place::FileName),
        }
    }

    /// Whether it has only headers with addresses.
    pub fn is_of_people(self) -> bool {
        use Place::{Bcc, Cc, From, To};
        matches!(self, Scope::Recipients | Scope::Only(From | To | Cc | Bcc))
    }
}

/// The folded words of one header, field, part or name.
#[derive(Clone)]
pub struct Text {
    pub place: Place,
    pub words: Vec<String>,
}

impl Text {
    pub fn plain(place: Place, text: &str) -> Text {
        Text { place, words: plain_words(text) }
    }

    /// How many positions it takes.
    pub fn length(&self) -> usize {
        self.position_of(self.words.len())
    }

    fn position_of(&self, word: usize) -> usize {
        self.words[..word].iter().map(|word| width(word)).sum()
    }
}

/// How the last word of a phrase is compared.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Exact,
    Prefix,
    Stem,
}

/// A word, a phrase, a prefix or a stem that a query looks for.
#[derive(Clone, PartialEq)]
pub struct Sought {
    pub scope: Scope,
    pub words: Vec<String>,
    pub ending: Ending,
}

impl Sought {
    pub fn is_in(&self, texts: &[Text]) -> bool {
        texts.iter().any(|text| !self.occurrences(text).is_empty())
    }

    /// The positions that it takes in `text`, for each time that it is there.
    pub fn occurrences(&self, text: &Text) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        if !self.scope.covers(text.place) {
            return found;
        }
        for (first, window) in text.words.windows(self.words.len()).enumerate() {
            for skipped in self.offsets(window) {
                let start = text.position_of(first) + skipped;
                let length: usize = self.words.iter().map(|word| width(word)).sum();
                found.push(start..start + length);
            }
        }
        found
    }

    /// How many positions into `window` each match starts. Only in a script without spaces can a
    /// match start or end inside a word.
    fn offsets(&self, window: &[String]) -> Vec<usize> {
        if let [wanted] = &self.words[..]
            && is_unspaced(wanted)
        {
            let tails = window[0].char_indices().map(|(at, _)| &window[0][at..]);
            let matching = tails.enumerate().filter(|(_, tail)| tail.starts_with(wanted));
            return matching.map(|(offset, _)| offset).collect();
        }
        if window.iter().enumerate().all(|(at, word)| self.fits(at, word)) {
            return vec![width(&window[0]) - width(&self.words[0])];
        }
        Vec::new()
    }

    fn fits(&self, at: usize, word: &str) -> bool {
        let wanted = &self.words[at];
        let is_last = at == self.words.len() - 1;
        if is_last && (is_unspaced(wanted) || self.ending == Ending::Prefix) {
            word.starts_with(wanted)
        } else if at == 0 && is_unspaced(wanted) {
            word.ends_with(wanted)
        } else if self.ending == Ending::Stem {
            stem(word) == wanted
        } else {
            word == wanted
        }
    }
}
