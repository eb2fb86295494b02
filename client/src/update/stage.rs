//! Documents that wait for an index: inverted in runs, and packed. A document is
//! staged once, however often the update has to start again.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use sealdex_extract::analysis::{analyze, is_found_by_name, own_fields};
use sealdex_storage::Span;

use super::invert::{Inverted, Inverter};
use super::merge::Run;
use super::overflow::DocumentTerms;
use super::packer::Packer;
use crate::access::{Access, Outbox};
use crate::codec::put_string;
use crate::format::pack::{Place, RecordWriter};
use crate::format::table::{Details, Row, UNDATED};
use crate::key::Master;
use crate::pipeline::Pipeline;
use crate::spool::{Scratch, Spool};
use crate::{Document, DocumentId, Error, ErrorKind, Result, limits};

/// Fewer bytes of documents than this are not worth a job of their own.
const JOB_BYTES: usize = 32 << 10;

/// A run, and the staged number of each of its documents.
#[derive(Clone)]
pub(super) struct StagedRun {
    pub run: Run,
    pub staged: Arc<[u32]>,
}

impl StagedRun {
    pub fn new(Inverted { dictionary, staged }: Inverted, scratch: &Arc<Scratch>) -> Result<Self> {
        let mut spool = scratch.spool();
        let (terms, postings) =
            (spool.append(&dictionary.terms)?, spool.append(&dictionary.postings)?);
        let run = Run { spool: Arc::new(spool), terms, postings, documents: staged.len() as u32 };
        Ok(Self { run, staged: staged.into() })
    }
}

/// What is staged, in order of arrival.
pub(super) struct Shelf {
    /// Their details are a sender and a subject, in `notes`.
    pub rows: Vec<Row>,
    /// The terms, in `notes`, of each document that is also found by its names.
    /// It is inverted once those are known.
    pub held_terms: HashMap<u32, Span>,
    pub notes: Spool,
    pub runs: Vec<StagedRun>,
    pub fields: BTreeSet<String>,
}

/// What a job keeps from one batch to the next.
struct Bench {
    inverter: Inverter,
    records: RecordWriter,
}

/// One batch, read. Its spans point into its own `records` and `notes`.
#[derive(Default)]
struct Analysed {
    rows: Vec<Row>,
    held_terms: Vec<(u32, Span)>,
    records: Vec<u8>,
    notes: Vec<u8>,
    runs: Vec<StagedRun>,
    fields: BTreeSet<String>,
}

/// Where `write` appends to `bytes`, and what it returns.
fn appended<T>(bytes: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> T) -> (Span, T) {
    let (offset, written) = (bytes.len() as u64, write(bytes));
    (Span { offset, len: bytes.len() as u64 - offset }, written)
}

impl Bench {
    fn analyse(
        &mut self,
        documents: Vec<(DocumentId, Document)>,
        first: u32,
        scratch: &Arc<Scratch>,
    ) -> Result<Analysed> {
        let mut done = Analysed::default();
        for ((id, document), staged) in documents.into_iter().zip(first..) {
            let (summary, pairs) = if is_found_by_name(&document) {
                let hold = |notes: &mut _| analyze(&document, &mut |term| put_string(notes, term));
                let (terms, summary) = appended(&mut done.notes, hold);
                done.held_terms.push((staged, terms));
                (summary, 0)
            } else {
                let mut terms = DocumentTerms::new(&mut self.inverter, scratch, staged);
                let summary = analyze(&document, &mut |term| terms.add(term));
                (summary, terms.finish(&mut done.runs)?)
            };
            let note =
                |notes: &mut _| Details::encode_summary(&summary.sender, &summary.subject, notes);
            let (details, ()) = appended(&mut done.notes, note);
            let (span, ()) =
                appended(&mut done.records, |records| self.records.write(&document, records));
            let date = summary.date.unwrap_or(UNDATED);
            done.rows.push(Row { id, date, pairs, place: Place { pack: 0, span }, details });
            done.fields.extend(own_fields(&document).map(str::to_owned));
            if self.inverter.is_full() {
                done.runs.extend(self.flush(scratch)?);
            }
        }
        Ok(done)
    }

    fn flush(&mut self, scratch: &Arc<Scratch>) -> Result<Option<StagedRun>> {
        self.inverter.take().map(|inverted| StagedRun::new(inverted, scratch)).transpose()
    }
}

/// The error for a collection that would grow past `most` documents.
pub(super) fn too_many_documents(most: u64) -> Error {
    let message = format!(
        "the collection holds at most {most} documents, counting deleted ones until it is compacted; use another collection"
    );
    Error::new(ErrorKind::Limit, message)
}

