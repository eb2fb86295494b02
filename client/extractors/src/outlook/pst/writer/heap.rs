//! Writes a node whose data is a heap.

use std::collections::BTreeMap;
use std::io::{Seek, Write};

use super::file::{FileWriter, Options};
use crate::outlook::pst::heap::{HEAP_SIGNATURE, HeapUse, TREE_SIGNATURE};
use crate::outlook::pst::ids::{BlockId, Node, NodeId};

/// Anything larger goes into a subnode.
const MAX_ITEM_BYTES: usize = 3580;
/// The kind of a subnode that holds a value or rows.
const VALUE_SUBNODE: u32 = 0x1f;
/// A map's two counts, its last offset, and a byte that may be needed to align it.
const MAP_BYTES: usize = 7;

pub(super) struct HeapWriter {
    options: Options,
    blocks: Vec<HeapBlock>,
    subnodes: BTreeMap<NodeId, Node>,
}

struct HeapBlock {
    bytes: Vec<u8>,
    /// Where each item starts.
    offsets: Vec<u16>,
}

impl HeapBlock {
    /// An empty block. Some have longer heads, which tell how full the next blocks are.
    fn new(number: usize) -> HeapBlock {
        let head_bytes = match number {
            0 => 12,
            _ if number % 128 == 8 => 66,
            _ => 2,
        };
        HeapBlock { bytes: vec![0; head_bytes], offsets: Vec::new() }
    }

    fn with_map(mut self) -> Vec<u8> {
        let count = self.offsets.len() as u16;
        self.offsets.push(self.bytes.len() as u16);
        let map_offset = self.bytes.len().next_multiple_of(2);
        self.bytes.resize(map_offset, 0);
        self.bytes[..2].copy_from_slice(&(map_offset as u16).to_le_bytes());
        self.bytes.extend([count, 0].iter().chain(&self.offsets).flat_map(|n| n.to_le_bytes()));
        self.bytes
    }
}

impl HeapWriter {
    pub fn new(options: Options) -> HeapWriter {
        HeapWriter { options, blocks: vec![HeapBlock::new(0)], subnodes: BTreeMap::new() }
    }

    pub fn add_subnode(&mut self, id: NodeId, node: Node) {
        self.subnodes.insert(id, node);
    }

    /// Adds an item, and gives its identifier.
    pub fn item(&mut self, bytes: &[u8]) -> u32 {
        if bytes.is_empty() {
            return 0;
        }
        let shift = self.options.format.heap_block_shift();
        let last = self.blocks.last().unwrap();
        let count = last.offsets.len() + 1;
        let needed = last.bytes.len() + bytes.len() + MAP_BYTES + 2 * count;
        if needed > self.options.block_capacity() || count << 5 >= 1 << shift {
            self.blocks.push(HeapBlock::new(self.blocks.len()));
        }

        let number = self.blocks.len() - 1;
        let block = &mut self.blocks[number];
        block.offsets.push(block.bytes.len() as u16);
        block.bytes.extend(bytes);
        (number << shift | block.offsets.len() << 5) as u32
    }

    /// Puts `bytes` in an item or a subnode. No piece of `unit` bytes is split between blocks.
    pub fn store(
        &mut self,
        file: &mut FileWriter<impl Write + Seek>,
        bytes: &[u8],
        unit: usize,
    ) -> u32 {
        if bytes.len() <= MAX_ITEM_BYTES {
            return self.item(bytes);
        }
        let data = file.data(bytes.chunks(self.options.block_capacity() / unit * unit));
        let id = NodeId((0x401 + self.subnodes.len() as u32) << 5 | VALUE_SUBNODE);
        self.add_subnode(id, Node { data, subnodes: BlockId::NONE });
        id.0
    }

    /// Adds a B-tree of `records`, which are in the order of their keys, and gives its head.
    pub fn tree(&mut self, key_bytes: u8, value_bytes: u8, mut records: Vec<Vec<u8>>) -> u32 {
        let mut levels = 0;
        let top = loop {
            let record_bytes = records.first().map_or(1, Vec::len);
            let length = self.options.fan_out.min(MAX_ITEM_BYTES / record_bytes);
            if records.len() <= length {
                break self.item(&records.concat());
            }
            let branch = |child: &[Vec<u8>]| {
                let id = self.item(&child.concat());
                [&child[0][..key_bytes.into()], &id.to_le_bytes()].concat()
            };
            records = records.chunks(length).map(branch).collect();
            levels += 1;
        };
        self.item(&[[TREE_SIGNATURE, key_bytes, value_bytes, levels], top.to_le_bytes()].concat())
    }

    pub fn finish(
        self,
        file: &mut FileWriter<impl Write + Seek>,
        usage: HeapUse,
        root: u32,
    ) -> Node {
        let mut blocks: Vec<Vec<u8>> = self.blocks.into_iter().map(HeapBlock::with_map).collect();
        blocks[0][2..4].copy_from_slice(&[HEAP_SIGNATURE, usage as u8]);
        blocks[0][4..8].copy_from_slice(&root.to_le_bytes());
        Node {
            data: file.data(blocks.iter().map(Vec::as_slice)),
            subnodes: file.subnodes(&self.subnodes),
        }
    }
}
