//! Forecasting an update: running its first three stages, and estimating what a build would move.
//!
//! Nothing is written. Of the indexes that would be merged, the forecast reads the terms and not
//! their posting lists, since the terms' counts are enough to give the size of the new index.

use futures::future::BoxFuture;
use sealdex_wire::Purpose;

use super::base_version::BaseVersion;
use super::build::repack::SMALL_PACK_BYTES;
use super::cascade::Cascade;
use super::changes::Changes;
use super::context::Context;
use super::merge::run::Run;
use super::operation::Operation;
use super::plan::{Plan, Planner};
use super::staging::Staging;
use super::{intake, merge};
use crate::access::Outbox;
use crate::error::Result;
use crate::format::sealed_file::stored_bytes;
use crate::format::table::TableLayout;
use crate::index::Index;
use crate::scheme::Shape;
use crate::session::Session;

/// What an update would do, if no other writer came between.
///
/// The orders are exact. The bytes are close, and too high when a merge would
/// leave out many deleted documents, or finds some of its inputs in this
/// device's cache or mirror.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// The documents and the orders.
    pub changes: Changes,
    /// What the merge would read from the store.
    pub download_bytes: u64,
    /// What would be written to the store.
    pub upload_bytes: u64,
}

/// Forecasts `operation`, which is an add, a sync or a deletion.
pub(crate) fn forecast<'a>(
    session: &'a Session,
    operation: Operation<'a>,
) -> BoxFuture<'a, Result<Forecast>> {
    Box::pin(async move {
        let context = &Context::new(&session.access);
        let mut base = BaseVersion::current(session).await?;
        let mode = operation.merge_mode();
        let mut staging = Staging::dry_run(context, &base.snapshot);
        // A dry run sends nothing, so this never opens an upload.
        let outbox = &mut Outbox::new(&session.access, Purpose::Update);

        let pending = intake::take_in(context, operation, &mut base, &mut staging, outbox).await?;
        let mut planner = Planner::new(context, pending);
        let mut restarts = 0;
        loop {
            let attempt = async {
                let plan = planner.plan(&base.snapshot, &mut staging, outbox).await?;
                let cascade = Cascade::choose(&plan, &mode)?;
                estimate(context, &plan, &cascade).await
            };
            match attempt.await {
                Ok(forecast) => return Ok(forecast),
                Err(error) => base.recover(error, &mut restarts).await?,
            }
        }
    })
}

async fn estimate(context: &Context, plan: &Plan, cascade: &Cascade) -> Result<Forecast> {
    let changes = cascade.changes(plan);
    // An index that stays, and has new names, gets a table of about the size of its old one.
    let with_new_table = cascade.others(plan).filter(|planned| !planned.new_names.is_empty());
    let table_bytes = with_new_table.map(|planned| planned.index.table.stored_bytes()).sum();
    if cascade.is_empty() {
        return Ok(Forecast { changes, download_bytes: table_bytes, upload_bytes: table_bytes });
    }
    let mut contents = Contents::of_new_rows(plan);
    for input in cascade.inputs(plan) {
        contents.absorb(context, &input.index).await?;
    }

    let Contents { runs, record_bytes, details_bytes, download_bytes } = contents;
    let documents = cascade.documents as u32;
    let format = plan.format;
    let tuning = plan.snapshot.sealed.tuning;
    let measure = move || merge::measure(runs, format, documents);
    let dictionary = context.access.workers().run(measure).await?;
    let loads = dictionary.tally.loads(format, tuning, documents);
    let shape = Shape::new(tuning, documents, dictionary.tally.cells, loads);
    let upload_bytes = shape.bytes()
        + stored_bytes(dictionary.layout.len())
        + stored_bytes(TableLayout::estimate(format, documents, details_bytes))
        + stored_bytes(record_bytes)
        + table_bytes;
    Ok(Forecast { changes, download_bytes: download_bytes + table_bytes, upload_bytes })
}

/// What would go into the new index.
struct Contents {
    /// Only their terms may be read.
    runs: Vec<Run>,
    /// The size of the records that would be written to new packs.
    record_bytes: u64,
    details_bytes: u64,
    /// What a build would read from the store to get all this.
    download_bytes: u64,
}

impl Contents {
    fn of_new_rows(plan: &Plan) -> Self {
        let staged = plan.staged.lock();
        let new_rows = &plan.new_rows;
        let runs = staged.runs.iter().chain(&new_rows.runs);
        let records = new_rows.rows.iter().map(|row| staged.rows[row.staged.index()].place.span);
        Self {
            runs: runs.map(|staged| staged.run.clone()).collect(),
            record_bytes: records.map(|span| span.len).sum(),
            details_bytes: new_rows.details.len(),
            download_bytes: 0,
        }
    }

    async fn absorb(&mut self, context: &Context, index: &Index) -> Result<()> {
        let Context { access, scratch } = context;
        let dictionary = index.info.dictionary;
        let table = index.info.table;
        let terms = access.download(&index.dictionary, dictionary.terms(), scratch.spool()).await?;
        self.runs.push(Run::of_index(&index.info, terms));
        self.details_bytes += table.details_bytes();

        let table_after_id_map = table.len() - table.map().len;
        self.download_bytes += index.entry.inventory.len + dictionary.len() + table_after_id_map;
        // A merge also writes a large pack again if it is mostly dead, which is not counted here.
        for pack in index.packs(access).await? {
            if pack.len < SMALL_PACK_BYTES {
                self.download_bytes += stored_bytes(pack.len);
                self.record_bytes += pack.len;
            }
        }
        Ok(())
    }
}
