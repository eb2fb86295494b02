//! Writes the node database: blocks as they come, and at the end the two B-trees and the header.

use std::collections::BTreeMap;
use std::io::{Seek, Write};

use super::deflate::zlib;
use crate::outlook::pst::encoding::Encoding;
use crate::outlook::pst::format::{Format, checksum};
use crate::outlook::pst::header::HEADER_BYTES;
use crate::outlook::pst::ids::{BlockId, Node, NodeId};
use crate::outlook::pst::loader::{DATA_TREE, SUBNODE_TREE};
use crate::outlook::pst::page::{BlockEntry, NodeEntry, PageRef, Tree};

/// The room that is kept for the header.
const FIRST_BLOCK_OFFSET: usize = 1024;

/// How a file is laid out.
#[derive(Clone, Copy, Debug)]
pub(in crate::outlook::pst) struct Options {
    pub format: Format,
    pub encoding: Encoding,
    /// The most entries in a page or a list of any tree. A small number makes deep trees of little.
    pub fan_out: usize,
}

impl Options {
    /// The most data in one block.
    pub(super) fn block_capacity(self) -> usize {
        let block = if self.format == Format::Unicode4k { 64 << 10 } else { 8 << 10 };
        block - self.format.trailer_bytes()
    }

    /// Fields that are as wide as an identifier.
    fn wide(self, fields: &[u64]) -> Vec<u8> {
        let bytes = |field: &u64| field.to_le_bytes().into_iter().take(self.format.width());
        fields.iter().flat_map(bytes).collect()
    }

    /// How many of `count` entries go into each internal block. There are two levels at most.
    fn list_length(self, count: usize, entry_bytes: usize) -> usize {
        self.fan_out.max(count.isqrt() + 1).min((self.block_capacity() - 8) / entry_bytes)
    }
}

pub(super) struct FileWriter<W> {
    pub options: Options,
    pub length: u64,
    output: W,
    blocks: Vec<(BlockId, BlockEntry)>,
    nodes: Vec<NodeEntry>,
    last_page: u64,
}

/// A block or a data tree, and the size of the data under it.
#[derive(Clone, Copy)]
struct Data {
    id: BlockId,
    bytes: usize,
}

impl<W: Write + Seek> FileWriter<W> {
    pub fn new(output: W, options: Options) -> Self {
        let mut file = FileWriter {
            options,
            length: 0,
            output,
            blocks: Vec::new(),
            nodes: Vec::new(),
            last_page: 0,
        };
        file.append(&[0; FIRST_BLOCK_OFFSET]);
        file
    }

    pub fn add_node(&mut self, entry: NodeEntry) {
        self.nodes.push(entry);
    }

