//! Writes PST and OST files for the tests, since only Outlook makes real ones.
//!
//! Messages go to the file as they come, and only the entries of the B-trees stay in memory. The
//! maps of free space, the search folders and most columns of the folders' tables are left out.
//! `readpst` and `pffexport` do without them, but Outlook would not.

mod contexts;
mod deflate;
mod file;
mod heap;

use std::collections::BTreeMap;
use std::io::{Seek, Write};

use self::contexts::{Tagged, property_list, table};
use self::file::FileWriter;
pub(super) use self::file::Options;
use self::heap::HeapWriter;
use super::folders::{DISPLAY_NAME, TOP_FOLDER_ENTRY};
use super::format::Format;
use super::ids::{Node, NodeId};
use super::message::ATTACHMENT_DATA;
use super::names::{ENTRIES, FIRST_LISTED_SET, FIRST_NAMED, SETS};
use super::page::NodeEntry;
use crate::outlook::item::{Attachment, Item, Key, Properties, Value};

const ATTACHMENT: u32 = 0x05;
const ASSOCIATED_MESSAGE: u32 = 0x08;
const HIERARCHY_TABLE: u32 = 0x0d;
const CONTENTS_TABLE: u32 = 0x0e;
const ASSOCIATED_TABLE: u32 = 0x0f;

const BUCKET_COUNT: u16 = 0x0001;
const NAME_STRINGS: u16 = 0x0004;
const RECORD_KEY: u16 = 0x0ff9;
const VALID_FOLDERS: u16 = 0x35df;
const CONTENT_COUNT: u16 = 0x3602;
const STORE_GUID: [u8; 16] = *b"a mailbox's GUID";

/// The identifiers that Outlook gives to top folders, and that other readers expect.
const TOP_OF_PST: NodeId = NodeId(0x8022);
const TOP_OF_OST: NodeId = NodeId(0x2142);
const ROOT_OF_MAILBOX: NodeId = NodeId(0x2102);

/// Writes one mailbox. With 4 KiB pages it is an OST, and otherwise a PST.
pub(super) struct Writer<W> {
    /// The folder that holds those that Outlook shows.
    pub top: NodeId,
    file: FileWriter<W>,
    folders: BTreeMap<NodeId, Folder>,
    /// The named properties, in the order of their identifiers.
    names: Vec<Key>,
    last_folder: u32,
    last_message: u32,
}

struct Folder {
    parent: NodeId,
    properties: Properties,
    children: Vec<NodeId>,
}

impl<W: Write + Seek> Writer<W> {
    pub fn new(output: W, options: Options) -> Self {
        let is_offline_copy = options.format == Format::Unicode4k;
        let mut writer = Writer {
            top: if is_offline_copy { TOP_OF_OST } else { TOP_OF_PST },
            file: FileWriter::new(output, options),
            folders: BTreeMap::new(),
            names: Vec::new(),
            last_folder: 0x410,
            last_message: 0x1_0000,
        };
        let root = NodeId::ROOT_FOLDER;
        writer.add_folder(root, root, "");
        if is_offline_copy {
            writer.add_folder(ROOT_OF_MAILBOX, root, "Root - Mailbox");
            writer.add_folder(TOP_OF_OST, ROOT_OF_MAILBOX, "IPM_SUBTREE");
        } else {
            writer.add_folder(TOP_OF_PST, root, "Top of Personal Folders");
        }
        writer
    }

    /// `text` as this format stores it. An ANSI file has it in code page 1252.
    pub fn text(&self, text: &str) -> Value {
        match self.file.options.format {
            Format::Ansi => Value::Narrow(encoding_rs::WINDOWS_1252.encode(text).0.into()),
            _ => Value::Unicode(text.into()),
        }
    }

    pub fn folder(&mut self, parent: NodeId, name: &str) -> NodeId {
        self.last_folder += 1;
        let id = NodeId(self.last_folder << 5 | NodeId::FOLDER);
        self.add_folder(id, parent, name);
        id
    }

    pub fn set_property(&mut self, folder: NodeId, id: u16, value: Value) {
        self.folders.get_mut(&folder).unwrap().properties.insert(Key::Tagged(id), value);
    }

    /// Changes only the parent that the node of `folder` names, as damage might.
    pub fn set_parent(&mut self, folder: NodeId, parent: NodeId) {
        self.folders.get_mut(&folder).unwrap().parent = parent;
    }

    pub fn message(&mut self, folder: NodeId, item: &Item) {
        self.add_message(folder, item, NodeId::MESSAGE);
    }

    /// Adds a hidden item, like those that hold a folder's views.
    pub fn associated_message(&mut self, folder: NodeId, item: &Item) {
        self.add_message(folder, item, ASSOCIATED_MESSAGE);
    }

    /// The bytes that were written so far.
    pub fn length(&self) -> u64 {
        self.file.length
    }

    pub fn finish(mut self) -> W {
        for (id, folder) in std::mem::take(&mut self.folders) {
            self.write_folder(id, folder);
        }
        self.write_store();
        self.write_names();
        self.file.finish()
    }

    fn add_folder(&mut self, id: NodeId, parent: NodeId, name: &str) {
        if let Some(parent) = self.folders.get_mut(&parent) {
            parent.children.push(id);
        }
        let properties = [(Key::Tagged(DISPLAY_NAME), self.text(name))].into();
        self.folders.insert(id, Folder { parent, properties, children: Vec::new() });
    }

