//! An open upload, and the task that keeps it open.
//!
//! A writer puts its objects under an upload, and a swap publishes them. A reader's pin is an
//! upload that only keeps retired objects from being collected. The store ends an upload whose
//! client has gone, so each has a task of its own, which does three things:
//!
//! 1. It opens the upload, while the owner goes on with its work.
//! 2. It renews the upload every few seconds, however busy the owner is.
//! 3. If the owner is dropped before the upload is over, it closes the upload.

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
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::options::Event;

/// A wait for the writer's lock is reported once it has lasted this long.
const REPORT_WAIT_AFTER: Duration = Duration::from_secs(1);
/// The bounds of the pause between two requests for the writer's lock.
const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// An upload or a pin. Dropping it closes it in the background, unless it is a copy's.
pub(crate) struct Upload {
    access: Arc<Access>,
    /// The task sends this once the store has answered.
    id: Shared<oneshot::Receiver<Result<UploadId>>>,
    /// A message here stops the task. If this is dropped instead, the task closes the upload.
    stop: oneshot::Sender<()>,
    /// The store's fault, once a renewal has found the upload closed.
    closed_by_store: Arc<OnceLock<Fault>>,
    /// Set once so much rests on the upload that an outage is worth waiting out.
    long_job: Option<LongJob>,
}

impl Upload {
    /// Starts to open an upload. [`id`](Self::id) waits for it.
    pub fn open(access: &Arc<Access>, purpose: Purpose) -> Self {
        let (opened, id) = oneshot::channel();
        let (stop, stopped) = oneshot::channel();
        let closed_by_store = Arc::new(OnceLock::new());
        let keeper =
            Keeper { access: access.clone(), purpose, closed_by_store: closed_by_store.clone() };
        tokio::spawn(keeper.run(opened, stopped));
        Self { access: access.clone(), id: id.shared(), stop, closed_by_store, long_job: None }
    }

    /// Opens a pin. A store that is full or read-only gives none, and is then read without one.
    pub async fn pin(access: &Arc<Access>) -> Result<Option<Self>> {
        let mut pin = Self::open(access, Purpose::Pin);
        match pin.id().await {
            Ok(_) => {
                pin.make_patient();
                Ok(Some(pin))
            }
            Err(error) if error.kind() == ErrorKind::Unavailable => Err(error),
            Err(_) => Ok(None),
        }
    }

    /// Waits until it is open.
    pub async fn id(&self) -> Result<UploadId> {
        match self.id.clone().await {
            Ok(opened) => opened.map_err(Error::in_upload),
            Err(oneshot::Canceled) => {
                Err(Error::new(ErrorKind::Unavailable, "the runtime is shutting down"))
            }
        }
    }

    /// Makes requests wait out an outage from now on, for as long as this upload lasts.
    pub fn make_patient(&mut self) {
        self.long_job.get_or_insert_with(|| self.access.patience.begin_long_job());
    }

    /// Fails if a renewal has shown that nothing more can be put in it.
    pub fn check_open(&self) -> Result<()> {
        match self.closed_by_store.get() {
            Some(fault) => Err(fault.clone().into()),
            None => Ok(()),
        }
    }

    /// Waits for the writer's lock: the sole right to swap the collection's manifest, which lasts
    /// until this upload closes. The store keeps the queue and answers at once, so this polls.
    ///
    /// A client that falls silent loses the lock without being told. That costs it at most another
    /// attempt, since every swap compares the manifest anyway.
    pub async fn take_writer_lock(&self) -> Result<()> {
        let upload = self.id().await?;
        let mut stopwatch = Stopwatch::start();
        let mut has_reported = false;
        while !stopwatch.time(self.access.ask(Request::TakeWriterLock { upload })).await? {
            let waited = stopwatch.elapsed();
            if waited > limits::WRITER_LOCK_WAIT {
                let message = "another writer has had the collection's turn for two hours; stop \
                               it, or try again";
                return Err(Error::new(ErrorKind::Busy, message));
            }
            if waited > REPORT_WAIT_AFTER && !has_reported {
                self.access.options.report(Event::Waiting);
                has_reported = true;
            }
            // The pause grows with the wait, so a short wait ends promptly and a long one is cheap.
            let pause = (waited / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
            stopwatch.time(sleep(pause)).await;
        }
        Ok(())
    }

    /// Closes the upload without publishing it, which aborts it. Once this has succeeded, no swap
    /// of it can take effect.
    pub async fn close(self) -> Result<()> {
        let upload = self.id().await?;
        let closed = self.access.perform(Request::Close { upload }).await;
        self.forget();
        closed
    }

    /// Lets go of an upload without closing it, because it is over already.
    pub fn forget(self) {
        // The task may have ended by itself.
        let _ = self.stop.send(());
    }
}

/// The task behind an [`Upload`].
struct Keeper {
    access: Arc<Access>,
    purpose: Purpose,
    closed_by_store: Arc<OnceLock<Fault>>,
}

impl Keeper {
    async fn run(self, opened: oneshot::Sender<Result<UploadId>>, stopped: oneshot::Receiver<()>) {
        let id = self.open().await;
        // The owner may be gone already. Then `stopped` says so below.
        let _ = opened.send(id.clone());
        let Ok(upload) = id else { return };

        let was_abandoned = tokio::select! {
            biased;
            stopped = stopped => stopped.is_err(),
            fault = self.renew_until_closed(upload) => {
                self.closed_by_store.get_or_init(|| fault);
                return;
            }
        };
        // A copy's upload stays open, so that the next copy can reuse what has arrived.
        if was_abandoned && self.purpose != Purpose::Copy {
            // Nobody is left to hear of a failure, and the store ends an idle upload by itself.
            let _ = self.access.call(Request::Close { upload }).await;
        }
    }

