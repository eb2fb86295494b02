//! What an element of OpenDocument is to the text.
//!
//! Text lies directly in paragraphs, mixed with elements. Most of those are spans and fields, whose
//! text goes on in the line. Some hold paragraphs of their own:
//!
//! ```xml
//! <text:p>har<text:span>bour</text:span><text:note>
//!   <text:note-citation>1</text:note-citation>
//!   <text:note-body><text:p>a footnote</text:p></text:note-body>
//! </text:note> dues</text:p>
//! ```

use crate::office::xml::Element;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It holds elements, and no text of its own.
    Container,
    Paragraph,
    /// Its text goes on in the paragraph around it.
    Span,
    /// A container whose text is not a part of the line in which it stands.
    Aside,
}

impl Role {
    /// The role of the element called `name`, inside one that has this role.
    pub fn of_child(self, name: &str) -> Role {
        if name == "annotation" {
            Role::Aside
        } else if self.holds_text() {
            if is_anchored(name) { Role::Aside } else { Role::Span }
        } else if is_paragraph(name) {
            Role::Paragraph
        } else {
            Role::Container
        }
    }

    pub fn holds_text(self) -> bool {
        matches!(self, Role::Paragraph | Role::Span)
    }
}

fn is_paragraph(name: &str) -> bool {
    match name {
        "p" | "h" => true,
        // The description of a picture, and the author of a comment.
        "title" | "desc" | "creator" => true,
        // The header, footer and fixed date that slides refer to.
        "header-decl" | "footer-decl" | "date-time-decl" => true,
        // The tokens of a formula, in MathML.
        "mi" | "mn" | "mo" | "mtext" => true,
        _ => false,
    }
}

/// Whether `name` is a note or a shape, which is only anchored in a paragraph.
fn is_anchored(name: &str) -> bool {
    matches!(name, "note" | "footnote" | "endnote" | "frame" | "text-box" | "image" | "g")
        || matches!(name, "custom-shape" | "rect" | "ellipse" | "circle" | "caption" | "measure")
        || matches!(
            name,
            "line" | "connector" | "path" | "polyline" | "polygon" | "regular-polygon"
        )
        || matches!(name, "control" | "scene")
}

/// Whether `element` holds nothing that a reader sees, wherever it stands.
pub(super) fn is_unseen(element: &Element<'_>) -> bool {
    match element.name() {
        // Deleted text, and the numbers of notes and of list items.
        "tracked-changes" | "note-citation" | "footnote-citation" | "endnote-citation"
        | "number" => true,
        "ruby-text" | "binary-data" | "script" | "scripts" => true,
        // What is saved for these is a stand-in, such as `<number>`.
        "page-number" | "page-count" | "page-name" => true,
        "header" | "header-left" | "header-first" | "footer" | "footer-left" | "footer-first" => {
            element.has("display", "false")
        }
        _ => false,
    }
}

/// Whether `element`, on a master page, only stands in for what each page fills in.
pub(super) fn is_placeholder(element: &Element<'_>) -> bool {
    match element.name() {
        "sheet-name" => true,
        "date" | "time" => !element.has("fixed", "true"),
        // Its class says that a shape is the title of a slide, its outline, and so on.
        _ => element.attribute("class").is_some_and(|class| class != "header" && class != "footer"),
    }
}
