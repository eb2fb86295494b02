//! The rows of a new index: numbering them, moving their records into new packs
//! where that pays, and writing the table.

use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt as _, stream};
use sealdex_storage::Batch;

use super::Merge;
use super::merge::DROPPED;
use super::packer::{Pack, Packer};
use crate::access::{Access, Outbox};
use crate::format::table::{self, Row, TableLayout};
use crate::key::Master;
use crate::scheme::DocNumber;
use crate::spool::{Spool, Window};
use crate::{Error, Result};

/// A merge combines the packs that are shorter than this.
pub(super) const SMALL_PACK_BYTES: u64 = 1 << 20;
const PACKS_AT_ONCE: usize = 4;

/// A row, with the source that it comes from and its number there.
pub(super) struct Sourced {
    pub row: Row,
    pub source: u32,
    pub number: u32,
}

/// Sorts `rows` into their new order. For each source, given how many documents
/// it has, returns their new numbers.
pub(super) fn renumber(rows: &mut [Sourced], documents: &[u32]) -> Vec<Arc<[DocNumber]>> {
    rows.sort_unstable_by_key(|sourced| sourced.row.sort_key());
    let mut numbers: Vec<_> = documents.iter().map(|len| vec![DROPPED; *len as usize]).collect();
    for (sourced, new) in rows.iter().zip(0..) {
        numbers[sourced.source as usize][sourced.number as usize] = DocNumber(new);
    }
    numbers.into_iter().map(Arc::from).collect()
}

/// Where the records of some rows lie before the merge.
pub(super) enum Holder {
    Published(Pack, Arc<Master>),
    /// Sent by this update, and so not yet readable.
    Staged(Pack),
    Memory(Bytes),
}

impl Holder {
    /// The pack, if the new index takes it as it is, given its `live` bytes.
    fn kept(&self, live: u64, merge: &Merge) -> Option<&Pack> {
        match (self, merge) {
            (Self::Memory(_), _) | (_, Merge::Rotate(_)) => None,
            (Self::Staged(pack), _) => Some(pack),
            // Room is short, so not even a small pack is written without need.
            (Self::Published(pack, _), Merge::Erase(_)) => (live == pack.info.len).then_some(pack),
            (Self::Published(pack, _), _) if pack.info.len < SMALL_PACK_BYTES => None,
            (Self::Published(pack, _), Merge::Compact) => (live == pack.info.len).then_some(pack),
            (Self::Published(pack, _), Merge::Cascade) => {
                (live * 2 >= pack.info.len).then_some(pack)
            }
        }
    }

    /// All its records. Reading only the live ones would show which they are.
    async fn records(&self, access: &Access) -> Result<Bytes> {
        match self {
            Self::Memory(records) => Ok(records.clone()),
            Self::Published(pack, master) => {
                let sealed_file = pack.info.sealed_file(master);
                access.text(&sealed_file, sealed_file.whole()).await
            }
            Self::Staged(_) => {
                unreachable!("a rotation stages nothing, and other merges keep staged packs")
            }
        }
    }
}

fn damaged() -> Error {
    Error::damaged("a table")
}

/// Points `rows` into the packs of the new index, and returns those with the
/// bytes in them that no row points to. The last new pack joins `batch`.
pub(super) async fn repack(
    access: &Access,
    rows: &mut [Sourced],
    holders: &[Holder],
    merge: &Merge,
    (mut packer, batch): (Packer, Batch),
    outbox: &mut Outbox,
) -> Result<(Vec<Pack>, u64)> {
    let mut held = vec![Vec::new(); holders.len()];
    for (sourced, place) in rows.iter().zip(0u32..) {
        held.get_mut(sourced.row.place.pack as usize).ok_or_else(damaged)?.push(place);
    }
    let (mut waste, mut moves) = (0, Vec::new());
    for (holder, places) in holders.iter().zip(held).filter(|(_, places)| !places.is_empty()) {
        let live = places.iter().map(|place| rows[*place as usize].row.place.span.len).sum();
        if let Some(pack) = holder.kept(live, merge) {
            places.iter().for_each(|place| {
                rows[*place as usize].row.place.pack = packer.closed.len() as u32
            });
            packer.closed.push(pack.clone());
            waste += pack.info.len.saturating_sub(live);
        } else {
            moves.push(async move { (holder.records(access).await, places) });
        }
    }
    let mut moves = stream::iter(moves).buffered(PACKS_AT_ONCE);
    while let Some((records, places)) = moves.next().await {
        let records = records?;
        for place in places {
            let place = &mut rows[place as usize].row.place;
            let record = records
                .get(place.span.offset as usize..)
                .and_then(|rest| rest.get(..place.span.len as usize));
            *place = packer.add(record.ok_or_else(damaged)?, outbox).await?;
        }
    }
    packer.close(batch, outbox).await?;
    Ok((packer.closed, waste))
}

/// Writes the table of `rows`, whose details lie in the spools of their `sources`.
pub(super) fn write_table(
    rows: &[Sourced],
    sources: &[&Spool],
    packs: &[Pack],
    out: &mut Spool,
) -> Result<TableLayout> {
    let mut layout = TableLayout {
        rows: rows.len() as u32,
        packs: packs.len() as u32,
        ..TableLayout::default()
    };
    let mut ids: Vec<_> =
        rows.iter().zip(0..).map(|(sourced, number)| (sourced.row.id, DocNumber(number))).collect();
    ids.sort_unstable();
    if ids.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        return Err(damaged());
    }
    for page in table::encode_map(&ids) {
        out.append(&page)?;
        layout.pages += 1;
    }
    layout.dates =
        out.append(&table::encode_dates(rows.iter().map(|sourced| sourced.row.date)))?.len as u32;
    let mut encoded = Vec::new();
    for Sourced { row, .. } in rows {
        encoded.clear();
        Row { details: sealdex_storage::Span { offset: layout.details, ..row.details }, ..*row }
            .encode(&mut encoded);
        out.append(&encoded)?;
        layout.details += row.details.len;
    }
    let mut windows: Vec<_> = sources.iter().map(|_| Window::default()).collect();
    for Sourced { row, source, .. } in rows {
        out.append(windows[*source as usize].read(sources[*source as usize], row.details)?)?;
    }
    packs.iter().try_for_each(|pack| out.append(&pack.info.encode()).map(drop))?;
    if out.len() == layout.len() { Ok(layout) } else { Err(damaged()) }
}
