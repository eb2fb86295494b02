//! Who may talk to a node, and which actor each request goes to.
//!
//! The router has addresses and no state. Each request runs as a task of its own, which
//! waits for its actor's reply, and the node's `Limits` bound how many there are.

use std::fmt::Display;
use std::sync::Arc;

use sealdex_storage::{ObjectName, Span};
use sealdex_wire::actor::{Address, Periodic};
use sealdex_wire::cluster::{Epoch, GroupId, NodeReply, NodeRequest, PartAnswers};
use sealdex_wire::{Caller, Fault, FaultKind, Lane, Message, NodeId, Peer, Plant, Service};

use crate::catalog::{AnswerCoordinator, CatalogReplica};
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::objects::{FindListed, ObjectReader, Objects, ScrubAll};
use crate::peers::{NoteMember, NoteSurvey, PeersHandle};
use crate::protocol::{Envelope, Fetch, PeerRequest, PutObjects, Report, SurveyNode, WriteObjects};
use crate::refusal::{Refusal, ReplyOrRedirect, encode_reply};
use crate::replicas::{Find, ReplicaAddress, Replicas};
use crate::shard::{Put, Reuse, ShardReplica, shard_of_all};
use crate::status::StatusReader;
use crate::witness::Witness;

/// The addresses of a node's children.
pub struct Router {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    pub objects: Address<Objects>,
    pub reader: ObjectReader,
    pub witness: Address<Witness>,
    pub replicas: Address<Replicas>,
    pub collector: Address<Periodic>,
    pub status: StatusReader,
}

fn denied(why: impl Display) -> Fault {
    Fault::new(FaultKind::Denied, why)
}

fn answer_bytes(parts: &PartAnswers) -> usize {
    parts.iter().flatten().flatten().map(|answer| answer.bytes().len()).sum()
}

impl Service for Router {
    fn admit(&self, peer: &Peer) -> Result<(), Fault> {
        let is_revoked =
            |grant| self.peers.topology().is_some_and(|it| it.revoked.contains(&grant));
        match peer {
            Peer::Client(_) => Err(denied("a node serves no clients; connect to a coordinator")),
            Peer::Coordinator(coordinator) if is_revoked(coordinator.grant()) => {
                Err(denied(format_args!("the credentials of {coordinator} were revoked")))
            }
            Peer::Coordinator(_) | Peer::Node(_) => Ok(()),
        }
    }

    async fn call(&self, caller: &mut Caller, request: Message) -> Result<Message, Fault> {
        let workers = &self.context.platform.workers;
        match *caller.peer() {
            Peer::Node(sender) => {
                self.serve_node(sender, request.unpack(workers).await?, caller).await
            }
            _ => self.serve_coordinator(request.unpack(workers).await?, caller).await,
        }
    }

    fn refused(&self, _: &Fault) {
        self.context.count(Event::Refused);
    }
}

// Finding a replica. A node that does not run it refuses with `Elsewhere`.
impl Router {
    async fn replica(&self, group: GroupId) -> Result<ReplicaAddress, Refusal> {
        self.replicas.ask(Find(group)).await?
    }

    async fn catalog(&self) -> Result<Address<CatalogReplica>, Refusal> {
        self.replica(GroupId::Catalog).await?.into_catalog()
    }

    async fn shard(&self, group: GroupId) -> Result<Address<ShardReplica>, Refusal> {
        self.replica(group).await?.into_shard()
    }

    async fn shard_of(&self, object: &ObjectName) -> Result<Address<ShardReplica>, Refusal> {
        self.shard(self.peers.joined_topology()?.shard_of(object)).await
    }

    /// Notes a caller that is in a cluster while this node is in none.
    async fn note_member(&self, caller: &Caller) -> Result<(), Fault> {
        if self.peers.epoch().is_none() {
            self.peers.actor().ask(NoteMember(caller.peer().clone())).await?;
        }
        Ok(())
    }
}

