//! A file that is embedded in a document, such as the workbook behind a chart.

use super::output::Output;
use super::package::{Package, Part};
use super::path;
use crate::sink::Result;

/// Passes `part` on as a member, unless that has been done before.
pub(super) fn read(part: Part, package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    if !package.claim(part) {
        return Ok(());
    }
    // The folders of the package mean nothing to a person.
    let name = path::split(package.path(part)).1.to_owned();
    package.read(part, |content| output.member(&name, content))
}
