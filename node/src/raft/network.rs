//! Raft's messages, and the sending of them. The groups of two nodes share one
//! connection for them, on which no object travels.

use std::sync::Arc;

use bytes::Bytes;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::RPCOption;
use openraft::raft::{AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse};
use openraft::raft::{TransferLeaderRequest, TransferLeaderResponse, VoteRequest, VoteResponse};
use openraft::type_config::alias::{SnapshotOf, VoteOf};
use openraft::{EmptyNode, RaftNetworkFactory, RaftNetworkV2};
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, Lane, Message};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout};

use super::Types;
use super::heartbeats::HeartbeatGate;
use super::records::{Applied, Ballot, Entry, EntryId};
use crate::messages::{Led, PeerRequest};
use crate::site::{Site, unavailable};

/// The most of a snapshot that one message carries.
const PIECE_BYTES: usize = 1 << 20;

/// One replica's request to another.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RaftRequest {
    /// Answered by [`Appended`].
    Append { vote: Ballot, after: Option<EntryId>, entries: Vec<Entry>, commit: Option<EntryId> },
    /// Answered by [`Voted`]. A `trial` is a pre-vote, and changes nothing.
    Vote { vote: Ballot, last: Option<EntryId>, trial: bool, handed_over: bool },
    /// A piece of a snapshot. The last is answered by the replica's vote, and the
    /// others by none.
    Snapshot { vote: Ballot, applied: Applied, offset: u64, piece: Bytes, done: bool },
    /// Answered by `()`.
    HandOver { vote: Ballot, to: ReplicaId, last: Option<EntryId> },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Appended {
    All,
    UpTo(Option<EntryId>),
    Conflict,
    Outvoted(Ballot),
}

