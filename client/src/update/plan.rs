//! Setting an update's wishes against one manifest: which staged documents get
//! rows, under which names, and which rows are marked.

use std::collections::BTreeMap;
use std::sync::Arc;

use sealdex_extract::analysis::name_terms;
use sealdex_storage::{Batch, Span};

use super::Update;
use super::intake::locate;
use super::invert::Inverter;
use super::stage::{Shelf, StagedRun};
use super::wishes::Wishes;
use crate::codec::Cursor;
use crate::format::table::{Details, Row, rows_per_fetch};
use crate::index::Index;
use crate::scheme::{DocNumber, DocSet};
use crate::spool::{Scratch, Spool, Window};
use crate::{DocumentId, Error, ErrorKind, Result, limits};

/// What an add or a sync does to a collection. Documents with the same bytes count once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Documents that are new.
    pub added: u64,
    /// Documents that were there already, under the same names.
    pub unchanged: u64,
    /// Documents that were there already, and gained or lost a name.
    pub renamed: u64,
    /// Documents that are deleted.
    pub deleted: u64,
    /// For [`sync_sources`](crate::Collection::sync_sources), those of the deleted whose files may
    /// still be there, left out by a pattern.
    pub excluded: u64,
    /// For a sync, the documents that had a name under its roots.
    pub in_scope: u64,
    /// The orders of the indexes that are merged, lowest first.
    pub merged_orders: Vec<u8>,
    /// The order of the index that is built, if one is.
    pub order: Option<u8>,
}

/// The published row that a staged document replaces, if it is not new.
pub(super) type Base = Option<(Batch, DocNumber)>;

/// A staged document that gets a row.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub staged: u32,
    pub pairs: u32,
    pub base: Base,
    /// In [`Entries::details`].
    pub details: Span,
}

/// The rows that an update adds, in staged order.
pub(super) struct Entries {
    pub list: Vec<Entry>,
    pub details: Spool,
    /// The runs of the documents that are found by their names.
    pub runs: Vec<StagedRun>,
}

/// Rows that an update marks in one index.
#[derive(Clone, Default)]
pub(super) struct Marking {
    pub numbers: DocSet,
    pub pairs: u64,
}

/// What an update does to one manifest.
pub(super) struct Plan {
    pub changes: Changes,
    pub entries: Arc<Entries>,
    /// For each index of the manifest.
    pub markings: Vec<Marking>,
}

/// The documents that keep their bytes and change their names.
struct Renames {
    /// The row that each replaces, and where its new names lie.
    by_id: BTreeMap<DocumentId, (Base, Span)>,
    names: Spool,
}

