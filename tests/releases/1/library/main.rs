//! A program written against the first release's library. It uses every item of that
//! release's rustdoc, and spells out the types, so that a changed signature does not compile.
//!
//! It must go on compiling against that release too, so it uses nothing that came later.

mod asynchronous;
mod blocking;
mod files;
mod own_fields;
mod traits;
mod values;

use sealdex::{Document, Error, ErrorKind, Query};

/// 5 March 2024, 08:15 UTC.
const MORNING: i64 = 1_709_626_500;

/// Three notes, from the oldest to the newest. Each has the word `tide`.
fn notes() -> Vec<Document> {
    let note = |day: i64, name: &str, text: &str| {
        Document::text(text).named(name).dated(MORNING + day * 86_400)
    };
    vec![
        note(0, "notes/heron", "A heron at low tide").field("room", "garden"),
        note(1, "notes/ferry", "The ferry waits for the tide"),
        note(2, "notes/lamp", "The tide put out the lamp")
            .field("from", "Ann <ann@example.org>")
            .field("subject", "Lamp"),
    ]
}

fn query(text: &str) -> Query {
    Query::parse(text).unwrap()
}

#[track_caller]
fn assert_fails<T>(outcome: sealdex::Result<T>, kind: ErrorKind) {
    let error: Error = outcome.err().expect("the call fails");
    assert_eq!(error.kind(), kind, "{error}");
}
