//! The two ends of the paper's search over a collection of indexes.
//!
//! 1. [`SearchPlan::new`] turns each token into probes, and groups the probes by the part they go to.
//! 2. The caller has each part answer its probes. That is the only I/O, and it is left out here
//!    so that the coordinator and the local store can share the rest.
//! 3. [`SearchPlan::union`] joins the chunks that the parts found into one answer for each token.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::limits;
use crate::names::{Batch, ObjectKind, ObjectName};
use crate::token::Token;

/// The tokens for one index.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexQuery {
    /// The batch that names the index's parts.
    pub batch: Batch,
    /// P, the number of parts.
    pub parts: u32,
    /// L, the most chunks that a posting list has.
    pub locality: u8,
    /// One token for each term.
    pub tokens: Vec<Token>,
}

impl IndexQuery {
    fn is_sound(&self) -> bool {
        self.parts > 0 && (1..=limits::LOCALITY).contains(&self.locality)
    }
}

/// A request to one part for some consecutive chunks of one term.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probe {
    /// The term's token.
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
    /// The data of the matching cells, in order. Empty for a chunk past the last one.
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
pub struct SearchPlan {
    parts: Vec<PartQuery>,
    /// One for each probe, in order of token and then of chunk.
    routes: Vec<Route>,
}

/// Where the answer to one probe comes from, and where it goes.
#[derive(Debug)]
struct Route {
    /// The place of the probe's part in [`SearchPlan::parts`].
    part: usize,
    /// Whether the probe asks for a token's first chunk, and so starts that token's answer.
    starts_answer: bool,
}

impl SearchPlan {
    /// Works out the parts for each token. Returns `None` if there are more than
    /// [`limits::TOKENS_PER_REQUEST`], or an index has an impossible shape.
    pub fn new(indexes: &[IndexQuery]) -> Option<Self> {
        let tokens: usize = indexes.iter().map(|index| index.tokens.len()).sum();
        if tokens > limits::TOKENS_PER_REQUEST || !indexes.iter().all(IndexQuery::is_sound) {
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
                    plan.routes.push(Route { part: place, starts_answer: first == 0 });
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
        for route in &self.routes {
            // A part answers its probes in order, which is also the order of their routes.
            let answer = answers.get_mut(route.part)?.next()?;
            if route.starts_answer {
                union.push(answer);
                continue;
            }
            // A later chunk adds nothing to a proof that the term is absent.
            if let (Some(Answer::Cells(cells)), Answer::Cells(more)) = (union.last_mut(), answer) {
                cells.extend(more);
            }
        }
        Some(union)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn index(batch: u8, parts: u32, tokens: u8) -> IndexQuery {
        let tokens = (0..tokens).map(|number| Token::from_bytes([number; Token::LEN])).collect();
        IndexQuery { batch: Batch([batch; 16]), parts, locality: 3, tokens }
    }

    /// Answers each probe with its token's number and its first chunk. Token 1 is absent.
    fn answer_probes(plan: &SearchPlan) -> Vec<Vec<Answer>> {
        let answer = |probe: &Probe| match probe.token.as_bytes()[0] {
            1 if probe.first == 0 => Answer::Absent(vec![1]),
            token => Answer::Cells(vec![token, probe.first]),
        };
        plan.parts().iter().map(|part| part.probes.iter().map(answer).collect()).collect()
    }

    #[test]
    fn the_union_has_the_chunks_of_each_token_in_order() {
        let plan = SearchPlan::new(&[index(0, 4, 3), index(1, 1, 1)]).unwrap();
        let expected = vec![
            Answer::Cells(vec![0, 0, 0, 1, 0, 2]),
            Answer::Absent(vec![1]),
            Answer::Cells(vec![2, 0, 2, 1, 2, 2]),
            // An index of one part is asked once for all the chunks.
            Answer::Cells(vec![0, 0]),
        ];
        assert_eq!(plan.union(answer_probes(&plan)), Some(expected));
    }

    #[test]
    fn a_missing_answer_or_an_index_without_parts_is_refused() {
        let plan = SearchPlan::new(&[index(0, 4, 3)]).unwrap();
        let mut answers = answer_probes(&plan);
        answers[0].pop();
        assert_eq!(plan.union(answers), None);
        assert!(SearchPlan::new(&[index(0, 0, 1)]).is_none());
    }
}
