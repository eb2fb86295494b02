//! Excel's workbooks, in XML (xlsx) or in binary records (xlsb).
//!
//! The main part lists the sheets. A cell refers by index to two tables that all sheets share: the
//! strings, and the styles, which say whether a number is a date. A row becomes a line, with tabs
//! between its cells. A formula gives the result that was saved with it.

mod binary;
mod comments;
mod records;
mod sheet;
mod strings;
mod styles;
#[cfg(test)]
mod tests;
mod workbook;

use sealdex_extract::Unreadable;

use super::related;
use super::relationships::{Kind, Relationships};
use crate::office::output::Output;
use crate::office::package::{Package, Part};
use crate::sink::Result;
use workbook::Workbook;

pub(super) fn read(main: Part, package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    let relationships = Relationships::of(main, package)?;
    let workbook = read_workbook(main, &relationships, package)?;
    for listed in &workbook.sheets {
        output.line(&listed.name)?;
        match relationships.part_with_id(&listed.relationship) {
            Some(sheet) if package.claim(sheet) => read_sheet(sheet, &workbook, package, output)?,
            // A module of macros is listed as a sheet, but has no part.
            None if !listed.relationship.is_empty() => package.note_fault(Unreadable::Damaged),
            _ => {}
        }
        output.end_part()?;
    }
    related::read(relationships, package, output)
}

fn read_workbook(
    main: Part,
    relationships: &Relationships,
    package: &mut Package<'_>,
) -> Result<Workbook> {
    let mut workbook = Workbook::new();
    let strings = relationships.part(Kind::SharedStrings);
    let styles = relationships.part(Kind::Styles);
    if is_binary(main, package) {
        for part in [Some(main), strings, styles].into_iter().flatten() {
            package.read(part, |content| binary::read_tables(content, &mut workbook))?;
        }
        return Ok(workbook);
    }
    package.read_elements(main, |element| workbook.take_in(element))?;
    if let Some(part) = strings {
        package.read_xml(part, &mut strings::Reader::new(&mut workbook.strings))?;
    }
    if let Some(part) = styles {
        package.read_xml(part, &mut workbook.styles)?;
    }
    Ok(workbook)
}

fn read_sheet(
    sheet: Part,
    workbook: &Workbook,
    package: &mut Package<'_>,
    output: &mut Output<'_>,
) -> Result {
    if is_binary(sheet, package) {
        package.read(sheet, |content| binary::read_sheet(content, workbook, output))?;
    } else {
        package.read(sheet, |content| sheet::read(content, workbook, output))?;
    }
    output.end_part()?;

    let relationships = Relationships::of(sheet, package)?;
    for part in relationships.of_kind(Kind::Comments).filter_map(|it| it.part) {
        if !package.claim(part) {
            continue;
        }
        if is_binary(part, package) {
            package.read(part, |content| binary::read_comments(content, output))?;
        } else {
            package.read_xml(part, &mut comments::Reader::new(output))?;
        }
        output.end_part()?;
    }
    related::read(relationships, package, output)
}

/// Even in an xlsb file, some parts are XML.
fn is_binary(part: Part, package: &Package<'_>) -> bool {
    package.has_extension(part, "bin")
}
