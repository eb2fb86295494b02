//! The paper's experiment: mail is added in batches by its Date header, and each
//! update is measured.

mod figures;
mod measure;
mod record;

use std::path::{Path, PathBuf};
use std::{fs, slice};

use super::error::{FileContext as _, Result};
use super::mail::Mail;
use super::report::Outcome;
use super::settings::Settings;
use measure::Meter;
use record::{Run, Summaries};

#[derive(clap::Args)]
#[command(
    after_help = "The mail stays in the collection, and is held in memory during the run.\n\n\
    Example:\n  sealdex-sim replay ~/Mail --days 7 --store /tmp/store --out weekly"
)]
pub struct Replay {
    /// A folder of mail, or an mbox
    path: PathBuf,

    /// The days in a batch; the paper takes 1, 7 and 30
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    days: u32,

    /// Write batches.csv, replay.json and the plots into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print every batch as JSON, in place of the summary
    #[arg(long)]
    json: bool,

    /// Print every batch as CSV, in place of the summary
    #[arg(long, conflicts_with = "json")]
    csv: bool,

    #[command(flatten)]
    settings: Settings,
}

impl Replay {
    pub(super) async fn run(self) -> Result<Outcome> {
        let store = self.settings.store()?;
        let mail = Mail::read(&self.path, self.days)?;
        // A folder that cannot be made should stop the run before it has taken its time.
        if let Some(dir) = &self.out {
            fs::create_dir_all(dir).or_cannot("make", dir)?;
        }

        let mut meter = Meter::open(&store, &self.settings).await?;
        let count = mail.periods.len();
        let collection = &self.settings.collection;
        eprintln!("replaying {count} batches into the collection {collection:?} in {store}");
        let mut batches = Vec::with_capacity(count);
        for period in mail.periods {
            batches.push(meter.add(period).await?);
        }

        let path = std::path::absolute(&self.path)?;
        let folder = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let run = Run { mail: folder, days: self.days, batches };
        if let Some(dir) = &self.out {
            write(dir, "batches.csv", run.csv())?;
            write(dir, "replay.json", serde_json::to_string(&run)?)?;
            write_figures(dir, slice::from_ref(&run))?;
        }
        let text = if self.json {
            serde_json::to_string(&run)? + "\n"
        } else if self.csv {
            run.csv()
        } else {
            Summaries::of(&[run]).to_string()
        };
        Ok(Outcome { text, skipped: mail.skipped })
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sealdex-sim plot daily/replay.json weekly/replay.json --out plots"
)]
pub struct Plot {
    /// What `replay --out` or `replay --json` wrote. Plots of one folder of mail show the first
    #[arg(required = true, value_name = "REPLAY.json")]
    replays: Vec<PathBuf>,

    /// Write the plots into this folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

impl Plot {
    pub(super) fn run(self) -> Result<Outcome> {
        let read = |path: &PathBuf| {
            let json = fs::read(path).or_cannot("read", path)?;
            serde_json::from_slice::<Run>(&json).or_cannot("find a replay in", path)
        };
        let runs: Vec<_> = self.replays.iter().map(read).collect::<Result<_>>()?;
        fs::create_dir_all(&self.out).or_cannot("make", &self.out)?;
        write_figures(&self.out, &runs)?;
        Outcome::new(&Summaries::of(&runs), self.json, false)
    }
}

fn write_figures(dir: &Path, runs: &[Run]) -> Result<()> {
    for figure in figures::all(runs) {
        write(dir, figure.file, figure.chart.to_string())?;
    }
    Ok(())
}

fn write(dir: &Path, name: &str, text: String) -> Result<()> {
    let path = dir.join(name);
    fs::write(&path, text).or_cannot("write", &path)
}