// A coordinator's requests.
impl Router {
    async fn serve_coordinator(
        &self,
        request: NodeRequest,
        caller: &mut Caller,
    ) -> Result<Message, Fault> {
        let reply = match self.route_coordinator(request, caller).await {
            Ok(reply) => reply,
            Err(Refusal::Elsewhere(leader)) => NodeReply::Elsewhere { leader, epoch: self.epoch() },
            Err(Refusal::Fault(fault)) => return Err(fault),
        };
        // A large reply is encoded by a worker, and not on the thread that all requests pass.
        let bytes = match &reply {
            NodeReply::Spans(spans) => spans.iter().map(|span| span.len()).sum(),
            NodeReply::Answers(parts) => answer_bytes(parts),
            NodeReply::SharedAnswers(searches) => searches.iter().map(answer_bytes).sum(),
            _ => 0,
        };
        Ok(Message::pack(reply, Lane::for_bytes(bytes), &self.context.read_workers).await)
    }

    async fn route_coordinator(
        &self,
        request: NodeRequest,
        caller: &mut Caller,
    ) -> Result<NodeReply, Refusal> {
        Ok(match request {
            NodeRequest::Ping => NodeReply::Done,
            NodeRequest::Topology { known } => {
                // A cluster that is still in its first epoch has gained no node.
                if known > Some(Epoch(1)) {
                    self.note_member(caller).await?;
                }
                let topology = self.peers.joined_topology()?;
                let is_newer = Some(topology.epoch) > known;
                NodeReply::Topology(is_newer.then(|| Box::new((*topology).clone())))
            }
            NodeRequest::Status => NodeReply::Status(Box::new(self.status.report().await?.status)),
            NodeRequest::Scrub => {
                self.objects.ask(ScrubAll).await?;
                NodeReply::Done
            }
            NodeRequest::Catalog(request) => {
                let reply = self.catalog().await?.ask(AnswerCoordinator(request)).await??;
                NodeReply::Catalog { reply, epoch: self.epoch() }
            }
            NodeRequest::Put { collection, upload, objects } => {
                self.put(Put { collection, upload, objects }).await?;
                NodeReply::Done
            }
            NodeRequest::Reuse { collection, upload, object } => {
                let shard = self.shard_of(&object.name).await?;
                NodeReply::Granted(shard.ask(Reuse { collection, upload, object }).await??)
            }
            NodeRequest::Read { collection, object, spans, verify } => {
                if !Span::within_limits(&spans) {
                    return Err(Fault::invalid("the read is too large").into());
                }
                caller.reserve(spans.iter().map(|span| span.len as usize).sum()).await?;
                NodeReply::Spans(self.reader.read(collection, object, spans, verify).await?)
            }
            NodeRequest::LookUp(search) => {
                let mut answers = self.reader.look_up(vec![search]).await?;
                NodeReply::Answers(answers.pop().unwrap_or_default())
            }
            NodeRequest::SharedLookUp(searches) => {
                self.context.count(Event::SharedLookUp);
                let mut answers = self.reader.look_up(searches).await?;
                if Plant::SharedAnswersMixed.is_planted() {
                    answers.reverse();
                }
                NodeReply::SharedAnswers(answers)
            }
        })
    }

    async fn put(&self, put: Put) -> Result<(), Refusal> {
        let shard = shard_of_all(&*self.peers.joined_topology()?, &put.objects)?;
        self.shard(shard).await?.ask(put).await?
    }

    fn epoch(&self) -> Epoch {
        self.peers.epoch().unwrap_or_default()
    }
}

// Other nodes' requests, and this node's own.
impl Router {
    async fn serve_node(
        &self,
        sender: NodeId,
        envelope: Envelope,
        caller: &mut Caller,
    ) -> Result<Message, Fault> {
        self.check_sender(sender, &envelope).inspect_err(|fault| self.refused(fault))?;
        if envelope.origin.is_some() {
            self.note_member(caller).await?;
        }
        match &envelope.request {
            PeerRequest::Raft(_) => self.peers.check_raft_allowed(sender)?,
            PeerRequest::Fetch(Fetch { key }) => {
                // The reply takes its room in the node's limits before the file is read.
                let listed =
                    self.replicas.ask(FindListed(vec![key.clone()])).await?.pop().flatten();
                caller.reserve(listed.map_or(0, |listed| listed.len as usize)).await?;
            }
            _ => {}
        }
        self.answer_node(envelope.request).await
    }

