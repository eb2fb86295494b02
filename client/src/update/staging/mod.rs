//! The staging area, where documents wait for an index. To *stage* a document is to put it here,
//! which has nothing to do with the five stages of an update.
//!
//! Staging does all the work on a document that depends on no manifest. Workers [`analyze`] it:
//! they parse it, [`invert`] its terms into sorted runs, and compress it. The compressed records go
//! to a [`Packer`], which sends each pack once it is full. All else is kept in
//! [`StagedDocuments`].
//!
//! Intake stages the new documents, and a plan stages the stored ones that it renames. The staging
//! area outlives the attempts of its update, so no document is analyzed twice.

pub(super) mod analyze;
mod document;
pub(super) mod invert;
pub(super) mod repeats;
pub(super) mod staged;

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use sealdex_extract::analysis::UnreadableFile;
use sealdex_extract::document::bytes_held;
use sealdex_storage::Span;

use self::analyze::{Analyzed, Analyzer, ExtractionReport, IdentifiedDocument};
use self::invert::Inverter;
use self::staged::{StagedDocuments, StagedNumber, StagedRun};
use super::context::Context;
use super::packer::{Pack, Packer};
use crate::access::Outbox;
use crate::error::{Error, ErrorKind, Result};
use crate::format::table::Row;
use crate::id::DocumentId;
use crate::key::{LinkKey, Master};
use crate::limits;
use crate::options::Event;
use crate::pipeline::Pipeline;
use crate::scheme::IndexFormat;
use crate::session::Snapshot;

/// Fewer bytes of documents than this are not worth a job of their own.
const JOB_BYTES: usize = 32 << 10;
/// One job writes runs about as fast as this many fill them.
const ANALYZERS_PER_RUN_JOB: usize = 3;

/// The documents that are staged, and the jobs that are still analyzing some of them.
pub(super) struct Staging {
    context: Context,
    format: IndexFormat,
    link_key: LinkKey,
    /// Every document that was added, whether or not its job has ended.
    numbers: HashMap<DocumentId, StagedNumber>,
    jobs: Pipeline<Result<Analyzed>>,
    /// The jobs that write full inverters as runs. One takes as long as many of those that analyze,
    /// and would hold their results up if it were among them.
    run_jobs: Pipeline<Result<Option<StagedRun>>>,
    /// A job takes an analyzer from here and puts it back, so that a run can span many jobs.
    idle_analyzers: Arc<Mutex<Vec<Analyzer>>>,
    /// The results of the jobs that have ended. Later stages read them on the workers.
    documents: Arc<Mutex<StagedDocuments>>,
    packer: Packer,
    /// In a dry run, records are measured and then dropped, and no upload is opened.
    is_dry_run: bool,
}

impl Staging {
    /// A staging area for an index that is to follow `base`, in its format and under its keys.
    pub fn new(context: &Context, base: &Snapshot) -> Self {
        Self::in_format(context, base, base.format())
    }

    fn in_format(context: &Context, base: &Snapshot, format: IndexFormat) -> Self {
        let jobs = Pipeline::for_cores(context.access.workers());
        let run_jobs = Pipeline::new(jobs.width().div_ceil(ANALYZERS_PER_RUN_JOB));
        Self {
            context: context.clone(),
            format,
            link_key: base.sealed.id_key.link_key(),
            numbers: HashMap::default(),
            jobs,
            run_jobs,
            idle_analyzers: Arc::default(),
            documents: Arc::new(Mutex::new(StagedDocuments::new(&context.scratch, format))),
            packer: Packer::new(&context.access, &base.master),
            is_dry_run: false,
        }
    }

    /// A staging area for all of a collection's documents. It has extractors try again where they
    /// may do better than before.
    pub fn for_reindex(context: &Context, base: &Snapshot) -> Self {
        let staging = Self::in_format(context, base, IndexFormat::NEWEST);
        staging.documents.lock().is_reindex = true;
        staging
    }

    /// A staging area that writes nothing to the store. No index can be built from it.
    pub fn dry_run(context: &Context, base: &Snapshot) -> Self {
        Self { is_dry_run: true, ..Self::new(context, base) }
    }

    /// The staged number of a document, if it is staged.
    pub fn number(&self, id: DocumentId) -> Option<StagedNumber> {
        self.numbers.get(&id).copied()
    }

    /// The packs that hold the staged documents' records.
    pub fn packer(&self) -> &Packer {
        &self.packer
    }

    /// Ends staging, and frees all that only staging needs.
    pub fn into_packer(self) -> Packer {
        self.packer
    }

    /// Follows another writer's key rotation, which is possible only until a pack has been sent.
    pub fn follow_key(&mut self, master: &Arc<Master>) -> Result<()> {
        self.packer.follow_key(master)
    }

    /// Follows another writer's change of format, which is possible only until a document is staged.
    pub fn follow_format(&mut self, format: IndexFormat) -> Result<()> {
        if format != self.format && !self.numbers.is_empty() {
            let message = "the collection was reindexed meanwhile; try again";
            return Err(Error::new(ErrorKind::Conflict, message));
        }
        self.format = format;
        self.documents.lock().format = format;
        Ok(())
    }

    /// Takes over a published pack, and returns its number. This must come before any document.
    pub fn keep_pack(&mut self, pack: Pack) -> u32 {
        self.packer.keep(pack)
    }

