//! The job that a worker does for staging: parsing documents, inverting their terms, and
//! compressing them into records.

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_extract::analysis::{Summary, UnreadableFile};
use sealdex_extract::analysis::{analyze, extract_and_analyze, is_found_by_name, own_fields};
use sealdex_extract::extraction::{self, ExtractorVersion};
use sealdex_extract::{Document, Name};
use sealdex_sources::extractors::{DocumentExtractor, Pool};
use sealdex_storage::Span;
use sealdex_text::{Position, WordRule};

use super::document::DocumentInverter;
use super::invert::Inverter;
use super::staged::{StagedNumber, StagedRun};
use crate::error::Result;
use crate::format::pack::{Place, RecordWriter};
use crate::format::table::{Details, Links, Measures, Row, Traits, UNDATED};
use crate::id::DocumentId;
use crate::key::LinkKey;
use crate::scheme::IndexFormat;
use crate::spool::Scratch;

/// A document whose id has been computed.
pub(crate) struct IdentifiedDocument {
    pub id: DocumentId,
    pub document: Document,
    /// Where its record lies, if that is in a pack which staging has taken over.
    pub stored_at: Option<Place>,
}

impl IdentifiedDocument {
    /// A document that needs a record.
    pub fn new(id: DocumentId, document: Document) -> Self {
        Self { id, document, stored_at: None }
    }
}

/// The results of one job. Its spans point into its own buffers, until staging moves them out.
#[derive(Default)]
pub(super) struct Analyzed {
    /// A row for each document. Its `details` lie in `notes`.
    pub rows: Vec<Row>,
    /// Which of the rows have their `place` in `records`, and so still have to be packed.
    pub unpacked_rows: Vec<usize>,
    pub found_by_name: Vec<(StagedNumber, Position)>,
    pub records: Vec<u8>,
    pub notes: Vec<u8>,
    /// The inverters that became full during the job. They may have documents of earlier jobs too.
    pub full_inverters: Vec<Inverter>,
    /// The runs that had to end in the middle of a document.
    pub runs: Vec<StagedRun>,
    pub fields: BTreeSet<String>,
    pub extraction: ExtractionReport,
}

/// What became of the files that need an extractor, in the documents of one job.
#[derive(Default)]
pub(super) struct ExtractionReport {
    /// The oldest extractors that have read any of them.
    pub oldest: Option<ExtractorVersion>,
    /// How many documents have files that no extractor was asked to read.
    pub waiting: u64,
    /// The files that were unreadable just now, each with the name of its document.
    pub unreadable: Vec<(Option<Name>, UnreadableFile)>,
}

impl ExtractionReport {
    fn note(&mut self, document: &Document, summary: &Summary, unreadable: Vec<UnreadableFile>) {
        let Some(version) = summary.extracted_by else { return };
        self.oldest = Some(self.oldest.map_or(version, |oldest| oldest.min(version)));
        self.waiting += u64::from(!extraction::is_extracted(document));
        self.unreadable.extend(unreadable.into_iter().map(|file| (document.name().cloned(), file)));
    }
}

/// What a worker keeps from one job to the next: a run that is not full yet, and a compressor.
pub(super) struct Analyzer {
    rule: WordRule,
    link_key: LinkKey,
    extractors: Option<Pool>,
    /// Whether extractors also get the files that have been read before, if they may do better.
    retries: bool,
    inverter: Inverter,
    record_writer: RecordWriter,
    scratch: Arc<Scratch>,
}

impl Analyzer {
    pub fn new(
        scratch: Arc<Scratch>,
        format: IndexFormat,
        link_key: LinkKey,
        extractors: Option<Pool>,
        retries: bool,
    ) -> Self {
        Self {
            rule: format.word_rule(),
            link_key,
            extractors,
            retries,
            inverter: Inverter::new(format),
            record_writer: RecordWriter::new(),
            scratch,
        }
    }

    /// Analyzes `documents`, whose staged numbers count up from `first`.
    pub fn analyze(
        &mut self,
        documents: Vec<IdentifiedDocument>,
        first: StagedNumber,
    ) -> Result<Analyzed> {
        let mut out = Analyzed::default();
        for (document, number) in documents.into_iter().zip(first.0..) {
            self.analyze_one(document, StagedNumber(number), &mut out)?;
            if self.inverter.is_full() {
                out.full_inverters.push(self.inverter.take());
            }
        }
        Ok(out)
    }

    /// The inverter, with the documents that are in no run yet.
    pub fn into_inverter(self) -> Inverter {
        self.inverter
    }

    fn analyze_one(
        &mut self,
        IdentifiedDocument { id, mut document, stored_at }: IdentifiedDocument,
        number: StagedNumber,
        out: &mut Analyzed,
    ) -> Result<()> {
        let mut inverter = DocumentInverter::new(&mut self.inverter, &self.scratch, number);
        let mut add_term = |term: &[u8], position| inverter.add_term(term, position);
        let mut unreadable = Vec::new();
        let summary = match &self.extractors {
            // The first release shares format 1, and decides a phrase by what it reads itself.
            _ if self.rule == WordRule::One => {
                extraction::forget(&mut document);
                analyze(&document, self.rule, &mut add_term)
            }
            // A record that is taken over as it is has no place for new text.
            Some(pool)
                if stored_at.is_none()
                    && (self.retries || !extraction::is_extracted(&document)) =>
            {
                let extractor = &DocumentExtractor::new(pool);
                extract_and_analyze(
                    &mut document,
                    extractor,
                    self.rule,
                    &mut unreadable,
                    &mut add_term,
                )
            }
            _ => analyze(&document, self.rule, &mut add_term),
        };
        out.extraction.note(&document, &summary, unreadable);
        let pairs = inverter.finish(&mut out.runs)?;
        if is_found_by_name(&document, self.rule) {
            out.found_by_name.push((number, summary.end));
        }

        let start = out.notes.len();
        if self.rule != WordRule::One {
            traits_of(&document, &summary, &self.link_key).encode(&mut out.notes);
        }
        Details::encode_summary(&summary.sender, &summary.subject, &mut out.notes);
        let details = span_from(start, &out.notes);

        let place = stored_at.unwrap_or_else(|| {
            let start = out.records.len();
            self.record_writer.write(&document, &mut out.records);
            out.unpacked_rows.push(out.rows.len());
            Place { pack: 0, span: span_from(start, &out.records) }
        });

        let date = summary.date.unwrap_or(UNDATED);
        out.rows.push(Row { id, date, pairs, place, details });
        out.fields.extend(own_fields(&document).map(str::to_owned));
        Ok(())
    }
}

fn traits_of(document: &Document, summary: &Summary, key: &LinkKey) -> Traits {
    let measures = Measures {
        // The limit of a document's size is far lower.
        bytes: document.bytes().len().try_into().unwrap_or(u32::MAX),
        words: summary.words,
        subject: summary.subject_at.clone(),
    };
    let links = summary.links.as_ref().map(|links| Links {
        content: key.of_content(&links.content),
        id: links.id.as_ref().map(|id| key.of_id(id)),
        references: links.references.iter().map(|id| key.of_id(id)).collect(),
    });
    Traits { measures, links }
}

/// The span from `start` to the end of `buffer`.
fn span_from(start: usize, buffer: &[u8]) -> Span {
    Span { offset: start as u64, len: (buffer.len() - start) as u64 }
}
