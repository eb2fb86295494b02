//! A chat service in blocking code: lines with fields of its own, and a user who leaves.

use sealdex::blocking::Collection;
use sealdex::{Document, Key, Options, Query, Store};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let store = Store::local(dir.path());
    let chat = Collection::create(&store, "chat", &Key::generate(), Options::default())?;

    let lines = [
        (1_714_550_400, "ann", "harbour", "Who has the key to the boathouse?"),
        (1_714_550_460, "bob", "harbour", "The key is under the anchor."),
        (1_714_550_520, "bob", "kitchen", "Lunch is key lime pie."),
    ];
    chat.add(lines.map(|(time, sender, room, text)| {
        Document::text(text).dated(time).field("from", sender).field("room", room)
    }))?;

    let query = Query::parse("key room:harbour")?;
    for hit in chat.search(&query, ..)? {
        println!("{}: {}", hit.sender, String::from_utf8_lossy(chat.fetch(hit.id)?.1.bytes()));
    }

    // Deleting hides the lines at once, and compacting erases them.
    chat.delete(&chat.ids(&Query::parse("from:bob")?, ..)?)?;
    chat.compact()?;
    assert_eq!(chat.count(&query)?, 1);
    Ok(())
}
