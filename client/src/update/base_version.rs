//! The version of the collection that an update works against.
//!
//! An update does not pin that version. Another writer may publish a later one at any time, and the
//! store may then collect objects that this update was about to read. Such a read fails as if the
//! store were damaged, and the update moves on to the later version.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::limits;
use crate::session::{Session, Snapshot};

/// The manifest that an update reads from and means to replace.
pub(super) struct BaseVersion<'a> {
    pub session: &'a Session,
    pub snapshot: Arc<Snapshot>,
}

impl<'a> BaseVersion<'a> {
    /// Starts from the store's current manifest, or from the last one that a short-lived session saw.
    pub async fn current(session: &'a Session) -> Result<Self> {
        Ok(Self { session, snapshot: session.starting_version().await? })
    }

    /// Moves to the store's current manifest.
    pub async fn refresh(&mut self) -> Result<()> {
        self.snapshot = self.session.refresh().await?;
        Ok(())
    }

    /// Moves to a later manifest if another writer's work can explain `error`, so that the caller
    /// can repeat its step. Otherwise, or after too many `restarts` of that step, returns `error`.
    pub async fn recover(&mut self, error: Error, restarts: &mut u32) -> Result<()> {
        *restarts += 1;
        if *restarts > limits::RESTARTS {
            return Err(error);
        }
        self.snapshot = self.session.version_to_retry(&self.snapshot, error).await?;
        Ok(())
    }
}
