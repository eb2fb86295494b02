//! The threads that a node's shards run on.
//!
//! The pinned openraft is sound only while all the tasks of one group share a thread (its
//! issue 2245). So a replica stays on one arbiter for its whole life, and a node uses its
//! cores by giving different replicas different arbiters.

use actix::{Arbiter, ArbiterHandle};
use sealdex_wire::actor::Stopped;
use sealdex_wire::{Fault, FaultKind, Limits};
use tokio::sync::oneshot;
use tokio::task::spawn_local;

/// The most arbiters. The heavy work, hashing and writing, is the workers' anyway.
const MOST_THREADS: usize = 4;
/// Each arbiter has up to three connections of its own to each other node. So a node has
/// one only for each so many of its limit on connections, which its peers most likely share.
const CONNECTIONS_PER_THREAD: usize = 256;

/// The threads that shards' replicas are given in turn.
pub struct Arbiters {
    threads: Vec<ArbiterHandle>,
    replicas_placed: usize,
}

impl Arbiters {
    /// No threads: every replica runs on the node's own, as a simulation needs.
    pub fn none() -> Self {
        Self { threads: Vec::new(), replicas_placed: 0 }
    }

    /// Starts a thread for each of `cores` but the one that the node's own thread needs, as far
    /// as `limits` allow. It must be called in an actix system. The threads end with the process.
    pub fn start(cores: usize, limits: Limits) -> Result<Self, Fault> {
        let affordable = usize::from(limits.connections) / CONNECTIONS_PER_THREAD;
        let mut arbiters = Self::none();
        for _ in 0..cores.saturating_sub(1).min(affordable).min(MOST_THREADS) {
            let arbiter = Arbiter::try_new().map_err(|error| {
                Fault::new(FaultKind::Other, format_args!("cannot start a thread: {error}"))
            })?;
            arbiters.threads.push(arbiter.handle());
        }
        Ok(arbiters)
    }

    /// Runs `start` on the arbiter whose turn it is. The actors and tasks that it starts
    /// stay there.
    pub(crate) fn run_on_next<T, Start, Starting>(
        &mut self,
        start: Start,
    ) -> impl Future<Output = Result<T, Stopped>> + use<T, Start, Starting>
    where
        T: Send + 'static,
        Start: FnOnce() -> Starting + Send + 'static,
        Starting: Future<Output = T> + 'static,
    {
        let (reply, started) = oneshot::channel();
        let begin = move || {
            spawn_local(async move { reply.send(start().await).unwrap_or(()) });
        };
        match self.replicas_placed.checked_rem(self.threads.len()) {
            // If the arbiter has ended, `reply` is dropped, which tells the caller.
            Some(turn) => drop(self.threads[turn].spawn_fn(begin)),
            None => begin(),
        }
        self.replicas_placed += 1;
        async { started.await.map_err(|_| Stopped) }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn replicas_take_turns_on_threads_of_their_own_if_the_node_can_afford_them() {
        let system = actix::System::new();
        system.block_on(async {
            let own = thread::current().id();
            let which_thread = || async { thread::current().id() };
            let few_connections = Limits { connections: 255, ..Limits::default() };
            let mut none = Arbiters::start(3, few_connections).unwrap();
            assert_eq!(none.run_on_next(which_thread).await, Ok(own));

            let mut arbiters = Arbiters::start(3, Limits::default()).unwrap();
            let first = arbiters.run_on_next(which_thread).await.unwrap();
            let second = arbiters.run_on_next(which_thread).await.unwrap();
            assert!(first != own && second != own && first != second);
            assert_eq!(arbiters.run_on_next(which_thread).await, Ok(first));
            actix::System::current().stop();
        });
        system.run().unwrap();
    }
}
