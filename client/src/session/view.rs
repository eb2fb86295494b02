//! A reader's hold on one version, while writers go on.
//!
//! A read must see one version, no older than any update that was acknowledged before it began.
//! There are three ways to start, from the cheapest to the safest:
//!
//! - [`View::unconfirmed`] asks the store nothing. A search then [confirms](View::confirm) it.
//! - [`View::current`] reads the head first.
//! - [`View::pinned`] also opens a pin, which keeps the version's objects from being collected.
//!
//! Without a pin, a writer may retire an object before it is read. The read then fails, calls
//! [`View::recover`], and starts again from the later version. One that is overtaken twice takes a
//! pin, so that busy writers cannot starve it.

use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_wire::{Request, Response};

use super::Session;
use super::snapshot::Snapshot;
use crate::access::{Access, Upload, unexpected};
use crate::error::{Error, ErrorKind, Result};
use crate::index::Index;
use crate::limits;

/// From this restart on, a reader pins its version.
const FIRST_PINNED_RESTART: u32 = 2;

/// The version that one read sees.
pub(crate) struct View {
    pub session: Arc<Session>,
    pub snapshot: Arc<Snapshot>,
    /// Whether the store has called this version current since the read began.
    is_confirmed: bool,
    pin: Option<Upload>,
    restarts: u32,
}

impl View {
    /// The version that the session saw last. The read has to confirm it.
    pub fn unconfirmed(session: &Arc<Session>) -> Self {
        Self { is_confirmed: session.is_just_opened(), ..Self::last_seen(session) }
    }

    /// The same, for a read that need not be current.
    pub fn last_seen(session: &Arc<Session>) -> Self {
        Self {
            session: session.clone(),
            snapshot: session.current(),
            is_confirmed: false,
            pin: None,
            restarts: 0,
        }
    }

    /// The current version.
    pub async fn current(session: &Arc<Session>) -> Result<Self> {
        let mut view = Self::unconfirmed(session);
        if !view.is_confirmed {
            view.refresh().await?;
        }
        Ok(view)
    }

    /// The current version, whose objects stay until the view is released or dropped.
    pub async fn pinned(session: &Arc<Session>) -> Result<Self> {
        let mut view = Self::unconfirmed(session);
        view.pin().await?;
        Ok(view)
    }

    pub fn access(&self) -> &Access {
        &self.session.access
    }

    /// The version's indexes, highest order first.
    pub fn indexes(&self) -> &[Arc<Index>] {
        &self.snapshot.indexes
    }

    /// Makes sure that this is the current version, and moves to that if it is not.
    ///
    /// A search does this before it sends a token. If it sent those of retired indexes and then
    /// those of the new ones, the store could link searches from before a merge to those after.
    pub async fn confirm(&mut self) -> Result<()> {
        if self.is_confirmed {
            return Ok(());
        }
        if self.access().options.offline {
            return self.refresh().await;
        }
        // This costs less than reading the head, and a coordinator answers many with one read.
        let current = Some(self.snapshot.stamp);
        let request = Request::Search { current, indexes: Vec::new(), failed_checks: 0 };
        match self.access().call(request).await? {
            Response::Answers(answers) if answers.is_empty() => self.is_confirmed = true,
            Response::Stale => self.refresh().await?,
            _ => return Err(unexpected()),
        }
        Ok(())
    }

    /// Moves to the current version.
    pub async fn refresh(&mut self) -> Result<()> {
        self.snapshot = self.session.refresh().await?;
        self.is_confirmed = true;
        Ok(())
    }

    /// Moves to the current version, and keeps its objects from being collected.
    pub fn pin(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            self.release().await;
            // A pin covers only what is retired after it opens, so the head is read second.
            if !self.access().options.offline {
                self.pin = Upload::pin(&self.session.access).await?;
            }
            self.refresh().await
        })
    }

    /// Moves to a later version if another writer's work may explain `error`, and the read is then
    /// to start again. Otherwise it returns the error.
    pub async fn recover(&mut self, error: Error) -> Result<()> {
        self.restarts += 1;
        if self.restarts > limits::RESTARTS {
            return Err(error);
        }
        self.snapshot = self.session.version_to_retry(&self.snapshot, error).await?;
        self.is_confirmed = true;
        if self.restarts >= FIRST_PINNED_RESTART {
            self.pin().await?;
        }
        Ok(())
    }

    /// The error to report for a read that cannot start again, because it has given out results.
    /// If another writer's work may explain `error`, that is a conflict and not damage.
    pub async fn explain(&self, error: Error) -> Error {
        let message =
            format!("the collection changed while it was being read; try again ({error})");
        let conflict = error.reworded(ErrorKind::Conflict, message);
        match self.session.version_to_retry(&self.snapshot, error).await {
            Ok(_later) => conflict,
            Err(error) => error,
        }
    }

    /// Gives the pin back now. Dropping the view does it in the background.
    pub async fn release(&mut self) {
        if let Some(pin) = self.pin.take() {
            // If this fails, the store drops the pin once it is idle.
            let _ = pin.close().await;
        }
    }
}
