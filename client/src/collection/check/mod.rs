//! Verifying a collection end to end.
//!
//! A check reads every object from the store, past all caches, and verifies each index in turn:
//!
//! 1. The sections of its table must agree with each other and with the manifest.
//! 2. Each row's document must come out of its pack with the row's id.
//! 3. Its term dictionary must decode, and each posting list in it, sealed and cut again, must be found in its parts.
//! 4. Its inventory must list nothing else.
//!
//! The documents in the [`trash`] are verified in the same way.
//!
//! The parts are searched here and not in the store, so a check sends no token. It does not parse
//! the documents again to compare their terms with the dictionary.

mod listing;
mod trash;

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_storage::{Answer, ObjectInfo, ObjectKind, Part, Probe, Span};

use self::listing::Listing;
use super::Collection;
use crate::access::Access;
use crate::error::{Error, Result};
use crate::format::guide::GuideWriter;
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::table::{self, Details, Row};
use crate::id::DocumentId;
use crate::index::{Index, Names};
use crate::key::IdKey;
use crate::limits;
use crate::pipeline::Pipeline;
use crate::scheme::{DocNumber, DocSet, IndexFormat, Tuning};
use crate::session::View;
use crate::spool::{Spool, Window};
use crate::update::build::chunks::{self, ChunkSpool, IndexDesign};
use crate::update::context::Context;
use crate::update::merge::run::Run;
use crate::update::merge::{self, MergedDictionary, RenumberedRun};

/// What [`Collection::check`] found to be sound.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked {
    /// The objects read.
    pub objects: u64,
    /// Their size.
    pub bytes: u64,
    /// The documents that came back with their ids.
    pub documents: u64,
    /// The terms whose posting lists were found in their parts, counted once for each index.
    pub words: u64,
}

impl Collection {
    /// Verifies every object against its digest, every document against its id,
    /// and every posting list in the index against the term dictionary.
    pub async fn check(&self) -> Result<Checked> {
        let mut view = View::pinned(&self.session).await?;
        let outcome = loop {
            let error = match check_version(&view).await {
                Ok(checked) => break Ok(checked),
                Err(error) => error,
            };
            // A compaction erases even what is pinned. The check then starts on the later version.
            if let Err(error) = view.recover(error).await {
                break Err(error);
            }
        };
        view.release().await;
        outcome
    }
}

fn check_version(view: &View) -> BoxFuture<'_, Result<Checked>> {
    Box::pin(async move {
        let context = &Context::new(&view.session.access);
        let mut checked = Checked::default();
        // A pack may be listed by the trash as well as by an index.
        let mut objects = BTreeSet::new();
        if let Some(entry) = view.snapshot.manifest.public().trash() {
            let listed = context.access.inventory(entry.inventory).await?;
            objects.extend(listed.iter().chain(entry.roots()).copied());
            trash::check(context, &view.snapshot, Listing::new(context, listed)).await?;
        }
        for index in &view.snapshot.indexes {
            let listed = context.access.inventory(index.entry.inventory).await?;
            objects.extend(listed.iter().chain(index.entry.roots()).copied());
            let sealed = &view.snapshot.sealed;
            IndexCheck::new(context, index, sealed.tuning, listed).run(&sealed.id_key).await?;
            checked.documents += u64::from(index.info.documents() - index.info.deleted());
            checked.words += index.info.terms;
        }
        checked.objects = objects.len() as u64;
        checked.bytes = objects.iter().map(|object| object.len).sum();
        Ok(checked)
    })
}

/// The check of one index.
struct IndexCheck<'a> {
    context: &'a Context,
    index: &'a Arc<Index>,
    tuning: Tuning,
    listing: Listing<'a>,
}

impl<'a> IndexCheck<'a> {
    fn new(
        context: &'a Context,
        index: &'a Arc<Index>,
        tuning: Tuning,
        listed: Vec<ObjectInfo>,
    ) -> Self {
        Self { context, index, tuning, listing: Listing::new(context, listed) }
    }

    async fn run(mut self, id_key: &IdKey) -> Result<()> {
        if let Some(tombstones) = self.index.entry.tombstones {
            // The index may have its tombstones in memory, so their object is read on purpose.
            self.context.access.object(tombstones).await?;
        }
        let packs = self.check_table().await?;
        self.check_documents(packs, id_key).await?;
        let dictionary = self.check_dictionary().await?;
        self.check_parts(dictionary).await?;
        self.listing.finish()
    }

