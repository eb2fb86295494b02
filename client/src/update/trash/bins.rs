//! Choosing the bins of the next trash.
//!
//! A bin is written again when a document leaves it. So a small deletion joins a small bin, and a
//! large one gets a bin of its own, which later expires whole and is never read for that.

use std::time::SystemTime;

use crate::access::Access;
use crate::error::Result;
use crate::format::trash::{BinEntry, BinInfo, Deletion};
use crate::limits;
use crate::trash::Bin;
use crate::update::operation::MergeMode;
use crate::update::plan::Plan;

/// Deletions share a bin for as long as it has no more documents than this.
const SHARED_DOCUMENTS: usize = 512;
/// Every search reads the manifest, which describes each bin. Past this many, any deletion shares.
const MOST_BINS: usize = 32;

/// A clock that says less, which is the start of 2020, was never set.
const EARLIEST_TIME: u64 = 1_577_836_800;

/// One bin of the next trash.
pub(super) enum NextBin<'a> {
    Kept(&'a Bin),
    Written(Vec<BinEntry>),
}

impl NextBin<'_> {
    pub fn is_kept(&self) -> bool {
        matches!(self, Self::Kept(_))
    }

    /// Its entries, unless it is kept as it is.
    pub fn written_entries(&mut self) -> &mut [BinEntry] {
        match self {
            Self::Kept(_) => &mut [],
            Self::Written(entries) => entries,
        }
    }

    fn documents(&self) -> usize {
        match self {
            Self::Kept(bin) => bin.info.documents as usize,
            Self::Written(entries) => entries.len(),
        }
    }
}

/// The bins that `plan` leaves. None is empty, and if the update `changes_key`, none is kept.
pub(super) async fn choose<'a>(
    access: &Access,
    plan: &'a Plan,
    mode: &MergeMode,
    changes_key: bool,
) -> Result<Vec<NextBin<'a>>> {
    if mode.empties_trash() {
        return Ok(Vec::new());
    }
    let now = access.platform().clock.now().duration_since(SystemTime::UNIX_EPOCH);
    let now = now.unwrap_or_default().as_secs();
    // What was deleted at an unknown time counts as deleted when a good clock first meets it.
    let is_undated = |deleted_at| deleted_at < EARLIEST_TIME && now >= EARLIEST_TIME;
    let has_expired = |deleted_at| {
        now.saturating_sub(deleted_at) > limits::TRASH_TIME.as_secs() && !is_undated(deleted_at)
    };
    let changes = &plan.trash;

    let mut bins = Vec::new();
    for bin in &plan.snapshot.trash.bins {
        let BinInfo { oldest, newest, .. } = bin.info;
        if has_expired(oldest) && has_expired(newest) {
            continue;
        }
        let is_due = has_expired(oldest) || is_undated(oldest);
        let mut is_touched = is_due || changes_key || changes.renaming.is_some();
        if !changes.leaving.is_empty() {
            let ids = &bin.head(access).await?.ids;
            is_touched |= changes.leaving.iter().any(|id| ids.has(id));
        }
        if !is_touched {
            bins.push(NextBin::Kept(bin));
            continue;
        }
        let mut entries = bin.entries(access).await?;
        entries.retain(|it| !has_expired(it.deletion.at) && !changes.leaving.has(it.row.key.id));
        for entry in entries.iter_mut().filter(|it| is_undated(it.deletion.at)) {
            entry.deletion.at = now;
        }
        if let Some(renaming) = &changes.renaming {
            entries.iter_mut().try_for_each(|it| renaming.apply(&mut it.row.details.names))?;
        }
        if !entries.is_empty() {
            bins.push(NextBin::Written(entries));
        }
    }

    if !changes.entering.is_empty() {
        let deletion = Deletion { version: plan.snapshot.next_version().0, at: now };
        let mut entries = take_bin_to_share(access, &mut bins, changes.entering.len()).await?;
        entries.extend(changes.entering.iter().map(|row| BinEntry { row: row.clone(), deletion }));
        bins.push(NextBin::Written(entries));
    }
    Ok(bins)
}

/// Takes the smallest of `bins` out and returns its entries, if so many `newcomers` should join it.
async fn take_bin_to_share(
    access: &Access,
    bins: &mut Vec<NextBin<'_>>,
    newcomers: usize,
) -> Result<Vec<BinEntry>> {
    let smallest = (0..bins.len()).min_by_key(|&at| bins[at].documents());
    let is_shared = |&at: &usize| {
        bins[at].documents() + newcomers <= SHARED_DOCUMENTS || bins.len() >= MOST_BINS
    };
    match smallest.filter(is_shared).map(|at| bins.remove(at)) {
        Some(NextBin::Kept(bin)) => bin.entries(access).await,
        Some(NextBin::Written(entries)) => Ok(entries),
        None => Ok(Vec::new()),
    }
}
