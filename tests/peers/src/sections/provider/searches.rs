//! Searches of the mail as the daily replay leaves it: alone, many at once, and beside a flood.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use sealdex::{Collection, Query};
use sealdex_wire::{CoordinatorRequest, Coordinators};

use super::compare;
use crate::bench::Bench;
use crate::programs::{Running, output};
use crate::relay;
use crate::sections::load::Batch;
use crate::systems::client::{self, Client};
use crate::systems::cluster::Cluster;
use crate::systems::wait;
use crate::timing::{Times, time};

const MAIL: &str = "mail";
/// The collection of the grant that floods.
const NEIGHBOUR: &str = "neighbour";
/// How long searches are timed, alone and beside each flood.
const SAMPLING: Duration = Duration::from_secs(5);

pub fn run(bench: &Bench) -> Result<()> {
    let dir = bench.kept("provider", |dir| {
        let cluster = Cluster::up_in(bench, &dir.join("cluster"))?;
        Client::remote(dir, &cluster, MAIL)?.replay(&bench.mail)
    })?;
    let cluster = Cluster::up_in(bench, &dir.join("cluster"))?;
    let client = Client::remote(&dir, &cluster, MAIL)?;
    let counter = Counter::new(bench, client.open()?)?;

    many_at_once(bench, &cluster, &client)?;
    let row = "The median count, against an empty request";
    beside_an_empty_request(bench, &cluster, &counter, row)?;
    beside_floods(bench, &cluster, &counter)
}

/// Counts words whose counts it knows.
struct Counter {
    collection: Collection,
    known: Vec<(Query, u64)>,
}

impl Counter {
    fn new(bench: &Bench, collection: Collection) -> Result<Self> {
        let words = bench.mail.mixed_words();
        let counts = words.iter().map(|word| word.matches.len() as u64);
        Ok(Self { collection, known: client::queries(&words)?.into_iter().zip(counts).collect() })
    }

    /// Times one count after another, and calls `between` after each.
    fn sample(&self, mut between: impl FnMut() -> Result<()>) -> Result<Times> {
        let start = Instant::now();
        let mut times = Times::default();
        for (query, right) in self.known.iter().cycle().take_while(|_| start.elapsed() < SAMPLING) {
            times.0.push(time(|| {
                ensure!(wait(self.collection.count(query))? == *right, "{query} is miscounted");
                Ok(())
            })?);
            between()?;
        }
        Ok(times)
    }
}

fn many_at_once(bench: &Bench, cluster: &Cluster, client: &Client) -> Result<()> {
    let command = || anyhow::Ok(client.command(bench.programs()?));
    let words = bench.mail.mixed_words();
    let near = Batch::new(bench, client, &words, 30)?;
    let time_near = |parallel| near.time(bench, &mut command()?, parallel);
    compare(
        bench,
        "A batch of counts one at a time, against 64 at once",
        time_near(1)?,
        time_near(64)?,
    );

    let far = Batch::new(bench, client, &words, 1)?;
    let time_far = |parallel| {
        let through = |relay: &str| {
            let mut command = command()?;
            command.env("SEALDEX_STORE", format!("{}{relay}", Coordinators::SCHEME));
            far.run(far.asking(&mut command, parallel))
        };
        anyhow::Ok(relay::measure(cluster.coordinator(), through)?.1.time)
    };
    compare(bench, "The same over the home link", time_far(1)?, time_far(64)?);
    Ok(())
}

fn beside_an_empty_request(
    bench: &Bench,
    cluster: &Cluster,
    counter: &Counter,
    row: &str,
) -> Result<()> {
    let coordinators = cluster.coordinators()?;
    let mut pings = Times::default();
    let counts = counter.sample(|| {
        pings.0.push(time(|| Ok(wait(coordinators.call(CoordinatorRequest::Ping))?))?);
        Ok(())
    })?;
    compare(bench, row, counts.median(), pings.median());
    Ok(())
}

/// A client with a grant of its own. It stands for another machine, so it runs at the lowest
/// priority: what it does to the servers counts, and its own use of the cores hardly does.
struct Neighbour<'a> {
    bench: &'a Bench,
    cluster: &'a Cluster,
    dir: &'a Path,
}

impl Neighbour<'_> {
    fn command(&self, arguments: &[&str]) -> Result<Command> {
        let mut command = self.bench.programs()?.humble_sealdex();
        command.env("SEALDEX_STORE", &self.cluster.address).env("SEALDEX_COLLECTION", NEIGHBOUR);
        command.env("SEALDEX_CREDENTIALS", "credentials").env("SEALDEX_KEY_FILE", "key");
        command.env("SEALDEX_STATE_DIR", "state").current_dir(self.dir).args(arguments);
        Ok(command)
    }

    /// Gives it a grant, and a collection of the mail.
    fn move_in(&self) -> Result<()> {
        let mut grant = self.cluster.command("grant");
        grant.arg(format!("neighbour-{}", std::process::id()));
        grant.args(["--role", "writer", "--collections", NEIGHBOUR, "--quota", "100G", "--out"]);
        output(grant.arg(self.dir.join("credentials")))?;
        output(&mut self.command(&["init"])?)?;
        output(self.command(&["add"])?.arg(std::path::absolute(&self.bench.mail.dir)?))?;
        Ok(())
    }

    /// Times the `counter` while so many `copies` of a command run over and over.
    fn flood(&self, counter: &Counter, arguments: &[&str], copies: usize) -> Result<Times> {
        let start = || Running::start(&mut self.command(arguments)?);
        let mut running = (0..copies).map(|_| start()).collect::<Result<Vec<_>>>()?;
        counter.sample(|| {
            for process in &mut running {
                if process.is_done()? {
                    *process = start()?;
                }
            }
            Ok(())
        })
    }
}

fn beside_floods(bench: &Bench, cluster: &Cluster, counter: &Counter) -> Result<()> {
    let dir = bench.scratch()?;
    let neighbour = Neighbour { bench, cluster, dir: dir.path() };
    neighbour.move_in()?;
    let of_one_index =
        Counter::new(bench, Client::remote(dir.path(), cluster, NEIGHBOUR)?.open()?)?;
    beside_an_empty_request(bench, cluster, &of_one_index, "The same after one add of everything")?;

    let words: String = bench.mail.mixed_words().iter().map(|word| word.quoted() + "\n").collect();
    fs::write(dir.path().join("queries"), words.repeat(10_000))?;

    let idle = counter.sample(|| Ok(()))?.percentile(0.99);
    let searching = ["search", "--count", "--parallel", "256", "--batch", "queries"];
    let floods = [
        ("searches, 1,024 at once", &searching[..], 4),
        ("whole reads of its mail", &["check"], 4),
        ("merges of its mail", &["reindex"], 1),
    ];
    for (what, arguments, copies) in floods {
        let row = format!("The 99th-percentile count beside another grant's {what}, against idle");
        compare(bench, &row, neighbour.flood(counter, arguments, copies)?.percentile(0.99), idle);
    }
    output(&mut neighbour.command(&["drop", "--yes"])?).map(drop)
}
