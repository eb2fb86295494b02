//! The bounded pool for CPU and disk work, which keeps both off the threads
//! that run actors and users' tasks.
//!
//! A real pool is a fixed set of threads that take jobs from one queue. A simulated one has
//! no threads: it runs each job on its caller's task, after a delay that the simulator chooses.
#![allow(clippy::disallowed_methods)]

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use tokio::sync::{Semaphore, oneshot};

use super::descriptors::descriptor_limit;

/// The most jobs that are queued or running. Further callers wait.
const QUEUE: usize = 256;
/// The process's own pool has one thread for this many of its descriptors, at most.
const DESCRIPTORS_PER_THREAD: usize = 8;
/// Its least size, which lets a job that reads run beside those that it feeds.
const FEWEST_THREADS: usize = 3;

type Job = Box<dyn FnOnce() + Send>;

/// A handle to a pool.
#[derive(Clone)]
pub struct Workers(Kind);

#[derive(Clone)]
enum Kind {
    Threads(Arc<Pool>),
    Inline(Arc<dyn Fn() -> Duration + Send + Sync>),
}

/// Threads start with the first job, so that a short command never pays for them.
struct Pool {
    /// How many threads to start, or `None` for [`usual_threads`].
    threads: Option<usize>,
    /// A permit for each place in the queue. Callers wait here, without blocking their
    /// thread, so that sending to the queue never blocks.
    admission: Arc<Semaphore>,
    queue: OnceLock<Sender<Job>>,
}

fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from))
}

/// The size of the process's own pool. Some threads are always waiting on the disk,
/// and each job there holds a file and its folders open.
fn usual_threads() -> usize {
    let affordable = descriptor_limit() / DESCRIPTORS_PER_THREAD;
    (cores() + 6).min(affordable.max(FEWEST_THREADS))
}

impl Pool {
    fn start(&self) -> Sender<Job> {
        let (queue, jobs) = channel::bounded::<Job>(QUEUE);
        for _ in 0..self.threads.unwrap_or_else(usual_threads) {
            let jobs = jobs.clone();
            thread::Builder::new()
                .name("sealdex-worker".into())
                .spawn(move || jobs.iter().for_each(|job| job()))
                .expect("the operating system starts a thread");
        }
        queue
    }
}

impl Workers {
    fn pool(threads: Option<usize>) -> Self {
        let admission = Arc::new(Semaphore::new(QUEUE));
        Self(Kind::Threads(Arc::new(Pool { threads, admission, queue: OnceLock::new() })))
    }

    /// The process's own pool, sized for its cores.
    pub(super) fn shared() -> Self {
        static SHARED: OnceLock<Workers> = OnceLock::new();
        SHARED.get_or_init(|| Self::pool(None)).clone()
    }

    /// A second pool of `threads`, for work that must not queue behind this
    /// one's. In a simulation it is the same inline pool.
    pub fn separate(&self, threads: usize) -> Self {
        match self.0 {
            Kind::Threads(_) => Self::pool(Some(threads.max(1))),
            Kind::Inline(_) => self.clone(),
        }
    }

    /// A pool for simulations: each job runs on its caller's task, after the
    /// time that `delay` gives.
    pub fn inline(delay: impl Fn() -> Duration + Send + Sync + 'static) -> Self {
        Self(Kind::Inline(Arc::new(delay)))
    }

    /// How many jobs of pure computation are worth running at once.
    pub fn parallelism(&self) -> usize {
        match self.0 {
            Kind::Threads(_) => cores(),
            Kind::Inline(_) => 2,
        }
    }

    /// Runs `job` and returns its result. A job that was queued runs to its end
    /// even if this future is dropped.
    pub async fn run<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> T {
        let pool = match &self.0 {
            Kind::Threads(pool) => pool,
            Kind::Inline(delay) => {
                match delay() {
                    Duration::ZERO => tokio::task::yield_now().await,
                    delay => tokio::time::sleep(delay).await,
                }
                return job();
            }
        };
        let permit = pool.admission.clone().acquire_owned().await;
        let (reply, outcome) = oneshot::channel();
        let job = Box::new(move || {
            // A panic goes to the caller, and the pool keeps its thread.
            let outcome = catch_unwind(AssertUnwindSafe(job));
            drop(permit);
            // The caller may have stopped waiting.
            let _ = reply.send(outcome);
        });
        pool.queue.get_or_init(|| pool.start()).send(job).expect("the pool outlives its handles");
        outcome.await.expect("every job replies").unwrap_or_else(|panic| resume_unwind(panic))
    }
}
