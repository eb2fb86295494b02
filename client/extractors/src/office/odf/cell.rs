//! The value of a spreadsheet's cell, which is stored beside the text that the cell shows.
//!
//! ```xml
//! <table:table-cell office:value-type="date" office:date-value="2024-03-15">
//!   <text:p>15 March</text:p>
//! </table:table-cell>
//! ```
//!
//! A person may search for either. So a number or a date that is shown in another form also follows
//! its row, written as it would be for Excel.

use crate::number::{self, Epoch, NumberFormat};
use crate::office::output::{Gap, Output};
use crate::office::timestamp;
use crate::office::xml::Element;
use crate::sink::Result;

/// A cell that is being read.
pub(super) struct Cell {
    value: String,
    /// Whether the value is worth having even if the cell shows some text.
    is_number_or_date: bool,
    shown: String,
}

impl Cell {
    pub fn open(element: &Element<'_>) -> Cell {
        let attribute = |name| element.attribute(name).unwrap_or_default();
        let number = |format| {
            element
                .number("value")
                .map_or_else(String::new, |it| number::cell_text(it, format, Epoch::Of1900))
        };
        let value_type = attribute("value-type");
        let value = match &*value_type {
            "float" | "currency" => number(NumberFormat::Plain),
            "percentage" => number(NumberFormat::Percent),
            "date" => timestamp::text_of(&attribute("date-value")),
            "boolean" => attribute("boolean-value").to_uppercase(),
            "string" => attribute("string-value").into_owned(),
            _ => String::new(),
        };
        let is_number_or_date = matches!(&*value_type, "float" | "currency" | "date");
        Cell { value, is_number_or_date, shown: String::new() }
    }

    /// Takes note of text that has been written for the cell.
    pub fn shows(&mut self, text: &str) {
        self.shown.push_str(text);
    }

    pub fn close(self, output: &mut Output<'_>) -> Result {
        if self.shown.is_empty() {
            output.text(&self.value)?;
        } else if self.is_number_or_date && self.shown != self.value {
            output.aside(&self.value)?;
        }
        output.gap(Gap::Tab);
        Ok(())
    }
}
