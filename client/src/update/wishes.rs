//! What the caller wants to hold for each document, whatever the manifest is.

use sealdex_storage::Span;

use crate::spool::{Spool, Window};
use crate::{DocumentId, Name, Result};

/// One wish for a document. Spans point into [`Wishes::names`].
#[derive(Clone, Copy)]
pub(super) enum Wish {
    /// It is to be there, under this name if it came with one.
    Have(Option<Span>),
    /// It is to lose this name, and to go if that was its last.
    Unname(Span),
    Delete,
}

/// Wishes in order of id, and for one id in the order that they were made.
pub(super) struct Wishes {
    pub list: Vec<(DocumentId, Wish)>,
    pub names: Spool,
}

impl Wishes {
    pub fn new(mut list: Vec<(DocumentId, Wish)>, names: Spool) -> Self {
        list.sort_by_key(|(id, _)| *id);
        Self { list, names }
    }

    pub fn ids(&self) -> impl Iterator<Item = DocumentId> {
        self.list.chunk_by(|a, b| a.0 == b.0).map(|wishes| wishes[0].0)
    }

    pub fn of(&self, id: DocumentId) -> impl Iterator<Item = Wish> {
        let first = self.list.partition_point(|(other, _)| *other < id);
        self.list[first..].iter().take_while(move |(other, _)| *other == id).map(|(_, wish)| *wish)
    }

    /// Whether the caller handed this document in.
    pub fn brings(&self, id: DocumentId) -> bool {
        self.of(id).any(|wish| matches!(wish, Wish::Have(_)))
    }

    pub fn deletes(&self, id: DocumentId) -> bool {
        self.of(id).any(|wish| matches!(wish, Wish::Delete))
    }

    /// The names of a document that `had` these. Those that stay keep their
    /// places, so that seeing them again changes nothing.
    pub fn names_of(&self, id: DocumentId, had: &[Name], window: &mut Window) -> Result<Vec<Name>> {
        let mut read = |span| window.read(&self.names, span).map(Name::from_bytes);
        let (mut names, mut passed) = (had.to_vec(), foldhash::HashSet::default());
        for wish in self.of(id) {
            match wish {
                Wish::Have(Some(name)) => names.push(read(name)?),
                Wish::Unname(name) => drop(passed.insert(read(name)?)),
                Wish::Have(None) | Wish::Delete => {}
            }
        }
        if names.len() > 1 || !passed.is_empty() {
            names.retain(|name| passed.insert(name.clone()));
        }
        Ok(names)
    }
}
