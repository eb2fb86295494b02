//! The first substream of a workbook, which holds what its sheets share: their names, the strings
//! of their cells, and the formats that tell a date from a number.

use std::collections::BTreeMap;

use sealdex_extract::Unreadable;

use super::kind;
use super::record::{Record, Records, Strings};
use crate::legacy::bytes::{Bytes, narrow_charset, western};
use crate::number::{self, Epoch, NumberFormat};
use crate::sink::Result;

/// The high byte of the version, which is the first field of a substream.
const BIFF8: u8 = 6;
/// The low byte of the version in a chart of Microsoft Graph, which is a workbook with other cells.
const GRAPH: u8 = 0x80;
/// The type of a substream that is a worksheet.
const WORKSHEET: u16 = 0x0010;
/// The kinds of record with which the workbooks of Excel 2, 3 and 4 start.
const OLDER_STARTS: [u16; 3] = [0x0009, 0x0209, 0x0409];

/// Excel's own number for Mac Roman, and the usual one.
const APPLE_ROMAN: u16 = 0x8000;
const MAC_ROMAN: u32 = 10000;

/// The type of a sheet that stands for a module of macros, and has no substream.
const MACRO_MODULE: u8 = 6;

pub(super) struct Globals {
    pub strings: Strings,
    pub is_graph: bool,
    /// Whether the first substream holds the cells too, as simple exporters write it.
    pub is_lone_sheet: bool,
    pub sheets: Vec<SheetEntry>,
    pub shared_strings: Vec<String>,
    epoch: Epoch,
    /// For each cell format (XF), the identifier of its number format.
    cell_formats: Vec<u16>,
    number_formats: BTreeMap<u16, NumberFormat>,
}

pub(super) struct SheetEntry {
    pub name: String,
    /// Where its substream starts.
    pub offset: usize,
}

impl Globals {
    /// Takes the first substream from `records`.
    pub fn read(records: &mut Records<'_>) -> Result<Globals> {
        let start = records.next().ok_or(Unreadable::Damaged)?;
        if start.kind != kind::START_OF_SUBSTREAM {
            let is_older = OLDER_STARTS.contains(&start.kind);
            return Err(if is_older { Unreadable::Unsupported } else { Unreadable::Damaged });
        }
        let is_unicode = start.body.u8_at(1) == Some(BIFF8);
        let mut globals = Globals {
            strings: if is_unicode { Strings::Unicode } else { Strings::InCodePage(western()) },
            is_graph: start.body.u8_at(0) == Some(GRAPH),
            is_lone_sheet: start.body.u16_at(2) == Some(WORKSHEET),
            sheets: Vec::new(),
            shared_strings: Vec::new(),
            epoch: Epoch::Of1900,
            cell_formats: Vec::new(),
            number_formats: BTreeMap::new(),
        };
        for record in records.take_while(|record| record.kind != kind::END_OF_SUBSTREAM) {
            if record.kind == kind::FILE_PASSWORD {
                return Err(Unreadable::Locked);
            }
            globals.add(record);
        }
        Ok(globals)
    }

    /// Gives `None` for a record that is too short.
    fn add(&mut self, mut record: Record<'_>) -> Option<()> {
        match record.kind {
            kind::CODE_PAGE if self.strings != Strings::Unicode => {
                let number = record.take_u16()?;
                let number = if number == APPLE_ROMAN { MAC_ROMAN } else { number.into() };
                self.strings = Strings::InCodePage(narrow_charset(number));
            }
            kind::DATE_SYSTEM if record.body.u16_at(0) == Some(1) => self.epoch = Epoch::Of1904,
            kind::CELL_FORMAT => self.cell_formats.push(record.body.u16_at(2).unwrap_or_default()),
            kind::NUMBER_FORMAT => {
                let id = record.take_u16()?;
                let code = record.take_once_short_string(self.strings)?;
                self.number_formats.insert(id, NumberFormat::of_code(&code));
            }
            // | offset: 32 bits | visibility | type | name |
            kind::SHEET if record.body.u8_at(5) != Some(MACRO_MODULE) => {
                let offset = record.body.size_at(0)?;
                record.skip(6)?;
                let name = record.take_short_string(self.strings).unwrap_or_default();
                self.sheets.push(SheetEntry { name, offset });
            }
            kind::SHARED_STRINGS => {
                // Two counts come first. Some writers get them wrong, so the record's end decides.
                record.skip(8)?;
                let strings = std::iter::from_fn(|| record.take_string(Strings::Unicode));
                self.shared_strings.extend(strings);
            }
            _ => {}
        }
        Some(())
    }

    /// The text of a cell with this number and this cell format.
    pub fn number_text(&self, value: f64, cell_format: u16) -> String {
        let id = self.cell_formats.get(usize::from(cell_format)).copied().unwrap_or_default();
        let defined = self.number_formats.get(&id).copied();
        let format = defined.unwrap_or_else(|| NumberFormat::built_in(id.into()));
        number::cell_text(value, format, self.epoch)
    }
}
