//! Fetching stored documents so that they can be staged again: those that an update renames,
//! brings back from the trash, or imports.
//!
//! They are read in the order in which they lie in their packs. In any other, each block of a pack
//! would be fetched once for every small document in it.

use std::collections::VecDeque;

use bytes::Bytes;
use futures::future::try_join_all;
use sealdex_extract::document::bytes_held;
use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, MAX_EXTRACTED_BYTES};
use sealdex_extract::{Document, Name};
use sealdex_storage::Span;

use crate::access::Access;
use crate::error::{Error, Result};
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::trash::DetachedRow;
use crate::id::DocumentId;
use crate::key::Master;

/// One fetch ends once it has this many bytes of records, or has reached this many packs.
const FETCH_BYTES: u64 = 8 << 20;
const PACKS_AT_ONCE: usize = 8;
/// Even the largest document, with its fields, its extracted text and its padding, has a shorter
/// record.
const LONGEST_RECORD: u64 = 2 * (MAX_DOCUMENT_BYTES + MAX_EXTRACTED_BYTES) as u64;
/// A group ends once its documents reach this many bytes.
const GROUP_BYTES: usize = 1 << 20;

/// A document that is to be fetched.
pub(crate) struct StoredDocument {
    pub id: DocumentId,
    pub pack: PackInfo,
    pub record: Span,
    /// The names that it is to have.
    pub names: Vec<Name>,
}

impl From<DetachedRow> for StoredDocument {
    fn from(row: DetachedRow) -> Self {
        Self { id: row.key.id, pack: row.pack, record: row.record, names: row.details.names }
    }
}

/// Documents that were fetched, each beside what was asked for.
pub(super) type Group = Vec<(StoredDocument, Document)>;

/// Documents whose records are here, and still compressed.
type Records = VecDeque<(StoredDocument, Bytes)>;

/// Gives out stored documents a group at a time, in bounded memory.
pub(super) struct Fetcher<'a> {
    access: &'a Access,
    master: &'a Master,
    /// In the order of their packs and of their places there.
    unread: VecDeque<StoredDocument>,
    records: Records,
}

impl<'a> Fetcher<'a> {
    /// A fetcher of `documents`, whose packs lie in the store of `access`, under `master`.
    pub fn new(access: &'a Access, master: &'a Master, mut documents: Vec<StoredDocument>) -> Self {
        documents.sort_unstable_by_key(|document| (document.pack.batch, document.record.offset));
        Self { access, master, unread: documents.into(), records: Records::new() }
    }

    /// The next group, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<Group>> {
        if self.records.is_empty() {
            self.fetch().await?;
        }
        if self.records.is_empty() {
            return Ok(None);
        }
        let mut records = std::mem::take(&mut self.records);
        let job = move || decompress_group(&mut records).map(|group| (group, records));
        let (group, rest) = self.access.workers().run(job).await?;
        self.records = rest;
        Ok(Some(group))
    }

    async fn fetch(&mut self) -> Result<()> {
        let mut spans_by_pack: Vec<(PackInfo, Vec<Span>)> = Vec::new();
        let mut bytes = 0;
        for document in &self.unread {
            if document.record.len > LONGEST_RECORD {
                return Err(Error::damaged(format_args!("the document {}", document.id)));
            }
            let packs = spans_by_pack.len();
            match spans_by_pack.last_mut() {
                _ if bytes >= FETCH_BYTES => break,
                Some((pack, spans)) if *pack == document.pack => spans.push(document.record),
                _ if packs == PACKS_AT_ONCE => break,
                _ => spans_by_pack.push((document.pack, vec![document.record])),
            }
            bytes = bytes.saturating_add(document.record.len);
        }

        let mut reads = Vec::new();
        for (pack, spans) in spans_by_pack {
            let file = pack.sealed_file(self.master);
            let access = self.access;
            reads.push(async move { access.spans(&file, &spans).await });
        }
        let records: Vec<_> = try_join_all(reads).await?.into_iter().flatten().collect();
        self.records.extend(self.unread.drain(..records.len()).zip(records));
        Ok(())
    }
}

/// Takes the first of `records`, until their documents make a group.
fn decompress_group(records: &mut Records) -> Result<Group> {
    let mut reader = RecordReader::new();
    let mut group = Group::new();
    let mut bytes = 0;
    while bytes < GROUP_BYTES
        && let Some((stored, record)) = records.pop_front()
    {
        let damaged = || Error::damaged(format_args!("the document {}", stored.id));
        let mut document = reader.read(&record).ok_or_else(damaged)?;
        // A file without a subject takes that from the name under which it is added.
        if let Some(name) = stored.names.first() {
            document = document.named(name.clone());
        }
        bytes += bytes_held(&document);
        group.push((stored, document));
    }
    Ok(group)
}