impl From<AppendEntriesResponse<Types>> for Appended {
    fn from(response: AppendEntriesResponse<Types>) -> Self {
        match response {
            AppendEntriesResponse::Success => Self::All,
            AppendEntriesResponse::PartialSuccess(last) => Self::UpTo(last.map(Into::into)),
            AppendEntriesResponse::Conflict => Self::Conflict,
            AppendEntriesResponse::HigherVote(vote) => Self::Outvoted(vote.into()),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Voted {
    pub vote: Ballot,
    pub granted: bool,
    pub last: Option<EntryId>,
}

/// The way to a group's replicas.
pub struct Routes {
    pub site: Arc<Site>,
    pub group: GroupId,
    pub gate: Arc<HeartbeatGate>,
}

impl RaftNetworkFactory<Types> for Routes {
    type Network = Route;

    async fn new_client(&mut self, to: u64, _: &EmptyNode) -> Route {
        Route { site: self.site.clone(), group: self.group, to: ReplicaId(to), heartbeats: None }
    }

    async fn new_heartbeat_client(&mut self, to: u64, node: &EmptyNode) -> Route {
        let heartbeats = Heartbeats { gate: self.gate.clone(), opened: Instant::now() };
        Route { heartbeats: Some(heartbeats), ..self.new_client(to, node).await }
    }
}

/// The way to one replica.
pub struct Route {
    site: Arc<Site>,
    group: GroupId,
    to: ReplicaId,
    /// Set if it carries heartbeats, and no entries.
    heartbeats: Option<Heartbeats>,
}

struct Heartbeats {
    gate: Arc<HeartbeatGate>,
    opened: Instant,
}

impl Route {
    async fn call<R: DeserializeOwned>(
        &self,
        request: RaftRequest,
    ) -> Result<R, Unreachable<Types>> {
        let Self { site, group, to, .. } = self;
        let call = async {
            let absent = || unavailable("the replica does not run");
            let node = site.node_of(*group, *to).ok_or_else(absent)?;
            site.check_raft_with(node)?;
            let request = PeerRequest::Raft { group: *group, to: *to, request };
            let message = Message::encode(&site.envelope(request));
            let bulk = Lane::for_bytes(message.size()) == Lane::Bulk;
            let lane = if bulk { Lane::Bulk } else { Lane::Raft };
            let answer = site.send(node, lane, message, site.config.timing.patience).await?;
            answer.decode::<Led<R>>()?.map_err(|_| absent())
        };
        call.await.map_err(|fault: Fault| Unreachable::new(&fault))
    }

    /// Sends a heartbeat again each period until one is answered, so that a follower
    /// that is slow to answer still hears from its leader.
    async fn beat(
        &self,
        Heartbeats { gate, opened }: &Heartbeats,
        request: RaftRequest,
    ) -> Result<Appended, Unreachable<Types>> {
        let mut calls = FuturesUnordered::new();
        loop {
            if gate.admit(*opened) {
                calls.push(self.call(request.clone()));
            } else if calls.is_empty() {
                return Err(Unreachable::new(&unavailable("the leader has no majority")));
            }
            if let Ok(Some(answer)) = timeout(self.site.config.timing.heartbeat, calls.next()).await
            {
                return answer;
            }
        }
    }

    async fn canvass(
        &self,
        request: VoteRequest<Types>,
        trial: bool,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        let (vote, last) = (request.vote.into(), request.last_log_id.map(Into::into));
        let handed_over = request.leadership_transfer;
        let Voted { vote, granted, last } =
            self.call(RaftRequest::Vote { vote, last, trial, handed_over }).await?;
        let (vote, last_log_id) = (vote.into(), last.map(Into::into));
        Ok(VoteResponse { vote, vote_granted: granted, last_log_id })
    }
}

impl RaftNetworkV2<Types> for Route {
    type SnapshotData = Bytes;

    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<Types>, RPCError<Types>> {
        let request = RaftRequest::Append {
            vote: request.vote.into(),
            after: request.prev_log_id.map(Into::into),
            entries: request.entries.into_iter().map(Into::into).collect(),
            commit: request.leader_commit.map(Into::into),
        };
        let answer = match &self.heartbeats {
            Some(heartbeats) => self.beat(heartbeats, request).await,
            None => self.call(request).await,
        };
        Ok(match answer? {
            Appended::All => AppendEntriesResponse::Success,
            Appended::UpTo(last) => AppendEntriesResponse::PartialSuccess(last.map(Into::into)),
            Appended::Conflict => AppendEntriesResponse::Conflict,
            Appended::Outvoted(vote) => AppendEntriesResponse::HigherVote(vote.into()),
        })
    }

    async fn vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.canvass(request, false).await
    }

    async fn pre_vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.canvass(request, true).await
    }

    async fn full_snapshot(
        &mut self,
        vote: VoteOf<Types>,
        snapshot: SnapshotOf<Types, Bytes>,
        cancel: impl Future<Output = ReplicationClosed> + openraft::OptionalSend + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        let (vote, applied) = (vote.into(), Applied::from(&snapshot.meta));
        let (mut rest, mut offset) = (snapshot.snapshot, 0);
        let send = async {
            loop {
                let piece = rest.split_to(rest.len().min(PIECE_BYTES));
                let (applied, len, done) = (applied.clone(), piece.len() as u64, rest.is_empty());
                let request = RaftRequest::Snapshot { vote, applied, offset, piece, done };
                match self.call::<Option<Ballot>>(request).await? {
                    Some(vote) => return Ok(SnapshotResponse::new(vote.into())),
                    None if done => Err(Unreachable::new(&unavailable("no snapshot was taken")))?,
                    None => offset += len,
                }
            }
        };
        tokio::select! {
            biased;
            closed = cancel => Err(closed.into()),
            sent = send => sent,
        }
    }

    async fn transfer_leader(
        &mut self,
        request: TransferLeaderRequest<Types>,
        _: RPCOption,
    ) -> Result<TransferLeaderResponse<Types>, RPCError<Types>> {
        let (vote, to) = ((*request.from_leader()).into(), ReplicaId(*request.to_node_id()));
        let last = request.last_log_id().copied().map(Into::into);
        self.call::<()>(RaftRequest::HandOver { vote, to, last }).await?;
        Ok(Ok(()))
    }
}
