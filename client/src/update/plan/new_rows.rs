//! The rows that a plan adds: staged documents, completed with their names.
//!
//! Staging cannot know a document's names. More may come later in the caller's input, and a stored
//! document keeps those that the manifest has for it. So each plan adds the names to the details,
//! and inverts the documents that are found by the words of their names.

use std::collections::BTreeMap;
use std::sync::Arc;

use sealdex_extract::Name;
use sealdex_extract::analysis::name_terms;
use sealdex_storage::{Batch, Span};

use crate::codec::Cursor;
use crate::error::{Error, Result};
use crate::format::table::Details;
use crate::id::DocumentId;
use crate::scheme::DocNumber;
use crate::spool::{Scratch, Spool, Window};
use crate::update::intake::pending::PendingChanges;
use crate::update::staging::invert::Inverter;
use crate::update::staging::staged::{StagedDocuments, StagedNumber, StagedRun};

/// A row of a published index. It means the same row in every manifest that has that index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PublishedRow {
    pub index: Batch,
    pub number: DocNumber,
}

/// A staged document that gets a row in the new index.
#[derive(Clone, Copy)]
pub(crate) struct NewRow {
    pub staged: StagedNumber,
    /// How many distinct terms it has, with any that its names give it.
    pub pairs: u32,
    /// The row that it replaces, if the document is renamed and not new.
    pub replaces: Option<PublishedRow>,
    /// Where its sender, subject and names lie in [`NewRows::details`].
    pub details: Span,
}

/// All the rows that a plan adds.
pub(crate) struct NewRows {
    /// In order of their staged numbers.
    pub rows: Vec<NewRow>,
    pub details: Spool,
    /// The terms of the documents that are found by their names. Staging has the other runs.
    pub runs: Vec<StagedRun>,
}

impl NewRows {
    /// Makes a row for each of the `wanted` documents.
    pub(super) fn new(
        mut wanted: Vec<StagedNumber>,
        staged: &StagedDocuments,
        pending: &PendingChanges,
        renames: &Renames,
        scratch: &Arc<Scratch>,
    ) -> Result<Self> {
        wanted.sort_unstable();
        let mut rows = Vec::with_capacity(wanted.len());
        let mut all_details = scratch.spool();
        let mut runs = Vec::new();

        let mut inverter = Inverter::default();
        let mut notes_window = Window::default();
        let mut names_window = Window::default();
        let mut details = Vec::new();
        for number in wanted {
            let row = &staged.rows[number.index()];
            let rename = renames.by_id.get(&row.id);
            let names = match rename {
                Some(rename) => renames.names_of(rename)?,
                None => pending.names_after(row.id, &[], &mut names_window)?,
            };

            let mut pairs = row.pairs;
            if let Some(&terms) = staged.deferred_terms.get(&number) {
                let terms = notes_window.read(&staged.notes, terms)?;
                pairs = invert_with_names(&mut inverter, number, terms, &names);
            }
            if inverter.is_full() {
                runs.extend(inverter.take_run(scratch)?);
            }

            details.clear();
            details.extend_from_slice(notes_window.read(&staged.notes, row.details)?);
            Details::encode_names(&names, &mut details);
            rows.push(NewRow {
                staged: number,
                pairs,
                replaces: rename.map(|rename| rename.replaces),
                details: all_details.append(&details)?,
            });
        }
        runs.extend(inverter.take_run(scratch)?);
        Ok(Self { rows, details: all_details, runs })
    }
}

/// Inverts one document from its `deferred_terms` and its `names`, and returns its count of pairs.
fn invert_with_names(
    inverter: &mut Inverter,
    number: StagedNumber,
    deferred_terms: &[u8],
    names: &[Name],
) -> u32 {
    let mut terms = Cursor(deferred_terms);
    while let Some(term) = terms.string() {
        inverter.add_term(term);
    }
    for name in names {
        name_terms(name, &mut |term| inverter.add_term(term));
    }
    inverter.end_document(number)
}

/// The stored documents whose names a plan changes.
pub(super) struct Renames {
    by_id: BTreeMap<DocumentId, Rename>,
    names: Spool,
}

struct Rename {
    replaces: PublishedRow,
    /// Where all the document's names lie in [`Renames::names`].
    names: Span,
}

impl Renames {
    pub fn new(scratch: &Arc<Scratch>) -> Self {
        Self { by_id: BTreeMap::new(), names: scratch.spool() }
    }

    /// Notes that a document's row is to be replaced by one with these `names`.
    pub fn insert(&mut self, id: DocumentId, replaces: PublishedRow, names: &[Name]) -> Result<()> {
        let mut encoded = Vec::new();
        Details::encode_names(names, &mut encoded);
        let names = self.names.append(&encoded)?;
        self.by_id.insert(id, Rename { replaces, names });
        Ok(())
    }

    pub fn ids(&self) -> impl Iterator<Item = DocumentId> {
        self.by_id.keys().copied()
    }

    fn names_of(&self, rename: &Rename) -> Result<Vec<Name>> {
        let encoded = self.names.read(rename.names)?;
        Details::decode_names(&encoded).ok_or_else(|| Error::damaged("a temporary file"))
    }
}
