//! The entries of the files that a walk reads, while they wait for the record to be saved.

use sealdex_storage::{Platform, Span};

use super::blocks::{BLOCK_BYTES, MAX_ENTRY_BYTES};
use crate::spool::{Scratch, Spool};

/// How much of them stays in memory. They have a budget of their own, because the update's is
/// better spent on what it reads out of order.
const MEMORY_BYTES: usize = 16 << 20;

/// Encoded entries, gathered into blocks. An entry or a block that cannot be kept is dropped, and
/// its files are read again the next time.
pub(super) struct FreshEntries {
    spool: Spool,
    /// Where the full blocks lie in the spool.
    full_blocks: Vec<Span>,
    last_block: Vec<u8>,
    /// Whether the spool has failed to spill.
    has_failed: bool,
}

impl FreshEntries {
    pub fn new(platform: &Platform) -> Self {
        let spool = Scratch::new(platform, MEMORY_BYTES).spool();
        Self { spool, full_blocks: Vec::new(), last_block: Vec::new(), has_failed: false }
    }

    pub fn is_empty(&self) -> bool {
        self.full_blocks.is_empty() && self.last_block.is_empty()
    }

    /// Adds the one entry that `write` appends to its argument.
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.last_block.len();
        write(&mut self.last_block);
        if self.last_block.len() - start > MAX_ENTRY_BYTES {
            self.last_block.truncate(start);
        }
        if self.last_block.len() >= BLOCK_BYTES {
            let block = std::mem::take(&mut self.last_block);
            self.keep(&block);
        }
    }

    fn keep(&mut self, block: &[u8]) {
        // A spool must not be appended to after a failure. What it took before is still good.
        if !self.has_failed {
            match self.spool.append(block) {
                Ok(span) => self.full_blocks.push(span),
                Err(_) => self.has_failed = true,
            }
        }
    }

    /// The blocks, each of which holds whole entries.
    pub fn blocks(&self) -> impl Iterator<Item = Vec<u8>> {
        let full = self.full_blocks.iter().filter_map(|span| self.spool.read(*span).ok());
        full.chain([self.last_block.clone()])
    }
}
