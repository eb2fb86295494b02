//! Sources, read from real files.

mod chat;
mod files;
mod mailbox;
mod mbox;

use std::fs;
use std::io::Write;
use std::path::Path;
use std::sync::mpsc;

use sealdex_extract::Document;

use crate::sources::Sources;

const MESSAGE: &str = "From: a@example.org\nSubject: note\n\nbody\n";

/// All that came of some sources.
struct Outcome {
    documents: Vec<Document>,
    skipped: Vec<String>,
    warnings: Vec<String>,
}

impl Outcome {
    fn of(sources: Sources) -> Outcome {
        let (warn, warnings) = mpsc::channel();
        let sources = sources.on_warning(move |_, warning| warn.send(warning.to_owned()).unwrap());
        let mut documents = Vec::new();
        let mut skipped = Vec::new();
        for input in sources {
            match input {
                Ok(document) => documents.push(document),
                Err(reason) => skipped.push(reason.to_string()),
            }
        }
        Outcome { documents, skipped, warnings: warnings.iter().collect() }
    }

    fn texts(&self) -> Vec<&str> {
        self.documents.iter().map(|document| str::from_utf8(document.bytes()).unwrap()).collect()
    }

    fn names_under(&self, root: &Path) -> Vec<String> {
        let names = self.documents.iter().map(|document| document.name().unwrap().to_string());
        names.map(|name| name[root.as_os_str().len() + 1..].to_owned()).collect()
    }
}

fn put(root: &Path, path: &str, bytes: impl AsRef<[u8]>) {
    fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
    fs::write(root.join(path), bytes).unwrap();
}

fn read_with(name: &str, bytes: impl AsRef<[u8]>, set: impl FnOnce(Sources) -> Sources) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    put(folder.path(), name, bytes);
    Outcome::of(set(Sources::new([folder.path()])))
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Outcome {
    read_with(name, bytes, |sources| sources)
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// `text`, which Windows-1252 can spell, as other programs would save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\n \n{}", text.replace('\n', "\n\n")).into(),
        text.trim_end().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        gzip(text),
        marked.into(),
    ]
}
