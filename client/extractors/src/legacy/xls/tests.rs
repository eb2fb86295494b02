use super::*;
use crate::testing::Found;

const BIFF5: u16 = 0x0500;
const BIFF8: u16 = 0x0600;

fn record(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&kind.to_le_bytes()[..], &(body.len() as u16).to_le_bytes(), &body].concat()
}

fn cell(kind: u16, row: u8, column: u8, value: &[u8]) -> Vec<u8> {
    record(kind, &[&[row, 0, column, 0, 0, 0], value])
}

fn substream(version: u16, records: &[Vec<u8>]) -> Vec<u8> {
    let start = record(kind::START_OF_SUBSTREAM, &[&version.to_le_bytes()]);
    [start, records.concat(), record(kind::END_OF_SUBSTREAM, &[])].concat()
}

/// A workbook with the one sheet "S", whose offset is not given.
fn workbook(version: u16, globals: &[Vec<u8>], sheet: &[Vec<u8>]) -> Vec<u8> {
    let name: &[u8] = if version == BIFF5 { b"\x01S" } else { b"\x01\0S" };
    let globals = [globals, &[record(kind::SHEET, &[&[0; 6], name])]].concat();
    [substream(version, &globals), substream(version, sheet)].concat()
}

/// The stream of a workbook with `text` in its only cell.
pub(in crate::legacy) fn workbook_of(text: &str) -> Vec<u8> {
    let label = [&[text.len() as u8, 0, 0], text.as_bytes()].concat();
    workbook(BIFF8, &[], &[cell(kind::LABEL, 0, 0, &label)])
}

fn text_of(stream: &[u8], outcome: Result) -> String {
    let mut found = Found::default();
    assert_eq!(read(stream, &mut found), outcome);
    found.text.trim_end().to_owned()
}

#[test]
fn a_shared_string_may_break_anywhere_and_change_its_width() {
    let strings = [
        record(kind::SHARED_STRINGS, &[&[0; 8], b"\x05\0\0ab"]),
        // The break falls between two surrogates.
        record(kind::CONTINUE, &[b"\x01\x4f\x04\x3d\xd8"]),
        // The second string has a run and a phonetic guide, and the break follows its header.
        record(kind::CONTINUE, &[b"\x01\x00\xde", b"\x02\0\x0c\x01\0\x02\0\0\0"]),
        record(kind::CONTINUE, &[b"\0c\xe9", b"RU"]),
        record(kind::CONTINUE, &[b"NSPH"]),
        record(kind::CONTINUE, &[b"\x01\0\0z"]),
    ];
    let cells = [0, 1, 2].map(|index| cell(kind::SHARED_LABEL, 0, index, &[index, 0, 0, 0]));
    assert_eq!(text_of(&workbook(BIFF8, &strings, &cells), Ok(())), "S\n\nabя😀\tcé\tz");
}

#[test]
fn values_of_every_form_come_in_the_order_of_their_cells() {
    let rk_of_hundredths = (-1234_i32 << 2 | 3).to_le_bytes();
    let cells = [
        cell(kind::FORMULA, 2, 0, b"\0\0\0\0\0\0\xff\xff"),
        record(kind::FORMULA_STRING, &[b"\x03\0\0sum"]),
        cell(kind::FORMULA, 2, 1, &2.5_f64.to_le_bytes()),
        cell(kind::FORMULA, 2, 2, b"\x01\0\x01\0\0\0\xff\xff"),
        cell(kind::BOOLEAN_OR_ERROR, 2, 3, &[7, 1]),
        cell(kind::MULTIPLE_RK, 0, 1, &[&rk_of_hundredths[..], b"\0\0\0\0\xf8\x3f\x02\0"].concat()),
        cell(kind::RK, 0, 0, &(7_i32 << 2 | 2).to_le_bytes()),
        cell(kind::NUMBER, 1, 0, &1e6_f64.to_le_bytes()),
    ];
    let expected = "S\n\n7\t-12.34\t1.5\n1000000\nsum\t2.5\tTRUE";
    assert_eq!(text_of(&workbook(BIFF8, &[], &cells), Ok(())), expected);
}

#[test]
fn biff5_is_read_in_its_code_page() {
    let mut text_box = [0; 70];
    text_box[4] = 6;
    text_box[30] = 2;
    text_box[44] = 3;
    let sheet = [
        record(kind::HEADER, &[b"\x04&C\xe4\xe0"]),
        cell(kind::RICH_LABEL, 0, 0, b"\x03\0\xec\xe8\xf0\x01\0\0"),
        record(kind::OBJECT, &[&text_box, b"\x02id\0", b"\xe4\xee\xec"]),
        record(kind::NOTE, &[b"\0\0\0\0\x03\0\xea\xee"]),
        record(kind::NOTE, &[b"\xff\xff\0\0\x01\0\xf2"]),
    ];
    let globals = [record(kind::CODE_PAGE, &[&1251_u16.to_le_bytes()])];
    let text = text_of(&workbook(BIFF5, &globals, &sheet), Ok(()));
    assert_eq!(text, "S\n\nмир\n\nда\n\nдом\n\nкот");
}

#[test]
fn a_chart_gives_its_titles_but_not_its_copies_of_cells() {
    let title = record(kind::CHART_TEXT, &[b"\0\0\x04\0Rain"]);
    let chart = substream(BIFF8, &[title, cell(kind::LABEL, 0, 0, b"\x04\0\0copy")]);
    let even_header = record(kind::MORE_HEADERS, &[&[0; 38], b"\x06\0\0&LEven"]);
    let sheet = [chart, even_header, cell(kind::LABEL, 0, 0, b"\x03\0\0own")];
    assert_eq!(text_of(&workbook(BIFF8, &[], &sheet), Ok(())), "S\n\nown\n\nRain\n\nEven");
}

#[test]
fn a_sheet_may_come_without_a_workbook() {
    let start = record(kind::START_OF_SUBSTREAM, &[&BIFF5.to_le_bytes(), &[0x10, 0]]);
    let stream =
        [start, cell(kind::LABEL, 0, 0, b"\x04\0lone"), record(kind::END_OF_SUBSTREAM, &[])];
    assert_eq!(text_of(&stream.concat(), Ok(())), "lone");
}

#[test]
fn a_workbook_that_is_cut_short_gives_its_strings() {
    let strings = [record(kind::SHARED_STRINGS, &[&[0; 8], b"\x04\0\0kept"])];
    let stream = workbook(BIFF8, &strings, &[cell(kind::SHARED_LABEL, 0, 0, &[0; 4])]);
    assert_eq!(text_of(&stream[..stream.len() - 8], Err(Unreadable::Damaged)), "S\n\nkept");
}

#[test]
fn a_workbook_with_a_password_is_locked() {
    let stream = workbook(BIFF8, &[record(kind::FILE_PASSWORD, &[&[0; 6]])], &[]);
    assert_eq!(text_of(&stream, Err(Unreadable::Locked)), "");
}
