//! OpenDocument: the files of LibreOffice, and those of OpenOffice.org 1 from which they came.
//!
//! ```text
//! mimetype                 application/vnd.oasis.opendocument.text, or the like
//! META-INF/manifest.xml    lists the parts, and says which are encrypted
//! content.xml              the body
//! styles.xml               headers, footers and master pages
//! meta.xml                 properties
//! Object 1/content.xml     an embedded chart, formula or document
//! Object 2                 an embedded file of another program
//! ```
//!
//! Macros and saved versions are left out.

mod cell;
mod content;
mod role;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use sealdex_extract::Unreadable;

use super::output::Output;
use super::package::Package;
use super::{embedded, properties};
use crate::sink::Result;

const MEDIA_TYPES: [&str; 2] = ["application/vnd.oasis.opendocument.", "application/vnd.sun.xml."];

pub(super) fn is_in(package: &mut Package<'_>) -> bool {
    // The part `mimetype` is optional.
    let media_type = package.media_type().or_else(|| Manifest::of(package).ok()?.media_type);
    media_type.is_some_and(|it| MEDIA_TYPES.iter().any(|start| it.starts_with(start)))
}

pub(super) fn read(package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    let manifest = Manifest::of(package)?;
    if manifest.is_encrypted {
        return Err(Unreadable::Locked);
    }
    // A template may have styles alone.
    let needs_content = manifest.lists_content || package.find("styles.xml").is_none();
    if needs_content && package.find("content.xml").is_none() {
        package.note_fault(Unreadable::Damaged);
    }
    // The document is the object at the root, and each object may embed others.
    let mut objects = VecDeque::from([String::new()]);
    while let Some(object) = objects.pop_front() {
        if let Some(file) = package.find(&object) {
            embedded::read(file, package, output)?;
        }
        objects.extend(content::read(&object, package, output)?);
    }
    package.find("meta.xml").map_or(Ok(()), |part| properties::read(part, package, output))
}

#[derive(Default)]
struct Manifest {
    /// That of the whole document.
    media_type: Option<String>,
    is_encrypted: bool,
    lists_content: bool,
}

impl Manifest {
    fn of(package: &mut Package<'_>) -> Result<Manifest> {
        let mut manifest = Manifest::default();
        let Some(part) = package.find("META-INF/manifest.xml") else { return Ok(manifest) };
        package.read_elements(part, |element| {
            manifest.is_encrypted |= element.name() == "encryption-data";
            manifest.lists_content |= element.has("full-path", "content.xml");
            if element.has("full-path", "/") {
                manifest.media_type = element.attribute("media-type").map(String::from);
            }
        })?;
        Ok(manifest)
    }
}
