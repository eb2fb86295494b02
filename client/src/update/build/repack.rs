//! Choosing the packs of a new index.
//!
//! Documents are most of a collection's bytes, so a merge takes over most packs as they are. It
//! moves the live records out of the others into new packs, and leaves out a pack that has none.

use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt as _, stream};
use sealdex_storage::{Batch, Span};

use super::renumber::SourcedRow;
use crate::access::{Access, Outbox};
use crate::error::{Error, Result};
use crate::key::Master;
use crate::update::operation::MergeMode;
use crate::update::packer::{Pack, Packer};

/// A merge combines the packs that are shorter than this.
pub(crate) const SMALL_PACK_BYTES: u64 = 1 << 20;
/// How many packs are downloaded at a time.
const PACKS_AT_ONCE: usize = 4;

/// A pack that holds records of the new index before the merge.
#[derive(Clone)]
pub(super) enum SourcePack {
    /// A pack of an absorbed index, with the key that opens it, and its records if those were
    /// downloaded with that index.
    Published { pack: Pack, master: Arc<Master>, records: Option<Bytes> },
    /// A pack that staging has sent, and so cannot read back yet, or that it has taken over.
    Staged(Pack),
    /// The records that staging has not sent yet.
    Open(Bytes),
}

impl SourcePack {
    /// The pack, if the new index takes it over as it is, given how many of its bytes are live.
    fn kept(&self, live_bytes: u64, mode: &MergeMode) -> Option<&Pack> {
        match self {
            Self::Published { pack, .. } => {
                keeps_published(pack.info.len, live_bytes, mode).then_some(pack)
            }
            Self::Staged(pack) => Some(pack),
            Self::Open(_) => None,
        }
    }

    /// All its records. Reading only the live ones would show the store which they are.
    async fn records(&self, access: &Access) -> Result<Bytes> {
        match self {
            Self::Published { pack, master, records: None } => {
                let file = pack.info.sealed_file(master);
                access.text(&file, file.whole()).await
            }
            Self::Staged(_) => unreachable!("a staged pack is always kept"),
            Self::Published { records: Some(records), .. } | Self::Open(records) => {
                Ok(records.clone())
            }
        }
    }
}

/// Whether a published pack of `len` bytes is kept, rather than written again.
pub(crate) fn keeps_published(len: u64, live_bytes: u64, mode: &MergeMode) -> bool {
    let is_small = len < SMALL_PACK_BYTES;
    let is_all_live = live_bytes == len;
    let is_half_live = live_bytes * 2 >= len;
    match mode {
        MergeMode::Cascade => !is_small && is_half_live,
        MergeMode::Compact => !is_small && is_all_live,
        // The store is short of room, so not even a small pack is written without need.
        MergeMode::Erase(_) | MergeMode::EmptyTrash => is_all_live,
        // It is sealed under the old key. A rotation stages nothing, so no other pack is.
        MergeMode::Rotate(_) => false,
    }
}

/// The packs of a new index.
pub(super) struct Repacked {
    pub packs: Vec<Pack>,
    /// The bytes in them that no row points to.
    pub waste: u64,
}

/// Makes the packs of the new index from `sources`, and points `rows` into them. New packs are
/// sealed under `master` and sent, and the last of them joins the index's own `batch`.
pub(super) async fn repack(
    access: &Arc<Access>,
    rows: &mut [SourcedRow],
    sources: Vec<SourcePack>,
    mode: &MergeMode,
    master: &Arc<Master>,
    batch: Batch,
    outbox: &mut Outbox,
) -> Result<Repacked> {
    let mut packer = Packer::new(access, master);
    let mut waste = 0;
    let mut reads = Vec::new();
    for (source, row_numbers) in sources.iter().zip(rows_by_pack(rows, sources.len())?) {
        if row_numbers.is_empty() {
            continue;
        }
        let record_len = |&number: &u32| rows[number as usize].row.place.span.len;
        let live_bytes = row_numbers.iter().map(record_len).sum();
        if let Some(pack) = source.kept(live_bytes, mode) {
            let pack_number = packer.keep(pack.clone());
            for number in row_numbers {
                rows[number as usize].row.place.pack = pack_number;
            }
            waste += pack.info.len.saturating_sub(live_bytes);
        } else {
            reads.push(async move { (source.records(access).await, row_numbers) });
        }
    }

    let mut reads = stream::iter(reads).buffered(PACKS_AT_ONCE);
    while let Some((records, row_numbers)) = reads.next().await {
        let records = records?;
        for number in row_numbers {
            let place = &mut rows[number as usize].row.place;
            let record = record_at(&records, place.span).ok_or_else(damaged_table)?;
            *place = packer.add(record, outbox).await?;
        }
    }
    Ok(Repacked { packs: packer.finish(batch, outbox).await?, waste })
}

/// For each of so many `packs`, the numbers of the rows that point into it.
fn rows_by_pack(rows: &[SourcedRow], packs: usize) -> Result<Vec<Vec<u32>>> {
    let mut by_pack = vec![Vec::new(); packs];
    for (sourced, number) in rows.iter().zip(0..) {
        by_pack.get_mut(sourced.row.place.pack as usize).ok_or_else(damaged_table)?.push(number);
    }
    Ok(by_pack)
}

fn record_at(records: &[u8], span: Span) -> Option<&[u8]> {
    records.get(span.offset as usize..)?.get(..span.len as usize)
}

/// The error for rows that point nowhere, or that contradict each other.
pub(super) fn damaged_table() -> Error {
    Error::damaged("a table")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::Key;

    #[test]
    fn each_mode_keeps_only_the_packs_that_it_may() {
        let rotate = MergeMode::Rotate(Key::from_bytes([1; 32]).newest().clone());
        let modes =
            [MergeMode::Cascade, MergeMode::Compact, MergeMode::Erase(Batch([0; 16])), rotate];
        let kept = |len, live| modes.each_ref().map(|mode| keeps_published(len, live, mode));
        let large = SMALL_PACK_BYTES;
        assert_eq!(kept(large, large), [true, true, true, false]);
        assert_eq!(kept(large, large - 1), [true, false, false, false]);
        assert_eq!(kept(large, large / 2), [true, false, false, false]);
        assert_eq!(kept(large, large / 2 - 1), [false; 4]);
        assert_eq!(kept(large - 1, large - 1), [false, false, true, false]);
    }
}
