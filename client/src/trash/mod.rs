//! Reading the trash of one version. All that is returned has been verified.
//!
//! In format 2 the trash is the bins of [`format::trash`](crate::format::trash), and no document is
//! both live and in a bin. Format 1 has no place for bins, so its trash is the [`tombstoned`] rows.
//!
//! A bin's sections are read whole, so the store does not learn which documents are wanted.

pub(crate) mod tombstoned;

use std::sync::Arc;

use futures::future::try_join_all;
use sealdex_storage::Batch;
use tokio::sync::OnceCell;

use crate::access::Access;
use crate::error::{Error, Result};
use crate::format::sealed_file::SealedFile;
use crate::format::trash::{
    BinEntry, BinHead, BinInfo, Deletion, DetachedRow, ForgottenInfo, IdSet, TrashInfo,
};
use crate::key::Master;
use crate::scheme::DocNumber;

/// A document that can be brought back.
pub(crate) struct TrashedRow {
    pub row: DetachedRow,
    /// Format 1 does not record it.
    pub deletion: Option<Deletion>,
    /// The bin, or in format 1 the table, that has it.
    pub holder: Batch,
    /// Its number there.
    pub number: DocNumber,
}

/// The trash as one manifest has it, with what has been read of it.
pub(crate) struct Trash {
    pub bins: Vec<Bin>,
    forgotten_file: Option<(ForgottenInfo, SealedFile)>,
    forgotten: OnceCell<IdSet>,
}

impl Trash {
    /// Derives the keys of its files. It reads nothing.
    pub fn new(info: &TrashInfo, master: &Arc<Master>) -> Self {
        let bin =
            |&info: &BinInfo| Bin { info, file: info.sealed_file(master), head: OnceCell::new() };
        Self {
            bins: info.bins.iter().map(bin).collect(),
            forgotten_file: info.forgotten.map(|info| (info, info.sealed_file(master))),
            forgotten: OnceCell::new(),
        }
    }

    /// Its bins and its forgotten ids, as they are stored.
    pub fn files(&self) -> impl Iterator<Item = &SealedFile> {
        let forgotten = self.forgotten_file.as_ref().map(|(_, file)| file);
        self.bins.iter().map(|bin| &bin.file).chain(forgotten)
    }

    /// The ids of the documents that an add must leave out.
    pub async fn forgotten(&self, access: &Access) -> Result<&IdSet> {
        let read = || async {
            let Some((info, file)) = &self.forgotten_file else { return Ok(IdSet::default()) };
            IdSet::decode(&access.cached_text(file, info.ids()).await?).ok_or_else(damaged_trash)
        };
        self.forgotten.get_or_try_init(read).await
    }

    /// The head of each bin.
    pub async fn heads(&self, access: &Access) -> Result<Vec<&BinHead>> {
        let reads: Vec<_> = self.bins.iter().map(|bin| bin.head(access)).collect();
        try_join_all(reads).await
    }

    /// The documents in its bins. With `among`, only those of these ids.
    pub async fn rows(&self, access: &Access, among: Option<&IdSet>) -> Result<Vec<TrashedRow>> {
        let reads: Vec<_> = self.bins.iter().map(|bin| bin.entries(access)).collect();
        let mut rows = Vec::new();
        for (bin, entries) in self.bins.iter().zip(try_join_all(reads).await?) {
            let holder = bin.info.batch;
            for (BinEntry { row, deletion }, number) in entries.into_iter().zip(0..) {
                if among.is_none_or(|ids| ids.has(row.key.id)) {
                    let number = DocNumber(number);
                    rows.push(TrashedRow { row, deletion: Some(deletion), holder, number });
                }
            }
        }
        Ok(rows)
    }
}

/// One bin, with its head once that has been read.
pub(crate) struct Bin {
    pub info: BinInfo,
    file: SealedFile,
    head: OnceCell<BinHead>,
}

impl Bin {
    pub async fn head(&self, access: &Access) -> Result<&BinHead> {
        let read = || async {
            let text = access.cached_text(&self.file, self.info.head()).await?;
            BinHead::decode(&text, self.info.documents).ok_or_else(damaged_trash)
        };
        self.head.get_or_try_init(read).await
    }

    /// Its entries, in order of id.
    pub async fn entries(&self, access: &Access) -> Result<Vec<BinEntry>> {
        let read_entries = access.cached_text(&self.file, self.info.entries());
        let (head, text) = futures::try_join!(self.head(access), read_entries)?;
        let head = head.clone();
        let entries = access.compute(self.info.entries, move || head.decode_entries(&text)).await;
        entries.ok_or_else(damaged_trash)
    }
}

/// The error for a trash that is authentic and yet makes no sense.
pub(crate) fn damaged_trash() -> Error {
    Error::damaged("the trash")
}
