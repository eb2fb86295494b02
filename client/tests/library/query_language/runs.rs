//! Puts drawn queries to collections of drawn documents, in each way of searching.

use rand::{RngExt, SeedableRng};
use sealdex::blocking::Collection;
use sealdex::{Extractors, Key, Options, Query, Sort, Store};

use super::corpus::DOCUMENTS;
use super::questions::{Asker, Model, Question};
use super::results::{Comparison, Grouping};
use super::tally::{self, Tally};
use super::threads::Relations;
use super::{Rng, calendar, pick};

#[test]
fn every_form_of_query_agrees_with_the_model_by_tokens() {
    agrees_with_the_model(Way::Tokens);
}

#[test]
fn every_form_of_query_agrees_with_the_model_by_the_mirror() {
    agrees_with_the_model(Way::Mirror);
}

#[test]
fn every_form_of_query_agrees_with_the_model_in_format_1() {
    agrees_with_the_model(Way::Format1);
}

#[test]
fn every_form_of_query_agrees_with_the_model_after_a_reindex() {
    agrees_with_the_model(Way::Reindexed);
}

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Tokens,
    Mirror,
    Format1,
    Reindexed,
}

fn agrees_with_the_model(way: Way) {
    let mut tally = Tally::default();
    // The last own field has the name of a filter, and must keep its meaning.
    for (seed, own_field) in [(0, "room"), (1, "room"), (2, "list")] {
        let seed = seed + 3 * way as u64;
        Run { way, seed, own_field, questions: 800, more_dates: 0.0 }.check(&mut tally);
    }
    tally.assert_at_least(5, tally::DATES);
    tally.assert_at_least(10, tally::IN_EVERY_FORMAT);
    if way == Way::Format1 {
        tally.assert_at_least(5, tally::IN_FORMAT_1);
    } else {
        tally.assert_at_least(10, tally::IN_FORMAT_2);
        tally.assert_at_least(3, tally::RELATIONS);
    }
}

/// One collection, and the queries that are put to it.
pub struct Run {
    pub way: Way,
    pub seed: u64,
    pub own_field: &'static str,
    pub questions: usize,
    /// The share of leaves that are dates, beyond their usual share.
    pub more_dates: f64,
}

impl Run {
    pub fn check(&self, tally: &mut Tally) {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::local(folder.path().join("store"));
        let options = Options::default()
            .format(if matches!(self.way, Way::Format1 | Way::Reindexed) { 1 } else { 2 })
            .extractors(Extractors::in_process())
            .state_dir(folder.path().join("state"));
        let collection = Collection::create(&store, "model", &Key::generate(), options).unwrap();
        let mut rng = Rng::seed_from_u64(self.seed);
        let model = self.fill(&collection, &mut rng);
        tally_relations(&model, tally);
        if model.is_format_1 {
            assert_refuses_what_needs_format_2(&collection);
        }

        let mut selective = 0;
        for round in 0..self.questions {
            let is_stemmed = rng.random_bool(0.3);
            let (question, query) = self.ask(&model, rng.random(), round % 4, is_stemmed);
            let (sort, grouping) = arrangement(&mut rng, &model);
            let offset = rng.random_range(0..20);
            let page = offset..offset + rng.random_range(0..20);
            let context = format!(
                "seed {}, {sort:?}, {grouping:?}, stemmed: {is_stemmed}: {}",
                self.seed, question.text
            );
            let collection = &collection;
            let model = &model;
            let question = &question;
            Comparison { collection, model, question, query, sort, grouping, page, context }
                .check(tally);
            if model.tells_apart(&question.matches) {
                selective += 1;
                question.forms.iter().for_each(|form| tally.count(form));
            }
        }
        assert!(selective > self.questions / 2, "only {selective} queries told documents apart");
    }

    /// Draws the question that `seed` stands for, and parses it.
    ///
    /// A query reads the clock when it is parsed. If the clock has moved to another second by then,
    /// the same question is worked out again. So the model and the query agree on the time, even in
    /// a run that lasts over midnight.
    fn ask(&self, model: &Model, seed: u64, depth: usize, is_stemmed: bool) -> (Question, Query) {
        loop {
            let now = calendar::now();
            let rng = Rng::seed_from_u64(seed);
            let mut asker = Asker { rng, model, now, is_stemmed, more_dates: self.more_dates };
            let question = asker.question(depth, None);
            let text = &question.text;
            let mut query = Query::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
            if is_stemmed {
                query = query.stemmed("english").unwrap();
            }
            if calendar::now() == now {
                return (question, query);
            }
        }
    }
}

fn arrangement(rng: &mut Rng, model: &Model) -> (Sort, Option<Grouping>) {
    if model.is_format_1 {
        return (pick(rng, &[Sort::Newest, Sort::Newest, Sort::Oldest]), None);
    }
    let sort = pick(rng, &[Sort::Newest, Sort::Newest, Sort::Oldest, Sort::Relevance]);
    let grouping = pick(rng, &[Grouping::Threads, Grouping::Copies, Grouping::Both]);
    (sort, rng.random_bool(0.25).then_some(grouping))
}

fn tally_relations(model: &Model, tally: &mut Tally) {
    model.relations.joins.iter().for_each(|rule| tally.count(rule));
    let before_deletions = Relations::among(&model.corpus, |_| true).threads;
    let live = model.live_among(&[true; DOCUMENTS]);
    for &one in &live {
        let is_cut_off = |&other: &usize| {
            before_deletions.are_together(one, other)
                && !model.relations.threads.are_together(one, other)
        };
        if live.iter().any(is_cut_off) {
            tally.count("thread cut by a deletion");
        }
    }
}

fn assert_refuses_what_needs_format_2(collection: &Collection) {
    let query = Query::parse("gas").unwrap();
    let refused = [
        query.clone().by_thread(),
        query.clone().unique(),
        query.sorted(Sort::Relevance),
        Query::parse("id:m1@power").unwrap(),
    ];
    for query in refused {
        assert!(collection.search(&query, ..).is_err(), "{query}");
        assert!(collection.ids(&query, ..).is_err(), "{query}");
    }
}
