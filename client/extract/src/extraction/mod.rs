//! The text that only an extractor can give: that of PDFs, office files, archives and Outlook's
//! formats.
//!
//! A format shows such a file as an *opaque* item. When a document is added, an [`Extractor`] reads
//! each of those, and the result is kept with the document. Every later reading takes it from there.
//!
//! | file | job |
//! |---|---|
//! | `expand` | Replaces each opaque item with the items of its content. |
//! | `run`, `transcript` | Get that content from extractors, a level at a time, and collect it within the limits. |
//! | `job` | Defines what an extractor is asked, and what it answers. |
//! | [`member`] | Tells what a file in an archive is. |

mod expand;
mod job;
pub mod member;
mod run;
mod transcript;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use job::{Extractor, Inner, Job, Output};
use run::Run;

use crate::document::Document;
pub use crate::extracted::ExtractorVersion;
use crate::extracted::{Extracted, FileDigest};
use crate::formats;
use crate::item::{Files, Item, Visitor};
use crate::reading::Kind;
use crate::unreadable::Unreadable;

/// Shows `visit` all that `document` says, with the text that was extracted from its files.
pub(crate) fn read(document: &Document, visit: &mut Visitor<'_>) {
    match &document.extracted {
        Some(extracted) => {
            let mut stored = |digest, _: &[u8], _| extracted.files.get(&digest).cloned();
            expand::read(document, &mut stored, visit);
        }
        None => formats::read(document, Files::Unread, visit),
    }
}

/// Like [`read`], but has `extractor` read the files. Gives what it found, if there were any.
pub(crate) fn read_afresh(
    document: &Document,
    extractor: &dyn Extractor,
    visit: &mut Visitor<'_>,
) -> Option<Extracted> {
    let mut run = Run::new(extractor, document.bytes.len());
    let mut files = BTreeMap::new();
    let mut extract = |digest, file: &[u8], nesting| {
        let content = Arc::new(run.content_of(file, nesting));
        files.insert(digest, content.clone());
        Some(content)
    };
    expand::read(document, &mut extract, visit);
    (!files.is_empty()).then_some(Extracted { version: ExtractorVersion::CURRENT, files })
}

/// Which extractors have read the files of `document`. Those that could not start do not count.
pub(crate) fn version_of(document: &Document) -> Option<ExtractorVersion> {
    let extracted = document.extracted.as_ref()?;
    let has_waited = extracted.has_unreadable(|why| why == Unreadable::NoExtractor);
    Some(if has_waited { ExtractorVersion::NONE } else { extracted.version })
}

/// Whether `document` keeps what extractors made of its files.
pub fn is_extracted(document: &Document) -> bool {
    document.extracted.is_some()
}

/// Whether today's extractors could find more in `document` than it has. It reads the document.
pub fn may_gain_text(document: &Document) -> bool {
    if let Some(extracted) = &document.extracted {
        return may_be_outdone(extracted);
    }
    let mut has_files = false;
    read(document, &mut |item| has_files |= matches!(item, Item::Waiting));
    has_files
}

/// Drops what was extracted from `document`, if today's extractors could find more.
pub fn forget_if_outdone(document: &mut Document) {
    document.extracted.take_if(|extracted| may_be_outdone(extracted));
}

fn may_be_outdone(extracted: &Extracted) -> bool {
    extracted.version < ExtractorVersion::CURRENT || extracted.has_unreadable(Unreadable::may_pass)
}

/// Drops what was extracted from `document`.
pub fn forget(document: &mut Document) {
    document.extracted = None;
}

/// `document` as ordinary mail, if it is an Outlook message that an extractor has read.
pub fn converted_message(document: &Document) -> Option<&[u8]> {
    let extracted = document.extracted.as_ref().filter(|_| document.reading.kind != Kind::Mail)?;
    extracted.files.get(&FileDigest::of(&document.bytes))?.message.as_deref()
}
