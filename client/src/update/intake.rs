//! Reading the caller's documents, and staging those that are new.

use std::sync::Arc;

use futures::future::try_join_all;

use super::wishes::{Wish, Wishes};
use super::{Scope, Update};
use crate::access::Access;
use crate::id::IdRange;
use crate::key::IdKey;
use crate::pipeline::Pipeline;
use crate::scheme::DocNumber;
use crate::session::Snapshot;
use crate::{Document, DocumentId, Error, ErrorKind, Event, Name, Result, Skipped, limits};

/// A batch ends after this many documents, or this many bytes.
const BATCH_DOCUMENTS: usize = 512;
const BATCH_BYTES: usize = 1 << 20;

/// The caller's iterator. It may block, so it runs on the workers.
pub(crate) type Inputs = Box<dyn Iterator<Item = Result<Document, Skipped>> + Send>;

struct Reader {
    inputs: Inputs,
    id_key: IdKey,
}

struct Batch {
    documents: Vec<(DocumentId, Document)>,
    skipped: Vec<Name>,
    /// The reader, unless it is at its end.
    rest: Option<Reader>,
}

impl Reader {
    fn read(mut self) -> Result<Batch> {
        let (mut batch, mut bytes) =
            (Batch { documents: Vec::new(), skipped: Vec::new(), rest: None }, 0);
        while batch.documents.len() < BATCH_DOCUMENTS && bytes < BATCH_BYTES {
            match self.inputs.next() {
                Some(Ok(document)) => {
                    sealdex_extract::limits::check(&document)
                        .map_err(|why| Error::new(ErrorKind::Invalid, why))?;
                    bytes += document.bytes().len();
                    batch.documents.push((self.id_key.id(&document), document));
                }
                Some(Err(skipped)) => batch.skipped.push(skipped.name().clone()),
                None => return Ok(batch),
            }
        }
        Ok(Batch { rest: Some(self), ..batch })
    }
}

/// For each of `ids`, the place of the index that has it undeleted, and its number there.
pub(super) async fn locate(
    access: &Access,
    snapshot: &Snapshot,
    ids: &[DocumentId],
) -> Result<Vec<Option<(usize, DocNumber)>>> {
    let mut places = vec![None; ids.len()];
    for (ids, places) in ids.chunks(limits::FETCH_ROWS).zip(places.chunks_mut(limits::FETCH_ROWS)) {
        let ranges: Vec<_> = ids.iter().copied().map(IdRange::from).collect();
        let finds: Vec<_> =
            snapshot.indexes.iter().map(|index| index.find(access, &ranges)).collect();
        for (index, found) in try_join_all(finds).await?.into_iter().enumerate() {
            found.into_iter().for_each(|found| places[found.range] = Some((index, found.number)));
        }
    }
    Ok(places)
}

impl Update<'_> {
    /// Wishes for each of `inputs` to be there. It also wishes away
    /// the names in `scope` that were neither read nor skipped.
    pub async fn take_in(&mut self, inputs: Inputs, scope: Scope) -> Result<()> {
        let (mut wishes, mut names, mut skipped) = (Vec::new(), self.scratch.spool(), Vec::new());
        let reader = Reader { inputs, id_key: self.snapshot.sealed.id_key.clone() };
        let (workers, mut ahead) = (self.access.workers().clone(), Pipeline::new(1));
        let mut next = Some(workers.run(move || reader.read()).await);
        while let Some(batch) = next {
            let Batch { documents, skipped: unread, mut rest } = batch?;
            let bytes: usize = documents.iter().map(|(_, document)| document.bytes().len()).sum();
            let paused = rest.take_if(|_| bytes >= limits::LARGE_INPUT_BYTES);
            next = match rest {
                Some(reader) => ahead.run(&workers, move || reader.read()).await,
                None => None,
            };
            skipped.extend(unread);
            for (id, document) in &documents {
                let name = document.name().map(|name| names.append(name.as_bytes())).transpose()?;
                wishes.push((*id, Wish::Have(name)));
            }
            self.stage_unknown(documents).await?;
            if let Some(reader) = paused {
                next = Some(workers.run(move || reader.read()).await);
            } else if next.is_none() {
                next = ahead.next().await;
            }
        }
        let wishes =
            self.access.compute(wishes.len() as u64 * 64, move || Wishes::new(wishes, names)).await;
        self.wishes = Arc::new(if scope.roots.is_empty() {
            wishes
        } else {
            self.sweep(wishes, scope, skipped).await?
        });
        Ok(())
    }

    async fn stage_unknown(&mut self, documents: Vec<(DocumentId, Document)>) -> Result<()> {
        let ids: Vec<_> = documents.iter().map(|(id, _)| *id).collect();
        let mut restarts = 0;
        let places = loop {
            match locate(&self.access, &self.snapshot, &ids).await {
                Ok(places) => break places,
                Err(error) => self.recover(error, &mut restarts).await?,
            }
        };
        let unknown = documents.into_iter().zip(places).filter(|(_, place)| place.is_none());
        let unknown = unknown.map(|(document, _)| document).collect();
        self.stage.add(unknown, &mut self.outbox).await?;
        self.access.options.report(Event::Read { documents: ids.len() as u64 });
        Ok(())
    }
}
