//! Recognising a package of Office, by its main part.
//!
//! Other formats, such as XPS, NuGet's and Visio's, use the same kind of package. They have no main
//! part that is a document, a workbook or a presentation.

use super::relationships::{Kind, Relationships};
use crate::office::package::{Package, Part};
use crate::office::xml::{Element, Step, Visitor};
use crate::sink::Result;

/// The part from which the content of the file is reached.
#[derive(Clone, Copy)]
pub(in crate::office) enum MainPart {
    Document(Part),
    Workbook(Part),
    Presentation(Part),
    /// The package names one, but it is missing or cannot be read.
    Lost,
}

impl MainPart {
    pub fn find(package: &mut Package<'_>) -> Option<MainPart> {
        let root = Relationships::of_root(package).ok()?;
        let Some(part) = root.part(Kind::Main).or_else(|| by_content_type(package)) else {
            return root.of_kind(Kind::Main).next().map(|_| MainPart::Lost);
        };
        if package.has_extension(part, "bin") {
            return Some(MainPart::Workbook(part));
        }
        // The root element is the same in templates, shows and files with macros.
        let mut root_element = RootElement(None);
        package.read_xml(part, &mut root_element).ok()?;
        match root_element.0.as_deref() {
            Some("document") => Some(MainPart::Document(part)),
            Some("workbook") => Some(MainPart::Workbook(part)),
            Some("presentation") => Some(MainPart::Presentation(part)),
            Some(_) => None,
            None => Some(MainPart::Lost),
        }
    }
}

/// The main part of a package whose root has lost its relationships.
fn by_content_type(package: &mut Package<'_>) -> Option<Part> {
    let content_types = package.find("[Content_Types].xml")?;
    let mut path = None;
    let note_main = |element: &Element<'_>| {
        if element.attribute("ContentType").is_some_and(|it| it.ends_with(".main+xml")) {
            path = path.take().or_else(|| element.attribute("PartName").map(String::from));
        }
    };
    package.read_elements(content_types, note_main).ok()?;
    package.find(&path?)
}

struct RootElement(Option<String>);

impl Visitor for RootElement {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        self.0 = Some(element.name().to_owned());
        Ok(Step::Stop)
    }
}
