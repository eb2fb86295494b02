//! Answering the three requests that only read: the head, a search, and spans of an object.
//!
//! None takes a lock. The head is replaced by a rename and objects never change, so a reader sees
//! each file whole or finds that it is gone.

use bytes::Bytes;
use sealdex_storage::{
    Answer, Head, IndexQuery, ObjectName, PartError, PartFile, PartQuery, SearchPlan,
};
use sealdex_storage::{Span, Stamp, Version, limits, read_spans};
use sealdex_wire::{Fault, FaultKind, Response};

use super::faults::{attempt, failed};
use super::folder::Folder;
use super::head;

/// Searches and reads up to these sizes take less time than waking a worker.
const INLINE_TOKENS: usize = 256;
const INLINE_BYTES: u64 = 256 << 10;

/// The manifest, with the links of the versions after `since`.
pub(super) async fn head(folder: &Folder, since: Option<Version>) -> Result<Option<Head>, Fault> {
    let Some(head) = head::read_since(folder, since)? else { return Ok(None) };
    let is_new_to_the_reader = Some(head.manifest.public().version) != since;
    if is_new_to_the_reader {
        // Its writer may not have synced it yet, and a power cut would then
        // look like a rollback. A store that cannot be synced is still read.
        if let Err(fault) = folder.on_worker(Folder::sync_head).await {
            folder.warn(fault);
        }
    }
    Ok(Some(head))
}

/// Answers the tokens of `indexes`, unless the stamp `current` is given and is stale.
pub(super) async fn search(
    folder: &Folder,
    current: Option<Stamp>,
    indexes: Vec<IndexQuery>,
) -> Result<Response, Fault> {
    let tokens: usize = indexes.iter().map(|index| index.tokens.len()).sum();
    let search = move |folder: &Folder| search_parts(folder, current, &indexes);
    if tokens <= INLINE_TOKENS { search(folder) } else { folder.on_worker(search).await }
}

fn search_parts(
    folder: &Folder,
    current: Option<Stamp>,
    indexes: &[IndexQuery],
) -> Result<Response, Fault> {
    if current.is_some() && current != head::stamp(folder)? {
        // The update may have removed parts, whose room is freed only once they are closed.
        folder.root.parts.forget_stale();
        return Ok(Response::Stale);
    }
    let too_large = || Fault::new(FaultKind::Invalid, "the search is past a limit");
    let plan = SearchPlan::new(indexes).ok_or_else(too_large)?;
    let mut room = limits::OBJECT_BYTES;
    let mut answers = Vec::with_capacity(plan.parts().len());
    for query in plan.parts() {
        let found = search_part(folder, query)?.ok_or_else(too_large)?;
        let bytes = found.iter().map(|answer| answer.bytes().len()).sum();
        room = room.checked_sub(bytes).ok_or_else(too_large)?;
        answers.push(found);
    }
    plan.union(answers).map(Response::Answers).ok_or_else(too_large)
}

/// The answers of one part, unless they are too large.
fn search_part(folder: &Folder, query: &PartQuery) -> Result<Option<Vec<Answer>>, Fault> {
    let parts = &folder.root.parts;
    let answers = parts
        .get(&query.part, || folder.object(query.part), PartFile::layout)
        .and_then(|open| PartFile::new(&*open.file, &open.view).answer_all(&query.probes));
    answers.map_err(|error| {
        // The file is closed, since a sound one may take its place.
        parts.forget(&query.part);
        match error {
            PartError::Io(error) => failed("read", &folder.object(query.part), &error),
            PartError::Format(error) => error.into(),
        }
    })
}

/// The bytes of some `spans` of `object`.
pub(super) async fn spans(
    folder: &Folder,
    object: ObjectName,
    spans: Vec<Span>,
) -> Result<Vec<Bytes>, Fault> {
    let bytes = spans.iter().map(|span| span.len).fold(0, u64::saturating_add);
    let read = move |folder: &Folder| {
        attempt("read", folder.object(object), |path| read_spans(folder.disk(), path, &spans))
    };
    if bytes <= INLINE_BYTES { read(folder) } else { folder.on_worker(read).await }
}