    /// Writes each of `blocks`, and a data tree over them. Equal neighbours share one block.
    pub fn data<'a>(&mut self, blocks: impl Iterator<Item = &'a [u8]>) -> BlockId {
        let mut parts: Vec<Data> = Vec::new();
        let mut previous = None;
        for block in blocks {
            let is_repeat = previous.replace(block) == Some(block);
            let id = if is_repeat { parts[parts.len() - 1].id } else { self.block(block, false) };
            parts.push(Data { id, bytes: block.len() });
        }
        let length = self.options.list_length(parts.len(), self.options.format.width());
        for level in 1..=2 {
            if parts.len() > 1 {
                parts = parts.chunks(length).map(|parts| self.data_list(level, parts)).collect();
            }
        }
        parts[0].id
    }

    pub fn subnodes(&mut self, subnodes: &BTreeMap<NodeId, Node>) -> BlockId {
        let options = self.options;
        let entry = |(id, node): (&NodeId, &Node)| [id.0.into(), node.data.0, node.subnodes.0];
        let entries: Vec<[u64; 3]> = subnodes.iter().map(entry).collect();
        let length = options.list_length(entries.len(), 3 * options.format.width());
        let leaves: Vec<[u64; 2]> =
            entries.chunks(length).map(|leaf| [leaf[0][0], self.subnode_list(0, leaf).0]).collect();
        match leaves[..] {
            [] => BlockId::NONE,
            [[_, only]] => BlockId(only),
            _ => self.subnode_list(1, &leaves),
        }
    }

    pub fn finish(mut self) -> W {
        let options = self.options;
        let padding =
            self.length.next_multiple_of(options.format.page_bytes() as u64) - self.length;
        self.append(&vec![0; padding as usize]);

        let blocks = std::mem::take(&mut self.blocks);
        let block_root = self.tree(Tree::Blocks, &blocks, |(id, entry)| {
            let mut bytes = options.wide(&[id.0, entry.offset]);
            bytes.extend((entry.stored_bytes as u16).to_le_bytes());
            if options.format == Format::Unicode4k {
                bytes.extend((entry.data_bytes as u16).to_le_bytes());
            }
            // The count of references.
            bytes.push(2);
            bytes.resize(3 * options.format.width(), 0);
            bytes
        });
        let mut nodes = std::mem::take(&mut self.nodes);
        nodes.sort_by_key(|entry| entry.id);
        let node_root = self.tree(Tree::Nodes, &nodes, |NodeEntry { id, node, parent }| {
            options.wide(&[id.0.into(), node.data.0, node.subnodes.0, parent.0.into()])
        });

        let header = self.header(node_root, block_root);
        self.output.rewind().unwrap();
        self.output.write_all(&header).unwrap();
        self.output.flush().unwrap();
        self.output
    }

    fn data_list(&mut self, level: u8, parts: &[Data]) -> Data {
        let bytes: usize = parts.iter().map(|part| part.bytes).sum();
        let mut list = vec![DATA_TREE, level];
        list.extend((parts.len() as u16).to_le_bytes());
        list.extend((bytes as u32).to_le_bytes());
        list.extend(parts.iter().flat_map(|part| self.options.wide(&[part.id.0])));
        Data { id: self.block(&list, true), bytes }
    }

    fn subnode_list<const N: usize>(&mut self, level: u8, entries: &[[u64; N]]) -> BlockId {
        let mut list = vec![SUBNODE_TREE, level];
        list.extend((entries.len() as u16).to_le_bytes());
        list.resize(self.options.format.width(), 0);
        list.extend(self.options.wide(entries.as_flattened()));
        self.block(&list, true)
    }

    fn block(&mut self, data: &[u8], is_internal: bool) -> BlockId {
        let format = self.options.format;
        let number = self.blocks.len() as u64 + 1;
        let id = BlockId(number << 2 | if is_internal { BlockId::INTERNAL } else { 0 });
        let mut stored = data.to_vec();
        if !is_internal {
            self.options.encoding.encode(id, &mut stored);
        }
        // A block is compressed if that saves room in the file.
        if format == Format::Unicode4k {
            let compressed = zlib(&stored);
            if format.block_bytes(compressed.len()) < format.block_bytes(stored.len()) {
                stored = compressed;
            }
        }

        let stored_bytes = stored.len();
        let mut trailer = self.trailer((stored_bytes as u16).to_le_bytes(), id.0, &stored);
        if format == Format::Unicode4k {
            trailer[16] = 2;
            trailer[18..20].copy_from_slice(&(data.len() as u16).to_le_bytes());
        }
        stored.resize(format.block_bytes(stored_bytes) - trailer.len(), 0);
        stored.extend(trailer);
        let offset = self.append(&stored);
        self.blocks.push((id, BlockEntry { offset, stored_bytes, data_bytes: data.len() }));
        id
    }

    /// Writes a B-tree from its leaves up. `encode` gives the entry for one of `items`.
    fn tree<T>(&mut self, tree: Tree, items: &[T], encode: impl Fn(&T) -> Vec<u8>) -> PageRef {
        let mut branches = self.level(tree, 0, items, encode);
        let mut level = 0;
        while branches.len() > 1 {
            level += 1;
            branches = self.level(tree, level, &branches, Vec::clone);
        }
        PageRef::at(&branches[0], self.options.format.width(), self.options.format).unwrap()
    }

    /// Writes the pages of one level, and gives an entry for each, for the level above.
    fn level<T>(
        &mut self,
        tree: Tree,
        level: u8,
        items: &[T],
        encode: impl Fn(&T) -> Vec<u8>,
    ) -> Vec<Vec<u8>> {
        let format = self.options.format;
        let entry_bytes = encode(&items[0]).len();
        let capacity = format.page_counts_offset() / entry_bytes;
        let mut branches = Vec::new();
        for items in items.chunks(capacity.min(self.options.fan_out)) {
            let mut page: Vec<u8> = items.iter().flat_map(&encode).collect();
            page.resize(format.page_counts_offset(), 0);
            page.extend(&items.len().to_le_bytes()[..format.page_count_width()]);
            page.extend(&capacity.to_le_bytes()[..format.page_count_width()]);
            page.extend([entry_bytes as u8, level]);
            page.resize(format.page_bytes() - format.trailer_bytes(), 0);

            self.last_page += 4;
            page.extend(self.trailer([tree as u8; 2], self.last_page, &page));
            let offset = self.append(&page);
            let lowest_key = &page[..format.width()];
            branches.push([lowest_key, &self.options.wide(&[self.last_page, offset])].concat());
        }
        branches
    }

    /// The trailer of the page or block that is written next.
    fn trailer(&self, type_or_size: [u8; 2], id: u64, data: &[u8]) -> Vec<u8> {
        let mixed = self.length ^ id;
        let signature = ((mixed >> 16 ^ mixed) as u16).to_le_bytes();
        let checksum = checksum(data).to_le_bytes();
        let id = self.options.wide(&[id]);
        let mut trailer = match self.options.format {
            Format::Ansi => [&type_or_size[..], &signature, &id, &checksum].concat(),
            _ => [&type_or_size[..], &signature, &checksum, &id].concat(),
        };
        trailer.resize(self.options.format.trailer_bytes(), 0);
        trailer
    }

    fn header(&self, nodes: PageRef, blocks: PageRef) -> Vec<u8> {
        let format = self.options.format;
        let mut header = vec![0; HEADER_BYTES];
        let mut put = |at: usize, bytes: &[u8]| header[at..][..bytes.len()].copy_from_slice(bytes);
        put(0, b"!BDN");
        // The kind of file, the versions of the format and of its client, and two platforms.
        let versions = match format {
            Format::Ansi => b"SM\x0e\0\x13\0\x01\x01",
            Format::Unicode => b"SM\x17\0\x13\0\x01\x01",
            Format::Unicode4k => b"SO\x24\0\x0c\0\x01\x01",
        };
        put(8, versions);
        // The three zeros are of the maps of free space.
        let root = [self.length, 0, 0, 0, nodes.id, nodes.offset, blocks.id, blocks.offset];
        put(if format == Format::Ansi { 168 } else { 184 }, &self.options.wide(&root));
        put(if format == Format::Ansi { 460 } else { 512 }, &[0x80, self.options.encoding as u8]);

        let partial = checksum(&header[8..479]);
        header[4..8].copy_from_slice(&partial.to_le_bytes());
        if format != Format::Ansi {
            let full = checksum(&header[8..524]);
            header[524..528].copy_from_slice(&full.to_le_bytes());
        }
        header
    }

    /// Writes `bytes` at the end, and gives their offset.
    fn append(&mut self, bytes: &[u8]) -> u64 {
        self.output.write_all(bytes).unwrap();
        self.length += bytes.len() as u64;
        self.length - bytes.len() as u64
    }
}
