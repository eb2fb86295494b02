//! A search of one document, done in the plainest way.

use std::collections::BTreeSet;
use std::slice;

use sealdex_text::query::{Expr, Placed, Query, Sequence, expr_of};
use sealdex_text::{Position, WordRule};

use crate::analysis::{analyze, find_phrases, is_found_by_name, name_terms, own_fields};
use crate::document::Document;

/// A document, and each of its terms at each of its positions.
pub(super) struct Indexed<'d> {
    document: &'d Document,
    rule: WordRule,
    occurrences: BTreeSet<(Position, Vec<u8>)>,
    end: Position,
}

impl<'d> Indexed<'d> {
    pub(super) fn new(document: &'d Document, rule: WordRule) -> Indexed<'d> {
        let mut occurrences = BTreeSet::new();
        let mut previous = Position(0);
        let mut note = |term: &[u8], position: Position| {
            assert!(position >= previous);
            previous = position;
            occurrences.insert((position, term.to_vec()));
        };
        let mut end = analyze(document, rule, &mut note).end;
        if let Some(name) = document.name().filter(|_| is_found_by_name(document, rule)) {
            name_terms(name, rule, &mut end, &mut note);
        }
        Indexed { document, rule, occurrences, end }
    }

    pub(super) fn is_found_by(&self, query: &str) -> bool {
        let parsed = Query::parse(query).unwrap_or_else(|error| panic!("{query}: {error}"));
        let own_fields: Vec<_> = own_fields(self.document).map(str::to_owned).collect();
        self.matches(&expr_of(&parsed, self.rule, &own_fields).unwrap())
    }

    fn matches(&self, expr: &Expr) -> bool {
        let mut terms = self.occurrences.iter().map(|(_, term)| term);
        match expr {
            Expr::Mark(pattern) => terms.any(|term| pattern.includes(term)),
            Expr::Sequence(sequence) => {
                assert!(self.rule == WordRule::Two || sequence.terms.len() == 1);
                assert_eq!(sequence.terms[0].offset, 0);
                (0..self.end.0).any(|start| self.has_sequence_at(sequence, start))
            }
            Expr::Phrase { candidates, phrase } => {
                assert_eq!(self.rule, WordRule::One);
                let names = Vec::from_iter(self.document.name().cloned());
                self.matches(candidates)
                    && find_phrases(self.document, &names, slice::from_ref(phrase))[0]
            }
            Expr::And(all) => all.iter().all(|expr| self.matches(expr)),
            Expr::Or(any) => any.iter().any(|expr| self.matches(expr)),
            Expr::Not(expr) => !self.matches(expr),
            _ => panic!("{expr:?} needs more than terms and phrases"),
        }
    }

    fn has_sequence_at(&self, sequence: &Sequence, start: u32) -> bool {
        let terms_at = |placed: &Placed| {
            let position = Position(start + placed.offset);
            let there = self.occurrences.iter().filter(move |(at, _)| *at == position);
            there.map(|(_, term)| term)
        };
        let has = |placed: &Placed| terms_at(placed).any(|term| placed.pattern.includes(term));
        sequence.terms.iter().all(has) && !sequence.absent.iter().any(has)
    }
}
