//! Parsing the query that a command is given, and pointing out likely slips in it.

use sealdex::{Collection, Query, Suggestion};

use crate::failure::Result;
use crate::progress::Progress;

/// Parses a query. An error shows where it goes wrong.
pub fn parse(text: &str) -> Result<Query> {
    Ok(Query::parse(text).map_err(sealdex::Error::from)?)
}

/// Parses a query that is spread over several arguments.
pub fn parse_arguments(arguments: &[String]) -> Result<Query> {
    // A `-word` has had a space put before it, to keep it from being read as flags.
    parse(arguments.join(" ").trim_start())
}

/// Writes a hint for each likely slip in `query`, such as a field that does not exist.
pub fn hint_at_slips(progress: &Progress, collection: &Collection, query: &Query) {
    for hint in collection.hints(query) {
        progress.say("hint", hint);
    }
}

/// Writes a hint for each word of `query` that no document has, if a near one is known.
pub async fn hint_at_spellings(progress: &Progress, collection: &Collection, query: &Query) {
    // The search has succeeded, and a hint that cannot be made must not undo that.
    for Suggestion { word, nearest, .. } in collection.suggestions(query).await.unwrap_or_default()
    {
        progress.say("hint", format_args!("no document has {word}; did you mean {nearest}?"));
    }
}

/// Points out, if `query` is nothing but ids, that it looked for them as words.
pub fn hint_at_bare_ids(progress: &Progress, query: &Query) {
    let text = query.to_string();
    let words: Vec<_> = text.split_whitespace().collect();
    if words.is_empty() || !words.iter().all(|word| resembles_id(word)) {
        return;
    }
    let by_id: Vec<_> = words.iter().map(|word| format!("id:{word}")).collect();
    let meant = by_id.join(" or ");
    progress.say("hint", format_args!("this was searched as text; for an id, write {meant}"));
}

fn resembles_id(word: &str) -> bool {
    (8..=32).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_hexdigit())
}
