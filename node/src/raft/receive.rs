//! Receiving Raft's messages: each is handed to openraft, and its answer is encoded.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use openraft::Raft;
use openraft::raft::{AppendEntriesRequest, AppendEntriesResponse};
use openraft::raft::{TransferLeaderRequest, VoteRequest};
use sealdex_wire::{Fault, Message};
use tokio::time::Instant;

use super::machine::Applier;
use super::messages::{Append, Appended, RaftRequest, RequestVote, SnapshotPiece, TakeOver, Voted};
use super::records::{Applied, Ballot, Snapshot};
use super::types::{StateMachine, Types};
use crate::refusal::encode_reply;

/// The longest snapshot that is taken from a peer.
const SNAPSHOT_BYTES: usize = 2 << 30;

/// The receiving side of one replica.
pub struct Receiver<M: StateMachine> {
    raft: Raft<Types<M>, Applier<M>>,
    arriving: RefCell<Option<PartialSnapshot>>,
    /// When it last took a leader's entries or heartbeat.
    followed_at: Cell<Option<Instant>>,
}

/// The pieces of a snapshot that have arrived so far.
struct PartialSnapshot {
    /// The vote that elected its sender.
    vote: Ballot,
    applied: Applied,
    state: Vec<u8>,
}

impl<M: StateMachine> Receiver<M> {
    pub fn new(raft: Raft<Types<M>, Applier<M>>) -> Self {
        Self { raft, arriving: RefCell::default(), followed_at: Cell::default() }
    }

    /// Whether it has heard from a leader within the last `period`.
    pub fn followed_within(&self, period: Duration) -> bool {
        self.followed_at.get().is_some_and(|at| at.elapsed() < period)
    }

    pub async fn answer(&self, request: RaftRequest<M::Command>) -> Result<Message, Fault> {
        match request {
            RaftRequest::Append(request) => self.append(request).await.map(encode_reply),
            RaftRequest::Vote(request) => self.vote(request).await.map(encode_reply),
            RaftRequest::Snapshot(piece) => self.install(piece).await.map(encode_reply),
            RaftRequest::HandOver(request) => self.take_over(request).await.map(encode_reply),
        }
    }

    async fn append(&self, request: Append<M::Command>) -> Result<Appended, Fault> {
        let request = AppendEntriesRequest {
            vote: request.vote.into(),
            prev_log_id: request.after.map(Into::into),
            entries: request.entries.into_iter().map(Into::into).collect(),
            leader_commit: request.commit.map(Into::into),
        };
        let response = self.raft.append_entries(request).await.map_err(Fault::unavailable)?;
        if response.is_success() {
            self.followed_at.set(Some(Instant::now()));
        }
        Ok(match response {
            AppendEntriesResponse::Success => Appended::All,
            AppendEntriesResponse::PartialSuccess(last) => Appended::UpTo(last.map(Into::into)),
            AppendEntriesResponse::Conflict => Appended::Conflict,
            AppendEntriesResponse::HigherVote(vote) => Appended::Outvoted(vote.into()),
        })
    }

    async fn vote(&self, request: RequestVote) -> Result<Voted, Fault> {
        let RequestVote { vote, last, is_pre_vote, handed_over } = request;
        let request = VoteRequest {
            vote: vote.into(),
            last_log_id: last.map(Into::into),
            leadership_transfer: handed_over,
        };
        let response = match is_pre_vote {
            true => self.raft.pre_vote(request).await,
            false => self.raft.vote(request).await,
        };
        let response = response.map_err(Fault::unavailable)?;
        Ok(Voted {
            vote: response.vote.into(),
            granted: response.vote_granted,
            last: response.last_log_id.map(Into::into),
        })
    }

    async fn install(&self, piece: SnapshotPiece) -> Result<Option<Ballot>, Fault> {
        let vote = piece.vote;
        let Some(snapshot) = self.assemble(piece)? else { return Ok(None) };
        let response = self.raft.install_full_snapshot(vote.into(), snapshot.into()).await;
        Ok(Some(response.map_err(Fault::unavailable)?.vote.into()))
    }

    /// Adds a piece to the snapshot that is arriving, and returns that if it is complete.
    fn assemble(&self, piece: SnapshotPiece) -> Result<Option<Snapshot>, Fault> {
        let SnapshotPiece { vote, applied, offset, piece, done } = piece;
        // A first piece, or one of another leader or snapshot, ends the transfer before.
        let is_continued = |partial: &PartialSnapshot| {
            offset > 0 && partial.vote == vote && partial.applied == applied
        };
        let continued = self.arriving.take().filter(is_continued);
        let mut state = continued.map(|partial| partial.state).unwrap_or_default();
        if state.len() as u64 != offset || state.len() > SNAPSHOT_BYTES {
            return Err(Fault::unavailable("a piece of a snapshot is out of place"));
        }
        state.extend_from_slice(&piece);
        if done {
            return Ok(Some(Snapshot { applied, state: state.into() }));
        }
        self.arriving.replace(Some(PartialSnapshot { vote, applied, state }));
        Ok(None)
    }

    async fn take_over(&self, TakeOver { vote, to, last }: TakeOver) -> Result<(), Fault> {
        let request = TransferLeaderRequest::new(vote.into(), to.0, last.map(Into::into));
        let response = self.raft.handle_transfer_leader(request).await;
        response.map_err(Fault::unavailable)?.map_err(Fault::unavailable)
    }
}
