//! Reading one published index: its marks, its words, and the rows and documents
//! of its table. Everything returned has been verified.

mod table;

use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{IndexEntry, Span};
use tokio::sync::OnceCell;

use crate::access::Access;
use crate::format::manifest::IndexInfo;
use crate::format::sealed_file::{self, SealedFile};
use crate::key::{IndexKeys, Master};
use crate::scheme::{DocSet, Shape, Tuning, postings};
use crate::{Error, Result};

/// An index as one manifest has it, with what has been read of it.
pub(crate) struct Index {
    pub info: IndexInfo,
    pub entry: IndexEntry,
    pub master: Arc<Master>,
    pub keys: Arc<IndexKeys>,
    pub shape: Shape,
    pub dictionary: SealedFile,
    pub table: SealedFile,
    tombstones: OnceCell<DocSet>,
    terms: OnceCell<Bytes>,
    dates: OnceCell<Vec<i64>>,
    whole_table: OnceCell<Bytes>,
}

impl Index {
    pub fn new(info: IndexInfo, entry: IndexEntry, tuning: Tuning, master: &Arc<Master>) -> Self {
        Self {
            info,
            entry,
            master: master.clone(),
            keys: Arc::new(master.index_keys(&info.salt)),
            shape: Shape::new(tuning, info.documents(), info.cells),
            dictionary: SealedFile::new(
                &sealed_file::DICTIONARY,
                info.batch,
                info.dictionary.len(),
                master,
                &info.salt,
            ),
            table: SealedFile::new(
                &sealed_file::TABLE,
                info.batch,
                info.table.len(),
                master,
                &info.salt,
            ),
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
        let load = || async {
            let (Some(tombstones), Some(object)) = (self.info.tombstones, self.entry.tombstones)
            else {
                return Ok(DocSet::default());
            };
            let len = postings::len(tombstones.count, self.info.documents()) as u64;
            let sealed_file = SealedFile::new(
                &sealed_file::TOMBSTONES,
                object.name.batch,
                len,
                &self.master,
                &tombstones.salt,
            );
            let text = access.text(&sealed_file, Span { offset: 0, len }).await?;
            postings::decode(&text, tombstones.count, self.info.documents())
                .ok_or_else(|| self.damaged("set of marks"))
        };
        self.tombstones.get_or_try_init(load).await
    }

    /// All the words of the ledger. Seeking in them would give away a spelling.
    pub async fn terms(&self, access: &Access) -> Result<&Bytes> {
        self.terms
            .get_or_try_init(|| access.lasting_text(&self.dictionary, self.info.dictionary.terms()))
            .await
    }
}