    fn add_message(&mut self, folder: NodeId, item: &Item, kind: u32) {
        let id = self.message_id(kind);
        let node = self.write_item(item);
        self.file.add_node(NodeEntry { id, node, parent: folder });
        self.folders.get_mut(&folder).unwrap().children.push(id);
    }

    fn message_id(&mut self, kind: u32) -> NodeId {
        self.last_message += 1;
        NodeId(self.last_message << 5 | kind)
    }

    fn write_item(&mut self, item: &Item) -> Node {
        let mut heap = HeapWriter::new(self.file.options);
        let recipients = (0..).zip(&item.recipients).map(|(id, row)| (id, self.tagged(row)));
        let recipients = recipients.collect();
        heap.add_subnode(NodeId::RECIPIENT_TABLE, table(&mut self.file, &recipients));

        let mut rows = BTreeMap::new();
        for (number, attachment) in (0x401..).zip(&item.attachments) {
            let id = NodeId(number << 5 | ATTACHMENT);
            heap.add_subnode(id, self.write_attachment(attachment));
            let mut row = self.tagged(&attachment.properties);
            row.remove(&ATTACHMENT_DATA);
            rows.insert(id.0, row);
        }
        if !rows.is_empty() {
            heap.add_subnode(NodeId::ATTACHMENT_TABLE, table(&mut self.file, &rows));
        }
        let properties = self.tagged(&item.properties);
        property_list(&mut self.file, heap, &properties, None)
    }

    fn write_attachment(&mut self, attachment: &Attachment) -> Node {
        let mut heap = HeapWriter::new(self.file.options);
        let object = attachment.message.as_ref().map(|item| {
            let id = self.message_id(NodeId::MESSAGE);
            heap.add_subnode(id, self.write_item(item));
            id
        });
        let properties = self.tagged(&attachment.properties);
        property_list(&mut self.file, heap, &properties, object)
    }

    fn write_folder(&mut self, id: NodeId, mut folder: Folder) {
        let children = |kind| folder.children.iter().filter(move |child| child.kind() == kind);
        for (table_kind, child_kind) in [
            (HIERARCHY_TABLE, NodeId::FOLDER),
            (CONTENTS_TABLE, NodeId::MESSAGE),
            (ASSOCIATED_TABLE, ASSOCIATED_MESSAGE),
        ] {
            let rows = children(child_kind).map(|child| (child.0, Tagged::new())).collect();
            let node = table(&mut self.file, &rows);
            let id = NodeId(id.0 - NodeId::FOLDER + table_kind);
            self.file.add_node(NodeEntry { id, node, parent: NodeId(0) });
        }
        let count = Value::Integer(children(NodeId::MESSAGE).count() as i64);
        folder.properties.insert(Key::Tagged(CONTENT_COUNT), count);
        self.write_properties(id, folder.parent, folder.properties);
    }

    fn write_store(&mut self) {
        let mut properties = Properties::from([
            (Key::Tagged(RECORD_KEY), Value::Binary(STORE_GUID.into())),
            (Key::Tagged(DISPLAY_NAME), self.text("Personal Folders")),
            (Key::Tagged(VALID_FOLDERS), Value::Integer(1)),
        ]);
        if self.top == TOP_OF_PST {
            let entry = [&[0; 4], &STORE_GUID[..], &self.top.0.to_le_bytes()].concat();
            properties.insert(Key::Tagged(TOP_FOLDER_ENTRY), Value::Binary(entry));
        }
        self.write_properties(NodeId::STORE, NodeId(0), properties);
    }

    /// Besides those in use, the map has one property that is named by a string, as real ones do.
    fn write_names(&mut self) {
        let mut sets = Vec::new();
        let mut entries = Vec::new();
        for (index, key) in self.names.iter().enumerate() {
            let Key::Numbered { set, number } = key else { unreachable!() };
            sets.extend(set);
            entries.extend(number.to_le_bytes());
            entries.extend((((FIRST_LISTED_SET + index) << 1) as u16).to_le_bytes());
            entries.extend((index as u16).to_le_bytes());
        }
        entries.extend([0, 0, 0, 0, 2 << 1 | 1, 0]);
        entries.extend((self.names.len() as u16).to_le_bytes());
        let properties = Properties::from([
            (Key::Tagged(BUCKET_COUNT), Value::Integer(251)),
            (Key::Tagged(SETS), Value::Binary(sets)),
            (Key::Tagged(ENTRIES), Value::Binary(entries)),
            (Key::Tagged(NAME_STRINGS), Value::Binary(b"\x04\0\0\0i\0d\0".into())),
        ]);
        self.write_properties(NodeId::NAME_MAP, NodeId(0), properties);
    }

    fn write_properties(&mut self, id: NodeId, parent: NodeId, properties: Properties) {
        let heap = HeapWriter::new(self.file.options);
        let properties = self.tagged(&properties);
        let node = property_list(&mut self.file, heap, &properties, None);
        self.file.add_node(NodeEntry { id, node, parent });
    }

    fn tagged<'p>(&mut self, properties: &'p Properties) -> Tagged<'p> {
        properties.iter().map(|(key, value)| (self.property_id(key), value)).collect()
    }

    fn property_id(&mut self, key: &Key) -> u16 {
        if let Key::Tagged(id) = key {
            return *id;
        }
        if !self.names.contains(key) {
            self.names.push(key.clone());
        }
        FIRST_NAMED + self.names.iter().position(|name| name == key).unwrap() as u16
    }
}
