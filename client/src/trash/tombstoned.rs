//! The trash of format 1: the deleted rows that no merge has dropped yet.
//!
//! A renamed document leaves a row with a tombstone too, and so does one that was deleted and added
//! again. So a row counts only if no index has its document live.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::TrashedRow;
use crate::access::Access;
use crate::error::Result;
use crate::format::trash::IdSet;
use crate::id::IdRange;
use crate::index::Index;
use crate::limits;

/// The documents that `indexes` hold only behind a tombstone. With `among`, only those of these ids.
pub(crate) async fn rows(
    access: &Access,
    indexes: &[Arc<Index>],
    among: Option<&IdSet>,
) -> Result<Vec<TrashedRow>> {
    let mut by_id = BTreeMap::new();
    // Of two rows for one document, the later is nearly always in the index of lower order. That
    // one comes last here, and replaces the other.
    for index in indexes {
        let numbers = index.tombstones(access).await?;
        let rows = index.detached_rows(access, numbers).await?;
        for (row, &number) in rows.into_iter().zip(numbers.iter()) {
            let id = row.key.id;
            if among.is_none_or(|ids| ids.has(id)) {
                let holder = index.info.table_batch();
                by_id.insert(id, TrashedRow { row, deletion: None, holder, number });
            }
        }
    }

    let ranges: Vec<_> = by_id.keys().copied().map(IdRange::from).collect();
    for ranges in ranges.chunks(limits::FETCH_ROWS) {
        for index in indexes {
            for live in index.find(access, ranges).await? {
                by_id.remove(&live.id);
            }
        }
    }
    Ok(by_id.into_values().collect())
}
