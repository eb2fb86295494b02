//! What staging keeps of its documents. This is what a plan and a build read.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use sealdex_extract::extraction::ExtractorVersion;
use sealdex_text::Position;

use crate::format::table::Row;
use crate::scheme::IndexFormat;
use crate::spool::{Scratch, Spool};
use crate::update::merge::run::Run;

/// A staged document's number, which counts them in order of arrival. It stays the same for the
/// whole update, whereas a document's number in an index depends on what else that index holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StagedNumber(pub u32);

impl StagedNumber {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The terms of some staged documents, sorted and with their postings.
pub(crate) struct StagedRun {
    pub run: Run,
    /// The run numbers its own documents from 0. This gives the staged number of each.
    pub documents: Vec<StagedNumber>,
    /// How many of those, from the first, have terms in an earlier run too.
    pub continued: usize,
}

impl StagedRun {
    pub fn continued_documents(&self) -> impl Iterator<Item = StagedNumber> {
        self.documents.iter().copied().take(self.continued)
    }
}

/// Everything about the staged documents, except their records.
pub(crate) struct StagedDocuments {
    /// The format that they are staged for.
    pub format: IndexFormat,
    /// Whether every live document is staged again.
    pub is_reindex: bool,
    /// A row for each staged number. Its `place` is in the staging area's packs. Its `details` lie
    /// in `notes`, and hold a sender and a subject but no names yet. In format 2 they start with
    /// its traits. Its `pairs` count a term once for each run that has it.
    pub rows: Vec<Row>,
    /// The documents that are also found by the words of their names, such as a binary file, each
    /// with the position that follows its text. The plan inverts the names, since only it knows them.
    pub found_by_name: HashMap<StagedNumber, Position>,
    pub notes: Spool,
    pub runs: Vec<StagedRun>,
    /// The names of the fields that the documents have, besides those of mail.
    pub fields: BTreeSet<String>,
    /// The oldest extractors that have read a document, if any document needs them.
    pub extracted_by: Option<ExtractorVersion>,
}

impl StagedDocuments {
    pub fn new(scratch: &Arc<Scratch>, format: IndexFormat) -> Self {
        Self {
            format,
            is_reindex: false,
            rows: Vec::new(),
            found_by_name: HashMap::default(),
            notes: scratch.spool(),
            runs: Vec::new(),
            fields: BTreeSet::new(),
            extracted_by: None,
        }
    }
}
