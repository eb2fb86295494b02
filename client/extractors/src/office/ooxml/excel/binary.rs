//! The parts of an xlsb file ([MS-XLSB] 2.4). Its records stand for the elements of an xlsx file.
//!
//! A cell's record starts with its column and its style, and its type says what value follows:
//!
//! ```text
//! column: u32 │ style: 24 bits, flags: 8 bits │ value │ the formula, if there is one
//! ```
//!
//! Errors such as `#N/A`, and the messages of data validation, are left out.

use std::borrow::Cow;
use std::io::Read;

use sealdex_extract::Unreadable;

use super::comments::THREAD_AUTHOR;
use super::records::{self, Fields};
use super::workbook::{ListedSheet, Workbook, boolean_text};
use crate::number::Epoch;
use crate::office::output::{Gap, Output};
use crate::sheet_header::without_header_codes;
use crate::sink::Result;

const ROW: u32 = 0;
const CELL_PACKED_NUMBER: u32 = 2;
const CELL_BOOLEAN: u32 = 4;
const CELL_NUMBER: u32 = 5;
const CELL_STRING: u32 = 6;
const CELL_SHARED_STRING: u32 = 7;
const FORMULA_STRING: u32 = 8;
const FORMULA_NUMBER: u32 = 9;
const FORMULA_BOOLEAN: u32 = 10;
const SHARED_STRING: u32 = 19;
const NUMBER_FORMAT: u32 = 44;
const STYLE: u32 = 47;
const CELL_RICH_STRING: u32 = 62;
const END_OF_CELLS: u32 = 146;
const WORKBOOK_PROPERTIES: u32 = 153;
const LISTED_SHEET: u32 = 156;
const HEADERS_AND_FOOTERS: u32 = 479;
const BEGIN_CELL_STYLES: u32 = 617;
const END_CELL_STYLES: u32 = 618;
const COMMENT_AUTHOR: u32 = 632;
const BEGIN_COMMENT: u32 = 635;
const COMMENT_TEXT: u32 = 637;

/// The records of cells that follow their neighbour, and so have no column. Each has the type of
/// the usual record, plus [`SHORT_CELL_OFFSET`].
const SHORT_CELLS: std::ops::RangeInclusive<u32> = 13..=18;
const SHORT_CELL_OFFSET: u32 = 11;
const STYLE_MASK: u32 = 0x00ff_ffff;
const USES_1904: u32 = 1;
/// A header and a footer each for odd pages, even pages and the first page.
const HEADER_AND_FOOTER_COUNT: usize = 6;

/// Adds what the main part, the shared strings or the styles say to `workbook`.
pub(super) fn read_tables(content: &mut dyn Read, workbook: &mut Workbook) -> Result {
    // Named styles have the same records, but no cell's index counts them.
    let mut is_in_cell_styles = false;
    records::read(content, |record_type, mut fields| {
        match record_type {
            WORKBOOK_PROPERTIES if fields.u32()? & USES_1904 != 0 => workbook.epoch = Epoch::Of1904,
            LISTED_SHEET => {
                let _visibility_and_id = fields.bytes::<8>()?;
                let relationship = fields.string()?;
                workbook.sheets.push(ListedSheet { name: fields.string()?, relationship });
            }
            SHARED_STRING => workbook.strings.push(&fields.rich_string()?),
            NUMBER_FORMAT => workbook.styles.define_format(fields.u16()?.into(), &fields.string()?),
            BEGIN_CELL_STYLES => is_in_cell_styles = true,
            END_CELL_STYLES => is_in_cell_styles = false,
            STYLE if is_in_cell_styles => {
                let _parent = fields.u16()?;
                workbook.styles.push_style(fields.u16()?.into());
            }
            _ => {}
        }
        Ok(())
    })
}

pub(super) fn read_sheet(
    content: &mut dyn Read,
    workbook: &Workbook,
    output: &mut Output<'_>,
) -> Result {
    records::read(content, |record_type, mut fields| match record_type {
        ROW => output.end_paragraph(),
        CELL_PACKED_NUMBER..=FORMULA_BOOLEAN | CELL_RICH_STRING => {
            let _column = fields.u32()?;
            write_cell(record_type, fields, workbook, output)
        }
        _ if SHORT_CELLS.contains(&record_type) => {
            write_cell(record_type - SHORT_CELL_OFFSET, fields, workbook, output)
        }
        END_OF_CELLS => output.end_part(),
        HEADERS_AND_FOOTERS => {
            let _flags = fields.u16()?;
            (0..HEADER_AND_FOOTER_COUNT)
                .try_for_each(|_| output.line(&without_header_codes(&fields.string()?)))
        }
        _ => Ok(()),
    })
}

fn write_cell(
    record_type: u32,
    mut fields: Fields<'_>,
    workbook: &Workbook,
    output: &mut Output<'_>,
) -> Result {
    let style = (fields.u32()? & STYLE_MASK) as usize;
    let text: Cow<'_, str> = match record_type {
        CELL_PACKED_NUMBER => workbook.number_text(fields.packed_number()?, style).into(),
        CELL_NUMBER | FORMULA_NUMBER => {
            workbook.number_text(f64::from_le_bytes(fields.bytes()?), style).into()
        }
        CELL_BOOLEAN | FORMULA_BOOLEAN => boolean_text(fields.u8()? != 0).into(),
        CELL_STRING | FORMULA_STRING => fields.string()?.into(),
        CELL_RICH_STRING => fields.rich_string()?.into(),
        CELL_SHARED_STRING => {
            workbook.strings.get(fields.u32()? as usize).ok_or(Unreadable::Damaged)?.into()
        }
        _ => return Ok(()),
    };
    output.gap(Gap::Tab);
    output.text(&text)
}

/// Writes the notes on a sheet, apart from those that only repeat a thread of comments.
pub(super) fn read_comments(content: &mut dyn Read, output: &mut Output<'_>) -> Result {
    let mut stands_for_thread = Vec::new();
    let mut repeats_thread = false;
    records::read(content, |record_type, mut fields| {
        match record_type {
            COMMENT_AUTHOR => {
                let author = fields.string()?;
                let is_thread = author.starts_with(THREAD_AUTHOR);
                stands_for_thread.push(is_thread);
                if !is_thread {
                    output.line(&author)?;
                }
            }
            BEGIN_COMMENT => {
                repeats_thread = stands_for_thread.get(fields.u32()? as usize) == Some(&true)
            }
            COMMENT_TEXT if !repeats_thread => output.line(&fields.rich_string()?)?,
            _ => {}
        }
        Ok(())
    })
}