impl Update<'_> {
    pub(super) async fn plan(&mut self) -> Result<Plan> {
        let snapshot = self.snapshot.clone();
        let ids: Vec<_> = self.wishes.ids().collect();
        let (mut known, mut fresh) = (vec![Vec::new(); snapshot.indexes.len()], Vec::new());
        let mut vanished = Vec::new();
        for (id, place) in ids.iter().zip(locate(&self.access, &snapshot, &ids).await?) {
            match (place, self.stage.number(*id)) {
                (Some((index, number)), _) => known[index].push(number),
                (None, _) if !self.wishes.brings(*id) => {}
                (None, Some(staged)) => fresh.push(staged),
                (None, None) => vanished.push(*id),
            }
        }
        self.let_go(&vanished)?;
        drop(ids);
        let mut changes =
            Changes { added: fresh.len() as u64, in_scope: self.in_scope, ..Changes::default() };
        let mut renames = Renames { by_id: BTreeMap::new(), names: self.scratch.spool() };
        let mut markings = Vec::new();
        for (index, numbers) in snapshot.indexes.iter().zip(known) {
            markings
                .push(self.revisit(index, DocSet::new(numbers), &mut changes, &mut renames).await?);
        }
        self.stage.settle(&mut self.outbox).await?;

        fresh.extend(renames.by_id.keys().filter_map(|id| self.stage.number(*id)));
        let (shelf, wishes, scratch) =
            (self.stage.shelf.clone(), self.wishes.clone(), self.scratch.clone());
        let bytes = fresh.len() as u64 * 256;
        let entries = self
            .access
            .compute(bytes, move || enter(fresh, &shelf.lock(), &wishes, &renames, &scratch));
        Ok(Plan { changes, entries: Arc::new(entries.await?), markings })
    }

    /// Accepts that documents which were there at intake have been deleted since.
    /// That is right only if this update would have left them as they were.
    fn let_go(&mut self, vanished: &[DocumentId]) -> Result<()> {
        if vanished.is_empty() {
            return Ok(());
        }
        self.untouched.sort_unstable();
        self.untouched.dedup();
        if vanished.iter().all(|id| self.untouched.binary_search(id).is_ok()) {
            return Ok(());
        }
        let message = "another writer deleted a document while this one was adding it; try again";
        Err(Error::new(ErrorKind::Conflict, message))
    }

    /// Decides on the documents of `index` that there are wishes for.
    async fn revisit(
        &mut self,
        index: &Index,
        numbers: DocSet,
        changes: &mut Changes,
        renames: &mut Renames,
    ) -> Result<Marking> {
        let (mut marked, mut pairs, mut window) = (Vec::new(), 0, Window::default());
        for numbers in numbers.chunks(limits::FETCH_ROWS) {
            let rows = index.rows(&self.access, numbers).await?;
            let staying: Vec<_> =
                rows.iter().copied().filter(|row| !self.wishes.deletes(row.id)).collect();
            let mut details = index.details(&self.access, &staying).await?.into_iter();
            let mut unstaged = Vec::new();
            for (row, number) in rows.into_iter().zip(numbers) {
                let had = if self.wishes.deletes(row.id) { None } else { details.next() };
                let names =
                    had.as_ref().map(|had| self.wishes.names_of(row.id, &had.names, &mut window));
                match had.zip(names.transpose()?) {
                    Some((had, names)) if names == had.names => {
                        changes.unchanged += 1;
                        self.untouched.push(row.id);
                        continue;
                    }
                    Some((_, names)) if !names.is_empty() || self.wishes.brings(row.id) => {
                        changes.renamed += 1;
                        let mut encoded = Vec::new();
                        Details::encode_names(&names, &mut encoded);
                        let base = Some((index.info.batch, *number));
                        renames.by_id.insert(row.id, (base, renames.names.append(&encoded)?));
                        unstaged.extend(self.stage.number(row.id).is_none().then_some(row));
                    }
                    _ => {
                        changes.deleted += 1;
                        changes.excluded += u64::from(self.excluded.contains(&row.id));
                    }
                }
                marked.push(*number);
                pairs += u64::from(row.pairs);
            }
            self.restage(index, &unstaged).await?;
        }
        Ok(Marking { numbers: DocSet::new(marked), pairs })
    }

    async fn restage(&mut self, index: &Index, mut rows: &[Row]) -> Result<()> {
        while let Some(some) =
            rows.split_off(..rows_per_fetch(rows.iter())).filter(|some| !some.is_empty())
        {
            let documents = index.documents(&self.access, some).await?;
            let documents = some.iter().map(|row| row.id).zip(documents).collect();
            self.stage.add(documents, &mut self.outbox).await?;
        }
        Ok(())
    }
}

/// Gives each of the `staged` documents its details, and inverts those that
/// waited for their names.
fn enter(
    mut staged: Vec<u32>,
    shelf: &Shelf,
    wishes: &Wishes,
    renames: &Renames,
    scratch: &Arc<Scratch>,
) -> Result<Entries> {
    staged.sort_unstable();
    let mut entries = Entries {
        list: Vec::with_capacity(staged.len()),
        details: scratch.spool(),
        runs: Vec::new(),
    };
    let (mut notes, mut named, mut inverter, mut details) =
        (Window::default(), Window::default(), Inverter::default(), Vec::new());
    for (place, &number) in staged.iter().enumerate() {
        let row = &shelf.rows[number as usize];
        let (base, names) = match renames.by_id.get(&row.id) {
            Some((base, names)) => (*base, Details::decode_names(&renames.names.read(*names)?)),
            None => (None, Some(wishes.names_of(row.id, &[], &mut named)?)),
        };
        let (names, mut pairs) =
            (names.ok_or_else(|| Error::damaged("a temporary file"))?, row.pairs);
        if let Some(terms) = shelf.held_terms.get(&number) {
            let mut terms = Cursor(notes.read(&shelf.notes, *terms)?);
            std::iter::from_fn(|| terms.string()).for_each(|term| inverter.term(term));
            names.iter().for_each(|name| name_terms(name, &mut |term| inverter.term(term)));
            pairs = inverter.end_document(number);
        }
        if inverter.is_full() || place + 1 == staged.len() {
            entries
                .runs
                .extend(inverter.take().map(|run| StagedRun::new(run, scratch)).transpose()?);
        }
        details.clear();
        details.extend_from_slice(notes.read(&shelf.notes, row.details)?);
        Details::encode_names(&names, &mut details);
        entries.list.push(Entry {
            staged: number,
            pairs,
            base,
            details: entries.details.append(&details)?,
        });
    }
    Ok(entries)
}
