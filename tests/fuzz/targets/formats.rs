//! Any bytes are a stored object or an error.

#![no_main]

use sealdex::blocking::Collection;
use sealdex::{Document, Key, Options, Store};

/// Leaves real objects where `run` takes its seeds from.
fn seed() {
    let store = Store::local(concat!(env!("CARGO_MANIFEST_DIR"), "/target/seed-store"));
    // It exists after the first run.
    if let Ok(collection) = Collection::create(&store, "seed", &Key::generate(), Options::default())
    {
        collection.add([Document::text("one two"), Document::text("two three")]).unwrap();
    }
}

libfuzzer_sys::fuzz_target!(init: seed(), |bytes: &[u8]| sealdex::internals::fuzz_formats(bytes));