    async fn open(&self) -> Result<UploadId> {
        match self.access.call(Request::Open { purpose: self.purpose }).await? {
            Response::Opened(upload) => Ok(upload),
            _ => Err(unexpected()),
        }
    }

    /// Renews `upload` until the store says that it is closed, and returns that fault.
    async fn renew_until_closed(&self, upload: UploadId) -> Fault {
        let mut due = Instant::now() + UPLOAD_RENEWAL;
        loop {
            sleep_until(due).await;
            // The period runs from the sending, so that a slow answer does not lengthen it.
            due = Instant::now() + UPLOAD_RENEWAL;
            // Any other failure may pass, and the store keeps the upload meanwhile.
            if let Err(fault) = self.access.call(Request::Renew { upload }).await
                && fault.kind == FaultKind::UploadClosed
            {
                return fault;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::access::scripted::{Reply, ScriptedStore};
    use crate::options::Options;

    const UPLOAD: UploadId = UploadId(7);

    /// A store that opens any upload, and gives `answer` every other request.
    fn store(mut answer: impl FnMut() -> Reply + Send + 'static) -> Arc<ScriptedStore> {
        ScriptedStore::new(move |request| match request {
            Request::Open { .. } => Ok(Response::Opened(UPLOAD)),
            _ => answer(),
        })
    }

    /// The clock is paused, so this returns as soon as every task has nothing more to do.
    async fn let_renewals_pass(count: u32) {
        sleep(UPLOAD_RENEWAL * count + UPLOAD_RENEWAL / 2).await;
    }

    #[tokio::test(start_paused = true)]
    async fn renewals_go_on_through_an_outage_and_end_when_the_store_has_closed_it() {
        let mut kinds = [FaultKind::Unavailable, FaultKind::UploadClosed].into_iter();
        let store = store(move || Err(Fault::new(kinds.next().unwrap(), "no")));
        let upload = Upload::open(&store.access(Options::default()), Purpose::Update);
        let_renewals_pass(1).await;
        upload.check_open().unwrap();

        let_renewals_pass(5).await;
        assert_eq!(upload.check_open().unwrap_err().kind(), ErrorKind::Unavailable);
        let renewal = Request::Renew { upload: UPLOAD };
        assert_eq!(store.take_requests()[1..], [renewal.clone(), renewal]);
    }

    #[tokio::test(start_paused = true)]
    async fn an_abandoned_upload_is_closed_unless_a_later_copy_can_use_it() {
        let store = store(|| Ok(Response::Done));
        let access = store.access(Options::default());
        let requests_after_open = async || {
            let_renewals_pass(2).await;
            store.take_requests().split_off(1)
        };
        drop(Upload::open(&access, Purpose::Update));
        assert_eq!(requests_after_open().await, [Request::Close { upload: UPLOAD }]);
        drop(Upload::open(&access, Purpose::Copy));
        assert_eq!(requests_after_open().await, []);
        Upload::open(&access, Purpose::Update).forget();
        assert_eq!(requests_after_open().await, []);
    }

    #[tokio::test]
    async fn a_store_that_refuses_a_pin_is_read_without_one_unless_it_is_away() {
        let pin = async |kind| {
            let store = ScriptedStore::new(move |_| Err(Fault::new(kind, "no")));
            Upload::pin(&store.access(Options::default())).await
        };
        assert!(pin(FaultKind::Full).await.unwrap().is_none());
        assert!(pin(FaultKind::Unavailable).await.is_err());
    }
}
