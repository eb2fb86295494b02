//! Many searches at once, and searches while another process merges every index into
//! one. No merge of the daily replay is larger.

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tempfile::TempDir;

use super::daily;
use crate::bench::Bench;
use crate::mail::Search;
use crate::programs::{Running, output};
use crate::report::{Amount, Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::wait;
use crate::timing::{Times, time};

/// How long counts are timed before the merge starts.
const IDLE: Duration = Duration::from_secs(1);
/// How often a batch has each word.
const ROUNDS: usize = 10;

pub fn run(bench: &Bench) -> Result<()> {
    let dir = bench.scratch()?;
    measure(bench, &daily::client(bench)?.copy(dir.path())?, Column::Sealdex)
}

/// Leaves the collection of `client` compacted.
pub fn measure(bench: &Bench, client: &Client, column: Column) -> Result<()> {
    count_in_batches(bench, client, column)?;
    count_during_merge(bench, client, column)
}

/// A file of words for `sealdex search --count --batch`, and what that must print.
pub struct Batch {
    dir: TempDir,
    counts: String,
}

impl Batch {
    /// The `words`, so many `rounds` over.
    pub fn new(
        bench: &Bench,
        client: &Client,
        words: &[Search<'_>],
        rounds: usize,
    ) -> Result<Self> {
        let collection = client.open()?;
        let mut lines = String::new();
        let mut counts = String::new();
        for (word, query) in words.iter().zip(client::queries(words)?) {
            lines += &format!("{}\n", word.quoted());
            counts += &format!("{}\n", wait(collection.count(&query))?);
        }
        let dir = bench.scratch()?;
        fs::write(dir.path().join("queries"), lines.repeat(rounds))?;
        Ok(Self { dir, counts: counts.repeat(rounds) })
    }

    /// Has a `command` of `sealdex` ask for the counts, so many in `parallel`.
    pub fn asking<'a>(&self, command: &'a mut Command, parallel: u32) -> &'a mut Command {
        command.args(["search", "--count", "--parallel", &parallel.to_string(), "--batch"]);
        command.arg(self.dir.path().join("queries"))
    }

    /// Runs a command that is [asking](Self::asking).
    pub fn run(&self, command: &mut Command) -> Result<()> {
        ensure!(output(command)? == self.counts, "a batch gave wrong counts");
        Ok(())
    }

    /// The median time of the batch.
    pub fn time(&self, bench: &Bench, command: &mut Command, parallel: u32) -> Result<Duration> {
        let command = self.asking(command, parallel);
        Ok(Times::of_each(&[()], bench.runs.into(), |()| self.run(command))?.median())
    }
}

fn count_in_batches(bench: &Bench, client: &Client, column: Column) -> Result<()> {
    let batch = Batch::new(bench, client, &bench.mail.mixed_words(), ROUNDS)?;
    let total = Amount::Count(batch.counts.lines().count() as u64);
    for parallel in [1, 64] {
        let median = batch.time(bench, &mut client.command(bench.programs()?), parallel)?;
        let row = format!("{total} counts by `--batch --parallel {parallel}`");
        bench.report.record(Table::Load, &row, column, median);
    }
    Ok(())
}

/// Counts without a pause, first alone and then during `sealdex compact`.
fn count_during_merge(bench: &Bench, client: &Client, column: Column) -> Result<()> {
    let collection = client.open()?;
    let words = bench.mail.mixed_words();
    let counted = |query| Ok((wait(collection.count(&query))?, query));
    let queries: Vec<_> =
        client::queries(&words)?.into_iter().map(counted).collect::<Result<_>>()?;
    let search_until = |is_done: &mut dyn FnMut() -> Result<bool>| {
        let mut times = Times::default();
        for (right, query) in queries.iter().cycle() {
            times.0.push(time(|| {
                ensure!(wait(collection.count(query))? == *right, "a merge changed a count");
                Ok(())
            })?);
            if is_done()? {
                break;
            }
        }
        anyhow::Ok(times)
    };
    let start = Instant::now();
    let idle = search_until(&mut || Ok(start.elapsed() > IDLE))?;
    let mut merge = Running::start(client.command(bench.programs()?).arg("compact"))?;
    let busy = search_until(&mut || merge.is_done())?;
    ensure!(wait(collection.status())?.indexes.len() == 1, "compact left several indexes");
    client::check(&collection, &bench.mail, &words)?;

    let record = |row, time: Duration| bench.report.record(Table::Load, row, column, time);
    record("99th-percentile count of a word", idle.percentile(0.99));
    record("The same, during a merge of everything", busy.percentile(0.99));
    record("The slowest count during that merge", busy.slowest());
    Ok(())
}
