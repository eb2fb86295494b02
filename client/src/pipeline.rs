//! Running a few steps at once, and taking their results in order.

use std::task::Poll;

use futures::future::BoxFuture;
use futures::stream::{FuturesOrdered, StreamExt as _};
use parking_lot::Mutex;
use sealdex_storage::Workers;

/// More jobs at once than this cost more memory than they save time.
const WIDEST: usize = 8;

/// Steps under way. A job on the workers goes on while its owner does something else.
pub(crate) struct Pipeline<T> {
    /// Never locked. The mutex only lets a future that borrows its owner be `Send`.
    running: Mutex<FuturesOrdered<BoxFuture<'static, T>>>,
    width: usize,
}

impl<T: Send + 'static> Pipeline<T> {
    /// A pipeline that leaves at most `width` steps running.
    pub fn new(width: usize) -> Self {
        Self { running: Mutex::default(), width }
    }

    /// A pipeline that keeps every core busy.
    pub fn for_cores(workers: &Workers) -> Self {
        Self::new(workers.parallelism().min(WIDEST))
    }

    /// How many steps it leaves running.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Starts `step`. Returns the oldest result if it is ready, and waits for it
    /// if too many are running.
    pub async fn push(&mut self, step: impl Future<Output = T> + Send + 'static) -> Option<T> {
        self.running.get_mut().push_back(Box::pin(step));
        if self.running.get_mut().len() > self.width {
            return self.running.get_mut().next().await;
        }
        match futures::poll!(self.running.get_mut().next()) {
            Poll::Ready(done) => done,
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

    /// The oldest result, or `None` when all are taken.
    pub async fn next(&mut self) -> Option<T> {
        self.running.get_mut().next().await
    }
}
