//! How the results of a query are sorted and grouped.

/// How many words of a body one word of a subject counts for, in a score.
const SUBJECT_WEIGHT: f32 = 3.0;

/// The order of a query's results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sort {
    /// The newest first, and documents without a date last.
    #[default]
    Newest,
    /// The oldest first, and documents without a date last.
    Oldest,
    /// The best first, by BM25 with more weight on the subject. Of equals, the newest comes first.
    Relevance,
}

/// What becomes of the documents that match.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Arrangement {
    /// Their order.
    pub sort: Sort,
    /// Whether the first of each conversation stands for the others.
    pub by_thread: bool,
    /// Whether the first copy of each message stands for the others.
    pub unique: bool,
    /// How many words of a body one word of a subject counts for.
    pub subject_weight: f32,
}

impl Default for Arrangement {
    fn default() -> Self {
        Self { sort: Sort::Newest, by_thread: false, unique: false, subject_weight: SUBJECT_WEIGHT }
    }
}

impl Arrangement {
    /// Whether one result may stand for several documents.
    pub fn is_grouped(&self) -> bool {
        self.by_thread || self.unique
    }
}
