//! The checksums of a log's file, block by block. They are kept in memory, so that the file can be
//! read back a little at a time. Checking its frames would take all of a snapshot at once.

use crc32fast::Hasher;

const BLOCK_BYTES: usize = 1 << 20;

/// The checksums of all that was written to a file, from its start.
#[derive(Default)]
pub struct Checksums {
    /// Those of the blocks that are complete.
    whole: Vec<u32>,
    /// That of the block after them, so far.
    partial: Hasher,
    len: usize,
}

/// Where one block is, and what it should hold.
pub struct Block {
    pub offset: usize,
    pub len: usize,
    checksum: u32,
}

impl Block {
    pub fn matches(&self, bytes: &[u8]) -> bool {
        crc32fast::hash(bytes) == self.checksum
    }
}

impl Checksums {
    /// Notes that `bytes` were written next.
    pub fn extend(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let room = BLOCK_BYTES - self.len % BLOCK_BYTES;
            let (fitting, rest) = bytes.split_at(room.min(bytes.len()));
            self.partial.update(fitting);
            self.len += fitting.len();
            if fitting.len() == room {
                self.whole.push(std::mem::take(&mut self.partial).finalize());
            }
            bytes = rest;
        }
    }

    pub fn blocks(&self) -> usize {
        self.len.div_ceil(BLOCK_BYTES)
    }

    pub fn block(&self, number: usize) -> Option<Block> {
        let offset = number * BLOCK_BYTES;
        let len = self.len.checked_sub(offset).filter(|&rest| rest > 0)?.min(BLOCK_BYTES);
        let checksum = self.whole.get(number).copied();
        Some(Block { offset, len, checksum: checksum.unwrap_or(self.partial.clone().finalize()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_blocks_cover_what_was_written_however_it_was_cut() {
        for len in [BLOCK_BYTES - 1, BLOCK_BYTES, 2 * BLOCK_BYTES + 5] {
            let file: Vec<u8> = (0..len).map(|at| (at % 251) as u8).collect();
            let mut checksums = Checksums::default();
            file.chunks(300_000).for_each(|piece| checksums.extend(piece));

            let blocks: Vec<_> = (0..).map_while(|number| checksums.block(number)).collect();
            assert_eq!(blocks.len(), checksums.blocks());
            assert_eq!(blocks.iter().map(|block| block.len).sum::<usize>(), len);
            for block in blocks {
                assert!(block.matches(&file[block.offset..][..block.len]));
                assert!(!block.matches(&vec![0; block.len]));
            }
        }
    }
}
