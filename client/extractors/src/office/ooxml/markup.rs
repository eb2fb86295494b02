//! The text of a Word document, a slide, a drawing, a chart or a list of comments.
//!
//! Their vocabularies nest in each other, and give the same names to the same things:
//!
//! ```xml
//! <w:p>                                 a paragraph
//!   <w:r><w:t>har</w:t></w:r>           a run, which may end inside a word
//!   <w:r><w:t>bour</w:t><w:tab/></w:r>
//! </w:p>
//! ```
//!
//! Tracked changes are read as if they were accepted. Field codes, phonetic guides, the numbers of
//! lists and slides, and the numbers that a chart plots are left out.

use std::mem;

use super::hyperlink;
use crate::office::output::{Gap, Output};
use crate::office::package::{Package, Part};
use crate::office::xml::{Element, Step, Visitor};
use crate::sink::Result;

/// Symbol fonts put their pictures at these code points.
const PRIVATE_USE: std::ops::RangeInclusive<char> = '\u{e000}'..='\u{f8ff}';

/// What the placeholder shapes of a part hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Placeholders {
    Filled,
    /// Text such as "Click to edit the title", which no slide shows.
    Prompts,
}

/// Writes the text of `part`, as a part of the document's.
pub(super) fn read(
    part: Part,
    placeholders: Placeholders,
    package: &mut Package<'_>,
    output: &mut Output<'_>,
) -> Result {
    output.end_part()?;
    let mut markup = Markup {
        output,
        placeholders,
        content: Content::Internal,
        field_code: String::new(),
        is_prompt: false,
        alternatives: Vec::new(),
        graphics: 0,
    };
    package.read_xml(part, &mut markup)?;
    output.end_part()
}

struct Markup<'a, 'b> {
    output: &'a mut Output<'b>,
    placeholders: Placeholders,
    content: Content,
    /// The code of the current field, which may be split over runs as a word may.
    field_code: String,
    /// Whether the current shape or building block is only a prompt.
    is_prompt: bool,
    /// The progress at the start of each open `mc:AlternateContent`.
    alternatives: Vec<u64>,
    /// How many graphics have been seen.
    graphics: u64,
}

/// What the characters directly inside the current element are.
enum Content {
    Text,
    FieldCode,
    Internal,
}

impl Markup<'_, '_> {
    /// A count that grows with everything that is understood.
    fn progress(&self) -> u64 {
        self.output.written_bytes() + self.graphics
    }

    fn is_left_out(&self, element: &Element<'_>) -> bool {
        match element.name() {
            // The settings of a paragraph, a run and a content control.
            "pPr" | "rPr" | "sdtPr" => true,
            // Deletions, phonetic guides, and a chart's numbers.
            "del" | "moveFrom" | "rt" | "numCache" | "numLit" | "numDim" => true,
            // These say the same thing in several ways, for older and newer programs. A later one
            // is needed only if the earlier ones held nothing that is understood.
            "Choice" | "Fallback" => {
                self.alternatives.last().is_some_and(|&it| it < self.progress())
            }
            "txBody" | "docPartBody" => self.is_prompt,
            // Apart from a date or a cell's text, a field holds a stand-in such as `[VALUE]`.
            "fld" => element
                .attribute("type")
                .is_some_and(|it| !it.starts_with("datetime") && it != "TxLink"),
            _ => false,
        }
    }

    /// Writes the text that `element` has in its attributes.
    fn write_attributes(&mut self, element: &Element<'_>) -> Result {
        let names: &[&str] = match element.name() {
            // The description of a picture or a shape.
            "docPr" | "cNvPr" if self.placeholders == Placeholders::Filled => &["title", "descr"],
            // WordArt, and watermarks.
            "textpath" => &["string"],
            // A choice in a form's drop-down list.
            "listEntry" => &["val"],
            "comment" => &["author"],
            "cmAuthor" | "author" => &["name"],
            "person" => &["displayName"],
            _ => &[],
        };
        let mut values = names.iter().filter_map(|name| element.attribute(name));
        values.try_for_each(|value| self.output.aside(&value))
    }

    fn write_symbol(&mut self, element: &Element<'_>) -> Result {
        let code = element.attribute("char").and_then(|it| u32::from_str_radix(&it, 16).ok());
        let symbol = code.and_then(char::from_u32);
        let symbol = symbol.filter(|it| !PRIVATE_USE.contains(it) && !it.is_control());
        self.output.text(symbol.unwrap_or(' ').encode_utf8(&mut [0; 4]))
    }

    fn write_link(&mut self, field_code: &str) -> Result {
        hyperlink::target_in(field_code).map_or(Ok(()), |target| self.output.aside(target))
    }
}

impl Visitor for Markup<'_, '_> {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        self.content = Content::Internal;
        if self.is_left_out(element) {
            return Ok(Step::Skip);
        }
        match element.name() {
            // The text of a run, of a comment, and of a label in a chart.
            "t" | "text" | "v" | "pt" => self.content = Content::Text,
            "tab" | "ptab" => self.output.gap(Gap::Tab),
            "br" | "cr" => self.output.gap(Gap::Line),
            // A picture or an equation in the line.
            "inline" | "object" | "oMath" => self.output.gap(Gap::Space),
            "noBreakHyphen" => self.output.text("-")?,
            "sym" => self.write_symbol(element)?,
            "txbxContent" => self.output.begin_aside(),

            "instrText" => self.content = Content::FieldCode,
            "fldChar" => {
                let field_code = mem::take(&mut self.field_code);
                self.write_link(&field_code)?;
            }
            "fldSimple" => self.write_link(&element.attribute("instr").unwrap_or_default())?,

            "AlternateContent" => self.alternatives.push(self.progress()),
            "graphicData" => self.graphics += 1,
            "ph" if self.placeholders == Placeholders::Prompts => {
                self.is_prompt = !element.has("type", "ftr") && !element.has("type", "hdr");
            }
            "gallery" => self.is_prompt = element.has("val", "placeholder"),
            _ => self.write_attributes(element)?,
        }
        Ok(Step::Enter)
    }

    fn close(&mut self, name: &str) -> Result {
        self.content = Content::Internal;
        match name {
            "p" | "text" | "v" | "pt" => self.output.end_paragraph()?,
            // An equation, and its operands.
            "oMath" | "e" | "num" | "den" | "sub" | "sup" | "fName" => self.output.gap(Gap::Space),
            "txbxContent" => self.output.end_aside(),
            "AlternateContent" => _ = self.alternatives.pop(),
            "sp" | "pic" | "graphicFrame" | "docPart" => self.is_prompt = false,
            _ => {}
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result {
        match self.content {
            Content::Text => self.output.text(text)?,
            Content::FieldCode => self.field_code.push_str(text),
            Content::Internal => {}
        }
        Ok(())
    }
}
