//! Sending Raft's messages: openraft's view of the network, over a [`Transport`].

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::RPCOption;
use openraft::raft::{AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse};
use openraft::raft::{TransferLeaderRequest, TransferLeaderResponse, VoteRequest, VoteResponse};
use openraft::{EmptyNode, RaftNetworkFactory, RaftNetworkV2};
use sealdex_wire::cluster::ReplicaId;
use sealdex_wire::{Fault, Message, NodeId};
use tokio::time::{Instant, timeout};

use super::heartbeats::HeartbeatGate;
use super::messages::{Append, Appended, RaftCall, RaftRequest};
use super::messages::{RequestVote, SnapshotPiece, TakeOver};
use super::records::{Applied, RaftSnapshot, RaftVote};
use super::types::{StateMachine, Types};
use crate::refusal::ReplyOrRedirect;

/// The most of a snapshot that one message carries.
const PIECE_BYTES: usize = 1 << 20;

/// The way to the other replicas of one group, whose commands are `C`.
pub trait Transport<C>: Send + Sync {
    /// The node that runs `replica`, as far as this one has heard.
    fn node_of(&self, replica: ReplicaId) -> Option<NodeId>;

    /// Sends `request` once, and returns the encoded reply.
    fn send(&self, to: ReplicaId, request: RaftRequest<C>)
    -> BoxFuture<'_, Result<Message, Fault>>;
}

/// Makes the routes that openraft asks for.
#[derive(Clone)]
pub struct Routes<M: StateMachine> {
    pub transport: Arc<dyn Transport<M::Command>>,
    pub gate: Arc<HeartbeatGate<M>>,
    /// The time between heartbeats.
    pub heartbeat: Duration,
}

impl<M: StateMachine> RaftNetworkFactory<Types<M>> for Routes<M> {
    type Network = Route<M>;

    async fn new_client(&mut self, to: u64, _: &EmptyNode) -> Route<M> {
        Route { routes: self.clone(), to: ReplicaId(to), heartbeats_since: None }
    }

    async fn new_heartbeat_client(&mut self, to: u64, _: &EmptyNode) -> Route<M> {
        Route { routes: self.clone(), to: ReplicaId(to), heartbeats_since: Some(Instant::now()) }
    }
}

/// The way to one replica.
pub struct Route<M: StateMachine> {
    routes: Routes<M>,
    to: ReplicaId,
    /// When it was opened, if it carries heartbeats and no entries.
    heartbeats_since: Option<Instant>,
}

fn unreachable<M: StateMachine>(why: &str) -> Unreachable<Types<M>> {
    Unreachable::new(&Fault::unavailable(why))
}

impl<M: StateMachine> Route<M> {
    async fn call<Q: RaftCall<M::Command>>(
        &self,
        request: Q,
    ) -> Result<Q::Reply, Unreachable<Types<M>>> {
        let answer = self.routes.transport.send(self.to, request.into()).await;
        match answer.and_then(|answer| answer.decode::<ReplyOrRedirect<Q::Reply>>()) {
            Ok(Ok(reply)) => Ok(reply),
            Ok(Err(_redirect)) => Err(unreachable("the replica does not run")),
            Err(fault) => Err(Unreachable::new(&fault)),
        }
    }

    /// Sends a heartbeat again each period until one is answered, so that a follower
    /// that is slow to answer still hears from its leader.
    async fn send_heartbeat(
        &self,
        opened: Instant,
        heartbeat: Append<M::Command>,
    ) -> Result<Appended, Unreachable<Types<M>>> {
        let mut unanswered = FuturesUnordered::new();
        loop {
            if self.routes.gate.admit(opened) {
                unanswered.push(self.call(heartbeat.clone()));
            } else if unanswered.is_empty() {
                return Err(unreachable("the leader has no majority"));
            }
            if let Ok(Some(answer)) = timeout(self.routes.heartbeat, unanswered.next()).await {
                return answer;
            }
        }
    }

    async fn request_vote(
        &self,
        request: VoteRequest<Types<M>>,
        is_pre_vote: bool,
    ) -> Result<VoteResponse<Types<M>>, RPCError<Types<M>>> {
        let request = RequestVote {
            vote: request.vote.into(),
            last: request.last_log_id.map(Into::into),
            is_pre_vote,
            handed_over: request.leadership_transfer,
        };
        let voted = self.call(request).await?;
        Ok(VoteResponse {
            vote: voted.vote.into(),
            vote_granted: voted.granted,
            last_log_id: voted.last.map(Into::into),
        })
    }

    /// Sends a snapshot in pieces, each after the one before was taken.
    async fn send_snapshot(
        &self,
        vote: RaftVote,
        snapshot: RaftSnapshot,
    ) -> Result<SnapshotResponse<Types<M>>, Unreachable<Types<M>>> {
        let applied = Applied::from(&snapshot.meta);
        let total = snapshot.snapshot.len();
        let mut unsent = snapshot.snapshot;
        loop {
            let offset = (total - unsent.len()) as u64;
            let piece = unsent.split_to(unsent.len().min(PIECE_BYTES));
            let done = unsent.is_empty();
            let request =
                SnapshotPiece { vote: vote.into(), applied: applied.clone(), offset, piece, done };
            if let Some(vote) = self.call(request).await? {
                return Ok(SnapshotResponse::new(vote.into()));
            }
            if done {
                return Err(unreachable("no snapshot was taken"));
            }
        }
    }
}

impl<M: StateMachine> RaftNetworkV2<Types<M>> for Route<M> {
    type SnapshotData = Bytes;

    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types<M>>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<Types<M>>, RPCError<Types<M>>> {
        let request = Append {
            vote: request.vote.into(),
            after: request.prev_log_id.map(Into::into),
            entries: request.entries.into_iter().map(Into::into).collect(),
            commit: request.leader_commit.map(Into::into),
        };
        let appended = match self.heartbeats_since {
            Some(opened) => self.send_heartbeat(opened, request).await?,
            None => self.call(request).await?,
        };
        Ok(match appended {
            Appended::All => AppendEntriesResponse::Success,
            Appended::UpTo(last) => AppendEntriesResponse::PartialSuccess(last.map(Into::into)),
            Appended::Conflict => AppendEntriesResponse::Conflict,
            Appended::Outvoted(vote) => AppendEntriesResponse::HigherVote(vote.into()),
        })
    }

    async fn vote(
        &mut self,
        request: VoteRequest<Types<M>>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types<M>>, RPCError<Types<M>>> {
        self.request_vote(request, false).await
    }

    async fn pre_vote(
        &mut self,
        request: VoteRequest<Types<M>>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types<M>>, RPCError<Types<M>>> {
        self.request_vote(request, true).await
    }

    async fn full_snapshot(
        &mut self,
        vote: RaftVote,
        snapshot: RaftSnapshot,
        cancel: impl Future<Output = ReplicationClosed> + openraft::OptionalSend + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types<M>>, StreamingError<Types<M>>> {
        tokio::select! {
            biased;
            closed = cancel => Err(closed.into()),
            sent = self.send_snapshot(vote, snapshot) => Ok(sent?),
        }
    }

    async fn transfer_leader(
        &mut self,
        request: TransferLeaderRequest<Types<M>>,
        _: RPCOption,
    ) -> Result<TransferLeaderResponse<Types<M>>, RPCError<Types<M>>> {
        let request = TakeOver {
            vote: (*request.from_leader()).into(),
            to: ReplicaId(*request.to_node_id()),
            last: request.last_log_id().copied().map(Into::into),
        };
        self.call(request).await?;
        Ok(Ok(()))
    }
}
