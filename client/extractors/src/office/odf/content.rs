//! The text in `content.xml` and `styles.xml`, for every kind of document.
//!
//! Tracked changes are read as if they were accepted. A row, a cell or a space that is stored once,
//! with a count of repeats, is written once: more copies would find nothing more.

use std::collections::HashSet;

use super::cell::Cell;
use super::role::{self, Role};
use crate::office::output::{Gap, Output};
use crate::office::package::Package;
use crate::office::path;
use crate::office::xml::{Element, Step, Visitor};
use crate::sink::Result;

/// What LibreOffice saves for a field in a sheet's header that has no value until it is printed.
const UNKNOWN_FIELD: &str = "???";

/// Writes the text of the object in `folder`, and returns the paths of the objects that it embeds.
pub(super) fn read(
    folder: &str,
    package: &mut Package<'_>,
    output: &mut Output<'_>,
) -> Result<Vec<String>> {
    let mut objects = Vec::new();
    let mut used_master_pages = HashSet::new();
    for name in ["content.xml", "styles.xml"] {
        let path = format!("{folder}/{name}");
        let Some(part) = package.find(&path).filter(|&part| package.claim(part)) else { continue };
        let mut content = Content {
            output,
            body: Body::Other,
            roles: Vec::new(),
            open_asides: 0,
            cell: None,
            objects: Vec::new(),
            master_pages_of_tables: Vec::new(),
            used_master_pages: &mut used_master_pages,
        };
        package.read_xml(part, &mut content)?;
        objects
            .extend(content.objects.iter().map(|object| path::resolve(package.path(part), object)));
        output.end_part()?;
    }
    Ok(objects)
}

struct Content<'a, 'b> {
    output: &'a mut Output<'b>,
    body: Body,
    /// The role of each open element.
    roles: Vec<Role>,
    open_asides: usize,
    cell: Option<Cell>,
    objects: Vec<String>,
    /// Styles come before the body, which tells whether the tables are sheets.
    master_pages_of_tables: Vec<String>,
    /// The master pages of the sheets or slides. It is empty for a text, where pages follow rules.
    used_master_pages: &'a mut HashSet<String>,
}

/// What the part holds, as far as that changes how it is read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Body {
    Spreadsheet,
    Chart,
    MasterPages,
    Other,
}

impl Content<'_, '_> {
    fn role(&self) -> Role {
        self.roles.last().copied().unwrap_or(Role::Container)
    }

    fn is_left_out(&self, element: &Element<'_>) -> bool {
        role::is_unseen(element)
            || match self.body {
                Body::MasterPages => {
                    role::is_placeholder(element) || self.is_unused_master_page(element)
                }
                // A chart notes the addresses of its data as the descriptions of empty groups.
                Body::Chart => element.name() == "desc",
                Body::Spreadsheet | Body::Other => false,
            }
    }

    fn is_unused_master_page(&self, element: &Element<'_>) -> bool {
        element.name() == "master-page"
            && !self.used_master_pages.is_empty()
            && element.attribute("name").is_some_and(|it| !self.used_master_pages.contains(&*it))
    }

    /// Whether this is in the grid of a sheet, and not in a comment on it.
    fn is_in_sheet(&self) -> bool {
        self.body == Body::Spreadsheet && self.open_asides == 0
    }

    /// Does what the start of `element` means, apart from its role.
    fn take_in(&mut self, element: &Element<'_>) -> Result {
        let attribute = |name| element.attribute(name).unwrap_or_default();
        let master_page = || element.attribute("master-page-name").map(String::from);
        match element.name() {
            "s" => self.output.gap(Gap::Space),
            "tab" | "tab-stop" => self.output.gap(Gap::Tab),
            "line-break" => self.output.gap(Gap::Line),
            "frame" if element.has("anchor-type", "as-char") => self.output.gap(Gap::Space),
            // `#` leads to a place in the same document, by an internal name.
            "a" if !attribute("href").starts_with('#') => self.output.aside(&attribute("href"))?,
            // OpenOffice.org 1 puts a `#` before the path.
            "object" | "object-ole" => {
                self.objects.push(attribute("href").trim_start_matches('#').to_owned())
            }
            // The controls of a form.
            "text" | "textarea" | "formatted-text" | "combobox" => {
                self.output.aside(&attribute("current-value"))?
            }
            "button" | "checkbox" | "radio" | "fixed-text" | "option" => {
                self.output.aside(&attribute("label"))?
            }

            "spreadsheet" => {
                self.body = Body::Spreadsheet;
                self.used_master_pages.extend(self.master_pages_of_tables.drain(..));
            }
            "chart" => self.body = Body::Chart,
            "master-styles" => self.body = Body::MasterPages,
            "table" if self.is_in_sheet() => self.output.line(&attribute("name"))?,
            "table-cell" | "covered-table-cell" if self.is_in_sheet() => {
                self.cell = Some(Cell::open(element))
            }
            "notes" => self.output.end_part()?,
            // A slide names its master page, and a sheet's style does.
            "page" => self.used_master_pages.extend(master_page()),
            "style" if element.has("family", "table") => {
                self.master_pages_of_tables.extend(master_page())
            }
            _ => {}
        }
        Ok(())
    }
}

impl Visitor for Content<'_, '_> {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        if self.is_left_out(element) {
            return Ok(Step::Skip);
        }
        self.take_in(element)?;
        let role = match (self.body, element.name()) {
            // Here it holds paragraphs, where elsewhere it holds text.
            (Body::Chart, "title") => Role::Container,
            (_, name) => self.role().of_child(name),
        };
        if role == Role::Aside {
            self.open_asides += 1;
            self.output.begin_aside();
        }
        self.roles.push(role);
        Ok(Step::Enter)
    }

    fn close(&mut self, name: &str) -> Result {
        match (self.roles.pop(), name) {
            (Some(Role::Aside), _) => {
                self.open_asides -= 1;
                self.output.end_aside();
            }
            (Some(Role::Paragraph), "mi" | "mn" | "mo" | "mtext") => self.output.gap(Gap::Space),
            (Some(Role::Paragraph), _) if self.cell.is_some() => self.output.gap(Gap::Space),
            (Some(Role::Paragraph), _) | (_, "table-row") => self.output.end_paragraph()?,
            // A shape of an unknown kind may have paragraphs in what was taken for a span.
            (_, "p" | "h") => self.output.gap(Gap::Line),
            (_, "table-cell" | "covered-table-cell") if self.is_in_sheet() => {
                self.cell.take().map_or(Ok(()), |cell| cell.close(self.output))?;
            }
            (_, "table") if self.is_in_sheet() => self.output.end_part()?,
            (Some(Role::Container), "page" | "header" | "footer" | "master-page") => {
                self.output.end_part()?
            }
            _ => {}
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result {
        let is_unknown_field = self.body == Body::MasterPages && text == UNKNOWN_FIELD;
        if !self.role().holds_text() || is_unknown_field {
            return Ok(());
        }
        if let Some(cell) = self.cell.as_mut().filter(|_| self.open_asides == 0) {
            cell.shows(text);
        }
        // Any run of white space in the XML means one space.
        for (index, word) in text.split([' ', '\t', '\n', '\r']).enumerate() {
            if index > 0 {
                self.output.gap(Gap::Space);
            }
            self.output.text(word)?;
        }
        Ok(())
    }
}