    async fn check_table(&mut self) -> Result<Vec<PackRows>> {
        let access = &self.context.access;
        let index = self.index.clone();
        let tombstones = index.tombstones(access).await?.clone();
        let text = self.listing.read_file(&index.table).await?;
        let summarized = match index.format() {
            IndexFormat::One => None,
            IndexFormat::Two => {
                let fresh = Index::new(index.info, index.entry.clone(), self.tuning, &index.master);
                let fresh = fresh.with_table(text.read(text.whole())?.into());
                Some(summarized_rows(access, &fresh).await?)
            }
        };
        let verify = move || {
            let rows = summarized.map_or_else(|| stored_rows(&index, &text), Ok)?;
            verify_table(&index, &text, rows, &tombstones)
        };
        access.workers().run(verify).await
    }

    async fn check_documents(&mut self, packs: Vec<PackRows>, id_key: &IdKey) -> Result<()> {
        let workers = self.context.access.workers();
        let mut jobs = Pipeline::for_cores(workers);
        for PackRows { pack, rows } in packs {
            let records = self.listing.read_file(&pack.sealed_file(&self.index.master)).await?;
            let id_key = id_key.clone();
            let places = rows.into_iter().map(|row| (row.id, row.place.span));
            jobs.try_run(workers, move || verify_records(&records, places, &id_key)).await?;
        }
        jobs.try_finish().await
    }

    /// Merges the dictionary by itself, which decodes every entry and counts them afresh.
    async fn check_dictionary(&mut self) -> Result<Arc<MergedDictionary>> {
        let index = self.index;
        let info = &index.info;
        let documents = info.documents();
        let run = Run::of_index(info, self.listing.read_file(&index.dictionary).await?);
        let stored = run.spool.clone();
        let same_numbers = (0..documents).map(DocNumber).collect();
        let input = RenumberedRun { run, renumbering: same_numbers };
        let format = index.format();
        let mut dictionary = merge::merge(self.context, vec![input], format, documents).await?;

        let tally = dictionary.tally;
        let counts_agree = (tally.terms, tally.pairs, tally.cells)
            == (info.terms, info.pairs, info.cells)
            && tally.loads(format, self.tuning, documents) == info.loads;
        if !counts_agree {
            return Err(index.damaged("ledger"));
        }
        if format.has_positions() {
            // The merge has shuffled the positions anew, and the parts must have the stored locators.
            let index = index.clone();
            let locators = self.context.scratch.spool();
            let verify = move || stored_locators(&index, &stored, locators);
            dictionary.locators = self.context.access.workers().run(verify).await?;
        }
        Ok(Arc::new(dictionary))
    }

    /// Works out the chunks of each part as a build would, and looks for them in the stored part.
    async fn check_parts(&mut self, dictionary: Arc<MergedDictionary>) -> Result<()> {
        let index = self.index;
        let design = Arc::new(IndexDesign { keys: index.keys.clone(), shape: index.shape.clone() });
        let parts = chunks::cut(self.context, &design, &dictionary).await?;

        let workers = self.context.access.workers();
        let mut jobs = Pipeline::for_cores(workers);
        for (part, number) in parts.into_iter().zip(0..) {
            let file =
                self.listing.read_object(index.info.batch.object(ObjectKind::Part, number)).await?;
            let index = index.clone();
            let job = move || {
                if !has_all_chunks(&file, &part.chunks)? {
                    return Err(index.damaged(&format!("part {number}")));
                }
                Ok(())
            };
            jobs.try_run(workers, job).await?;
        }
        jobs.try_finish().await
    }
}

/// A pack, and the rows that point into it.
struct PackRows {
    pack: PackInfo,
    rows: Vec<Row>,
}

/// Verifies the guide of the `stored` term dictionary, and copies its locators into `locators`.
fn stored_locators(index: &Index, stored: &Spool, mut locators: Spool) -> Result<Spool> {
    let layout = index.info.dictionary;
    let mut guide = GuideWriter::new(index.info.documents());
    let is_decoded = guide.push_entries(&stored.read(layout.terms())?).is_some();
    if !is_decoded || guide.bytes != stored.read(layout.guide())? {
        return Err(index.damaged("ledger"));
    }
    locators.append(&stored.read(layout.locators())?)?;
    Ok(locators)
}