    /// Refuses a node of a cluster that was founded again, one that could not read the logs, and
    /// one that was removed, which may only learn that it was.
    fn check_sender(&self, sender: NodeId, envelope: &Envelope) -> Result<(), Fault> {
        let Some(topology) = self.peers.topology() else { return Ok(()) };
        if envelope.origin.is_some_and(|origin| origin != topology.origin) {
            return Err(denied(format_args!(
                "{sender} and {} are in clusters that were founded apart; empty the data \
                 directory of the one that is wrong",
                self.context.id()
            )));
        }
        if envelope.log_version < topology.log_version {
            return Err(denied(format_args!(
                "{sender} runs an earlier release than the cluster's logs need; upgrade it"
            )));
        }
        let is_greeting = matches!(envelope.request, PeerRequest::Greet(_));
        if topology.removed.contains_key(&sender) && !is_greeting {
            return Err(denied(format_args!("{sender} was removed from the cluster")));
        }
        Ok(())
    }

    /// Answers a node, which may be this one.
    pub async fn answer_node(&self, request: PeerRequest) -> Result<Message, Fault> {
        match self.route_node(request).await {
            Ok(reply) => Ok(reply),
            Err(Refusal::Elsewhere(leader)) => {
                Ok(Message::encode(&ReplyOrRedirect::<()>::Err(leader)))
            }
            Err(Refusal::Fault(fault)) => Err(fault),
        }
    }

    async fn route_node(&self, request: PeerRequest) -> Result<Message, Refusal> {
        Ok(match request {
            PeerRequest::Greet(greet) => encode_reply(self.witness.ask(greet).await??),
            PeerRequest::Survey(survey) => encode_reply(self.answer_survey(survey).await?),
            PeerRequest::Fetch(fetch) => {
                let bytes = self.objects.ask(fetch).await??;
                let lane = Lane::for_bytes(bytes.len());
                Message::pack(ReplyOrRedirect::Ok(bytes), lane, &self.context.platform.workers)
                    .await
            }
            PeerRequest::Collect => {
                let node = self.context.id();
                let collected = self.collector.run_round().await?;
                collected.map_err(|why| Fault::unavailable(format_args!("{node}: {why}")))?;
                encode_reply(())
            }

            PeerRequest::Raft(message) => self.replica(message.group).await?.ask(message).await??,
            PeerRequest::Lead(request) => {
                self.replica(request.group).await?.ask(request).await??;
                encode_reply(())
            }
            PeerRequest::Lacking(request) => {
                encode_reply(self.replica(request.group).await?.ask(request).await??)
            }

            PeerRequest::WriteObjects(write) => encode_reply(self.replicas.ask(write).await??),
            PeerRequest::Commit(commit) => {
                encode_reply(self.shard(commit.shard).await?.ask(commit).await??)
            }
            PeerRequest::Lists(lists) => {
                let first =
                    lists.names.first().ok_or_else(|| Fault::invalid("no object is named"))?;
                encode_reply(self.shard_of(first).await?.ask(lists).await??)
            }

            PeerRequest::Measure(measure) => {
                let first =
                    measure.0.first().ok_or_else(|| Fault::invalid("no object is named"))?;
                encode_reply(self.shard_of(&first.object).await?.ask(measure).await??)
            }
            PeerRequest::Put(PutObjects(WriteObjects { collection, upload, objects })) => {
                encode_reply(self.put(Put { collection, upload, objects }).await?)
            }
            PeerRequest::Changes(list) => encode_reply(self.catalog().await?.ask(list).await??),
            PeerRequest::Stamps(stamps) => encode_reply(self.catalog().await?.ask(stamps).await??),
            PeerRequest::Judge(judge) => encode_reply(self.catalog().await?.ask(judge).await??),
        })
    }

    async fn answer_survey(&self, survey: SurveyNode) -> Result<Report, Fault> {
        if let Some(topology) = survey.topology {
            self.peers.hear(topology).await?;
        }
        self.peers.actor().ask(NoteSurvey).await?;
        Ok(self.status.report().await?)
    }
}
