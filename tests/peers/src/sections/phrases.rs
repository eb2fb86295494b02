//! Counts of everyday phrases as whole processes, on a local store after the daily replay.

use std::process::Command;

use anyhow::{Context, Result};

use super::daily;
use crate::bench::{Bench, Peer};
use crate::programs::{output, search_output};
use crate::queries::Expected;
use crate::report::{Amount, Column, Table};
use crate::systems::notmuch::Notmuch;
use crate::timing::{Times, time};

const ROUNDS: usize = 11;

pub fn run(bench: &Bench) -> Result<()> {
    let client = daily::client(bench)?;
    let notmuch = bench.has(Peer::Notmuch).then(|| Notmuch::kept(bench)).transpose()?;
    for phrase in Expected::of_phrases(&bench.mail) {
        let row = &phrase.label;
        let record = |column, amount| bench.report.record(Table::Phrases, row, column, amount);
        let mut ours = client.command(bench.programs()?);
        ours.args(["search", "--count", &phrase.query]);
        let mut theirs = notmuch.as_ref().map(|notmuch| notmuch_count(notmuch, &phrase.query));

        // These first counts also bring each system's files into the page cache.
        let count = parse_count(&search_output(&mut ours)?)?;
        phrase.check_count(count)?;
        record(Column::Matches, Amount::Count(count as u64));
        if let Some(theirs) = &mut theirs {
            record(Column::NotmuchMatches, Amount::Count(parse_count(&output(theirs)?)? as u64));
        }

        // The two alternate, so that a change in the machine's load reaches both.
        let mut our_times = Times::default();
        let mut their_times = Times::default();
        for _ in 0..ROUNDS {
            our_times.0.push(time(|| search_output(&mut ours))?);
            if let Some(theirs) = &mut theirs {
                their_times.0.push(time(|| output(theirs))?);
            }
        }
        record(Column::Sealdex, our_times.median().into());
        if theirs.is_some() {
            record(Column::Notmuch, their_times.median().into());
            let ratio = our_times.median().div_duration_f64(their_times.median());
            record(Column::RatioToNotmuch, Amount::Ratio(ratio));
        }
    }
    Ok(())
}

fn notmuch_count(notmuch: &Notmuch, phrase: &str) -> Command {
    let mut command = notmuch.command();
    command.arg("count").arg(format!("\"{}\"", phrase.trim_matches('"')));
    command
}

fn parse_count(printed: &str) -> Result<usize> {
    printed.trim().parse().with_context(|| format!("{printed:?} is no count"))
}
