//! Warm searches through each library's public API, after the daily replay.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, ensure};
use sealdex::Collection;

use super::daily;
use crate::bench::{Bench, Peer};
use crate::mail::{Mail, Search};
use crate::report::{Amount, Column, Table};
use crate::systems::findex::{Findex, Narrow, Wide};
use crate::systems::{client, tantivy, wait};
use crate::timing::Times;

const WORDS: usize = 200;
const PHRASES: usize = 15;
/// How many results a first page has.
const PAGE: usize = 20;

/// Searches of one kind, with about as many matches.
pub struct Band<'a> {
    pub name: &'static str,
    pub searches: Vec<Search<'a>>,
    /// How often each is timed.
    rounds: usize,
}

/// The medians of one system in one band.
struct Medians {
    count: Duration,
    ids: Duration,
    newest: Duration,
}

impl Band<'_> {
    fn median<Q, T>(&self, queries: &[Q], run: impl FnMut(&Q) -> Result<T>) -> Result<Duration> {
        Ok(Times::of_each(queries, self.rounds, run)?.median())
    }

    fn record_one(&self, bench: &Bench, what: &str, column: Column, median: Duration) {
        bench.report.record(Table::Searching, &format!("{what}: {}", self.name), column, median);
    }

    fn record(&self, bench: &Bench, column: Column, medians: Medians) {
        self.record_one(bench, "Count", column, medians.count);
        self.record_one(bench, "List the ids", column, medians.ids);
        self.record_one(bench, &format!("Show the newest {PAGE}"), column, medians.newest);
    }
}

fn word_bands(mail: &Mail) -> Vec<Band<'_>> {
    let band = |name, matches| Band { name, searches: mail.words(matches, WORDS), rounds: 5 };
    without_empty([
        band("a word with 100 to 999 matches", 100..=999),
        band("a word with over 10,000 matches", 10_001..=usize::MAX),
    ])
}

/// They are few, and timed once, because Sealdex takes long over a common phrase.
pub fn phrase_bands(mail: &Mail) -> Vec<Band<'_>> {
    let band = |name, matches| Band { name, searches: mail.phrases(matches, PHRASES), rounds: 1 };
    without_empty([
        band("a phrase with 10 to 99 matches", 10..=99),
        band("a phrase with over 1,000 matches", 1001..=usize::MAX),
    ])
}

/// A small folder of mail has nothing for some bands.
fn without_empty(bands: [Band<'_>; 2]) -> Vec<Band<'_>> {
    bands.into_iter().filter(|band| !band.searches.is_empty()).collect()
}

fn all_bands(mail: &Mail) -> impl Iterator<Item = Band<'_>> {
    word_bands(mail).into_iter().chain(phrase_bands(mail))
}

pub fn run(bench: &Bench) -> Result<()> {
    let mail = &bench.mail;
    let collection = daily::client(bench)?.open()?;
    eprintln!("Sealdex has {} indexes", wait(collection.status())?.indexes.len());
    time_sealdex(bench, &collection, Column::Sealdex)?;
    if bench.has(Peer::Tantivy) {
        time_tantivy(bench, &tantivy::Reader::open(&daily::tantivy_dir(bench)?)?)?;
    }
    if bench.has(Peer::Findex) {
        for band in word_bands(mail) {
            let narrow = time_findex(Narrow::new(), mail, &band)?;
            let wide = time_findex(Wide::new(), mail, &band)?;
            band.record_one(bench, "List the ids", Column::Findex, narrow.min(wide));
        }
    }
    Ok(())
}

pub fn time_sealdex(bench: &Bench, collection: &Collection, column: Column) -> Result<()> {
    for band in all_bands(&bench.mail) {
        // The check also warms the caches.
        client::check(collection, &bench.mail, &band.searches)?;
        let queries = client::queries(&band.searches)?;
        let medians = Medians {
            count: band.median(&queries, |query| Ok(wait(collection.count(query))?))?,
            ids: band.median(&queries, |query| Ok(wait(collection.ids(query, ..))?))?,
            newest: band.median(&queries, |query| Ok(wait(collection.search(query, ..PAGE))?))?,
        };
        band.record(bench, column, medians);
    }
    Ok(())
}

fn time_tantivy(bench: &Bench, tantivy: &tantivy::Reader) -> Result<()> {
    eprintln!("Tantivy has {} segments", tantivy.segments());
    for band in all_bands(&bench.mail) {
        tantivy.check(&band.searches)?;
        let queries: Vec<_> = band.searches.iter().map(|search| tantivy.query(search)).collect();
        for query in &queries {
            let listed = tantivy.ids(&**query)?.len();
            ensure!(tantivy.count(&**query)? == listed, "Tantivy counts wrongly");
            ensure!(tantivy.newest(&**query, PAGE)?.len() == listed.min(PAGE), "a page is short");
        }
        let medians = Medians {
            count: band.median(&queries, |query| tantivy.count(&**query))?,
            ids: band.median(&queries, |query| tantivy.ids(&**query))?,
            newest: band.median(&queries, |query| tantivy.newest(&**query, PAGE))?,
        };
        band.record(bench, Column::Tantivy, medians);
    }
    record_agreement(bench, Column::Tantivy, tantivy.check(&bench.mail.mixed_words())?);
    Ok(())
}

pub fn record_agreement(bench: &Bench, column: Column, share: f64) {
    let row = "Matches of words that it shares with Sealdex";
    bench.report.record(Table::Searching, row, column, Amount::Share(share));
}

/// Gives `findex` the daily batches of the band's words and of no others, which can
/// only favour it, and returns its median search.
fn time_findex<const LEN: usize>(
    findex: Findex<LEN>,
    mail: &Mail,
    band: &Band<'_>,
) -> Result<Duration> {
    let days = mail.days().iter().enumerate();
    let day_of: HashMap<_, _> =
        days.flat_map(|(day, numbers)| numbers.iter().map(move |n| (*n, day))).collect();
    for word in &band.searches {
        let mut numbers = word.matches.to_vec();
        numbers.sort_by_cached_key(|number| day_of[number]);
        for batch in numbers.chunk_by(|a, b| day_of[a] == day_of[b]) {
            findex.insert(word.text.as_bytes(), batch.to_vec())?;
        }
    }
    for word in &band.searches {
        word.check("Findex", findex.ids(word)?.into_iter().collect())?;
    }
    band.median(&band.searches, |word| findex.ids(word))
}
