//! What staging keeps of its documents. This is what a plan and a build read.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use sealdex_storage::Span;

use crate::format::table::Row;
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
}

/// Everything about the staged documents, except their records.
pub(crate) struct StagedDocuments {
    /// A row for each staged number. Its `place` is in the staging area's packs. Its `details` lie
    /// in `notes`, and hold a sender and a subject but no names yet.
    pub rows: Vec<Row>,
    /// Where `notes` has the terms of each document that is also found by the words of its names,
    /// such as a binary file. The plan inverts those, since only it knows their names.
    pub deferred_terms: HashMap<StagedNumber, Span>,
    pub notes: Spool,
    /// The terms of all the other documents.
    pub runs: Vec<StagedRun>,
    /// The names of the fields that the documents have, besides those of mail.
    pub fields: BTreeSet<String>,
}

impl StagedDocuments {
    pub fn new(scratch: &Arc<Scratch>) -> Self {
        Self {
            rows: Vec::new(),
            deferred_terms: HashMap::default(),
            notes: scratch.spool(),
            runs: Vec::new(),
            fields: BTreeSet::new(),
        }
    }
}
