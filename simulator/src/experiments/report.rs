//! What an experiment has to show, and the figures and tables that it is made of.

use std::fmt;

use serde::Serialize;

use super::error::Result;

/// What an experiment prints.
pub struct Outcome {
    pub text: String,
    /// Whether some of the mail could not be read.
    pub skipped: bool,
}

impl Outcome {
    /// `result` as JSON, or else as its tables.
    pub fn new(result: &(impl Serialize + ToString), json: bool, skipped: bool) -> Result<Self> {
        let text = if json { serde_json::to_string(result)? + "\n" } else { result.to_string() };
        Ok(Self { text, skipped })
    }
}

/// Writes the first two lines of a Markdown table.
pub fn table_head(f: &mut fmt::Formatter<'_>, headings: &[&str]) -> fmt::Result {
    writeln!(f, "| {} |", headings.join(" | "))?;
    writeln!(f, "|{}", "---|".repeat(headings.len()))
}

pub fn table_row(f: &mut fmt::Formatter<'_>, cells: &[String]) -> fmt::Result {
    writeln!(f, "| {} |", cells.join(" | "))
}

/// The middle one of `values`, or 0 if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// `part` of `whole`, as a percentage.
pub fn percentage(part: usize, whole: usize) -> String {
    if whole == 0 { "none".into() } else { format!("{:.1}%", 100.0 * part as f64 / whole as f64) }
}
