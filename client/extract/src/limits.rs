//! The limits of one document, which are checked before it is added.

use sealdex_text::Field;
use sealdex_text::terms::MAX_FIELD_NAME_BYTES;

use crate::document::Document;
use crate::formats;
use crate::name::Name;

/// The size of the largest document.
pub const MAX_DOCUMENT_BYTES: usize = 256 << 20;
/// From this size on, a source takes care that a document does not exhaust the memory.
pub const LARGE_DOCUMENT_BYTES: usize = 32 << 20;
/// The size of the longest name.
pub const MAX_NAME_BYTES: usize = 16 << 10;
/// The size of a document's fields together.
const MAX_FIELDS_BYTES: usize = 1 << 20;
/// The most text that extractors may give for any document. It has room for the largest Outlook message in base64.
pub const MAX_EXTRACTED_BYTES: usize = 384 << 20;
/// How deep files that need an extractor may lie in one another. A `.tar.gz` counts once.
pub(crate) const MAX_NESTING: usize = 16;
/// How many members the archives of one document may have together.
pub(crate) const MAX_MEMBERS: usize = 250_000;

/// How much the archives in a file of this `size` may unpack to, together.
pub fn max_unpacked_bytes(size: u64) -> u64 {
    const RATIO: u64 = 500;
    size.saturating_mul(RATIO).max(MAX_DOCUMENT_BYTES as u64)
}

/// How much text extractors may give for a document of this `size`, with converted messages. All of
/// it is held in memory, so a small file that anyone can mail must not give very much.
pub(crate) fn max_extracted_bytes(size: usize) -> usize {
    const RATIO: usize = 100;
    size.saturating_mul(RATIO).clamp(32 << 20, MAX_EXTRACTED_BYTES)
}

/// Says which limit or rule `document` breaks, if any, in words that can follow its name.
pub fn check(document: &Document) -> Result<(), String> {
    if document.bytes.len() > MAX_DOCUMENT_BYTES {
        return Err(too_large());
    }
    document.name.iter().try_for_each(check_name)?;
    let field_bytes: usize = document.fields().map(|(name, value)| name.len() + value.len()).sum();
    if field_bytes > MAX_FIELDS_BYTES {
        return Err(format!("its fields are over the limit of {} MiB", MAX_FIELDS_BYTES >> 20));
    }
    if let Some((name, _)) = document.fields().find(|(name, _)| Field::named(name).is_none()) {
        return Err(format!(
            "{name:?} cannot name a field: start with a letter, use up to \
             {MAX_FIELD_NAME_BYTES} bytes of letters, digits, - and _, and avoid date, has and id"
        ));
    }
    formats::check(document)
}

/// Like [`check`], for one of a document's names.
pub fn check_name(name: &Name) -> Result<(), String> {
    if name.as_bytes().len() > MAX_NAME_BYTES {
        return Err(format!("its name is over the limit of {} KiB", MAX_NAME_BYTES >> 10));
    }
    Ok(())
}

/// Why a document over [`MAX_DOCUMENT_BYTES`] is refused.
pub fn too_large() -> String {
    format!("it is over the limit of {} MiB for one document", MAX_DOCUMENT_BYTES >> 20)
}
