//! Presentations of PowerPoint 97 to 2007.
//!
//! The main stream is a row of objects: the document, the slides, their notes, the masters and
//! embedded files. They refer to one another through the [`persist`] directory. The document has a
//! list each of the slides, the masters and the notes:
//!
//! ```text
//! | (the page's object and identifier, (text header, text, formatting...)...)... |
//! ```
//!
//! Each slide is followed by its notes. After the last come the texts that all slides share, and
//! the targets of links. Of PowerPoint 95 only what a [`scan`] finds is read.

mod kind;
mod page;
mod persist;
mod scan;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io::Read;

use flate2::read::ZlibDecoder;
use sealdex_extract::Unreadable;

use self::page::Role;
use self::persist::Directory;
use super::bytes::{Bytes, utf16};
use super::drawing::{self, Record};
use super::part::{write_distinct_parts, write_part};
use crate::compound::Compound;
use crate::sink::{Result, Sink};

/// The main stream.
pub(super) const STREAM: &str = "PowerPoint Document";
/// A stream that only PowerPoint 95 writes.
const HEADER_STREAM: &str = "Header";

/// The instances of the document's three lists.
const SLIDES: u16 = 0;
const MASTERS: u16 = 1;
const NOTES: u16 = 2;

const PAGE_ID_AT: usize = 12;
const NOTES_ID_AT: usize = 16;
const OBJECT_STORAGE_AT: usize = 16;
/// Among the strings of a link, the instance that is its address.
const LINK_TARGET: u16 = 1;

/// An embedded object, which is a compound file.
pub(super) struct PackedObject {
    is_compressed: bool,
    bytes: Vec<u8>,
}

impl PackedObject {
    pub fn unpack(&self) -> Box<dyn Read + '_> {
        if !self.is_compressed {
            return Box::new(self.bytes.as_slice());
        }
        // The unpacked size comes first.
        Box::new(ZlibDecoder::new(self.bytes.get(4..).unwrap_or_default()))
    }
}

/// Gives the text to `sink`, and adds what is embedded to `objects`.
pub(super) fn read(
    file: &Compound<'_>,
    storage: &str,
    sink: &mut dyn Sink,
    objects: &mut Vec<PackedObject>,
) -> Result {
    let stream = file.remains_of_stream(&format!("{storage}/{STREAM}"));
    let current_user = file.remains_of_stream(&format!("{storage}/Current User"));
    let mut directory = match Directory::read(&stream, &current_user) {
        Err(Unreadable::Damaged) => None,
        other => Some(other?),
    };
    let document = directory.as_mut().and_then(Directory::take_document);
    let (Some(mut directory), Some(document)) = (directory, document) else {
        write_distinct_parts(&scan::texts(&stream), sink)?;
        let is_old = file.has(&format!("{storage}/{HEADER_STREAM}"));
        return Err(if is_old { Unreadable::Unsupported } else { Unreadable::Damaged });
    };
    write_slides(document, &mut directory, sink)?;
    write_shared_texts(document, &mut directory, sink)?;

    let atoms = external_objects(document).filter(|it| it.kind == kind::OLE_OBJECT_ATOM);
    let mut ids: Vec<_> = atoms.filter_map(|atom| atom.body.u32_at(OBJECT_STORAGE_AT)).collect();
    ids.sort_unstable();
    ids.dedup();
    // An object that is only a link may have no storage.
    for id in ids.into_iter().filter(|&id| id != 0) {
        let Some(packed) = directory.take(id, &[kind::OLE_OBJECT_STORAGE]) else { continue };
        objects
            .push(PackedObject { is_compressed: packed.instance == 1, bytes: packed.body.into() });
    }
    if directory.is_damaged { Err(Unreadable::Damaged) } else { Ok(()) }
}

fn write_slides(
    document: Record<'_>,
    directory: &mut Directory<'_>,
    sink: &mut dyn Sink,
) -> Result {
    let mut notes: BTreeMap<_, _> =
        list(document, NOTES).into_iter().map(|it| (it.id, it)).collect();
    for entry in list(document, SLIDES) {
        let slide = directory.take(entry.object, &[kind::SLIDE]);
        write_page(slide, entry.outline, sink)?;
        let atom = slide.and_then(|slide| slide.child(kind::SLIDE_ATOM));
        let notes_id = atom.and_then(|atom| atom.body.u32_at(NOTES_ID_AT));
        if let Some(entry) = notes_id.and_then(|id| notes.remove(&id)) {
            write_page(directory.take(entry.object, &[kind::NOTES]), entry.outline, sink)?;
        }
    }
    // These are the notes of slides that are lost, or that do not name them.
    notes.into_values().try_for_each(|entry| {
        write_page(directory.take(entry.object, &[kind::NOTES]), entry.outline, sink)
    })
}

/// Of a page that is lost, the outline is still there.
fn write_page(page: Option<Record<'_>>, outline: Vec<String>, sink: &mut dyn Sink) -> Result {
    let texts = match page {
        Some(page) => page::texts(page, Role::Content, outline)?,
        None => outline,
    };
    let texts: Vec<_> = texts.iter().map(|it| it.trim()).filter(|it| !it.is_empty()).collect();
    write_part(&texts.join("\n"), sink)
}

fn write_shared_texts(
    document: Record<'_>,
    directory: &mut Directory<'_>,
    sink: &mut dyn Sink,
) -> Result {
    let mut texts = page::headers_and_footers(document);
    for entry in list(document, MASTERS) {
        // The master of title slides is stored as a slide.
        if let Some(master) = directory.take(entry.object, &[kind::MAIN_MASTER, kind::SLIDE]) {
            texts.extend(page::texts(master, Role::Master, entry.outline)?);
        }
    }
    let links = external_objects(document).filter(|it| it.kind == kind::HYPERLINK);
    // A link has at most a name, an address and a place in the target.
    let strings =
        links.flat_map(|link| link.children().take(4)).filter(|it| it.kind == kind::STRING);
    texts.extend(strings.filter(|it| it.instance == LINK_TARGET).map(|it| utf16(it.body)));
    write_distinct_parts(&texts, sink)
}

/// The records, at every depth, that describe links and embedded objects.
fn external_objects(document: Record<'_>) -> impl Iterator<Item = Record<'_>> {
    let lists = document.children_of_kind(kind::EXTERNAL_OBJECT_LIST);
    lists.flat_map(|list| drawing::descendants(list.body))
}

/// A page in one of the document's lists.
struct ListEntry {
    /// Its identifier in the persist directory.
    object: u32,
    /// The identifier by which other pages name it.
    id: u32,
    outline: Vec<String>,
}

fn list(document: Record<'_>, instance: u16) -> Vec<ListEntry> {
    let lists = document.children_of_kind(kind::SLIDE_LIST).filter(|it| it.instance == instance);
    let mut entries = Vec::new();
    for record in lists.flat_map(Record::children) {
        if record.kind == kind::SLIDE_PERSIST {
            let object = record.body.u32_at(0).unwrap_or_default();
            let id = record.body.u32_at(PAGE_ID_AT).unwrap_or_default();
            entries.push(ListEntry { object, id, outline: Vec::new() });
        }
        let Some(entry) = entries.last_mut() else { continue };
        // An empty placeholder has a header and no text, but still takes a number.
        if record.kind == kind::TEXT_HEADER {
            entry.outline.push(String::new());
        } else if let Some(last) = entry.outline.last_mut() {
            last.extend(page::text_of(record));
        }
    }
    entries
}
