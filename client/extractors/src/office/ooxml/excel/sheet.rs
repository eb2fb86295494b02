//! A sheet in XML.
//!
//! ```xml
//! <row>
//!   <c t="s"><v>7</v></c>                       shared string 7
//!   <c s="2"><f>A1+1</f><v>45366</v></c>        a number in style 2, and its formula
//!   <c t="inlineStr"><is><t>text</t></is></c>
//! </row>
//! <headerFooter><oddHeader>&amp;CDraft</oddHeader></headerFooter>
//! ```

use std::borrow::Cow;
use std::io::Read;

use sealdex_extract::Unreadable;

use super::strings::unescaped;
use super::workbook::{Workbook, boolean_text};
use crate::office::ooxml::hyperlink;
use crate::office::output::{Gap, Output};
use crate::office::timestamp;
use crate::office::xml::{self, Element, Step, Visitor};
use crate::sheet_header::without_header_codes;
use crate::sink::Result;

/// A double holds every integer of this many digits.
const EXACT_DIGITS: usize = 15;

pub(super) fn read(content: &mut dyn Read, workbook: &Workbook, output: &mut Output<'_>) -> Result {
    let mut sheet = Sheet {
        workbook,
        output,
        cell_type: CellType::Number,
        style: 0,
        collected: String::new(),
        is_collecting: false,
        lacks_strings: false,
    };
    xml::read(content, &mut sheet)?;
    if sheet.lacks_strings { Err(Unreadable::Damaged) } else { Ok(()) }
}

struct Sheet<'a, 'b> {
    workbook: &'a Workbook,
    output: &'a mut Output<'b>,
    cell_type: CellType,
    style: usize,
    /// The text of the current value, formula, header or footer.
    collected: String,
    is_collecting: bool,
    /// Whether a cell referred to a shared string that is not there.
    lacks_strings: bool,
}

enum CellType {
    Number,
    SharedString,
    Boolean,
    /// A date in ISO 8601, which Strict OOXML writes in place of a number.
    Date,
    /// A string of its own, or an error such as `#N/A`.
    Text,
}

impl CellType {
    fn of(cell: &Element<'_>) -> CellType {
        match cell.attribute("t").as_deref() {
            None | Some("n") => CellType::Number,
            Some("s") => CellType::SharedString,
            Some("b") => CellType::Boolean,
            Some("d") => CellType::Date,
            Some(_) => CellType::Text,
        }
    }
}

impl Sheet<'_, '_> {
    fn write_value(&mut self) -> Result {
        let value = self.collected.trim();
        if value.is_empty() {
            return Ok(());
        }
        let text: Cow<'_, str> = match self.cell_type {
            // A program may write more digits of an identifier than a double would keep.
            CellType::Number if is_long_integer(value) => value.into(),
            CellType::Number => match value.parse::<f64>() {
                Ok(number) if number.is_finite() => {
                    self.workbook.number_text(number, self.style).into()
                }
                _ => value.into(),
            },
            CellType::SharedString => {
                let string = value.parse().ok().and_then(|index| self.workbook.strings.get(index));
                self.lacks_strings |= string.is_none();
                string.unwrap_or_default().into()
            }
            CellType::Boolean => boolean_text(matches!(value, "1" | "true")).into(),
            CellType::Date => timestamp::text_of(value).into(),
            CellType::Text => unescaped(value),
        };
        self.output.text(&text)
    }
}

fn is_long_integer(value: &str) -> bool {
    value.len() > EXACT_DIGITS && value.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_header_or_footer(name: &str) -> bool {
    matches!(
        name,
        "oddHeader" | "oddFooter" | "evenHeader" | "evenFooter" | "firstHeader" | "firstFooter"
    )
}

impl Visitor for Sheet<'_, '_> {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        match element.name() {
            "c" => {
                self.cell_type = CellType::of(element);
                self.style = element.number("s").unwrap_or(0);
            }
            "v" | "f" | "t" => self.is_collecting = true,
            "rPh" | "Fallback" | "customSheetViews" => return Ok(Step::Skip),
            "dataValidation" => {
                for message in ["promptTitle", "prompt", "errorTitle", "error"] {
                    self.output
                        .line(&unescaped(&element.attribute(message).unwrap_or_default()))?;
                }
            }
            name => self.is_collecting = is_header_or_footer(name),
        }
        Ok(Step::Enter)
    }

    fn close(&mut self, name: &str) -> Result {
        match name {
            "v" => self.write_value()?,
            "t" => self.output.text(&unescaped(&self.collected))?,
            "f" => self.output.aside(hyperlink::target_in(&self.collected).unwrap_or_default())?,
            "c" => self.output.gap(Gap::Tab),
            "row" => self.output.end_paragraph()?,
            "sheetData" => self.output.end_part()?,
            _ if is_header_or_footer(name) => {
                self.output.line(&without_header_codes(&unescaped(&self.collected)))?;
            }
            _ => {}
        }
        self.is_collecting = false;
        self.collected.clear();
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result {
        if self.is_collecting {
            self.collected.push_str(text);
        }
        Ok(())
    }
}
