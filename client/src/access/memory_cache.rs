//! The blocks of tables, and of a mirror's term dictionaries, that were opened lately.
//!
//! The cache has two generations, which comes close to dropping the least recently used block and
//! keeps no order. A block that is added or used goes into the young generation. When that is full
//! it becomes the old one, and the blocks that were still in the old one are dropped.
//!
//! A sealed file never changes, and no two have the same batch and kind, so an entry cannot become stale.

use bytes::Bytes;
use foldhash::HashMap;
use sealdex_storage::{Batch, ObjectKind};

use crate::format::sealed_file::BLOCK_LEN;

/// One block of one sealed file.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct BlockId {
    pub batch: Batch,
    pub kind: ObjectKind,
    pub block: u64,
}

pub(super) struct MemoryCache {
    young: HashMap<BlockId, Bytes>,
    old: HashMap<BlockId, Bytes>,
    /// The most blocks in one generation.
    generation_len: usize,
}

impl MemoryCache {
    /// A cache of at most that many `bytes` of blocks.
    pub fn new(bytes: usize) -> Self {
        let generation_len = bytes / BLOCK_LEN / 2;
        Self { young: HashMap::default(), old: HashMap::default(), generation_len }
    }

    pub fn get(&mut self, id: BlockId) -> Option<Bytes> {
        if let Some(text) = self.young.get(&id) {
            return Some(text.clone());
        }
        let text = self.old.remove(&id)?;
        self.insert(id, text.clone());
        Some(text)
    }

    pub fn insert(&mut self, id: BlockId, text: Bytes) {
        if self.young.len() >= self.generation_len {
            self.old = std::mem::take(&mut self.young);
        }
        self.young.insert(id, text);
    }

    pub fn clear(&mut self) {
        self.young = HashMap::default();
        self.old = HashMap::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(block: u64) -> BlockId {
        BlockId { kind: ObjectKind::Table, batch: Batch([1; 16]), block }
    }

    #[test]
    fn it_stays_within_its_size_and_keeps_the_block_that_is_in_use() {
        let mut cache = MemoryCache::new(8 * BLOCK_LEN);
        cache.insert(id(0), "in use".into());
        for block in 1..100 {
            cache.insert(id(block), "used once".into());
            assert_eq!(cache.get(id(0)).unwrap(), "in use");
            assert!(cache.young.len() + cache.old.len() <= 8);
        }
        assert_eq!(cache.get(id(1)), None);
        assert_eq!(cache.get(id(99)).unwrap(), "used once");
        assert_eq!(
            cache.get(BlockId { kind: ObjectKind::Table, batch: Batch([2; 16]), block: 99 }),
            None
        );
    }
}
