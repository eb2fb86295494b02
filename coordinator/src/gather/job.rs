//! The two things that are read from replicas: the parts of a search, and spans of an object.

use std::time::Duration;

use bytes::Bytes;
use sealdex_storage::{Answer, CollectionName, ObjectName, PartQuery, Span};
use sealdex_wire::cluster::{LookUp, PartAnswers};
use sealdex_wire::{Fault, Lane, NodeId};

use super::sharing::Sharing;
use crate::node_client::NodeClient;
use crate::questions;

/// What a probe counts for among the bytes that a job moves.
const PROBE_BYTES: usize = 1 << 10;
/// The most that a search moves, by that count, if it is to share its requests.
const SHARED_BYTES: usize = 64 << 10;

/// One request of a job.
#[derive(Clone, Copy)]
pub(crate) struct Try<'a> {
    pub nodes: &'a NodeClient,
    pub node: NodeId,
    /// Whether the node is to hash each object before it answers from it.
    pub verify: bool,
    /// What the whole job moves.
    pub bytes: usize,
    pub within: Duration,
}

/// Something to be read from several objects. An object's *place* is its position in
/// [`objects`](Self::objects).
pub(crate) trait Job {
    /// What one object yields.
    type Found;
    /// What a node replies about some of the objects.
    type Reply;

    fn objects(&self) -> Vec<ObjectName>;

    /// About how many bytes the whole job moves.
    fn bytes(&self) -> usize;

    /// Asks one node about the objects at `places`.
    async fn ask(&self, places: &[usize], this_try: Try<'_>) -> Result<Self::Reply, Fault>;

    /// What `reply` says of each object at `places`, or `None` if it has the wrong shape.
    fn split(
        &self,
        places: &[usize],
        reply: Self::Reply,
    ) -> Option<Vec<Result<Self::Found, Fault>>>;
}

/// The look-ups of a search. Each part is an object.
pub(crate) struct Search<'a> {
    pub sharing: &'a Sharing,
    pub collection: &'a CollectionName,
    pub parts: &'a [PartQuery],
}

impl Job for Search<'_> {
    type Found = Vec<Answer>;
    type Reply = PartAnswers;

    fn objects(&self) -> Vec<ObjectName> {
        self.parts.iter().map(|query| query.part).collect()
    }

    fn bytes(&self) -> usize {
        self.parts.iter().map(|query| query.probes.len() * PROBE_BYTES).sum()
    }

    async fn ask(&self, places: &[usize], this_try: Try<'_>) -> Result<PartAnswers, Fault> {
        let Try { nodes, node, verify, bytes, within } = this_try;
        let look_up = || LookUp {
            collection: self.collection.clone(),
            parts: places.iter().map(|&place| self.parts[place].clone()).collect(),
            verify,
        };
        // Hashing, or many probes, would delay the searches that it shared a request with.
        if verify || bytes > SHARED_BYTES {
            nodes.ask(node, Lane::for_bytes(bytes), questions::look_up(look_up()), within).await
        } else {
            self.sharing.ask(nodes, node, look_up, within).await
        }
    }

    fn split(&self, places: &[usize], reply: PartAnswers) -> Option<PartAnswers> {
        let covers_every_part = reply.len() == places.len();
        let covers_every_probe = reply.iter().zip(places).all(|(outcome, &place)| match outcome {
            Ok(answers) => answers.len() == self.parts[place].probes.len(),
            Err(_) => true,
        });
        (covers_every_part && covers_every_probe).then_some(reply)
    }
}

/// A read of spans from one object.
pub(crate) struct Read<'a> {
    pub collection: &'a CollectionName,
    pub object: ObjectName,
    pub spans: &'a [Span],
}

impl Job for Read<'_> {
    type Found = Vec<Bytes>;
    type Reply = Vec<Bytes>;

    fn objects(&self) -> Vec<ObjectName> {
        vec![self.object]
    }

    fn bytes(&self) -> usize {
        self.spans.iter().map(|span| span.len as usize).fold(0, usize::saturating_add)
    }

    async fn ask(&self, _: &[usize], this_try: Try<'_>) -> Result<Vec<Bytes>, Fault> {
        let Try { nodes, node, verify, bytes, within } = this_try;
        let question =
            questions::read(self.collection.clone(), self.object, self.spans.to_vec(), verify);
        nodes.ask(node, Lane::for_bytes(bytes), question, within).await
    }

    fn split(&self, _: &[usize], reply: Vec<Bytes>) -> Option<Vec<Result<Vec<Bytes>, Fault>>> {
        (reply.len() == self.spans.len()).then(|| vec![Ok(reply)])
    }
}
