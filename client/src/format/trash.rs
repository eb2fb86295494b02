//! The trash of format 2: the documents that can still be brought back, and the ids of those that
//! must not come back.
//!
//! The trash is a few *bins*, so that a small deletion does not write a large one again. Each bin
//! is a sealed file:
//!
//! ```text
//! bin    │ ids: 16 each, sorted │ packs: 56 each │ an entry for each id │
//! entry  │ deleted at │ deletion │ pack │ offset │ length │ date: i64 │ details: string │
//! ```
//!
//! The first five numbers of an entry are varints. The ids and the packs are the bin's *head*,
//! which is all that most updates read. A bin holds no document. It points into the packs that the
//! documents were deleted from, and those stay in the store for as long as it does.
//!
//! The forgotten ids are one more sealed file, of nothing but sorted ids.

use std::collections::BTreeMap;

use sealdex_storage::{Batch, Span};
use serde::{Deserialize, Serialize};

use super::pack::PackInfo;
use super::sealed_file::{self, SealedFile};
use super::sections::after;
use super::table::{Details, SortKey};
use crate::codec::{Cursor, put_string, put_varint};
use crate::id::DocumentId;
use crate::key::{Master, Salt};

const ID_LEN: usize = 16;

/// What the sealed half of a manifest says of the trash.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TrashInfo {
    pub bins: Vec<BinInfo>,
    pub forgotten: Option<ForgottenInfo>,
}

impl TrashInfo {
    pub fn is_empty(&self) -> bool {
        self.bins.is_empty() && self.forgotten.is_none()
    }

    /// The batches that name its sealed files.
    pub fn batches(&self) -> impl Iterator<Item = Batch> {
        let forgotten = self.forgotten.map(|forgotten| forgotten.batch);
        self.bins.iter().map(|bin| bin.batch).chain(forgotten)
    }
}

/// Where a bin lies, and how long its sections are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BinInfo {
    pub batch: Batch,
    pub salt: Salt,
    pub documents: u32,
    pub packs: u32,
    /// The bytes of its entries.
    pub entries: u64,
    /// When the first and the last of its documents were deleted, in seconds since 1970.
    pub oldest: u64,
    pub newest: u64,
}

impl BinInfo {
    pub fn head(&self) -> Span {
        let ids = u64::from(self.documents) * ID_LEN as u64;
        Span { offset: 0, len: ids + u64::from(self.packs) * PackInfo::LEN as u64 }
    }

    pub fn entries(&self) -> Span {
        after(self.head(), self.entries)
    }

    pub fn sealed_file(&self, master: &Master) -> SealedFile {
        let len = self.head().len.saturating_add(self.entries);
        SealedFile::new(&sealed_file::TRASH, self.batch, len, master, &self.salt)
    }
}

/// Where the forgotten ids lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ForgottenInfo {
    pub batch: Batch,
    pub salt: Salt,
    pub count: u32,
}

impl ForgottenInfo {
    pub fn ids(&self) -> Span {
        Span { offset: 0, len: u64::from(self.count) * ID_LEN as u64 }
    }

    pub fn sealed_file(&self, master: &Master) -> SealedFile {
        SealedFile::new(&sealed_file::TRASH, self.batch, self.ids().len, master, &self.salt)
    }
}

/// A set of ids, which are sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct IdSet(Vec<DocumentId>);

impl IdSet {
    pub fn has(&self, id: DocumentId) -> bool {
        self.0.binary_search(&id).is_ok()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = DocumentId> {
        self.0.iter().copied()
    }

    pub fn encode(&self) -> Vec<u8> {
        self.iter().flat_map(DocumentId::to_bytes).collect()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (ids, []) = bytes.as_chunks::<ID_LEN>() else { return None };
        let ascends = ids.is_sorted_by(|a, b| a < b);
        ascends.then(|| Self(ids.iter().copied().map(DocumentId).collect()))
    }
}

impl FromIterator<DocumentId> for IdSet {
    fn from_iter<I: IntoIterator<Item = DocumentId>>(ids: I) -> Self {
        let mut ids = Vec::from_iter(ids);
        ids.sort_unstable();
        ids.dedup();
        Self(ids)
    }
}

/// The update that deleted a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Deletion {
    /// The version that it published.
    pub version: u64,
    /// Seconds since 1970, by the clock of the device that made it.
    pub at: u64,
}

