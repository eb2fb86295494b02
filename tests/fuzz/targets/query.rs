//! Any text is a query, or an error that points into it.

#![no_main]

use sealdex::Query;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    match Query::parse(&text) {
        Ok(query) => drop(query.hints(&[])),
        Err(error) => {
            assert!(text.get(error.span()).is_some());
            let shown = format!("{error}\n{}", error.render());
            assert_eq!(shown.matches(char::is_control).count(), 2);
        }
    }
});
