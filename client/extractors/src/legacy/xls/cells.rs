//! The cells of a sheet.
//!
//! ```text
//! | row: 16 bits | column: 16 bits | cell format: 16 bits | value |
//! ```
//!
//! The kind of the record tells the form of the value. A formula is stored with its last result,
//! and only that is read. Errors such as `#DIV/0!`, and the numbers of Microsoft Graph, are left
//! out.

use sealdex_extract::Unreadable;

use super::globals::Globals;
use super::kind;
use super::record::Record;
use crate::legacy::bytes::Bytes;
use crate::legacy::part::with_plain_breaks;
use crate::sink::{Result, Sink};

const VALUE_AT: usize = 6;
/// In Microsoft Graph, one more byte comes before the value.
const GRAPH_VALUE_AT: usize = 7;

/// A formula's result that ends in these bytes is no number, and its first byte tells its type.
const NO_NUMBER: [u8; 2] = [0xff, 0xff];
const STRING_RESULT: u8 = 0;
const BOOLEAN_RESULT: u8 = 1;

const RK_IS_HUNDREDFOLD: u32 = 1;
const RK_IS_INTEGER: u32 = 2;

/// Places sort in the order of reading.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    row: u16,
    column: u16,
}

enum Value {
    Text(String),
    /// A place among the shared strings.
    Shared(usize),
    Number {
        value: f64,
        cell_format: u16,
    },
    Boolean(bool),
}

struct Cell {
    place: Place,
    value: Value,
}

#[derive(Default)]
pub(super) struct Cells {
    cells: Vec<Cell>,
    /// The place of a formula whose result follows in a record of its own.
    awaiting_string: Option<Place>,
}

impl Cells {
    /// Gives `None` for a record that holds no value.
    pub fn add(&mut self, mut record: Record<'_>, globals: &Globals) -> Option<()> {
        if record.kind == kind::FORMULA_STRING {
            let place = self.awaiting_string.take()?;
            let value = Value::Text(record.take_string(globals.strings)?);
            self.cells.push(Cell { place, value });
            return Some(());
        }
        let body = record.body;
        let place = Place { row: body.u16_at(0)?, column: body.u16_at(2)? };
        let cell_format = body.u16_at(4)?;
        let number = |value| Value::Number { value, cell_format };
        let value = match record.kind {
            kind::LABEL if globals.is_graph => {
                record.skip(GRAPH_VALUE_AT)?;
                Value::Text(record.take_short_string(globals.strings)?)
            }
            kind::LABEL | kind::RICH_LABEL => {
                record.skip(VALUE_AT)?;
                Value::Text(record.take_string(globals.strings)?)
            }
            kind::SHARED_LABEL => Value::Shared(body.size_at(VALUE_AT)?),
            kind::NUMBER => number(f64::from_le_bytes(body.array_at(VALUE_AT)?)),
            kind::RK => number(rk_number(body.u32_at(VALUE_AT)?)),
            kind::MULTIPLE_RK => return self.add_neighbours(place, body.get(4..)?),
            kind::BOOLEAN_OR_ERROR => match body.array_at(VALUE_AT)? {
                [value, 0] => Value::Boolean(value != 0),
                _error => return None,
            },
            kind::FORMULA | kind::OLD_FORMULA => match body.array_at::<8>(VALUE_AT)? {
                result if !result.ends_with(&NO_NUMBER) => number(f64::from_le_bytes(result)),
                [BOOLEAN_RESULT, _, value, ..] => Value::Boolean(value != 0),
                [result_type, ..] => {
                    self.awaiting_string = (result_type == STRING_RESULT).then_some(place);
                    return None;
                }
            },
            _ => return None,
        };
        self.cells.push(Cell { place, value });
        Some(())
    }

    /// Adds cells of one row, each stored as a cell format and an RK number.
    fn add_neighbours(&mut self, first: Place, cells: &[u8]) -> Option<()> {
        for (cell, column) in cells.chunks_exact(6).zip(first.column..=u16::MAX) {
            let value = rk_number(cell.u32_at(2)?);
            let value = Value::Number { value, cell_format: cell.u16_at(0)? };
            self.cells.push(Cell { place: Place { column, ..first }, value });
        }
        Some(())
    }

    /// Writes a line for each row, with a tab between its cells.
    pub fn write(mut self, globals: &Globals, sink: &mut dyn Sink) -> Result {
        self.cells.sort_by_key(|cell| cell.place);
        let mut outcome = Ok(());
        let mut last_row = None;
        for Cell { place, value } in self.cells {
            let text = match value {
                Value::Text(text) => with_plain_breaks(&text),
                Value::Shared(index) => {
                    let Some(text) = globals.shared_strings.get(index) else {
                        outcome = Err(Unreadable::Damaged);
                        continue;
                    };
                    with_plain_breaks(text)
                }
                Value::Number { value, cell_format } => globals.number_text(value, cell_format),
                Value::Boolean(value) => if value { "TRUE" } else { "FALSE" }.to_owned(),
            };
            if text.is_empty() {
                continue;
            }
            if let Some(row) = last_row.replace(place.row) {
                sink.text(if row == place.row { "\t" } else { "\n" })?;
            }
            sink.text(&text)?;
        }
        if last_row.is_some() {
            sink.end_part()?;
        }
        outcome
    }
}

/// An RK number has two flags, and 30 bits that are an integer or the top of a double.
fn rk_number(rk: u32) -> f64 {
    let value = if rk & RK_IS_INTEGER != 0 {
        f64::from(rk.cast_signed() >> 2)
    } else {
        f64::from_bits(u64::from(rk >> 2) << 34)
    };
    if rk & RK_IS_HUNDREDFOLD != 0 { value / 100.0 } else { value }
}
