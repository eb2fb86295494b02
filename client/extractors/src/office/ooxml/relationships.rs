//! The relationships of a part: what it refers to, and as what.
//!
//! Those of `word/document.xml` are listed in `word/_rels/document.xml.rels`:
//!
//! ```xml
//! <Relationship Id="rId7" Type="http://…/footer" Target="footer1.xml"/>
//! <Relationship Id="rId8" Type="http://…/hyperlink" Target="https://…" TargetMode="External"/>
//! ```

use std::collections::HashMap;

use crate::office::package::{Package, Part};
use crate::office::path;
use crate::office::xml::Element;
use crate::sink::Result;

/// What a target is to the part that refers to it. Targets are read in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Main,
    /// A chart, a SmartArt diagram, or the shapes on a sheet or a chart.
    Drawing,
    Header,
    Footer,
    /// Footnotes, or the speaker's notes for a slide.
    Notes,
    Endnotes,
    Comments,
    /// The list of those who wrote comments.
    Commenters,
    /// The building blocks of a Word template.
    Glossary,
    Hyperlink,
    /// A file that is shown as an object, or whose content Word imports (an `altChunk`).
    Embedded,
    Layout,
    Master,
    SharedStrings,
    Styles,
    Properties,
    Other,
}

impl Kind {
    /// Only the end of the type counts. Its start differs between editions of the standard.
    fn of_type(uri: &str) -> Kind {
        match path::split(uri).1.to_ascii_lowercase().as_str() {
            "officedocument" => Kind::Main,
            "drawing" | "chart" | "chartex" | "chartusershapes" | "diagramdata" => Kind::Drawing,
            "header" => Kind::Header,
            "footer" => Kind::Footer,
            "footnotes" | "notesslide" => Kind::Notes,
            "endnotes" => Kind::Endnotes,
            "comments" | "threadedcomment" => Kind::Comments,
            "commentauthors" | "authors" | "person" => Kind::Commenters,
            "glossarydocument" => Kind::Glossary,
            "hyperlink" => Kind::Hyperlink,
            "package" | "oleobject" | "afchunk" => Kind::Embedded,
            "slidelayout" => Kind::Layout,
            "slidemaster" | "notesmaster" | "handoutmaster" => Kind::Master,
            "sharedstrings" => Kind::SharedStrings,
            "styles" => Kind::Styles,
            "core-properties" => Kind::Properties,
            _ => Kind::Other,
        }
    }
}

pub(super) struct Relationship {
    pub kind: Kind,
    /// A path or a URL, as it is written.
    pub target: String,
    /// The target, if it is in the package.
    pub part: Option<Part>,
}

/// The relationships of one part.
#[derive(Default)]
pub(super) struct Relationships {
    list: Vec<Relationship>,
    index_by_id: HashMap<String, usize>,
}

impl Relationships {
    pub fn of_root(package: &mut Package<'_>) -> Result<Relationships> {
        Relationships::of_path("", package)
    }

    pub fn of(part: Part, package: &mut Package<'_>) -> Result<Relationships> {
        let source = package.path(part).to_owned();
        Relationships::of_path(&source, package)
    }

    fn of_path(source: &str, package: &mut Package<'_>) -> Result<Relationships> {
        let mut relationships = Relationships::default();
        let (folder, name) = path::split(source);
        if let Some(listing) = package.find(&format!("{folder}/_rels/{name}.rels")) {
            package.read_elements(listing, |element| relationships.add(element))?;
        }
        for relationship in &mut relationships.list {
            relationship.part = package.find(&path::resolve(source, &relationship.target));
        }
        Ok(relationships)
    }

    fn add(&mut self, element: &Element<'_>) {
        let Some(target) = element.attribute("Target") else { return };
        let kind = Kind::of_type(&element.attribute("Type").unwrap_or_default());
        if let Some(id) = element.attribute("Id") {
            self.index_by_id.insert(id.into_owned(), self.list.len());
        }
        self.list.push(Relationship { kind, target: target.into_owned(), part: None });
    }

    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Relationship> {
        self.list.iter().filter(move |it| it.kind == kind)
    }

    /// The first target of this `kind`.
    pub fn part(&self, kind: Kind) -> Option<Part> {
        self.of_kind(kind).find_map(|it| it.part)
    }

    pub fn part_with_id(&self, id: &str) -> Option<Part> {
        self.list[*self.index_by_id.get(id)?].part
    }

    /// All of them, in the order of their kinds.
    pub fn into_sorted(mut self) -> Vec<Relationship> {
        self.list.sort_by_key(|it| it.kind);
        self.list
    }
}
