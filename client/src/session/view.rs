//! A reader's hold on one version, while writers go on.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::{Session, Snapshot};
use crate::access::Upload;
use crate::{Error, ErrorKind, Result, limits};

/// After this many restarts, a reader pins its version.
const RESTARTS_UNPINNED: u32 = 2;

/// The version that a read sees. A read that fails calls
/// [`recover`](Self::recover), and starts again if that succeeds.
pub(crate) struct View {
    pub session: Arc<Session>,
    pub snapshot: Arc<Snapshot>,
    /// Whether the store has called this version current since the read began.
    pub confirmed: bool,
    pin: Option<Upload>,
    restarts: u32,
}

impl View {
    /// The version last seen. The read has to confirm it.
    pub fn unconfirmed(session: &Arc<Session>) -> Self {
        Self {
            session: session.clone(),
            snapshot: session.current(),
            confirmed: false,
            pin: None,
            restarts: 0,
        }
    }

    /// The current version.
    pub async fn current(session: &Arc<Session>) -> Result<Self> {
        let mut view = Self::unconfirmed(session);
        view.refresh().await.map(|()| view)
    }

    /// The current version, whose objects stay until this is dropped.
    pub async fn pinned(session: &Arc<Session>) -> Result<Self> {
        let mut view = Self::unconfirmed(session);
        view.pin().await.map(|()| view)
    }

    pub async fn refresh(&mut self) -> Result<()> {
        (self.snapshot, self.confirmed) = (self.session.refresh().await?, true);
        Ok(())
    }

    /// Moves to the current version, and keeps its objects from being collected.
    pub fn pin(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            self.release().await;
            self.pin = Upload::pin(&self.session.access).await?;
            self.refresh().await
        })
    }

    /// Moves to a later version, if `error` may come of a writer's work.
    pub async fn recover(&mut self, error: Error) -> Result<()> {
        self.restarts += 1;
        if self.restarts > limits::RESTARTS {
            return Err(error);
        }
        (self.snapshot, self.confirmed) =
            (self.session.overtaken(&self.snapshot, error).await?, true);
        if self.restarts < RESTARTS_UNPINNED { Ok(()) } else { self.pin().await }
    }

    /// The error of a read that cannot start again, because it has given out results.
    pub async fn explain(&self, error: Error) -> Error {
        let message =
            format!("the collection changed while it was being read; try again ({error})");
        let later = self.session.overtaken(&self.snapshot, error).await;
        later.err().unwrap_or_else(|| Error::new(ErrorKind::Conflict, message))
    }

    /// Gives the pin back now, rather than in the background.
    pub async fn release(&mut self) {
        if let Some(pin) = self.pin.take() {
            // The store drops an idle pin by itself.
            let _ = pin.close().await;
        }
    }
}
