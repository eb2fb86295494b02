//! Stage 1: from the caller's [`Operation`] to [`PendingChanges`].
//!
//! Documents arrive from the [`reader`] in groups. Each document gives a pending change, and those
//! that the collection lacks are handed to [`Staging`], whose workers index and compress them while
//! the next group is read. A sync then looks for [`missing_names`].
//!
//! Intake runs once, because the caller's iterator cannot be read again. It therefore records only
//! what the caller wants. What that means for a given manifest is left to the plan.

mod missing_names;
pub(super) mod pending;
mod reader;

use sealdex_extract::Name;

use self::pending::{PendingChange, PendingChanges, PendingEntry};
use self::reader::ReadAhead;
use super::base_version::BaseVersion;
use super::context::Context;
use super::locate::locate;
use super::operation::{DocumentStream, Operation};
use super::staging::Staging;
use super::staging::analyze::IdentifiedDocument;
use crate::access::{Access, Outbox};
use crate::error::Result;
use crate::options::Event;

/// About how many bytes of work it is to sort one pending change.
const SORT_WORK_BYTES: u64 = 64;

/// Turns `operation` into pending changes, and stages the documents that `base` lacks. If another
/// writer retires objects that intake reads, `base` moves to the later manifest.
pub(super) async fn take_in(
    context: &Context,
    operation: Operation<'_>,
    base: &mut BaseVersion<'_>,
    staging: &mut Staging,
    outbox: &mut Outbox,
) -> Result<PendingChanges> {
    match operation {
        Operation::Add { documents, scope } => {
            let Read { mut pending, skipped } =
                read_and_stage(context, documents, base, staging, outbox).await?;
            if let Some(scope) = scope.filter(|scope| !scope.roots.is_empty()) {
                missing_names::remove(&context.access, base, scope, skipped, &mut pending).await?;
            }
            Ok(pending)
        }
        Operation::Delete(ids) => {
            let entries = ids.iter().map(|&id| PendingEntry { id, change: PendingChange::Delete });
            Ok(PendingChanges::new(entries.collect(), context.scratch.spool()))
        }
        Operation::Rewrite(_) => Ok(PendingChanges::new(Vec::new(), context.scratch.spool())),
    }
}

/// What the caller's iterator gave.
struct Read {
    pending: PendingChanges,
    /// The names of what it could not read.
    skipped: Vec<Name>,
}

async fn read_and_stage(
    context: &Context,
    documents: DocumentStream,
    base: &mut BaseVersion<'_>,
    staging: &mut Staging,
    outbox: &mut Outbox,
) -> Result<Read> {
    let access = &context.access;
    let mut entries = Vec::new();
    let mut names = context.scratch.spool();
    let mut skipped = Vec::new();

    let id_key = base.snapshot.sealed.id_key.clone();
    let mut groups = ReadAhead::new(access.workers(), documents, id_key);
    while let Some(group) = groups.next().await? {
        skipped.extend(group.skipped);
        for IdentifiedDocument { id, document, .. } in &group.documents {
            let name = document.name().map(|name| names.append(name.as_bytes())).transpose()?;
            entries.push(PendingEntry { id: *id, change: PendingChange::Add { name } });
        }
        let count = group.documents.len() as u64;
        let new_documents = without_stored(access, base, group.documents).await?;
        staging.add(new_documents, outbox).await?;
        access.options.report(Event::Read { documents: count });
    }

    let work = entries.len() as u64 * SORT_WORK_BYTES;
    let pending = access.compute(work, move || PendingChanges::new(entries, names)).await;
    Ok(Read { pending, skipped })
}

/// Drops those of `documents` that the collection has already.
async fn without_stored(
    access: &Access,
    base: &mut BaseVersion<'_>,
    documents: Vec<IdentifiedDocument>,
) -> Result<Vec<IdentifiedDocument>> {
    let ids: Vec<_> = documents.iter().map(|document| document.id).collect();
    let mut restarts = 0;
    let locations = loop {
        match locate(access, &base.snapshot, &ids).await {
            Ok(locations) => break locations,
            Err(error) => base.recover(error, &mut restarts).await?,
        }
    };
    let located = documents.into_iter().zip(locations);
    Ok(located.filter(|(_, location)| location.is_none()).map(|(document, _)| document).collect())
}
