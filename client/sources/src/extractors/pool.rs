//! The extractors that are running and have nothing to do.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use sealdex_extract::Unreadable;
use sealdex_extract::extraction::ExtractorVersion;

use super::protocol::{self, Reply};
use super::worker::{Host, Worker};

/// How long an extractor may work on a file without giving a member or reading further.
const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(60);
/// How long one may take to start, even on a machine that is very busy.
const START_TIME_LIMIT: Duration = Duration::from_secs(60);

/// Starts extractors as they are needed, and keeps them for the next file. There are never more
/// than there were files open at one time. Clones share them, and the last clone ends them.
#[derive(Clone)]
pub struct Pool {
    host: Host,
    pub(super) time_limit: Duration,
    idle: Arc<Mutex<Vec<Worker>>>,
}

impl Pool {
    /// A pool that has started no extractor yet.
    pub fn new(host: Host) -> Pool {
        Pool { host, time_limit: DEFAULT_TIME_LIMIT, idle: Arc::default() }
    }

    /// The same, with another limit on the time for one file.
    pub fn with_time_limit(self, time_limit: Duration) -> Pool {
        Pool { time_limit, ..self }
    }

    /// An extractor that is ready for a task.
    pub(super) fn take(&self) -> Result<Worker, Unreadable> {
        loop {
            let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
            let Some(mut worker) = idle else { return self.start() };
            if !worker.has_ended() {
                return Ok(worker);
            }
        }
    }

    /// Takes back an extractor that has finished its task.
    pub(super) fn put_back(&self, worker: Worker) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(worker);
    }

    fn start(&self) -> Result<Worker, Unreadable> {
        let mut worker = Worker::start(&self.host).map_err(|_| Unreadable::NoExtractor)?;
        worker.link.get_mut().patience = START_TIME_LIMIT;
        match protocol::receive(&mut worker.link) {
            Ok(Reply::Ready(ExtractorVersion::CURRENT)) => Ok(worker),
            _ => Err(Unreadable::NoExtractor),
        }
    }
}

impl std::fmt::Debug for Pool {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pool")
            .field("host", &self.host)
            .field("time_limit", &self.time_limit)
            .finish_non_exhaustive()
    }
}
