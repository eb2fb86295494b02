//! The number format of each cell style.
//!
//! ```xml
//! <numFmts><numFmt numFmtId="164" formatCode="dd/mm/yyyy"/></numFmts>
//! <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs>       styles 0 and 1
//! ```

use std::collections::HashMap;

use crate::number::NumberFormat;
use crate::office::xml::{Element, Step, Visitor};
use crate::sink::Result;

#[derive(Default)]
pub(super) struct Styles {
    /// The formats that the workbook defines, by their ids.
    defined: HashMap<u32, NumberFormat>,
    /// The id of each style's format.
    format_ids: Vec<u32>,
}

impl Styles {
    pub fn define_format(&mut self, id: u32, code: &str) {
        self.defined.insert(id, NumberFormat::of_code(code));
    }

    pub fn push_style(&mut self, format_id: u32) {
        self.format_ids.push(format_id);
    }

    pub fn number_format(&self, style: usize) -> NumberFormat {
        let Some(&id) = self.format_ids.get(style) else { return NumberFormat::Plain };
        self.defined.get(&id).copied().unwrap_or_else(|| NumberFormat::built_in(id))
    }
}

impl Visitor for Styles {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        let format_id = || element.number("numFmtId").unwrap_or(0);
        match element.name() {
            // Named styles and conditional formats use the same elements, but no cell's index
            // counts them.
            "cellStyleXfs" | "dxfs" | "extLst" | "Fallback" => return Ok(Step::Skip),
            "numFmt" => self
                .define_format(format_id(), &element.attribute("formatCode").unwrap_or_default()),
            "xf" => self.push_style(format_id()),
            _ => {}
        }
        Ok(Step::Enter)
    }
}
