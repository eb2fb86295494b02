//! Builds packages for tests, and reads them.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::sink::Result;
use crate::testing::Found;

/// A zip file with these paths and contents.
pub(super) fn zip_of(parts: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (path, content) in parts {
        zip.start_file(*path, options).unwrap();
        zip.write_all(content.as_ref()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// What is found in a zip file, and how reading it ended.
pub(super) fn read_zip(bytes: &[u8]) -> (Found, Option<Result>) {
    let mut found = Found::default();
    let outcome = super::read(&mut ZipArchive::new(Cursor::new(bytes)).unwrap(), &mut found);
    (found, outcome)
}

/// The text of a package that must be read without a fault.
pub(super) fn text_of(parts: &[(&str, impl AsRef<[u8]>)]) -> String {
    let (found, outcome) = read_zip(&zip_of(parts));
    assert_eq!(outcome, Some(Ok(())));
    found.text.trim_end().to_owned()
}

/// A list of relationships, from the type and the target of each. The ids are `r0`, `r1` and so on.
pub(super) fn relationships(list: &[(&str, &str)]) -> String {
    let elements = list.iter().enumerate().map(|(index, (kind, target))| {
        format!(
            "<Relationship Id='r{index}' Type='http://schemas.example/{kind}' Target='{target}'/>"
        )
    });
    format!("<Relationships>{}</Relationships>", elements.collect::<String>())
}
