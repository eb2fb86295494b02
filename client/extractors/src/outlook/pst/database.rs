//! The file as a database: looks up nodes and blocks by their identifiers.
//!
//! A block is the unit in which data is stored. It holds under 8 KiB, or 64 KiB with 4 KiB pages:
//!
//! ```text
//! data, perhaps encoded, and then perhaps compressed with zlib | padding | trailer
//! ```

use std::io::{Read, Seek, SeekFrom};
use std::rc::Rc;

use flate2::{Decompress, FlushDecompress, Status};
use sealdex_extract::Unreadable;

use super::cache::Cache;
use super::fields::require;
use super::format::Format;
use super::header::{HEADER_BYTES, Header};
use super::ids::{BlockId, NodeId};
use super::page::{BlockEntry, NodeEntry, Page, PageRef, Tree};
use crate::sink::Result;

/// Enough for the upper levels of the largest B-trees, which every look-up passes through.
const PAGE_CACHE_BYTES: usize = 8 << 20;
/// A message's internal blocks are read twice: to measure it, and then to load it.
const BLOCK_CACHE_BYTES: usize = 1 << 20;

/// What a database is read from.
pub(super) trait File: Read + Seek {}

impl<T: Read + Seek> File for T {}

pub(super) struct Database<'f> {
    pub header: Header,
    pub file_bytes: u64,
    file: &'f mut dyn File,
    pages: Cache<(Tree, PageRef), Rc<Page>>,
    internal_blocks: Cache<BlockId, Rc<[u8]>>,
}

/// The entry that a look-up found.
struct Hit {
    leaf: Rc<Page>,
    index: usize,
}

impl<'f> Database<'f> {
    pub fn open(file: &'f mut dyn File) -> Result<Self> {
        let file_bytes = file.seek(SeekFrom::End(0)).map_err(|_| Unreadable::Damaged)?;
        let header = Header::parse(&read_at(file, 0, HEADER_BYTES)?)?;
        let mut database = Database {
            header,
            file_bytes,
            file,
            pages: Cache::new(PAGE_CACHE_BYTES),
            internal_blocks: Cache::new(BLOCK_CACHE_BYTES),
        };
        let root = database.header.node_root;
        if database.header.may_have_4k_pages && database.page(Tree::Nodes, root).is_err() {
            database.header.format = Format::Unicode4k;
        }
        Ok(database)
    }

    pub fn format(&self) -> Format {
        self.header.format
    }

    pub fn page(&mut self, tree: Tree, place: PageRef) -> Result<Rc<Page>> {
        if let Some(page) = self.pages.get((tree, place)) {
            return Ok(page);
        }
        let format = self.format();
        let bytes = self.read(place.offset, format.page_bytes())?;
        let page = Rc::new(Page::parse(bytes, place.id, tree, format)?);
        self.pages.insert((tree, place), page.clone(), format.page_bytes());
        Ok(page)
    }

    /// The page that entry `index` of the branch `parent` points to.
    pub fn child(&mut self, tree: Tree, parent: &Page, index: usize) -> Result<Rc<Page>> {
        let child = self.page(tree, parent.child(index)?)?;
        // Levels that only fall rule out a circle of pages.
        require(child.level < parent.level)?;
        Ok(child)
    }

    /// The node `id`, if there is one.
    pub fn node(&mut self, id: NodeId) -> Result<Option<NodeEntry>> {
        let hit = self.find(Tree::Nodes, self.header.node_root, id.0.into())?;
        hit.map(|hit| hit.leaf.node(hit.index)).transpose()
    }

    /// The place and size of the block `id`.
    pub fn block_entry(&mut self, id: BlockId) -> Result<BlockEntry> {
        let hit = self.find(Tree::Blocks, self.header.block_root, id.0)?;
        let hit = hit.ok_or(Unreadable::Damaged)?;
        hit.leaf.block(hit.index)
    }

    /// The data of the block `id`, inflated and decoded.
    pub fn block(&mut self, id: BlockId) -> Result<Vec<u8>> {
        let format = self.format();
        let entry = self.block_entry(id)?;
        let mut data = self.read(entry.offset, format.block_bytes(entry.stored_bytes))?;
        let trailer = format.trailer(&data)?;
        require(trailer.id & !BlockId::RESERVED == id.0)?;
        data.truncate(entry.stored_bytes);

        if entry.data_bytes > entry.stored_bytes {
            // zlib has a checksum of its own.
            data = inflate(&data, entry.data_bytes)?;
        } else {
            require(trailer.accepts(&data))?;
        }
        if !id.is_internal() {
            self.header.encoding.decode(id, &mut data);
        }
        Ok(data)
    }

    /// The data of the block `id`, which lists other blocks.
    pub fn internal_block(&mut self, id: BlockId) -> Result<Rc<[u8]>> {
        if let Some(block) = self.internal_blocks.get(id) {
            return Ok(block);
        }
        let block: Rc<[u8]> = self.block(id)?.into();
        self.internal_blocks.insert(id, block.clone(), block.len());
        Ok(block)
    }

    fn find(&mut self, tree: Tree, root: PageRef, key: u64) -> Result<Option<Hit>> {
        let mut page = self.page(tree, root)?;
        while let Some(index) = page.position(key) {
            if page.level == 0 {
                return Ok(Some(Hit { leaf: page, index }));
            }
            page = self.child(tree, &page, index)?;
        }
        Ok(None)
    }

    fn read(&mut self, offset: u64, length: usize) -> Result<Vec<u8>> {
        require(offset.saturating_add(length as u64) <= self.file_bytes)?;
        read_at(self.file, offset, length)
    }
}

fn read_at(file: &mut dyn File, offset: u64, length: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    file.seek(SeekFrom::Start(offset)).map_err(|_| Unreadable::Damaged)?;
    file.read_exact(&mut bytes).map_err(|_| Unreadable::Damaged)?;
    Ok(bytes)
}

fn inflate(stored: &[u8], data_bytes: usize) -> Result<Vec<u8>> {
    let mut data = Vec::with_capacity(data_bytes);
    let status = Decompress::new(true).decompress_vec(stored, &mut data, FlushDecompress::Finish);
    require(matches!(status, Ok(Status::StreamEnd)) && data.len() == data_bytes)?;
    Ok(data)
}
