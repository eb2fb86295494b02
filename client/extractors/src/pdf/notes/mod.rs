//! The texts of a file that are outside its pages' contents. Each is a part of its own.
//!
//! ```text
//! page /Annots          comments, stamps and the widgets that show fields
//! catalog /AcroForm     /Fields, a tree with a value /V in each field; /XFA, a form in XML
//! catalog /Outlines     bookmarks: /Title, the /First child and the /Next sibling
//! trailer /Info         /Title, /Author, /Subject, /Keywords
//! catalog /Metadata     the same in XMP, which is all that PDF 2.0 has
//! ```
//!
//! The targets of links, scripts, and the names of fields are not text.

#[cfg(test)]
mod tests;
mod xml;

use std::collections::HashSet;

use hayro_syntax::object::{Dict, Name, Object, Stream};
use hayro_syntax::page::Resources;

use super::content::Painter;
use super::file::File;
use super::tree::{self, Identity, dictionaries};
use super::{layout, stream, text_string};
use crate::sink::{Result, Sink};

/// The flag of a field whose value is not shown.
const PASSWORD_FLAG: u32 = 1 << 13;

/// The elements of XMP that hold the title, the author, the subject and the keywords.
const XMP_ELEMENTS: &[&str] =
    &["dc:title", "dc:creator", "dc:description", "dc:subject", "pdf:Keywords"];

/// Gives the comments, the values of fields, the bookmarks and the properties of `file`.
pub(super) fn read<'a>(file: &'a File, painter: &mut Painter<'a>, sink: &mut dyn Sink) -> Result {
    let mut notes = Notes { sink, given: HashSet::new() };
    let catalog = file.catalog();
    let form: Dict = catalog.get("AcroForm").unwrap_or_default();
    let defaults = Resources::new(form.get("DR").unwrap_or_default());

    let mut visited = HashSet::new();
    for annotation in file.annotations().filter(|it| visited.insert(Identity::of(it))) {
        notes.annotation(&annotation)?;
        if let Some(appearance) = appearance(&annotation) {
            let lines = layout::lines(painter.appearance(&appearance, &defaults));
            notes.add(lines.into_iter().map(|line| line.text).collect::<Vec<_>>().join("\n"))?;
        }
    }
    for field in tree::walk(dictionaries(&form, "Fields"), |field| dictionaries(field, "Kids")) {
        notes.field(&field)?;
    }
    notes.xfa(&form, &catalog)?;

    let next_bookmarks =
        |it: &Dict<'a>| ["First", "Next"].iter().filter_map(|key| it.get(key)).collect();
    for bookmark in tree::walk(Vec::from_iter(catalog.get("Outlines")), next_bookmarks) {
        notes.add_all(text_string::get(&bookmark, "Title"))?;
    }
    notes.add_all(file.properties().map(text_string::decode))?;
    let xmp = catalog.get("Metadata").map(|xmp| stream::readable_part(&xmp)).unwrap_or_default();
    notes.add_all(xml::texts(&String::from_utf8_lossy(&xmp), XMP_ELEMENTS))
}

/// Gives each text once. Most are in a file twice, such as a field's value and its appearance.
struct Notes<'s> {
    sink: &'s mut dyn Sink,
    /// The words of each text that was given.
    given: HashSet<String>,
}

impl Notes<'_> {
    fn add(&mut self, text: String) -> Result {
        let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
        if words.is_empty() || !self.given.insert(words) {
            return Ok(());
        }
        self.sink.text(text.trim())?;
        self.sink.end_part()
    }

    fn add_all(&mut self, texts: impl IntoIterator<Item = String>) -> Result {
        texts.into_iter().try_for_each(|text| self.add(text))
    }

    fn annotation(&mut self, annotation: &Dict) -> Result {
        match annotation.get::<Name>("Subtype").as_deref() {
            // A widget is often its field too, and some are missing from the form's list.
            Some(b"Widget") => self.field(annotation),
            Some(b"Link" | b"Popup") => Ok(()),
            _ => {
                self.add_all(text_string::get(annotation, "Contents"))?;
                self.add_all(rich_text(annotation, "RC"))?;
                let author = text_string::get(annotation, "T");
                self.add_all(author)
            }
        }
    }

    fn field(&mut self, field: &Dict) -> Result {
        if field.get::<u32>("Ff").is_some_and(|flags| flags & PASSWORD_FLAG != 0) {
            return Ok(());
        }
        match field.get("V") {
            Some(Object::Array(chosen)) => {
                self.add_all(chosen.iter().filter_map(|option| text_string::of(&option)))?;
            }
            Some(Object::Dict(signature)) => {
                let keys = ["Name", "Reason", "Location"];
                self.add_all(keys.iter().filter_map(|key| text_string::get(&signature, key)))?;
            }
            // The value of a check box is a name, such as `/Off`, and gives no text.
            Some(value) => self.add_all(text_string::of(&value))?,
            None => {}
        }
        self.add_all(rich_text(field, "RV"))
    }

    /// An XFA form is one stream, or `[name stream …]`, whose streams together are one document.
    fn xfa(&mut self, form: &Dict, catalog: &Dict) -> Result {
        let parts: Vec<Stream> = match form.get("XFA") {
            Some(Object::Stream(only)) => vec![only],
            Some(Object::Array(parts)) => parts.filter_iter().collect(),
            _ => return Ok(()),
        };
        let mut document = Vec::new();
        for part in parts {
            // A damaged part does not spoil the others.
            stream::append(&part, &mut document).ok();
        }
        // The pages of a dynamic form only ask for another viewer. Its wording is in its template.
        let is_dynamic =
            catalog.get("NeedsRendering") == Some(true) || dictionaries(form, "Fields").is_empty();
        let elements: &[&str] = if is_dynamic { &["xfa:data", "value"] } else { &["xfa:data"] };
        self.add_all(xml::texts(&String::from_utf8_lossy(&document), elements))
    }
}

/// The form that shows an annotation. A check box has one for each state instead, and no text.
fn appearance<'a>(annotation: &Dict<'a>) -> Option<Stream<'a>> {
    annotation.get::<Dict>("AP")?.get("N")
}

/// The text of the XHTML under `key`.
fn rich_text(dict: &Dict, key: &str) -> Option<String> {
    Some(xml::texts(&text_string::get(dict, key)?, &["body"]).join("\n"))
}
