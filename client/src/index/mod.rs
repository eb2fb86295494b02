//! Reading one published index: its marks, its words, and the rows and documents
//! of its table. Everything returned has been verified.

mod table;

use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{IndexEntry, Span};
use tokio::sync::OnceCell;

use crate::access::Access;
use crate::format::manifest::IndexInfo;
use crate::format::volume::{self, Volume};
use crate::key::{IndexKeys, Master};
use crate::scheme::{DocSet, Shape, Tuning, list};
use crate::{Error, Result};

/// An index as one manifest has it, with what has been read of it.
pub(crate) struct Index {
    pub info: IndexInfo,
    pub entry: IndexEntry,
    pub master: Arc<Master>,
    pub keys: Arc<IndexKeys>,
    pub shape: Shape,
    pub ledger: Volume,
    pub table: Volume,
    marks: OnceCell<DocSet>,
    words: OnceCell<Bytes>,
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
            ledger: Volume::new(&volume::LEDGER, info.batch, info.ledger.len(), master, &info.salt),
            table: Volume::new(&volume::TABLE, info.batch, info.table.len(), master, &info.salt),
            marks: OnceCell::new(),
            words: OnceCell::new(),
            dates: OnceCell::new(),
            whole_table: OnceCell::new(),
        }
    }

    /// The error for a `thing` of this index that is authentic and yet makes no sense.
    pub fn damaged(&self, thing: &str) -> Error {
        Error::damaged(format_args!("the {thing} of the index of order {}", self.entry.order))
    }

    /// The documents that are deleted.
    pub async fn marks(&self, access: &Access) -> Result<&DocSet> {
        let load = || async {
            let (Some(marks), Some(object)) = (self.info.marks, self.entry.marks) else {
                return Ok(DocSet::default());
            };
            let len = list::len(marks.count, self.info.documents()) as u64;
            let volume =
                Volume::new(&volume::MARKS, object.name.batch, len, &self.master, &marks.salt);
            let text = access.text(&volume, Span { offset: 0, len }).await?;
            list::decode(&text, marks.count, self.info.documents())
                .ok_or_else(|| self.damaged("set of marks"))
        };
        self.marks.get_or_try_init(load).await
    }

    /// All the words of the ledger. Seeking in them would give away a spelling.
    pub async fn words(&self, access: &Access) -> Result<&Bytes> {
        self.words
            .get_or_try_init(|| access.lasting_text(&self.ledger, self.info.ledger.words()))
            .await
    }
}
