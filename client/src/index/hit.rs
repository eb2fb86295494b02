//! What a caller is told of a document that has not been read.

use sealdex_extract::Name;

use crate::format::table::{Details, SortKey, UNDATED};
use crate::id::DocumentId;

/// What a collection knows of a document without reading it. Its text is the
/// document's own, and may hold control characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// Its id.
    pub id: DocumentId,
    /// Its date, in seconds since 1970, if it has one.
    pub date: Option<i64>,
    /// Who it is from, or nothing.
    pub sender: String,
    /// Its subject or title, or nothing.
    pub subject: String,
    /// Its names, from the first to the latest. [`Options::all_names`](crate::Options::all_names)
    /// can leave them out.
    pub names: Vec<Name>,
}

impl Hit {
    pub(crate) fn new(key: SortKey, details: Details) -> Self {
        let Details { sender, subject, names } = details;
        let date = (key.date != UNDATED).then_some(key.date);
        Self { id: key.id, date, sender, subject, names }
    }

    /// Its latest name.
    pub fn name(&self) -> Option<&Name> {
        self.names.last()
    }
}
