//! Giving a published index a new table, in which some rows have other names. This is a part of
//! stage 5, and only format 2 has it.
//!
//! When a folder moves, its documents keep their terms, their numbers and their places in the
//! packs. So the parts, the term dictionary and the packs stay, and only the middle of the table is
//! written anew:
//!
//! ```text
//! │ id map │ dates │ ids │ headings │ values │ names │ folders │ traits │ records │ packs │
//! └─────── copied ───────┴─────────────── anew ────────────────┴───────── copied ─────────┘
//! ```

use std::collections::BTreeSet;

use sealdex_storage::{Batch, IndexEntry, Inventory, ObjectKind};

use super::build::send_file;
use super::context::Context;
use super::plan::{PlannedIndex, ROW_WORK_BYTES};
use super::trash::Turnover;
use crate::access::Outbox;
use crate::error::Result;
use crate::format::manifest::{IndexInfo, LaterTable};
use crate::format::sealed_file::Object;
use crate::format::sections::through;
use crate::format::table::{SummariesWriter, TableLayout};
use crate::key::Salt;
use crate::limits;
use crate::scheme::DocSet;
use crate::spool::Spool;

/// Sends the new table of `planned` and an inventory that lists it, and notes them in `turnover`.
/// Returns what the two halves of the next manifest say of the index.
pub(super) async fn send(
    context: &Context,
    planned: &PlannedIndex,
    turnover: &mut Turnover,
    outbox: &mut Outbox,
) -> Result<(IndexInfo, IndexEntry)> {
    let access = &context.access;
    let index = &planned.index;
    let ((layout, text), mut objects) =
        futures::try_join!(write(context, planned), access.inventory(index.entry.inventory))?;

    // The index's own salt has sealed the first table, and must seal no other.
    let batch = Batch(access.platform().random());
    let later_table = Some(LaterTable { batch, salt: Salt::fresh(access.platform()) });
    let info = IndexInfo { table: layout, later_table, ..index.info };
    let file = info.table_file(index.format(), &index.master);
    let sent = send_file(access, file, move |span| text.read(span), outbox).await?;

    let old_table: BTreeSet<_> =
        index.table.segments().map(|segment| index.table.segment_name(segment)).collect();
    objects.retain(|object| !old_table.contains(&object.name));
    objects.extend(&sent);
    objects.sort_unstable();
    let listed_bytes = objects.iter().map(|object| object.len).sum();
    let name = batch.object(ObjectKind::Inventory, 0);
    let inventory = outbox.send(Object::new(name, Inventory { objects }.encode())).await?;

    turnover.added.extend(sent.iter().map(|object| object.name).chain([name]));
    turnover.retired.extend(old_table.into_iter().chain([index.entry.inventory.name]));
    Ok((info, IndexEntry { inventory, listed_bytes, ..index.entry.clone() }))
}

/// The layout and the text of the new table.
async fn write(context: &Context, planned: &PlannedIndex) -> Result<(TableLayout, Spool)> {
    let Context { access, scratch } = context;
    let index = &planned.index;
    let old = index.info.table;
    let columns = old.columns().ok_or_else(|| index.damaged("table"))?;
    let (mut text, end, ()) = futures::try_join!(
        access.download(&index.table, through(old.map(), columns.ids), scratch.spool()),
        access.text(&index.table, through(columns.measures, old.packs())),
        index.load_summaries(access),
    )?;

    let mut writer = SummariesWriter::default();
    for numbers in DocSet::range(0..old.rows).chunks(limits::FETCH_ROWS) {
        let details = planned.details(access, numbers).await?;
        let push = move || {
            details.iter().for_each(|details| writer.push(details));
            writer
        };
        writer = access.compute(numbers.len() as u64 * ROW_WORK_BYTES, push).await;
    }
    let finish = move || {
        let (summaries, pieces) = writer.finish(old.summaries.unwrap_or_default().traits);
        for piece in pieces {
            text.append(&piece)?;
        }
        text.append(&end)?;
        Ok((TableLayout { summaries: Some(summaries), ..old }, text))
    };
    access.compute(old.len(), finish).await
}
