//! A heap: a node's data divided into small items. Lists of properties and tables are built on one.
//!
//! ```text
//! first block   offset of the map: 2 | 0xec | use: 1 | root item: 4 | ... | items | map
//! other blocks  offset of the map: 2 | ... | items | map
//! map           count: 2 | freed: 2 | the offset of each item, and of the last one's end: 2 each
//! item's id     from the low end: 5 zero bits | its number in the block, from 1 | the block's
//! ```
//!
//! Items may form a B-tree of records that have one size:
//!
//! ```text
//! head     0xb5 | size of a key: 1 | size of a value: 1 | levels of branches: 1 | top item: 4
//! branch   (key | item: 4)*
//! leaf     (key | value)*
//! ```

use sealdex_extract::Unreadable;

use super::fields::{Fields, require};
use super::ids::{Node, NodeId};
use super::loader::{Loader, Subnodes};
use crate::sink::Result;

pub(super) const HEAP_SIGNATURE: u8 = 0xec;
pub(super) const TREE_SIGNATURE: u8 = 0xb5;

/// What a heap is used for. The number is that in its first block.
#[derive(Clone, Copy)]
pub(super) enum HeapUse {
    Table = 0x7c,
    Properties = 0xbc,
}

/// The heap of one node, with the subnodes that hold what is too large for an item.
pub(super) struct Heap {
    /// The item at which the heap's user starts.
    pub root: u32,
    subnodes: Subnodes,
    blocks: Vec<Vec<u8>>,
    block_shift: u32,
}

impl Heap {
    pub fn load(loader: &mut Loader<'_, '_>, node: Node, usage: HeapUse) -> Result<Heap> {
        let blocks = loader.blocks(node)?;
        let first = blocks.first().ok_or(Unreadable::Damaged)?;
        require(first.bytes_at(2, 2)? == [HEAP_SIGNATURE, usage as u8])?;
        Ok(Heap {
            root: first.u32_at(4)?,
            subnodes: loader.subnodes(node)?,
            blocks,
            block_shift: loader.format().heap_block_shift(),
        })
    }

    pub fn subnode(&self, id: NodeId) -> Option<Node> {
        self.subnodes.get(&id).copied()
    }

    /// The bytes of the item `id`. Zero stands for an empty one.
    pub fn item(&self, id: u32) -> Result<&[u8]> {
        if id == 0 {
            return Ok(&[]);
        }
        let block = self.blocks.get((id >> self.block_shift) as usize);
        let block = block.ok_or(Unreadable::Damaged)?;
        let number = (id % (1 << self.block_shift)) as usize >> 5;

        let map = usize::from(block.u16_at(0)?);
        require((1..=usize::from(block.u16_at(map)?)).contains(&number))?;
        let start = block.u16_at(map + 2 + 2 * number)?;
        let end = block.u16_at(map + 4 + 2 * number)?;
        block.get(start.into()..end.into()).ok_or(Unreadable::Damaged)
    }

    /// The bytes of the item or the subnode that `reference` names.
    pub fn fetch(&self, loader: &mut Loader<'_, '_>, reference: u32) -> Result<Vec<u8>> {
        match self.subnode_named(reference)? {
            Some(subnode) => loader.data(subnode),
            None => {
                let item = self.item(reference)?;
                loader.charge(item.len())?;
                Ok(item.to_vec())
            }
        }
    }

    /// The same, but block by block.
    pub fn fetch_blocks(
        &self,
        loader: &mut Loader<'_, '_>,
        reference: u32,
    ) -> Result<Vec<Vec<u8>>> {
        match self.subnode_named(reference)? {
            Some(subnode) => loader.blocks(subnode),
            None => Ok(vec![self.fetch(loader, reference)?]),
        }
    }

    /// The records, each a key and its value, of the B-tree whose head is the item `id`.
    pub fn records(&self, loader: &mut Loader<'_, '_>, id: u32) -> Result<Vec<&[u8]>> {
        let head = self.item(id)?;
        let key_bytes = usize::from(head.u8_at(1)?);
        let value_bytes = usize::from(head.u8_at(2)?);
        require(head.u8_at(0)? == TREE_SIGNATURE && key_bytes > 0)?;

        // The tree is read a level at a time, from the top.
        let mut items = vec![head.u32_at(4)?];
        for _ in 0..head.u8_at(3)? {
            let branches = self.split(loader, &items, key_bytes + 4)?;
            items = branches.iter().map(|entry| entry.u32_at(key_bytes)).collect::<Result<_>>()?;
        }
        self.split(loader, &items, key_bytes + value_bytes)
    }

    /// Cuts each of `items` into entries of one size.
    fn split(
        &self,
        loader: &mut Loader<'_, '_>,
        items: &[u32],
        entry_bytes: usize,
    ) -> Result<Vec<&[u8]>> {
        let mut entries = Vec::new();
        for &id in items {
            for entry in self.item(id)?.chunks_exact(entry_bytes) {
                loader.charge(0)?;
                entries.push(entry);
            }
        }
        Ok(entries)
    }

    /// The subnode that `reference` names, or `None` if it names an item.
    fn subnode_named(&self, reference: u32) -> Result<Option<Node>> {
        let id = NodeId(reference);
        if id.kind() == NodeId::HEAP_ITEM {
            return Ok(None);
        }
        self.subnode(id).map(Some).ok_or(Unreadable::Damaged)
    }
}
