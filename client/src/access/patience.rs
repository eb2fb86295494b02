//! Waiting out an outage in the middle of a long job.
//!
//! A search or a small add gives up after some seconds, since it costs little to run again. A large
//! add, a copy or an export may have run for hours. A laptop that wakes without a network, or a
//! coordinator that restarts, must not throw that away. So while such a job is under way, a request
//! that fails for a passing reason is sent again for up to a minute. The protocol allows every
//! request to be sent twice.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use sealdex_storage::CollectionName;
use sealdex_wire::{Fault, FaultKind, Request, Response, Stopwatch, Store};
use tokio::time::sleep;

use crate::options::{Event, Options};

/// How much longer than usual a long job waits for the store.
const OUTAGE: Duration = Duration::from_secs(60);
/// The pause between its tries, each of which is itself patient for some seconds.
const PAUSE: Duration = Duration::from_millis(500);

/// Knows whether a long job is under way in one open collection, and sends requests accordingly.
#[derive(Default)]
pub(super) struct Patience {
    /// Each long job holds a clone, so the count of references is the count of jobs, plus one.
    long_jobs: Arc<()>,
    /// Whether the user has been told of the present outage.
    has_warned: AtomicBool,
}

/// While this is held, the requests of its open collection wait out an outage. That includes those
/// which another task makes beside the job.
pub(super) struct LongJob {
    _counted: Arc<()>,
}

impl Patience {
    pub fn begin_long_job(&self) -> LongJob {
        LongJob { _counted: self.long_jobs.clone() }
    }

    fn has_long_job(&self) -> bool {
        Arc::strong_count(&self.long_jobs) > 1
    }

    /// Sends `request`, again and again during an outage if a long job may depend on it. The
    /// observer in `options` is warned once for each outage.
    pub async fn call(
        &self,
        store: &dyn Store,
        collection: &CollectionName,
        request: Request,
        options: &Options,
    ) -> Result<Response, Fault> {
        if !is_worth_waiting_for(&request) || !store.is_remote() {
            return store.call(collection, request).await;
        }
        let mut last_fault = match store.call(collection, request.clone()).await {
            Err(fault) if fault.is_transient() && self.has_long_job() => fault,
            outcome => return outcome,
        };
        let had_warned = self.has_warned.swap(true, Relaxed);
        if !had_warned {
            let warning = format!("waiting up to a minute for the store: {last_fault}");
            options.report(Event::Warning(&warning));
        }

        let is_swap = matches!(request, Request::Swap(_));
        // A stopwatch leaves out the time in which this process was asleep.
        let mut stopwatch = Stopwatch::start();
        while stopwatch.elapsed() < OUTAGE {
            stopwatch.time(sleep(PAUSE)).await;
            let may_have_happened = last_fault.kind == FaultKind::Unavailable;
            let as_reported = |fault: Fault| {
                if may_have_happened { fault.after_uncertain_try(is_swap) } else { fault }
            };
            match stopwatch.time(store.call(collection, request.clone())).await {
                Err(fault) if fault.is_transient() => last_fault = as_reported(fault),
                outcome => {
                    self.has_warned.store(false, Relaxed);
                    return outcome.map_err(as_reported);
                }
            }
        }
        Err(last_fault)
    }
}

/// A search that runs beside the job should fail as soon as it would alone. A renewal is sent again
/// soon anyway, and the store itself ends an upload that was not closed.
fn is_worth_waiting_for(request: &Request) -> bool {
    !matches!(request, Request::Search { .. } | Request::Renew { .. } | Request::Close { .. })
}

#[cfg(test)]
mod tests {
    use sealdex_storage::UploadId;
    use sealdex_wire::testing::any_swap;
    use tokio::time::Instant;

    use super::*;
    use crate::access::scripted::ScriptedStore;

    /// A store that fails with each of `kinds` in turn. `None` is a success, and so is all after.
    fn failing(kinds: impl IntoIterator<Item = Option<FaultKind>>) -> Arc<ScriptedStore> {
        let mut kinds = Vec::from_iter(kinds).into_iter();
        ScriptedStore::new(move |_| match kinds.next().flatten() {
            Some(kind) => Err(Fault::new(kind, format_args!("{kind:?}"))),
            None => Ok(Response::Done),
        })
    }

    const DOWN: Option<FaultKind> = Some(FaultKind::Unavailable);
    const BUSY: Option<FaultKind> = Some(FaultKind::Busy);

    #[tokio::test(start_paused = true)]
    async fn only_a_long_job_waits_and_it_warns_once_for_each_outage() {
        let store = failing([DOWN, DOWN, BUSY, DOWN, None, DOWN, None, DOWN]);
        let access = store.access(Options::default());
        assert!(access.call(Request::Purge).await.is_err());

        let job = access.patience.begin_long_job();
        for outages in 1..=2 {
            assert_eq!(access.call(Request::Purge).await, Ok(Response::Done));
            assert_eq!(store.warnings().len(), outages);
        }
        drop(job);
        assert!(access.call(Request::Purge).await.is_err());
        assert_eq!(store.take_requests().len(), 8);
    }

    #[tokio::test(start_paused = true)]
    async fn it_gives_up_after_a_minute_without_promising_that_nothing_happened() {
        let store = failing([DOWN].into_iter().chain([BUSY; 1000]));
        let access = store.access(Options::default());
        let _job = access.patience.begin_long_job();
        let start = Instant::now();
        let fault = access.call(Request::Purge).await.unwrap_err();
        assert_eq!(fault, Fault::new(FaultKind::Unavailable, "Busy"));
        assert_eq!(start.elapsed().as_secs(), 60);
    }

    #[tokio::test(start_paused = true)]
    async fn a_swap_is_denied_only_if_no_earlier_try_may_have_published_it() {
        for (first, outcome) in [(BUSY, FaultKind::Denied), (DOWN, FaultKind::Unavailable)] {
            let access = failing([first, BUSY, Some(FaultKind::Denied)]).access(Options::default());
            let _job = access.patience.begin_long_job();
            assert_eq!(access.call(any_swap()).await.unwrap_err().kind, outcome);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_lasting_fault_and_a_request_that_no_job_needs_are_not_tried_again() {
        let upload = UploadId(1);
        for (request, kind) in [
            (Request::Purge, Some(FaultKind::Denied)),
            (Request::Search { current: None, indexes: Vec::new(), failed_checks: 0 }, DOWN),
            (Request::Renew { upload }, DOWN),
            (Request::Close { upload }, DOWN),
        ] {
            let access = failing([kind]).access(Options::default());
            let _job = access.patience.begin_long_job();
            assert!(access.call(request.clone()).await.is_err(), "{request:?}");
        }
    }
}
