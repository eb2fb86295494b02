//! The two formats that a collection's indexes can have.

use sealdex_text::WordRule;

/// How a collection's indexes are laid out. All of one collection have the same format, and keep
/// it until the collection is reindexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexFormat {
    /// The first release's. It has no positions, so a phrase is decided by fetching documents, and
    /// results are listed by reading their rows.
    One,
    /// Adds positions and summaries, and pads its posting lists. What a search reads does not
    /// depend on which documents match.
    Two,
}

impl IndexFormat {
    pub const NEWEST: Self = Self::Two;

    pub fn from_number(number: u32) -> Option<Self> {
        [Self::One, Self::Two].into_iter().find(|format| format.number() == number)
    }

    pub fn number(self) -> u32 {
        match self {
            Self::One => 1,
            Self::Two => 2,
        }
    }

    /// The rule by which its documents and queries are cut into terms.
    pub fn word_rule(self) -> WordRule {
        match self {
            Self::One => WordRule::One,
            Self::Two => WordRule::Two,
        }
    }

    pub fn has_positions(self) -> bool {
        self != Self::One
    }
}
