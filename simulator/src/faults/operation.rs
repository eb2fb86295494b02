//! What a simulated client can be told to do, and what it answers.

use std::fmt;

use sealdex::ErrorKind;

use super::corpus::{Documents, Filter, Folder, Names};

/// A simulation's two collections. Each is at home in one store, and is copied to the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Home {
    /// The collection `mail`, on the cluster.
    Cluster,
    /// The collection `notes`, in a local store that all clients share.
    Local,
}

impl Home {
    pub(super) const ALL: [Self; 2] = [Self::Cluster, Self::Local];

    pub(super) fn collection(self) -> &'static str {
        match self {
            Self::Cluster => "mail",
            Self::Local => "notes",
        }
    }

    pub(super) fn other(self) -> Self {
        match self {
            Self::Cluster => Self::Local,
            Self::Local => Self::Cluster,
        }
    }
}

/// One use of the library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Makes the collection, unless it exists.
    Create,
    /// Adds the documents. Answered by how many were new.
    Add(Documents),
    /// Deletes the documents. Answered by how many were there. Those that no search has shown
    /// yet are left out, since nobody knows their ids.
    Delete(Documents),
    /// The same, and later adds and imports leave them out. It does nothing in format 1.
    Forget(Documents),
    /// Adds the documents, forgotten or not. Answered by how many were new.
    Unforget(Documents),
    /// Brings the documents back from the trash. Answered by how many came back.
    Undelete(Documents),
    /// Takes the documents from the copy in the other store, if there is one. Answered by
    /// [`Answer::Imported`].
    Import(Documents),
    /// Moves every name into this folder from the other.
    Rename(Folder),
    /// Answered by the names of all documents.
    Names,
    /// Answered by the names of the documents in the trash.
    Trash,
    /// Answered by the matches.
    Search(Filter),
    /// Answered by the number of matches.
    Count(Filter),
    /// Fetches the matches under a pin, and compares their bytes. Answered by the matches.
    Export(Filter),
    /// Answered by the number of documents.
    Status,
    /// Verifies the whole collection. Answered by the number of documents.
    Check,
    /// Merges all indexes, and erases what was deleted.
    Compact,
    /// Seals everything under a new key, which the other clients then have to load.
    Rotate,
    /// Copies the collection to the other store. Answered by the documents found there.
    Copy,
    /// Builds the index again from the documents, in the newest format.
    Reindex,
    /// Starts or verifies this client's mirror, if it has a state directory and the collection has
    /// format 2. The client's later operations then use it.
    Mirror {
        /// Whether it is to keep the documents too.
        documents: bool,
    },
    /// Removes this client's mirror.
    Unmirror,
    /// Searches this client's mirror alone. Answered by the matches, as of any earlier time.
    SearchOffline(Filter),
    /// Flips a bit in one file of this client's mirrors and caches.
    Rot,
}

impl Operation {
    /// The documents that it names by their ids, if it does.
    pub(super) fn documents_by_id(&mut self) -> Option<&mut Documents> {
        match self {
            Self::Delete(documents)
            | Self::Forget(documents)
            | Self::Undelete(documents)
            | Self::Import(documents) => Some(documents),
            _ => None,
        }
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Add(documents) => write!(f, "add {documents}"),
            Self::Delete(documents) => write!(f, "delete {documents}"),
            Self::Forget(documents) => write!(f, "forget {documents}"),
            Self::Unforget(documents) => write!(f, "unforget {documents}"),
            Self::Undelete(documents) => write!(f, "undelete {documents}"),
            Self::Import(documents) => write!(f, "import {documents}"),
            Self::Search(filter) => write!(f, "search {filter}"),
            Self::Count(filter) => write!(f, "count {filter}"),
            Self::Export(filter) => write!(f, "export {filter}"),
            Self::SearchOffline(filter) => write!(f, "search offline {filter}"),
            plain => f.write_str(&format!("{plain:?}").to_lowercase()),
        }
    }
}

/// What came of an [`Operation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It succeeded, and has nothing to tell.
    Done,
    /// A number of documents.
    Number(u64),
    /// These documents.
    Found(Documents),
    /// These documents, with these names.
    Named(Names),
    /// What an import did.
    Imported {
        /// Those of its documents that the copy had, unless the copy changed meanwhile.
        offered: Option<Documents>,
        /// How many were new.
        new: u64,
    },
    /// It failed with an error of this kind.
    Failed(ErrorKind),
    /// Its client died, or the simulation ended, before it did.
    Cut,
}

impl Answer {
    /// Whether the operation may have taken effect, though it did not succeed.
    pub(super) fn is_unknown(self) -> bool {
        matches!(self, Self::Cut | Self::Failed(ErrorKind::OutcomeUnknown))
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => f.write_str("done"),
            Self::Number(number) => number.fmt(f),
            Self::Found(documents) => documents.fmt(f),
            Self::Named(Names { old, new }) => write!(f, "old {old}, new {new}"),
            Self::Imported { offered: Some(offered), new } => write!(f, "{new} of {offered}"),
            Self::Imported { offered: None, new } => write!(f, "{new} of a copy that changed"),
            Self::Failed(kind) => write!(f, "failed ({kind:?})"),
            Self::Cut => f.write_str("cut off"),
        }
    }
}
