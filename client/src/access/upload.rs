//! An open upload, and the task that keeps it so.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures::FutureExt as _;
use futures::channel::oneshot;
use futures::future::Shared;
use sealdex_storage::UploadId;
use sealdex_wire::{Fault, FaultKind, Purpose, Request, Response, Stopwatch, UPLOAD_RENEWAL};
use tokio::time::{Instant, sleep, sleep_until};

use super::patience::LongJob;
use super::{Access, unexpected};
use crate::{Error, ErrorKind, Event, Result, limits};

/// An upload or a pin. Dropping it closes it in the background.
pub(crate) struct Upload {
    access: Arc<Access>,
    id: Shared<oneshot::Receiver<Result<UploadId>>>,
    /// Sent on when nothing is left for the task to close.
    release: oneshot::Sender<()>,
    /// Set once a renewal has found it closed.
    ended: Arc<OnceLock<Fault>>,
    /// Set once so much rests on it that an outage is worth waiting out.
    long_job: Option<LongJob>,
}

/// Renews `upload` until the store says that it is closed.
async fn renew(access: &Access, upload: UploadId) -> Fault {
    let mut due = Instant::now() + UPLOAD_RENEWAL;
    loop {
        sleep_until(due).await;
        // The period runs from the sending, so that a slow answer does not lengthen it.
        due = Instant::now() + UPLOAD_RENEWAL;
        // Any other failure may pass, and the store keeps the upload meanwhile.
        if let Err(fault) = access.call(Request::Renew { upload }).await
            && fault.kind == FaultKind::UploadClosed
        {
            return fault;
        }
    }
}

async fn tend(
    access: Arc<Access>,
    purpose: Purpose,
    opened: oneshot::Sender<Result<UploadId>>,
    released: oneshot::Receiver<()>,
    ended: Arc<OnceLock<Fault>>,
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
    let dropped = tokio::select! {
        biased;
        released = released => released.is_err(),
        fault = renew(&access, upload) => {
            ended.get_or_init(|| fault);
            return;
        }
    };
    // The next copy reuses what an interrupted one left.
    if dropped && purpose != Purpose::Copy {
        let _ = access.call(Request::Close { upload }).await;
    }
}

impl Upload {
    /// Starts to open an upload.
    pub fn open(access: &Arc<Access>, purpose: Purpose) -> Self {
        let (opened, id) = oneshot::channel();
        let (release, released) = oneshot::channel();
        let ended = Arc::new(OnceLock::new());
        tokio::spawn(tend(access.clone(), purpose, opened, released, ended.clone()));
        Self { access: access.clone(), id: id.shared(), release, ended, long_job: None }
    }

    /// Has requests wait out an outage from now on, while this upload lasts.
    pub fn make_patient(&mut self) {
        self.long_job.get_or_insert_with(|| self.access.long_jobs.begin());
    }

    /// Fails if a renewal has shown that nothing more can be put in it.
    pub fn check_open(&self) -> Result<()> {
        self.ended.get().map_or(Ok(()), |fault| Err(fault.clone().into()))
    }

    /// Opens a pin. A store that is full or read-only gives none, and is read without.
    pub async fn pin(access: &Arc<Access>) -> Result<Option<Self>> {
        let mut pin = Self::open(access, Purpose::Pin);
        match pin.id().await {
            Err(error) if error.kind() == ErrorKind::Unavailable => Err(error),
            Err(_) => Ok(None),
            Ok(_) => {
                pin.make_patient();
                Ok(Some(pin))
            }
        }
    }

    /// Waits until it is open.
    pub async fn id(&self) -> Result<UploadId> {
        let stopped = |_| Error::new(ErrorKind::Unavailable, "the runtime is shutting down");
        self.id.clone().await.map_err(stopped)?.map_err(Error::in_upload)
    }

    /// Waits for the collection's turn, which lasts until this upload closes.
    pub async fn take_writer_lock(&self) -> Result<()> {
        let upload = self.id().await?;
        let mut waiting = Stopwatch::start();
        let mut untold = Some(Event::Waiting);
        while !waiting.time(self.access.ask(Request::TakeWriterLock { upload })).await? {
            let waited = waiting.elapsed();
            if waited > limits::WRITER_LOCK_WAIT {
                let message = "another writer has had the collection's turn for two hours; stop it, or try again";
                return Err(Error::new(ErrorKind::Busy, message));
            }
            if let Some(event) = untold.take_if(|_| waited > Duration::from_secs(1)) {
                self.access.options.report(event);
            }
            let pause = (waited / 4).clamp(Duration::from_millis(2), Duration::from_millis(100));
            waiting.time(sleep(pause)).await;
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
