//! No file makes an extractor panic. The seeds that `run` gives decide which parser is tried.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sealdex_extractors::read_and_discard(bytes));
