//! EPUB 2 and 3.
//!
//! ```text
//! META-INF/container.xml     names the package document
//! META-INF/encryption.xml    lists the parts that are encrypted, if any
//! the package document       properties, a manifest of the parts, and the spine: their order
//! the chapters               XHTML
//! ```
//!
//! A book with several renditions gives its first. The navigation file of EPUB 2, which repeats the
//! headings, is left out, and so are the targets of links.

mod chapter;
mod encryption;
mod spine;
#[cfg(test)]
mod tests;

use sealdex_extract::Unreadable;
use sealdex_extract::formats::html_text;

use super::output::Output;
use super::package::{Package, Part};
use super::properties;
use crate::sink::Result;

const MEDIA_TYPE: &str = "application/epub+zip";
const PACKAGE_DOCUMENT_TYPE: &str = "application/oebps-package+xml";

pub(super) struct Book {
    /// A damaged book may have lost it.
    package_document: Option<Part>,
}

pub(super) fn find_book(package: &mut Package<'_>) -> Option<Book> {
    let named = path_in_container(package);
    if named.is_none() && package.media_type()? != MEDIA_TYPE {
        return None;
    }
    let named = named.and_then(|path| package.find(&path));
    Some(Book { package_document: named.or_else(|| package.find_by_extension("opf")) })
}

/// The path of the package document. Other formats have such a container too, for other types.
fn path_in_container(package: &mut Package<'_>) -> Option<String> {
    let container = package.find("META-INF/container.xml")?;
    let mut path = None;
    package
        .read_elements(container, |element| {
            if path.is_none() && element.has("media-type", PACKAGE_DOCUMENT_TYPE) {
                path = element.attribute("full-path").map(String::from);
            }
        })
        .ok()?;
    path
}

pub(super) fn read(book: Book, package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    let package_document = book.package_document.ok_or(Unreadable::Damaged)?;
    let encrypted = encryption::encrypted_parts(package)?;
    let mut is_locked = false;
    for part in spine::chapters(package_document, package)? {
        if encrypted.contains(&part) {
            is_locked = true;
        } else if package.claim(part) {
            package.read(part, |content| chapter::read(content, output))?;
        }
    }
    // Even a locked book shows these. Its description is often HTML.
    for value in properties::values(package_document, package)? {
        output.line(&html_text(&value))?;
    }
    if is_locked { Err(Unreadable::Locked) } else { Ok(()) }
}
