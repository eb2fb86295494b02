//! A query as a formula over sets of documents. Nothing here does I/O.
//!
//! The caller finds the set of each [`Leaf`] in one index, and the formula combines them. In
//! format 2 a phrase is a leaf too, a [`Sequence`], whose own terms are other leaves.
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
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use foldhash::HashMap;
use sealdex_text::Phrase;
use sealdex_text::query::{self, Expr, Placed};

use crate::scheme::DocSet;

/// A part of a query that an index answers without reading any document.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Leaf<'a> {
    Term(&'a [u8]),
    Prefix(&'a [u8]),
    Dates(&'a RangeInclusive<i64>),
    /// The first digits of an id.
    Id(&'a str),
    /// The one of the formula's [`sequences`](Formula::sequences) that has this number.
    Sequence(usize),
}

/// A phrase that is decided from positions. It is a [`query::Sequence`] whose terms are leaves.
#[derive(Clone)]
pub(super) struct Sequence {
    /// The leaf that it is itself.
    pub leaf: usize,
    pub terms: Vec<Slot>,
    pub prefix: Option<Slot>,
    pub absent: Vec<Slot>,
}

/// A leaf, and how many positions after the start of its sequence it stands.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub leaf: usize,
    pub offset: u32,
}

impl Sequence {
    /// All the slots whose positions it needs.
    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.terms.iter().chain(&self.prefix).chain(&self.absent)
    }
}

/// A query whose distinct leaves, and whose phrases, are numbered.
///
/// Its methods take `sets`, with one set for each of its [`leaves`](Self::leaves), and
/// `documents`, the number of documents in the index, which a negation is taken from.
pub(super) struct Formula<'a> {
    leaves: Vec<Leaf<'a>>,
    sequences: Vec<Sequence>,
    phrases: Vec<&'a Phrase>,
    root: Node,
}

/// What the index alone says of a query with phrases. The two sets have nothing in common.
pub(super) struct Candidates {
    /// The documents that match, whichever phrases they hold.
    pub sure: DocSet,
    /// The documents that must be read to tell.
    pub unsure: DocSet,
}

impl<'a> Formula<'a> {
    /// Compiles `expr` for a collection whose documents have brought `own_fields`.
    pub fn new(expr: &'a Expr, own_fields: &BTreeSet<String>) -> Self {
        let mut compiler = Compiler {
            own_fields,
            leaves: Vec::new(),
            leaf_numbers: HashMap::default(),
            sequences: Vec::new(),
            phrases: Vec::new(),
        };
        let root = compiler.compile(expr);
        let Compiler { leaves, sequences, phrases, .. } = compiler;
        Self { leaves, sequences, phrases, root }
    }

    pub fn leaves(&self) -> &[Leaf<'a>] {
        &self.leaves
    }

    pub fn sequences(&self) -> &[Sequence] {
        &self.sequences
    }

    pub fn phrases(&self) -> &[&'a Phrase] {
        &self.phrases
    }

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

enum Node {
    /// The set of the leaf with this number.
    Leaf(usize),
    /// Those of the `candidates` that hold the phrase with this number.
    Phrase { candidates: Box<Node>, phrase: usize },
    /// The documents that are in all of `required` and in none of `excluded`. With nothing
    /// required, that starts from every document, so this also stands for `*` and for `not`.
    And { required: Vec<Node>, excluded: Vec<Node> },
    /// The documents that are in any of these.
    Or(Vec<Node>),
}

/// Turns a query's tree into nodes, and numbers its leaves and phrases on the way.
struct Compiler<'a, 'fields> {
    own_fields: &'fields BTreeSet<String>,
    leaves: Vec<Leaf<'a>>,
    leaf_numbers: HashMap<Leaf<'a>, usize>,
    sequences: Vec<Sequence>,
    phrases: Vec<&'a Phrase>,
}

impl<'a> Compiler<'a, '_> {
    fn compile(&mut self, expr: &'a Expr) -> Node {
        match expr {
            Expr::All => Node::And { required: Vec::new(), excluded: Vec::new() },
            Expr::Term(term) => self.leaf(Leaf::Term(term)),
            Expr::Prefix(prefix) => self.leaf(Leaf::Prefix(prefix)),
            Expr::Dates(range) => self.leaf(Leaf::Dates(range)),
            Expr::Id(digits) => self.leaf(Leaf::Id(digits)),
            Expr::Sequence(sequence) => self.sequence(sequence),
            Expr::OwnField { name, known, otherwise } => {
                let has_field = self.own_fields.contains(name);
                self.compile(if has_field { known } else { otherwise })
            }
            Expr::Phrase { candidates, phrase } => {
                let candidates = Box::new(self.compile(candidates));
                self.phrases.push(phrase);
                Node::Phrase { candidates, phrase: self.phrases.len() - 1 }
            }
            Expr::Not(inner) => {
                Node::And { required: Vec::new(), excluded: vec![self.compile(inner)] }
            }
            Expr::Or(parts) => Node::Or(parts.iter().map(|part| self.compile(part)).collect()),
            Expr::And(parts) => self.conjunction(parts),
        }
    }

    fn leaf(&mut self, leaf: Leaf<'a>) -> Node {
        Node::Leaf(self.number_of(leaf))
    }

    /// A leaf that the query repeats gets one number, and so is looked up once.
    fn number_of(&mut self, leaf: Leaf<'a>) -> usize {
        *self.leaf_numbers.entry(leaf).or_insert_with_key(|leaf| {
            self.leaves.push(leaf.clone());
            self.leaves.len() - 1
        })
    }

    fn sequence(&mut self, sequence: &'a query::Sequence) -> Node {
        let leaf = self.number_of(Leaf::Sequence(self.sequences.len()));
        let mut slot = |placed: &'a Placed, kind: fn(&'a [u8]) -> Leaf<'a>| Slot {
            leaf: self.number_of(kind(&placed.term)),
            offset: placed.offset,
        };
        let terms = sequence.terms.iter().map(|placed| slot(placed, Leaf::Term)).collect();
        let prefix = sequence.prefix.as_ref().map(|placed| slot(placed, Leaf::Prefix));
        let absent = sequence.absent.iter().map(|placed| slot(placed, Leaf::Term)).collect();
        self.sequences.push(Sequence { leaf, terms, prefix, absent });
        Node::Leaf(leaf)
    }

    /// Flattens the conjunctions and negations among `parts` into one node. `a and not b` is then
    /// a difference of two sets, and the complement of `b` is never made.
    fn conjunction(&mut self, parts: &'a [Expr]) -> Node {
        let mut required = Vec::new();
        let mut excluded = Vec::new();
        for part in parts {
            match self.compile(part) {
                Node::And { required: also_required, excluded: also_excluded } => {
                    required.extend(also_required);
                    excluded.extend(also_excluded);
                }
                node => required.push(node),
            }
        }
        Node::And { required, excluded }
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
