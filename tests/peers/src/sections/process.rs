//! Counts as a user's shell sees them: whole processes, after the daily replay.

use anyhow::{Result, ensure};

use super::{daily, search};
use crate::bench::{Bench, Peer};
use crate::mail::Search;
use crate::programs::output;
use crate::report::{Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::notmuch::Notmuch;
use crate::systems::wait;
use crate::timing::{Times, time};

/// The searches of one row of the table.
struct Row<'a> {
    name: String,
    searches: Vec<Search<'a>>,
}

fn rows(bench: &Bench) -> Vec<Row<'_>> {
    let row = |name, searches| Row { name: format!("Count, as a whole process: {name}"), searches };
    let phrases = search::phrase_bands(&bench.mail).into_iter();
    let mut rows = vec![row("a word", bench.mail.mixed_words())];
    rows.extend(phrases.map(|band| row(band.name, band.searches)));
    rows
}

pub fn run(bench: &Bench) -> Result<()> {
    let mail = &bench.mail;
    time_sealdex(bench, &daily::client(bench)?, Column::Sealdex)?;
    if !bench.has(Peer::Notmuch) {
        return Ok(());
    }
    let notmuch = Notmuch::kept(bench)?;
    search::record_agreement(bench, Column::Notmuch, notmuch.check(mail, &mail.mixed_words())?);
    for row in rows(bench) {
        // The check also brings its files into the page cache.
        notmuch.check(mail, &row.searches)?;
        let count = |search: &Search| output(notmuch.command().args(["count", &search.quoted()]));
        let median = Times::of_each(&row.searches, 1, count)?.median();
        bench.report.record(Table::Searching, &row.name, Column::Notmuch, median);
    }
    Ok(())
}

pub fn time_sealdex(bench: &Bench, client: &Client, column: Column) -> Result<()> {
    let collection = client.open()?;
    for row in rows(bench) {
        client::check(&collection, &bench.mail, &row.searches)?;
        let mut times = Times::default();
        for (search, query) in row.searches.iter().zip(client::queries(&row.searches)?) {
            let right = wait(collection.count(&query))?;
            let mut command = client.command(bench.programs()?);
            command.args(["search", "--count", &search.quoted()]);
            times.0.push(time(|| {
                let count = output(&mut command)?;
                ensure!(count.trim().parse() == Ok(right), "{command:?} counts {count}");
                Ok(())
            })?);
        }
        bench.report.record(Table::Searching, &row.name, column, times.median());
    }
    Ok(())
}
