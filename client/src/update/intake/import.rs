//! Taking in the documents of another collection, or of a backup of this one.

use sealdex_extract::{Document, limits};

use super::pending::{PendingChange, PendingChanges, PendingEntry};
use super::stored::{Need, need_of};
use crate::access::Outbox;
use crate::error::{Error, ErrorKind, Result};
use crate::id::DocumentId;
use crate::options::Event;
use crate::update::base_version::BaseVersion;
use crate::update::context::Context;
use crate::update::fetch::{Fetcher, StoredDocument};
use crate::update::operation::Import;
use crate::update::staging::Staging;
use crate::update::staging::analyze::IdentifiedDocument;

/// Gives a pending change for each name of each document, and stages those that `base` lacks.
pub(super) async fn take_in(
    context: &Context,
    Import { access: source_access, snapshot: source, mut documents }: Import<'_>,
    base: &mut BaseVersion<'_>,
    staging: &mut Staging,
    outbox: &mut Outbox,
) -> Result<PendingChanges> {
    let access = &context.access;
    let mut entries = Vec::new();
    let mut names = context.scratch.spool();
    let mut note = |id: DocumentId, document: &StoredDocument| -> Result<()> {
        entries.push(PendingEntry { id, change: PendingChange::Add { name: None } });
        for name in &document.names {
            let name = Some(names.append(name.as_bytes())?);
            entries.push(PendingEntry { id, change: PendingChange::Add { name } });
        }
        Ok(())
    };

    // A copy of this collection has the same ids, so what is not needed is not even fetched. A
    // document that is still here keeps its names, or each one that has moved would get two.
    let mut already_here = 0;
    let id_key = base.snapshot.sealed.id_key.clone();
    let is_copy = source.sealed.id_key.is_same_as(&id_key);
    if is_copy {
        let ids: Vec<_> = documents.iter().map(|document| document.id).collect();
        let needs = need_of(access, base, &ids).await?;
        for (document, need) in std::mem::take(&mut documents).into_iter().zip(needs) {
            match need {
                Need::Wanted => documents.push(document),
                Need::Stored => already_here += 1,
                Need::Forgotten => note(document.id, &document)?,
            }
        }
        access.options.report(Event::Read { documents: (ids.len() - documents.len()) as u64 });
    }

    let mut fetcher = Fetcher::new(source_access, &source.master, documents);
    while let Some(group) = fetcher.next().await.map_err(|error| in_source(&error))? {
        let id_key = id_key.clone();
        let identify = move || {
            if !is_copy {
                group.iter().try_for_each(|(stored, document)| check_limits(stored, document))?;
            }
            let ids: Vec<_> = group.iter().map(|(_, document)| id_key.id(document)).collect();
            Ok((group, ids))
        };
        let (group, ids) = access.workers().run(identify).await.map_err(|it| in_source(&it))?;
        let needs = need_of(access, base, &ids).await?;

        let mut wanted = Vec::new();
        for (((stored, document), &id), need) in group.into_iter().zip(&ids).zip(needs) {
            note(id, &stored)?;
            if need == Need::Wanted {
                wanted.push(IdentifiedDocument::new(id, document));
            }
        }
        staging.add(wanted, outbox).await?;
        access.options.report(Event::Read { documents: ids.len() as u64 });
    }

    let mut pending = super::sorted(access, entries, names).await;
    pending.already_here = already_here;
    Ok(pending)
}

/// Whoever wrote another collection need not have kept to the limits.
fn check_limits(stored: &StoredDocument, document: &Document) -> Result<()> {
    let names_fit = stored.names.iter().try_for_each(limits::check_name);
    names_fit.and_then(|()| limits::check(document)).map_err(|why| {
        Error::new(ErrorKind::Invalid, format!("the document {} is refused: {why}", stored.id))
    })
}

/// Says that `error` is about the other collection, and not the one that is being changed.
fn in_source(error: &Error) -> Error {
    error.reworded(error.kind(), format_args!("in the collection to take from, {error}"))
}
