//! What a replay records of each batch, and the tables made of that.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use crate::experiments::chart::date;
use crate::experiments::report::{median, table_head, table_row};

/// One replay, as `replay.json` holds it.
#[derive(Serialize, Deserialize)]
pub struct Run {
    /// The name of the folder.
    pub mail: String,
    pub days: u32,
    pub batches: Vec<Record>,
}

/// One update. A pair is a term and a document that has it.
#[derive(Serialize, Deserialize)]
pub struct Record {
    /// The batch's first day, counted from 1970.
    pub day: Option<i64>,
    /// The documents that were new.
    pub documents: u64,
    /// The batch's distinct terms.
    #[serde(rename = "words")]
    pub terms: u64,
    /// The pairs that were new.
    pub pairs: u64,
    /// Entry i counts the batch's terms that are in 2^i to 2^(i+1) − 1 of its documents.
    pub histogram: Vec<u64>,
    pub seconds: f64,
    #[serde(flatten)]
    pub traffic: Traffic,
    pub merged_orders: Vec<u8>,
    /// The terms of the merged indexes.
    #[serde(rename = "words_downloaded")]
    pub terms_downloaded: u64,
    /// The pairs of the merged indexes.
    pub pairs_downloaded: u64,
    /// The order of the index that was built.
    pub order: Option<u8>,
    /// The collection afterwards.
    pub indexes: Vec<IndexRecord>,
}

/// Requests to the store, and their size without framing.
#[derive(Default, Serialize, Deserialize)]
pub struct Traffic {
    pub requests: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
}

#[derive(Serialize, Deserialize)]
pub struct IndexRecord {
    pub order: u8,
    /// The paper's N.
    pub pairs: u64,
    pub documents: u64,
    pub index_bytes: u64,
    pub stored_bytes: u64,
    pub levels: Vec<LevelRecord>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LevelRecord {
    pub level: u8,
    pub slots: u64,
    /// The slots that hold a cell.
    pub used: u64,
}

/// Several values as one field of CSV.
fn spaced<T: ToString>(values: impl IntoIterator<Item = T>) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(" ")
}

impl Record {
    /// Its fields, in the order of the CSV's heading.
    fn csv_fields(&self) -> [String; 19] {
        let built = self.indexes.iter().filter(|index| Some(index.order) == self.order);
        let new_levels = || built.clone().flat_map(|index| &index.levels);
        [
            self.day.map(date).unwrap_or_default(),
            self.documents.to_string(),
            self.terms.to_string(),
            self.pairs.to_string(),
            format!("{:.6}", self.seconds),
            self.traffic.requests.to_string(),
            self.traffic.bytes_sent.to_string(),
            self.traffic.bytes_received.to_string(),
            self.terms_downloaded.to_string(),
            self.pairs_downloaded.to_string(),
            spaced(&self.merged_orders),
            spaced(self.order),
            spaced(&self.histogram),
            spaced(self.indexes.iter().map(|index| index.order)),
            spaced(self.indexes.iter().map(|index| index.pairs)),
            spaced(self.indexes.iter().map(|index| index.stored_bytes)),
            spaced(new_levels().map(|level| level.level)),
            spaced(new_levels().map(|level| level.slots)),
            spaced(new_levels().map(|level| level.used)),
        ]
    }
}

impl Run {
    /// What a legend calls its batch size.
    pub fn period(&self) -> String {
        match self.days {
            1 => "daily".into(),
            7 => "weekly".into(),
            30 => "monthly".into(),
            days => format!("every {days} days"),
        }
    }

    /// One line for each batch. A field with several values has spaces between them.
    pub fn csv(&self) -> String {
        let mut csv = String::from(
            "date,documents,words,pairs,seconds,requests,bytes_sent,bytes_received,\
             words_downloaded,pairs_downloaded,merged_orders,order,histogram,\
             index_orders,index_pairs,index_stored_bytes,new_levels,new_level_slots,new_level_used\n",
        );
        for batch in &self.batches {
            csv += &batch.csv_fields().join(",");
            csv.push('\n');
        }
        csv
    }
}

#[derive(Serialize)]
struct Summary {
    mail: String,
    days: u32,
    batches: usize,
    documents: f64,
    seconds: f64,
    mean_seconds: f64,
    deviation_seconds: f64,
    median_seconds: f64,
    slowest_seconds: f64,
    requests: f64,
    bytes_sent: f64,
    bytes_received: f64,
}

impl Summary {
    fn of(Run { mail, days, batches }: &Run) -> Self {
        let sum = |field: &dyn Fn(&Record) -> f64| batches.iter().map(field).sum::<f64>();
        let times = batches.iter().map(|batch| batch.seconds);
        let count = batches.len().max(1) as f64;
        let seconds = sum(&|batch| batch.seconds);
        let mean_seconds = seconds / count;
        let variance = sum(&|batch| (batch.seconds - mean_seconds).powi(2)) / count;
        Self {
            mail: mail.replace(char::is_control, " "),
            days: *days,
            batches: batches.len(),
            documents: sum(&|batch| batch.documents as f64),
            seconds,
            mean_seconds,
            deviation_seconds: variance.sqrt(),
            median_seconds: median(times.clone()),
            slowest_seconds: times.fold(0.0, f64::max),
            requests: sum(&|batch| batch.traffic.requests as f64),
            bytes_sent: sum(&|batch| batch.traffic.bytes_sent as f64),
            bytes_received: sum(&|batch| batch.traffic.bytes_received as f64),
        }
    }
}

/// The paper's table of results, with one row for each run.
#[derive(Serialize)]
pub struct Summaries(Vec<Summary>);

impl Summaries {
    pub fn of(runs: &[Run]) -> Self {
        Self(runs.iter().map(Summary::of).collect())
    }
}

impl Display for Summaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let milliseconds = |seconds: f64| format!("{:.1}", seconds * 1e3);
        let mebibytes = |bytes: f64| format!("{:.1}", bytes / 1_048_576.0);
        let headings = [
            "mail",
            "days",
            "batches",
            "documents",
            "total s",
            "mean ms",
            "SD ms",
            "median ms",
            "slowest ms",
            "requests",
            "sent MiB",
            "received MiB",
        ];
        table_head(f, &headings)?;
        for run in &self.0 {
            let cells = [
                run.mail.clone(),
                run.days.to_string(),
                run.batches.to_string(),
                run.documents.to_string(),
                format!("{:.2}", run.seconds),
                milliseconds(run.mean_seconds),
                milliseconds(run.deviation_seconds),
                milliseconds(run.median_seconds),
                milliseconds(run.slowest_seconds),
                run.requests.to_string(),
                mebibytes(run.bytes_sent),
                mebibytes(run.bytes_received),
            ];
            table_row(f, &cells)?;
        }
        Ok(())
    }
}
