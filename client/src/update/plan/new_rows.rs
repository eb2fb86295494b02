//! The rows that a plan adds: staged documents, completed with their names.
//!
//! Staging cannot know a document's names. More may come later in the caller's input, and a stored
//! document keeps those that the manifest has for it. So each plan adds the names to the details,
//! and inverts the names of the documents that are found by them.

use std::sync::Arc;

use foldhash::HashMap;
use sealdex_extract::Name;
use sealdex_extract::analysis::name_terms;
use sealdex_storage::{Batch, Span};
use sealdex_text::{Position, WordRule};

use crate::error::{Error, Result};
use crate::format::table::Details;
use crate::id::DocumentId;
use crate::scheme::DocNumber;
use crate::spool::{Scratch, Spool, Window};
use crate::update::intake::pending::PendingChanges;
use crate::update::staging::invert::Inverter;
use crate::update::staging::repeats;
use crate::update::staging::staged::{StagedDocuments, StagedNumber, StagedRun};

/// A row of a published table, or of a bin. It means the same row in every manifest that has that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PublishedRow {
    pub table: Batch,
    pub number: DocNumber,
}

/// A staged document that gets a row in the new index.
#[derive(Clone, Copy)]
pub(crate) struct NewRow {
    pub staged: StagedNumber,
    /// How many distinct terms it has, with any that its names give it.
    pub pairs: u32,
    /// The row that it replaces, if the document is renamed or brought back, and not new.
    pub replaces: Option<PublishedRow>,
    /// Where its sender, subject and names lie in [`NewRows::details`].
    pub details: Span,
}

/// All the rows that a plan adds.
pub(crate) struct NewRows {
    /// In order of their staged numbers.
    pub rows: Vec<NewRow>,
    pub details: Spool,
    /// The terms that documents get from their names. Staging has the other runs.
    pub runs: Vec<StagedRun>,
}

impl NewRows {
    /// Makes a row for each of the `wanted` documents.
    pub fn new(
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

        let mut inverter = Inverter::new(staged.format);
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
            if let Some(&after_text) = staged.found_by_name.get(&number) {
                invert_names(&mut inverter, &names, staged.format.word_rule(), after_text);
                pairs += inverter.end_document(number);
            }
            if inverter.is_full() {
                runs.extend(inverter.take().into_run(scratch)?);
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
        runs.extend(inverter.into_run(scratch)?);

        let repeats = repeats::count(staged.runs.iter().chain(&runs))?;
        for row in &mut rows {
            row.pairs -= repeats.get(&row.staged).unwrap_or(&0);
        }
        Ok(Self { rows, details: all_details, runs })
    }
}

/// Adds the words of a document's `names` to `inverter`, from the position `next` on.
fn invert_names(inverter: &mut Inverter, names: &[Name], rule: WordRule, mut next: Position) {
    inverter.continue_document();
    for name in names {
        name_terms(name, rule, &mut next, &mut |term, position| inverter.add_term(term, position));
    }
}

/// The stored documents that get a new row: those that a plan renames, or brings back.
pub(crate) struct Renames {
    /// A reindex has an entry for every document. A hash map is one allocation, which goes back to
    /// the system before the build, whereas the freed nodes of a tree would stay in the heap.
    by_id: HashMap<DocumentId, Rename>,
    names: Spool,
}

struct Rename {
    replaces: PublishedRow,
    /// Where all the document's names lie in [`Renames::names`].
    names: Span,
}

impl Renames {
    pub fn new(scratch: &Arc<Scratch>) -> Self {
        Self { by_id: HashMap::default(), names: scratch.spool() }
    }

    /// Notes that a document's row is to be replaced by one with these `names`.
    pub fn insert(&mut self, id: DocumentId, replaces: PublishedRow, names: &[Name]) -> Result<()> {
        let mut encoded = Vec::new();
        Details::encode_names(names, &mut encoded);
        let names = self.names.append(&encoded)?;
        self.by_id.insert(id, Rename { replaces, names });
        Ok(())
    }

    /// The renamed documents, in no order.
    pub fn ids(&self) -> impl Iterator<Item = DocumentId> {
        self.by_id.keys().copied()
    }

    /// The first of the names that the document with this `id` is to have.
    pub fn first_name(&self, id: DocumentId) -> Result<Option<Name>> {
        let names = self.by_id.get(&id).map(|rename| self.names_of(rename)).transpose()?;
        Ok(names.into_iter().flatten().next())
    }

    fn names_of(&self, rename: &Rename) -> Result<Vec<Name>> {
        let encoded = self.names.read(rename.names)?;
        Details::decode_names(&encoded).ok_or_else(|| Error::damaged("a temporary file"))
    }
}
