//! An open upload, and the task that keeps it so.

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt as _;
use futures::channel::oneshot;
use futures::future::Shared;
use sealdex_storage::UploadId;
use sealdex_wire::{Purpose, Request, Response, UPLOAD_RENEWAL};
use tokio::time::{Instant, sleep};

use super::{Access, unexpected};
use crate::{Error, ErrorKind, Event, Result, limits};

/// An upload or a pin. Dropping it closes it in the background.
pub(crate) struct Upload {
    access: Arc<Access>,
    id: Shared<oneshot::Receiver<Result<UploadId>>>,
    /// Sent on when nothing is left for the task to close.
    release: oneshot::Sender<()>,
}

async fn tend(
    access: Arc<Access>,
    purpose: Purpose,
    opened: oneshot::Sender<Result<UploadId>>,
    released: oneshot::Receiver<()>,
) {
    let id = match access.call(Request::Open { purpose }).await {
        Ok(Response::Opened(id)) => Ok(id),
        Ok(_) => Err(unexpected()),
        Err(fault) => Err(fault.into()),
    };
    // The owner may be gone already, and any failure below is met again by the
    // owner's next request or mended by the store when the upload falls idle.
    let _ = opened.send(id.clone());
    let Ok(upload) = id else { return };
    let renewals = async {
        loop {
            sleep(UPLOAD_RENEWAL).await;
            let _ = access.call(Request::Renew { upload }).await;
        }
    };
    let dropped = tokio::select! {
        biased;
        released = released => released.is_err(),
        () = renewals => false,
    };
    // The next copy reuses what an interrupted one left.
    if dropped && purpose != Purpose::Copy {
        let _ = access.call(Request::Close { upload }).await;
    }
}

impl Upload {
    /// Starts to open an upload.
    pub fn open(access: &Arc<Access>, purpose: Purpose) -> Self {
        let ((opened, id), (release, released)) = (oneshot::channel(), oneshot::channel());
        tokio::spawn(tend(access.clone(), purpose, opened, released));
        Self { access: access.clone(), id: id.shared(), release }
    }

    /// Opens a pin. A store that is full or read-only gives none, and is read without.
    pub async fn pin(access: &Arc<Access>) -> Result<Option<Self>> {
        let pin = Self::open(access, Purpose::Pin);
        match pin.id().await {
            Err(error) if error.kind() == ErrorKind::Unavailable => Err(error),
            opened => Ok(opened.ok().map(|_| pin)),
        }
    }

    /// Waits until it is open.
    pub async fn id(&self) -> Result<UploadId> {
        let stopped = |_| Error::new(ErrorKind::Unavailable, "the runtime is shutting down");
        self.id.clone().await.map_err(stopped)?.map_err(Error::in_upload)
    }

    /// Waits for the collection's turn, which lasts until this upload closes.
    pub async fn take_turn(&self) -> Result<()> {
        let (upload, start) = (self.id().await?, Instant::now());
        let mut untold = Some(Event::Waiting);
        while !self.access.ask(Request::TakeTurn { upload }).await? {
            if start.elapsed() > limits::TURN_WAIT {
                let message = "another writer has had the collection's turn for two hours; stop it, or try again";
                return Err(Error::new(ErrorKind::Busy, message));
            }
            if let Some(event) = untold.take_if(|_| start.elapsed() > Duration::from_secs(1)) {
                self.access.options.report(event);
            }
            sleep(
                (start.elapsed() / 4).clamp(Duration::from_millis(2), Duration::from_millis(100)),
            )
            .await;
        }
        Ok(())
    }

    /// Aborts the upload. Once this succeeds, no swap of it can take effect.
    pub async fn close(self) -> Result<()> {
        let closed = self.access.perform(Request::Close { upload: self.id().await? }).await;
        self.forget();
        closed
    }

    /// Lets go of an upload that is closed already.
    pub fn forget(self) {
        let _ = self.release.send(());
    }
}
