//! Reading one published index. All that is returned has been verified.
//!
//! An index's parts are searched by token, which is the `search` module's job. This module reads
//! the rest: the tombstones and the term dictionary here, and the table and packs in [`table`].
//!
//! The store sees which blocks are read. So a section is read whole wherever the place in it would
//! give a query away. It is then kept for as long as the index is in use: an index never changes,
//! and one with new tombstones is another `Index`.

mod table;

use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{IndexEntry, Span};
use tokio::sync::OnceCell;

use crate::access::Access;
use crate::error::{Error, Result};
use crate::format::dictionary;
use crate::format::manifest::IndexInfo;
use crate::format::sealed_file::{self, SealedFile};
use crate::key::{IndexKeys, Master};
use crate::scheme::{DocSet, Shape, Tuning, postings};

/// An index as one manifest has it, with what has been read of it.
pub(crate) struct Index {
    /// What the manifest's sealed half says of it.
    pub info: IndexInfo,
    /// What the manifest's public half says of it.
    pub entry: IndexEntry,
    /// The key that its own keys, and those of its packs and tombstones, are derived from.
    pub master: Arc<Master>,
    /// The keys of its tokens and posting lists.
    pub keys: Arc<IndexKeys>,
    pub shape: Shape,
    pub dictionary: SealedFile,
    pub table: SealedFile,

    // Each of these is read when it is first needed.
    tombstones: OnceCell<DocSet>,
    terms: OnceCell<Bytes>,
    dates: OnceCell<Vec<i64>>,
    whole_table: OnceCell<Bytes>,
}

impl Index {
    /// Derives the index's keys. It reads nothing.
    pub fn new(info: IndexInfo, entry: IndexEntry, tuning: Tuning, master: &Arc<Master>) -> Self {
        let file = |kind, len| SealedFile::new(kind, info.batch, len, master, &info.salt);
        Self {
            info,
            entry,
            master: master.clone(),
            keys: Arc::new(master.index_keys(&info.salt)),
            shape: Shape::new(tuning, info.documents(), info.cells),
            dictionary: file(&sealed_file::DICTIONARY, info.dictionary.len()),
            table: file(&sealed_file::TABLE, info.table.len()),
            tombstones: OnceCell::new(),
            terms: OnceCell::new(),
            dates: OnceCell::new(),
            whole_table: OnceCell::new(),
        }
    }

    /// The error for a `thing` of this index that is authentic and yet makes no sense.
    pub fn damaged(&self, thing: &str) -> Error {
        Error::damaged(format_args!("the {thing} of the index of order {}", self.entry.order))
    }

    /// The documents that are deleted.
    pub async fn tombstones(&self, access: &Access) -> Result<&DocSet> {
        self.tombstones.get_or_try_init(|| self.read_tombstones(access)).await
    }

    async fn read_tombstones(&self, access: &Access) -> Result<DocSet> {
        let (Some(info), Some(object)) = (self.info.tombstones, self.entry.tombstones) else {
            return Ok(DocSet::default());
        };
        let documents = self.info.documents();
        let len = postings::len(info.count, documents) as u64;
        // They were written after the index, so they have a batch and a salt of their own.
        let batch = object.name.batch;
        let file = SealedFile::new(&sealed_file::TOMBSTONES, batch, len, &self.master, &info.salt);
        let text = access.text(&file, Span { offset: 0, len }).await?;
        postings::decode(&text, info.count, documents).ok_or_else(|| self.damaged("set of marks"))
    }

    /// The term dictionary's whole section of terms. Seeking in it would show the store roughly how
    /// a prefix is spelled.
    pub async fn terms(&self, access: &Access) -> Result<&Bytes> {
        let read = || access.cached_text(&self.dictionary, self.info.dictionary.terms());
        self.terms.get_or_try_init(read).await
    }

    /// The terms that start with `prefix`. It stops at one more than `limit`, so that the caller
    /// can tell that the limit was passed.
    pub async fn terms_with_prefix(
        &self,
        access: &Access,
        prefix: &[u8],
        limit: usize,
    ) -> Result<Vec<Vec<u8>>> {
        let terms = self.terms(access).await?.clone();
        let bytes = terms.len() as u64;
        let documents = self.info.documents();
        let prefix = prefix.to_vec();
        let expand = move || dictionary::expand(&terms, documents, &prefix, limit);
        access.compute(bytes, expand).await.ok_or_else(|| self.damaged("ledger"))
    }
}
