//! Reads one message, with all that belongs to it.
//!
//! ```text
//! message                       its properties
//! ├─ table of recipients        a row with the properties of each
//! ├─ table of attachments       a row that names the subnode of each
//! └─ attachment                 its properties
//!    └─ message or OLE object   if it is not a plain file
//! ```

use sealdex_extract::Unreadable;

use super::database::Database;
use super::ids::{Node, NodeId};
use super::loader::Loader;
use super::names::Names;
use super::properties::PropertyList;
use super::table;
use crate::outlook::item::{Attachment, Item, Key, MAX_DEPTH, Properties, Value};
use crate::sink::Result;

/// The most that a message may hold, with its attachments. Exchange stops at 150 MB.
const MAX_MESSAGE_BYTES: usize = 256 << 20;
/// Loading is charged for more than the measured bytes: for small values twice, and for upkeep.
const MAX_LOADED_BYTES: usize = MAX_MESSAGE_BYTES + MAX_MESSAGE_BYTES / 8;
/// Each attached message lies two subnodes deeper, and the last has a table with subnodes.
const MAX_SUBNODE_DEPTH: usize = 2 * MAX_DEPTH + 3;

const SUBJECT: u16 = 0x0037;
pub(super) const ATTACHMENT_DATA: u16 = 0x3701;
pub(super) const ATTACHMENT_METHOD: u16 = 0x3705;
pub(super) const METHOD_MESSAGE: i64 = 5;
/// The first of the two columns that every table has for its own use.
pub(super) const ROW_ID: u16 = 0x67f2;
pub(super) const ROW_VERSION: u16 = 0x67f3;

/// The message in `node`.
pub(super) fn read(database: &mut Database<'_>, names: &Names, node: Node) -> Result<Item> {
    Loader::new(database, MAX_MESSAGE_BYTES).measure(node, MAX_SUBNODE_DEPTH)?;
    Reader { loader: Loader::new(database, MAX_LOADED_BYTES), names }.item(node, 0)
}

struct Reader<'d, 'f> {
    loader: Loader<'d, 'f>,
    names: &'d Names,
}

impl Reader<'_, '_> {
    /// The message in `node`, which lies within `depth` others.
    fn item(&mut self, node: Node, depth: usize) -> Result<Item> {
        if depth > MAX_DEPTH {
            return Err(Unreadable::TooLarge);
        }
        let list = PropertyList::load(&mut self.loader, node)?;
        let mut item = Item { properties: self.properties(&list)?, ..Item::default() };
        if let Some(subject) = item.properties.get_mut(&Key::Tagged(SUBJECT)) {
            drop_prefix_length(subject);
        }
        if let Some(table) = list.subnode(NodeId::RECIPIENT_TABLE) {
            item.recipients = self.recipients(table)?;
        }
        if let Some(table) = list.subnode(NodeId::ATTACHMENT_TABLE) {
            // The table's columns only repeat some properties of each attachment.
            for row in table::read(&mut self.loader, table, |_| false)? {
                let node = list.subnode(NodeId(row.id)).ok_or(Unreadable::Damaged)?;
                item.attachments.push(self.attachment(node, depth)?);
            }
        }
        Ok(item)
    }

    fn recipients(&mut self, table: Node) -> Result<Vec<Properties>> {
        let rows = table::read(&mut self.loader, table, |id| id != ROW_ID && id != ROW_VERSION)?;
        let with_key = |(id, value)| Some((self.names.key(id)?, value));
        Ok(rows
            .into_iter()
            .map(|row| row.values.into_iter().filter_map(with_key).collect())
            .collect())
    }

    fn attachment(&mut self, node: Node, depth: usize) -> Result<Attachment> {
        let list = PropertyList::load(&mut self.loader, node)?;
        let mut attachment = Attachment { properties: self.properties(&list)?, message: None };
        let Some(object) = list.object(ATTACHMENT_DATA)? else { return Ok(attachment) };

        let method = attachment.properties.get(&Key::Tagged(ATTACHMENT_METHOD));
        if method == Some(&Value::Integer(METHOD_MESSAGE)) {
            attachment.message = Some(self.item(object, depth + 1)?);
        } else {
            // An OLE object is a compound file, and is handed on as an attached file.
            let bytes = Value::Binary(self.loader.data(object)?);
            attachment.properties.insert(Key::Tagged(ATTACHMENT_DATA), bytes);
        }
        Ok(attachment)
    }

    fn properties(&mut self, list: &PropertyList) -> Result<Properties> {
        let mut properties = Properties::new();
        for id in list.ids() {
            if let Some(key) = self.names.key(id)
                && let Some(value) = list.value(&mut self.loader, id)?
            {
                properties.insert(key, value);
            }
        }
        Ok(properties)
    }
}

/// A subject may start with U+0001 and a character that gives the length of a prefix like "Re: ".
fn drop_prefix_length(subject: &mut Value) {
    match subject {
        Value::Unicode(text) if text.starts_with('\u{1}') => *text = text.chars().skip(2).collect(),
        Value::Narrow(bytes) if bytes.starts_with(&[1]) => {
            bytes.drain(..bytes.len().min(2));
        }
        _ => {}
    }
}
