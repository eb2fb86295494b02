//! Writes lists of properties and tables.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{Seek, Write};

use super::file::FileWriter;
use super::heap::HeapWriter;
use crate::outlook::item::Value;
use crate::outlook::pst::folders::IS_HIDDEN;
use crate::outlook::pst::format::Format;
use crate::outlook::pst::heap::HeapUse;
use crate::outlook::pst::ids::{Node, NodeId};
use crate::outlook::pst::message::{ATTACHMENT_DATA, ROW_ID, ROW_VERSION};
use crate::outlook::stored_value::{
    BINARY, BOOLEAN, INTEGER_32, INTEGER_64, MULTIPLE, NARROW, OBJECT, TIME, UNICODE,
};

/// Properties by the identifiers that they have in the file.
pub(super) type Tagged<'p> = BTreeMap<u16, &'p Value>;

/// Writes `properties` to `heap`. An attached message is in its subnode `object`.
pub(super) fn property_list(
    file: &mut FileWriter<impl Write + Seek>,
    mut heap: HeapWriter,
    properties: &Tagged<'_>,
    object: Option<NodeId>,
) -> Node {
    let record = |id: u16, kind: u16, cell: &[u8]| {
        (id, [&id.to_le_bytes()[..], &kind.to_le_bytes(), cell].concat())
    };
    let mut records = BTreeMap::new();
    for (&id, value) in properties {
        let kind = if id == IS_HIDDEN { BOOLEAN } else { kind(value) };
        records.extend([record(id, kind, &cell(file, &mut heap, value, 4))]);
    }
    if let Some(subnode) = object {
        let item = heap.item(&u64::from(subnode.0).to_le_bytes());
        records.extend([record(ATTACHMENT_DATA, OBJECT, &item.to_le_bytes())]);
    }
    let root = heap.tree(2, 6, records.into_values().collect());
    heap.finish(file, HeapUse::Properties, root)
}

struct Column {
    property: u16,
    kind: u16,
    offset: usize,
    bytes: usize,
}

/// Writes a table of `rows`, which are given by their identifiers.
pub(super) fn table(
    file: &mut FileWriter<impl Write + Seek>,
    rows: &BTreeMap<u32, Tagged<'_>>,
) -> Node {
    let mut heap = HeapWriter::new(file.options);
    let columns = columns(rows);
    let cells_bytes: usize = columns.iter().map(|column| column.bytes).sum();
    let row_bytes = cells_bytes + columns.len().div_ceil(8);
    let number_bytes = if file.options.format == Format::Ansi { 2 } else { 4 };

    let mut matrix = vec![0; rows.len() * row_bytes];
    let mut index = Vec::new();
    for ((&id, values), row) in rows.iter().zip(matrix.chunks_mut(row_bytes)) {
        for (bit, column) in columns.iter().enumerate() {
            let cell = match values.get(&column.property) {
                Some(value) => cell(file, &mut heap, value, column.bytes),
                None if column.property == ROW_ID => id.to_le_bytes().into(),
                None => continue,
            };
            row[column.offset..][..column.bytes].copy_from_slice(&cell);
            row[cells_bytes + bit / 8] |= 0x80 >> (bit % 8);
        }
        index.push([&id.to_le_bytes(), &index.len().to_le_bytes()[..number_bytes]].concat());
    }

    let mut root = vec![HeapUse::Table as u8, columns.len() as u8];
    // Where the cells of 4 or more, of 2 and of 1 bytes end, and where the bitmap does.
    let ends = [cells_bytes, cells_bytes, cells_bytes, row_bytes];
    root.extend(ends.iter().flat_map(|&end| (end as u16).to_le_bytes()));
    root.extend(heap.tree(4, number_bytes as u8, index).to_le_bytes());
    root.extend(heap.store(file, &matrix, row_bytes).to_le_bytes());
    root.extend([0; 4]);
    let mut described: Vec<_> = columns.iter().enumerate().collect();
    described.sort_by_key(|(_, column)| column.property);
    for (bit, column) in described {
        let fields = [column.kind, column.property, column.offset as u16];
        root.extend(fields.iter().flat_map(|field| field.to_le_bytes()));
        root.extend([column.bytes as u8, bit as u8]);
    }
    let root = heap.item(&root);
    heap.finish(file, HeapUse::Table, root)
}

/// The two columns of every table, and then one for each property in `rows`, the widest first.
fn columns(rows: &BTreeMap<u32, Tagged<'_>>) -> Vec<Column> {
    let cell_bytes = |kind| if kind == TIME || kind == INTEGER_64 { 8 } else { 4 };
    let kinds: BTreeMap<u16, u16> =
        rows.values().flatten().map(|(&id, value)| (id, kind(value))).collect();
    let mut kinds = Vec::from_iter(kinds);
    kinds.sort_by_key(|&(_, kind)| Reverse(cell_bytes(kind)));

    let mut columns = Vec::new();
    let mut offset = 0;
    for (property, kind) in
        [(ROW_ID, INTEGER_32), (ROW_VERSION, INTEGER_32)].into_iter().chain(kinds)
    {
        columns.push(Column { property, kind, offset, bytes: cell_bytes(kind) });
        offset += cell_bytes(kind);
    }
    columns
}

/// A cell of `cell_bytes` that holds `value`, or says where it is stored.
fn cell(
    file: &mut FileWriter<impl Write + Seek>,
    heap: &mut HeapWriter,
    value: &Value,
    cell_bytes: usize,
) -> Vec<u8> {
    let bytes = bytes(value);
    if is_fixed(value) && bytes.len() == cell_bytes {
        return bytes.into();
    }
    heap.store(file, &bytes, 1).to_le_bytes().into()
}

fn is_fixed(value: &Value) -> bool {
    matches!(value, Value::Integer(_) | Value::Time(_))
}

fn kind(value: &Value) -> u16 {
    match value {
        Value::Integer(number) if i32::try_from(*number).is_ok() => INTEGER_32,
        Value::Integer(_) => INTEGER_64,
        Value::Time(_) => TIME,
        Value::Unicode(_) => UNICODE,
        Value::Narrow(_) => NARROW,
        Value::Binary(_) => BINARY,
        Value::List(values) => MULTIPLE | kind(&values[0]),
    }
}

fn bytes(value: &Value) -> Cow<'_, [u8]> {
    match value {
        Value::Integer(number) => match i32::try_from(*number) {
            Ok(small) => small.to_le_bytes().to_vec().into(),
            Err(_) => number.to_le_bytes().to_vec().into(),
        },
        Value::Time(time) => time.to_le_bytes().to_vec().into(),
        Value::Unicode(text) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        Value::Narrow(bytes) | Value::Binary(bytes) => bytes.into(),
        Value::List(values) => {
            let parts: Vec<_> = values.iter().map(bytes).collect();
            let mut list = Vec::new();
            if !is_fixed(&values[0]) {
                list.extend((parts.len() as u32).to_le_bytes());
                let mut offset = 4 + 4 * parts.len();
                for part in &parts {
                    list.extend((offset as u32).to_le_bytes());
                    offset += part.len();
                }
            }
            list.extend(parts.concat());
            list.into()
        }
    }
}
