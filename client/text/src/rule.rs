//! The versions of the rule that turns a document into terms.

/// A version of the word rule. A collection records one, because an index is only right for
/// queries that are read under the rule that it was built with.
///
/// What a released rule gives must never change. Other terms need another variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordRule {
    /// The rule of format 1. Its indexes have no positions, so the text decides a phrase.
    One,
    /// The rule of format 2. Positions decide a phrase. It ignores more marks, and also indexes
    /// emoji, the signs of `C++`, and words without their superscripts.
    Two,
}

impl WordRule {
    /// The rule of a new collection.
    pub const NEWEST: WordRule = WordRule::Two;

    /// The number that a collection records.
    pub fn version(self) -> u32 {
        match self {
            WordRule::One => 1,
            WordRule::Two => 2,
        }
    }

    /// The rule of that number, if this release knows it.
    pub fn from_version(version: u32) -> Option<WordRule> {
        match version {
            1 => Some(WordRule::One),
            2 => Some(WordRule::Two),
            _ => None,
        }
    }

    /// How many bytes of a word or an address its term spells out. That is the longest prefix that
    /// an index can answer.
    #[inline]
    pub(crate) fn spelled_bytes(self) -> usize {
        match self {
            WordRule::One => 64,
            // With the longest tag and a hash, a term still has less than 1,024 bytes.
            WordRule::Two => 900,
        }
    }
}