/// The staged documents, and the jobs that are still reading some.
pub(super) struct Stage {
    access: Arc<Access>,
    scratch: Arc<Scratch>,
    numbers: HashMap<DocumentId, u32>,
    idle: Arc<Mutex<Vec<Bench>>>,
    jobs: Pipeline<Result<Analysed>>,
    rehearsing: bool,
    pub shelf: Arc<Mutex<Shelf>>,
    pub packer: Packer,
}

impl Stage {
    pub fn new(access: &Arc<Access>, scratch: &Arc<Scratch>, master: &Arc<Master>) -> Self {
        let (rows, held_terms, runs, fields) = Default::default();
        Self {
            access: access.clone(),
            scratch: scratch.clone(),
            numbers: HashMap::default(),
            idle: Arc::default(),
            jobs: Pipeline::for_cores(access.workers()),
            rehearsing: false,
            shelf: Arc::new(Mutex::new(Shelf {
                rows,
                held_terms,
                notes: scratch.spool(),
                runs,
                fields,
            })),
            packer: Packer::new(access, master),
        }
    }

    /// From now on, records are measured and dropped.
    pub fn rehearse(&mut self) {
        self.rehearsing = true;
    }

    /// The staged number of a document.
    pub fn number(&self, id: DocumentId) -> Option<u32> {
        self.numbers.get(&id).copied()
    }

    /// Starts on those of `documents` that are not staged yet.
    pub async fn add(
        &mut self,
        mut documents: Vec<(DocumentId, Document)>,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let mut first = self.numbers.len() as u32;
        documents.retain(|(id, _)| {
            let next = self.numbers.len() as u32;
            *self.numbers.entry(*id).or_insert(next) == next
        });
        if documents.is_empty() {
            return Ok(());
        }
        if self.numbers.len() as u64 > limits::DOCUMENTS {
            return Err(too_many_documents(limits::DOCUMENTS));
        }
        if !self.rehearsing {
            outbox.upload();
        }
        // The first batch is often the only one, so the cores share it.
        let bytes: usize = documents.iter().map(|(_, document)| document.bytes().len()).sum();
        let jobs = if first == 0 { (bytes / JOB_BYTES).clamp(1, self.jobs.width()) } else { 1 };
        let share = documents.len().div_ceil(jobs);
        while !documents.is_empty() {
            let some = documents.drain(..share.min(documents.len())).collect();
            self.start(some, first, outbox).await?;
            first += share as u32;
        }
        if bytes >= limits::LARGE_INPUT_BYTES {
            self.finish_jobs(outbox).await?;
        }
        Ok(())
    }

    /// Starts a job on `documents`, whose staged numbers run from `first`.
    async fn start(
        &mut self,
        documents: Vec<(DocumentId, Document)>,
        first: u32,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let (idle, scratch) = (self.idle.clone(), self.scratch.clone());
        let job = move || {
            let used = idle.lock().pop();
            let mut bench = used.unwrap_or_else(|| Bench {
                inverter: Inverter::default(),
                records: RecordWriter::new(),
            });
            let analysed = bench.analyse(documents, first, &scratch);
            idle.lock().push(bench);
            analysed
        };
        match self.jobs.run(self.access.workers(), job).await {
            Some(analysed) => self.shelve(analysed?, outbox).await,
            None => Ok(()),
        }
    }

    async fn finish_jobs(&mut self, outbox: &mut Outbox) -> Result<()> {
        while let Some(analysed) = self.jobs.next().await {
            self.shelve(analysed?, outbox).await?;
        }
        Ok(())
    }

    /// Waits until all that was added is on the shelf.
    pub async fn settle(&mut self, outbox: &mut Outbox) -> Result<()> {
        self.finish_jobs(outbox).await?;
        let (benches, mut flushes) = (std::mem::take(&mut *self.idle.lock()), Vec::new());
        for mut bench in benches {
            let scratch = self.scratch.clone();
            flushes.push(self.access.workers().run(move || bench.flush(&scratch)));
        }
        for run in futures::future::join_all(flushes).await {
            self.shelf.lock().runs.extend(run?);
        }
        Ok(())
    }

    async fn shelve(&mut self, mut done: Analysed, outbox: &mut Outbox) -> Result<()> {
        for row in done.rows.iter_mut().filter(|_| !self.rehearsing) {
            let Span { offset, len } = row.place.span;
            row.place =
                self.packer.add(&done.records[offset as usize..][..len as usize], outbox).await?;
        }
        let mut shelf = self.shelf.lock();
        let start = shelf.notes.append(&done.notes)?.offset;
        let moved = |span: Span| Span { offset: start + span.offset, ..span };
        shelf.rows.extend(done.rows.iter().map(|row| Row { details: moved(row.details), ..*row }));
        shelf
            .held_terms
            .extend(done.held_terms.iter().map(|(staged, terms)| (*staged, moved(*terms))));
        shelf.runs.append(&mut done.runs);
        shelf.fields.append(&mut done.fields);
        Ok(())
    }
}
