//! Proximity, threads and copies, which are timed for Sealdex alone.

use anyhow::{Context, Result, ensure};
use sealdex::{Collection, Query};

use super::PAGE;
use crate::bench::Bench;
use crate::queries::{PROXIMITY, PROXIMITY_AT_LEAST, PROXIMITY_AT_MOST, WORD};
use crate::report::{Column, Table};
use crate::systems::wait;
use crate::timing::{Times, time};

/// How often a collection is opened for a first call.
const OPENINGS: usize = 5;
/// How often a warm search is timed.
const CALLS: usize = 21;

pub fn time_proximity(bench: &Bench, collection: &Collection) -> Result<()> {
    let count = |text| Ok::<_, anyhow::Error>(wait(collection.count(&Query::parse(text)?))?);
    let possible = count(PROXIMITY_AT_LEAST)?..=count(PROXIMITY_AT_MOST)?;
    let matches = count(PROXIMITY)?;
    ensure!(possible.contains(&matches), "Sealdex counts {matches} for {PROXIMITY}");

    let times = time_warm(collection, &Query::parse(PROXIMITY)?)?;
    record(bench, &format!("Show the newest {PAGE} of `{PROXIMITY}`"), &times);
    Ok(())
}

/// The first call on an open collection works out the groups of all its messages, and later
/// calls use them.
pub fn time_groups(bench: &Bench, open: impl Fn() -> Result<Collection>) -> Result<()> {
    let plain = Query::parse(WORD)?;
    for (label, grouped) in
        [("each message once", plain.clone().unique()), ("by thread", plain.clone().by_thread())]
    {
        let mut first_calls = Times::default();
        for _ in 0..OPENINGS {
            let collection = open()?;
            // What any first search reads is not the cost of the groups.
            wait(collection.search(&plain, ..PAGE))?;
            first_calls.0.push(time(|| Ok(wait(collection.search(&grouped, ..PAGE))?))?);
        }
        let collection = open()?;
        check_groups(&collection, &plain, &grouped)?;

        let row = format!("Show the newest {PAGE} of `{WORD}`, {label}");
        record(bench, &format!("{row}: the first call"), &first_calls);
        record(bench, &format!("{row}: later calls"), &time_warm(&collection, &grouped)?);
    }
    Ok(())
}

/// Fails unless the groups together have as many matches as the `plain` query.
fn check_groups(collection: &Collection, plain: &Query, grouped: &Query) -> Result<()> {
    let mut in_groups = 0;
    for hit in wait(collection.search(grouped, ..))? {
        in_groups += u64::from(hit.group().context("a result has no group")?.matches);
    }
    let matches = wait(collection.count(plain))?;
    ensure!(in_groups == matches, "the groups of {plain} have {in_groups} of {matches} matches");
    Ok(())
}

fn time_warm(collection: &Collection, query: &Query) -> Result<Times> {
    Times::of_each(&[query], CALLS, |query| Ok(wait(collection.search(query, ..PAGE))?))
}

fn record(bench: &Bench, row: &str, times: &Times) {
    bench.report.record(Table::Ranking, row, Column::Sealdex, times.median());
}
