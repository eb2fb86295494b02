//! Measures Sealdex beside Tantivy, Findex and notmuch, on the same mail in one run,
//! and prints the tables of `docs/performance.md`.
//!
//! [`systems`] drives each of them, and each file in [`sections`] measures a few rows. Only
//! what a user can call is timed: each library's public API, and whole processes.

// A benchmark is not simulated, so it may use threads and the clock.
#![allow(clippy::disallowed_methods)]

mod bench;
mod generate;
mod mail;
mod phrases;
mod programs;
mod report;
mod sections;
mod systems;
mod timing;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use bench::Bench;
use sections::Section;

/// Measures Sealdex beside Tantivy, Findex and notmuch.
///
/// It fails if a system returns wrong results.
#[derive(Parser)]
struct Args {
    /// A folder with one message in each file
    mail: PathBuf,

    /// Run only these sections
    #[arg(long, value_delimiter = ',', value_name = "SECTION")]
    only: Vec<Section>,

    /// Leave out these peers
    #[arg(long, value_delimiter = ',', value_name = "PEER")]
    without: Vec<Peer>,

    /// Keep the indexes here. A later run searches them without building them again
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,

    /// Where the Sealdex programs are [default: build them]
    #[arg(long, value_name = "DIR")]
    programs: Option<PathBuf>,

    /// How often to repeat one add of everything; the median counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Peer {
    Tantivy,
    Findex,
    Notmuch,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let chosen = |section: &&Section| args.only.is_empty() || args.only.contains(section);
    let sections: Vec<_> = Section::value_variants().iter().filter(chosen).collect();
    let bench = Bench::new(args)?;
    let outcome = sections.into_iter().try_for_each(|section| section.run(&bench));
    bench.report.print();
    outcome
}
