//! The identifiers of nodes and blocks.

use super::fields::Fields;
use super::format::Format;
use crate::sink::Result;

/// Names a node in the file, or a subnode within its node. The low five bits tell its kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NodeId(pub u32);

impl NodeId {
    /// The kind that marks an item on a heap, where either that or a subnode may be named.
    pub const HEAP_ITEM: u32 = 0x00;
    /// The kind of an ordinary folder. Search folders have another.
    pub const FOLDER: u32 = 0x02;
    /// The kind of an ordinary item. The hidden ones that hold views and rules have another.
    pub const MESSAGE: u32 = 0x04;

    /// The properties of the whole mailbox.
    pub const STORE: NodeId = NodeId(0x21);
    /// The names of the named properties.
    pub const NAME_MAP: NodeId = NodeId(0x61);
    pub const ROOT_FOLDER: NodeId = NodeId(0x122);
    /// A subnode of a message.
    pub const ATTACHMENT_TABLE: NodeId = NodeId(0x671);
    /// A subnode of a message.
    pub const RECIPIENT_TABLE: NodeId = NodeId(0x692);

    pub fn kind(self) -> u32 {
        self.0 & 0x1f
    }
}

/// Names a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BlockId(pub u64);

impl BlockId {
    pub const NONE: BlockId = BlockId(0);
    /// The bit that Outlook uses in memory, and that means nothing in the file.
    pub const RESERVED: u64 = 1;
    /// The bit that marks a block that lists other blocks.
    pub const INTERNAL: u64 = 2;

    pub fn at(bytes: &[u8], offset: usize, format: Format) -> Result<BlockId> {
        Ok(BlockId(bytes.uint_at(offset, format.width())? & !Self::RESERVED))
    }

    pub fn is_internal(self) -> bool {
        self.0 & Self::INTERNAL != 0
    }
}

/// Where the contents of a node or a subnode are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub data: BlockId,
    pub subnodes: BlockId,
}

impl Node {
    /// Reads the entry of a node or a subnode, which starts with `id | data | subnodes`.
    pub fn of_entry(entry: &[u8], format: Format) -> Result<Node> {
        Ok(Node {
            data: BlockId::at(entry, format.width(), format)?,
            subnodes: BlockId::at(entry, 2 * format.width(), format)?,
        })
    }
}
