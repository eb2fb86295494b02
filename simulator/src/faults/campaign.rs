//! The commands that run many seeds: `faults` and `plants`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::process::ExitCode;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use clap::Args;
use parking_lot::Mutex;
use sealdex_node::Event;
use sealdex_wire::Founding;
use sha2::{Digest, Sha256};

use super::verdict::EVENTS;
use super::world::capture_logs;
use super::{Plant, Shape, Verdict, simulate};

/// From this many seeds on, a run fails if some event never happened.
const LONG_RUN: u64 = 200;
/// The events that no seed should reach: a group starts again only after it has lost
/// its majority for good, and nobody without credentials takes part.
const OUT_OF_REACH: [Event; 3] = [Event::Reseed, Event::Refused, Event::Rollback];
/// The most nodes in a simulation.
const NODES: i64 = 1000;

fn parse_seeds(text: &str) -> Result<Range<u64>, String> {
    let bounds = text.split_once("..").and_then(|(a, b)| Some(a.parse().ok()?..b.parse().ok()?));
    bounds.filter(|seeds| !seeds.is_empty()).ok_or_else(|| {
        "write A..B for the seeds from A up to, not including, B; seed 7 alone is 7..8".into()
    })
}

fn plant_name(plant: Plant) -> &'static str {
    match plant {
        Plant::AckBeforeFsync => "ack-before-fsync",
        Plant::AckBeforeMajority => "ack-before-majority",
        Plant::MoveBeforeBytes => "move-before-bytes",
        Plant::CollectOpenUpload => "collect-open-upload",
        Plant::SwapWithoutCompare => "swap-without-compare",
        Plant::StaleRead => "stale-read",
    }
}

fn parse_plant(text: &str) -> Result<Plant, String> {
    Plant::ALL.iter().copied().find(|&plant| plant_name(plant) == text).ok_or_else(|| {
        let names: Vec<_> = Plant::ALL.iter().map(|&plant| plant_name(plant)).collect();
        format!("the plants are {}", names.join(", "))
    })
}

/// Runs `seeds` on `jobs` threads, and shows `visit` their verdicts in order until
/// it returns false.
#[allow(clippy::disallowed_methods, reason = "each simulation stays on one thread")]
fn each_verdict(
    seeds: Range<u64>,
    jobs: Option<NonZeroUsize>,
    adjust: impl Fn(&mut Shape) + Sync,
    mut visit: impl FnMut(u64, Verdict) -> io::Result<bool>,
) -> io::Result<()> {
    let jobs = jobs.or_else(|| thread::available_parallelism().ok()).map_or(1, usize::from);
    let (left, mut next) = (Mutex::new(seeds.clone()), seeds.start);
    thread::scope(|scope| {
        let (done, verdicts) = mpsc::channel();
        for done in seeds.take(jobs).map(|_| done.clone()) {
            let (take, adjust) = (|| left.lock().next(), &adjust);
            scope.spawn(move || {
                std::iter::from_fn(take)
                    .try_for_each(|it| done.send((it, simulate(it, adjust))).ok())
            });
        }
        drop(done);
        let mut early = BTreeMap::new();
        for (seed, verdict) in verdicts {
            early.insert(seed, verdict);
            while let Some(verdict) = early.remove(&next) {
                if !visit(next, verdict)? {
                    return Ok(());
                }
                next += 1;
            }
        }
        Ok(())
    })
}

fn exit_code(held: io::Result<bool>) -> ExitCode {
    match held {
        Ok(held) => ExitCode::from(u8::from(!held)),
        Err(error) => {
            if error.kind() != io::ErrorKind::BrokenPipe {
                eprintln!("sealdex-sim: cannot write the results: {error}");
            }
            ExitCode::from(2)
        }
    }
}

/// Runs the real client, coordinator and node under seeded faults, and checks the invariants.
///
/// It exits 0 if they hold for every seed, and 1 if not. The last line is a hash of the traces.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex-sim faults --seeds 0..200")]
pub struct Faults {
    /// The seeds from A up to, not including, B
    #[arg(long, value_name = "A..B", value_parser = parse_seeds)]
    seeds: Range<u64>,
    /// Print the whole timeline of every seed
    #[arg(long)]
    timeline: bool,
    /// Put debug logs and openraft's logs in timelines
    #[arg(long)]
    debug: bool,
    /// Give every node this bug
    #[arg(long, value_parser = parse_plant)]
    plant: Option<Plant>,
    /// Start with this many nodes, whatever the seed draws
    #[arg(long, value_parser = clap::value_parser!(u32).range(3..=NODES))]
    nodes: Option<u32>,
    /// Make this many shards, whatever the seed draws
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=i64::from(Founding::SHARDS)))]
    shards: Option<u32>,
    /// How many seeds run at once [default: one for each core]
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
}

