//! Stage 4: from a [`Plan`] and its [`Cascade`] to a [`BuiltIndex`], which is sent to the store but
//! not yet published. This is the paper's Setup, run on the new rows and the absorbed indexes.
//!
//! ```text
//!                       ┌─▶ merge the runs ─▶ place the chunks ─┐
//! download ─▶ gather ───┤                                       ├─▶ upload ─▶ inventory
//!                       └─▶ repack ─────────▶ write the table ──┘
//! ```
//!
//! [`inputs`] downloads the absorbed indexes. [`gather`] collects their live rows and the new ones,
//! and [`renumber`]s them by date. The two branches then run at the same time. One merges the term
//! dictionaries, cuts the posting lists into [`chunks`], and draws a bucket for each chunk in its
//! part. The other moves records into new packs where that pays ([`repack`]), and writes the
//! [`table`]. Last, [`upload`] seals and sends the table, the dictionary and the [`parts`].
//!
//! All that grows with the text lies in spools, which spill to a temporary file. The parts are much
//! larger than the rest, so only a few exist at a time.

pub(crate) mod chunks;
mod gather;
mod inputs;
mod parts;
mod renumber;
pub(super) mod repack;
mod table;
mod upload;

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::try_join;
use sealdex_storage::{Batch, IndexEntry, ObjectName};

use self::gather::{AbsorbedIndex, Gathered};
use self::upload::Uploaded;
pub(super) use self::upload::send_file;
use super::cascade::Cascade;
use super::changes::Changes;
use super::context::Context;
use super::merge::run::damaged_dictionary;
use super::merge::{self, Renumbering};
use super::operation::MergeMode;
use super::packer::Packer;
use super::plan::new_rows::NewRows;
use super::plan::stored_rows::Tombstones;
use super::plan::{Plan, ROW_WORK_BYTES};
use crate::access::Outbox;
use crate::error::Result;
use crate::format::manifest::IndexInfo;
use crate::index::Index;
use crate::key::Master;

/// An index whose objects have been handed to the outbox, and that no manifest names yet.
pub(super) struct BuiltIndex {
    /// What the manifest's sealed half will say of it.
    pub info: IndexInfo,
    /// What the manifest's public half will say of it.
    pub entry: IndexEntry,
    /// The objects that it brings to the collection. Packs kept from its inputs are not among them.
    pub added: Vec<ObjectName>,
    /// The objects of its inputs that it does not keep. Their tombstones are left out, since other
    /// writers may replace those before this index is published.
    pub retired: Vec<ObjectName>,

    // The rest says what it was built from, so that a later attempt can tell whether it still fits.
    pub master: Arc<Master>,
    pub inputs: Vec<AbsorbedIndex>,
    pub new_rows: Arc<NewRows>,
    /// The number that each staged document has in it.
    pub staged_renumbering: Renumbering,
    /// How many pairs each of its rows has.
    pub row_pairs: Vec<u32>,
}

impl BuiltIndex {
    /// What became of `index`, if it was absorbed. One that another writer has given a new table
    /// since does not count, for the build has its old names.
    pub fn input(&self, index: &Index) -> Option<&AbsorbedIndex> {
        self.inputs.iter().find(|input| input.table == index.info.table_batch())
    }
}

/// The index that an attempt publishes, whether it built it or reuses it.
pub(super) struct NewIndex<'a> {
    pub built: &'a BuiltIndex,
    /// Its rows that other writers have made stale since it was built.
    pub tombstones: Tombstones,
}

impl<'a> NewIndex<'a> {
    /// An index that was built for this very attempt, and so needs no tombstone.
    pub fn whole(built: &'a BuiltIndex) -> Self {
        Self { built, tombstones: Tombstones::default() }
    }

    /// The changes of `plan`, with the orders that were really merged and built. For a reused index
    /// they may differ from those of the attempt's own cascade.
    pub fn changes(&self, plan: &Plan) -> Changes {
        let lowest_first = plan.snapshot.indexes.iter().rev();
        let inputs = lowest_first.filter(|index| self.built.input(index).is_some());
        Changes {
            merged_orders: inputs.map(|index| index.entry.order.0).collect(),
            order: Some(self.built.entry.order.0),
            ..plan.changes.clone()
        }
    }
}

/// Builds the index of `cascade` under `master`, and sends it. `staged_packs` has the records of
/// the plan's new rows.
pub(super) async fn build(
    context: &Context,
    plan: &Plan,
    cascade: &Cascade,
    mode: &MergeMode,
    master: &Arc<Master>,
    staged_packs: &Packer,
    outbox: &mut Outbox,
) -> Result<BuiltIndex> {
    let access = &context.access;
    let row_work = cascade.documents * ROW_WORK_BYTES;

    let downloaded = inputs::download(context, plan, cascade, mode).await?;
    let Gathered { mut rows, packs, details, runs, staged_renumbering, inputs, input_objects } =
        access.compute(row_work, gather::job(plan, staged_packs, downloaded)).await?;

    let batch = Batch(access.platform().random());
    let format = plan.format;
    let documents = rows.len() as u32;
    let postings_branch = async {
        let dictionary = merge::merge(context, runs, format, documents).await?;
        // The cascade found a free order from this count. Another count might give a taken one.
        if dictionary.tally.pairs != cascade.pairs {
            return Err(damaged_dictionary());
        }
        parts::place(context, dictionary, plan.snapshot.sealed.tuning, master).await
    };
    let table_branch = async {
        let packs = repack::repack(access, &mut rows, packs, mode, master, batch, outbox).await?;
        let spool = context.scratch.spool();
        access.compute(row_work, move || table::write(format, rows, details, packs, spool)).await
    };
    let (postings, mut table) = try_join(postings_branch, table_branch).await?;

    let row_pairs = std::mem::take(&mut table.row_pairs);
    let Uploaded { info, entry, objects } =
        upload::send_index(access, batch, master, postings, table, outbox).await?;
    Ok(BuiltIndex {
        info,
        entry,
        added: difference(&objects, &input_objects),
        retired: difference(&input_objects, &objects),
        master: master.clone(),
        inputs,
        new_rows: plan.new_rows.clone(),
        staged_renumbering,
        row_pairs,
    })
}

fn difference(these: &BTreeSet<ObjectName>, without: &BTreeSet<ObjectName>) -> Vec<ObjectName> {
    these.difference(without).copied().collect()
}
