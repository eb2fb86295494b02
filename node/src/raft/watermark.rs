//! How far a replica has come: two values that can never go back while its disk is sound.
//! Other nodes remember them, to notice a disk that was put back to an older state.

use std::collections::BTreeMap;

use sealdex_wire::cluster::ReplicaId;
use serde::{Deserialize, Serialize};

use super::records::{Ballot, EntryId};

/// A vote and an entry that a replica has on its disk. Each of the two only rises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Watermark {
    vote: Option<Vote>,
    entry: Option<EntryId>,
}

/// The watermarks of several replicas.
pub type Watermarks = BTreeMap<ReplicaId, Watermark>;

/// A ballot without its outcome, in the order in which a replica may cast them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Vote {
    term: u64,
    candidate: u64,
}

impl Watermark {
    pub(super) fn new(ballot: Option<Ballot>, entry: Option<EntryId>) -> Self {
        let vote = ballot.map(|Ballot { term, candidate, .. }| Vote { term, candidate });
        Self { vote, entry }
    }

    /// Leaves out the entries after `committed`, which a later leader may take back.
    pub(super) fn up_to(self, committed: Option<EntryId>) -> Self {
        Self { entry: self.entry.min(committed), ..self }
    }

    /// Raises it to wherever `other` is higher.
    pub fn raise(&mut self, other: Self) {
        self.vote = self.vote.max(other.vote);
        self.entry = self.entry.max(other.entry);
    }

    /// The vote and the entry, each only if it is later than that of `other`.
    pub fn beyond(self, other: Self) -> Self {
        Self {
            vote: self.vote.filter(|_| self.vote > other.vote),
            entry: self.entry.filter(|_| self.entry > other.entry),
        }
    }

    /// Whether it has a vote or an entry that `other` lacks.
    pub fn exceeds(self, other: Self) -> bool {
        self.vote > other.vote || self.entry > other.entry
    }
}
