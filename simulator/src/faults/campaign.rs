//! The commands that run many seeds: `faults` and `plants`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::ops::{ControlFlow, Range};
use std::process::ExitCode;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use clap::Args;
use parking_lot::Mutex;
use sealdex_node::Event;
use sealdex_wire::{Founding, Plant};
use sha2::{Digest, Sha256};

use super::seed::simulate;
use super::shape::Shape;
use super::verdict::{EVENTS, Verdict};
use super::world::capture_logs;

/// From this many seeds on, a run fails if some event never happened.
const LONG_RUN: u64 = 200;
/// The events that no seed should reach: a group starts again only after it has lost
/// its majority for good, and nobody without credentials takes part.
const OUT_OF_REACH: [Event; 3] = [Event::Reseed, Event::Refused, Event::Rollback];
/// The most nodes in a simulation.
const MAX_NODES: i64 = 1000;

fn parse_seeds(text: &str) -> Result<Range<u64>, String> {
    let bounds = text.split_once("..").and_then(|(a, b)| Some(a.parse().ok()?..b.parse().ok()?));
    bounds.filter(|seeds| !seeds.is_empty()).ok_or_else(|| {
        "write A..B for the seeds from A up to, not including, B; seed 7 alone is 7..8".into()
    })
}

/// A plant that drawn seeds catch, with its name on the command line.
#[derive(Clone, Copy)]
struct NamedPlant(Plant, &'static str);

/// The other plants take a script or real TLS to catch, and each has a test for that.
const PLANTS: [NamedPlant; 16] = [
    NamedPlant(Plant::AckBeforeFsync, "ack-before-fsync"),
    NamedPlant(Plant::AckBeforeMajority, "ack-before-majority"),
    NamedPlant(Plant::MoveBeforeBytes, "move-before-bytes"),
    NamedPlant(Plant::CollectOpenUpload, "collect-open-upload"),
    NamedPlant(Plant::SwapWithoutCompare, "swap-without-compare"),
    NamedPlant(Plant::StaleRead, "stale-read"),
    NamedPlant(Plant::RewriteLosesTail, "rewrite-loses-tail"),
    NamedPlant(Plant::ArchiveLosesLink, "archive-loses-link"),
    NamedPlant(Plant::JournalMissesClose, "journal-misses-close"),
    NamedPlant(Plant::RepairSkipsNew, "repair-skips-new"),
    NamedPlant(Plant::DropLeavesBytes, "drop-leaves-bytes"),
    NamedPlant(Plant::QuotaUnchecked, "quota-unchecked"),
    NamedPlant(Plant::GrantChangeUnannounced, "grant-change-unannounced"),
    NamedPlant(Plant::UpgradeUnchecked, "upgrade-unchecked"),
    NamedPlant(Plant::SharedAnswersMixed, "shared-answers-mixed"),
    NamedPlant(Plant::EraseUnchecked, "erase-unchecked"),
];

fn parse_plant(text: &str) -> Result<NamedPlant, String> {
    PLANTS.into_iter().find(|&NamedPlant(_, name)| name == text).ok_or_else(|| {
        format!("the plants are {}", PLANTS.map(|NamedPlant(_, name)| name).join(", "))
    })
}

/// Runs `seeds` on `jobs` threads, and shows `visit` their verdicts until it breaks off. They
/// come in the order of the seeds, so the output does not depend on the number of threads.
#[allow(clippy::disallowed_methods, reason = "each simulation stays on one thread")]
fn each_verdict(
    seeds: Range<u64>,
    jobs: Option<NonZeroUsize>,
    adjust: impl Fn(&mut Shape) + Sync,
    mut visit: impl FnMut(u64, Verdict) -> io::Result<ControlFlow<()>>,
) -> io::Result<()> {
    let jobs = jobs.or_else(|| thread::available_parallelism().ok()).map_or(1, usize::from);
    let unstarted = Mutex::new(seeds.clone());
    let take_seed = || unstarted.lock().next();
    let mut next = seeds.start;
    thread::scope(|scope| {
        let (sender, verdicts) = mpsc::channel();
        for _ in seeds.take(jobs) {
            let sender = sender.clone();
            let adjust = &adjust;
            scope.spawn(move || {
                while let Some(seed) = take_seed() {
                    if sender.send((seed, simulate(seed, adjust))).is_err() {
                        // The visitor has broken off, or failed.
                        break;
                    }
                }
            });
        }
        // The loop below ends when the last sender is gone.
        drop(sender);

        let mut early = BTreeMap::new();
        for (seed, verdict) in verdicts {
            early.insert(seed, verdict);
            while let Some(verdict) = early.remove(&next) {
                if visit(next, verdict)?.is_break() {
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
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(error) => {
            if error.kind() != io::ErrorKind::BrokenPipe {
                eprintln!("sealdex-sim: cannot write the results: {error}");
            }
            ExitCode::from(2)
        }
    }
}

/// What the seeds of one run of `faults` add up to.
#[derive(Default)]
struct Totals {
    seeds: u64,
    failed_seeds: Vec<String>,
    /// How often each event happened that a long run must reach.
    counts: BTreeMap<&'static str, u64>,
    /// The hash of the seeds' hashes, in order.
    hash: Sha256,
    elapsed: Duration,
    slowest_recovery: Duration,
}

impl Totals {
    fn new() -> Self {
        let reachable = Event::ALL.iter().filter(|event| !OUT_OF_REACH.contains(event));
        let names = reachable.map(|event| event.name()).chain(EVENTS);
        Self { counts: names.map(|name| (name, 0)).collect(), ..Self::default() }
    }

    fn add(&mut self, seed: u64, verdict: &Verdict) {
        self.seeds += 1;
        if verdict.violation.is_some() {
            self.failed_seeds.push(seed.to_string());
        }
        for (name, count) in &mut self.counts {
            *count += verdict.counts.get(name).unwrap_or(&0);
        }
        self.hash.update(verdict.hash);
        self.elapsed += verdict.elapsed;
        self.slowest_recovery = self.slowest_recovery.max(verdict.recovery);
    }

    /// The events that a run of this length should have reached, and did not.
    fn missed_events(&self) -> Vec<&'static str> {
        if self.seeds < LONG_RUN {
            return Vec::new();
        }
        self.counts.iter().filter(|(_, count)| **count == 0).map(|(name, _)| *name).collect()
    }

    /// Prints the totals, and returns whether the run passed.
    fn report(self, out: &mut impl Write) -> io::Result<bool> {
        let missed = self.missed_events();
        let Self { seeds, failed_seeds, counts, hash, elapsed, slowest_recovery } = self;
        for (name, count) in counts {
            writeln!(out, "{count:>12}  {name}")?;
        }
        if !missed.is_empty() {
            writeln!(out, "FAILED: no seed reached {}", missed.join(", "))?;
        }
        if !failed_seeds.is_empty() {
            writeln!(out, "FAILED seeds: {}", failed_seeds.join(" "))?;
        }
        let held = seeds - failed_seeds.len() as u64;
        writeln!(
            out,
            "{held} of {seeds} seeds held, over {elapsed:.0?} of simulated time; the slowest \
             served again {slowest_recovery:.1?} after its last fault"
        )?;
        writeln!(out, "{}", hex::encode(hash.finalize()))?;
        Ok(failed_seeds.is_empty() && missed.is_empty())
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
    /// Give every process this bug
    #[arg(long, value_parser = parse_plant)]
    plant: Option<NamedPlant>,
    /// Start with this many nodes, whatever the seed draws
    #[arg(long, value_parser = clap::value_parser!(u32).range(3..=MAX_NODES))]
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
        shape.starts_released &= self.nodes.is_none() && self.shards.is_none();
        shape.nodes = self.nodes.unwrap_or(shape.nodes);
        shape.shards = self.shards.unwrap_or(shape.shards);
        // The seed may have drawn five replicas, for more nodes than `--nodes` allows.
        if shape.nodes < shape.replicas {
            shape.replicas = 3;
        }
        shape.plant = self.plant.map(|NamedPlant(plant, _)| plant);
    }

    /// The command that repeats one seed.
    fn repeat(&self, seed: u64) -> String {
        let flags = [
            self.plant.map(|NamedPlant(_, name)| format!(" --plant {name}")),
            self.nodes.map(|nodes| format!(" --nodes {nodes}")),
            self.shards.map(|shards| format!(" --shards {shards}")),
        ];
        let flags: String = flags.into_iter().flatten().collect();
        format!("sealdex-sim faults --seeds {seed}..{}{flags} --timeline", seed + 1)
    }

    /// Runs the seeds, and returns whether the run passed.
    fn report(&self, out: &mut impl Write) -> io::Result<bool> {
        let mut totals = Totals::new();
        let visit = |seed, verdict: Verdict| {
            totals.add(seed, &verdict);
            self.report_seed(seed, &verdict, out)?;
            Ok(ControlFlow::Continue(()))
        };
        each_verdict(self.seeds.clone(), self.jobs, |shape| self.adjust(shape), visit)?;
        totals.report(out)
    }

    fn report_seed(&self, seed: u64, verdict: &Verdict, out: &mut impl Write) -> io::Result<()> {
        if self.timeline {
            writeln!(out, "{}", verdict.timeline.join("\n"))?;
        } else if verdict.violation.is_some() {
            write!(out, "{verdict}")?;
        }
        if let Some(violation) = &verdict.violation {
            writeln!(out, "seed {seed} FAILED: {violation}")?;
            writeln!(out, "repeat it: {}\n", self.repeat(seed))?;
        }
        Ok(())
    }
}

/// Plants each known bug in turn, and runs seeds until one catches it.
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

    /// Tries each plant, and returns whether all were caught.
    fn report(&self, out: &mut impl Write) -> io::Result<bool> {
        let mut all_caught = true;
        for NamedPlant(plant, name) in PLANTS {
            if let Some(Catch { seed, violation }) = self.catch(plant)? {
                writeln!(out, "{name}: caught by seed {seed}: {violation}")?;
            } else {
                writeln!(out, "{name}: NOT CAUGHT")?;
                all_caught = false;
            }
        }
        Ok(all_caught)
    }

    /// Finds the first seed that `plant` makes fail.
    fn catch(&self, plant: Plant) -> io::Result<Option<Catch>> {
        let mut catch = None;
        let visit = |seed, verdict: Verdict| {
            // A seed that fails without the plant too shows nothing about the plant.
            if let Some(violation) = verdict.violation
                && simulate(seed, |_| ()).violation.is_none()
            {
                catch = Some(Catch { seed, violation });
                return Ok(ControlFlow::Break(()));
            }
            Ok(ControlFlow::Continue(()))
        };
        each_verdict(self.seeds.clone(), self.jobs, |shape| shape.plant = Some(plant), visit)?;
        Ok(catch)
    }
}

/// A seed that fails with a planted bug, and holds without it.
struct Catch {
    seed: u64,
    violation: String,
}
