//! What extractors made of the files in one document. It is stored beside the document, so that
//! showing, exporting and renaming it never run a parser again.
//!
//! The names of the fields and variants here are stored, and must not change.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::unreadable::Unreadable;

/// Which release's extractors read a document. A `reindex` reads it again if there are later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ExtractorVersion(u32);

impl ExtractorVersion {
    /// No extractor has read it.
    pub const NONE: ExtractorVersion = ExtractorVersion(0);
    /// Raise this when extractors find text that they did not before, or the exchange with them
    /// changes.
    pub const CURRENT: ExtractorVersion = ExtractorVersion(1);
}

/// The content of each file that is, or is attached to, one document.
#[derive(Serialize, Deserialize)]
pub(crate) struct Extracted {
    pub version: ExtractorVersion,
    /// A file is known by its bytes and not by its place, so this stays right even if a later
    /// release finds other parts in the same message.
    pub files: BTreeMap<FileDigest, Arc<Content>>,
}

/// The SHA-256 of a file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct FileDigest(#[serde(with = "serde_bytes")] [u8; 32]);

impl FileDigest {
    pub fn of(bytes: &[u8]) -> FileDigest {
        FileDigest(Sha256::digest(bytes).into())
    }
}

/// What one file holds.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Content {
    /// The file in MIME, if it is an Outlook message. It is kept whole, so that it can be exported
    /// with its attachments.
    #[serde(default, with = "serde_bytes", skip_serializing_if = "Option::is_none")]
    pub message: Option<Vec<u8>>,
    /// Its text, and then that of every file inside it.
    pub entries: Vec<Entry>,
}

impl Content {
    /// Whether any of its text is missing for a reason that `matches`.
    pub fn has_unreadable(&self, matches: impl Fn(Unreadable) -> bool) -> bool {
        self.entries.iter().any(|entry| matches!(entry, Entry::Unreadable(why) if matches(*why)))
    }

    /// The length of all that it says.
    pub fn bytes(&self) -> usize {
        let length = |entry: &Entry| match entry {
            Entry::Text { text, .. } | Entry::Member(text) | Entry::Header { text, .. } => {
                text.len()
            }
            Entry::Unreadable(_) => 0,
        };
        self.message.as_ref().map_or(0, Vec::len) + self.entries.iter().map(length).sum::<usize>()
    }
}

/// One thing that a file says.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Entry {
    /// A part of its text. One that only repeats another is not `shown`.
    Text { text: String, shown: bool },
    /// The name of a file inside it, whose entries follow.
    Member(String),
    /// A header of a message inside it.
    Header { label: String, text: String },
    /// Text is missing here.
    Unreadable(Unreadable),
}
