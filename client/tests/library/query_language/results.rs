//! Compares what a collection answers with what the model expects.

use std::collections::BTreeSet;
use std::ops::Range;

use sealdex::blocking::Collection;
use sealdex::{Hit, Query, Sort};

use super::questions::{Model, Question};
use super::ranking;
use super::tally::Tally;

/// What one result stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouping {
    Threads,
    Copies,
    /// A thread, in which copies count as one.
    Both,
}

/// One query, put to a collection and to its model.
pub struct Comparison<'a> {
    pub collection: &'a Collection,
    pub model: &'a Model,
    pub question: &'a Question,
    /// The question, parsed, and stemmed if it is to be.
    pub query: Query,
    pub sort: Sort,
    pub grouping: Option<Grouping>,
    /// A range of results to ask for by itself.
    pub page: Range<usize>,
    /// What a failure says.
    pub context: String,
}

impl Comparison<'_> {
    pub fn check(&self, tally: &mut Tally) {
        let query = self.query.clone().sorted(self.sort);
        let hits = self.search(&query);
        let mut found: Vec<usize> = hits.iter().map(|hit| self.number_of(hit)).collect();
        found.sort_unstable();
        assert_eq!(found, self.model.live_among(&self.question.matches), "{}", self.context);
        assert!(hits.iter().all(|hit| hit.group().is_none()), "{}", self.context);
        self.check_order(&hits, tally);
        if self.sort == Sort::Relevance {
            self.check_scores(&hits, tally);
        }
        match self.grouping {
            Some(grouping) => self.check_groups(query, grouping, &hits, tally),
            None => self.check_count_and_page(&query, &hits),
        }
    }

    fn search(&self, query: &Query) -> Vec<Hit> {
        let hits = self.collection.search(query, ..);
        hits.unwrap_or_else(|error| panic!("{}: {error}", self.context))
    }

    fn number_of(&self, hit: &Hit) -> usize {
        self.model.ids.iter().position(|id| *id == hit.id).unwrap()
    }

    fn check_count_and_page(&self, query: &Query, hits: &[Hit]) {
        let context = &self.context;
        assert_eq!(self.collection.count(query).unwrap(), hits.len() as u64, "{context}");
        let page: Vec<Hit> =
            hits.iter().take(self.page.end).skip(self.page.start).cloned().collect();
        let ids: Vec<_> = page.iter().map(|hit| hit.id).collect();
        assert_eq!(self.collection.ids(query, self.page.clone()).unwrap(), ids, "{context}");
        // A score and a group are the same whatever the range.
        if self.sort == Sort::Relevance || self.grouping.is_some() {
            assert_eq!(
                self.collection.search(query, self.page.clone()).unwrap(),
                page,
                "{context}"
            );
        }
    }

    fn check_order(&self, hits: &[Hit], tally: &mut Tally) {
        let date = |hit: &Hit| self.model.corpus[self.number_of(hit)].date;
        // `None` is less than any date, so it comes last in a descending order.
        let in_order = |one: &Hit, next: &Hit| match self.sort {
            Sort::Oldest => date(one).map(|date| -date) >= date(next).map(|date| -date),
            Sort::Relevance => (one.score(), date(one)) >= (next.score(), date(next)),
            _ => date(one) >= date(next),
        };
        assert!(hits.is_sorted_by(in_order), "{}", self.context);
        let has_scores = self.sort == Sort::Relevance;
        assert!(hits.iter().all(|hit| hit.score().is_some() == has_scores), "{}", self.context);

        let has_undated = hits.iter().any(|hit| date(hit).is_none());
        if self.sort == Sort::Oldest && has_undated && hits.len() > 2 {
            tally.count("oldest first");
        }
    }

    fn check_scores(&self, hits: &[Hit], tally: &mut Tally) {
        let scores = ranking::scores(&self.model.corpus, &self.question.sought);
        for hit in hits {
            let number = self.number_of(hit);
            let found = f64::from(hit.score().unwrap());
            let expected = scores[number];
            let is_close = (found - expected).abs() <= expected * 1e-5;
            assert!(is_close, "{}: document {number} has {found}, not {expected}", self.context);
        }
        if hits.first().map(Hit::score) != hits.last().map(Hit::score) {
            tally.count("relevance");
            let sought = &self.question.sought;
            if (0..sought.len()).any(|at| sought[..at].contains(&sought[at])) {
                tally.count("score of something sought twice");
            }
        }
    }

    /// Checks the groups against `ungrouped`, the results that have been checked already. The page
    /// leaves open which of two equals comes first, so that is taken from them.
    fn check_groups(&self, query: Query, grouping: Grouping, ungrouped: &[Hit], tally: &mut Tally) {
        let relations = &self.model.relations;
        let (query, groups, form) = match grouping {
            Grouping::Threads => (query.by_thread(), &relations.threads, "by thread"),
            Grouping::Copies => (query.unique(), &relations.copies, "unique"),
            Grouping::Both => (query.unique().by_thread(), &relations.threads, "both groupings"),
        };
        let count_in_group_of = |first: usize, among: &[usize]| {
            let members = among.iter().filter(|&&other| groups.are_together(first, other));
            match grouping {
                Grouping::Both => {
                    let sets = members.map(|&member| relations.copies.leaders[member]);
                    sets.collect::<BTreeSet<_>>().len()
                }
                _ => members.count(),
            }
        };
        let live = self.model.live_among(&vec![true; self.model.corpus.len()]);
        let matching = self.model.live_among(&self.question.matches);

        let mut seen = BTreeSet::new();
        let mut expected = Vec::new();
        for hit in ungrouped {
            let number = self.number_of(hit);
            if seen.insert(groups.leaders[number]) {
                let matches = count_in_group_of(number, &matching);
                let size = count_in_group_of(number, &live);
                expected.push(Row { number, score: hit.score(), matches, size });
            }
        }

        let hits = self.search(&query);
        let found: Vec<Row> = hits.iter().map(|hit| self.row_of(hit)).collect();
        for (found, expected) in found.iter().zip(&expected) {
            assert_eq!(found, expected, "{}", self.context);
        }
        assert_eq!(found.len(), expected.len(), "{}", self.context);
        self.check_count_and_page(&query, &hits);

        if expected.iter().any(|row| row.matches > 1) {
            tally.count(form);
        }
        if expected.iter().any(|row| row.matches < row.size) {
            tally.count("group that matches in part");
        }
    }

    fn row_of(&self, hit: &Hit) -> Row {
        let group = hit.group().unwrap_or_else(|| panic!("{}: no group", self.context));
        Row {
            number: self.number_of(hit),
            score: hit.score(),
            matches: group.matches as usize,
            size: group.size as usize,
        }
    }
}

/// A result that stands for a group.
#[derive(Debug, PartialEq)]
struct Row {
    number: usize,
    score: Option<f32>,
    matches: usize,
    size: usize,
}
