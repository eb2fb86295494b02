//! No part of an office file or a book makes its parser panic.
//!
//! A change to a zip's bytes seldom gets past its compression. So an input is the number of a part
//! of a sample, in two bytes, and then what is to stand in that part's place.

#![no_main]

use std::fs;
use std::io::{Cursor, Read as _, Write as _};
use std::sync::LazyLock;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

const SAMPLES: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../client/extractors/samples/office");
const SEEDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/seed-parts");
/// Larger parts hold styles and themes, which are not read and would slow every run.
const MAX_PART_BYTES: u64 = 32 << 10;

struct Part {
    /// Which sample it is of.
    package: usize,
    name: String,
    bytes: Vec<u8>,
}

static PARTS: LazyLock<Vec<Part>> = LazyLock::new(|| {
    let mut paths: Vec<_> = fs::read_dir(SAMPLES).unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    let zips = paths.iter().filter_map(|path| ZipArchive::new(fs::File::open(path).ok()?).ok());
    let mut parts = Vec::new();
    for (package, mut zip) in zips.enumerate() {
        for index in 0..zip.len() {
            let member = zip.by_index(index).unwrap();
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            let mut bytes = Vec::new();
            member.take(MAX_PART_BYTES).read_to_end(&mut bytes).unwrap();
            parts.push(Part { package, name, bytes });
        }
    }
    parts
});

/// Leaves every part where `run` takes its seeds from.
fn seed() {
    for (part, number) in PARTS.iter().zip(0u16..) {
        let input = [&number.to_le_bytes()[..], &part.bytes].concat();
        fs::write(format!("{SEEDS}/{number}"), input).unwrap();
    }
}

fn package_with(changed: &Part, bytes: &[u8]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for part in PARTS.iter().filter(|part| part.package == changed.package) {
        zip.start_file(&part.name, stored).unwrap();
        zip.write_all(if part.name == changed.name { bytes } else { &part.bytes }).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| {
    if let Some((number, bytes)) = input.split_first_chunk() {
        let changed = &PARTS[usize::from(u16::from_le_bytes(*number)) % PARTS.len()];
        sealdex_extractors::read_and_discard(&package_with(changed, bytes));
    }
});
