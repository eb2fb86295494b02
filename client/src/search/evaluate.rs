//! Combining the sets of a formula's leaves. Nothing here does I/O.
//!
//! The caller finds the set of each leaf in one index. In format 2 a phrase is a leaf too, so one
//! pass over the formula gives the matches.
//!
//! In format 1 it is harder. The index says which documents have all its words, but only a document's
//! text says whether they stand side by side, and each fetch costs time and shows the store a
//! document. So a formula with phrases is evaluated three times:
//!
//! 1. with every phrase decided against a match, which gives the documents that surely match;
//! 2. with every phrase decided for a match, which gives all that may match;
//! 3. with the truth, once the caller has read the documents that are in 2 and not in 1.
//!
//! For `gas or "power plant"`, no document that has `gas` is fetched.

use std::borrow::Cow;

use super::formula::{Formula, Node};
use crate::scheme::DocSet;

/// What the index alone says of a query with phrases. The two sets have nothing in common.
pub(super) struct Candidates {
    /// The documents that match, whichever phrases they hold.
    pub sure: DocSet,
    /// The documents that must be read to tell.
    pub unsure: DocSet,
}

/// These take `sets`, with one set for each leaf, and `documents`, the number of documents in the
/// index, which a negation is taken from.
impl Formula<'_> {
    /// The matches of a formula that has no phrase. It takes the sets, so that the commonest query,
    /// a single term, is answered without a copy.
    pub fn matches_without_phrases(&self, mut sets: Vec<DocSet>, documents: u32) -> DocSet {
        match self.root {
            Node::Leaf(leaf) => sets.swap_remove(leaf),
            _ => self.evaluate(&sets, documents, Phrases::NoneHold),
        }
    }

    /// Finds the documents that surely match, and those that may. None of them is `deleted`.
    pub fn candidates(&self, sets: &[DocSet], documents: u32, deleted: &DocSet) -> Candidates {
        let sure = self.evaluate(sets, documents, Phrases::NoneHold).without(deleted);
        let possible = self.evaluate(sets, documents, Phrases::AllHold).without(deleted);
        Candidates { unsure: possible.without(&sure), sure }
    }

    /// The matches, given for each phrase its `holders` among the unsure `candidates`.
    pub fn settle(
        &self,
        sets: &[DocSet],
        documents: u32,
        candidates: &Candidates,
        holders: &[DocSet],
    ) -> DocSet {
        // No other document was read, so the result is right only for the unsure ones.
        let matches = self.evaluate(sets, documents, Phrases::Known(holders));
        matches.and(&candidates.unsure).or(&candidates.sure)
    }

    fn evaluate(&self, sets: &[DocSet], documents: u32, phrases: Phrases<'_>) -> DocSet {
        Evaluator { sets, documents }.evaluate(&self.root, phrases).into_owned()
    }
}

/// Which of its candidates are taken to hold each phrase.
#[derive(Clone, Copy)]
enum Phrases<'a> {
    /// All of them. This gives an upper bound of the matches.
    AllHold,
    /// None of them. This gives a lower bound.
    NoneHold,
    /// Those in the set with the phrase's number.
    Known(&'a [DocSet]),
}

impl Phrases<'_> {
    /// What to assume inside a negation. To keep the most documents, exclude the fewest.
    fn negated(self) -> Self {
        match self {
            Self::AllHold => Self::NoneHold,
            Self::NoneHold => Self::AllHold,
            Self::Known(_) => self,
        }
    }
}

/// The leaves' sets in one index. A result borrows a leaf's set where it can.
struct Evaluator<'a> {
    sets: &'a [DocSet],
    documents: u32,
}

impl<'a> Evaluator<'a> {
    fn evaluate(&self, node: &Node, phrases: Phrases<'_>) -> Cow<'a, DocSet> {
        match node {
            Node::Leaf(leaf) => Cow::Borrowed(&self.sets[*leaf]),
            Node::Phrase { candidates, phrase } => match phrases {
                Phrases::AllHold => self.evaluate(candidates, phrases),
                Phrases::NoneHold => Cow::Owned(DocSet::default()),
                Phrases::Known(holders) => {
                    let candidates = self.evaluate(candidates, phrases);
                    Cow::Owned(holders[*phrase].clone().and(&candidates))
                }
            },
            Node::And { required, excluded } => {
                let mut matches = self.intersection(required, phrases);
                for node in excluded {
                    matches = matches.without(&self.evaluate(node, phrases.negated()));
                }
                Cow::Owned(matches)
            }
            Node::Or(nodes) => {
                let sets = nodes.iter().map(|node| self.evaluate(node, phrases));
                Cow::Owned(DocSet::union(sets, self.documents))
            }
        }
    }

    /// The documents that are in all of `nodes`. If there are no nodes, that is every document.
    fn intersection(&self, nodes: &[Node], phrases: Phrases<'_>) -> DocSet {
        let sets = nodes.iter().map(|node| self.evaluate(node, phrases));
        let common = sets.reduce(|a, b| {
            // `and` filters its own set in place, so the smaller one is the one to copy and walk.
            let (smaller, larger) = if a.len() <= b.len() { (a, b) } else { (b, a) };
            Cow::Owned(smaller.into_owned().and(&larger))
        });
        common.map_or_else(|| DocSet::range(0..self.documents), Cow::into_owned)
    }
}

#[cfg(test)]
mod tests;
