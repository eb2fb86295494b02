//! The interface as a set of facts, each one line of text. `interface.txt` has the release's.
//!
//! | fact | meaning |
//! |---|---|
//! | `command sealdex key rotate` | The command runs. |
//! | `flag sealdex add --dry-run` | It takes the flag. |
//! | `setting --store` | Every `sealdex` command takes the flag. |
//! | `variable SEALDEX_STORE` | The variable has its effect. |
//! | `status sealdex 3` | The program exits with that status. |
//! | `json sealdex add .added number` | The command's JSON has such a value. |
//! | `message .error.kind string`, `error no_key` | So has a line on standard error. |
//! | `route node /readyz 503` | The monitor answers so. |
//! | `metric node sealdex_node_term gauge` | The monitor has the metric. |
//! | `sample node sealdex_node_term group` | It has a sample of that name, with that label. |

use std::collections::BTreeSet;

use serde_json::Value;

pub type Facts = BTreeSet<String>;

/// The facts that the release's programs showed.
pub fn released() -> Facts {
    let lines = include_str!("../../interface.txt").lines();
    lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(String::from).collect()
}

/// The path and the type of each value within `value`, after `prefix`.
pub fn of_json(prefix: &str, value: &Value) -> Vec<String> {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => {
            let prefix = format!("{prefix}[]");
            return items.iter().flat_map(|item| of_json(&prefix, item)).collect();
        }
        Value::Object(entries) => {
            let within = |(key, value)| of_json(&format!("{prefix}.{key}"), value);
            return entries.iter().flat_map(within).collect();
        }
    };
    vec![format!("{prefix} {kind}")]
}

/// The metrics, samples and labels in what a `server` gave for `/metrics`.
pub fn of_metrics(server: &str, text: &str) -> Vec<String> {
    let mut facts = Vec::new();
    for line in text.lines() {
        if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
            facts.push(format!("metric {server} {name_and_type}"));
        } else if !line.starts_with('#') {
            let (series, _value) = line.rsplit_once(' ').expect("a sample has a value");
            match series.split_once('{') {
                None => facts.push(format!("sample {server} {series}")),
                Some((name, labels)) => {
                    let labels = labels.split(',').filter_map(|label| label.split_once('='));
                    facts
                        .extend(labels.map(|(label, _)| format!("sample {server} {name} {label}")));
                }
            }
        }
    }
    facts
}

/// The subcommands, flags and variables that the `help` of `command` lists.
pub fn of_help(command: &str, help: &str) -> Vec<String> {
    let mut facts = Vec::new();
    let mut section = "";
    for line in help.lines() {
        let mut words = line.split([' ', ',']).filter(|word| !word.is_empty());
        if let Some((_, rest)) = line.split_once("[env: ") {
            facts.extend(rest.split(']').next().map(|name| format!("variable {name}")));
        }
        // A line of a description may start with a flag's name too, but is indented otherwise.
        let is_entry = matches!(line.len() - line.trim_start().len(), 2 | 6);
        if !line.starts_with(' ') && line.ends_with(':') {
            section = line;
        } else if is_entry && section == "Commands:" {
            let name = words.next().filter(|name| *name != "help");
            facts.extend(name.map(|name| format!("command {command} {name}")));
        } else if is_entry {
            facts.extend(words.take_while(|word| word.starts_with('-')).map(
                |flag| match section {
                    "Settings:" => format!("setting {flag}"),
                    _ => format!("flag {command} {flag}"),
                },
            ));
        }
    }
    facts
}
