//! Reading from replicas: the fan-out of a search, and reads of spans.
//!
//! Objects never change, so any replica that has one may answer. Each node gets
//! one request for all that is wanted of it, and all nodes are asked at once.
//! What a node fails to answer, or is slow to, is asked of the next replica.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sealdex_storage::{Answer, CollectionName, ObjectName, PartQuery, Span};
use sealdex_wire::cluster::{GroupId, NodeReply, NodeRequest, Topology};
use sealdex_wire::{Fault, FaultKind, Lane, Message, NodeId};
use tokio::time::{Instant, sleep, sleep_until};

use crate::nodes::{Nodes, PAUSE, unavailable, unexpected};

/// The bytes of work for which a node gets one more hedging period.
const BYTES_PER_HEDGE: usize = 256 << 10;
/// What a probe counts for among those bytes.
const PROBE_BYTES: usize = 1 << 10;
/// How many more periods a node gets to hash objects first.
const HEDGES_TO_VERIFY: u32 = 40;

/// Something to be read from several objects.
pub(crate) trait Job {
    /// What one object yields.
    type Found;

    fn objects(&self) -> Vec<ObjectName>;

    /// About how many bytes the whole job moves.
    fn bytes(&self) -> usize;

    /// The request for the objects at `places`.
    fn request(&self, places: &[usize], verify: bool) -> NodeRequest;

    /// What `reply` says of each object at `places`, if it is a reply to that request.
    fn split(&self, places: &[usize], reply: NodeReply) -> Option<Vec<Result<Self::Found, Fault>>>;
}

pub(crate) struct LookUp<'a>(pub &'a CollectionName, pub &'a [PartQuery]);

impl Job for LookUp<'_> {
    type Found = Vec<Answer>;

    fn objects(&self) -> Vec<ObjectName> {
        self.1.iter().map(|query| query.part).collect()
    }

    fn bytes(&self) -> usize {
        self.1.iter().map(|query| query.probes.len() * PROBE_BYTES).sum()
    }

    fn request(&self, places: &[usize], verify: bool) -> NodeRequest {
        let parts = places.iter().map(|&place| self.1[place].clone()).collect();
        NodeRequest::LookUp { collection: self.0.clone(), parts, verify }
    }

    fn split(&self, places: &[usize], reply: NodeReply) -> Option<Vec<Result<Vec<Answer>, Fault>>> {
        let NodeReply::Answers(parts) = reply else { return None };
        let whole = |(found, &place): (&Result<Vec<_>, _>, &usize)| {
            found.iter().all(|answers| answers.len() == self.1[place].probes.len())
        };
        (parts.len() == places.len() && parts.iter().zip(places).all(whole)).then_some(parts)
    }
}

pub(crate) struct Read<'a>(pub &'a CollectionName, pub ObjectName, pub &'a [Span]);

impl Job for Read<'_> {
    type Found = Vec<Bytes>;

    fn objects(&self) -> Vec<ObjectName> {
        vec![self.1]
    }

    fn bytes(&self) -> usize {
        self.2.iter().fold(0, |sum, span| sum.saturating_add(span.len as usize))
    }

    fn request(&self, _: &[usize], verify: bool) -> NodeRequest {
        NodeRequest::Read {
            collection: self.0.clone(),
            object: self.1,
            spans: self.2.to_vec(),
            verify,
        }
    }

    fn split(&self, _: &[usize], reply: NodeReply) -> Option<Vec<Result<Vec<Bytes>, Fault>>> {
        let NodeReply::Spans(spans) = reply else { return None };
        (spans.len() == self.2.len()).then(|| vec![Ok(spans)])
    }
}

/// One object that is wanted, in one round of its replicas.
struct Want {
    shard: GroupId,
    /// The replicas not yet asked, the best last.
    untried: Vec<NodeId>,
    /// The replicas that were asked, and have yet to answer.
    waiting: Vec<NodeId>,
    faults: Vec<(NodeId, Fault)>,
}

impl Want {
    /// Why no replica answered. Unless that is `Unavailable`, asking again is no use.
    fn verdict(self, topology: &Topology) -> Fault {
        let voters = topology.groups.get(&self.shard).map_or_else(Vec::new, |placement| {
            placement.voters.iter().map(|&voter| placement.node_of(voter)).collect()
        });
        let (transient, lasting): (Vec<_>, Vec<_>) =
            self.faults.into_iter().partition(|(_, fault)| fault.is_transient());
        let misses = |(node, fault): &&(_, Fault)| {
            fault.kind == FaultKind::Missing && voters.contains(&Some(*node))
        };
        // Any majority holds each object, so one that a majority misses was retired.
        let settled =
            transient.is_empty() || 2 * lasting.iter().filter(misses).count() > voters.len();
        let faults = if settled { lasting } else { transient }.into_iter().map(|(_, fault)| fault);
        let telling =
            faults.min_by_key(|f| [FaultKind::Missing, FaultKind::Unavailable].contains(&f.kind));
        match telling {
            Some(fault) if fault.kind != FaultKind::Unavailable => fault,
            fault => unavailable(format_args!(
                "no replica of {} can answer ({}); see `sealdex cluster status`, and start the \
                 nodes that are down",
                self.shard,
                fault.map_or_else(|| "it has none".into(), |fault| fault.message),
            )),
        }
    }
}

