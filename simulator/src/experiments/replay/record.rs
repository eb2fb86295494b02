//! What a replay records of each batch, and the tables made of that.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use crate::experiments::chart::date;
use crate::experiments::median;

#[derive(Serialize, Deserialize)]
pub struct Run {
    /// The name of the folder.
    pub mail: String,
    pub days: u32,
    pub batches: Vec<Record>,
}

/// One update. Words include field terms, and pairs are (word, document).
#[derive(Serialize, Deserialize)]
pub struct Record {
    /// The batch's first day, counted from 1970.
    pub day: Option<i64>,
    /// The documents that were new.
    pub documents: u64,
    /// The batch's distinct words.
    pub words: u64,
    /// The pairs that were new.
    pub pairs: u64,
    /// Entry i counts the batch's words that are in 2^i to 2^(i+1) − 1 of its documents.
    pub histogram: Vec<u64>,
    pub seconds: f64,
    #[serde(flatten)]
    pub traffic: Traffic,
    pub merged_orders: Vec<u8>,
    /// The words of the merged indexes.
    pub words_downloaded: u64,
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

fn joined<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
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
            let new = batch.indexes.iter().filter(|index| Some(index.order) == batch.order);
            let levels = || new.clone().flat_map(|index| &index.levels);
            let fields = [
                batch.day.map(date).unwrap_or_default(),
                joined([batch.documents, batch.words, batch.pairs], ","),
                format!("{:.6}", batch.seconds),
                joined([batch.traffic.requests, batch.traffic.bytes_sent], ","),
                joined([batch.traffic.bytes_received, batch.words_downloaded], ","),
                batch.pairs_downloaded.to_string(),
                joined(&batch.merged_orders, " "),
                joined(batch.order, ""),
                joined(&batch.histogram, " "),
                joined(batch.indexes.iter().map(|index| index.order), " "),
                joined(batch.indexes.iter().map(|index| index.pairs), " "),
                joined(batch.indexes.iter().map(|index| index.stored_bytes), " "),
                joined(levels().map(|level| level.level), " "),
                joined(levels().map(|level| level.slots), " "),
                joined(levels().map(|level| level.used), " "),
            ];
            csv += &(fields.join(",") + "\n");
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

/// The paper's table of results, with one row for each run.
#[derive(Serialize)]
pub struct Summaries(Vec<Summary>);

impl Summaries {
    pub fn of(runs: &[Run]) -> Self {
        let summary = |Run { mail, days, batches }: &Run| {
            let sum = |field: &dyn Fn(&Record) -> f64| batches.iter().map(field).sum::<f64>();
            let times = batches.iter().map(|batch| batch.seconds);
            let (count, seconds) = (batches.len().max(1) as f64, sum(&|batch| batch.seconds));
            let variance = sum(&|batch| (batch.seconds - seconds / count).powi(2)) / count;
            Summary {
                mail: mail.replace(char::is_control, " "),
                days: *days,
                batches: batches.len(),
                documents: sum(&|batch| batch.documents as f64),
                seconds,
                mean_seconds: seconds / count,
                deviation_seconds: variance.sqrt(),
                median_seconds: median(times.clone()),
                slowest_seconds: times.fold(0.0, f64::max),
                requests: sum(&|batch| batch.traffic.requests as f64),
                bytes_sent: sum(&|batch| batch.traffic.bytes_sent as f64),
                bytes_received: sum(&|batch| batch.traffic.bytes_received as f64),
            }
        };
        Self(runs.iter().map(summary).collect())
    }
}

impl Display for Summaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "| mail | days | batches | documents | total s | mean ms | SD ms | median ms ")?;
        writeln!(f, "| slowest ms | requests | sent MiB | received MiB |\n|{}", "---|".repeat(12))?;
        for run in &self.0 {
            let Summary { mail, days, batches, documents, seconds, requests, .. } = run;
            write!(f, "| {mail} | {days} | {batches} | {documents} | {seconds:.2} |")?;
            for time in
                [run.mean_seconds, run.deviation_seconds, run.median_seconds, run.slowest_seconds]
            {
                write!(f, " {:.1} |", time * 1e3)?;
            }
            let [sent, received] = [run.bytes_sent, run.bytes_received].map(|n| n / 1_048_576.0);
            writeln!(f, " {requests} | {sent:.1} | {received:.1} |")?;
        }
        Ok(())
    }
}
