//! The two things that are read from replicas: the parts of a search, and spans of an object.

use bytes::Bytes;
use sealdex_storage::{Answer, CollectionName, ObjectName, PartQuery, Span};
use sealdex_wire::Fault;

use crate::questions::{self, PartAnswers, Question};

/// What a probe counts for among the bytes that a job moves.
const PROBE_BYTES: usize = 1 << 10;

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

    /// The question about the objects at `places`.
    fn question(&self, places: &[usize], verify: bool) -> Question<Self::Reply>;

    /// What `reply` says of each object at `places`, or `None` if it has the wrong shape.
    fn split(
        &self,
        places: &[usize],
        reply: Self::Reply,
    ) -> Option<Vec<Result<Self::Found, Fault>>>;
}

/// The look-ups of a search. Each part is an object.
pub(crate) struct LookUp<'a> {
    pub collection: &'a CollectionName,
    pub parts: &'a [PartQuery],
}

impl Job for LookUp<'_> {
    type Found = Vec<Answer>;
    type Reply = PartAnswers;

    fn objects(&self) -> Vec<ObjectName> {
        self.parts.iter().map(|query| query.part).collect()
    }

    fn bytes(&self) -> usize {
        self.parts.iter().map(|query| query.probes.len() * PROBE_BYTES).sum()
    }

    fn question(&self, places: &[usize], verify: bool) -> Question<PartAnswers> {
        let parts = places.iter().map(|&place| self.parts[place].clone()).collect();
        questions::look_up(self.collection.clone(), parts, verify)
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

    fn question(&self, _: &[usize], verify: bool) -> Question<Vec<Bytes>> {
        questions::read(self.collection.clone(), self.object, self.spans.to_vec(), verify)
    }

    fn split(&self, _: &[usize], reply: Vec<Bytes>) -> Option<Vec<Result<Vec<Bytes>, Fault>>> {
        (reply.len() == self.spans.len()).then(|| vec![Ok(reply)])
    }
}
