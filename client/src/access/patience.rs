//! Waiting out an outage in the middle of a long job.
//!
//! A search or a small add gives up after some seconds, since it costs little to run
//! again. A large add, a copy or an export may have run for hours. A laptop that
//! wakes without a network, or a coordinator that restarts, must not throw that away.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use sealdex_wire::{Fault, FaultKind, Request, Response, Stopwatch};
use tokio::time::sleep;

use super::Access;
use crate::Event;

/// How much longer than usual a long job waits for the store.
const OUTAGE: Duration = Duration::from_secs(60);
/// The pause between its tries, each of which is itself patient for some seconds.
const PAUSE: Duration = Duration::from_millis(500);

/// The long jobs that are under way in one collection.
#[derive(Default)]
pub(super) struct LongJobs {
    /// Each job holds a clone.
    running: Arc<()>,
    /// Whether the user has been told of the present outage.
    warned: AtomicBool,
}

/// While this is held, the requests of this open collection wait out an outage,
/// also those that another task makes beside the job.
pub(super) struct LongJob {
    _running: Arc<()>,
}

impl LongJobs {
    pub fn begin(&self) -> LongJob {
        LongJob { _running: self.running.clone() }
    }

    fn any(&self) -> bool {
        Arc::strong_count(&self.running) > 1
    }
}

impl Access {
    /// Sends `request`, again and again during an outage if a long job depends on it.
    pub(super) async fn call_patiently(&self, request: Request) -> Result<Response, Fault> {
        let backend = &self.store.backend;
        // A search beside the job is to fail as soon as ever, and an upload that is
        // not renewed or closed is seen to by the store.
        let can_be_spared = matches!(
            request,
            Request::Search { .. } | Request::Renew { .. } | Request::Close { .. }
        );
        if can_be_spared || !backend.is_remote() {
            return backend.call(&self.name, request).await;
        }
        let first = match backend.call(&self.name, request.clone()).await {
            Err(fault) if fault.is_transient() && self.long_jobs.any() => fault,
            outcome => return outcome,
        };
        if !self.long_jobs.warned.swap(true, Relaxed) {
            let warning = format!("waiting up to a minute for the store: {first}");
            self.options.report(Event::Warning(&warning));
        }

        let mut last = first;
        let mut stopwatch = Stopwatch::start();
        while stopwatch.elapsed() < OUTAGE {
            stopwatch.time(sleep(PAUSE)).await;
            match stopwatch.time(backend.call(&self.name, request.clone())).await {
                // `Busy` promises that nothing happened, which an earlier try may belie.
                Err(fault) if fault.kind == FaultKind::Busy => last.message = fault.message,
                Err(fault) if fault.is_transient() => last = fault,
                outcome => {
                    self.long_jobs.warned.store(false, Relaxed);
                    return outcome;
                }
            }
        }
        Err(last)
    }
}
