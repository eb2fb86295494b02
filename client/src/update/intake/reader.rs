//! Reading the caller's documents on a worker, a group at a time, and computing their ids.
//!
//! One group is read ahead while the one before it is being staged.

use sealdex_extract::Name;
use sealdex_storage::Workers;

use crate::error::{Error, ErrorKind, Result};
use crate::key::IdKey;
use crate::limits;
use crate::pipeline::Pipeline;
use crate::update::operation::DocumentStream;
use crate::update::staging::analyze::IdentifiedDocument;

/// A group ends once it has this many documents, or this many bytes.
const GROUP_DOCUMENTS: usize = 512;
const GROUP_BYTES: usize = 1 << 20;

/// Documents that were read in one go.
#[derive(Default)]
pub(super) struct DocumentGroup {
    pub documents: Vec<IdentifiedDocument>,
    /// The names of what the iterator could not read.
    pub skipped: Vec<Name>,
    /// The total size of the documents.
    bytes: usize,
}

/// The caller's iterator. It moves to a worker for each group, and comes back with it.
struct Reader {
    documents: DocumentStream,
    id_key: IdKey,
}

/// What the job that reads one group returns.
struct JobOutput {
    group: DocumentGroup,
    /// `None` once the iterator has ended.
    reader: Option<Reader>,
}

impl Reader {
    fn read_group(mut self) -> Result<JobOutput> {
        let mut group = DocumentGroup::default();
        while group.documents.len() < GROUP_DOCUMENTS && group.bytes < GROUP_BYTES {
            match self.documents.next() {
                Some(Ok(document)) => {
                    sealdex_extract::limits::check(&document)
                        .map_err(|why| Error::new(ErrorKind::Invalid, why))?;
                    let id = self.id_key.id(&document);
                    group.bytes += document.bytes().len();
                    group.documents.push(IdentifiedDocument::new(id, document));
                }
                Some(Err(skipped)) => group.skipped.push(skipped.name().clone()),
                None => return Ok(JobOutput { group, reader: None }),
            }
        }
        Ok(JobOutput { group, reader: Some(self) })
    }
}

/// Gives out groups, and reads the next while the caller works on the last.
pub(super) struct ReadAhead {
    workers: Workers,
    /// The reader, while it is not reading ahead.
    idle: Option<Reader>,
    /// The job that is reading ahead, if there is one.
    running: Pipeline<Result<JobOutput>>,
    /// That job's result, if it was ready as soon as the job was started.
    ready: Option<Result<JobOutput>>,
}

impl ReadAhead {
    pub fn new(workers: &Workers, documents: DocumentStream, id_key: IdKey) -> Self {
        Self {
            workers: workers.clone(),
            idle: Some(Reader { documents, id_key }),
            running: Pipeline::new(1),
            ready: None,
        }
    }

    /// The next group, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<DocumentGroup>> {
        let output = if let Some(reader) = self.idle.take() {
            Some(self.workers.run(move || reader.read_group()).await)
        } else if self.ready.is_some() {
            self.ready.take()
        } else {
            self.running.next().await
        };
        let Some(JobOutput { group, reader }) = output.transpose()? else { return Ok(None) };

        if group.bytes >= limits::LARGE_INPUT_BYTES {
            // A few groups of this size would fill memory, so nothing is read beside it.
            self.idle = reader;
        } else if let Some(reader) = reader {
            self.ready = self.running.run(&self.workers, move || reader.read_group()).await;
        }
        Ok(Some(group))
    }
}