/// All that it takes to list a document and to fetch it, without its index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DetachedRow {
    pub key: SortKey,
    pub details: Details,
    pub pack: PackInfo,
    /// Where its record lies in that pack.
    pub record: Span,
}

/// One document in a bin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct BinEntry {
    pub row: DetachedRow,
    pub deletion: Deletion,
}

/// The start of a bin.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct BinHead {
    pub ids: IdSet,
    pub packs: Vec<PackInfo>,
}

impl BinHead {
    pub fn decode(bytes: &[u8], documents: u32) -> Option<Self> {
        let (ids, packs) = bytes.split_at_checked(documents as usize * ID_LEN)?;
        Some(Self { ids: IdSet::decode(ids)?, packs: PackInfo::decode_all(packs)? })
    }

    /// Reads the entries that follow this head.
    pub fn decode_entries(&self, bytes: &[u8]) -> Option<Vec<BinEntry>> {
        let mut rest = Cursor(bytes);
        let decode = |id| {
            let at = rest.number()?;
            let version = rest.number()?;
            let pack = *self.packs.get(rest.number::<usize>()?)?;
            let record = Span { offset: rest.number()?, len: rest.number()? };
            let key = SortKey { date: i64::from_le_bytes(rest.array()?), id };
            let details = Details::decode(rest.string()?)?;
            let row = DetachedRow { key, details, pack, record };
            Some(BinEntry { row, deletion: Deletion { version, at } })
        };
        let entries = self.ids.iter().map(decode).collect::<Option<_>>()?;
        rest.is_empty().then_some(entries)
    }
}

/// The head of the bin that holds `entries`, and its whole text. No id may be there twice.
pub(crate) fn encode_bin(mut entries: Vec<BinEntry>) -> (BinHead, Vec<u8>) {
    entries.sort_unstable_by_key(|entry| entry.row.key.id);
    let packs: BTreeMap<_, _> =
        entries.iter().map(|entry| (entry.row.pack.batch, entry.row.pack)).collect();
    let head = BinHead {
        ids: entries.iter().map(|entry| entry.row.key.id).collect(),
        packs: packs.into_values().collect(),
    };

    let mut text = head.ids.encode();
    text.extend(head.packs.iter().flat_map(PackInfo::encode));
    let mut details = Vec::new();
    for BinEntry { row, deletion } in entries {
        let pack = head.packs.partition_point(|pack| pack.batch < row.pack.batch) as u64;
        for number in [deletion.at, deletion.version, pack, row.record.offset, row.record.len] {
            put_varint(&mut text, number);
        }
        text.extend(row.key.date.to_le_bytes());
        details.clear();
        row.details.encode(&mut details);
        put_string(&mut text, &details);
    }
    (head, text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(id: u8, pack: u8) -> BinEntry {
        let details = Details {
            sender: "Ann".into(),
            subject: format!("note {id}"),
            names: vec!["/a".into(), format!("/b#{id}").into()],
        };
        let row = DetachedRow {
            key: SortKey { date: -i64::from(id), id: DocumentId([id; 16]) },
            details,
            pack: PackInfo { batch: Batch([pack; 16]), salt: Salt([pack; 32]), len: 9000 },
            record: Span { offset: u64::from(id) * 300, len: 300 },
        };
        BinEntry { row, deletion: Deletion { version: 7, at: 1_700_000_000 } }
    }

    #[test]
    fn a_bin_gives_its_entries_back_in_order_of_id_and_lists_each_pack_once() {
        let (head, text) = encode_bin(vec![entry(9, 2), entry(3, 5), entry(4, 2)]);
        let (start, entries) = text.split_at(3 * ID_LEN + 2 * PackInfo::LEN);
        assert_eq!(BinHead::decode(start, 3).as_ref(), Some(&head));
        let expected = vec![entry(3, 5), entry(4, 2), entry(9, 2)];
        assert_eq!(head.decode_entries(entries), Some(expected));
        for cut in 0..entries.len() {
            assert_eq!(head.decode_entries(&entries[..cut]), None);
        }
    }

    #[test]
    fn ids_that_are_out_of_order_or_cut_short_are_refused() {
        assert_eq!(IdSet::decode(&[[1; 16], [2; 16]].concat()).map(|ids| ids.len()), Some(2));
        assert_eq!(IdSet::decode(&[[2; 16], [1; 16]].concat()), None);
        assert_eq!(IdSet::decode(&[1; 17]), None);
    }
}
