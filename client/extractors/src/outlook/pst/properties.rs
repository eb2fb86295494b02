//! The properties of a message, a folder or an attachment: a "property context" in [MS-PST].
//!
//! They are the records of a B-tree on the node's heap:
//!
//! ```text
//! property's id: 2 | type: 2 | cell: 4
//! ```

use std::collections::BTreeMap;

use sealdex_extract::Unreadable;

use super::fields::Fields;
use super::heap::{Heap, HeapUse};
use super::ids::{Node, NodeId};
use super::loader::Loader;
use super::values;
use crate::outlook::item::Value;
use crate::outlook::stored_value;
use crate::sink::Result;

/// The properties of one node. Each value is loaded when it is asked for.
pub(super) struct PropertyList {
    heap: Heap,
    records: BTreeMap<u16, Record>,
}

struct Record {
    kind: u16,
    cell: u32,
}

impl PropertyList {
    pub fn load(loader: &mut Loader<'_, '_>, node: Node) -> Result<PropertyList> {
        let heap = Heap::load(loader, node, HeapUse::Properties)?;
        let mut records = BTreeMap::new();
        for bytes in heap.records(loader, heap.root)? {
            let record = Record { kind: bytes.u16_at(2)?, cell: bytes.u32_at(4)? };
            records.insert(bytes.u16_at(0)?, record);
        }
        Ok(PropertyList { heap, records })
    }

    pub fn ids(&self) -> impl Iterator<Item = u16> {
        self.records.keys().copied()
    }

    /// The value of the property `id`, if it is there and of a type that gives text.
    pub fn value(&self, loader: &mut Loader<'_, '_>, id: u16) -> Result<Option<Value>> {
        let Some(record) = self.records.get(&id) else { return Ok(None) };
        values::read(loader, &self.heap, record.kind, &record.cell.to_le_bytes())
    }

    /// The bytes of the binary property `id`, which are none if it is missing.
    pub fn binary(&self, loader: &mut Loader<'_, '_>, id: u16) -> Result<Vec<u8>> {
        match self.value(loader, id)? {
            Some(Value::Binary(bytes)) => Ok(bytes),
            _ => Ok(Vec::new()),
        }
    }

    /// The subnode that holds the property `id`, if that is an object.
    pub fn object(&self, id: u16) -> Result<Option<Node>> {
        match self.records.get(&id) {
            Some(&Record { kind: stored_value::OBJECT, cell }) if cell != 0 => {
                // The item is `subnode: 4 | size: 4`.
                let subnode = NodeId(self.heap.item(cell)?.u32_at(0)?);
                self.subnode(subnode).map(Some).ok_or(Unreadable::Damaged)
            }
            _ => Ok(None),
        }
    }

    pub fn subnode(&self, id: NodeId) -> Option<Node> {
        self.heap.subnode(id)
    }
}
