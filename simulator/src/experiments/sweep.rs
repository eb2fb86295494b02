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

use super::error::Result;
use super::mail::{BANDS, Mail, Word, vocabulary};
use super::report::{Outcome, median, table_head, table_row};

const WORDS_PER_BAND: usize = 200;
/// How often the search for each word is timed.
const ROUNDS: usize = 5;
/// One document in this many is deleted.
const DELETE_ONE_IN: usize = 5;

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

/// The figures for one pair of L and s.
///
/// Each `Vec` has a median for each of [`BANDS`], which is 0 for a band without words.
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
    #[serde(rename = "marked_bytes_per_pair")]
    tombstoned_bytes_per_pair: f64,
    #[serde(rename = "marked_search_seconds")]
    tombstoned_search_seconds: Vec<f64>,
    compact_seconds: f64,
    compacted_bytes_per_pair: f64,
}

#[derive(Serialize)]
struct Rows(Vec<Row>);

impl Sweep {
    pub(super) async fn run(self) -> Result<Outcome> {
        let mail = Mail::read(&self.path, 1)?;
        let words = vocabulary(&mail);
        let bands = BANDS.map(|band| {
            band.sample(&words, WORDS_PER_BAND).into_iter().map(|place| &words[place]).collect()
        });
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

/// Builds one collection, and measures it with the sampled words of each of `bands`.
async fn measure(mail: &Mail, bands: &[Vec<&Word>], locality: u8, levels: u8) -> Result<Row> {
    let dir = tempfile::tempdir()?;
    let options = Options::default().locality(locality).levels(levels);
    let collection =
        Collection::create(&Store::local(dir.path()), "sweep", &Key::generate(), options).await?;

    let messages: Vec<_> = mail.messages().cloned().collect();
    let start = Instant::now();
    collection.add(messages).await?;
    let add_seconds = start.elapsed().as_secs_f64();
    check_counts(&collection, bands).await?;
    let bytes_per_pair = index_bytes_per_pair(&collection).await?;
    let scanned_bytes = median_bytes_scanned(&collection, bands).await?;
    let search_seconds = median_search_seconds(&collection, bands).await?;

    let ids = collection.ids(&Query::all(), ..).await?;
    let doomed: Vec<_> = ids.into_iter().skip(1).step_by(DELETE_ONE_IN).collect();
    collection.delete(&doomed).await?;
    let tombstoned_bytes_per_pair = index_bytes_per_pair(&collection).await?;
    let tombstoned_search_seconds = median_search_seconds(&collection, bands).await?;

    let start = Instant::now();
    collection.compact().await?;
    let compact_seconds = start.elapsed().as_secs_f64();
    Ok(Row {
        locality,
        levels,
        bytes_per_pair,
        add_seconds,
        scanned_bytes,
        search_seconds,
        tombstoned_bytes_per_pair,
        tombstoned_search_seconds,
        compact_seconds,
        compacted_bytes_per_pair: index_bytes_per_pair(&collection).await?,
    })
}

async fn check_counts(collection: &Collection, bands: &[Vec<&Word>]) -> Result<()> {
    for word in bands.iter().flatten() {
        if collection.count(&word.query()?).await? != word.matches.len() as u64 {
            return Err(format!("the count of {:?} is wrong", word.text).into());
        }
    }
    Ok(())
}

async fn index_bytes_per_pair(collection: &Collection) -> Result<f64> {
    let status = collection.status().await?;
    Ok(status.index_bytes as f64 / status.pairs.max(1) as f64)
}

/// The bytes that a store scans for a word, at the median of each band.
///
/// Each chunk of a posting list lies in a bucket of its own, all of which is scanned.
async fn median_bytes_scanned(collection: &Collection, bands: &[Vec<&Word>]) -> Result<Vec<f64>> {
    let mut bytes: HashMap<_, _> =
        bands.iter().flatten().map(|word| (word.text.as_bytes(), 0)).collect();
    for index in internals::shapes(collection) {
        let add = |term: &[u8], postings: internals::PostingsShape| {
            let Some(bytes) = bytes.get_mut(term) else { return };
            let level = Level(postings.level);
            let chunks = postings.cells.div_ceil(level.chunk_cells());
            *bytes += chunks * level.bucket_slots() * CELL_LEN;
        };
        internals::dictionary_terms(collection, index.batch, add).await?;
    }
    let band =
        |words: &Vec<&Word>| median(words.iter().map(|word| bytes[word.text.as_bytes()] as f64));
    Ok(bands.iter().map(band).collect())
}

/// Times `count`, which reads no row, so that the time depends only on the index's layout.
async fn median_search_seconds(collection: &Collection, bands: &[Vec<&Word>]) -> Result<Vec<f64>> {
    let mut medians = Vec::new();
    for words in bands {
        let mut times = Vec::new();
        for word in words.iter().cycle().take(ROUNDS * words.len()) {
            let query = word.query()?;
            let start = Instant::now();
            collection.count(&query).await?;
            times.push(start.elapsed().as_secs_f64());
        }
        medians.push(median(times));
    }
    Ok(medians)
}

impl Display for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let per_band = |values: &[f64], unit: f64| {
            let figures: Vec<_> =
                values.iter().map(|value| format!("{:.1}", value / unit)).collect();
            figures.join(" / ")
        };
        let bands = BANDS.map(|band| band.name).join(" / ");
        writeln!(f, "Medians are for words with {bands} matches.\n")?;
        let headings = [
            "L",
            "s",
            "bytes a pair",
            "KiB scanned",
            "count, µs",
            "a fifth deleted: bytes a pair",
            "count, µs",
            "compact, s",
            "then bytes a pair",
        ];
        table_head(f, &headings)?;
        for row in &self.0 {
            let cells = [
                row.locality.to_string(),
                row.levels.to_string(),
                format!("{:.1}", row.bytes_per_pair),
                per_band(&row.scanned_bytes, 1024.0),
                per_band(&row.search_seconds, 1e-6),
                format!("{:.1}", row.tombstoned_bytes_per_pair),
                per_band(&row.tombstoned_search_seconds, 1e-6),
                format!("{:.2}", row.compact_seconds),
                format!("{:.1}", row.compacted_bytes_per_pair),
            ];
            table_row(f, &cells)?;
        }
        Ok(())
    }
}
