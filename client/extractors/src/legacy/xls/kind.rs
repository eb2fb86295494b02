//! The kinds of record that are read in a workbook.

pub(super) const FORMULA: u16 = 0x0006;
pub(super) const END_OF_SUBSTREAM: u16 = 0x000a;
pub(super) const HEADER: u16 = 0x0014;
pub(super) const FOOTER: u16 = 0x0015;
pub(super) const NOTE: u16 = 0x001c;
pub(super) const DATE_SYSTEM: u16 = 0x0022;
pub(super) const FILE_PASSWORD: u16 = 0x002f;
pub(super) const CONTINUE: u16 = 0x003c;
pub(super) const CODE_PAGE: u16 = 0x0042;
pub(super) const OBJECT: u16 = 0x005d;
pub(super) const SHEET: u16 = 0x0085;
pub(super) const MULTIPLE_RK: u16 = 0x00bd;
pub(super) const RICH_LABEL: u16 = 0x00d6;
pub(super) const CELL_FORMAT: u16 = 0x00e0;
pub(super) const DRAWING: u16 = 0x00ec;
pub(super) const SHARED_STRINGS: u16 = 0x00fc;
pub(super) const SHARED_LABEL: u16 = 0x00fd;
pub(super) const TEXT_OBJECT: u16 = 0x01b6;
pub(super) const HYPERLINK: u16 = 0x01b8;
pub(super) const NUMBER: u16 = 0x0203;
pub(super) const LABEL: u16 = 0x0204;
pub(super) const BOOLEAN_OR_ERROR: u16 = 0x0205;
pub(super) const FORMULA_STRING: u16 = 0x0207;
pub(super) const RK: u16 = 0x027e;
/// The number that a formula had in Excel 4, which some later writers kept.
pub(super) const OLD_FORMULA: u16 = 0x0406;
pub(super) const NUMBER_FORMAT: u16 = 0x041e;
pub(super) const START_OF_SUBSTREAM: u16 = 0x0809;
/// The headers and footers of even pages and of the first page.
pub(super) const MORE_HEADERS: u16 = 0x089c;
pub(super) const CHART_TEXT: u16 = 0x100d;
