//! Opening a file, also one that is cut short.
//!
//! ```text
//! %PDF-1.7
//! 1 0 obj … endobj      objects, in any order; one is the catalog, which leads to the pages
//! xref …                where each object starts
//! trailer << … >>       which object is the catalog, and how the file is encrypted
//! startxref 1234
//! %%EOF                 each later edit appends objects and another such ending
//! ```
//!
//! hayro-syntax rebuilds a bad `xref` by looking for objects, but it needs a catalog. Many writers
//! put that last, so a file that is cut short is given a new one here.

use std::sync::Arc;

use hayro_syntax::object::{Dict, Object, Stream};
use hayro_syntax::page::Page;
use hayro_syntax::{DecryptionError, LoadPdfError, Pdf};
use memchr::memmem;
use sealdex_extract::Unreadable;

use crate::sink::Result;

/// Closes the stream in which a file may have been cut, so that its start can be read.
const END_OF_STREAM: &[u8] = b"\nendstream\nendobj\n";

/// A catalog whose pages do not exist, which makes hayro-syntax take every object with `/Contents`
/// for a page. It is such an object itself, so that there is always one. The object numbers are the
/// highest that PDF allows, and `startxref 0` sets aside any `xref`.
const NEW_CATALOG: &[u8] = b"\n8388607 0 obj\n\
    << /Type /Catalog /Pages 8388606 0 R /Contents [] >>\nendobj\n\
    trailer\n<< /Root 8388607 0 R >>\nstartxref\n0\n";

/// A PDF whose objects can be read.
pub(super) struct File {
    pdf: Pdf,
    is_cut_short: bool,
    has_new_catalog: bool,
}

impl File {
    /// Opens a file that is not encrypted, or whose user password is empty.
    pub fn open(mut bytes: Vec<u8>) -> Result<File> {
        let is_cut_short = is_cut_short(&bytes);
        if is_cut_short {
            bytes.extend_from_slice(END_OF_STREAM);
        }
        let bytes = Arc::new(bytes);
        match Pdf::new(Arc::clone(&bytes)) {
            Ok(pdf) => return Ok(File { pdf, is_cut_short, has_new_catalog: false }),
            Err(LoadPdfError::Decryption(DecryptionError::InvalidEncryption)) => {
                return Err(Unreadable::Damaged);
            }
            // Any other scheme than passwords asks for a certificate or a licence.
            Err(LoadPdfError::Decryption(_)) => return Err(Unreadable::Locked),
            Err(LoadPdfError::Invalid) => {}
        }

        // While it repairs a file, hayro-syntax does not tell a missing password from damage.
        if !is_cut_short && memmem::rfind(&bytes, b"/Encrypt").is_some() {
            return Err(Unreadable::Locked);
        }
        let mut bytes = Arc::unwrap_or_clone(bytes);
        bytes.extend_from_slice(NEW_CATALOG);
        let pdf = Pdf::new(bytes).map_err(|_| Unreadable::Damaged)?;
        Ok(File { pdf, is_cut_short, has_new_catalog: true })
    }

    /// The dictionary from which all else is reached.
    pub fn catalog(&self) -> Dict<'_> {
        let xref = self.pdf.xref();
        xref.get(xref.root_id()).unwrap_or_default()
    }

    pub fn pages(&self) -> &[Page<'_>] {
        self.pdf.pages()
    }

    /// The annotations of all pages, in order.
    pub fn annotations(&self) -> impl Iterator<Item = Dict<'_>> {
        self.pages().iter().flat_map(|page| super::tree::dictionaries(page.raw(), "Annots"))
    }

    /// The title, author, subject and keywords, each as a text string.
    pub fn properties(&self) -> impl Iterator<Item = &[u8]> {
        let info = self.pdf.metadata();
        [&info.title, &info.author, &info.subject, &info.keywords]
            .into_iter()
            .filter_map(|value| value.as_deref())
    }

    /// If all pages are lost, the streams that may have been their contents.
    pub fn streams_of_lost_pages(&self) -> impl Iterator<Item = Stream<'_>> {
        let real_pages = self.pages().len().saturating_sub(usize::from(self.has_new_catalog));
        let has_no_pages = real_pages == 0 && self.has_lost_parts();
        let objects = has_no_pages.then(|| self.pdf.objects()).into_iter().flatten();
        // Fonts, images, profiles and the like all say more about themselves.
        let is_bare = |stream: &Stream| {
            stream.dict().keys().all(|key| matches!(key.as_str(), "Length" | "Filter"))
        };
        objects.filter_map(Object::into_stream).filter(is_bare)
    }

    /// Whether the end of the file, its catalog or some of its pages are missing.
    pub fn has_lost_parts(&self) -> bool {
        let stated = self.catalog().get::<Dict>("Pages").and_then(|tree| tree.get("Count"));
        let lacks_pages = stated.is_some_and(|count: usize| self.pages().len() < count);
        self.is_cut_short || self.has_new_catalog || lacks_pages
    }
}

/// Whether objects follow the last ending. Padding and other rubbish there is common, and harmless.
fn is_cut_short(bytes: &[u8]) -> bool {
    match memmem::rfind(bytes, b"startxref") {
        Some(ending) => memmem::find(&bytes[ending..], b" obj").is_some(),
        None => memmem::rfind(bytes, b"%%EOF").is_none(),
    }
}
