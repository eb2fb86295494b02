//! What runs one life of a process: a seeded runtime of its own, whose clock moves only when it
//! is stepped.

use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use futures::FutureExt;
use futures::future::{Fuse, LocalBoxFuture};
use tokio::runtime::{Builder, RngSeed, Runtime};

pub struct Scheduler {
    /// It is taken only to be dropped.
    program: Option<Fuse<LocalBoxFuture<'static, ()>>>,
    runtime: Runtime,
}

impl Scheduler {
    /// The `seed` decides which branch a `select!` tries first.
    pub fn new(seed: u64, program: LocalBoxFuture<'static, ()>) -> Self {
        let mut builder = Builder::new_current_thread();
        builder.rng_seed(RngSeed::from_bytes(&seed.to_le_bytes())).enable_time().start_paused(true);
        let runtime = builder.build().expect("a runtime without I/O asks nothing of the system");
        // Timers count whole milliseconds from when the runtime was made, which was a varying
        // moment before its clock was paused. One sleep brings the two into line.
        runtime.block_on(async { tokio::time::sleep(Duration::from_millis(1)).await });
        Self { program: Some(program.fuse()), runtime }
    }

    /// Runs all that is due within `step`. A paused clock jumps ahead whenever nothing can run.
    pub fn step(&mut self, step: Duration) {
        let Some(program) = &mut self.program else { return };
        self.runtime.block_on(async {
            let mut end = pin!(tokio::time::sleep(step));
            poll_fn(|context| {
                // Nothing may run in the last poll: the runtime would forget the tasks that yield.
                let ended = end.as_mut().poll(context);
                if ended.is_pending() {
                    let _ = program.poll_unpin(context);
                }
                ended
            })
            .await;
        });
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        // Some destructors start tasks, which takes a runtime. Those never run.
        let _inside = self.runtime.enter();
        self.program = None;
    }
}
