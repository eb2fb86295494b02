//! A query as a formula over sets of documents. Nothing here does I/O.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use foldhash::HashMap;
use sealdex_text::Phrase;
use sealdex_text::query::Expr;

use crate::scheme::DocSet;

/// What an index answers by itself.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Leaf<'a> {
    Term(&'a [u8]),
    Prefix(&'a [u8]),
    Dates(&'a RangeInclusive<i64>),
    Id(&'a str),
}

enum Node {
    Leaf(usize),
    /// Those of the candidates that hold a phrase.
    Phrase(Box<Node>, usize),
    /// The documents that are in all of the first and in none of the second.
    Within(Vec<Node>, Vec<Node>),
    Any(Vec<Node>),
}

/// What is taken for the answer to a phrase.
#[derive(Clone, Copy)]
pub(super) enum Phrases<'a> {
    /// Whatever makes a document match.
    For,
    /// Whatever keeps a document from matching.
    Against,
    /// The documents that hold each.
    Held(&'a [DocSet]),
}

/// A query, with its distinct leaves and its phrases numbered.
pub(super) struct Formula<'a> {
    pub leaves: Vec<Leaf<'a>>,
    pub phrases: Vec<&'a Phrase>,
    places: HashMap<Leaf<'a>, usize>,
    root: Node,
}

impl<'a> Formula<'a> {
    /// Reads `expr` for a collection that has `fields` of its own.
    pub fn new(expr: &'a Expr, fields: &BTreeSet<String>) -> Self {
        let (leaves, phrases, places) = Default::default();
        let mut formula = Self { leaves, phrases, places, root: Node::Any(Vec::new()) };
        formula.root = formula.node(expr, fields);
        formula
    }

    fn leaf(&mut self, leaf: Leaf<'a>) -> Node {
        Node::Leaf(*self.places.entry(leaf).or_insert_with_key(|leaf| {
            self.leaves.push(leaf.clone());
            self.leaves.len() - 1
        }))
    }

    fn node(&mut self, expr: &'a Expr, fields: &BTreeSet<String>) -> Node {
        match expr {
            Expr::All => Node::Within(Vec::new(), Vec::new()),
            Expr::Term(term) => self.leaf(Leaf::Term(term)),
            Expr::Prefix(prefix) => self.leaf(Leaf::Prefix(prefix)),
            Expr::Dates(range) => self.leaf(Leaf::Dates(range)),
            Expr::Id(digits) => self.leaf(Leaf::Id(digits)),
            Expr::OwnField { name, known, .. } if fields.contains(name) => self.node(known, fields),
            Expr::OwnField { otherwise, .. } => self.node(otherwise, fields),
            Expr::Phrase { candidates, phrase } => {
                let candidates = self.node(candidates, fields);
                self.phrases.push(phrase);
                Node::Phrase(Box::new(candidates), self.phrases.len() - 1)
            }
            Expr::Not(inner) => Node::Within(Vec::new(), vec![self.node(inner, fields)]),
            Expr::Or(parts) => {
                Node::Any(parts.iter().map(|part| self.node(part, fields)).collect())
            }
            Expr::And(parts) => {
                let (mut all, mut none) = (Vec::new(), Vec::new());
                for part in parts {
                    match self.node(part, fields) {
                        Node::Within(more, fewer) => {
                            all.extend(more);
                            none.extend(fewer);
                        }
                        node => all.push(node),
                    }
                }
                Node::Within(all, none)
            }
        }
    }

    /// The matches among `documents`, given the `sets` of the leaves.
    pub fn decide(&self, sets: &[DocSet], documents: u32, phrases: Phrases<'_>) -> DocSet {
        self.root.decide(sets, documents, phrases).into_owned()
    }

    /// Like [`decide`](Self::decide), and a lone leaf's set is not copied.
    pub fn decide_without_phrases(&self, mut sets: Vec<DocSet>, documents: u32) -> DocSet {
        match self.root {
            Node::Leaf(place) => sets.swap_remove(place),
            _ => self.decide(&sets, documents, Phrases::Against),
        }
    }
}

impl Node {
    fn decide<'s>(
        &self,
        sets: &'s [DocSet],
        documents: u32,
        phrases: Phrases<'_>,
    ) -> Cow<'s, DocSet> {
        let decide = |node: &Self| node.decide(sets, documents, phrases);
        Cow::Owned(match (self, phrases) {
            (Self::Leaf(place), _) => return Cow::Borrowed(&sets[*place]),
            (Self::Phrase(candidates, _), Phrases::For) => return decide(candidates),
            (Self::Phrase(..), Phrases::Against) => DocSet::default(),
            (Self::Phrase(candidates, place), Phrases::Held(held)) => {
                held[*place].clone().and(&decide(candidates))
            }
            (Self::Any(nodes), _) => DocSet::union(nodes.iter().map(decide), documents),
            (Self::Within(all, none), _) => {
                let opposite = match phrases {
                    Phrases::For => Phrases::Against,
                    Phrases::Against => Phrases::For,
                    held => held,
                };
                let both = |a: Cow<'s, DocSet>, b: Cow<'s, DocSet>| {
                    let (small, large) = if a.len() <= b.len() { (a, b) } else { (b, a) };
                    Cow::Owned(small.into_owned().and(&large))
                };
                let within = all
                    .iter()
                    .map(decide)
                    .reduce(both)
                    .map_or_else(|| DocSet::range(0..documents), Cow::into_owned);
                none.iter().fold(within, |within, node| {
                    within.without(&node.decide(sets, documents, opposite))
                })
            }
        })
    }
}
