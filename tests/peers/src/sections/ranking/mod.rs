//! Ranking, proximity and groups through each library's public API, after the daily replay.
//!
//! Sealdex has a mirror, and Tantivy an index with norms, which its BM25 needs.

mod overlap;
mod unranked;

use anyhow::{Result, ensure};
use sealdex::{Collection, Hit, Options, Query, Sort};

use super::daily;
use crate::bench::{Bench, Peer};
use crate::mail::{Mail, Number};
use crate::report::{Amount, Column, Table};
use crate::systems::{tantivy, wait};
use crate::timing::Times;
use crate::word_pairs::{self, Operator, WordPair};

const PAIRS: usize = 200;
/// How many results a first page has.
const PAGE: usize = 20;
/// How often each query is timed.
const ROUNDS: usize = 5;

pub fn run(bench: &Bench) -> Result<()> {
    let client = daily::client(bench)?;
    // The mirror has a state directory of its own, so that no other section comes to use it.
    let state = bench.scratch()?;
    let open = || client.open_with(&client.store, Options::default().state_dir(state.path()));
    let collection = open()?;
    wait(collection.mirror(false))?;

    rank(bench, &collection, &open)?;
    unranked::time_proximity(bench, &collection)?;
    unranked::time_groups(bench, open)
}

fn rank(
    bench: &Bench,
    collection: &Collection,
    open: &dyn Fn() -> Result<Collection>,
) -> Result<()> {
    let pairs = word_pairs::draw(&bench.mail, PAIRS);
    if pairs.is_empty() {
        eprintln!("no two words are in {} messages, so none are ranked", word_pairs::LEAST_MATCHES);
        return Ok(());
    }
    bench.report.note(Table::Ranking, describe(&pairs));

    let mut tantivy = None;
    if bench.has(Peer::Tantivy) {
        tantivy = Some(tantivy::Reader::open(&daily::tantivy_dir_with_norms(bench)?)?);
    }
    for operator in Operator::ALL {
        // The checks also warm the caches.
        for pair in &pairs {
            check(collection, &bench.mail, pair, operator)?;
        }
        if let Some(tantivy) = &tantivy {
            overlap::measure(bench, collection, tantivy, &pairs, operator)?;
        }
        time_ranking(bench, collection, open, tantivy.as_ref(), &pairs, operator)?;
    }
    Ok(())
}

/// Says how common the words of `pairs` are, on which every time depends.
fn describe(pairs: &[WordPair<'_>]) -> String {
    let quartiles = |mut counts: Vec<usize>| {
        counts.sort_unstable();
        let quartile = |nth| Amount::Count(counts[nth * counts.len() / 4] as u64).to_string();
        [1, 2, 3].map(quartile).join(" / ")
    };
    let words = pairs.iter().flat_map(|pair| &pair.0);
    let of_words = quartiles(words.map(|word| word.matches.len()).collect());
    let [of_both, of_either] = Operator::ALL
        .map(|operator| quartiles(pairs.iter().map(|pair| pair.matches(operator).len()).collect()));
    format!(
        "There are {} pairs of words. The quartiles of their matches are {of_words} for one word, \
         {of_both} for both, and {of_either} for either.",
        pairs.len()
    )
}

fn ranked_query(pair: &WordPair<'_>, operator: Operator) -> Result<Query> {
    Ok(Query::parse(&pair.query(operator))?.sorted(Sort::Relevance))
}

/// The messages that `hit` stands for. There are several if their files are equal.
fn numbers(mail: &Mail, hit: &Hit) -> Result<Vec<Number>> {
    hit.names.iter().map(|name| mail.number(name)).collect()
}

/// Fails unless Sealdex ranks exactly the matches of `pair`, and its first page has the best.
fn check(
    collection: &Collection,
    mail: &Mail,
    pair: &WordPair<'_>,
    operator: Operator,
) -> Result<()> {
    let query = ranked_query(pair, operator)?;
    let all = wait(collection.search(&query, ..))?;
    let mut found = Vec::new();
    for hit in &all {
        found.extend(numbers(mail, hit)?);
    }
    found.sort_unstable();
    ensure!(found == pair.matches(operator), "Sealdex ranks other messages for {query}");

    let is_scored = all.iter().all(|hit| hit.score().is_some());
    let is_best_first = all.is_sorted_by(|a, b| a.score() >= b.score());
    ensure!(is_scored && is_best_first, "Sealdex lists {query} out of order");
    let page = wait(collection.search(&query, ..PAGE))?;
    ensure!(page == all[..all.len().min(PAGE)], "Sealdex leaves out better matches of {query}");
    Ok(())
}

/// The times of one system, over all rounds.
#[derive(Default)]
struct Timed {
    /// For the best results with their senders, subjects and names.
    shown: Times,
    /// For finding which they are, and no more.
    found: Times,
}

/// The systems take turns, a round each, so that a change in the machine's load meets both.
fn time_ranking(
    bench: &Bench,
    collection: &Collection,
    open: &dyn Fn() -> Result<Collection>,
    tantivy: Option<&tantivy::Reader>,
    pairs: &[WordPair<'_>],
    operator: Operator,
) -> Result<()> {
    let queries = pairs.iter().map(|pair| ranked_query(pair, operator));
    let queries = queries.collect::<Result<Vec<_>>>()?;
    let mut ours = Timed::default();
    let mut theirs = Timed::default();
    let mut first_times = Times::default();
    for _ in 0..ROUNDS {
        // A collection keeps the blocks that it has opened. This one has read only its columns.
        let fresh = open()?;
        wait(fresh.search(&Query::all().sorted(Sort::Relevance), ..PAGE))?;
        first_times.add_round(&queries, |query| Ok(wait(fresh.search(query, ..PAGE))?))?;

        ours.shown.add_round(&queries, |query| Ok(wait(collection.search(query, ..PAGE))?))?;
        ours.found.add_round(&queries, |query| Ok(wait(collection.ids(query, ..PAGE))?))?;
        if let Some(tantivy) = tantivy {
            let queries = pairs.iter().map(|pair| tantivy.scored_query(pair, operator));
            let queries: Vec<_> = queries.collect();
            theirs.shown.add_round(&queries, |query| tantivy.best_stored(query, PAGE))?;
            theirs.found.add_round(&queries, |query| tantivy.best(query, PAGE))?;
        }
    }

    let label = operator.label();
    let record = |row: String, share, ours: &Times, theirs: &Times| {
        let cell = |column, amount| bench.report.record(Table::Ranking, &row, column, amount);
        let [ours, theirs] = [ours, theirs].map(|times| times.percentile(share));
        cell(Column::Sealdex, Amount::Time(ours));
        if tantivy.is_some() {
            cell(Column::Tantivy, Amount::Time(theirs));
            cell(Column::RatioToTantivy, Amount::Ratio(ours.div_duration_f64(theirs)));
        }
    };
    let show = format!("Show the best {PAGE}");
    record(format!("{show}: {label}"), 0.5, &ours.shown, &theirs.shown);
    record(format!("{show}, 90th percentile: {label}"), 0.9, &ours.shown, &theirs.shown);
    record(format!("{show}, the first time: {label}"), 0.5, &first_times, &theirs.shown);
    let find = format!("Find the best {PAGE}, without stored fields");
    record(format!("{find}: {label}"), 0.5, &ours.found, &theirs.found);
    Ok(())
}
