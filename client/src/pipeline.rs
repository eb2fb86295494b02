//! Running a bounded number of jobs at once, and taking their results in order.
//!
//! The owner of a [`Pipeline`] is both its producer and its consumer. Starting a job may hand back
//! the result of the oldest one, so the usual loop is:
//!
//! ```text
//! for item in items {
//!     if let Some(oldest) = jobs.run(workers, job_for(item)).await { consume(oldest) }
//! }
//! while let Some(oldest) = jobs.next().await { consume(oldest) }
//! ```
//!
//! A slow consumer therefore holds the producer back, and only a few results are ever in memory.

use std::task::Poll;

use futures::future::{BoxFuture, FutureExt as _, ready};
use futures::stream::{FuturesOrdered, StreamExt as _};
use parking_lot::Mutex;
use sealdex_storage::Workers;

/// More jobs at once than this cost more memory than they save time.
const MAX_WIDTH: usize = 8;

/// Jobs that are under way. No task is spawned for them: a job on the workers goes on by itself,
/// but any other future advances only while the owner waits on the pipeline.
pub(crate) struct Pipeline<T> {
    /// Never locked. The mutex makes this `Sync`, so a future that borrows its owner can be `Send`.
    running: Mutex<FuturesOrdered<BoxFuture<'static, T>>>,
    width: usize,
}

impl<T: Send + 'static> Pipeline<T> {
    /// A pipeline that leaves at most `width` jobs running.
    pub fn new(width: usize) -> Self {
        Self { running: Mutex::default(), width }
    }

    /// A pipeline that keeps every core busy.
    pub fn for_cores(workers: &Workers) -> Self {
        Self::new(workers.parallelism().min(MAX_WIDTH))
    }

    /// How many jobs it leaves running.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Starts `job`. Returns the oldest result if that is ready, and waits for it if too many jobs
    /// are running.
    pub async fn push(&mut self, job: impl Future<Output = T> + Send + 'static) -> Option<T> {
        // A future does nothing until it is polled. The queue would not poll this one while it has
        // an older result to give, and a core would stand idle meanwhile.
        let mut job = job.boxed();
        if let Poll::Ready(result) = futures::poll!(&mut job) {
            job = ready(result).boxed();
        }
        let running = self.running.get_mut();
        running.push_back(job);
        if running.len() > self.width {
            return running.next().await;
        }
        match futures::poll!(running.next()) {
            Poll::Ready(oldest) => oldest,
            Poll::Pending => None,
        }
    }

    /// Like [`push`](Self::push), for a job on `workers`.
    pub async fn run(
        &mut self,
        workers: &Workers,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let workers = workers.clone();
        self.push(async move { workers.run(job).await }).await
    }

    /// Waits for the oldest result. Gives `None` when all have been taken.
    pub async fn next(&mut self) -> Option<T> {
        self.running.get_mut().next().await
    }
}

/// For jobs whose only result is whether they failed.
impl<E: Send + 'static> Pipeline<Result<(), E>> {
    /// Like [`run`](Self::run). An error may be that of an earlier job.
    pub async fn try_run(
        &mut self,
        workers: &Workers,
        job: impl FnOnce() -> Result<(), E> + Send + 'static,
    ) -> Result<(), E> {
        self.run(workers, job).await.unwrap_or(Ok(()))
    }

    /// Waits for all the jobs, or for the first error.
    pub async fn try_finish(mut self) -> Result<(), E> {
        while let Some(outcome) = self.next().await {
            outcome?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use futures::channel::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_job_starts_even_while_older_results_are_waiting() {
        let mut jobs = Pipeline::new(2);
        let (end_first, first_has_ended) = oneshot::channel();
        assert_eq!(jobs.push(first_has_ended.map(|ended| ended.unwrap())).await, None);
        assert_eq!(jobs.push(ready(2)).await, None);
        end_first.send(1).unwrap();
        assert_eq!(jobs.next().await, Some(1));

        // The second result is ready, so the pipeline has no need to wait for any job.
        let (tell_start, mut has_started) = oneshot::channel();
        let third = async move {
            tell_start.send(()).unwrap();
            3
        };
        assert_eq!(jobs.push(third).await, Some(2));
        assert_eq!(has_started.try_recv(), Ok(Some(())));
        assert_eq!(jobs.next().await, Some(3));
    }
}
