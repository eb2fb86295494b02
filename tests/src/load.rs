//! Two workers that keep a store busy while a test disturbs it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;

use crate::wait::wait_until;

const WORKERS: usize = 2;

/// How far the workers have come. They are numbered 0 and 1.
#[derive(Default)]
pub struct Load {
    done: [AtomicUsize; WORKERS],
    over: AtomicBool,
}

/// Ends the load when it is dropped, so that a panic in one thread stops the others.
struct EndOnDrop<'a>(&'a Load);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        self.0.over.store(true, SeqCst);
    }
}

impl Load {
    /// Has each worker repeat `round` from before `disturb` begins until after it ends.
    ///
    /// A round is given its worker's number, and calls [`advance`](Self::advance) once.
    pub fn run(round: impl Fn(&Self, usize) + Sync, disturb: impl FnOnce(&Self)) -> Self {
        let load = Self::default();
        let work = |worker| {
            let _end = EndOnDrop(&load);
            while !load.over.load(SeqCst) {
                round(&load, worker);
            }
        };
        thread::scope(|scope| {
            let _end = EndOnDrop(&load);
            for worker in 0..WORKERS {
                scope.spawn(move || work(worker));
            }
            load.goes_on();
            disturb(&load);
            load.goes_on();
        });
        load
    }

    /// Counts one more operation of `worker` as done.
    pub fn advance(&self, worker: usize) {
        self.done[worker].fetch_add(1, SeqCst);
    }

    /// How many operations `worker` has done.
    pub fn done(&self, worker: usize) -> usize {
        self.done[worker].load(SeqCst)
    }

    /// Waits until each worker has begun and ended a whole round after this call.
    pub fn goes_on(&self) {
        let before: [usize; WORKERS] = std::array::from_fn(|worker| self.done(worker));
        wait_until("the load goes on", || {
            assert!(!self.over.load(SeqCst), "a worker has failed");
            // The first count may be of a round that was under way. The third shows that the
            // round of the second has ended, wherever in a round the count is made.
            (0..WORKERS).all(|worker| self.done(worker) >= before[worker] + 3)
        });
    }
}
