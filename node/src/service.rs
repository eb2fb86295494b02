//! The door: who may talk to a node, and where each request goes.

use std::rc::Rc;

use sealdex_storage::Span;
use sealdex_wire::cluster::{Epoch, NodeReply, NodeRequest};
use sealdex_wire::{Caller, Fault, FaultKind, Lane, Message, NodeId, Peer, Service};
use tokio::time::Instant;

use crate::catalog::{self, Catalog, Verdict};
use crate::messages::{Envelope, Greeting, Led, PeerRequest, Refusal, reply};
use crate::node::{Duty, Node};
use crate::raft::Command;
use crate::rig::{Event, Plant};
use crate::shard::{self, Key};
use crate::site::{invalid, unavailable};

/// A node as a server.
pub struct Door(pub Rc<Node>);

fn denied(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Denied, why)
}

impl Service for Door {
    fn admit(&self, peer: &Peer) -> Result<(), Fault> {
        let is_revoked =
            |grant| self.0.site.topology().is_some_and(|it| it.revoked.contains(&grant));
        match peer {
            Peer::Client(_) => Err(denied("a node serves no clients; connect to a coordinator")),
            Peer::Coordinator(coordinator) if is_revoked(coordinator.grant()) => {
                Err(denied(format_args!("the credentials of {coordinator} were revoked")))
            }
            Peer::Coordinator(_) | Peer::Node(_) => Ok(()),
        }
    }

    async fn call(&self, caller: &mut Caller, request: Message) -> Result<Message, Fault> {
        let (node, workers) = (&self.0, &self.0.site.platform.workers);
        if let &Peer::Node(sender) = caller.peer() {
            let envelope: Envelope = request.unpack(workers).await?;
            check_sender(node, sender, &envelope).inspect_err(|fault| self.refused(fault))?;
            if envelope.origin.is_some() {
                note_member(node, caller);
            }
            if matches!(envelope.request, PeerRequest::Raft { .. }) {
                node.site.check_raft_with(sender)?;
            }
            return answer_node(node, envelope.request, Some(caller)).await;
        }
        let reply = match answer_coordinator(node, request.unpack(workers).await?, caller).await {
            Ok(reply) => reply,
            Err(Refusal::Elsewhere(leader)) => NodeReply::Elsewhere { leader, epoch: epoch(node) },
            Err(Refusal::Fault(fault)) => return Err(fault),
        };
        let bytes = match &reply {
            NodeReply::Spans(spans) => spans.iter().map(|span| span.len()).sum(),
            NodeReply::Answers(parts) => {
                parts.iter().flatten().flatten().map(|answer| answer.bytes().len()).sum()
            }
            _ => 0,
        };
        Ok(Message::pack(reply, Lane::for_bytes(bytes), &node.site.read_workers).await)
    }

    fn refused(&self, _: &Fault) {
        self.0.site.count(Event::Refused);
    }
}

fn epoch(node: &Node) -> Epoch {
    node.site.topology().map(|topology| topology.epoch).unwrap_or_default()
}

/// Notes a caller that is in a cluster, so that this node founds no other.
fn note_member(node: &Node, caller: &Caller) {
    if node.site.topology().is_none() {
        node.members_that_called.borrow_mut().insert(caller.peer().clone());
    }
}

/// Refuses a node of a cluster that was founded again, and one that was removed,
/// which may only learn that it was.
fn check_sender(node: &Node, sender: NodeId, envelope: &Envelope) -> Result<(), Fault> {
    let Some(topology) = node.site.topology() else { return Ok(()) };
    let greets = matches!(envelope.request, PeerRequest::Greet { .. });
    if envelope.origin.is_some_and(|origin| origin != topology.origin) {
        return Err(denied(format_args!(
            "{sender} and {} are in clusters that were founded apart; empty the data \
             directory of the one that is wrong",
            node.id()
        )));
    }
    if topology.removed.contains_key(&sender) && !greets {
        return Err(denied(format_args!("{sender} was removed from the cluster")));
    }
    Ok(())
}

