//! Three nodes on loopback, which share the client's cores and disk.

use std::fs;
use std::time::Duration;

use anyhow::{Result, ensure};
use sealdex_wire::CoordinatorRequest;

use super::merge;
use crate::bench::Bench;
use crate::programs::output;
use crate::report::Target;
use crate::systems::client::{self, Client};
use crate::systems::cluster::Cluster;
use crate::systems::wait;
use crate::timing::Times;

/// How often the words are searched for, one at a time and in a batch.
const ROUNDS: usize = 10;
const PARALLEL: usize = 64;

pub fn run(bench: &Bench) -> Result<()> {
    let Bench { mail, report, .. } = bench;
    let local = match bench.daily.get() {
        Some(time) => time,
        None => Client::local(bench.scratch()?.path()).replay(mail)?.total(),
    };
    let (cluster, dir) = (Cluster::up(bench)?, bench.scratch()?);
    let client = Client::remote(dir.path(), &cluster, "daily")?;
    let remote = client.replay(mail)?.total();
    report.ratio("Daily replay, three nodes", remote, ("local", local), Target::AtMost(3.0));

    let (collection, words) = (client.open()?, mail.mixed_words());
    client::check(&collection, mail, &words)?;
    let (coordinators, queries) = (cluster.coordinators()?, client::queries(&words)?);
    let (mut searches, mut pings) = (Times::default(), Times::default());
    for _ in 0..ROUNDS {
        let ping = |_: &_| Ok(wait(coordinators.call(CoordinatorRequest::Ping))?);
        pings.0.extend(Times::of_each(&queries, 1, ping)?.0);
        searches.0.extend(Times::of_each(&queries, 1, |query| client::list(&collection, query))?.0);
    }
    let beside = ("an empty request", pings.median());
    report.ratio("Median search, three nodes", searches.median(), beside, Target::AtMost(5.0));

    let (mut lines, mut counts) = (String::new(), String::new());
    for (word, query) in words.iter().zip(&queries) {
        lines += &format!("{}\n", word.quoted());
        counts += &format!("{}\n", wait(collection.count(query))?);
    }
    let (file, counts) = (dir.path().join("queries"), counts.repeat(ROUNDS));
    fs::write(&file, lines.repeat(ROUNDS))?;
    let batch = |parallel: usize| -> Result<Duration> {
        let mut command = client.command(bench.programs()?);
        command
            .args(["search", "--count", "--parallel", &parallel.to_string(), "--batch"])
            .arg(&file);
        let times = Times::of_each(&[()], bench.runs.into(), |()| {
            ensure!(output(&mut command)? == counts, "a batch gave wrong counts");
            Ok(())
        });
        Ok(times?.median())
    };
    let what = format!("{} searches by `--batch --parallel {PARALLEL}`", ROUNDS * words.len());
    report.ratio(&what, batch(PARALLEL)?, ("one at a time", batch(1)?), Target::TimesAsFast(3.0));

    merge::search_during_merge(bench, &client, "three nodes")
}
