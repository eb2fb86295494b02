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
use crate::extracted::{Content, Extracted, FileDigest};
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

/// Like [`read`], but has `extractor` read the files of which it may find more than `document` has.
/// Gives what is then known of them all, if there are any.
pub(crate) fn read_afresh(
    document: &Document,
    extractor: &dyn Extractor,
    visit: &mut Visitor<'_>,
) -> Option<Extracted> {
    let mut run = Run::new(extractor, document.bytes.len());
    let mut found = Extracted { version: ExtractorVersion::CURRENT, files: BTreeMap::new() };
    let mut extract = |digest, file: &[u8], nesting| {
        let earlier = document
            .extracted
            .as_ref()
            .and_then(|extracted| Some((extracted.version, extracted.files.get(&digest)?.clone())));
        let content = match earlier {
            Some((version, old)) if !may_be_outdone(version, &old) => old,
            earlier => {
                let new = run.content_of(file, nesting);
                match earlier {
                    // A bad day for the extractors must not cost the text that there was.
                    Some((version, old))
                        if new.has_unreadable(may_pass) && old.bytes() > new.bytes() =>
                    {
                        found.version = found.version.min(version);
                        old
                    }
                    _ => Arc::new(new),
                }
            }
        };
        found.files.insert(digest, content.clone());
        Some(content)
    };
    expand::read(document, &mut extract, visit);
    (!found.files.is_empty()).then_some(found)
}

/// Whether the same extractors might read a file on another day, or on another machine.
pub fn may_pass(why: Unreadable) -> bool {
    use Unreadable::{Crashed, NoExtractor, OutOfMemory, TooSlow};
    matches!(why, TooSlow | OutOfMemory | Crashed | NoExtractor)
}

fn may_be_outdone(version: ExtractorVersion, content: &Content) -> bool {
    version < ExtractorVersion::CURRENT || content.has_unreadable(may_pass)
}

/// Which extractors have read the files of `document`. Those that could not start do not count.
pub(crate) fn version_of(document: &Document) -> Option<ExtractorVersion> {
    let extracted = document.extracted.as_ref()?;
    let has_waited =
        extracted.files.values().any(|it| it.has_unreadable(|why| why == Unreadable::NoExtractor));
    Some(if has_waited { ExtractorVersion::NONE } else { extracted.version })
}

/// Whether `document` keeps what extractors made of its files.
pub fn is_extracted(document: &Document) -> bool {
    document.extracted.is_some()
}

/// Whether today's extractors could find more in `document` than it has. It reads the document.
pub fn may_gain_text(document: &Document) -> bool {
    if let Some(extracted) = &document.extracted {
        return extracted.files.values().any(|content| may_be_outdone(extracted.version, content));
    }
    let mut has_files = false;
    read(document, &mut |item| has_files |= matches!(item, Item::Waiting));
    has_files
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