impl Faults {
    /// Runs the command.
    pub fn run(self) -> ExitCode {
        capture_logs(self.debug);
        exit_code(self.report(&mut io::stdout()))
    }

    fn adjust(&self, shape: &mut Shape) {
        shape.nodes = self.nodes.unwrap_or(shape.nodes);
        shape.shards = self.shards.unwrap_or(shape.shards);
        shape.replicas = if shape.nodes < shape.replicas { 3 } else { shape.replicas };
        shape.plant = self.plant;
    }

    /// The command that repeats one seed.
    fn repeat(&self, seed: u64) -> String {
        let flags = [
            self.plant.map(|plant| format!(" --plant {}", plant_name(plant))),
            self.nodes.map(|nodes| format!(" --nodes {nodes}")),
            self.shards.map(|shards| format!(" --shards {shards}")),
        ];
        let flags: String = flags.into_iter().flatten().collect();
        format!("sealdex-sim faults --seeds {seed}..{}{flags} --timeline", seed + 1)
    }

    fn report(&self, out: &mut impl Write) -> io::Result<bool> {
        let reachable = Event::ALL.iter().filter(|event| !OUT_OF_REACH.contains(event));
        let names = reachable.map(|event| event.name()).chain(EVENTS);
        let mut counts: BTreeMap<_, u64> = names.map(|name| (name, 0)).collect();
        let (mut hash, mut failed) = (Sha256::new(), Vec::new());
        let (mut elapsed, mut recovery) = (Duration::ZERO, Duration::ZERO);
        let visit = |seed: u64, verdict: Verdict| {
            hash.update(verdict.hash);
            for (name, count) in &mut counts {
                *count += verdict.counts.get(name).unwrap_or(&0);
            }
            (elapsed, recovery) = (elapsed + verdict.elapsed, recovery.max(verdict.recovery));
            if self.timeline {
                writeln!(out, "{}", verdict.timeline.join("\n"))?;
            } else if verdict.violation.is_some() {
                write!(out, "{verdict}")?;
            }
            if let Some(violation) = &verdict.violation {
                failed.push(seed.to_string());
                writeln!(
                    out,
                    "seed {seed} FAILED: {violation}\nrepeat it: {}\n",
                    self.repeat(seed)
                )?;
            }
            Ok(true)
        };
        each_verdict(self.seeds.clone(), self.jobs, |shape| self.adjust(shape), visit)?;

        counts.iter().try_for_each(|(name, count)| writeln!(out, "{count:>12}  {name}"))?;
        let seeds = self.seeds.end - self.seeds.start;
        let missed = counts.iter().filter(|(_, count)| **count == 0 && seeds >= LONG_RUN);
        let missed: Vec<_> = missed.map(|(name, _)| *name).collect();
        if !missed.is_empty() {
            writeln!(out, "FAILED: no seed reached {}", missed.join(", "))?;
        }
        if !failed.is_empty() {
            writeln!(out, "FAILED seeds: {}", failed.join(" "))?;
        }
        let held = seeds - failed.len() as u64;
        writeln!(
            out,
            "{held} of {seeds} seeds held, over {elapsed:.0?} of simulated time; the slowest \
             served again {recovery:.1?} after its last fault"
        )?;
        writeln!(out, "{}", hex::encode(hash.finalize()))?;
        Ok(failed.is_empty() && missed.is_empty())
    }
}

/// Plants each known bug in the nodes, and runs seeds until one catches it.
///
/// It exits 0 if every bug is caught by a seed that holds without it, and 1 if not.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex-sim plants")]
pub struct Plants {
    /// The seeds to try for each bug
    #[arg(long, value_name = "A..B", value_parser = parse_seeds, default_value = "0..1000")]
    seeds: Range<u64>,
    /// How many seeds run at once [default: one for each core]
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
}

impl Plants {
    /// Runs the command.
    pub fn run(self) -> ExitCode {
        exit_code(self.report(&mut io::stdout()))
    }

    fn report(&self, out: &mut impl Write) -> io::Result<bool> {
        let mut all_caught = true;
        for &plant in Plant::ALL {
            let mut catch = None;
            let visit = |seed: u64, Verdict { violation, .. }| {
                let is_the_cause = |_: &String| simulate(seed, |_| ()).violation.is_none();
                catch = violation.filter(is_the_cause).map(|violation| (seed, violation));
                Ok(catch.is_none())
            };
            each_verdict(self.seeds.clone(), self.jobs, |shape| shape.plant = Some(plant), visit)?;
            let name = plant_name(plant);
            match &catch {
                Some((seed, violation)) => {
                    writeln!(out, "{name}: caught by seed {seed}: {violation}")?
                }
                None => writeln!(out, "{name}: NOT CAUGHT")?,
            }
            all_caught &= catch.is_some();
        }
        Ok(all_caught)
    }
}
