//! Any file can be read as a source, which reaches the readers of mbox, MIME, HTML and chat logs.
//! And any message comes back from an exported mbox as it went in.

#![no_main]

use std::sync::LazyLock;

use sealdex::{Document, MboxWriter, Sources};
use tempfile::NamedTempFile;

fn read(bytes: &[u8]) -> Vec<Document> {
    static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| {
        NamedTempFile::new_in(concat!(env!("CARGO_MANIFEST_DIR"), "/target")).unwrap()
    });
    // Emptying the file first would make some file systems flush it.
    std::os::unix::fs::FileExt::write_all_at(FILE.as_file(), bytes, 0).unwrap();
    FILE.as_file().set_len(bytes.len() as u64).unwrap();
    Sources::new([FILE.path()]).flatten().collect()
}

fn export(document: &Document) -> Vec<u8> {
    let mut writer = MboxWriter::new(Vec::new());
    writer.write(None, document).unwrap();
    writer.finish().unwrap()
}

fn assert_survives(message: Vec<u8>) {
    // A message past a limit is skipped.
    for document in read(&export(&Document::mail(message.clone()))) {
        assert_eq!(document.bytes(), message);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for document in read(bytes) {
        let text = document.readable();
        assert!(!text.contains(|c: char| c.is_control() && c != '\n' && c != '\t'));
        // Exporting what is not mail cuts it into words.
        export(&document);
    }
    // An export drops what precedes the first header, so these start with one.
    assert_survives([b"Subject: any\n\n", bytes].concat());
    // Among the headers it also drops envelope lines, and the escape of `>From:`.
    let may_be_cleaned = |line: &[u8]| line.starts_with(b"From ") || line.starts_with(b">");
    if !bytes.split(|&byte| byte == b'\n').any(may_be_cleaned) {
        assert_survives([b"Subject: any\n", bytes].concat());
    }
});
