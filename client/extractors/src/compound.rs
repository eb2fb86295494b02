//! Compound files, the container of doc, xls, ppt and msg: a tree of storages that hold streams.

use std::io::{Cursor, Read};

use cfb::CompoundFile;
use sealdex_extract::extraction::Unreadable;

use crate::sink::Result;

/// An open compound file. A path in it starts with `/`, and its case does not matter.
pub(crate) struct Compound<'a>(CompoundFile<Cursor<&'a [u8]>>);

/// A stream or a storage.
pub(crate) struct Child {
    pub name: String,
    pub is_storage: bool,
}

impl<'a> Compound<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Compound<'a>> {
        CompoundFile::open(Cursor::new(bytes)).map(Compound).map_err(|_| Unreadable::Damaged)
    }

    /// Whether there is a stream or a storage at `path`.
    pub fn has(&self, path: &str) -> bool {
        self.0.exists(path)
    }

    /// What lies directly in the storage at `path`, in the order of the names.
    pub fn children(&self, path: &str) -> Vec<Child> {
        let entries = self.0.read_storage(path).into_iter().flatten();
        let mut children: Vec<_> = entries
            .map(|entry| Child { name: entry.name().to_owned(), is_storage: entry.is_storage() })
            .collect();
        children.sort_by(|one, other| one.name.cmp(&other.name));
        children
    }

    /// The bytes of the stream at `path`.
    pub fn stream(&mut self, path: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let outcome = self.0.open_stream(path).and_then(|mut it| it.read_to_end(&mut bytes));
        outcome.map(|_| bytes).map_err(|_| Unreadable::Damaged)
    }
}
