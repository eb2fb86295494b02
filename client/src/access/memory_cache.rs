//! The pieces of tables that were opened lately.

use bytes::Bytes;
use foldhash::HashMap;
use sealdex_storage::Batch;

use crate::format::sealed_file::BLOCK_LEN;
use crate::limits::MEMORY_CACHE_BYTES;

/// Two generations. When the young one is full the old one is dropped, and
/// with it whatever was not used in between.
#[derive(Default)]
pub(super) struct MemoryCache {
    young: HashMap<(Batch, u64), Bytes>,
    old: HashMap<(Batch, u64), Bytes>,
}

impl MemoryCache {
    pub fn get(&mut self, table: Batch, block: u64) -> Option<Bytes> {
        if let Some(text) = self.young.get(&(table, block)) {
            return Some(text.clone());
        }
        let text = self.old.remove(&(table, block))?;
        self.insert(table, block, text.clone());
        Some(text)
    }

    pub fn insert(&mut self, table: Batch, block: u64, text: Bytes) {
        if self.young.len() >= MEMORY_CACHE_BYTES / BLOCK_LEN / 2 {
            self.old = std::mem::take(&mut self.young);
        }
        self.young.insert((table, block), text);
    }
}