async fn answer_coordinator(
    node: &Rc<Node>,
    request: NodeRequest,
    caller: &mut Caller,
) -> Result<NodeReply, Refusal> {
    Ok(match request {
        NodeRequest::Ping => NodeReply::Done,
        NodeRequest::Topology { known } => {
            // A cluster that is still in its first epoch has gained no node.
            if known > Some(Epoch(1)) {
                note_member(node, caller);
            }
            let topology = node.site.joined()?;
            let newer = Some(topology.epoch) > known;
            NodeReply::Topology(newer.then(|| Box::new((*topology).clone())))
        }
        NodeRequest::Status => NodeReply::Status(Box::new(node.status())),
        NodeRequest::Scrub => {
            let keys: Vec<_> = node.objects.files().keys().cloned().collect();
            keys.iter().for_each(|key| node.objects.doubt(key));
            node.wake(Duty::Scrub);
            NodeReply::Done
        }
        NodeRequest::Catalog(request) => {
            let reply = catalog::answer(node, request).await?;
            NodeReply::Catalog { reply, epoch: epoch(node) }
        }
        NodeRequest::Put { collection, upload, objects } => {
            shard::put(node, collection, upload, objects).await?;
            NodeReply::Done
        }
        NodeRequest::Reuse { collection, upload, object } => {
            NodeReply::Granted(shard::reuse(node, collection, upload, object).await?)
        }
        NodeRequest::Read { collection, object, spans, verify } => {
            if !Span::within_limits(&spans) {
                Err(invalid("the read is too large"))?;
            }
            caller.reserve(spans.iter().map(|span| span.len as usize).sum()).await?;
            NodeReply::Spans(shard::read(node, &collection, object, spans, verify).await?)
        }
        NodeRequest::LookUp { collection, parts, verify } => {
            NodeReply::Answers(shard::look_up(node, &collection, parts, verify).await?)
        }
    })
}

/// Answers a node. There is no `caller` when it is this very one.
pub async fn answer_node(
    node: &Rc<Node>,
    request: PeerRequest,
    caller: Option<&mut Caller>,
) -> Result<Message, Fault> {
    match carry_out(node, request, caller).await {
        Ok(answer) => Ok(answer),
        Err(Refusal::Elsewhere(leader)) => Ok(Message::encode(&Led::<()>::Err(leader))),
        Err(Refusal::Fault(fault)) => Err(fault),
    }
}

async fn carry_out(
    node: &Rc<Node>,
    request: PeerRequest,
    caller: Option<&mut Caller>,
) -> Result<Message, Refusal> {
    let site = &node.site;
    Ok(match request {
        PeerRequest::Raft { group, to, request } => {
            let replica = node.replica(group).ok().filter(|replica| replica.id == to);
            replica.ok_or(Refusal::Elsewhere(None))?.receive(request).await?
        }
        PeerRequest::Greet { known, claim } => {
            let topology = site.topology().filter(|topology| Some(topology.epoch) > known);
            let watermarks = claim.map(|claim| node.witness.hear(claim)).unwrap_or_default();
            reply(Greeting { incarnation: node.incarnation, topology, watermarks })
        }
        PeerRequest::Survey { topology } => {
            topology.into_iter().for_each(|topology| site.hear(topology));
            node.surveyed.set(site.topology().map(|_| Instant::now()));
            reply(node.report())
        }
        PeerRequest::Lead { group, to } => {
            node.replica(group)?.hand_over(Some(to)).await;
            reply(())
        }
        PeerRequest::Stage { collection, upload, objects } => {
            reply(shard::stage(node, &collection, upload, objects).await?)
        }
        PeerRequest::Commit { shard, command } => {
            match node.replica(shard)?.write(Command::Shard(command)).await {
                Err(elsewhere @ Refusal::Elsewhere(_)) => return Err(elsewhere),
                // An objection is an answer. As a fault, it would be asked for again.
                written => reply(written.is_ok()),
            }
        }
        PeerRequest::Fetch { key } => {
            if let Some(caller) = caller {
                caller.reserve(node.listed(&key).map_or(0, |listed| listed.len as usize)).await?;
            }
            let bytes = node.objects.load(&key).await?;
            let lane = Lane::for_bytes(bytes.len());
            Message::pack(Led::Ok(bytes), lane, &site.platform.workers).await
        }
        PeerRequest::Lists { collection, upload, names } => {
            let first = names.first().ok_or_else(|| invalid("no object is named"))?;
            let replica = node.replica(site.joined()?.shard_of(first))?;
            let lists = || replica.read(|it| it.state.listing.lists(&collection, upload, &names));
            if !lists() {
                replica.confirm().await?;
            }
            reply(lists())
        }
        PeerRequest::Lacking { group, replica, index } => {
            reply(shard::lacking(node, group, replica, index)?)
        }
        PeerRequest::Stamps(collections) => {
            let stamps = |it: &Catalog| collections.iter().map(|name| it.stamp(name)).collect();
            reply(catalog::read::<Vec<_>>(node, stamps).await?)
        }
        PeerRequest::Judge(keys) => {
            let judge = |catalog: &Catalog, key: &Key| match catalog.judge(key) {
                Verdict::Pending if site.rig.has(Plant::CollectOpenUpload) => Verdict::Garbage,
                verdict => verdict,
            };
            let verdicts = |it: &Catalog| keys.iter().map(|key| judge(it, key)).collect();
            reply(catalog::read::<Vec<_>>(node, verdicts).await?)
        }
        PeerRequest::Collect => {
            let collected = node.perform(Duty::Collect).await;
            reply(collected.map_err(|why| unavailable(format_args!("{}: {why}", node.id())))?)
        }
    })
}
