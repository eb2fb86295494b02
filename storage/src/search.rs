//! The plan and the union of a search, shared by the coordinator and the local
//! store. Neither does any I/O.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Batch, ObjectKind, ObjectName, Token, limits};

/// The tokens for one index.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexQuery {
    /// The batch that names the index's parts.
    pub batch: Batch,
    /// P, the number of parts.
    pub parts: u32,
    /// L, the most chunks that a list has.
    pub locality: u8,
    /// One token for each word.
    pub tokens: Vec<Token>,
}

/// A request to one part for some consecutive chunks of one word.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probe {
    /// The word's token.
    pub token: Token,
    /// The first chunk.
    pub first: u8,
    /// How many chunks.
    pub count: u8,
}

/// All that a search asks of one part.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartQuery {
    /// The part.
    pub part: ObjectName,
    /// Its probes.
    pub probes: Vec<Probe>,
}

/// What a server found for a probe or a token. The client has yet to verify it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    /// The data of the matching cells, in order. Empty for a chunk past a list's end.
    Cells(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The directory page that lacks chunk 0: an [`AbsenceProof`](crate::AbsenceProof).
    Absent(#[serde(with = "serde_bytes")] Vec<u8>),
}

impl Answer {
    /// The cells or the proof.
    pub fn bytes(&self) -> &[u8] {
        let (Self::Cells(bytes) | Self::Absent(bytes)) = self;
        bytes
    }
}

/// Which parts a search asks, and how their answers go back together.
#[derive(Debug)]
pub struct Plan {
    parts: Vec<PartQuery>,
    /// For each probe, in order of token and chunk: its place in `parts`, and
    /// whether it starts a token.
    routes: Vec<(usize, bool)>,
}

impl Plan {
    /// Works out the parts for each token. Returns `None` if there are more than
    /// [`limits::TOKENS_PER_REQUEST`], or an index has an impossible shape.
    pub fn new(indexes: &[IndexQuery]) -> Option<Self> {
        let tokens: usize = indexes.iter().map(|index| index.tokens.len()).sum();
        let sound = |index: &IndexQuery| {
            index.parts > 0 && (1..=limits::LOCALITY).contains(&index.locality)
        };
        if tokens > limits::TOKENS_PER_REQUEST || !indexes.iter().all(sound) {
            return None;
        }
        let mut plan = Self { parts: Vec::new(), routes: Vec::with_capacity(tokens) };
        let mut places = BTreeMap::new();
        for index in indexes {
            // A lone part has every chunk, so one probe asks for them all.
            let count = if index.parts == 1 { index.locality } else { 1 };
            for token in &index.tokens {
                for first in (0..index.locality).step_by(count.into()) {
                    let part = index.batch.object(ObjectKind::Part, token.part(first, index.parts));
                    let place = *places.entry(part).or_insert_with(|| {
                        plan.parts.push(PartQuery { part, probes: Vec::new() });
                        plan.parts.len() - 1
                    });
                    plan.parts[place].probes.push(Probe { token: token.clone(), first, count });
                    plan.routes.push((place, first == 0));
                }
            }
        }
        Some(plan)
    }

    /// What to ask, each part once.
    pub fn parts(&self) -> &[PartQuery] {
        &self.parts
    }

    /// Joins the answers of [`parts`](Self::parts), given in that order, into one
    /// answer for each token, in the order asked. Returns `None` if one is missing.
    pub fn union(&self, answers: Vec<Vec<Answer>>) -> Option<Vec<Answer>> {
        let mut answers: Vec<_> = answers.into_iter().map(Vec::into_iter).collect();
        let mut union = Vec::with_capacity(self.routes.len());
        for &(place, starts) in &self.routes {
            match (answers.get_mut(place)?.next()?, union.last_mut()) {
                (answer, _) if starts => union.push(answer),
                (Answer::Cells(more), Some(Answer::Cells(cells))) => cells.extend(more),
                _ => {}
            }
        }
        Some(union)
    }
}
