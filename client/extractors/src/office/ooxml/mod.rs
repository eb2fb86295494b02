//! Office Open XML (ECMA-376): the files of Word, Excel and PowerPoint since 2007.
//!
//! Parts may have any name. They are found by following relationships from the root:
//!
//! ```text
//! root ─┬─ document ────── headers, footers, footnotes, endnotes, comments, building blocks
//!       ├─ workbook ────── sheets ── comments, drawings
//!       ├─ presentation ── slides ── notes, comments, layout ── master
//!       └─ properties
//! ```
//!
//! Most of these may lead on to charts, SmartArt, hyperlinks and embedded files. Macros, custom
//! XML, ActiveX controls, pivot caches and the cached cells of other workbooks are left out.

mod excel;
mod hyperlink;
mod main_part;
mod markup;
mod presentation;
mod related;
mod relationships;
#[cfg(test)]
mod tests;

use sealdex_extract::Unreadable;

use super::output::Output;
use super::package::Package;
use super::properties;
use crate::sink::Result;
pub(super) use main_part::MainPart;
use markup::Placeholders;
use relationships::{Kind, Relationships};

pub(super) fn read(main: MainPart, package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    match main {
        MainPart::Document(part) => {
            related::read_with_part(part, Placeholders::Filled, package, output)?;
        }
        MainPart::Workbook(part) => excel::read(part, package, output)?,
        MainPart::Presentation(part) => presentation::read(part, package, output)?,
        MainPart::Lost => package.note_fault(Unreadable::Damaged),
    }
    match Relationships::of_root(package)?.part(Kind::Properties) {
        Some(part) => properties::read(part, package, output),
        None => Ok(()),
    }
}
