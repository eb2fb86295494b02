//! A table, such as that of a message's recipients: a "table context" in [MS-PST].
//!
//! ```text
//! root item   0x7c | columns: 1 | 4 | offset of a row's bitmap: 2 | size of a row: 2
//!               | row index: 4 | rows: 4 | 4 | the columns
//! column      type: 2 | property's id: 2 | offset of its cell: 2 | size: 1 | bit: 1
//! row index   a B-tree on the heap, of   row's id: 4 | row's number: 4, or 2 in ANSI
//! row         cells | a bitmap of the cells that have a value, from the highest bit down
//! ```
//!
//! The rows are in a heap item or a subnode. No row crosses from one block into the next.

use std::collections::BTreeMap;

use sealdex_extract::Unreadable;

use super::fields::{Fields, require};
use super::heap::{Heap, HeapUse};
use super::ids::{BlockId, Node};
use super::loader::Loader;
use super::values;
use crate::outlook::item::Value;
use crate::sink::Result;

const COLUMNS_OFFSET: usize = 22;
const COLUMN_BYTES: usize = 8;

/// A row of a table.
pub(super) struct Row {
    /// In a table of attachments, this is the attachment's subnode.
    pub id: u32,
    /// The values of the columns that were asked for, by their properties' identifiers.
    pub values: BTreeMap<u16, Value>,
}

struct Column {
    kind: u16,
    property: u16,
    offset: usize,
    bytes: usize,
    bit: usize,
}

/// The rows of the table in `node`, in order, with the columns whose properties are `wanted`.
pub(super) fn read(
    loader: &mut Loader<'_, '_>,
    node: Node,
    wanted: impl Fn(u16) -> bool,
) -> Result<Vec<Row>> {
    if node.data == BlockId::NONE {
        return Ok(Vec::new());
    }
    let heap = Heap::load(loader, node, HeapUse::Table)?;
    let root = heap.item(heap.root)?;
    let row_ids = row_ids(loader, &heap, root.u32_at(10)?)?;
    if row_ids.is_empty() {
        return Ok(Vec::new());
    }

    let mut columns = columns(root)?;
    columns.retain(|column| wanted(column.property));
    let bitmap_offset = usize::from(root.u16_at(6)?);
    let row_bytes = usize::from(root.u16_at(8)?);
    require(row_bytes > 0)?;

    let blocks = heap.fetch_blocks(loader, root.u32_at(14)?)?;
    let stored_rows = blocks.iter().flat_map(|block| block.chunks_exact(row_bytes));
    let mut rows = Vec::new();
    for (number, row) in (0..).zip(stored_rows) {
        let Some(&id) = row_ids.get(&number) else { continue };
        let mut values = BTreeMap::new();
        for column in &columns {
            loader.charge(0)?;
            if row.u8_at(bitmap_offset + column.bit / 8)? & (0x80 >> (column.bit % 8)) == 0 {
                continue;
            }
            let cell = row.bytes_at(column.offset, column.bytes)?;
            if let Some(value) = values::read(loader, &heap, column.kind, cell)? {
                values.insert(column.property, value);
            }
        }
        rows.push(Row { id, values });
    }
    require(rows.len() == row_ids.len())?;
    Ok(rows)
}

/// The identifier of each row that is in use, by its number.
fn row_ids(loader: &mut Loader<'_, '_>, heap: &Heap, index: u32) -> Result<BTreeMap<u64, u32>> {
    let mut ids = BTreeMap::new();
    if index == 0 {
        return Ok(ids);
    }
    for record in heap.records(loader, index)? {
        let number_bytes = record.len().checked_sub(4).ok_or(Unreadable::Damaged)?;
        ids.insert(record.uint_at(4, number_bytes.min(4))?, record.u32_at(0)?);
    }
    Ok(ids)
}

fn columns(root: &[u8]) -> Result<Vec<Column>> {
    let count = usize::from(root.u8_at(1)?);
    let parse = |bytes: &[u8]| {
        Ok(Column {
            kind: bytes.u16_at(0)?,
            property: bytes.u16_at(2)?,
            offset: bytes.u16_at(4)?.into(),
            bytes: bytes.u8_at(6)?.into(),
            bit: bytes.u8_at(7)?.into(),
        })
    };
    root.bytes_at(COLUMNS_OFFSET, count * COLUMN_BYTES)?.chunks(COLUMN_BYTES).map(parse).collect()
}