/// Every row of an index of format 2. Its details and its traits must decode too.
async fn summarized_rows(access: &Access, index: &Index) -> Result<Vec<Row>> {
    let mut traits = index.traits(access).await?;
    if !(0..index.info.documents()).all(|_| traits.next().is_some()) || !traits.is_finished() {
        return Err(index.damaged("table"));
    }
    let mut rows = Vec::new();
    for numbers in DocSet::range(0..index.info.documents()).chunks(limits::FETCH_ROWS) {
        rows.extend(index.rows(access, numbers).await?);
        index.details(access, numbers, Names::All).await?;
        // The table is in memory, so nothing else here lets the pin be renewed.
        tokio::task::yield_now().await;
    }
    Ok(rows)
}

/// Every row in the `text` of a table of format 1. Its details must decode too.
fn stored_rows(index: &Index, text: &Spool) -> Result<Vec<Row>> {
    let layout = index.info.table;
    let mut rows_window = Window::default();
    let mut details_window = Window::default();
    let mut rows = Vec::new();
    for number in (0..layout.rows).map(DocNumber) {
        let row = Row::decode(rows_window.read(text, layout.row(number))?);
        let row = row.ok_or_else(|| index.damaged("table"))?;
        let details = details_window.read(text, layout.details_of(&row))?;
        Details::decode(details).ok_or_else(|| index.damaged("table"))?;
        rows.push(row);
    }
    Ok(rows)
}

/// Verifies the `text` of a table against its `rows`, and returns its packs.
fn verify_table(
    index: &Index,
    text: &Spool,
    rows: Vec<Row>,
    tombstones: &DocSet,
) -> Result<Vec<PackRows>> {
    let layout = index.info.table;
    let damaged = || index.damaged("table");
    let packs = PackInfo::decode_all(&text.read(layout.packs())?).ok_or_else(damaged)?;
    let mut packs: Vec<_> =
        packs.into_iter().map(|pack| PackRows { pack, rows: Vec::new() }).collect();
    let dates =
        table::decode_dates(&text.read(layout.dates())?, layout.rows).ok_or_else(damaged)?;

    let mut previous_key = None;
    let mut ids = Vec::new();
    let mut pairs = 0;
    let mut live_pairs = 0;
    for ((row, date), number) in rows.into_iter().zip(dates).zip((0..).map(DocNumber)) {
        let is_in_order = previous_key < Some(row.sort_key());
        if row.date != date || !is_in_order {
            return Err(damaged());
        }
        previous_key = Some(row.sort_key());
        packs.get_mut(row.place.pack as usize).ok_or_else(damaged)?.rows.push(row);
        ids.push((row.id, number));
        pairs += u64::from(row.pairs);
        if !tombstones.has(number) {
            live_pairs += u64::from(row.pairs);
        }
    }

    let counts_agree = pairs == index.info.pairs && live_pairs == index.info.live_pairs();
    if !counts_agree || !starts_with_id_map(text, layout.pages, ids)? {
        return Err(damaged());
    }
    Ok(packs)
}

/// Whether the first `page_count` pages of a table's `text` are exactly the id map of `ids`.
fn starts_with_id_map(
    text: &Spool,
    page_count: u32,
    mut ids: Vec<(DocumentId, DocNumber)>,
) -> Result<bool> {
    ids.sort_unstable();
    let pages = table::encode_map(&ids);
    if pages.len() != page_count as usize {
        return Ok(false);
    }
    let mut window = Window::default();
    let mut offset = 0;
    for page in pages {
        let len = page.len() as u64;
        if window.read(text, Span { offset, len })? != page {
            return Ok(false);
        }
        offset += len;
    }
    Ok(true)
}

/// Verifies that at each of `places` in `records` lies a document with the id beside it.
fn verify_records(
    records: &Spool,
    places: impl Iterator<Item = (DocumentId, Span)>,
    id_key: &IdKey,
) -> Result<()> {
    let mut reader = RecordReader::new();
    for (id, span) in places {
        let document = reader.read(&records.read(span)?);
        if document.is_none_or(|document| id_key.id(&document) != id) {
            return Err(Error::damaged(format_args!("the document {id}")));
        }
    }
    Ok(())
}

/// Whether a search of the part in `file` gives exactly the cells of each of `chunks`.
fn has_all_chunks(file: &[u8], chunks: &ChunkSpool) -> Result<bool> {
    let part = Part::open(file)?;
    let mut has_all = true;
    chunks.for_each(|chunk| {
        let answer = part.answer(&Probe { token: chunk.token, first: chunk.number, count: 1 });
        has_all &= matches!(answer, Ok(Answer::Cells(cells)) if cells == chunk.cells);
    })?;
    Ok(has_all)
}
