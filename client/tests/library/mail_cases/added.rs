//! Files that a test writes, and the collection that they were added to.

use std::fs;
use std::sync::mpsc;

use sealdex::blocking::Collection;
use sealdex::{Document, Hit, Query, Sources};
use tempfile::TempDir;

pub const HEADERS: &str = "From: odile@example.org\nSubject: Note\n";
pub const ENVELOPE: &str = "From odile@example.org Tue Mar  5 09:15:00 2024\n";

pub struct Added {
    pub documents: Vec<Document>,
    pub skipped: Vec<String>,
    pub warnings: Vec<String>,
    collection: Collection,
    folder: TempDir,
}

impl Added {
    pub fn file(name: &str, bytes: impl AsRef<[u8]>) -> Added {
        Added::files([(name, bytes)])
    }

    /// A message with the usual headers, and then `rest`.
    pub fn message(rest: &str) -> Added {
        Added::file("note.eml", format!("{HEADERS}{rest}"))
    }

    pub fn files(files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>) -> Added {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().join("in");
        for (name, bytes) in files {
            let path = root.join(name.as_ref());
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
        let (warn, warnings) = mpsc::channel();
        let sources = Sources::new([root]).on_warning(move |_, it| warn.send(it.into()).unwrap());
        let mut documents = Vec::new();
        let mut skipped = Vec::new();
        for input in sources {
            match input {
                Ok(document) => documents.push(document),
                Err(reason) => skipped.push(reason.to_string()),
            }
        }
        let collection = super::create(folder.path());
        collection.add(documents.clone()).unwrap();
        Added { documents, skipped, warnings: warnings.iter().collect(), collection, folder }
    }

    pub fn hits(&self, query: &str) -> Vec<Hit> {
        self.collection.search(&Query::parse(query).unwrap(), ..).unwrap()
    }

    /// Asserts that each of `queries` matches `count` documents.
    #[track_caller]
    pub fn expect(&self, count: usize, queries: &[&str]) -> &Added {
        for query in queries {
            let texts = || self.documents.iter().map(Document::readable).collect::<String>();
            assert_eq!(self.hits(query).len(), count, "{query} in\n{:.2000}", texts());
        }
        self
    }

    /// The documents' names, from the folder that was added on.
    pub fn names(&self) -> Vec<String> {
        let root = format!("{}/in/", self.folder.path().display());
        let names = self.documents.iter().map(|document| document.name().unwrap().to_string());
        names.map(|name| name.replace(&root, "")).collect()
    }
}
