//! Telling which documents a `delete` or a `sync` has removed, and how to undo that.

use sealdex::{Changes, Hit};
use sealdex_extract::name::{containing_file, path_of};
use serde_json::Value;

use super::result_line::{HitJson, ID_DIGITS};
use crate::context::Context;
use crate::wording::number;

/// No more documents than this are named one by one.
const MOST_NAMED: usize = 200;
/// No more ids than this are put in a command to copy.
const MOST_IDS: usize = 10;

/// Names each removed document on standard error, under `label`. In JSON, the result has them.
pub fn name_each(context: &Context, label: &str, changes: &Changes) {
    if context.settings.json {
        return;
    }
    let mut removed: Vec<_> = changes.removed.iter().collect();
    removed.sort_by_key(|hit| hit.name());
    for hit in removed.iter().take(MOST_NAMED) {
        let title = hit.name().map_or_else(|| hit.subject.clone(), ToString::to_string);
        context.progress.say(label, format_args!("{} {title}", short_id(hit)));
    }
    if removed.len() > MOST_NAMED {
        let more = number((removed.len() - MOST_NAMED) as u64);
        context.progress.say(label, format_args!("{more} more, which --json lists too"));
    }
}

/// The removed documents, each with the keys of a search result.
pub fn to_json(changes: &Changes) -> Value {
    changes.removed.iter().map(|hit| serde_json::json!(HitJson::new(hit))).collect()
}

/// The arguments by which `undelete` or `delete --forget` means the removed documents, unless they
/// are too many to spell out.
pub fn as_arguments(changes: &Changes) -> Option<String> {
    if let Some(number) = changes.deletion {
        return Some(format!("--deletion {number}"));
    }
    let ids: Vec<_> = changes.removed.iter().take(MOST_IDS + 1).map(short_id).collect();
    (ids.len() <= MOST_IDS).then(|| ids.join(" "))
}

/// Says how to bring the removed documents back, if there are any.
pub fn hint_at_undoing(context: &Context, changes: &Changes) {
    if changes.removed.is_empty() {
        return;
    }
    let until = match changes.deletion {
        Some(_) => "within 30 days",
        None => "before an update merges their index",
    };
    let hint = match as_arguments(changes) {
        Some(which) => format!("to undo this, run `sealdex undelete {which}` {until}"),
        None => format!("to undo this, see `sealdex trash`, and run `sealdex undelete` {until}"),
    };
    context.progress.say("hint", hint);
}

/// Whether a file that `hit` came from is on this device. Gives `None` if no name of it is a path.
pub fn has_file_here(hit: &Hit) -> Option<bool> {
    let mut paths = hit.names.iter().filter(|name| name.as_bytes().starts_with(b"/")).peekable();
    paths.peek()?;
    Some(paths.any(|name| path_of(name).is_file() || containing_file(name).is_file()))
}

fn short_id(hit: &Hit) -> String {
    hit.id.to_string()[..ID_DIGITS].to_owned()
}
