//! A collection in a temporary store, with a record of what that store sees of each search.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use sealdex::{Collection, Key, Options, Query, Store, internals};
use sealdex_storage::{Answer, Batch, IndexQuery, ObjectKind, ObjectName};
use sealdex_wire::{Request, Response};
use tempfile::TempDir;

use crate::experiments::error::Result;

const COLLECTION: &str = "leakage";
/// The stored length of a block of a sealed file.
const BLOCK_LEN: u64 = 4096;

/// One range that was read from an object.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Read {
    object: ObjectName,
    offset: u64,
    len: u64,
}

/// All that one search showed.
#[derive(Default)]
pub struct Seen {
    /// The token for each index.
    pub tokens: Vec<IndexQuery>,
    /// For each index, the size of the word's cells, or 0 if it has none.
    pub sizes: Vec<usize>,
    pub reads: Vec<Read>,
}

impl Seen {
    /// For each index whose positions were read, how many blocks of them.
    pub fn position_blocks(&self) -> BTreeMap<Batch, u64> {
        let mut blocks = BTreeMap::new();
        for read in self.reads.iter().filter(|read| read.object.kind == ObjectKind::Dictionary) {
            *blocks.entry(read.object.batch).or_default() += read.len.div_ceil(BLOCK_LEN);
        }
        blocks
    }
}

/// Plays a server that follows the protocol, and remembers everything.
pub struct Observer {
    pub writer: Collection,
    store: Store,
    key: Key,
    seen: Arc<Mutex<Seen>>,
    _dir: TempDir,
}

fn cell_bytes(answer: &Answer) -> usize {
    if let Answer::Cells(cells) = answer { cells.len() } else { 0 }
}

impl Observer {
    pub async fn new(format: u32) -> Result<Self> {
        let dir = tempfile::tempdir()?;
        let seen = Arc::new(Mutex::new(Seen::default()));
        let notes = seen.clone();
        let store = internals::tapped(&Store::local(dir.path()), move |request, response| {
            let mut seen = notes.lock();
            match (request, response) {
                (Request::Search { indexes, .. }, Response::Answers(answers)) => {
                    seen.tokens.extend_from_slice(indexes);
                    seen.sizes.extend(answers.iter().map(cell_bytes));
                }
                (Request::Read { object, spans, .. }, _) => {
                    seen.reads.extend(spans.iter().map(|span| Read {
                        object: *object,
                        offset: span.offset,
                        len: span.len,
                    }));
                }
                _ => {}
            }
        });
        let key = Key::generate();
        let options = Options::default().format(format);
        let writer = Collection::create(&store, COLLECTION, &key, options).await?;
        Ok(Self { writer, store, key, seen, _dir: dir })
    }

    async fn watch<T>(&self, search: impl Future<Output = sealdex::Result<T>>) -> Result<Seen> {
        *self.seen.lock() = Seen::default();
        search.await?;
        let mut seen = std::mem::take(&mut *self.seen.lock());
        // Reads run concurrently, so their order is chance and must not tell two searches apart.
        seen.reads.sort_unstable();
        Ok(seen)
    }

    /// What counting the matches of `query` shows.
    pub async fn count(&self, query: &Query) -> Result<Seen> {
        self.watch(self.writer.count(query)).await
    }

    /// What listing them all shows, from a client with empty caches.
    pub async fn list(&self, query: &Query, whole_tables: bool) -> Result<Seen> {
        let options = Options::default().whole_tables(whole_tables);
        let client = Collection::open(&self.store, COLLECTION, &self.key, options).await?;
        self.watch(client.search(query, ..)).await
    }

    /// Whether the server finds cells when it looks `tokens` up by itself.
    pub async fn finds(&self, tokens: IndexQuery) -> Result<bool> {
        let request = Request::Search { current: None, indexes: vec![tokens], failed_checks: 0 };
        match internals::backend(&self.store).call(&COLLECTION.parse()?, request).await? {
            Response::Answers(answers) => Ok(answers.iter().any(|answer| cell_bytes(answer) > 0)),
            _ => Err("the store did not answer a search".into()),
        }
    }
}
