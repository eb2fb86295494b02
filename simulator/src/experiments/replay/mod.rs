//! The paper's experiment: mail is added in batches by its Date header, and each
//! update is measured.

mod figures;
mod measure;
mod record;

use std::fs;
use std::path::{Path, PathBuf};

use super::mail::Mail;
use super::settings::Settings;
use super::{Outcome, Result, at};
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
        let (store, mail) = (self.settings.store()?, Mail::read(&self.path, self.days)?);
        self.out.iter().try_for_each(|dir| at("make", dir, fs::create_dir_all(dir)))?;
        let mut meter = Meter::open(&store, &self.settings).await?;
        let (count, name) = (mail.batches.len(), &self.settings.collection);
        eprintln!("replaying {count} batches into the collection {name:?} in {store}");
        let mut batches = Vec::with_capacity(count);
        for batch in mail.batches {
            batches.push(meter.add(batch).await?);
        }

        let path = std::path::absolute(&self.path)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let runs = [Run { mail: name, days: self.days, batches }];
        if let Some(dir) = &self.out {
            write(dir, "batches.csv", runs[0].csv())?;
            write(dir, "replay.json", serde_json::to_string(&runs[0])?)?;
            write_figures(dir, &runs)?;
        }
        let text = match (self.json, self.csv) {
            (true, _) => serde_json::to_string(&runs[0])? + "\n",
            (_, true) => runs[0].csv(),
            _ => Summaries::of(&runs).to_string(),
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
            let json = at("read", path, fs::read(path))?;
            at("find a replay in", path, serde_json::from_slice::<Run>(&json))
        };
        let runs: Vec<_> = self.replays.iter().map(read).collect::<Result<_>>()?;
        at("make", &self.out, fs::create_dir_all(&self.out))?;
        write_figures(&self.out, &runs)?;
        Outcome::new(&Summaries::of(&runs), self.json, false)
    }
}

fn write_figures(dir: &Path, runs: &[Run]) -> Result<()> {
    figures::all(runs).into_iter().try_for_each(|(name, chart)| write(dir, name, chart.to_string()))
}

fn write(dir: &Path, name: &str, text: String) -> Result<()> {
    let path = dir.join(name);
    at("write", &path, fs::write(&path, text))
}
