//! The pages of the file's two B-trees. One finds a node's blocks, and the other a block's place.
//!
//! ```text
//! page           entries | count | most entries | entry's size: 1 | level: 1 | padding | trailer
//! branch entry   lowest key | id of a page | its offset
//! node entry     node id | data block | subnode block | parent node: 4
//! block entry    block id | offset | size: 2 | inflated size: 2, with 4 KiB pages only | ...
//! ```
//!
//! Fields without a size are [`Format::width`] bytes wide, but for the two counts.

use super::fields::{Fields, require};
use super::format::Format;
use super::ids::{BlockId, Node, NodeId};
use crate::sink::Result;

/// One of the two B-trees. The number is the type that its pages carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tree {
    Blocks = 0x80,
    Nodes = 0x81,
}

/// Where a page is, and the identifier that must be found there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PageRef {
    pub id: u64,
    pub offset: u64,
}

impl PageRef {
    pub fn at(bytes: &[u8], offset: usize, format: Format) -> Result<PageRef> {
        let width = format.width();
        Ok(PageRef {
            id: bytes.uint_at(offset, width)?,
            offset: bytes.uint_at(offset + width, width)?,
        })
    }
}

/// An entry in a leaf of the B-tree of nodes.
#[derive(Clone, Copy, Debug)]
pub(super) struct NodeEntry {
    pub id: NodeId,
    pub node: Node,
    /// The folder that holds this message or folder.
    pub parent: NodeId,
}

/// An entry in a leaf of the B-tree of blocks.
pub(super) struct BlockEntry {
    pub offset: u64,
    pub stored_bytes: usize,
    /// The same as `stored_bytes`, unless the block is compressed.
    pub data_bytes: usize,
}

/// A page of a B-tree.
pub(super) struct Page {
    /// The height above the leaves.
    pub level: u8,
    /// Whether the checksum holds. If not, most entries are still likely to be right.
    pub is_intact: bool,
    pub count: usize,
    entries: Vec<u8>,
    entry_bytes: usize,
    tree: Tree,
    format: Format,
}

impl Page {
    /// Reads `bytes`, which should be the page `id` of `tree`.
    pub fn parse(mut bytes: Vec<u8>, id: u64, tree: Tree, format: Format) -> Result<Page> {
        let trailer_offset = format.page_bytes() - format.trailer_bytes();
        let trailer = format.trailer(&bytes)?;
        require(bytes.u8_at(trailer_offset)? == tree as u8)?;
        require(trailer.id | BlockId::RESERVED == id | BlockId::RESERVED)?;
        let is_intact = trailer.accepts(&bytes[..trailer_offset]);

        let counts_offset = format.page_counts_offset();
        let count = bytes.uint_at(counts_offset, format.page_count_width())? as usize;
        let after_counts = counts_offset + 2 * format.page_count_width();
        let entry_bytes = usize::from(bytes.u8_at(after_counts)?);
        let level = bytes.u8_at(after_counts + 1)?;
        require(count * entry_bytes <= counts_offset)?;
        require(count == 0 || entry_bytes >= format.width())?;

        bytes.truncate(count * entry_bytes);
        Ok(Page { level, is_intact, count, entries: bytes, entry_bytes, tree, format })
    }

    /// The index of the entry for `key` in a leaf, or of the child that would hold it in a branch.
    pub fn position(&self, key: u64) -> Option<usize> {
        let mut low = 0;
        let mut high = self.count;
        while low < high {
            let middle = low.midpoint(high);
            if self.key(middle).ok()? <= key {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        let index = low.checked_sub(1)?;
        (self.level > 0 || self.key(index) == Ok(key)).then_some(index)
    }

    pub fn child(&self, index: usize) -> Result<PageRef> {
        PageRef::at(self.entry(index)?, self.format.width(), self.format)
    }

    pub fn node(&self, index: usize) -> Result<NodeEntry> {
        let entry = self.entry(index)?;
        Ok(NodeEntry {
            id: NodeId(entry.u32_at(0)?),
            node: Node::of_entry(entry, self.format)?,
            parent: NodeId(entry.u32_at(3 * self.format.width())?),
        })
    }

    pub fn block(&self, index: usize) -> Result<BlockEntry> {
        let entry = self.entry(index)?;
        let width = self.format.width();
        let stored_bytes = usize::from(entry.u16_at(2 * width)?);
        let data_bytes = match self.format {
            Format::Unicode4k => usize::from(entry.u16_at(2 * width + 2)?).max(stored_bytes),
            Format::Ansi | Format::Unicode => stored_bytes,
        };
        Ok(BlockEntry { offset: entry.uint_at(width, width)?, stored_bytes, data_bytes })
    }

    fn key(&self, index: usize) -> Result<u64> {
        let entry = self.entry(index)?;
        Ok(match self.tree {
            // The upper half of a wide field that holds a node's identifier may be rubbish.
            Tree::Nodes => entry.u32_at(0)?.into(),
            Tree::Blocks => BlockId::at(entry, 0, self.format)?.0,
        })
    }

    fn entry(&self, index: usize) -> Result<&[u8]> {
        self.entries.bytes_at(index * self.entry_bytes, self.entry_bytes)
    }
}
