//! Adding one batch, and measuring all that the paper does.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use sealdex::internals::{self, IndexShape};
use sealdex::{Collection, Options, Store};

use super::record::{IndexRecord, LevelRecord, Record, Traffic};
use crate::experiments::Result;
use crate::experiments::mail::{Batch, invert};
use crate::experiments::settings::Settings;

pub struct Meter {
    writer: Collection,
    traffic: Arc<Mutex<Traffic>>,
    /// A second client, so that looking costs the writer no bytes and warms none of its caches.
    observer: Collection,
    /// How full each current index is. That takes a read of its ledger, so it is done once.
    levels: BTreeMap<sealdex_storage::Batch, Vec<LevelRecord>>,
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
        if let documents @ 1.. = observer.status().await?.documents {
            eprintln!(
                "warning: the collection has {documents} documents already, which changes the figures"
            );
        }
        Ok(Self { writer, traffic, observer, levels: BTreeMap::new() })
    }

    pub async fn add(&mut self, Batch { day, messages }: Batch) -> Result<Record> {
        let mut histogram = Vec::new();
        for list in invert(&messages).values() {
            let step = list.len().ilog2() as usize;
            histogram.resize(histogram.len().max(step + 1), 0);
            histogram[step] += 1;
        }
        let pairs_before = self.observer.status().await?.pairs;
        let mut merged = internals::shapes(&self.observer);

        *self.traffic.lock() = Traffic::default();
        let start = Instant::now();
        let changes = self.writer.add(messages).await?;
        let (seconds, traffic) =
            (start.elapsed().as_secs_f64(), std::mem::take(&mut *self.traffic.lock()));

        merged.retain(|index| changes.merged_orders.contains(&index.order));
        let status = self.observer.status().await?;
        let (mut known, mut indexes) = (std::mem::take(&mut self.levels), Vec::new());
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
        Ok(Record {
            day,
            documents: changes.added,
            words: histogram.iter().sum(),
            pairs: status.pairs.saturating_sub(pairs_before),
            histogram,
            seconds,
            traffic,
            merged_orders: changes.merged_orders,
            words_downloaded: merged.iter().map(|index| index.terms).sum(),
            pairs_downloaded: merged.iter().map(|index| index.pairs).sum(),
            order: changes.order,
            indexes,
        })
    }

    async fn read_levels(&self, index: &IndexShape) -> Result<Vec<LevelRecord>> {
        let mut used = BTreeMap::<u8, u64>::new();
        let count = |_: &[u8], list: internals::PostingsShape| {
            *used.entry(list.level).or_default() += list.cells as u64;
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