impl Nodes {
    /// What each of the job's objects yields, in order. `attempt` counts the
    /// answers that failed the client's check so far.
    pub async fn gather<J: Job>(
        &self,
        job: &J,
        attempt: u8,
        deadline: Instant,
    ) -> Result<Vec<J::Found>, Fault> {
        let objects = job.objects();
        let mut found: Vec<_> = objects.iter().map(|_| None).collect();
        loop {
            let topology = self.topology(deadline).await?;
            let wanted = objects.iter().enumerate().filter(|(place, _)| found[*place].is_none());
            let wants =
                wanted.map(|(place, object)| (place, self.want(&topology, object, attempt)));
            let round = self.round(job, wants.collect(), &mut found, attempt > 0, deadline);
            let Err(want) = round.await else {
                return Ok(found.into_iter().flatten().collect());
            };
            // The replicas may have moved since this topology.
            let answered = want.faults.iter().find(|(node, _)| !self.is_suspect(*node));
            if let Some(&(node, _)) = answered {
                let _ = self.poll(node).await;
            }
            let moved = self.epoch() > Some(topology.epoch);
            let fault = want.verdict(&topology);
            if Instant::now() >= deadline || !moved && fault.kind != FaultKind::Unavailable {
                return Err(fault);
            }
            sleep(PAUSE).await;
        }
    }

    fn want(&self, topology: &Topology, object: &ObjectName, attempt: u8) -> Want {
        let shard = topology.shard_of(object);
        let mut nodes = topology.nodes_of(shard);
        if attempt == 0 {
            // An object keeps to one replica, whose page cache then holds it.
            let voters = topology.groups.get(&shard).map_or(0, |placement| placement.voters.len());
            let voters = voters.min(nodes.len());
            nodes[..voters].sort();
            let turn = object.shard(topology.shards()) as usize % voters.max(1);
            nodes[..voters].rotate_left(turn);
        } else {
            // Every object prefers the same nodes, and each attempt other ones, so
            // that some attempt leaves out the node whose answers were wrong.
            let first = usize::from(attempt - 1) % topology.nodes.len().max(1);
            let first = topology.nodes.keys().nth(first);
            nodes.sort_by_key(|node| (Some(node) < first, *node));
        }
        nodes.sort_by_key(|&node| self.is_suspect(node));
        nodes.reverse();
        Want { shard, untried: nodes, waiting: Vec::new(), faults: Vec::new() }
    }

    /// Asks each replica at most once. Fails with an object that none gave.
    async fn round<J: Job>(
        &self,
        job: &J,
        mut wants: BTreeMap<usize, Want>,
        found: &mut [Option<J::Found>],
        verify: bool,
        deadline: Instant,
    ) -> Result<(), Want> {
        let bytes = job.bytes();
        let periods = 1 + (bytes / BYTES_PER_HEDGE) as u32 + u32::from(verify) * HEDGES_TO_VERIFY;
        let (lane, mut period) = (Lane::for_bytes(bytes), self.timing.hedge * periods);
        let (mut hedge_at, mut hedging) = (Instant::now() + period, false);
        let mut asked = FuturesUnordered::new();
        while !wants.is_empty() {
            let spent = wants.iter().find(|(_, w)| w.waiting.is_empty() && w.untried.is_empty());
            if let Some(want) =
                spent.map(|(&place, _)| place).and_then(|place| wants.remove(&place))
            {
                return Err(want);
            }
            let mut shares = BTreeMap::<_, Vec<_>>::new();
            for (&place, want) in &mut wants {
                if (hedging || want.waiting.is_empty())
                    && let Some(node) = want.untried.pop()
                {
                    want.waiting.push(node);
                    shares.entry(node).or_default().push(place);
                }
            }
            self.metrics.hedges.inc_by(if hedging { shares.len() as u64 } else { 0 });
            let left = deadline.saturating_duration_since(Instant::now());
            let within = left.max(Duration::from_secs(1)) + Lane::allowance(bytes);
            for (node, places) in shares {
                let request = Message::encode(&job.request(&places, verify));
                asked.push(
                    async move { (node, places, self.ask(node, lane, request, within).await) },
                );
            }
            let may_hedge = wants.values().any(|want| !want.untried.is_empty());
            let answered = tokio::select! {
                biased;
                answered = asked.next() => answered,
                () = sleep_until(hedge_at), if may_hedge => None,
            };
            hedging = answered.is_none();
            let Some((node, places, answer)) = answered else {
                period *= 2;
                hedge_at = Instant::now() + period;
                continue;
            };
            let outcomes = answer.and_then(|reply| match reply {
                NodeReply::Elsewhere { .. } => Err(unavailable(format_args!("{node} has none"))),
                reply => job.split(&places, reply).ok_or_else(unexpected),
            });
            let outcomes = outcomes
                .unwrap_or_else(|fault| places.iter().map(|_| Err(fault.clone())).collect());
            for (place, outcome) in places.into_iter().zip(outcomes) {
                let Some(want) = wants.get_mut(&place) else { continue };
                match outcome {
                    Ok(value) => {
                        let overtaken = want.waiting.iter().take_while(|&&other| other != node);
                        overtaken.for_each(|&slow| self.suspect(slow));
                        found[place] = Some(value);
                        wants.remove(&place);
                    }
                    Err(fault) => {
                        want.waiting.retain(|&other| other != node);
                        want.faults.push((node, fault));
                    }
                }
            }
        }
        Ok(())
    }
}
