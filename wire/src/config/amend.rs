//! Replacing one table of a file that an operator may have edited.
//!
//! It works on lines, and not on parsed TOML, so that their comments and layout survive.

use std::collections::BTreeMap;

use super::nodes_table;
use crate::credentials::Credentials;
use crate::operator_file::store_entry;
use crate::peer::NodeId;
use crate::protocol::Fault;

/// The text of a file with new credentials, and all else as the operator left it.
pub fn replace_credentials(text: &str, credentials: &Credentials) -> Result<String, Fault> {
    replace_table(text, "[tls]", &credentials.to_table())
}

/// The text of a file with a new list of nodes, and all else as the operator left it.
pub fn replace_nodes(text: &str, nodes: &BTreeMap<NodeId, String>) -> Result<String, Fault> {
    replace_table(text, "[nodes]", &nodes_table::write(nodes))
}

/// The text of a credentials file with a new address. One that has none stays as it is.
pub fn replace_store(text: &str, store: &str) -> String {
    let entry = store_entry(store);
    let is_store = |line: &str| line.split_once('=').is_some_and(|(key, _)| key.trim() == "store");
    text.split_inclusive('\n').map(|line| if is_store(line) { &entry } else { line }).collect()
}

fn replace_table(text: &str, heading: &str, table: &str) -> Result<String, Fault> {
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    let start = lines
        .iter()
        .position(|line| line.trim().starts_with(heading))
        .ok_or_else(|| Fault::invalid(format_args!("it has no line that reads {heading}")))?;
    let after_heading = &lines[start + 1..];
    let rest = &after_heading[table_len(after_heading)..];
    Ok(lines[..start].concat() + table + &rest.concat())
}

/// How many of the `lines` after a heading are its table's. The blank lines and comments
/// after its last entry belong to the table that follows.
fn table_len(lines: &[&str]) -> usize {
    let next_heading = lines.iter().position(|line| line.trim().starts_with('['));
    let body = &lines[..next_heading.unwrap_or(lines.len())];
    let is_entry = |line: &str| !line.is_empty() && !line.starts_with('#');
    body.iter().rposition(|line| is_entry(line.trim())).map_or(0, |last| last + 1)
}
