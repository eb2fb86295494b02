//! What the locality L and the number of levels s cost and buy.
//!
//! Each pair of values gets a local collection of all the mail. It is measured after
//! one add, again with a fifth of the documents deleted, and after compaction.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::path::PathBuf;
use std::time::Instant;

use clap::value_parser;
use sealdex::{Collection, Key, Options, Query, Store, internals};
use sealdex_storage::{CELL_LEN, Level};
use serde::Serialize;

use super::mail::{BANDS, Mail, Word, sample, vocabulary};
use super::{Outcome, Result, median};

const WORDS_PER_BAND: usize = 200;
const ROUNDS: usize = 5;
/// One document in this many is deleted.
const DELETED: usize = 5;

#[derive(clap::Args)]
#[command(after_help = "It works in a temporary folder.\n\n\
    Example:\n  sealdex-sim sweep ~/Mail --locality 1,4 --levels 1,2,3")]
pub struct Sweep {
    /// A folder of mail, or an mbox
    path: PathBuf,

    /// The values of L
    #[arg(long, value_name = "L", value_delimiter = ',', default_value = "1,2,4,8,16")]
    #[arg(value_parser = value_parser!(u8).range(1..=32))]
    locality: Vec<u8>,

    /// The values of s
    #[arg(long, value_name = "S", value_delimiter = ',', default_value = "1,2,3,4")]
    #[arg(value_parser = value_parser!(u8).range(1..=8))]
    levels: Vec<u8>,

    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

/// Each list has a median for each of [`BANDS`], which is 0 for a band without words.
#[derive(Serialize)]
struct Row {
    locality: u8,
    levels: u8,
    bytes_per_pair: f64,
    /// From memory, without reading files, so the table leaves it out.
    add_seconds: f64,
    /// The size of the buckets that a search reads.
    scanned_bytes: Vec<f64>,
    search_seconds: Vec<f64>,
    /// With the deleted documents still in the index.
    marked_bytes_per_pair: f64,
    marked_search_seconds: Vec<f64>,
    compact_seconds: f64,
    compacted_bytes_per_pair: f64,
}

#[derive(Serialize)]
struct Rows(Vec<Row>);

impl Sweep {
    pub(super) async fn run(self) -> Result<Outcome> {
        let mail = Mail::read(&self.path, 1)?;
        let words = vocabulary(&mail);
        let band =
            |(_, band)| sample(&words, &band, WORDS_PER_BAND).into_iter().map(|at| &words[at]);
        let bands = BANDS.map(|one| band(one).collect());
        let mut rows = Vec::new();
        for &locality in &self.locality {
            for &levels in &self.levels {
                eprintln!("measuring L = {locality}, s = {levels}");
                rows.push(measure(&mail, &bands, locality, levels).await?);
            }
        }
        Outcome::new(&Rows(rows), self.json, mail.skipped)
    }
}

async fn measure(mail: &Mail, bands: &[Vec<&Word>], locality: u8, levels: u8) -> Result<Row> {
    let (dir, options) =
        (tempfile::tempdir()?, Options::default().locality(locality).levels(levels));
    let collection =
        Collection::create(&Store::local(dir.path()), "sweep", &Key::generate(), options).await?;
    let messages: Vec<_> = mail.messages().cloned().collect();
    let start = Instant::now();
    collection.add(messages).await?;
    let add_seconds = start.elapsed().as_secs_f64();
    for word in bands.iter().flatten() {
        if collection.count(&word.query()?).await? != word.matches.len() as u64 {
            return Err(format!("the count of {:?} is wrong", word.text).into());
        }
    }
    let bytes_per_pair = size(&collection).await?;
    let scanned_bytes = scanned(&collection, bands).await?;
    let search_seconds = search(&collection, bands).await?;

    let ids = collection.ids(&Query::all(), ..).await?;
    collection.delete(&ids.into_iter().skip(1).step_by(DELETED).collect::<Vec<_>>()).await?;
    let marked_bytes_per_pair = size(&collection).await?;
    let marked_search_seconds = search(&collection, bands).await?;
    let start = Instant::now();
    collection.compact().await?;
    Ok(Row {
        locality,
        levels,
        bytes_per_pair,
        add_seconds,
        scanned_bytes,
        search_seconds,
        marked_bytes_per_pair,
        marked_search_seconds,
        compact_seconds: start.elapsed().as_secs_f64(),
        compacted_bytes_per_pair: size(&collection).await?,
    })
}

async fn size(collection: &Collection) -> Result<f64> {
    let status = collection.status().await?;
    Ok(status.index_bytes as f64 / status.pairs.max(1) as f64)
}

/// Each chunk of a list lies in a bucket of its own, all of which is scanned.
async fn scanned(collection: &Collection, bands: &[Vec<&Word>]) -> Result<Vec<f64>> {
    let mut bytes: HashMap<_, _> =
        bands.iter().flatten().map(|word| (word.text.as_bytes(), 0)).collect();
    for index in internals::shapes(collection) {
        let add = |word: &[u8], list: internals::PostingsShape| {
            if let (Some(bytes), level) = (bytes.get_mut(word), Level(list.level)) {
                *bytes +=
                    list.cells.div_ceil(level.chunk_cells()) * level.bucket_slots() * CELL_LEN;
            }
        };
        internals::dictionary_terms(collection, index.batch, add).await?;
    }
    let band =
        |words: &Vec<&Word>| median(words.iter().map(|word| bytes[word.text.as_bytes()] as f64));
    Ok(bands.iter().map(band).collect())
}

/// Times `count`, which reads no row, so that only the index's layout tells.
async fn search(collection: &Collection, bands: &[Vec<&Word>]) -> Result<Vec<f64>> {
    let mut medians = Vec::new();
    for words in bands {
        let mut times = Vec::new();
        for word in words.iter().cycle().take(ROUNDS * words.len()) {
            let (query, start) = (word.query()?, Instant::now());
            collection.count(&query).await?;
            times.push(start.elapsed().as_secs_f64());
        }
        medians.push(median(times));
    }
    Ok(medians)
}

impl Display for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = |values: &[f64], unit: f64| {
            values
                .iter()
                .map(|value| format!("{:.1}", value / unit))
                .collect::<Vec<_>>()
                .join(" / ")
        };
        let bands = BANDS.map(|(name, _)| name).join(" / ");
        writeln!(f, "Medians are for words with {bands} matches.\n")?;
        write!(f, "| L | s | bytes a pair | KiB scanned | count, µs ")?;
        write!(
            f,
            "| a fifth deleted: bytes a pair | count, µs | compact, s | then bytes a pair |"
        )?;
        writeln!(f, "\n|{}", "---|".repeat(9))?;
        for row in &self.0 {
            let Row { locality, levels, bytes_per_pair, compact_seconds, .. } = row;
            write!(f, "| {locality} | {levels} | {bytes_per_pair:.1} ")?;
            write!(
                f,
                "| {} | {} ",
                each(&row.scanned_bytes, 1024.0),
                each(&row.search_seconds, 1e-6)
            )?;
            write!(
                f,
                "| {:.1} | {} ",
                row.marked_bytes_per_pair,
                each(&row.marked_search_seconds, 1e-6)
            )?;
            writeln!(f, "| {compact_seconds:.2} | {:.1} |", row.compacted_bytes_per_pair)?;
        }
        Ok(())
    }
}
