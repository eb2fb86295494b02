//! Tokio as openraft sees it, with two changes: tasks stay on their replica's thread, and
//! timers draw on the platform's randomness. Both let a simulation repeat.
//!
//! The first is also needed for safety. The pinned openraft is sound only while all
//! the tasks of one group share a thread (its issue 2245), so `spawn` must never hand
//! them to a pool.

use std::cell::Cell;
use std::time::Duration;

use openraft::{AsyncRuntime, TokioRuntime};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sealdex_storage::Platform;
use tokio::task::{JoinError, JoinHandle, LocalSet, spawn_local};
use tokio::time::{Sleep, Timeout};

/// How much longer than openraft asks its calls are waited for. It gives a heartbeat
/// one period to be answered, and a leader whose every answer came later than that
/// would keep its followers and never learn that it had them.
const LENIENCE: u32 = 12;

thread_local! {
    static SEED: Cell<u64> = const { Cell::new(0) };
}

/// Seeds the election timers of the replicas that this thread runs.
pub fn seed_timers(platform: &Platform) {
    SEED.set(u64::from_le_bytes(platform.random()));
}

#[derive(Debug)]
pub struct LocalRuntime(TokioRuntime);

impl AsyncRuntime for LocalRuntime {
    type JoinError = JoinError;
    type JoinHandle<T: openraft::OptionalSend + 'static> = JoinHandle<T>;
    type Sleep = Sleep;
    type Instant = openraft::TokioInstant;
    type TimeoutError = tokio::time::error::Elapsed;
    type Timeout<R, T: Future<Output = R> + openraft::OptionalSend> = Timeout<T>;
    type ThreadLocalRng = ChaCha8Rng;
    type Mpsc = <TokioRuntime as AsyncRuntime>::Mpsc;
    type Watch = <TokioRuntime as AsyncRuntime>::Watch;
    type Oneshot = <TokioRuntime as AsyncRuntime>::Oneshot;
    type Mutex<T: openraft::OptionalSend + 'static> = <TokioRuntime as AsyncRuntime>::Mutex<T>;

    fn spawn<T>(future: T) -> JoinHandle<T::Output>
    where
        T: Future + openraft::OptionalSend + 'static,
        T::Output: openraft::OptionalSend + 'static,
    {
        spawn_local(future)
    }

    fn sleep(duration: Duration) -> Sleep {
        tokio::time::sleep(duration)
    }

    fn sleep_until(deadline: Self::Instant) -> Sleep {
        TokioRuntime::sleep_until(deadline)
    }

    fn timeout<R, F>(duration: Duration, future: F) -> Timeout<F>
    where
        F: Future<Output = R> + openraft::OptionalSend,
    {
        tokio::time::timeout(duration.saturating_mul(LENIENCE), future)
    }

    fn timeout_at<R, F>(deadline: Self::Instant, future: F) -> Timeout<F>
    where
        F: Future<Output = R> + openraft::OptionalSend,
    {
        TokioRuntime::timeout_at(deadline, future)
    }

    fn is_panic(error: &JoinError) -> bool {
        error.is_panic()
    }

    fn thread_rng() -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(SEED.get());
        SEED.set(rng.next_u64());
        rng
    }

    fn new(threads: usize) -> Self {
        Self(TokioRuntime::new(threads))
    }

    fn block_on<F: Future<Output = T>, T>(&mut self, future: F) -> T {
        self.0.block_on(LocalSet::new().run_until(future))
    }
}
