//! Putting what a file holds in the place of its bytes, among a document's items.

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_text::Field;

use crate::document::Document;
use crate::extracted::{Content, Entry, FileDigest};
use crate::formats::signature::Signature;
use crate::formats::{self, mail};
use crate::item::{Files, Item, Nesting, Visitor};
use crate::limits::MAX_NESTING;

/// Gives the content of the file with this digest and these bytes, at this nesting.
pub(super) type Contents<'a> = dyn FnMut(FileDigest, &[u8], Nesting) -> Option<Arc<Content>> + 'a;

/// Shows `visit` the items of `document`, with the `contents` of its files among them.
pub(super) fn read(document: &Document, contents: &mut Contents<'_>, visit: &mut Visitor<'_>) {
    let mut expander = Expander { contents, seen: BTreeSet::new() };
    formats::read(document, Files::ForExtractors, &mut |item| expander.pass_on(item, visit));
}

struct Expander<'a, 'b> {
    contents: &'a mut Contents<'b>,
    /// A file that is attached twice is read once. That also bounds the work, whatever is stored.
    seen: BTreeSet<FileDigest>,
}

impl Expander<'_, '_> {
    #[inline]
    fn pass_on(&mut self, item: Item<'_>, visit: &mut Visitor<'_>) {
        match item {
            Item::Opaque { bytes, nesting } => self.expand(bytes, nesting, visit),
            other => visit(other),
        }
    }

    fn expand(&mut self, file: &[u8], nesting: Nesting, visit: &mut Visitor<'_>) {
        let digest = FileDigest::of(file);
        if nesting.files > MAX_NESTING || !self.seen.insert(digest) {
            return;
        }
        let Some(content) = (self.contents)(digest, file, nesting) else { return };
        if let Some(message) = &content.message {
            // A `winmail.dat` holds the rest of the message that it is attached to.
            let is_rest = Signature::of(file) == Some(Signature::Tnef);
            if !nesting.is_whole_document() && !is_rest {
                visit(Item::Forwarded);
            }
            let mut pass_on = |item: Item<'_>| self.pass_on(item, visit);
            mail::read(message, Files::ForExtractors, nesting.in_converted_file(), &mut pass_on);
        }
        content.entries.iter().for_each(|entry| visit(item_of(entry)));
    }
}

fn item_of(entry: &Entry) -> Item<'_> {
    match entry {
        Entry::Text { text, shown } => Item::FileText { text, shown: *shown },
        Entry::Member(name) => Item::Member { name },
        Entry::Header { label, text } => Item::Header { label, field: Field::Any, text },
        Entry::Unreadable(why) => Item::Unreadable(*why),
    }
}
