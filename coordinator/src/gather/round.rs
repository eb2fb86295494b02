//! One round of a job, in which each replica is asked for an object at most once.
//!
//! An object's next replica is asked when the last has failed. It is also asked when the
//! last is slow, which is called a hedge: whichever answers first is then used.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sealdex_wire::{Fault, Lane, NodeId};
use tokio::time::{Instant, sleep_until};

use super::job::{Job, Try};
use super::wanted::Wanted;
use crate::node_client::NodeClient;
use crate::nodes::Observation;
use crate::questions::unexpected;

/// The bytes of work for which a node gets `hedge_ms` once more before a hedge.
const BYTES_PER_PERIOD: usize = 256 << 10;
/// How many times more it gets that to hash the objects first.
const PERIODS_TO_VERIFY: u32 = 40;
/// The time that a node gets to answer, however near the deadline is.
const LEAST_TIME: Duration = Duration::from_secs(1);

pub(super) struct Round<'a, J: Job> {
    pub nodes: &'a NodeClient,
    pub job: &'a J,
    /// The objects that are still wanted, by their places in the job.
    pub wanted: BTreeMap<usize, Wanted>,
    /// What each object has yielded, by its place.
    pub found: &'a mut [Option<J::Found>],
    /// Whether the nodes are to hash each object before they answer from it.
    pub verify: bool,
    pub deadline: Instant,
}

/// What one node said about the objects at `places`.
struct Answered<J: Job> {
    node: NodeId,
    places: Vec<usize>,
    reply: Result<J::Reply, Fault>,
}

impl<'a, J: Job> Round<'a, J> {
    /// Fills `found`, or fails with the first object that all its replicas failed to give.
    pub async fn run(mut self) -> Result<(), Wanted> {
        let bytes = self.job.bytes();
        let mut hedge_period = self.first_hedge_period(bytes);
        let mut hedge_at = Instant::now() + hedge_period;
        let mut is_hedging = false;
        let mut answers = FuturesUnordered::new();
        while !self.wanted.is_empty() {
            if let Some(exhausted) = self.take_exhausted() {
                return Err(exhausted);
            }
            for (node, places) in self.assign_replicas(is_hedging) {
                answers.push(self.ask(node, places, bytes));
            }
            let may_hedge = self.wanted.values().any(Wanted::has_untried);
            let answered = tokio::select! {
                biased;
                answered = answers.next() => answered,
                () = sleep_until(hedge_at), if may_hedge => None,
            };
            is_hedging = answered.is_none();
            match answered {
                Some(answered) => self.record(answered).await,
                None => {
                    hedge_period *= 2;
                    hedge_at = Instant::now() + hedge_period;
                }
            }
        }
        Ok(())
    }

    fn first_hedge_period(&self, bytes: usize) -> Duration {
        let for_size = (bytes / BYTES_PER_PERIOD) as u32;
        let for_hashing = if self.verify { PERIODS_TO_VERIFY } else { 0 };
        self.nodes.timing.hedge * (1 + for_size + for_hashing)
    }

    /// Removes the first object whose replicas have all failed.
    fn take_exhausted(&mut self) -> Option<Wanted> {
        let is_exhausted = |wanted: &Wanted| !wanted.is_awaited() && !wanted.has_untried();
        let (&place, _) = self.wanted.iter().find(|(_, wanted)| is_exhausted(wanted))?;
        self.wanted.remove(&place)
    }

    /// Picks the next replica of each object that awaits none, or in a hedge of every
    /// object. Returns the places that each node is to be asked for.
    fn assign_replicas(&mut self, is_hedging: bool) -> BTreeMap<NodeId, Vec<usize>> {
        let mut by_node = BTreeMap::<_, Vec<_>>::new();
        for (&place, wanted) in &mut self.wanted {
            let needs_another = is_hedging || !wanted.is_awaited();
            if needs_another && let Some(node) = wanted.ask_next() {
                by_node.entry(node).or_default().push(place);
            }
        }
        if is_hedging {
            self.nodes.traffic.hedges.inc_by(by_node.len() as u64);
        }
        by_node
    }

    /// Asks `node` for the objects at `places`, of a job that moves `bytes` in all. The
    /// future does not borrow the round, which changes while the node works.
    fn ask(
        &self,
        node: NodeId,
        places: Vec<usize>,
        bytes: usize,
    ) -> impl Future<Output = Answered<J>> + use<'a, J> {
        let job = self.job;
        let time_left = self.deadline.saturating_duration_since(Instant::now());
        let within = time_left.max(LEAST_TIME) + Lane::allowance(bytes);
        let this_try = Try { nodes: self.nodes, node, verify: self.verify, bytes, within };
        async move {
            let reply = job.ask(&places, this_try).await;
            Answered { node, places, reply }
        }
    }

    async fn record(&mut self, Answered { node, places, reply }: Answered<J>) {
        let outcomes = match reply.and_then(|it| self.job.split(&places, it).ok_or_else(unexpected))
        {
            Ok(outcomes) => outcomes,
            Err(fault) => places.iter().map(|_| Err(fault.clone())).collect(),
        };
        for (place, outcome) in places.into_iter().zip(outcomes) {
            // After a hedge, another replica may have given the object already.
            let Some(wanted) = self.wanted.get_mut(&place) else { continue };
            match outcome {
                Ok(value) => {
                    for slow in wanted.overtaken_by(node) {
                        self.nodes.observe(Observation::Unresponsive(slow)).await;
                    }
                    self.found[place] = Some(value);
                    self.wanted.remove(&place);
                }
                Err(fault) => wanted.note_failure(node, fault),
            }
        }
    }
}
