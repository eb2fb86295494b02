//! A program's own fields, under names to which later releases give a meaning.

use sealdex::blocking::Collection;
use sealdex::{Document, Key, Options, Result, Store};
use sealdex_tests::Sandbox;

use crate::query;

const NAMES: [&str; 16] = [
    "folder",
    "label",
    "in",
    "list",
    "cc",
    "bcc",
    "filename",
    "mid",
    "thread",
    "after",
    "before",
    "newer_than",
    "larger",
    "size",
    "is",
    "tag",
];

/// It has `sent` wherever a later release might look for it, and has no field of its own.
const MESSAGE: &str = "From: ann@example.org\nCc: Sent <sent@example.org>\nBcc: sent\n\
    Message-ID: <sent>\nList-Id: <sent>\nX-Gmail-Labels: Sent\n\
    Date: 5 Mar 2024 08:15:00 +0000\nContent-Type: image/png; name=sent\n\nx";

#[test]
fn a_field_answers_for_its_own_name() -> Result<()> {
    let sandbox = Sandbox::new();
    let store = Store::local(sandbox.path("store"));
    let collection = Collection::create(&store, "notes", &Key::generate(), Options::default())?;
    let with_fields = |name: &str, value: &str| {
        let note = Document::text("A heron").named(name);
        NAMES.iter().fold(note, |note, field| note.field(field, value))
    };
    collection.add([
        with_fields("/drafts/first", "Sent items of 2001"),
        with_fields("/sent/second", "Drafts"),
        Document::mail(MESSAGE).named("/sent/message"),
    ])?;

    let fields = collection.fields()?;
    for field in NAMES {
        for (value, expected) in [
            ("sent", &["/drafts/first"][..]),
            ("SENT/items", &["/drafts/first"]),
            ("\"items of\"", &["/drafts/first"]),
            ("2001", &["/drafts/first"]),
            ("dra*", &["/sent/second"]),
            ("(drafts or items)", &["/drafts/first", "/sent/second"]),
            ("unreadable", &[]),
            // A slash after the colon makes all of it a phrase.
            ("/sent", &[]),
        ] {
            let query = query(&format!("{field}:{value}"));
            let hits = collection.search(&query, ..)?;
            let mut found: Vec<_> = hits.iter().map(|hit| hit.names[0].to_string()).collect();
            found.sort();
            assert_eq!(found, expected, "{query}");
            assert_eq!(query.hints(&fields), [""; 0], "{query}");
        }
    }
    Ok(())
}
