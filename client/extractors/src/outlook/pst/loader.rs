//! Loads the data and the subnodes of nodes, within an allowance of memory.
//!
//! Data that outgrows one block is spread over a *data tree*. What does not fit a node's own data,
//! such as a long body or an attachment, is in its *subnodes*, which may have subnodes in turn.
//! Both are listed in internal blocks:
//!
//! ```text
//! data tree   0x01 | level: 1 | count: 2 | size of all data: 4 | block ids
//!               level 1 lists data blocks, and level 2 lists blocks of level 1
//! subnodes    0x02 | level: 1 | count: 2 | padding: 4, except in ANSI | entries
//!               level 0: node id | data block | subnode block
//!               level 1: lowest node id | block of level 0
//! ```

use std::collections::BTreeMap;

use sealdex_extract::Unreadable;

use super::database::Database;
use super::fields::{Fields, require};
use super::format::Format;
use super::ids::{BlockId, Node, NodeId};
use crate::sink::Result;

pub(super) const DATA_TREE: u8 = 0x01;
pub(super) const SUBNODE_TREE: u8 = 0x02;

const MAX_DATA_TREE_LEVEL: u8 = 2;
const MAX_SUBNODE_TREE_LEVEL: u8 = 1;

/// What each block, subnode or value is charged beyond its bytes. It stands for their upkeep in
/// memory, and also bounds the time that a great many empty ones can take.
const UPKEEP_BYTES: usize = 96;

/// The subnodes of one node.
pub(super) type Subnodes = BTreeMap<NodeId, Node>;

/// Reads from a database until its allowance is used up, and then gives [`Unreadable::TooLarge`].
///
/// Many nodes may share one block, so the size of the file is no bound on what it holds.
pub(super) struct Loader<'d, 'f> {
    database: &'d mut Database<'f>,
    allowance: usize,
}

impl<'d, 'f> Loader<'d, 'f> {
    pub fn new(database: &'d mut Database<'f>, allowance: usize) -> Self {
        Loader { database, allowance }
    }

    pub fn format(&self) -> Format {
        self.database.format()
    }

    /// Takes one thing of `bytes` out of the allowance.
    pub fn charge(&mut self, bytes: usize) -> Result {
        let left = self.allowance.checked_sub(bytes.saturating_add(UPKEEP_BYTES));
        self.allowance = left.ok_or(Unreadable::TooLarge)?;
        Ok(())
    }

    /// Charges for `node` and for `depth` levels of its subnodes, without loading their data.
    ///
    /// Damage is passed over, since it may be in a subnode that is never needed.
    pub fn measure(&mut self, node: Node, depth: usize) -> Result {
        let bytes = self.data_bytes(node.data).unwrap_or(0);
        self.charge(bytes)?;
        let subnodes = match self.subnodes(node) {
            Err(Unreadable::Damaged) => return Ok(()),
            other => other?,
        };
        for subnode in subnodes.into_values() {
            self.measure(subnode, depth.checked_sub(1).ok_or(Unreadable::TooLarge)?)?;
        }
        Ok(())
    }

    /// The data of `node`, in one piece.
    pub fn data(&mut self, node: Node) -> Result<Vec<u8>> {
        let bytes = self.data_bytes(node.data)?;
        if bytes > self.allowance {
            return Err(Unreadable::TooLarge);
        }
        let mut data = Vec::with_capacity(bytes);
        self.each_block(node.data, MAX_DATA_TREE_LEVEL, &mut |block| data.extend(block))?;
        Ok(data)
    }

    /// The data of `node`, block by block.
    pub fn blocks(&mut self, node: Node) -> Result<Vec<Vec<u8>>> {
        let mut blocks = Vec::new();
        self.each_block(node.data, MAX_DATA_TREE_LEVEL, &mut |block| blocks.push(block))?;
        Ok(blocks)
    }

    pub fn subnodes(&mut self, node: Node) -> Result<Subnodes> {
        let mut subnodes = Subnodes::new();
        if node.subnodes != BlockId::NONE {
            self.add_subnodes(node.subnodes, MAX_SUBNODE_TREE_LEVEL, &mut subnodes)?;
        }
        Ok(subnodes)
    }

    /// The size that is declared for the data under `id`.
    fn data_bytes(&mut self, id: BlockId) -> Result<usize> {
        if id == BlockId::NONE {
            Ok(0)
        } else if id.is_internal() {
            Ok(self.database.internal_block(id)?.u32_at(4)? as usize)
        } else {
            Ok(self.database.block_entry(id)?.data_bytes)
        }
    }

    fn each_block(&mut self, id: BlockId, max_level: u8, take: &mut dyn FnMut(Vec<u8>)) -> Result {
        if id == BlockId::NONE {
            return self.charge(0);
        }
        if !id.is_internal() {
            let block = self.database.block(id)?;
            self.charge(block.len())?;
            take(block);
            return Ok(());
        }

        let format = self.format();
        let list = self.database.internal_block(id)?;
        self.charge(list.len())?;
        let level = list.u8_at(1)?;
        require(list.u8_at(0)? == DATA_TREE && (1..=max_level).contains(&level))?;
        for index in 0..usize::from(list.u16_at(2)?) {
            let child = BlockId::at(&list, 8 + index * format.width(), format)?;
            self.each_block(child, level - 1, take)?;
        }
        Ok(())
    }

    fn add_subnodes(&mut self, id: BlockId, max_level: u8, subnodes: &mut Subnodes) -> Result {
        let format = self.format();
        let width = format.width();
        let list = self.database.internal_block(id)?;
        self.charge(list.len())?;
        let level = list.u8_at(1)?;
        require(list.u8_at(0)? == SUBNODE_TREE && level <= max_level)?;

        let entry_bytes = if level == 0 { 3 * width } else { 2 * width };
        for index in 0..usize::from(list.u16_at(2)?) {
            // With its padding, the head of the block is as wide as an identifier.
            let entry = list.bytes_at(width + index * entry_bytes, entry_bytes)?;
            if level == 0 {
                self.charge(0)?;
                subnodes.insert(NodeId(entry.u32_at(0)?), Node::of_entry(entry, format)?);
            } else {
                self.add_subnodes(BlockId::at(entry, width, format)?, level - 1, subnodes)?;
            }
        }
        Ok(())
    }
}
