//! The chapters of a book, as its package document lists them.
//!
//! ```xml
//! <manifest><item id="one" href="text/1.xhtml" media-type="application/xhtml+xml"/></manifest>
//! <spine><itemref idref="one"/></spine>
//! ```

use std::collections::HashMap;

use sealdex_extract::Unreadable;

use crate::office::package::{Package, Part};
use crate::sink::Result;

struct Item {
    href: String,
    media_type: String,
}

impl Item {
    fn is_page(&self) -> bool {
        self.media_type.contains("html")
    }

    /// The spine may also list SVG and DTBook, whose text is read as a page's is.
    fn is_picture(&self) -> bool {
        self.media_type.starts_with("image/") && !self.media_type.contains("svg")
    }
}

/// The parts in reading order. All pages follow again, since notes may be outside the spine.
pub(super) fn chapters(package_document: Part, package: &mut Package<'_>) -> Result<Vec<Part>> {
    let mut items = Vec::new();
    let mut index_by_id = HashMap::new();
    let mut spine = Vec::new();
    package.read_elements(package_document, |element| {
        let attribute = |name| element.attribute(name).unwrap_or_default().into_owned();
        match element.name() {
            "item" => {
                index_by_id.insert(attribute("id"), items.len());
                items.push(Item { href: attribute("href"), media_type: attribute("media-type") });
            }
            "itemref" => spine.push(attribute("idref")),
            _ => {}
        }
    })?;

    let mut chapters = Vec::new();
    // Each item is looked up once, however often the spine names it.
    let in_spine = spine.iter().filter_map(|id| index_by_id.remove(id)).map(|index| &items[index]);
    for item in in_spine.filter(|item| !item.is_picture()) {
        match package.find_from(package_document, &item.href) {
            Some(part) => chapters.push(part),
            None => package.note_fault(Unreadable::Damaged),
        }
    }
    let pages = items.iter().filter(|item| item.is_page());
    chapters.extend(pages.filter_map(|item| package.find_from(package_document, &item.href)));
    Ok(chapters)
}
