//! Every request that a coordinator sends to a node, each with the type of its reply.
//!
//! On the wire any [`NodeRequest`] is answered by a [`NodeReply`]. The function that
//! makes a request here also says which variant answers it, so its caller gets what that
//! variant holds. Any other variant is the fault [`unexpected`].

pub(crate) mod catalog;
mod typed;

use bytes::Bytes;
use sealdex_storage::{CollectionName, ObjectInfo, ObjectName, Span, UploadId, Workers};
use sealdex_wire::cluster::{
    Epoch, LookUp, NodeReply, NodeRequest, NodeStatus, PartAnswers, Topology,
};
use sealdex_wire::{Lane, Message, StoredObject};

use typed::expected;
pub(crate) use typed::{Question, unexpected};

pub(crate) fn ping() -> Question<()> {
    Question::new(NodeRequest::Ping, expected!(NodeReply::Done => ()))
}

/// The reply is `None` if the node's topology is no newer than the one `known`.
pub(crate) fn topology(known: Option<Epoch>) -> Question<Option<Box<Topology>>> {
    Question::new(NodeRequest::Topology { known }, expected!(NodeReply::Topology(newer) => newer))
}

pub(crate) fn status() -> Question<NodeStatus> {
    Question::new(NodeRequest::Status, expected!(NodeReply::Status(status) => *status))
}

pub(crate) fn scrub() -> Question<()> {
    Question::new(NodeRequest::Scrub, expected!(NodeReply::Done => ()))
}

/// A large put is encoded on the `workers`.
pub(crate) async fn put(
    collection: CollectionName,
    upload: UploadId,
    objects: Vec<StoredObject>,
    workers: &Workers,
) -> Question<()> {
    let lane = Lane::for_bytes(objects.iter().map(|object| object.bytes.len()).sum());
    let request = NodeRequest::Put { collection, upload, objects };
    let request = Message::pack(request, lane, workers).await;
    Question { request, reply: expected!(NodeReply::Done => ()) }
}

/// The reply is whether there were such bytes to reuse.
pub(crate) fn reuse(
    collection: CollectionName,
    upload: UploadId,
    object: ObjectInfo,
) -> Question<bool> {
    let request = NodeRequest::Reuse { collection, upload, object };
    Question::new(request, expected!(NodeReply::Granted(reused) => reused))
}

pub(crate) fn read(
    collection: CollectionName,
    object: ObjectName,
    spans: Vec<Span>,
    verify: bool,
) -> Question<Vec<Bytes>> {
    let request = NodeRequest::Read { collection, object, spans, verify };
    Question::new(request, expected!(NodeReply::Spans(spans) => spans))
}

pub(crate) fn look_up(search: LookUp) -> Question<PartAnswers> {
    Question::new(NodeRequest::LookUp(search), expected!(NodeReply::Answers(parts) => parts))
}

pub(crate) fn shared_look_up(searches: Vec<LookUp>) -> Question<Vec<PartAnswers>> {
    let request = NodeRequest::SharedLookUp(searches);
    Question::new(request, expected!(NodeReply::SharedAnswers(searches) => searches))
}