    /// Starts to stage those of `documents` that are not staged yet. The work goes on after this
    /// returns, and [`flush`](Self::flush) waits for it.
    pub async fn add(
        &mut self,
        mut documents: Vec<IdentifiedDocument>,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let mut first_number = self.numbers.len() as u32;
        documents.retain(|document| self.assign_number(document.id));
        if documents.is_empty() {
            return Ok(());
        }
        if self.numbers.len() as u64 > limits::DOCUMENTS {
            return Err(too_many_documents(limits::DOCUMENTS));
        }
        if !self.is_dry_run {
            // Something will be written, so let the upload open while the documents are analyzed.
            outbox.upload();
        }

        // The first group is often the only one, so it is shared among the cores.
        let bytes: usize = documents.iter().map(|each| bytes_held(&each.document)).sum();
        let is_first_group = first_number == 0;
        let jobs = if is_first_group { (bytes / JOB_BYTES).clamp(1, self.jobs.width()) } else { 1 };
        let per_job = documents.len().div_ceil(jobs);
        while !documents.is_empty() {
            let share = documents.drain(..per_job.min(documents.len())).collect();
            self.start_job(share, StagedNumber(first_number), outbox).await?;
            first_number += per_job as u32;
        }

        // A few groups of this size would fill memory, so it is finished before more are read.
        if bytes >= limits::LARGE_INPUT_BYTES {
            self.finish_jobs(outbox).await?;
        }
        Ok(())
    }

    /// Waits until every document that was added is analyzed and in a run, and returns them all.
    pub async fn flush(&mut self, outbox: &mut Outbox) -> Result<Arc<Mutex<StagedDocuments>>> {
        self.finish_jobs(outbox).await?;
        let analyzers = std::mem::take(&mut *self.idle_analyzers.lock());
        for analyzer in analyzers {
            self.start_run(analyzer.into_inverter()).await?;
        }
        while let Some(run) = self.run_jobs.next().await {
            self.documents.lock().runs.extend(run?);
        }
        Ok(self.documents.clone())
    }

    /// Gives a document the next staged number. Returns false if it has one already.
    fn assign_number(&mut self, id: DocumentId) -> bool {
        let next = StagedNumber(self.numbers.len() as u32);
        let Entry::Vacant(entry) = self.numbers.entry(id) else { return false };
        entry.insert(next);
        true
    }

    /// Starts a job on `documents`, whose staged numbers count up from `first`. If all cores are
    /// busy, it waits for the oldest job.
    async fn start_job(
        &mut self,
        documents: Vec<IdentifiedDocument>,
        first: StagedNumber,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let idle_analyzers = self.idle_analyzers.clone();
        let scratch = self.context.scratch.clone();
        let format = self.format;
        let link_key = self.link_key.clone();
        let extractors = self.context.access.options.extractor_pool().cloned();
        let retries = self.documents.lock().is_reindex;
        let job = move || {
            let idle = idle_analyzers.lock().pop();
            let mut analyzer = idle
                .unwrap_or_else(|| Analyzer::new(scratch, format, link_key, extractors, retries));
            let analyzed = analyzer.analyze(documents, first);
            idle_analyzers.lock().push(analyzer);
            analyzed
        };
        if let Some(oldest) = self.jobs.run(self.context.access.workers(), job).await {
            self.keep(oldest?, outbox).await?;
        }
        Ok(())
    }

    /// Starts a job that writes the run of `inverter`.
    async fn start_run(&mut self, inverter: Inverter) -> Result<()> {
        let scratch = self.context.scratch.clone();
        let job = move || inverter.into_run(&scratch);
        if let Some(oldest) = self.run_jobs.run(self.context.access.workers(), job).await {
            self.documents.lock().runs.extend(oldest?);
        }
        Ok(())
    }

    async fn finish_jobs(&mut self, outbox: &mut Outbox) -> Result<()> {
        while let Some(oldest) = self.jobs.next().await {
            self.keep(oldest?, outbox).await?;
        }
        Ok(())
    }

    /// Packs the records of a job, and adds the rest of its results to the staged documents. Jobs
    /// are taken in the order in which they started, so each row lands at its staged number.
    async fn keep(&mut self, mut job: Analyzed, outbox: &mut Outbox) -> Result<()> {
        for inverter in std::mem::take(&mut job.full_inverters) {
            self.start_run(inverter).await?;
        }
        if !self.is_dry_run {
            for &unpacked in &job.unpacked_rows {
                let row = &mut job.rows[unpacked];
                let Span { offset, len } = row.place.span;
                let record = &job.records[offset as usize..][..len as usize];
                row.place = self.packer.add(record, outbox).await?;
            }
        }

        self.report(&job.extraction);

        let mut staged = self.documents.lock();
        staged.extracted_by = staged.extracted_by.into_iter().chain(job.extraction.oldest).min();
        let start = staged.notes.append(&job.notes)?.offset;
        let in_spool = |span: Span| Span { offset: start + span.offset, ..span };
        let rows = job.rows.iter().map(|row| Row { details: in_spool(row.details), ..*row });
        staged.rows.extend(rows);
        staged.found_by_name.extend(job.found_by_name);
        staged.runs.append(&mut job.runs);
        staged.fields.append(&mut job.fields);
        Ok(())
    }

    /// Tells the caller of the files whose text is missing.
    fn report(&self, extraction: &ExtractionReport) {
        let options = &self.context.access.options;
        for (document, UnreadableFile { near, why }) in &extraction.unreadable {
            options.report(Event::Unreadable {
                document: document.as_ref(),
                file: near,
                why: *why,
            });
        }
        if extraction.waiting > 0 {
            options.report(Event::TextWaits { documents: extraction.waiting });
        }
    }
}

/// The error for a collection that would grow past `most` documents.
pub(super) fn too_many_documents(most: u64) -> Error {
    let message = format!(
        "the collection holds at most {most} documents, counting deleted ones until it is \
         compacted; use another collection"
    );
    Error::new(ErrorKind::Limit, message)
}
