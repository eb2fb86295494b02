//! Adding one period's mail, and recording each figure that the paper records.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use sealdex::internals::{self, IndexShape};
use sealdex::{Collection, Document, Options, Status, Store};
use sealdex_storage::Batch;

use super::record::{IndexRecord, LevelRecord, Record, Traffic};
use crate::experiments::error::Result;
use crate::experiments::mail::{Period, invert};
use crate::experiments::settings::Settings;

/// A writer whose updates are measured.
pub struct Meter {
    writer: Collection,
    traffic: Arc<Mutex<Traffic>>,
    /// A second client, so that looking costs the writer no bytes and warms none of its caches.
    observer: Collection,
    /// How full each current index is. That takes a read of its term dictionary, so it is done
    /// once.
    levels: BTreeMap<Batch, Vec<LevelRecord>>,
}

impl Meter {
    pub async fn open(store: &Store, settings: &Settings) -> Result<Self> {
        let traffic = Arc::new(Mutex::new(Traffic::default()));
        let counted = traffic.clone();
        let tapped = internals::tapped(store, move |request, response| {
            let mut traffic = counted.lock();
            traffic.requests += 1;
            traffic.bytes_sent += internals::message_bytes(request);
            traffic.bytes_received += internals::message_bytes(response);
        });
        let (writer, key) = settings.open(&tapped).await?;
        let observer =
            Collection::open(store, &settings.collection, &key, Options::default()).await?;
        let documents = observer.status().await?.documents;
        if documents > 0 {
            eprintln!(
                "warning: the collection has {documents} documents already, which changes the figures"
            );
        }
        Ok(Self { writer, traffic, observer, levels: BTreeMap::new() })
    }

    pub async fn add(&mut self, Period { day, messages }: Period) -> Result<Record> {
        let histogram = histogram(&messages);
        let pairs_before = self.observer.status().await?.pairs;
        let mut merged = internals::shapes(&self.observer);

        *self.traffic.lock() = Traffic::default();
        let start = Instant::now();
        let changes = self.writer.add(messages).await?;
        let seconds = start.elapsed().as_secs_f64();
        let traffic = std::mem::take(&mut *self.traffic.lock());

        merged.retain(|index| changes.merged_orders.contains(&index.order));
        let status = self.observer.status().await?;
        let pairs = status.pairs.saturating_sub(pairs_before);
        let indexes = self.record_indexes(status).await?;
        Ok(Record {
            day,
            documents: changes.added,
            terms: histogram.iter().sum(),
            pairs,
            histogram,
            seconds,
            traffic,
            merged_orders: changes.merged_orders,
            terms_downloaded: merged.iter().map(|index| index.terms).sum(),
            pairs_downloaded: merged.iter().map(|index| index.pairs).sum(),
            order: changes.order,
            indexes,
        })
    }

    /// Describes each index of the collection, whose `status` the observer has just read.
    async fn record_indexes(&mut self, status: Status) -> Result<Vec<IndexRecord>> {
        let mut known = std::mem::take(&mut self.levels);
        let mut indexes = Vec::new();
        for (shape, index) in internals::shapes(&self.observer).into_iter().zip(status.indexes) {
            let levels = match known.remove(&shape.batch) {
                Some(levels) => levels,
                None => self.read_levels(&shape).await?,
            };
            self.levels.insert(shape.batch, levels.clone());
            indexes.push(IndexRecord {
                order: index.order,
                pairs: shape.pairs,
                documents: index.documents,
                index_bytes: index.index_bytes,
                stored_bytes: index.stored_bytes,
                levels,
            });
        }
        Ok(indexes)
    }

    async fn read_levels(&self, index: &IndexShape) -> Result<Vec<LevelRecord>> {
        let mut used = BTreeMap::<u8, u64>::new();
        let count = |_: &[u8], postings: internals::PostingsShape| {
            *used.entry(postings.level).or_default() += postings.cells as u64;
        };
        internals::dictionary_terms(&self.observer, index.batch, count).await?;
        let levels = index.layout.levels.iter().map(|stored| LevelRecord {
            level: stored.level.0,
            slots: u64::from(index.parts)
                * u64::from(stored.buckets)
                * stored.level.bucket_slots() as u64,
            used: used.get(&stored.level.0).copied().unwrap_or(0),
        });
        Ok(levels.collect())
    }
}

/// The [`Record::histogram`] of `messages`.
fn histogram(messages: &[Document]) -> Vec<u64> {
    let mut histogram = Vec::new();
    for postings in invert(messages).values() {
        let bin = postings.len().ilog2() as usize;
        if histogram.len() <= bin {
            histogram.resize(bin + 1, 0);
        }
        histogram[bin] += 1;
    }
    histogram
}
