//! The properties that a person gives a document. All three formats take them from Dublin Core.
//!
//! Dates, counts, identifiers and the name of the program are left out.

use std::collections::HashSet;

use super::output::Output;
use super::package::{Package, Part};
use super::xml::{Element, Step, Visitor};
use crate::sink::Result;

const WANTED: [&str; 10] = [
    "title",
    "subject",
    "creator",
    "initial-creator",
    "contributor",
    "publisher",
    "keyword",
    "keywords",
    "category",
    "description",
];

/// Writes the properties in `part`, as a part of the text.
pub(super) fn read(part: Part, package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    for value in values(part, package)? {
        output.line(&value)?;
    }
    output.end_part()
}

/// The value of each property in `part`.
pub(super) fn values(part: Part, package: &mut Package<'_>) -> Result<Vec<String>> {
    let mut properties = Properties::default();
    package.read_xml(part, &mut properties)?;
    // The first author is often the last one too.
    let mut seen = HashSet::new();
    properties.values.retain(|value| seen.insert(value.clone()));
    Ok(properties.values)
}

#[derive(Default)]
struct Properties {
    values: Vec<String>,
    /// The value that is being read.
    open: Option<String>,
}

impl Visitor for Properties {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        match &mut self.open {
            // Keywords may be a list of elements.
            Some(value) => value.push(' '),
            None if is_wanted(element.name()) => self.open = Some(String::new()),
            None => {}
        }
        Ok(Step::Enter)
    }

    fn close(&mut self, name: &str) -> Result {
        if is_wanted(name) {
            self.values.extend(self.open.take().filter(|value| !value.is_empty()));
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result {
        if let Some(value) = &mut self.open {
            value.push_str(text);
        }
        Ok(())
    }
}

/// The first e-books wrote these names with a capital.
fn is_wanted(name: &str) -> bool {
    WANTED.iter().any(|wanted| wanted.eq_ignore_ascii_case(name))
}
