//! What a server learns from searches for single words.
//!
//! Mail is replayed into a local store, while an [`observer`] records every request and
//! answer. [`linking`] follows searches as merges go by. Then [`singling`] asks which
//! words look like no other, before and after compaction.
//!
//! The paper's scheme is not run. It has the same indexes, one key for all of them,
//! and a server that decrypts each list. So what it would show is worked out from
//! the exact counts and matches of this run.

mod linking;
mod observer;
mod singling;

use std::fmt::{self, Display};
use std::fs;
use std::path::{Path, PathBuf};

use sealdex::Document;
use serde::Serialize;

use super::error::{FileContext as _, Result};
use super::mail::{BANDS, Mail, Word, invert, vocabulary};
use super::report::Outcome;
use linking::{Links, RepeatedSearches};
use observer::Observer;
use singling::Singled;

#[derive(clap::Args)]
#[command(after_help = "It works in a temporary folder.\n\n\
    Example:\n  sealdex-sim leakage ~/Mail --days 1 --queries words.txt")]
pub struct Leakage {
    /// A folder of mail, or an mbox
    path: PathBuf,

    /// The days in a batch
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    days: u32,

    /// A file of the words to search for [default: a sample of the mail's own]
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,

    /// How many words the sample takes from each band of frequency
    #[arg(long, value_name = "N", default_value_t = 250, conflicts_with = "queries")]
    sample: usize,

    /// The format of the collection
    #[arg(long, value_name = "N", default_value_t = 2)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=2))]
    format: u32,

    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Findings {
    /// How many words a queried one could be taken for.
    vocabulary: usize,
    replayed: Singled,
    compacted: Singled,
    links: Links,
}

impl Leakage {
    pub(super) async fn run(self) -> Result<Outcome> {
        let mail = Mail::read(&self.path, self.days)?;
        let words = vocabulary(&mail);
        // These are places in `words`.
        let queried: Vec<_> = match &self.queries {
            Some(file) => places_of_listed_words(file, &words)?,
            None => BANDS.iter().flat_map(|band| band.sample(&words, self.sample)).collect(),
        };
        if queried.is_empty() {
            return Err(
                "none of the mail's words is searched for; check --queries or --sample".into()
            );
        }

        let observer = Observer::new(self.format).await?;
        let mut repeated = RepeatedSearches::new(queried.iter().map(|at| &words[*at]))?;
        eprintln!("replaying {} batches", mail.periods.len());
        for period in mail.periods {
            observer.writer.add(period.messages).await?;
            repeated.search(&observer).await?;
        }

        eprintln!("comparing {} searches with those for {} words", queried.len(), words.len());
        let replayed = Singled::measure(&observer, &words, &queried).await?;
        observer.writer.compact().await?;
        let compacted = Singled::measure(&observer, &words, &queried).await?;
        let findings =
            Findings { vocabulary: words.len(), replayed, compacted, links: repeated.links() };
        Outcome::new(&findings, self.json, mail.skipped)
    }
}

/// The places in `words` of those in `file`, which is read as any text is.
fn places_of_listed_words(file: &Path, words: &[Word]) -> Result<Vec<usize>> {
    let text = fs::read(file).or_cannot("read", file)?;
    let wanted = invert([&Document::text(text)]);
    let found: Vec<_> =
        (0..words.len()).filter(|at| wanted.contains_key(words[*at].text.as_bytes())).collect();
    let unknown = wanted.len() - found.len();
    if unknown > 0 {
        eprintln!(
            "warning: {unknown} of the words to search for are not in the mail, and are left out"
        );
    }
    Ok(found)
}

impl Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { vocabulary, replayed, compacted, links } = self;
        writeln!(
            f,
            "Queried words whose search looks like that for no other of the {vocabulary} words."
        )?;
        write!(f, "\nAfter the replay, {replayed}\nAfter compaction, {compacted}\n{links}")
    }
}
