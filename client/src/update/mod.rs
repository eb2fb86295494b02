//! Changing a collection. Every change goes the same way:
//!
//! 1. [`intake`] reads documents, drops those that the collection has, and
//!    [`stage`]s the rest: inverted in runs, and packed.
//! 2. [`plan`] sets what the caller wishes against one manifest.
//! 3. [`cascade`] says which indexes the new one absorbs.
//! 4. [`build`] merges them with the staged documents, and uploads the result.
//! 5. [`publish`] swaps the manifest. If another writer was first, it goes back to
//!    step 2, and keeps the built index if that still fits.

mod build;
mod cascade;
mod draft;
mod forecast;
mod intake;
mod invert;
pub(crate) mod merge;
mod overflow;
mod packer;
pub(crate) mod parts;
mod plan;
mod publish;
mod rows;
mod stage;
mod sweep;
mod wishes;

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_storage::Batch;
use sealdex_wire::Purpose;

use crate::access::{Access, Outbox};
use crate::key::Master;
use crate::session::{Session, Snapshot};
use crate::spool::Scratch;
use crate::{DocumentId, Error, ErrorKind, Result, limits};
pub use forecast::Forecast;
pub(crate) use intake::Inputs;
pub use plan::Changes;
pub(crate) use publish::Allow;
use stage::Stage;
pub(crate) use sweep::Scope;
use wishes::{Wish, Wishes};

/// Which indexes an update merges.
#[derive(Clone)]
pub(crate) enum Merge {
    /// Those that its new index displaces.
    Cascade,
    /// All of them, leaving no byte of a deleted document.
    Compact,
    /// Likewise, but only this one, and those that it then displaces.
    Erase(Batch),
    /// All of them and every pack, under this master key.
    Rotate(Arc<Master>),
}

/// An update under way.
pub(crate) struct Update<'a> {
    session: &'a Session,
    access: Arc<Access>,
    /// The manifest that it works against.
    snapshot: Arc<Snapshot>,
    merge: Merge,
    scratch: Arc<Scratch>,
    outbox: Outbox,
    stage: Stage,
    wishes: Arc<Wishes>,
    /// The documents that a plan found to need no change.
    untouched: Vec<DocumentId>,
    /// How many documents have a name under the roots of a sync.
    in_scope: u64,
    /// The documents that lose a name because a pattern excludes it.
    excluded: BTreeSet<DocumentId>,
}

impl<'a> Update<'a> {
    /// Starts from the current manifest.
    pub async fn begin(session: &'a Session, merge: Merge) -> Result<Self> {
        let (access, snapshot) = (session.access.clone(), session.refresh().await?);
        let scratch = Scratch::new(access.platform(), access.options.scratch_bytes);
        Ok(Self {
            session,
            outbox: Outbox::new(&access, Purpose::Update),
            stage: Stage::new(&access, &scratch, &snapshot.master),
            wishes: Arc::new(Wishes::new(Vec::new(), scratch.spool())),
            untouched: Vec::new(),
            in_scope: 0,
            excluded: BTreeSet::new(),
            access,
            snapshot,
            merge,
            scratch,
        })
    }

    /// Makes this an update that stores nothing, and can only be forecast.
    pub fn rehearse(&mut self) {
        self.stage.rehearse();
    }

    pub fn delete(&mut self, ids: &[DocumentId]) {
        let wishes = ids.iter().map(|id| (*id, Wish::Delete)).collect();
        self.wishes = Arc::new(Wishes::new(wishes, self.scratch.spool()));
    }

    /// Moves to a later manifest, if `error` may come of another writer's work.
    async fn recover(&mut self, error: Error, restarts: &mut u32) -> Result<()> {
        *restarts += 1;
        if *restarts > limits::RESTARTS {
            return Err(error);
        }
        self.snapshot = self.session.overtaken(&self.snapshot, error).await?;
        Ok(())
    }

    /// Passes `outcome` on, after aborting the upload if it is still open.
    pub async fn end<T>(mut self, outcome: Result<T>) -> Result<T> {
        let unreachable = matches!(&outcome, Err(error) if error.kind() == ErrorKind::Unavailable);
        if let Some(upload) = self.outbox.take_upload().filter(|_| !unreachable) {
            // No swap is pending, and the store aborts an idle upload by itself.
            let _ = upload.close().await;
        }
        outcome
    }
}
