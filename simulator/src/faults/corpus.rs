//! The plaintext model: a seed's documents, and which of them a query should match.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use sealdex::{Document, Name};

use super::world::{Dice, SECRET};

/// How many common words there are. The first is the commonest.
const WORDS: u8 = 12;
/// Enough distinct words to cut an index into several parts.
const BULKY_WORDS: u32 = 33_000;

/// A set of documents, which are numbered from 0 to 127.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Documents(u128);

impl Documents {
    /// How many documents a simulation has.
    pub const LIMIT: u32 = u128::BITS;
    /// All of them.
    pub const ALL: Self = Self(u128::MAX);

    /// The documents with these numbers. Those past the limit are left out.
    pub fn of(numbers: impl IntoIterator<Item = u32>) -> Self {
        Self(numbers.into_iter().fold(0, |set, it| set | 1u128.checked_shl(it).unwrap_or(0)))
    }

    /// Their numbers, in order.
    pub fn numbers(self) -> impl DoubleEndedIterator<Item = u32> {
        (0..Self::LIMIT).filter(move |number| self.0 >> number & 1 == 1)
    }

    /// How many there are.
    pub fn count(self) -> u64 {
        self.0.count_ones().into()
    }

    /// Every subset, itself first.
    pub(super) fn subsets(self) -> impl Iterator<Item = Self> {
        // Subtracting one and masking counts down through the numbers made of this set's bits.
        let smaller = move |set: &Self| Some(Self(set.0.checked_sub(1)? & self.0));
        std::iter::successors(Some(self), smaller)
    }
}

impl BitOr for Documents {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Documents {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Documents {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl fmt::Display for Documents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers: Vec<_> = self.numbers().collect();
        let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        write!(f, "{{{}}}", runs.collect::<Vec<_>>().join(" "))
    }
}

/// The two folders that a document may have a name in. It is added in the old one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Folder {
    /// Where documents are added.
    Old,
    /// Where only a rename takes them.
    New,
}

impl Folder {
    pub(super) fn other(self) -> Self {
        match self {
            Self::Old => Self::New,
            Self::New => Self::Old,
        }
    }

    pub(super) fn path(self) -> Name {
        format!("/{SECRET}/{self:?}").into()
    }

    /// The name that the document `number` has in it.
    pub(super) fn name_of(self, number: u32) -> Name {
        format!("{}/{number}", self.path()).into()
    }
}

/// Which documents have a name in each [`Folder`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Names {
    /// Those with a name in the old folder.
    pub old: Documents,
    /// Those with a name in the new one.
    pub new: Documents,
}

impl Names {
    /// The documents that have any name.
    pub(super) fn documents(self) -> Documents {
        self.old | self.new
    }

    /// The names of those documents that are `among` these.
    pub(super) fn of(self, among: Documents) -> Self {
        Self { old: self.old & among, new: self.new & among }
    }
}

/// A query, in terms that the model can answer. Common words are numbered from 0 to 11.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Filter {
    /// Every document.
    All,
    /// Those with a common word.
    Word(u8),
    /// Those with two common words side by side.
    Phrase(u8, u8),
    /// Those whose number starts with these digits, by a prefix of their own word.
    Prefix(u32),
    /// Those in both.
    And(Box<Filter>, Box<Filter>),
    /// Those in either.
    Or(Box<Filter>, Box<Filter>),
    /// Those in the first and not in the second.
    Not(Box<Filter>, Box<Filter>),
}

impl Filter {
    /// Draws a query whose operators nest at most `depth` deep.
    pub(super) fn draw(dice: &Dice, depth: u32) -> Self {
        let word = || dice.below(WORDS.into()) as u8;
        let side = || Box::new(Self::draw(dice, depth - 1));
        // The first seven choices are the leaves.
        match dice.below(if depth == 0 { 7 } else { 16 }) {
            0 => Self::All,
            // Only the commonest words are often found side by side.
            1 => Self::Phrase(word() / 3, word() / 3),
            2 => Self::Prefix(dice.within(1..=12)),
            3..7 => Self::Word(word()),
            7..10 => Self::And(side(), side()),
            10..14 => Self::Or(side(), side()),
            _ => Self::Not(side(), side()),
        }
    }
}

/// As a user would type it.
impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("*"),
            Self::Word(word) => write!(f, "{SECRET}w{word}"),
            Self::Phrase(first, second) => write!(f, "\"{SECRET}w{first} {SECRET}w{second}\""),
            Self::Prefix(digits) => write!(f, "{SECRET}d{digits}*"),
            Self::And(left, right) => write!(f, "({left} and {right})"),
            Self::Or(left, right) => write!(f, "({left} or {right})"),
            Self::Not(left, right) => write!(f, "({left} not {right})"),
        }
    }
}

/// The common words of each document, in order.
pub struct Corpus {
    words: Vec<Vec<u8>>,
    bulky: Documents,
}

impl Corpus {
    pub fn new(dice: &Dice, bulky: Documents) -> Self {
        // The lesser of two draws favours the low numbers.
        let word = |_| dice.below(WORDS.into()).min(dice.below(WORDS.into())) as u8;
        let text = |_| (0..dice.pick([0, 2, 5, 12])).map(word).collect();
        Self { words: (0..Documents::LIMIT).map(text).collect(), bulky }
    }

    /// A document's date is its number, which is how a hit is recognised.
    pub fn document(&self, number: u32) -> Document {
        let mut text = format!("{SECRET}d{number}\n");
        text.extend(self.words[number as usize].iter().map(|word| format!("{SECRET}w{word} ")));
        if self.bulky & Documents::of([number]) != Documents::default() {
            text.extend((0..BULKY_WORDS).map(|word| format!("b{word} ")));
        }
        Document::text(text).named(Folder::Old.name_of(number)).dated(number.into())
    }

    /// The documents that `filter` matches, were they all there.
    pub fn matching(&self, filter: &Filter) -> Documents {
        let those = |matches: &dyn Fn(u32, &[u8]) -> bool| {
            Documents::of((0..Documents::LIMIT).filter(|&it| matches(it, &self.words[it as usize])))
        };
        match filter {
            Filter::All => Documents::ALL,
            Filter::Word(word) => those(&|_, words| words.contains(word)),
            Filter::Phrase(a, b) => those(&|_, words| words.windows(2).any(|it| it == [*a, *b])),
            Filter::Prefix(digits) => {
                those(&|it, _| it.to_string().starts_with(&digits.to_string()))
            }
            Filter::And(left, right) => self.matching(left) & self.matching(right),
            Filter::Or(left, right) => self.matching(left) | self.matching(right),
            Filter::Not(left, right) => self.matching(left) - self.matching(right),
        }
    }
}
