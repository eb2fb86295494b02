//! Collecting what goes into a new index from its *sources*. Source 0 is the plan's new rows, and
//! the absorbed indexes follow.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{Batch, ObjectName};

use super::inputs::DownloadedIndex;
use super::renumber::{SourcedRow, renumber};
use super::repack::SourcePack;
use super::table::SourceDetails;
use crate::error::Result;
use crate::format::table::Row;
use crate::update::merge::{RenumberedRun, Renumbering};
use crate::update::packer::Packer;
use crate::update::plan::Plan;
use crate::update::plan::new_rows::NewRows;
use crate::update::staging::staged::StagedDocuments;

/// The contents of a new index, still in the places that they came from.
pub(super) struct Gathered {
    /// In their order in the new index. Each row's `place` points into `packs`.
    pub rows: Vec<SourcedRow>,
    /// The packs of one source after another.
    pub packs: Vec<SourcePack>,
    pub details: SourceDetails,
    pub runs: Vec<RenumberedRun>,
    pub staged_renumbering: Renumbering,
    pub inputs: Vec<AbsorbedIndex>,
    /// Every object of the absorbed indexes, except their tombstones.
    pub input_objects: BTreeSet<ObjectName>,
}

/// An index that went into the new one, and where its rows went.
pub(crate) struct AbsorbedIndex {
    /// The batch of the table that its rows were read from.
    pub table: Batch,
    pub renumbering: Renumbering,
}

/// The job that gathers the new rows of `plan` and the `downloaded` indexes. It owns all that it
/// needs, so that it can run on a worker.
pub(super) fn job(
    plan: &Plan,
    staged_packs: &Packer,
    downloaded: Vec<DownloadedIndex>,
) -> impl FnOnce() -> Result<Gathered> + Send + use<> {
    // The open pack is copied and stays open, since a later attempt may have to build again.
    let mut packs: Vec<_> =
        staged_packs.closed_packs().iter().cloned().map(SourcePack::Staged).collect();
    packs.push(SourcePack::Open(Bytes::copy_from_slice(staged_packs.open_records())));
    let staged = plan.staged.clone();
    let new_rows = plan.new_rows.clone();
    move || gather(&staged.lock(), new_rows, packs, downloaded)
}

/// `packs` starts out with the staged packs, so the places of the new rows need no adjustment.
fn gather(
    staged: &StagedDocuments,
    new_rows: Arc<NewRows>,
    mut packs: Vec<SourcePack>,
    downloaded: Vec<DownloadedIndex>,
) -> Result<Gathered> {
    let mut rows = staged_rows(staged, &new_rows);
    let mut source_sizes = vec![staged.rows.len() as u32];
    for (input, source) in downloaded.iter().zip(1..) {
        append_index(input, source, &mut rows, &mut packs)?;
        source_sizes.push(input.index.info.documents());
    }

    let mut renumberings = renumber(&mut rows, &source_sizes);
    let staged_renumbering = renumberings.remove(0);
    let mut gathered = Gathered {
        rows,
        packs,
        runs: staged_runs(staged, &new_rows, &staged_renumbering),
        details: SourceDetails { new_rows, inputs: Vec::new() },
        staged_renumbering,
        inputs: Vec::new(),
        input_objects: BTreeSet::new(),
    };
    for (input, renumbering) in downloaded.into_iter().zip(renumberings) {
        let DownloadedIndex { index, objects, dictionary, table, .. } = input;
        gathered.runs.push(RenumberedRun { run: dictionary, renumbering: renumbering.clone() });
        gathered.details.inputs.push(table.details);
        gathered.inputs.push(AbsorbedIndex { table: index.info.table_batch(), renumbering });
        gathered.input_objects.extend(objects.iter().map(|object| object.name));
        gathered.input_objects.insert(index.entry.inventory.name);
    }
    Ok(gathered)
}

/// The rows of source 0: the staged rows, as the plan has completed them.
fn staged_rows(staged: &StagedDocuments, new_rows: &NewRows) -> Vec<SourcedRow> {
    let rows = new_rows.rows.iter().map(|new| SourcedRow {
        row: Row { pairs: new.pairs, details: new.details, ..staged.rows[new.staged.index()] },
        source: 0,
        old_number: new.staged.0,
    });
    rows.collect()
}

/// Appends the live rows of `input` to `rows`, and its packs to `packs`.
fn append_index(
    input: &DownloadedIndex,
    source: u32,
    rows: &mut Vec<SourcedRow>,
    packs: &mut Vec<SourcePack>,
) -> Result<()> {
    let first_pack = packs.len() as u32;
    packs.extend(input.packs.iter().cloned());
    input.for_each_live_row(|number, mut row| {
        row.place.pack += first_pack;
        rows.push(SourcedRow { row, source, old_number: number.0 });
    })
}

/// The runs of source 0. Each numbers its own documents, which reach their new numbers by way of
/// their staged numbers.
fn staged_runs(
    staged: &StagedDocuments,
    new_rows: &NewRows,
    staged_renumbering: &Renumbering,
) -> Vec<RenumberedRun> {
    let mut runs = Vec::new();
    for run in staged.runs.iter().chain(&new_rows.runs) {
        let numbers = run.documents.iter().map(|staged| staged_renumbering[staged.index()]);
        runs.push(RenumberedRun { run: run.run.clone(), renumbering: numbers.collect() });
    }
    runs
}
