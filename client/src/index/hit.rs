//! What a caller is told of a document that has not been read.

use sealdex_extract::Name;

use crate::format::table::{Details, SortKey, UNDATED};
use crate::id::DocumentId;

/// What a collection knows of a document without reading it. Its text is the
/// document's own, and may hold control characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// Its id.
    pub id: DocumentId,
    /// Its date, in seconds since 1970, if it has one.
    pub date: Option<i64>,
    /// Who it is from, or nothing.
    pub sender: String,
    /// Its subject or title, or nothing.
    pub subject: String,
    /// Its names, from the first to the latest. [`Options::all_names`](crate::Options::all_names)
    /// can leave them out.
    pub names: Vec<Name>,
    pub(crate) standing: Standing,
}

/// The conversation, or the set of copies, that one result stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Group {
    /// How many of its documents match.
    pub matches: u32,
    /// How many it has. In the conversations of a query that is also unique, copies count as one.
    pub size: u32,
}

/// What a search has found out about a match, beyond that it is one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Standing {
    /// As bits, because a hit is `Eq`.
    score: Option<u32>,
    group: Option<Group>,
}

impl Standing {
    pub fn new(score: Option<f32>, group: Option<Group>) -> Self {
        Self { score: score.map(f32::to_bits), group }
    }
}

impl Hit {
    pub(crate) fn new(key: SortKey, details: Details) -> Self {
        let Details { sender, subject, names } = details;
        let date = (key.date != UNDATED).then_some(key.date);
        Self { id: key.id, date, sender, subject, names, standing: Standing::default() }
    }

    /// Its score, if the query is sorted by [relevance](crate::Sort::Relevance). More is better, and
    /// only the scores of one search can be compared.
    pub fn score(&self) -> Option<f32> {
        self.standing.score.map(f32::from_bits)
    }

    /// What it stands for, if the query is [by thread](crate::Query::by_thread), or else if it is
    /// [unique](crate::Query::unique).
    pub fn group(&self) -> Option<Group> {
        self.standing.group
    }

    /// Its latest name.
    pub fn name(&self) -> Option<&Name> {
        self.names.last()
    }
}
