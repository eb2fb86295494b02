//! What must be known of a workbook before its sheets can be read.

use super::strings::{self, SharedStrings};
use super::styles::Styles;
use crate::number::{self, Epoch};
use crate::office::xml::Element;

pub(super) struct Workbook {
    /// In the order of their tabs. Hidden sheets are among them.
    pub sheets: Vec<ListedSheet>,
    pub epoch: Epoch,
    pub strings: SharedStrings,
    pub styles: Styles,
}

pub(super) struct ListedSheet {
    pub name: String,
    /// The id of the relationship that leads to its part.
    pub relationship: String,
}

impl Workbook {
    pub fn new() -> Workbook {
        Workbook {
            sheets: Vec::new(),
            epoch: Epoch::Of1900,
            strings: SharedStrings::default(),
            styles: Styles::default(),
        }
    }

    /// Takes in an element of the main part.
    pub fn take_in(&mut self, element: &Element<'_>) {
        match element.name() {
            "sheet" => self.sheets.push(ListedSheet {
                name: strings::unescaped(&element.attribute("name").unwrap_or_default())
                    .into_owned(),
                relationship: element.prefixed_attribute("id").unwrap_or_default().into_owned(),
            }),
            "workbookPr" if element.has("date1904", "1") || element.has("date1904", "true") => {
                self.epoch = Epoch::Of1904;
            }
            _ => {}
        }
    }

    /// The text of a cell that holds `value`, and has the style with this index.
    pub fn number_text(&self, value: f64, style: usize) -> String {
        number::cell_text(value, self.styles.number_format(style), self.epoch)
    }
}

pub(super) fn boolean_text(value: bool) -> &'static str {
    if value { "TRUE" } else { "FALSE" }
}
